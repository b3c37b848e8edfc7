"""Maps and curves on matplotlib axes."""

from collections.abc import Collection
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import AsinhNorm, LogNorm, Normalize
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from homog.core.errors import InputError
from homog.grid.cartesian import AXES
from homog.report.charts import Chart, time_axis
from homog.report.fields import (
    FINE,
    HOLE_COLOUR,
    WATER_TABLE_COLOUR,
    WELL_COLOUR,
    field_names,
    style_of,
)
from homog.report.histories import TOLERANCE, History, histories
from homog.report.reservoir_views import reservoir_planes, view_of
from homog.report.scales import Scale
from homog.report.sections import Plane, Polygons
from homog.report.views import Picture, View, middle_plane, pictures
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
    _check_name(name, field_names(result))
    step = result.reader.index(step)
    view = view_of(result, _plane(result, plane), _DETAIL)
    is_wetness = result.reader.has_soil and name in ("pressure", "water_content")
    (shown,) = pictures([view], list({name, "pressure"}) if is_wetness else [name], step)
    ax, style = ax or _new_axes(), style_of(result, name)
    draw_map(ax, view, name, shown[name], style.scale([shown[name].values]))
    if is_wetness:
        draw_water_table(ax, view.water_table(shown["pressure"]))
    if mesh or name == "level":
        draw_mesh(ax, view, step)
    when = "" if name == FINE else RunUnits(result.summary).moment(result.times[step])
    ax.set_title(", ".join(filter(None, [style.label, view.label, when])))
    return ax


def plot_history(result: Result, name: str = "well_rates", *, ax: Axes | None = None) -> Axes:
    """Plot a quantity of the summary against time.

    Args:
        name: "well_rates", "boundary_rates", "observations", "mean_pressure", "cells",
            "estimated_E_T", "estimated_E_T_of_change", "well_pressures", "iterations" or
            "mass_balance_error".
        ax: Where to draw. By default, a new pyplot figure.
    """
    found = histories(result.summary)
    _check_name(name, found)
    ax = ax or _new_axes()
    draw_history(ax, found[name], RunUnits(result.summary))
    return ax


def draw_map(ax: Axes, view: View, name: str, picture: Picture, scale: Scale) -> None:
    norm = _norm(scale)
    (section, values), colours = picture, style_of(view.result, name).colours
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


def draw_water_table(ax: Axes, points: np.ndarray) -> None:
    """It is named beside the axis' label, since a legend could hide any part of it."""
    if len(points):
        halo = [withStroke(linewidth=2.8, foreground="white")]
        ax.plot(*points.T, color=WATER_TABLE_COLOUR, linewidth=1.2, path_effects=halo)
        place: dict[str, Any] = {"xycoords": ("axes fraction", ax.xaxis.label), "ha": "right"}
        ax.annotate("\N{EM DASH} water table", (1, 0.2), fontsize="x-small", **place)


def draw_chart(ax: Axes, chart: Chart) -> None:
    """On axes that run from 0 to 1."""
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
    for line in chart.lines:
        x, y = (
            axis.share(along) for axis, along in zip((chart.x, chart.y), line.path, strict=True)
        )
        look = {"color": line.colour, "label": literal(line.name, 40)}
        if shading:
            draw_water_table(ax, np.column_stack([x, y]))
        elif line.kind == "bars":
            ax.fill(x, y, linewidth=0.3, **look)
        else:
            ax.plot(x, y, linestyle="--" if line.kind == "dashed" else "-", **look)
    if not shading:
        ax.legend(fontsize="x-small")
    for drawn_axis, axis in ((ax.xaxis, chart.x), (ax.yaxis, chart.y)):
        _mark(drawn_axis, Scale(0, 1), axis.placed_ticks)
        drawn_axis.set_label_text(axis.label, fontsize="small")
    ax.set(xlim=(0, 1), ylim=(0, 1))
    ax.set_title(chart.label, fontsize="medium", y=1)


def draw_mesh(ax: Axes, view: View, step: int) -> None:
    """Nothing, if the mesh is too dense to be seen, or is a Cartesian grid itself."""
    section = view.section(step)
    if isinstance(section, Polygons):
        corners = section.corners
        loops = _one_path(np.concatenate([corners, corners[:, :1]], axis=1))
        width = np.clip(12 / np.sqrt(len(corners) + 1), 0.08, 0.4)
        ax.plot(*loops, color="#1c2430", alpha=0.55, linewidth=width, zorder=1.5)


def _one_path(lines: np.ndarray) -> np.ndarray:
    """The x and y of many lines, with gaps between: far quicker to draw than a path for each."""
    return np.concatenate([lines, lines[:, :1] * np.nan], axis=1).reshape(-1, 2).T


def draw_history(ax: Axes, history: History, units: RunUnits) -> None:
    marker = "o" if len(history.times) == 1 else None
    lines = [
        ax.plot(
            history.times,
            curve,
            marker=marker,
            label=literal(name),
            ls="--" if name == TOLERANCE else "-",
        )[0]
        for name, curve in history.curves.items()
    ]
    if "" not in history.curves:
        # Given outright, or a name that begins with an underscore would be left out.
        size = {"fontsize": "xx-small", "ncols": 2} if len(lines) > 5 else {"fontsize": "small"}
        ax.legend(lines, [literal(name, 30) for name in history.curves], **size)
    scale = history.scale
    ax.update_datalim([(0, scale.low), (0, scale.high)])
    ax.autoscale_view()
    if scale.whole:
        ax.yaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
    clock = time_axis(units, history.times[-1])
    if units.start or units.time.size != 1:
        _mark(ax.xaxis, clock.scale, clock.ticks)
    ax.set(title=history.label, xlabel=clock.label)
    ax.grid(alpha=0.3)


def literal(text: str, most: int = 120) -> str:
    """A user's words, which matplotlib must not read as mathematics."""
    text = " ".join(text.split())
    return (text if len(text) <= most else text[: most - 1] + "…").replace("$", r"\$")


def _new_axes() -> Axes:
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def _check_name(name: str, names: Collection[str]) -> None:
    if name not in names:
        raise InputError(f"name: this run has no {name!r}; it has {', '.join(names) or 'no steps'}")


def _cut(result: Result, given: tuple[str, float]) -> Plane:
    for axis, count in enumerate(result.reader.domain.shape):
        for number in range(1, count + 1):
            if isinstance(given, tuple | list) and tuple(given) == ("ijk"[axis], number):
                return Plane(axis, number - 0.5)
    raise InputError(
        f"plane: expected a layer or a row of this grid of {result.summary['shape']} cells, "
        f'such as ("k", 1) or ("j", 1), not {given!r}'
    )


def _plane(result: Result, given: tuple[str, float] | None) -> Plane | None:
    if not result.reader.is_cartesian:
        return reservoir_planes(result)[0] if given is None else _cut(result, given)
    if given is None:
        return middle_plane(result)
    if len(result.edges) < 3:
        raise InputError(f"plane: this run is {len(result.edges)}D, so it has no slices")
    try:
        letter, number = given
        axis, position = AXES.index(letter), float(number)
    except (TypeError, ValueError):
        raise InputError(f'plane: expected a pair such as ("z", 12.5), not {given!r}') from None
    low, high = result.edges[axis][[0, -1]]
    slack = 1e-9 * (high - low)
    if not low - slack <= position <= high + slack:
        raise InputError(f"plane: {letter} = {position:g} is outside [{low:g}, {high:g}]")
    # A slice on a side of the domain shows the cells just inside.
    return Plane(axis, float(np.clip(position, low, high - slack)))
