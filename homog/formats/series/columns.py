"""Which columns of a table hold a series' times, and which its values."""

import difflib
import re

import numpy as np

from homog.formats.numbers import quoted
from homog.formats.series.dates import split_stamp
from homog.formats.series.record import RecordOptions
from homog.formats.series.table import SeriesTable

_UNITS = (
    "s sec secs second seconds min mins minute minutes h hr hrs hour hours d day days week weeks"
)
_NAMES = {
    "date": "date dates datetime timestamp datum fecha yyyymmdd yyyymmddhh yyyymmddhhmm",
    "year": "year yr yyyy yy jahr",
    "month": "month mon mo mnth mm monat",
    "day": "day dy dd tag",
    "doy": "doy yday jday julian julianday dayofyear",
    "hour": "hour hr hh hhmm hourmin time stunde uhrzeit",
    "minute": "minute min mi mn",
    "second": "second sec ss",
    "time": "t time times elapsed elapsedtime tatm zeit dayno daynumber",
    "count": "day days hour hours minute minutes second seconds week weeks year years",
    "index": "row rows rowno rownumber index idx i n no nr num number id record unnamed0",
}
_FINER = ("hour", "minute", "second")


def _is_named(table: SeriesTable, column: int, role: str) -> bool:
    """Return whether a column's whole name, less a unit, fits a role.

    So `time_d` is a time, but `rain_mm/day` is not.
    """
    for name in table.names(column):
        words = re.findall(r"[^\W_]+", re.split(r"(?<=.)[(\[]", name)[0].lower())
        while len(words) > 1 and words[-1] in (*_UNITS.split(), "in", "utc", "gmt", "local"):
            words.pop()
        if "".join(words) in _NAMES[role].split() or (role == "date" and _names_a_date(words)):
            return True
    return False


def _names_a_date(words: list[str]) -> bool:
    return bool({"date", "datum", "timestamp", "datetime"} & set(words))


def _named(table: SeriesTable, role: str, among: list[int]) -> int | None:
    return next((column for column in among if _is_named(table, column, role)), None)


def find_column(table: SeriesTable, wanted: str | int, option: str) -> int:
    """Find a column by name or by number.

    Letter case, punctuation and a unit in brackets may be left out.
    """
    columns = range(len(table.kinds))
    for spelt in (str.strip, _plain, lambda name: _plain(re.split(r"(?<=.)[(\[]", name)[0])):
        found = [c for c in columns if spelt(str(wanted)) in map(spelt, table.names(c))]
        if len(found) > 1:
            numbers = " and ".join(str(column + 1) for column in found)
            raise table.error(f"{wanted!r} fits columns {numbers}; give `{option}` as a number")
        if found:
            return found[0]
    if str(wanted).isdecimal() and int(wanted) - 1 in columns:
        return int(wanted) - 1
    names = [name for column in columns for name in table.names(column)[:1]]
    if close := difflib.get_close_matches(str(wanted), names, 1):
        hint = f"did you mean {quoted(close[0])}?"
    else:
        hint = f"there are {_listed(table, list(columns))}"
    raise table.request.error(f"`{option}`: no column is {wanted!r}; {hint}")


def _plain(name: str) -> str:
    return re.sub(r"[\W_]+", "", name).lower()


def _listed(table: SeriesTable, columns: list[int]) -> str:
    names = [table.label(column).removeprefix("column ") for column in columns]
    return f"columns {', '.join(names[:30])}{' and more' * (len(names) > 30)}"


def find_time_columns(table: SeriesTable, options: RecordOptions) -> dict[str, int]:
    """Return the column of each part: a `time`, or a `date` or its parts, and the time of day."""
    if options.time_column is not None:
        return _given_roles(table, options.time_column)
    value = None if options.column is None else find_column(table, options.column, "column")
    free = [c for c, kind in enumerate(table.kinds) if c != value and kind != "empty"]
    numeric = [column for column in free if table.kinds[column] == "number"]
    named = [c for role in ("time", "count") for c in free if _is_named(table, c, role)]
    if roles := _date_roles(table, free):
        roles = _with_time_of_day(table, roles, free)
        # Beside one column of values and one of times from 0, dates are only remarks.
        is_plain = value is None and len(numeric) == 2 and len(roles) == 1
        if not (is_plain and named and table.dialect.number(table.rows[0][named[0]]) == 0):
            return roles
    if named:
        return {"time": named[0]}
    for column in set(free) - set(numeric):
        if all(len(re.findall(r"\d+", entry)) > 1 for entry in table.column(column)[:9]):
            return {"date": column}  # in a spelling that is not known, which is then refused
    if len(numeric) > (1 if value is not None else 2):
        numeric = [column for column in numeric if not _is_index(table, column)] or numeric
    if value is not None and len(numeric) > 1:  # the first may be another quantity
        numeric = [column for column in numeric[:1] if _counts_evenly(table, column)]
    if not numeric:
        raise table.error("no column is seen to hold times or dates; name it with `time_column`")
    return {"time": numeric[0]}


