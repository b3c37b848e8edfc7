"""Find how a table is written and where its rows start, for fields and time series alike."""

import re
from collections.abc import Iterator
from itertools import chain, islice

import numpy as np

from homog.formats.numbers import chunks
from homog.formats.source import Request
from homog.formats.tables.dialect import (
    Dialect,
    comment_text,
    find_decimal,
    find_separator,
    is_blank,
    is_word,
    looks_numeric,
)
from homog.formats.tables.sheets import is_workbook

# A larger sample passes longer titles, but each of its entries is examined in Python.
_SAMPLE_LINES, _SAMPLE_CHARACTERS = 400, 30_000


def split_head(
    request: Request, text: str, dates: re.Pattern[str] | None = None
) -> tuple[Dialect, list[str]]:
    """Return a table's separator and decimal mark, and all the lines above its first row.

    A time series passes the pattern of its `dates`, each of which then counts as one number.
    It has at least two columns, and its column names may follow the lines of `skip_rows`.
    """
    options, is_series = request.options, dates is not None
    start = options.skip_rows or 0
    if not (sample := _opening_lines(text, start)):
        raise request.error("the file holds no numbers", 1)
    declared = re.fullmatch(r'"?sep=([,;|\t])"?', sample[0][1].strip(" "), re.IGNORECASE)
    if dates:
        sample = [(number, dates.sub("0", line)) for number, line in sample]
    has_columns = is_series or is_workbook(request)
    separator = declared[1] if declared else find_separator(request, sample, has_columns)
    if is_series or options.skip_rows is None:
        start = _first_row(request, Dialect(separator), sample) - 1
    # A field may be large, so its rows are searched only if a decimal comma is possible.
    if separator == "," and not is_series:
        mark_in_doubt = '"' in text
    else:
        mark_in_doubt = "," in text or (separator == ";" and "." in text)
    rows = content_lines(text, start) if mark_in_doubt else ()
    decimal = options.decimal or find_decimal(request, separator, rows)
    return Dialect(separator, decimal), list(islice(all_lines(text), start))


def all_lines(text: str) -> Iterator[str]:
    return chain.from_iterable(chunk.removesuffix("\n").split("\n") for chunk in chunks(text))


def content_lines(text: str, start: int) -> Iterator[tuple[int, str]]:
    """Yield the lines after the first `start`, with their numbers, but no blanks or comments."""
    for number, line in enumerate(islice(all_lines(text), start, None), start + 1):
        if not is_blank(line) and comment_text(line) is None:
            yield number, line


def _opening_lines(text: str, start: int) -> list[tuple[int, str]]:
    """Return enough numbered lines to pass any titles, and fewer if the lines are long."""
    lines = list(islice(content_lines(text, start), _SAMPLE_LINES))
    ends = np.cumsum([len(line) for _, line in lines])
    return lines[: 4 + int(np.searchsorted(ends, _SAMPLE_CHARACTERS))]


def _first_row(request: Request, dialect: Dialect, sample: list[tuple[int, str]]) -> int:
    """Return the first data row's line. A row with a few flaws is data, and not a title."""
    rows = [dialect.split(line) for _, line in sample]
    numbers = [sum(map(looks_numeric, row)) for row in rows]
    words = [sum(map(is_word, row)) for row in rows]
    if not any(numbers):
        raise request.error("no rows of numbers were found", sample[-1][0])
    late = [row for row in range(len(rows) // 2, len(rows)) if numbers[row]] or range(len(rows))
    typical = max(late, key=lambda row: (numbers[row], row))
    width, full = len(rows[typical]), numbers[typical]
    clean = next(i for i, n in enumerate(numbers) if n >= full and words[i] <= words[typical])
    headers = [i for i in range(clean) if not numbers[i] and words[i] >= full]
    for i in range(headers[-1] + 1 if headers else 0, clean):
        fits = len(rows[i]) == width and 2 * numbers[i] >= full
        starts_as_data = re.match(r"[-+]?[.,]?\d", rows[i][0]) and numbers[i] >= words[i]
        if fits or starts_as_data or not words[i]:
            return sample[i][0]
    return sample[clean][0]
