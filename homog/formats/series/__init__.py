"""Time series from tables, as stations, loggers and spreadsheets write them."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from homog.formats.numbers import quoted
from homog.formats.series.columns import find_time_columns, find_value_column
from homog.formats.series.dates import date_text
from homog.formats.series.record import Record, RecordOptions
from homog.formats.series.table import SeriesTable, read_table
from homog.formats.series.times import read_times
from homog.formats.tables.dialect import is_missing, looks_numeric

__all__ = ["Record", "RecordOptions", "read_series"]

_NO_VALUE = ("-", "--", "---", "?", ".", "m", "missing", "***")


def read_series(path: str | os.PathLike[str], **options: Any) -> Record:
    """Read one column of a table against time. The options are those of `RecordOptions`."""
    chosen = RecordOptions(**options)
    table = read_table(Path(path), chosen)
    roles = find_time_columns(table, chosen)
    column = find_value_column(table, chosen, roles)
    table.drop_footer(roles, column)
    times = read_times(table, roles, chosen)
    values, lines = _values(table, column, chosen.nodata), np.array(table.lines)
    seconds = times.values
    if times.dated and len(seconds) > 2 and (np.diff(seconds) < 0).all():  # newest first
        seconds, values, lines = seconds[::-1], values[::-1], lines[::-1]
    record = Record(
        str(path), seconds, values, lines, table.label(column), times.dated, times.zone, times.ends
    )
    _check_order(record)
    return record


def _values(table: SeriesTable, column: int, nodata: float | str | None) -> np.ndarray:
    values = np.full(len(table.rows), np.nan)
    for row, entry in enumerate(table.column(column)):
        if (value := table.dialect.number(entry)) is not None:
            if value != nodata and not (nodata == "negative" and value < 0):
                values[row] = value
        elif not (is_missing(entry) or entry.lower() in _NO_VALUE or entry == nodata):
            cause = "is not a finite number; if it means no data, make it the series' `nodata`"
            if looks_numeric(entry):
                cause = "does not have the table's decimal mark"
            raise table.error(f"{quoted(entry)} in {table.label(column)} {cause}", row)
    return values


def _check_order(record: Record) -> None:
    times = record.times
    if not (back := np.flatnonzero(times[1:] <= times[:-1])).size:
        return
    row = int(back[0]) + 1
    before, after = (date_text(t) if record.dated else f"{t:g}" for t in times[row - 1 : row + 1])
    cause = f"times must increase, but {after} follows {before}"
    if not record.dated and len(back) > len(times) / 3:
        cause += "; if the times are in another column, or in several, give `time_column`"
    elif record.dated and len(back) > len(times) / 3:
        cause += "; if the time of day has a column of its own, list both in `time_column`"
    elif record.dated and times[row - 1] - times[row] < 3600 and times[row] % 86400 > 0:
        cause += "; if the clocks went back, use standard time or write the offset from UTC"
    raise record.error(cause, row)