def _counts_evenly(table: SeriesTable, column: int) -> bool:
    steps = np.diff(
        np.array(list(map(table.dialect.number, table.column(column)[:9])), dtype=float)
    )
    return len(steps) > 1 and steps[0] > 0 and np.allclose(steps, steps[0], rtol=0.01)


def _given_roles(table: SeriesTable, given: str | int | tuple[str | int, ...]) -> dict[str, int]:
    wanted = given if isinstance(given, tuple) else (given,)
    columns = [find_column(table, name, "time_column") for name in wanted]
    if not 0 < len(columns) <= 6:
        raise table.error("`time_column` takes from one to six columns")
    roles: tuple[str, ...]
    if _holds_dates(table, columns[0]) or table.kinds[columns[0]] == "text":
        roles = ("date", *_FINER)
    elif len(columns) == 1:
        roles = ("time",)
    elif len(columns) == 2 or _is_named(table, columns[1], "doy"):
        roles = ("year", "month" if _is_named(table, columns[1], "month") else "doy", *_FINER)
    else:
        roles = ("year", "month", "day", *_FINER)
    return dict(zip(roles, columns, strict=False))


def _holds_dates(table: SeriesTable, column: int) -> bool:
    if table.kinds[column] != "number":
        return table.kinds[column] == "date"
    first = table.rows[0][column]
    if first.isdecimal() and split_stamp(first) and len(first) in (8, 10, 12, 14):
        varies = len(set(table.column(column))) > 1  # as a station's number does not
        return varies or _is_named(table, column, "date")
    serial = table.dialect.number(first) or 0  # a spreadsheet's days, or Unix seconds
    return _is_named(table, column, "date") and (1e4 < serial < 1e5 or 1e8 < serial < 1e10)


def _date_roles(table: SeriesTable, free: list[int]) -> dict[str, int]:
    if dates := [column for column in free if _holds_dates(table, column)]:
        return {"date": max(dates, key=lambda c: table.rows[0][c] != table.rows[-1][c])}
    parts = {role: _named(table, role, free) for role in ("year", "month", "day", "doy")}
    year, month, day, doy = parts.values()
    if year is not None and month is not None and day is not None:
        return {"year": year, "month": month, "day": day}
    if year is not None and re.fullmatch(r"\d{4}", table.rows[0][year]):
        if (doy := day if doy is None else doy) is not None:
            return {"year": year, "doy": doy}
        if month is not None:
            return {"year": year, "month": month}
    named = _named(table, "date", [column for column in free if table.kinds[column] == "text"])
    return {} if named is None else {"date": named}


def _with_time_of_day(table: SeriesTable, roles: dict[str, int], free: list[int]) -> dict[str, int]:
    """Add the columns of the time of day while the dates repeat.

    Elsewhere `min` may be a temperature.
    """
    for role in _FINER:
        free = [column for column in free if column not in roles.values()]
        stamps = list(zip(*(table.column(column)[:500] for column in roles.values()), strict=True))
        repeats = len(set(stamps)) < len(stamps)
        clocks = [c for c in free if table.kinds[c] == "clock" and role == "hour"]
        column = _named(table, role, clocks)
        if column is None and clocks and (repeats or not table.names(clocks[0])):
            column = clocks[0]
        if column is None and repeats:
            column = _named(table, role, free)
        if column is None:
            break
        roles[role] = column
    return roles


def _is_index(table: SeriesTable, column: int) -> bool:
    if table.names(column) and not _is_named(table, column, "index"):
        return False
    entries = table.column(column)[:50]
    first = int(entries[0]) if entries[0].isdecimal() and len(entries[0]) < 19 else 0
    return bool(table.headers) and entries == [str(first + n) for n in range(len(entries))]


def find_value_column(table: SeriesTable, options: RecordOptions, roles: dict[str, int]) -> int:
    if options.column is not None:
        column = find_column(table, options.column, "column")
        if column in roles.values():
            raise table.error(f"{table.label(column)} holds the times, and not values")
        return column
    rest = [column for column in range(len(table.kinds)) if column not in roles.values()]
    columns = [column for column in rest if table.kinds[column] == "number"]
    if len(columns) > 1:
        others = ("time", "count", "date", "year", "doy")
        columns = [
            column
            for column in columns
            if not (_is_index(table, column) or any(_is_named(table, column, r) for r in others))
        ] or columns
    elif not columns:  # the flaws of a column that is not all numbers are then reported
        columns = [
            column for column in rest if table.kinds[column] == "text" or table.names(column)
        ]
    if not columns:
        raise table.error(
            "a series has a column of times and one of values, but no values are here"
        )
    if len(columns) > 1:
        raise table.error(f"the values may be in {_listed(table, columns)}; choose with `column`")
    return columns[0]
