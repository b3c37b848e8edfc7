"""The panels of the picture and of the page, chosen by what a result declares and holds.

The modules that lay them out and draw them make no such choices. Labels, colours and units come
from `looks`.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from homog.report import budget
from homog.report.charts import Chart, Table, time_axis
from homog.report.histories import histories, size_word
from homog.report.looks import CHANGE, FINE
from homog.report.overview import Panel, chart_panel, map_rows, table_panel
from homog.report.plots import literal
from homog.report.reservoir_views import view_type
from homog.report.soil import balance, profiles
from homog.report.timeline import Timeline
from homog.report.views import View
from homog.report.wells import MOST_WELLS, well_charts
from homog.results import Result
from homog.results.budget import budget_of
from homog.results.reader import bores
from homog.results.units import RunUnits

MOST_FRAMES = 101
MOST_SHOWN = 800_000  # polygons and pixels, over all frames and slices
MOST_READ = 10_000_000  # cells, over all frames
DETAIL = {1: 2_000, 2: 70_000, 3: 25_000}  # polygons or pixels in one map, by the run's dimension
MOST_LINES = 20  # A table on the page shows so many lines of the budget, and sums the rest.
_OVERVIEW_DETAIL = 150_000
_CHART_HEIGHT, _LEAD_HEIGHT = 1.7, 2.2  # inches
_FLOWS = ("well_rates", "boundary_rates", "exchange_rates")
_AT_POINTS = ("observations", "well_pressures")
_ERRORS = ("estimated_E_T_of_change", "estimated_E_T", "iterations")
_SOLVER_FIELDS = ("effective_permeability", "level", "basis_size", "indicator")


class Section(NamedTuple):
    """A part of the page. Its `name` is the id of the element that holds its charts and maps."""

    name: str
    heading: str = ""
    charts: Sequence[Chart] = ()
    table: Table | None = None
    fields: Sequence[str] = ()  # These are mapped here, and not under the slider.
    has_headline: bool = False  # The run's main figures stand here.
    note: str = ""


class PageContents(NamedTuple):
    views: list[View]
    steps: list[int]  # The slider offers these.
    sections: list[Section]  # The maps follow the first of them.
    values: dict[str, dict[str, str]]  # These tables stand in for the curves of a steady state.


def page_contents(result: Result) -> PageContents:
    views = _views(result, DETAIL[len(result.edges)])
    steps = _frame_steps(result, views) if views else profiles.slider_steps(result, MOST_FRAMES)
    values = {}
    if Timeline(result).is_one_state:
        for history in histories(result.summary, _AT_POINTS).values():
            values[history.label] = {name: f"{y[0]:.6g}" for name, y in history.curves.items()}
    return PageContents(views, steps, _sections(result, steps, MOST_LINES), values)


def _sections(result: Result, steps: list[int], most_lines: int) -> list[Section]:
    """Return every chart and table of a run. The first section stands above the maps."""
    summary, timeline = result.summary, Timeline(result)
    clock = time_axis(RunUnits(summary), float(result.times[-1]))

    def curves(*names: str) -> list[Chart]:
        return [history.largest().chart(clock) for history in histories(summary, names).values()]

    def balanced(name: str, table: Table, charts: list[Chart]) -> Section:
        return Section(name, f"{table.title} {timeline.span}", charts, table)

    flows = Section("budget")
    if summary["steps"]:
        lines = budget_of(result)
        flows = balanced(
            "budget", budget.table(lines, result, most_lines), [budget.chart(lines, result)]
        )
    if result.reader.physics.has_water_balance:
        sections = [
            balanced("balance", balance.table(result, most_lines), balance.charts(result)),
            Section("profiles", charts=profiles.charts(result, steps) + curves(*_AT_POINTS)),
            flows,
            Section("solver-maps", "Solver", fields=_SOLVER_FIELDS, has_headline=True),
            Section("charts", charts=curves("cells", "iterations", "mass_balance_error", *_FLOWS)),
        ]
    else:
        count = len(bores(summary))
        note = f"The first {MOST_WELLS} of {count}. wells.csv has them all." * (count > MOST_WELLS)
        sections = [
            Section("headline", has_headline=True),
            flows,
            Section("wells", "Wells", well_charts(summary, clock), note=note),
            Section("charts", "History", curves()),
        ]
    if timeline.is_one_state:
        return [s._replace(charts=[c for c in s.charts if not c.x.is_time]) for s in sections]
    return sections


def overview_contents(result: Result) -> tuple[str, list[list[Panel]]]:
    """Return the picture's title, and its rows: some maps, and some of the page's panels."""
    summary, physics, timeline = result.summary, result.reader.physics, Timeline(result)
    sections = _sections(result, [], budget.MOST_COLOURED)
    views = _views(result, _OVERVIEW_DETAIL, view_type(result).cuts_in_overview)
    charts = [chart for section in sections for chart in section.charts]

    def first(*names: str, height: float = _CHART_HEIGHT, weight: float = 1) -> list[Panel]:
        """Return a panel of the first of these charts that the run has, if any."""
        found = [chart for name in names for chart in charts if chart.name == name]
        return [chart_panel(chart, height, weight) for chart in found[:1]]

    tables = [section.table for section in sections if section.table]
    if physics.has_water_balance:
        narrow, wide = (partial(first, height=_LEAD_HEIGHT, weight=w) for w in (1, 1.5))
        lead = [table_panel(tables[0], _LEAD_HEIGHT), *wide("rain", "totals")]
        lead += narrow("water_content_profile") + wide("water_content_in_time")
        rows = [lead[:2], lead[2:], *map_rows(views, physics.fields)]
    else:
        wanted = [FINE, "effective_permeability", "basis_size", *physics.fields, "speed"]
        if len(views) > 1:  # Each view has room for two fields.
            wanted = [FINE, CHANGE if CHANGE in views[0].field_names else "pressure"]
        middle = "well_pressures" if bores(summary) else "cells"
        last = first("well_rates", "boundary_rates") + first("exchange_rates")
        last = [*(last or first("mean_pressure")), *first(middle)][:2] + first("shut_in", *_ERRORS)
        if timeline.is_one_state:
            last = [table_panel(table, _CHART_HEIGHT, left=2, right=2) for table in tables]
        rows = [*map_rows(views, wanted, meshed="pressure"), last]

    facts = [timeline.moment(-1)]
    facts += [f"slice {view.label}" for view in views if view.label and len(views) == 1]
    facts += [f"{step['cells']:,} {size_word(summary)}" for step in summary["steps"][-1:]]
    facts += ["not to scale" for view in views[:1] if view.is_stretched]
    title = f"{literal(summary['title'])}\n{', '.join(facts)}".strip()
    return title, [row for row in rows if row]


def _views(result: Result, detail: int, most: int | None = None) -> list[View]:
    """Return a view of each cut. A column has none, since its profiles take the place of maps."""
    if result.reader.physics.has_water_balance and len(result.edges) == 1:
        return []
    kind = view_type(result)
    return [kind(result, plane, detail) for plane in kind.cuts(result)[:most]]


def _frame_steps(result: Result, views: list[View]) -> list[int]:
    """Return evenly spread steps, with the first and the last, as many as the limits allow."""
    cells = [step["cells"] for step in result.summary["steps"]]
    if not cells:
        return [0]
    largest, shown = 1 + int(np.argmax(cells)), 0
    for view in views:  # The pressure may lie on the grid under the mesh, and then both are shown.
        sections = (view.section(largest), view.picture("pressure", largest).section)
        shown += sum({section.cells.size for section in sections})
    read = result.summary.get("active_cells", max(cells))
    count = min(len(cells) + 1, MOST_FRAMES, MOST_SHOWN // (shown + 1), MOST_READ // read)
    return Timeline(result).spread(max(count, 3))
