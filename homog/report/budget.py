"""A run's budget as a table and a chart. A soil's water balance is built of the same parts."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from homog.report.charts import Chart, Row, Table, curve, time_axis, time_chart
from homog.report.looks import look_of
from homog.report.timeline import Timeline
from homog.results import Result
from homog.results.budget import STORAGE, Budget
from homog.results.units import RunUnits, Unit

STORAGE_COLOUR = "#1c2430"
# None of these is a colour of the weather, beside which they may stand.
_COLOURS = ("#7b52ab", "#8c564b", "#17a2b8", "#e377c2", "#99a022", "#24478f", "#ff9896", "#0b6655")
_REST_COLOUR = "#9aa1ab"
MOST_COLOURED = len(_COLOURS)


class Term(NamedTuple):
    name: str
    colour: str
    totals: np.ndarray  # They count from time 0. The last axis is time.
    sign: int = 1  # It is -1 if the totals count what the domain loses.


def largest(lines: dict[str, np.ndarray], most: int, rest: str = "{} other lines") -> list[Term]:
    """Return the `most` lines with the largest totals, in their order, and the sum of the rest.

    Colours go by rank, so a line has the same one in a long table and in a chart of fewer lines.
    """
    ranked = sorted(lines, key=lambda name: -np.abs(lines[name][..., -1]).sum())
    colours = dict(zip(ranked, _COLOURS, strict=False))
    small = dict.fromkeys(ranked[most:] if len(ranked) > most + 1 else ())
    kept = {name: totals for name, totals in lines.items() if name not in small}
    if small:
        kept[rest.format(len(small))] = np.sum([lines[name] for name in small], axis=0)
    return [Term(name, colours.get(name, _REST_COLOUR), totals) for name, totals in kept.items()]


def amount_text(greatest: float) -> Callable[[float], str]:
    """Return how to write a table's amounts, such that the greatest has four digits or more."""
    if greatest and not 1e-5 <= greatest < 1e9:
        return "{:z.3e}".format
    decimals = int(max(3 - np.floor(np.log10(greatest or 1)), 1))
    return lambda amount: f"{amount:z,.{decimals}f}"


def totals_chart(
    name: str, label: str, units: RunUnits, times: np.ndarray, terms: list[Term]
) -> Chart:
    """Return the terms' totals against time. The curve of the storage is dashed."""
    lines = [curve(term.name, term.colour, times, term.totals) for term in terms]
    lines = [
        line._replace(kind="dashed") if line.colour == STORAGE_COLOUR else line for line in lines
    ]
    return time_chart(name, label, time_axis(units, times[-1]), lines)


def table(budget: Budget, result: Result, most: int) -> Table:
    """Return each line's inflow and outflow: volumes since time 0, or a steady state's rates."""
    timeline, unit = Timeline(result), _volume(RunUnits(result.summary))
    note = "Volumes since the start. Storage counts as inflow where it is released."
    if timeline.is_one_state:
        rate = look_of(result.summary).histories["well_rates"].unit
        unit, note = Unit(rate.name, rate.size * budget.times[-1]), "Rates in the steady state."
    terms = _terms(budget, timeline, most)
    amounts = np.reshape([term.totals[:, -1] for term in terms], (-1, 2)) / unit.size
    entered, left = amounts.sum(axis=0)
    text, rows = amount_text(max(entered, left)), []
    for term, (inflow, outflow) in zip(terms, amounts, strict=True):
        texts = [text(inflow), text(outflow), text(inflow - outflow)]
        share = (inflow - outflow) / entered if entered else None
        remark = "released, stored" if term.name == STORAGE else ""
        rows.append(Row(term.name, term.colour, texts, share, remark))
    rows.append(Row("Total", "", [text(entered), text(left), ""]))
    rows.append(Row("Balance error", "", ["", "", f"{entered - left:z.1e}"]))
    columns = [unit.label(word) for word in ("inflow", "outflow", "net")]
    return Table("Budget", columns, "of the inflow", rows, f"{note} budget.csv has every line.")


def chart(budget: Budget, result: Result) -> Chart:
    units = RunUnits(result.summary)
    unit = _volume(units)
    terms = [
        term._replace(totals=np.append(0, term.totals[0] - term.totals[1]) / unit.size)
        for term in _terms(budget, Timeline(result), MOST_COLOURED)
    ]
    label = unit.label("Net inflow since the start")
    return totals_chart("budget", label, units, result.times, terms)


def _terms(budget: Budget, timeline: Timeline, most: int) -> list[Term]:
    """Return the lines, each with a row of inflows and a row of outflows. Storage comes last."""
    lines = {name: np.array([budget.inflow[name], budget.outflow[name]]) for name in budget.inflow}
    storage = lines.pop(STORAGE, None)
    if storage is None or timeline.is_steady:
        return largest(lines, most)
    return [*largest(lines, most), Term(STORAGE, STORAGE_COLOUR, storage)]


def _volume(units: RunUnits) -> Unit:
    return Unit(units.volume_rate.name.partition("/")[0], units.volume_rate.size * units.time.size)
