"""Charts and tables, stated once for the page and for the overview picture."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
from matplotlib import dates
from matplotlib.colors import Colormap

from homog.report.scales import Scale
from homog.results.units import RunUnits

CURVE_POINTS = 600
_DATE_FORMATS = ((0.9, "%H:%M"), (27, "%-d %b"), (360, "%b"), (np.inf, "%Y"))  # by days a tick


class Axis(NamedTuple):
    label: str
    scale: Scale
    ticks: list[tuple[float, str]]  # where each lies, from 0 to 1, and its text
    downwards: bool = False
    is_time: bool = False

    @classmethod
    def of(cls, label: str, scale: Scale, downwards: bool = False) -> "Axis":
        return cls(label, scale, scale.ticks(), downwards)

    def share(self, values: np.ndarray) -> np.ndarray:
        shares = self.scale.share(values)
        return 1 - shares if self.downwards else shares

    @property
    def placed_ticks(self) -> list[tuple[float, str]]:
        return [(1 - share if self.downwards else share, text) for share, text in self.ticks]


class Line(NamedTuple):
    """NaN breaks a line. Bars stand between the values of `x`, of which there is one more."""

    name: str
    colour: str
    x: np.ndarray
    y: np.ndarray
    kind: Literal["line", "dashed", "bars"] = "line"

    @property
    def path(self) -> tuple[np.ndarray, np.ndarray]:
        if self.kind != "bars":
            return self.x, self.y
        return np.repeat(self.x, 2), np.pad(np.repeat(self.y, 2), 1)


class Shading(NamedTuple):
    """A field over a whole chart, on even pixels: rows from the top, columns from the left."""

    values: np.ndarray
    colours: Colormap
    scale: Scale


@dataclass(frozen=True)
class Chart:
    name: str
    label: str
    x: Axis
    y: Axis
    lines: list[Line]
    shading: Shading | None = None
    moving: dict[int, Line] = field(default_factory=dict)  # by step, for the page's slider


class Row(NamedTuple):
    name: str
    colour: str  # It is empty if the row has no curve in a chart.
    amounts: list[str]
    share: float | None = None
    remark: str = ""

    @property
    def texts(self) -> list[str]:
        return [*self.amounts, "" if self.share is None else f"{self.share:z.1%}"]


class Table(NamedTuple):
    title: str
    columns: list[str]  # These head the amounts.
    whole: str  # This heads the shares.
    rows: list[Row]
    note: str


def time_chart(
    name: str,
    label: str,
    clock: Axis,
    lines: list[Line],
    from_zero: bool = True,
    whole: bool = False,
) -> Chart:
    scale = Scale.covering([*(line.y for line in lines), np.zeros(int(from_zero))], whole=whole)
    return Chart(name, label, clock, Axis.of("", scale.padded()), lines)


def curve(name: str, colour: str, times: np.ndarray, values: np.ndarray) -> Line:
    """Return a line through at most about `CURVE_POINTS` of the values."""
    kept = envelope(values, CURVE_POINTS)
    return Line(name, colour, times[kept], values[kept])


def envelope(values: np.ndarray, most: int) -> np.ndarray:
    """Return the indices of about `most` values that keep a curve's ends, peaks and troughs."""
    known = np.flatnonzero(np.isfinite(values))
    if len(known) <= most:
        return known
    runs = np.array_split(known, most // 2)
    extremes = [run[[values[run].argmin(), values[run].argmax()]] for run in runs]
    return np.unique(np.concatenate([known[[0, -1]], *extremes]))


def time_axis(units: RunUnits, end: float) -> Axis:
    """Return an axis from 0 to `end` in stored time, marked with dates or in the case's unit."""
    scale = Scale(0.0, end or 1.0)
    if units.start is None or end < units.day / 1440:
        ticks = Scale(0.0, scale.high / units.time.size).ticks()
        return Axis(units.time.label("time"), scale, ticks, is_time=True)
    first, last = units.start, units.date(end)
    numbers = dates.AutoDateLocator(minticks=3, maxticks=8).tick_values(first, last)
    moments = [moment.replace(tzinfo=None) for moment in dates.num2date(numbers)]
    pattern = next(text for days, text in _DATE_FORMATS if np.median(np.diff(numbers)) < days)
    pattern += ":%S" * any(moment.second for moment in moments)
    ticks = []
    for moment in (moment for moment in moments if first <= moment <= last):
        starts_day = "%H" in pattern and not (moment.hour or moment.minute or moment.second)
        own = "%-d %b" if starts_day else "%Y" if pattern == "%b" and moment.month == 1 else pattern
        ticks.append((round(units.time_of(moment) / end, 4), moment.strftime(own)))
    return Axis(f"{units.moment(0)} to {units.moment(end)}", scale, ticks, is_time=True)
