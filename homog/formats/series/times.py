"""Each row's time, from a column of numbers or from the columns that make up a date."""

from collections.abc import Callable
from datetime import date
from typing import NamedTuple, TypeVar

import numpy as np

from homog.core.errors import InputError
from homog.formats.numbers import quoted
from homog.formats.series import dates
from homog.formats.series.dates import DAY
from homog.formats.series.record import DateOrder, RecordOptions
from homog.formats.series.table import SeriesTable

_T = TypeVar("_T")
_SERIAL_ZERO = dates.to_seconds(date(1899, 12, 30))
_UNIX_ZERO = dates.to_seconds(date(1970, 1, 1))
_NOT_A_DATE = "is not a date such as 2020-01-31 06:00; `time_column` names another column"


class Times(NamedTuple):
    values: np.ndarray
    dated: bool = False
    zone: float | None = None
    ends: bool = False  # each time is the end of its row's interval


def read_times(table: SeriesTable, roles: dict[str, int], options: RecordOptions) -> Times:
    if "time" in roles:
        cause = "is neither a finite number nor a date"
        return Times(np.array(_each(table, roles["time"], table.dialect.number, cause)))
    if "date" in roles:
        readings, clocks = _stamps(table, roles["date"], options.date_order)
    else:
        readings, clocks = {"ymd": _from_parts(table, roles)}, [dates.Clock(0.0, None)]
    if "hour" in roles:
        clocks = _clocks(table, roles["hour"])
    within = np.array([clock.seconds for clock in clocks])
    for role, size in (("minute", 60), ("second", 1)):
        if role in roles:
            within = within + size * _whole(table, roles[role], 0, 59)
    ends = bool(within.max() == DAY and within.min() > 0)
    zones = [clock.zone for clock in clocks]
    if None in zones and (mixed := [z is None for z in zones]).count(True) < len(zones):
        raise table.error("only some of the times have a time zone", mixed.index(not mixed[0]))
    if zones[0] is not None:
        within = within + zones[0] - np.array(zones)
    times = {order: days + within for order, days in readings.items()}
    return Times(_only_reading(table, roles, times), True, zones[0], ends)


def _each(
    table: SeriesTable, column: int, read: Callable[[str], _T | None], cause: str
) -> list[_T]:
    values = []
    for row, entry in enumerate(table.column(column)):
        if (value := read(entry)) is None:
            what = quoted(entry) if entry else "the empty entry"
            raise table.error(f"{what} in {table.label(column)} {cause}", row)
        values.append(value)
    return values


def _whole(table: SeriesTable, column: int, least: int, most: int) -> np.ndarray:
    def read(entry: str) -> int | None:
        value = table.dialect.number(entry)
        return (
            int(value) if value is not None and value % 1 == 0 and least <= value <= most else None
        )

    return np.array(_each(table, column, read, f"is not a whole number from {least} to {most}"))


def _from_parts(table: SeriesTable, roles: dict[str, int]) -> np.ndarray:
    years = _whole(table, roles["year"], 0, 9999)
    years = np.where(years < 100, years + np.where(years < 69, 2000, 1900), years)
    ones = np.ones(len(years), dtype=int)
    months = days = counts = ones
    if "month" in roles:
        months = np.array(_each(table, roles["month"], dates.read_month, "is not a month"))
    if "day" in roles:
        days = _whole(table, roles["day"], 1, 31)
    if "doy" in roles:
        counts = _whole(table, roles["doy"], 1, 366)
    parts = list(zip(years.tolist(), months.tolist(), days.tolist(), strict=True))
    seconds = np.array([dates.midnight(*part) for part in parts], dtype=float)
    if (wrong := np.flatnonzero(np.isnan(seconds))).size:
        cause = "year {}, month {}, day {} is not on the calendar".format(*parts[wrong[0]])
        raise table.error(cause, int(wrong[0]))
    return seconds + DAY * (counts - 1)


