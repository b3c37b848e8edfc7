"""The panels of the picture and of the page, chosen by what a result declares and holds.

The modules that lay them out and draw them make no such choices. Labels, colours and units come
from `looks`.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from homog.report.charts import Chart, Table, time_axis
from homog.report.histories import histories, size_word
from homog.report.looks import CHANGE, FINE
from homog.report.overview import Panel, chart_panel, map_rows, table_panel
from homog.report.plots import literal
from homog.report.reservoir_views import view_type
from homog.report.soil import balance, profiles
from homog.report.views import View
from homog.report.wells import MOST_WELLS, bores, well_charts
from homog.results import Result
from homog.results.units import RunUnits
from homog.results.water_balance import water_balance

MOST_FRAMES = 101
MOST_SHOWN = 800_000  # polygons and pixels, over all frames and slices
MOST_READ = 10_000_000  # cells, over all frames
DETAIL = {1: 2_000, 2: 70_000, 3: 25_000}  # polygons or pixels in one map, by the run's dimension
_OVERVIEW_DETAIL = 150_000
_CHART_HEIGHT, _LEAD_HEIGHT = 1.7, 2.2  # inches
_FLOWS = ("well_rates", "boundary_rates")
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


def page_contents(result: Result) -> PageContents:
    views = _views(result, DETAIL[len(result.edges)])
    steps = _frame_steps(result, views) if views else profiles.slider_steps(result, MOST_FRAMES)
    return PageContents(views, steps, _sections(result, steps))


def _sections(result: Result, steps: list[int]) -> list[Section]:
    """Return every chart and table of a run. The first section stands above the maps."""
    summary, units, end = result.summary, RunUnits(result.summary), float(result.times[-1])
    clock = time_axis(units, end)

    def curves(*names: str) -> list[Chart]:
        return [history.largest().chart(clock) for history in histories(summary, names).values()]

    if result.reader.physics.has_water_balance:
        water = water_balance(result)
        table = balance.table(water, summary)
        span = (f"from {units.moment(0)} " if units.start else "") + f"to {units.moment(end)}"
        down = profiles.charts(result, steps) + curves("observations", "well_pressures")
        return [
            Section("balance", f"{table.title} {span}", balance.charts(water, summary), table),
            Section("profiles", charts=down),
            Section("solver-maps", "Solver", fields=_SOLVER_FIELDS, has_headline=True),
            Section("charts", charts=curves("cells", "iterations", "mass_balance_error", *_FLOWS)),
        ]
    count = len(bores(summary))
    note = f"The first {MOST_WELLS} of {count}. wells.csv has them all." * (count > MOST_WELLS)
    return [
        Section("headline", has_headline=True),
        Section("wells", "Wells", well_charts(summary, clock), note=note),
        Section("charts", "History", curves()),
    ]


def overview_contents(result: Result) -> tuple[str, list[list[Panel]]]:
    """Return the picture's title, and its rows: some maps, and some of the page's panels."""
    summary, physics, sections = result.summary, result.reader.physics, _sections(result, [])
    views = _views(result, _OVERVIEW_DETAIL, view_type(result).cuts_in_overview)
    charts = [chart for section in sections for chart in section.charts]

    def first(*names: str, height: float = _CHART_HEIGHT, weight: float = 1) -> list[Panel]:
        """Return a panel of the first of these charts that the run has, if any."""
        found = [chart for name in names for chart in charts if chart.name == name]
        return [chart_panel(chart, height, weight) for chart in found[:1]]

    if table := sections[0].table:
        narrow, wide = (partial(first, height=_LEAD_HEIGHT, weight=w) for w in (1, 1.5))
        rows = [
            [table_panel(table, _LEAD_HEIGHT), *wide("rain", "totals")],
            narrow("water_content_profile") + wide("water_content_in_time"),
            *map_rows(views, physics.fields),
        ]
    else:
        wanted = [FINE, "effective_permeability", "basis_size", *physics.fields, "speed"]
        if len(views) > 1:  # Each view has room for two fields.
            wanted = [FINE, CHANGE]
        middle = "well_pressures" if bores(summary) else "cells"
        curves = first(*_FLOWS, "mean_pressure") + first(middle) + first("shut_in", *_ERRORS)
        rows = [*map_rows(views, wanted, meshed="pressure"), curves]

    facts = [RunUnits(summary).moment(result.times[-1])]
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
    return np.unique(np.linspace(0, len(cells), max(count, 3)).round().astype(int)).tolist()
