"""The water balance as a table and as charts."""

from typing import Any

import numpy as np

from homog.report.budget import (
    MOST_COLOURED,
    STORAGE_COLOUR,
    Term,
    amount_text,
    largest,
    totals_chart,
)
from homog.report.charts import Chart, Line, Row, Table, curve, time_axis, time_chart
from homog.report.timeline import Timeline
from homog.results import Result
from homog.results.units import RunUnits, Unit
from homog.results.water_balance import WaterBalance, is_atmospheric, water_balance

_COLOURS = {
    "rain": "#4a90d9",
    "runoff": "#d7301f",
    "evaporation": "#e69f00",
    "transpiration": "#2e9e4f",
}
_CONDITIONS = {
    "drainage": "free drainage",
    "seepage": "seepage face",
    "conductance": "conductance",
    "pressure": "given head",
    "flux": "given flux",
}
_SEEN = 1e-4  # of the largest total: a flow below this gets no chart of its rate
_MOST_BARS = 250


def _terms(balance: WaterBalance, case: dict[str, Any], most: int) -> list[Term]:
    """Return the weather, and up to `most` other flows. Their signed sum is the gain in storage."""
    atmospheric = [is_atmospheric(case, index) for index in range(len(balance.boundaries))]
    found = [
        Term(name.capitalize(), _COLOURS[name], depths, 1 if name == "rain" else -1)
        for name, depths in balance.weather.items()
        if name in _COLOURS and (depths.any() or (name in ("rain", "runoff") and any(atmospheric)))
    ]
    inflows = {}
    for index, depths in enumerate(balance.boundaries):
        if not atmospheric[index]:
            place = f"boundaries[{index}]"
            kind = next(text for key, text in _CONDITIONS.items() if f"{place}.{key}" in case)
            name = f"at {', '.join(case[f'{place}.sides'])} ({kind})"
            inflows[f"{name} [{index}]" if name in inflows else name] = depths
    inflows |= {f"by {name}": depths for name, depths in balance.others.items()}
    for name, colour, depths, _ in largest(inflows, most, "by {} other lines"):
        word, sign = ("Inflow", 1) if depths[-1] > 0 else ("Outflow", -1)
        found.append(Term(f"{word} {name}", colour, sign * depths, sign))
    return found


def table(result: Result, most: int) -> Table:
    """Return the gains, the losses and the change in storage, with their shares of the gains."""
    balance, case, timeline = water_balance(result), result.summary["case"], Timeline(result)
    found = sorted(_terms(balance, case, most), key=lambda term: -term.sign)
    # In the sum of the small lines, gains and losses would cancel.
    every = _terms(balance, case, len(balance.boundaries) + len(balance.others))
    gains = [term for term in every if term.sign > 0 and term.totals[-1] > 0]
    supply = sum(term.totals[-1] for term in gains)
    column, factor = balance.unit.name or "depth", 1.0
    if timeline.is_one_state:
        per = _rate_unit(balance.unit, RunUnits(result.summary))
        column, factor = per.name or "rate", balance.unit.size / per.size / (balance.times[-1] or 1)
    start, end = balance.storage[[0, -1]]
    greatest = max([abs(balance.gain[-1]), *(term.totals[-1] for term in found)]) or abs(end)
    text = amount_text(factor * greatest)

    def row(name: str, colour: str, depth: float, remark: str) -> Row:
        return Row(name, colour, [text(factor * depth)], depth / supply if supply else None, remark)

    rows = []
    for name, colour, depths, _ in found:
        potential = balance.weather.get(f"potential {name.lower()}")
        remark = "" if potential is None else f"of a potential {text(factor * potential[-1])}"
        rows.append(row(name, colour, depths[-1], remark))
    if not timeline.is_steady:
        remark = f"from {text(start)} to {text(end)}"
        rows.append(row("Change in storage", STORAGE_COLOUR, balance.gain[-1], remark))
    rows.append(Row("Balance error", "", [f"{factor * balance.error[-1]:.1e}"]))
    whole = "of the rain" if [term.name for term in gains] == ["Rain"] else "of the inflow"
    note = "Depths of water over the whole area. balance.csv has every line at every step."
    if not balance.unit.name:
        note += " They are in the case's own unit of length; name it under [units] to see mm."
    return Table("Water balance", [column], whole, rows, note)


def charts(result: Result) -> list[Chart]:
    balance, units = water_balance(result), RunUnits(result.summary)
    times, unit, clock = balance.times, balance.unit, time_axis(units, balance.times[-1])
    found = _terms(balance, result.summary["case"], MOST_COLOURED)
    gain = (
        []
        if Timeline(result).is_steady
        else [Term("Change in storage", STORAGE_COLOUR, balance.gain)]
    )
    shown = [
        totals_chart("totals", unit.label("Totals since the start"), units, times, found + gain)
    ]
    if len(times) == 1:
        return shown

    edges, period = _periods(times, units)
    per = _rate_unit(unit, units)

    def rate(name: str, colour: str, depths: np.ndarray, kind: Any = "line") -> Line:
        rates = np.diff(np.interp(edges, times, depths)) * unit.size / np.diff(edges) / per.size
        x = edges if kind == "bars" else (edges[1:] + edges[:-1]) / 2
        return Line(name, colour, x, rates, kind)

    weather = [term for term in found if term.name.lower() in _COLOURS]
    least = _SEEN * max((abs(term.totals).max() for term in found), default=0)
    others = [term for term in found[len(weather) :] if abs(term.totals).max() > least]
    groups = {
        "Rain and runoff": [rate(*t[:3], "bars") for t in weather if t.name in ("Rain", "Runoff")],
        "Evaporation and transpiration": [
            rate(name.capitalize(), _COLOURS[name.split()[-1]], depths, kind)
            for name, depths in balance.weather.items()
            if name not in ("rain", "runoff") and depths.any()
            for kind in ["dashed" if "potential" in name else "line"]
        ],
        "Flows in and out of the soil": [rate(*t[:3]) for t in others],
    }
    for label, lines in groups.items():
        if lines:
            shown.append(
                time_chart(label.split()[0].lower(), per.label(label) + period, clock, lines)
            )
    stored = [curve("", STORAGE_COLOUR, times, balance.storage)]
    return [*shown, time_chart("storage", unit.label("Water in the soil"), clock, stored, False)]


def _rate_unit(depth: Unit, units: RunUnits) -> Unit:
    return depth.per(_time_unit(units))


def _time_unit(units: RunUnits) -> Unit:
    return Unit("day", units.day) if units.start else units.time


def _periods(times: np.ndarray, units: RunUnits) -> tuple[np.ndarray, str]:
    """Return the periods for mean rates: the steps, or round ones if the steps are too many."""
    if len(times) <= _MOST_BARS:
        return times, ""
    unit = _time_unit(units)
    least = times[-1] / _MOST_BARS / unit.size
    lengths = np.outer(10.0 ** (np.floor(np.log10(least)) + np.arange(2)), [1, 2, 5]).ravel()
    if unit.name in ("day", "days", "d") and 1 / 24 / 2 < least <= 30:
        lengths = np.array([1 / 24, 0.25, 1, 7, 30])
    length = unit.size * lengths[lengths >= least][0]
    edges = np.append(np.arange(0, times[-1] * (1 - 1e-9), length), times[-1])
    return edges, f", {unit.text(length, 2).replace(' ', '-')} means"