def _clocks(table: SeriesTable, column: int) -> list[dates.Clock]:
    """Return times of day: as a clock shows them, or as hours, as hhmm, or as shares of a day."""
    cause = "is not a time of day"
    if table.kinds[column] != "number":
        return _each(table, column, lambda entry: dates.read_clock(entry or "?"), cause)
    numbers = np.array(_each(table, column, table.dialect.number, cause))
    if numbers.max() > 24 or numbers.min() < 0:
        return _each(table, column, lambda entry: dates.read_clock(entry.zfill(4)), cause)
    size = DAY if numbers.max() < 1 else 3600
    return [dates.Clock(round(number * size), None) for number in numbers.tolist()]


def _stamps(
    table: SeriesTable, column: int, given: DateOrder | None
) -> tuple[dict[str, np.ndarray], list[dates.Clock]]:
    """Return each row's midnight in every date order that fits all rows, and its clock."""
    if table.kinds[column] == "number" and not dates.split_stamp(table.rows[0][column]):
        serials = np.array(_each(table, column, table.dialect.number, _NOT_A_DATE))
        if serials[0] > 1e8:
            return {"ymd": _UNIX_ZERO + serials}, [dates.Clock(0.0, 0.0)]
        return {"ymd": _SERIAL_ZERO + np.round(serials * DAY)}, [dates.Clock(0.0, None)]

    def split(entry: str) -> tuple[str, dates.Clock] | None:
        stamp = dates.split_stamp(entry)
        clock = stamp and dates.read_clock(stamp[1])
        return (stamp[0], clock) if stamp and clock else None

    days, clocks = zip(*_each(table, column, split, _NOT_A_DATE), strict=True)
    orders: tuple[DateOrder, ...] = (given,) if given else _possible_orders(days[0])
    readings, failures = {}, []
    for order in orders:
        known = {day: dates.read_date(day, order) for day in set(days)}
        seconds = np.array([known[day] for day in days], dtype=float)
        if np.isnan(seconds).any():
            failures.append((int(np.isnan(seconds).argmax()), order))
        else:
            readings[str(order)] = seconds
    if not readings:
        row, order = max(failures)
        how = f' with `date_order` = "{order}"' if given or len(orders) > 1 else ""
        raise table.error(f"{quoted(days[row])} is not on the calendar{how}", row)
    return readings, list(clocks)


def _possible_orders(first: str) -> tuple[DateOrder, ...]:
    """Return the orders that a date may have.

    Where points part it, or a month is named, the month is not first.
    """
    if first[:4].isdecimal():
        return ("ymd",)
    usual: tuple[DateOrder, ...] = ("dmy",) if "." in first else ("dmy", "mdy")
    return usual if first[-4:].isdecimal() or any(map(str.isalpha, first)) else (*usual, "ymd")


def _only_reading(
    table: SeriesTable, roles: dict[str, int], readings: dict[str, np.ndarray]
) -> np.ndarray:
    """Return the reading in which time runs one way. Days are not taken for years without need."""
    steps = {order: np.diff(times) for order, times in readings.items()}
    if len(steps) > 1 and "ymd" in steps and (abs(steps["ymd"]) > 360 * DAY).any():
        del steps["ymd"]
    orders = [order for order, step in steps.items() if (step > 0).all() or (step < 0).all()]
    first, *others = orders or [min(steps, key=lambda order: (steps[order] <= 0).sum())]
    for other in others:
        if (differ := np.flatnonzero(readings[other] != readings[first])).size:
            raise _doubt(table, roles["date"], int(differ[0]), readings, (first, other))
    return readings[first]


def _doubt(
    table: SeriesTable, column: int, row: int, readings: dict[str, np.ndarray], orders: tuple
) -> InputError:
    one, other = (dates.date_text(readings[order][row]) for order in orders)
    cause = f'may be {one} or {other}; set `date_order` to "{orders[0]}" or "{orders[1]}"'
    return table.error(f"{quoted(table.rows[row][column])} {cause}", row)
