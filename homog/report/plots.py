"""Maps and curves on matplotlib axes."""

from collections.abc import Collection
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import AsinhNorm, LogNorm, Normalize
from matplotlib.patheffects import withStroke

from homog.core.errors import InputError
from homog.report.charts import Chart, Table, time_axis
from homog.report.histories import TOLERANCE, histories
from homog.report.looks import FINE, HOLE_COLOUR, WATER_TABLE_COLOUR, WELL_COLOUR
from homog.report.reservoir_views import view_type
from homog.report.scales import Scale
from homog.report.sections import Pixels, Polygons
from homog.report.timeline import Timeline
from homog.report.views import Picture, View, pictures
from homog.results import Result
from homog.results.units import RunUnits

_DETAIL = 500_000


def plot_field(
    result: Result,
    name: str = "pressure",
    *,
    step: int = -1,
    plane: tuple[str, float] | None = None,
    mesh: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Map a field, with its colour bar. Holes are grey, and wells are outlined.

    Args:
        name: "pressure", "speed", "permeability" (the fine Kxx), "effective_permeability"
            (K*xx), "level", "indicator", "basis_size", "water_content" or "pressure_change", if
            the run has it.
        step: 0 is the initial state; negative steps count from the end.
        plane: In 3D, the slice, as in ("z", 12.5). By default through the middle. On a
            corner-point grid, a layer or a row, as in ("k", 3).
        mesh: Draw the mesh over the field.
        ax: Where to draw. By default, a new pyplot figure.
    """
    step, kind = result.reader.index(step), view_type(result)
    view = kind(result, kind.cuts(result)[0] if plane is None else kind.cut(result, plane), _DETAIL)
    _check_name(name, view.field_names)
    style = view.look.fields[name]
    picture, ax = pictures([view], [name], step)[0][name], ax or _new_axes()
    when = "" if name == FINE else Timeline(result).moment(step)
    title = ", ".join(filter(None, [style.label, view.label, when]))
    section = view.section(step) if mesh or name == "level" else None
    draw_map(view, name, picture, style.scale([picture.values]), title, section, ax)
    return ax


def plot_history(result: Result, name: str = "well_rates", *, ax: Axes | None = None) -> Axes:
    """Plot a quantity of the summary against time.

    Args:
        name: "well_rates", "boundary_rates", "exchange_rates", "observations", "mean_pressure",
            "cells", "estimated_E_T", "estimated_E_T_of_change", "well_pressures", "iterations"
            or "mass_balance_error".
        ax: Where to draw. By default, a new pyplot figure.
    """
    found = histories(result.summary)
    _check_name(name, found)
    ax, history, units = ax or _new_axes(), found[name], RunUnits(result.summary)
    marker, lines = "o" if len(history.times) == 1 else None, []
    for key, values in history.curves.items():
        dashes = "--" if key == TOLERANCE else "-"
        lines += ax.plot(history.times, values, marker=marker, label=literal(key), ls=dashes)
    _legend(ax, lines, history.curves)
    ax.update_datalim([(0, 0)], updatey=history.style.from_zero)
    ax.autoscale_view()
    ax.locator_params("y", integer=history.style.whole)
    clock = time_axis(units, history.times[-1])
    if units.start or units.time.size != 1:
        _mark(ax.xaxis, clock.scale, clock.ticks)
    ax.set(title=history.label, xlabel=clock.label)
    ax.grid(alpha=0.3)
    return ax


def draw_map(
    view: View,
    name: str,
    picture: Picture,
    scale: Scale,
    title: str,
    mesh: Polygons | Pixels | None,
    ax: Axes,
) -> None:
    norm, colours = _norm(scale), view.look.fields[name].colours
    section, values, water_table = picture
    # A logarithmic scale would mask zeros, which would then pass for holes.
    values = np.maximum(values, scale.low) if scale.log else values
    look = {"cmap": colours, "norm": norm, "antialiased": False, "rasterized": True}
    if isinstance(section, Polygons):
        drawn = ax.add_collection(
            PolyCollection(section.corners, array=values, linewidths=0, **look),  # type: ignore[arg-type]
            autolim=False,
        )
    else:
        drawn = ax.pcolormesh(*section.edges, values.T, **look)  # type: ignore[arg-type]
    halo = [withStroke(linewidth=2.5, foreground="white")]
    ax.plot(*_one_path(view.wells()), color=WELL_COLOUR, linewidth=1, path_effects=halo)
    for well, point in view.well_names():
        way = -1 if Scale(*view.bounds[:, 0]).share(point[0]) > 0.8 else 1
        text: dict[str, Any] = {"fontsize": "x-small", "ha": "left" if way > 0 else "right"}
        text |= {"textcoords": "offset points", "path_effects": halo}
        ax.annotate(literal(well, 20), tuple(point), (7 * way, 3), **text)
    ax.set(
        xlim=view.bounds[:, 0],
        ylim=view.bounds[:: -1 if view.is_depth else 1, 1],
        facecolor=HOLE_COLOUR,
    )
    for axis, name, ends in zip((ax.xaxis, ax.yaxis), view.axes, view.bounds.T, strict=True):
        axis.set_label_text(view.unit.label(name))
        if view.unit.size != 1:
            _mark(axis, Scale(*ends), Scale(*ends / view.unit.size).ticks())
    ax.yaxis.set_visible(bool(view.axes[1]))
    ax.set_box_aspect(1 / view.aspect)
    pad, thickness = (share * max(1, 1.6 / view.aspect) for share in (0.02, 0.025))
    _colour_bar(ax, drawn, scale, pad, thickness)
    ax.set_title(title, y=1)
    _draw_water_table(ax, water_table)
    if isinstance(mesh, Polygons):  # Pixels are the grid itself, or a mesh too dense to be seen.
        _draw_mesh(ax, mesh.corners)


def _norm(scale: Scale) -> Normalize:
    if scale.knee:
        return AsinhNorm(scale.knee / 2, scale.low, scale.high)
    return (LogNorm if scale.log else Normalize)(scale.low, scale.high)


def _mark(axis: Any, scale: Scale, ticks: list[tuple[float, str]]) -> None:
    shares = np.array([share for share, _ in ticks])
    axis.set_ticks(scale.value(shares), labels=[text for _, text in ticks])


def _colour_bar(ax: Axes, drawn: Any, scale: Scale, pad: float, thickness: float) -> None:
    bar = ax.figure.colorbar(drawn, cax=ax.inset_axes((1 + pad, 0, thickness, 1)))
    _mark(bar, scale, scale.ticks())
    bar.minorticks_off()
    bar.ax.tick_params(labelsize="small")


def _draw_water_table(ax: Axes, points: np.ndarray) -> None:
    """Draw the water table, and name it beside the axis' label, where no legend hides it."""
    if len(points):
        halo = [withStroke(linewidth=2.8, foreground="white")]
        ax.plot(*points.T, color=WATER_TABLE_COLOUR, linewidth=1.2, path_effects=halo)
        place: dict[str, Any] = {"xycoords": ("axes fraction", ax.xaxis.label), "ha": "right"}
        ax.annotate("\N{EM DASH} water table", (1, 0.2), fontsize="x-small", **place)


def draw_chart(chart: Chart, ax: Axes) -> None:
    """Draw a chart on axes that run from 0 to 1."""
    if shading := chart.shading:
        look: dict[str, Any] = {"cmap": shading.colours, "norm": _norm(shading.scale)}
        drawn = ax.imshow(
            shading.values, extent=(0, 1, 0, 1), aspect="auto", interpolation="nearest", **look
        )
        ax.set_facecolor(HOLE_COLOUR)
        _colour_bar(ax, drawn, shading.scale, 0.02, 0.025)
    else:
        ax.grid(alpha=0.3)
        ax.set_axisbelow(True)
    lines: list[Any] = []
    for line in chart.lines:
        x, y = chart.x.share(line.path[0]), chart.y.share(line.path[1])
        if shading:
            _draw_water_table(ax, np.column_stack([x, y]))
        elif line.kind == "bars":
            lines += ax.fill(x, y, linewidth=0.3, color=line.colour)
        else:
            stroke = "o" if len(x) == 1 else "--" if line.kind == "dashed" else "-"
            lines += ax.plot(x, y, stroke, color=line.colour, clip_on=False)
    if not shading:
        _legend(ax, lines, [line.name for line in chart.lines])
    for drawn_axis, axis in ((ax.xaxis, chart.x), (ax.yaxis, chart.y)):
        _mark(drawn_axis, Scale(0, 1), axis.placed_ticks)
        drawn_axis.set_label_text(axis.label, fontsize="small")
    ax.set(xlim=(0, 1), ylim=(0, 1))
    ax.set_title(literal(chart.label, 70), y=1)


def draw_table(table: Table, ax: Axes) -> None:
    rows = table.rows
    ax.set(xlim=(0, 1), ylim=(max(len(rows), 6) - 0.5, -0.5))
    ax.set_axis_off()
    ax.set_title(table.title, fontsize="medium", loc="left", y=1)
    columns = 1 - 0.2 * np.arange(len(table.columns), -1, -1)
    for x, heading in zip(columns, [*table.columns, table.whole], strict=True):
        ax.text(x, -0.75, heading, ha="right", fontsize="small")
    for line, row in enumerate(rows):
        ax.text(0.04, line, literal(row.name, 36), va="center", fontsize="small")
        for x, text in zip(columns, row.texts, strict=True):
            ax.text(x, line, text, ha="right", va="center")
    marked = [row.colour for row in rows if row.colour]
    ax.scatter([0.012] * len(marked), range(len(marked)), c=marked, marker="s", clip_on=False)
    ax.hlines(np.arange(len(rows)) - 0.5, 0, 1, colors="#dde1e7", linewidths=0.8)


def _draw_mesh(ax: Axes, corners: np.ndarray) -> None:
    loops = _one_path(np.concatenate([corners, corners[:, :1]], axis=1))
    width = np.clip(12 / np.sqrt(len(corners) + 1), 0.08, 0.4)
    ax.plot(*loops, color="#1c2430", alpha=0.55, linewidth=width, zorder=1.5)


def _one_path(lines: np.ndarray) -> np.ndarray:
    """Join many lines into one x and y with gaps, which draws far quicker than a path for each."""
    return np.concatenate([lines, lines[:, :1] * np.nan], axis=1).reshape(-1, 2).T


def _legend(ax: Axes, lines: list[Any], names: Collection[str]) -> None:
    """Draw a legend.

    The names are given outright, or one that begins with an underscore would be left out.
    """
    if any(names):
        size = {"fontsize": "xx-small", "ncols": 2} if len(lines) > 5 else {"fontsize": "x-small"}
        ax.legend(lines, [literal(name, 40) for name in names], **size)


def literal(text: str, most: int = 120) -> str:
    """Escape and shorten a user's words, which matplotlib must not read as mathematics."""
    text = " ".join(text.split())
    return (text if len(text) <= most else text[: most - 1] + "…").replace("$", r"\$")


def _new_axes() -> Axes:
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def _check_name(name: str, names: Collection[str]) -> None:
    if name not in names:
        raise InputError(f"name: this run has no {name!r}; it has {', '.join(names) or 'no steps'}")
