"""A series' table as rows of entries, below its titles."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from homog.core.errors import InputError
from homog.formats.numbers import quoted
from homog.formats.options import ReadOptions
from homog.formats.series.dates import STAMP, is_clock, split_stamp
from homog.formats.series.record import RecordOptions
from homog.formats.source import Request
from homog.formats.tables.dialect import (
    Dialect,
    comment_text,
    is_blank,
    is_missing,
    is_word,
    looks_numeric,
)
from homog.formats.tables.sheets import table_text
from homog.formats.tables.tokenizer import content_lines, split_head

_SUMMARY = re.compile(
    r"(\w+ )?((sub)?totals?|totaal|totale|sum|summe|suma|somme|gesamt|mean|average|avg|mittel\w*)"
    r"( .{0,20})?[:.]?",
    re.IGNORECASE,
)
_STATISTIC = re.compile(r"(min|max)(imum)?|median|count|std\w*", re.IGNORECASE)
_CELL = r'(?:"(?:[^"]|""){0,500}+"|[^"\n,;\t]*+)'
_QUOTED_ROW = re.compile(rf"^{_CELL}(?:[,;\t]{_CELL})++$", re.MULTILINE)
_SAMPLE_ROWS = 60


@dataclass
class SeriesTable:
    request: Request
    dialect: Dialect
    headers: list[list[str]]  # the rows of names and of units, as wide as the table
    rows: list[list[str]]
    lines: list[int]
    kinds: list[str]  # of each column: "date", "clock", "number", "text" or "empty"

    def column(self, column: int) -> list[str]:
        return [row[column] for row in self.rows]

    def names(self, column: int) -> list[str]:
        return [header[column] for header in self.headers if header[column]]

    def label(self, column: int) -> str:
        names = self.names(column)
        return f"column {quoted(names[0]) if names else column + 1}"

    def error(self, cause: str, row: int = 0) -> InputError:
        return self.request.error(cause, self.lines[row])

    def drop_footer(self, roles: dict[str, int], value: int) -> None:
        """Leave out totals and notes that have no time. One that has a time may be data."""
        timed = set(roles.values())
        notes = [c for c, kind in enumerate(self.kinds) if kind in ("text", "empty")]
        kept = []
        for index, row in enumerate(self.rows):
            if not any(_SUMMARY.fullmatch(row[c]) or _STATISTIC.fullmatch(row[c]) for c in timed):
                unplaced = not any(row[c] for c in timed)
                if not (unplaced and any(_SUMMARY.fullmatch(row[c]) for c in notes)):
                    kept.append(index)
        if not kept:
            raise self.error("no row has a time")
        self.rows, self.lines = [self.rows[i] for i in kept], [self.lines[i] for i in kept]
        for column in notes:
            self._refuse_total(column, value)

    def _refuse_total(self, column: int, value: int) -> None:
        entries = self.column(column)
        totals = [row for row, entry in enumerate(entries) if _SUMMARY.fullmatch(entry)]
        if entries[-1] and not any(entries[:-1]) and len(entries) > 2:  # in any language
            numbers = np.array([self.dialect.number(e) for e in self.column(value)], dtype=float)
            if numbers[-1] and np.isclose(np.nansum(numbers[:-1]), numbers[-1]):
                totals.append(len(entries) - 1)
        if totals and len(set(totals)) < len(entries) / 2:
            cause = "marks a summary of other rows, but the row has a time; delete one or the other"
            raise self.error(f"{quoted(entries[totals[0]])} {cause}", totals[0])


def read_table(path: Path, options: RecordOptions) -> SeriesTable:
    """Read a table as text entries, without its titles and the notes below it."""
    shared = options.model_dump(include={"decimal", "sheet", "skip_rows"})
    request = Request(path, ReadOptions.of(**shared))
    text = _without_breaks_in_quotes(table_text(request))
    dialect, head = split_head(request, text, dates=STAMP)
    start, above = len(head), head[options.skip_rows :]
    titles = [_split(dialect, comment_text(s) or s) for s in above if not is_blank(s)]
    numbered = [(n, _split(dialect, line)) for n, line in content_lines(text, start)]
    kinds = _kinds([row for _, row in numbered])
    while len(numbered) > 1 and "date" in kinds and _is_title(numbered[0][1], kinds):
        titles.append(numbered.pop(0)[1])
    while len(numbered) > 1 and _is_note(numbered[-1][1]):
        numbered.pop()
    numbered = [(n, row) for n, row in numbered if row not in titles[-3:]]  # of joined files
    if not numbered:
        raise request.error("no rows of numbers were found", start + 1)
    if dialect.separator is None and titles and len(titles[-1]) == len(kinds) + 1:
        numbered = [(n, _with_clock_apart(row)) for n, row in numbered]
        kinds = _kinds([row for _, row in numbered])
    rows = _same_width(request, dialect, numbered, kinds)
    counted = [row[0] for row in rows[:3]] == ["1", "2", "3"][: len(rows)] and '"1"' in text
    headers = _headers(titles, kinds, counted)
    return SeriesTable(request, dialect, headers, rows, [n for n, _ in numbered], kinds)


def _without_breaks_in_quotes(text: str) -> str:
    """Join the lines of each quoted cell. Blank lines follow its row, to keep the numbering."""

    def joined(row: re.Match[str]) -> str:
        return row[0].replace("\n", " ") + "\n" * row[0].count("\n")

    return _QUOTED_ROW.sub(joined, text) if '"' in text else text


def _split(dialect: Dialect, line: str) -> list[str]:
    """Split a line so that a date stays one entry, even with the separator in it."""
    if dialect.separator is None:
        line = STAMP.sub(lambda found: found[0].replace(" ", "\0"), line)
    elif dialect.separator == "," and ", " in line:
        line = STAMP.sub(lambda found: found[0].replace(",", ""), line)
    return [entry.replace("\0", " ") for entry in dialect.split(line)]


def _with_clock_apart(row: list[str]) -> list[str]:
    stamps = [split_stamp(entry) if ":" in entry else None for entry in row]
    return [part for entry, stamp in zip(row, stamps, strict=True) for part in stamp or [entry]]


def _kind(entry: str) -> str:
    if is_missing(entry) or entry in ("-", "--"):
        return "empty"
    if looks_numeric(entry):
        return "number"
    return "date" if split_stamp(entry) else "clock" if is_clock(entry) else "text"


def _kinds(rows: list[list[str]]) -> list[str]:
    """Return what most entries of each column are, in rows from all over the table."""
    rows = rows[:: len(rows) // _SAMPLE_ROWS + 1]
    widths = [len(row) for row in rows]
    kinds = []
    for column in range(max(widths, key=widths.count)):
        found = [_kind(row[column]) for row in rows if column < len(row)]
        order = ("date", "clock", "number", "text")
        kinds.append(max(order, key=found.count) if set(found) - {"empty"} else "empty")
    return kinds


def _is_title(row: list[str], kinds: list[str]) -> bool:
    """Return whether a row has no date, and so names the columns, perhaps by station numbers."""
    return not any(map(split_stamp, row)) and not re.search(
        r"\d", "".join(row[kinds.index("date") :][:1])
    )


def _is_note(row: list[str]) -> bool:
    entries = [entry for entry in row if entry]
    return all(map(is_word, entries[:1])) and not any(re.match(r"[-+.]?\d", e) for e in entries)


def _same_width(
    request: Request, dialect: Dialect, numbered: list[tuple[int, list[str]]], kinds: list[str]
) -> list[list[str]]:
    """Pad the rows to one width. A row may lack only remarks, or its entries could be shifted."""
    width = len(kinds)
    needed = max(
        (c + 1 for c, kind in enumerate(kinds) if kind not in ("text", "empty")), default=0
    )
    usual = next((n for n, row in numbered if len(row) == width), numbered[0][0])
    for number, row in numbered:
        surplus = row[width:] if dialect.separator is None else filter(looks_numeric, row[width:])
        if (len(row) < needed or any(surplus)) and not _SUMMARY.fullmatch(row[0]):
            raise request.error(f"{len(row)} entries, but line {usual} has {width}", number)
    return [(row + [""] * width)[:width] for _, row in numbered]


def _headers(titles: list[list[str]], kinds: list[str], counted: bool) -> list[list[str]]:
    """Return the last titles with an entry for each column, or for each but R's row numbers."""
    width, filled = len(kinds), [c for c, kind in enumerate(kinds) if kind in ("number", "date")]
    headers: list[list[str]] = []
    for title in reversed(titles):
        if counted and len(title) == width - 1:
            title = ["", *title]
        fits = len(title) > max(filled, default=0) and any(title[c] for c in filled[1:] or filled)
        if fits and len(headers) < 4 and not all(re.fullmatch(r"[-=:]*", e) for e in title):
            headers.insert(0, (title + [""] * width)[:width])
        elif headers:
            break
    return headers
