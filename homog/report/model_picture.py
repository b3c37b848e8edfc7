"""A first look at a reservoir model: its top, a layer's permeability, and two cross-sections."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from homog.formats.eclipse.model import ReservoirModel
from homog.formats.eclipse.units import MILLIDARCY
from homog.formats.eclipse.wells import Cell
from homog.grid.corner_point import Geometry, outlines
from homog.report.field_picture import colour_norm

_MOST_NAMES = 30  # of wells on a map
_HALO = [withStroke(linewidth=2.2, foreground="white")]


def draw_model(model: ReservoirModel, wells: dict[str, list[Cell]], unit: str) -> Figure:
    """Draw a model, with cuts through the first well, or else through most active cells."""
    geometry, rock, metre = model.geometry, model.rock, model.units.length
    active, wells = rock.active, {name: cells for name, cells in wells.items() if cells}
    at = [_fullest(active, axis) for axis in range(3)]
    at[:2] = next(iter(wells.values()))[0][:2] if wells else at[:2]
    values, label = geometry.thicknesses() / metre, f"thickness ({unit})"
    if rock.permeability is not None:
        values, label = rock.permeability[..., 0] / MILLIDARCY, "PERMX (mD)"
    norm = colour_norm(values[active])

    figure = Figure(figsize=(12, 8.4), layout="constrained")
    (top, middle), sections = figure.subplots(2, 2, height_ratios=[3, 2])
    i, j = np.indices(active.shape[:2])
    uppermost = Geometry(geometry.pillars, geometry.depths[i, j, active.argmax(axis=2), None])
    depths, seen = uppermost.depths[..., 0, :, :, 0].mean(axis=(2, 3)) / metre, active.any(axis=2)
    cells = _cells(top, outlines.plan(uppermost)[seen] / metre, depths[seen], cmap="cividis_r")
    figure.colorbar(cells, ax=top, label=f"depth of the top ({unit})").ax.invert_yaxis()
    layer, shown = geometry[:, :, at[2] : at[2] + 1], active[:, :, at[2]]
    cells = _cells(
        middle, outlines.plan(layer)[shown] / metre, values[..., at[2]][shown], norm=norm
    )
    figure.colorbar(cells, ax=[middle, sections[1]], label=label, aspect=45)
    for axes, drawn, title in ((top, uppermost, "Top"), (middle, layer, f"Layer k = {at[2] + 1}")):
        traces = outlines.fault_traces(layer, shown, outlines.plan(drawn)) / metre
        axes.add_collection(LineCollection(list(traces), colors="#c0392b", linewidths=1.3))
        title += ", with faults in red" * bool(len(traces))
        axes.set(xlabel=f"x ({unit})", ylabel=f"y ({unit})", title=title, aspect="equal")
        for name, own in wells.items():
            _well(axes, name * (len(wells) <= _MOST_NAMES), _centres(model, own)[:, :2])

    for along, axes in enumerate(sections):
        across, row = 1 - along, [slice(None)] * 3
        row[across] = slice(at[across], at[across] + 1)
        shown = active.take(at[across], across)
        quads, axis = outlines.section(geometry[row], along, shown)
        _cells(axes, quads[shown] / metre, values.take(at[across], across)[shown], norm=norm)
        for name, own in wells.items():
            if inside := [cell for cell in own if cell[across] == at[across]]:
                _well(axes, name, _centres(model, inside)[:, [axis, 2]])
        axes.set(xlabel=f"{'xy'[axis]} ({unit})", ylabel=f"depth ({unit})")
        axes.set_title(f"Section at {'ij'[across]} = {at[across] + 1}")
        axes.invert_yaxis()
    figure.suptitle(model.files[0].name, parse_math=False)
    return figure


def _fullest(active: np.ndarray, axis: int) -> int:
    """Return the middle one of the slices that have most active cells."""
    counts = active.sum(axis=tuple({0, 1, 2} - {axis}))
    best = np.flatnonzero(counts == counts.max())
    return int(best[len(best) // 2])


def _centres(model: ReservoirModel, cells: list[Cell]) -> np.ndarray:
    boxes = (model.geometry[[slice(i, i + 1) for i in cell]] for cell in cells)
    return np.array([box.centres().ravel() for box in boxes]) / model.units.length


def _cells(axes: Axes, quads: Any, values: np.ndarray, **style: Any) -> PolyCollection:
    edges: dict[str, Any] = {
        "edgecolors": (0, 0, 0, 0.25) if len(quads) < 2500 else "face",
        "linewidths": 0.25,
    }
    cells = PolyCollection(quads, array=values, rasterized=len(quads) > 5000, **edges, **style)
    axes.add_collection(cells)
    axes.autoscale_view()
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.locator_params(nbins=6)
    return cells


def _well(axes: Axes, name: str, points: np.ndarray) -> None:
    axes.plot(*points.T, "k-o", markersize=4, markevery=[0], path_effects=_HALO)
    text: dict[str, Any] = {"fontsize": "x-small", "path_effects": _HALO, "parse_math": False}
    axes.annotate(name, tuple(points[0]), (4, 4), textcoords="offset points", **text)
