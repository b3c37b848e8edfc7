"""A text table's numbers, below its titles and column names."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice

import numpy as np

from homog.formats.numbers import quoted
from homog.formats.source import Request
from homog.formats.tables.dialect import Dialect, comment_text, is_blank, is_missing, looks_numeric
from homog.formats.tables.plain import has_gaps, read_plain
from homog.formats.tables.sheets import table_text
from homog.formats.tables.tokenizer import all_lines, content_lines, split_head


@dataclass
class Table:
    """Rows of equal length; or, if `ragged` says where they differ, one list of entries."""

    request: Request
    values: np.ndarray
    dialect: Dialect
    start: int = 0  # lines above the first row
    skipped: int = 0  # rows below those, left out of `values`
    titles: list[list[str]] = field(default_factory=list)
    above: list[str] = field(default_factory=list)  # the titles as lines
    ragged: tuple[int, str] | None = None
    flaws: dict[int, tuple[int, str]] = field(default_factory=dict)  # the first in each column

    def line(self, row: int) -> int:
        """Return the line of a row, which may be -1. This reads the file again, so it is slow."""
        numbers = [n for n, _ in content_lines(table_text(self.request), self.start)]
        return numbers[row + self.skipped * (row >= 0)]

    def columns(self, chosen: Sequence[int]) -> list[np.ndarray]:
        self.check(chosen)
        return [self.values[:, column] for column in chosen]

    def check(self, chosen: Sequence[int] | None = None) -> None:
        flaws = [flaw for column, flaw in self.flaws.items() if chosen is None or column in chosen]
        if flaws:
            line, cause = min(flaws)
            raise self.request.error(cause, line)


def read_rows(request: Request, text: str | None = None) -> Table:
    """Read the numbers of a table, from `text` if that is given and otherwise from the file."""
    if text is None and not request.options.sheet and (plain := read_plain(request)) is not None:
        return Table(request, plain, Dialect(None))
    text = table_text(request) if text is None else text
    dialect, head = split_head(request, text)
    above = [comment_text(line) or line for line in head]
    titles = [dialect.split(line) for line in above if not is_blank(line)]
    table = Table(request, np.empty(0), dialect, len(head), titles=titles, above=above)
    if not _fill_quickly(table, text, dialect):
        _fill_by_entry(table, text)
    return table


def _fill_quickly(table: Table, text: str, dialect: Dialect) -> bool:
    """Let NumPy read the rows, and return whether all the entries were finite numbers."""
    lines: Iterator[str] = islice(all_lines(text), table.start, None)
    if dialect.decimal == ",":
        if dialect.separator == ",":
            return False
        lines = (line.replace(".", "?").replace(",", ".") for line in lines)
    try:
        table.values = np.loadtxt(lines, delimiter=dialect.separator, comments=None, ndmin=2)
    except ValueError:
        # Tabs as padding, as in SPE10's files: right if no row has an empty entry inside it.
        padded = dialect == Dialect("\t") and not has_gaps(text[: 2**16])
        return padded and _fill_quickly(table, text, Dialect(None))
    return bool(np.isfinite(table.values).all())


def _fill_by_entry(table: Table, text: str) -> None:
    dialect, gaps_allowed = table.dialect, table.request.options.allows_gaps
    rows, numbers, spans, written = [], [], [], []
    padding = set() if gaps_allowed else _padding(table, text)
    for number, line in content_lines(text, table.start):
        entries = dialect.split(line)
        if padding:
            entries = [entry for column, entry in enumerate(entries) if column not in padding]
        written.append(len(entries))
        while entries and not entries[-1]:
            entries.pop()
        row = [dialect.number(entry) for entry in entries]
        for column, (entry, value) in enumerate(zip(entries, row, strict=True)):
            if value is None and not (gaps_allowed and is_missing(entry)):
                table.flaws.setdefault(column, (number, _flaw(entry, column)))
        rows.append(np.array(row, dtype=float))
        numbers.append(number)
        spans.append(len(row))
    width = max(spans)
    if min(written) < width:
        odd = next(i for i, span in enumerate(spans) if span != spans[0])
        cause = f"{spans[odd]} entries, but line {numbers[0]} has {spans[0]}"
        table.values, table.ragged = np.concatenate(rows), (numbers[odd], cause)
        return
    table.values = np.full((len(rows), width), np.nan)
    for index, values in enumerate(rows):
        table.values[index, : len(values)] = values
        for column in range(len(values), 0 if gaps_allowed else width):
            gap = (numbers[index], _flaw("", column))
            table.flaws[column] = min(gap, table.flaws.get(column, gap))


def _padding(table: Table, text: str) -> set[int]:
    """Drop the columns that are empty throughout: a sheet's left margin, or doubled tabs."""
    dialect = table.dialect
    rows = (dialect.split(line) for _, line in content_lines(text, table.start))
    first = next(rows)
    tabbed = dialect.separator == "\t"
    empty = {c for c, entry in enumerate(first) if not (entry if tabbed else any(first[: c + 1]))}
    for row in chain(table.titles[-1:], rows):
        if not (empty := {column for column in empty if not any(row[column : column + 1])}):
            break
    table.titles = [[e for c, e in enumerate(row) if c not in empty] for row in table.titles]
    return empty


def _flaw(entry: str, column: int) -> str:
    if is_missing(entry):
        state = f"is {quoted(entry)}" if entry else "is empty"
        return f"column {column + 1} {state}; if that means no data, set `nodata` to nan"
    if looks_numeric(entry):
        return f"{quoted(entry)} in column {column + 1} does not have the table's decimal mark"
    return f"{quoted(entry)} in column {column + 1} is not a finite number"
