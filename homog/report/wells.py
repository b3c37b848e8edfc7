"""Each bore's pressure and rate, and the diagnostic plot of a shut-in."""

from typing import Any, NamedTuple

import numpy as np

from homog.report.charts import CURVE_POINTS, Axis, Chart, Line, curve, time_chart
from homog.report.histories import histories
from homog.report.scales import Scale
from homog.results.reader import bores
from homog.results.units import RunUnits

MOST_WELLS = 60
_LEAST_POINTS = 4  # of a shut-in that is worth a plot
_DECADES = 6
_BLUE, _RED = "#1f77b4", "#d62728"


class ShutIn(NamedTuple):
    """In stored units. The derivative has no value at the first and the last time."""

    start: float
    elapsed: np.ndarray
    change: np.ndarray  # of the pressure since the start: a build-up and a fall-off are positive
    derivative: np.ndarray


def shut_in(steps: list[dict[str, Any]], well: str) -> ShutIn | None:
    """Return the well's shut-in with most steps.

    Bourdet's derivative is by the superposition time of all earlier rates q,
    the sum of (q_i - q_i-1) / q_last ln(t - t_i-1), so radial flow makes it level.
    """
    times = np.array([0.0, *(step["time"] for step in steps)])
    rates, pressures, volumes = (
        np.array([0.0, *(step[f"well_{key}"][well] for step in steps)])
        for key in ("rates", "pressures", "volumes")
    )
    flowing = np.flatnonzero(rates)
    idle = np.diff(flowing, append=len(times)) - 1
    if idle.max(initial=0) < _LEAST_POINTS:
        return None
    last = flowing[idle.argmax()]
    after = slice(last + 1, last + 1 + idle.max())
    # The well may have gone on flowing for a part of the next step.
    further = np.clip((volumes[last + 1] - volumes[last]) / rates[last], 0, None)
    start = times[last] + min(further, 0.999 * (times[last + 1] - times[last]))
    means = np.diff(volumes[: last + 1]) / np.diff(times[: last + 1])
    jumps = np.diff(means, prepend=0, append=0) / rates[last]
    switches = np.append(times[:last], start)[np.abs(jumps) > 1e-9]
    jumps = jumps[np.abs(jumps) > 1e-9]
    clock = np.array([-jumps @ np.log(time - switches) for time in times[after]])
    change = np.sign(rates[last]) * (pressures[last] - pressures[after])
    derivative = np.full(len(change), np.nan)
    with np.errstate(all="ignore"):  # rates of both signs can make the clock stand still
        derivative[1:-1] = np.gradient(change, clock)[1:-1]
    return ShutIn(float(start), times[after] - start, change, derivative)


def shut_in_chart(summary: dict[str, Any], well: str) -> Chart | None:
    found, units = shut_in(summary["steps"], well), RunUnits(summary)
    if found is None or not (found.change > 0).any():
        return None
    pressure, elapsed = units.of("pressure"), found.elapsed / units.time.size
    curves = np.array([found.change, found.derivative]) / pressure.size
    y = _in_decades(curves)
    curves[~((curves >= y.low) & (curves <= y.high))] = np.nan
    names = (pressure.label("pressure change"), "derivative")
    lines = [
        Line(name, colour, elapsed[kept], values[kept])
        for name, colour, values in zip(names, (_BLUE, _RED), curves, strict=True)
        for kept in [np.unique(np.geomspace(1, len(elapsed), CURVE_POINTS).round().astype(int)) - 1]
    ]
    x = Axis.of(units.time.label("time since the shut-in"), _in_decades(elapsed))
    label = f"{well}: shut in at {units.moment(found.start)}"
    return Chart("shut_in", label, x, Axis.of("", y), lines)


def _in_decades(values: np.ndarray) -> Scale:
    covering = Scale.covering([values], _DECADES)
    low, high = np.floor(np.log10(covering.low) + 1e-9), np.ceil(np.log10(covering.high) - 1e-9)
    return Scale(10.0**low, 10.0 ** max(high, low + 1), log=True)


def well_charts(summary: dict[str, Any], clock: Axis) -> list[Chart]:
    """Return the charts of the first `MOST_WELLS` bores, one bore after another."""
    found, units, charts = histories(summary), RunUnits(summary), []
    for well in bores(summary)[: MOST_WELLS * bool(summary["steps"])]:
        for name, label, colour in (
            ("well_pressures", units.of("pressure").label("bottom-hole pressure"), _RED),
            ("well_rates", units.rate.label("rate into the rock"), _BLUE),
        ):
            history, is_rate = found[name], name == "well_rates"
            line = curve("", colour, history.times, history.curves[well])
            if is_rate and len(line.x) == len(history.times):  # A rate holds through its step.
                x, y = np.repeat(np.append(0, line.x), 2)[1:-1], np.repeat(line.y, 2)
                line = Line("", colour, x, y)
            charts.append(time_chart(f"one_{name}", f"{well}: {label}", clock, [line], is_rate))
        charts += filter(None, [shut_in_chart(summary, well)])
    return charts
