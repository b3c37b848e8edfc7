"""One picture of a run: the medium, the last solution and the main histories."""

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from homog.report.fields import CHANGE, FINE, field_names, scales_of, style_of
from homog.report.histories import histories, size_word
from homog.report.plots import draw_chart, draw_history, draw_map, draw_mesh, literal
from homog.report.reservoir_views import reservoir_planes, view_of
from homog.report.views import View, middle_plane, pictures
from homog.report.wells import bores, shut_in_chart
from homog.results import Result
from homog.results.units import RunUnits

_WIDTH, _CHART_HEIGHT = 12.0, 1.7  # inches, as are the margins
_LEFT, _RIGHT, _GAP = 0.75, 0.8, 0.85
_DETAIL = 150_000
_ERRORS = ("estimated_E_T_of_change", "estimated_E_T", "iterations")


def overview(result: Result) -> Figure:
    units, (views, names) = RunUnits(result.summary), _maps(result)
    shown, view = pictures(views, names, -1), views[0]
    scales = scales_of(result, {name: [of[name].values for of in shown] for name in names})
    maps = [(each, name, of[name]) for each, of in zip(views, shown, strict=True) for name in names]
    found = histories(result.summary)
    wells = bores(result.summary) if found else []
    flows = [name for name in ("well_rates", "boundary_rates", "mean_pressure") if name in found]
    errors = [name for name in _ERRORS if name in found]
    charts = [flows[0], "cells", errors[0]] if found else []
    shut_ins = filter(None, (shut_in_chart(result.summary, well) for well in wells))
    charts[1:2] = ["well_pressures"] if wells else charts[1:2]

    # Placed by hand, in inches: a layout engine would take three times as long as the drawing.
    rows, columns = (2, 2) if view.aspect > 0.7 or views[1:] else (1, len(names))
    map_height = min((_WIDTH / columns - _LEFT - _RIGHT) / view.aspect, 6.4 / rows)
    chart_row = (_CHART_HEIGHT + _GAP) * bool(charts)
    height = chart_row + rows * (map_height + _GAP) + 0.65
    figure = Figure(figsize=(_WIDTH, height), dpi=110)

    def place(column: int, of: int, bottom: float, tall: float, right: float) -> Axes:
        left, wide = _WIDTH * column / of + _LEFT, _WIDTH / of - _LEFT - right
        ax = figure.add_axes(
            tuple(np.array([left, bottom + 0.5, wide, tall]) / ([_WIDTH, height] * 2))
        )
        ax.tick_params(labelsize="small")
        return ax

    for index, (each, name, picture) in enumerate(maps):
        row, column = divmod(index, columns)
        bottom = chart_row + (rows - 1 - row) * (map_height + _GAP)
        ax = place(column, columns, bottom, map_height, _RIGHT)
        draw_map(ax, each, name, picture, scales[name])
        if name == "pressure":
            draw_mesh(ax, view, -1)
        cut = f", {each.label}" * (len(views) > 1)
        ax.set_title(style_of(result, name).label + cut, fontsize="medium")
    for index, name in enumerate(charts):
        ax = place(index, len(charts), 0.0, _CHART_HEIGHT, 0.2)
        if index == 2 and (chart := next(shut_ins, None)):
            draw_chart(ax, replace(chart, label=literal(chart.label, 50)))
        else:
            draw_history(ax, found[name].largest(), units)
        ax.title.set_fontsize("medium")

    facts = [units.moment(result.times[-1]), view.label and f"slice {view.label}"]
    facts = facts[:1] if views[1:] else facts
    facts += [
        f"{step['cells']:,} {size_word(result.summary)}" for step in result.summary["steps"][-1:]
    ]
    facts += ["not to scale"] * view.is_stretched
    lines = [literal(result.summary["title"]), ", ".join(filter(None, facts))]
    figure.suptitle("\n".join(filter(None, lines)), y=1 - 0.12 / height)
    return figure


def _maps(result: Result) -> tuple[list[View], list[str]]:
    """Each field is shown in each view."""
    if not result.reader.is_cartesian:
        planes = reservoir_planes(result)[:2]
        return [view_of(result, plane, _DETAIL) for plane in planes], [FINE, CHANGE]
    available = field_names(result)
    wanted = [FINE, "effective_permeability", "basis_size", "pressure"]
    wanted.append("water_content" if "water_content" in available else "speed")
    return [View(result, middle_plane(result), _DETAIL)], [n for n in wanted if n in available]
