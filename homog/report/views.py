"""A result as seen on one plane, in a bounded number of polygons or pixels."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from homog.grid.cartesian import AXES, Window
from homog.report.fields import CHANGE, FINE, read_on_mesh, style_of
from homog.report.sections import (
    Pixels,
    Plane,
    Polygons,
    axes_in,
    mesh_section,
    outline,
    zero_contour,
)
from homog.results import Result
from homog.results.fields import Probe
from homog.results.simplex.sampler import stored_mesh
from homog.results.two_point.fields import TwoPointFields
from homog.results.units import RunUnits

# Width over height. A domain beyond these is drawn stretched, so that it can be seen.
_ASPECTS = (0.4, 5.0)
_SOIL_ASPECT = 3.0  # what happens in a soil happens over its depth


class Picture(NamedTuple):
    section: Polygons | Pixels
    values: np.ndarray  # one for each polygon or pixel; NaN in holes


class View:
    """The whole of a 1D or 2D result (`plane` is None), or a slice of a 3D one.

    A grid or a mesh with more than `detail` cells in view is sampled at about that many points.
    """

    def __init__(self, result: Result, plane: Plane | None, detail: int) -> None:
        self.result, self.plane, self.detail = result, plane, detail
        self.unit = RunUnits(result.summary).length
        edges, (across, up) = result.edges, axes_in(plane)
        self.axes = [AXES[axis] if axis < len(edges) else "" for axis in (across, up)]
        strip = np.array([0, np.ptp(edges[0]) / _ASPECTS[1]])
        self._edges = (edges[across], edges[up] if self.axes[1] else strip)
        self.bounds = np.array([edges[[0, -1]] for edges in self._edges]).T
        width, height = np.ptp(self.bounds, axis=0)
        widest = _SOIL_ASPECT if result.reader.has_soil and self.axes[1] else _ASPECTS[1]
        self.aspect = float(np.clip(width / height, _ASPECTS[0], widest))
        self.is_stretched = not np.isclose(self.aspect, width / height)
        self.is_depth = bool(self.axes[1] and result.reader.gravity[up] > 0)  # so drawn downwards
        self._mesh: tuple[str, Polygons | Pixels] | None = None

        lo, hi = [0] * len(edges), list(result.reader.domain.shape)
        if plane is not None:
            lo[plane.axis] = _layer_at(edges[plane.axis], plane.position)
            hi[plane.axis] = lo[plane.axis] + 1
        self.window = Window(tuple(lo), tuple(hi))
        self.shape = np.array([len(edges) - 1 for edges in self._edges])

    @property
    def label(self) -> str:
        plane = self.plane
        return "" if plane is None else f"{AXES[plane.axis]} = {self.unit.text(plane.position)}"

    def wells(self) -> np.ndarray:
        return outline(self._edges, self.result.reader.wells(self.window).reshape(self.shape))

    def well_names(self) -> list[tuple[str, np.ndarray]]:
        """Those to write on the picture, and where."""
        return []

    def water_table(self, heads: Picture) -> np.ndarray:
        """Where a soil's head is 0, out to the sides of the domain."""
        assert isinstance(heads.section, Pixels)
        x, y = (np.r_[e[0], (e[1:] + e[:-1]) / 2, e[-1]] for e in heads.section.edges)
        return zero_contour((x, y), np.pad(heads.values, 1, mode="edge"))

    def fine_permeability(self) -> Picture:
        tensors = self.result.reader.fine(FINE, self.window.slices).reshape(*self.shape, -1)
        return self.of_grid(np.where(tensors.any(axis=-1), tensors[..., 0], np.nan))

    def of_grid(self, values: np.ndarray) -> Picture:
        """From the values in the cells of `window`."""
        return self._of_shown(self._shown(values))

    def of_soil(self, name: str, step: int) -> Picture:
        """The head or the water content of each cell of the grid, whatever the mesh."""
        shape, probes = self._soil_probes
        return self._of_shown(probes[name](step).reshape(shape))

    @cached_property
    def _soil_probes(self) -> tuple[tuple[int, ...], dict[str, Probe]]:
        centres = np.broadcast_arrays(*self.result.reader.domain.centres(self.window))
        points = np.stack([self._shown(along) for along in centres], axis=-1)
        return points.shape[:2], soil_probes(self.result, points.reshape(-1, len(centres)))

    def _shown(self, values: np.ndarray) -> np.ndarray:
        across, up = -(-self.shape // self._raster())
        return values.reshape(self.shape)[::across, ::up]

    def _of_shown(self, shown: np.ndarray) -> Picture:
        strides = -(-self.shape // self._raster())
        x, y = (np.append(e[:-1:s], e[-1]) for e, s in zip(self._edges, strides, strict=True))
        cells = np.where(np.isnan(shown), -1, np.arange(shown.size).reshape(shown.shape))
        return Picture(Pixels((x, y), cells), shown.astype(float))

    @property
    def is_sampled(self) -> bool:
        """Whether the grid has more cells in view than are drawn."""
        return bool(self.shape.prod() > self.detail)

    def section(self, step: int) -> Polygons | Pixels:
        """Of the mesh; where that is the grid itself, its pixels."""
        run = self.result.reader
        if isinstance(self.result.fields, TwoPointFields):
            return self.of_grid(np.zeros(self.shape)).section
        if self._mesh is None or self._mesh[0] != run.mesh_name(step):
            polygons = mesh_section(*stored_mesh(run, step), self.plane)
            self._mesh = (run.mesh_name(step), self._within_detail(polygons))
        return self._mesh[1]

    def _within_detail(self, polygons: Polygons) -> Polygons | Pixels:
        if len(polygons.cells) <= self.detail:
            return polygons
        across, up = self._raster()
        return polygons.sampled(self.bounds, (across, up))

    def _raster(self) -> np.ndarray:
        """The grid's shape, reduced if need be to `detail` points."""
        shape = self.shape
        if not self.is_sampled:
            return shape
        short = min(shape.min(), max(1, int(np.sqrt(self.detail * shape.min() / shape.max()))))
        return np.roll([short, self.detail // short], shape.argmin())


def soil_probes(result: Result, points: np.ndarray) -> dict[str, Probe]:
    fields = result.fields
    return {
        "water_content": fields.fine_water_content(points),
        "pressure": fields.fine_pressure(points),
    }


def pictures(views: list[View], names: list[str], step: int) -> list[dict[str, Picture]]:
    """Each view's pictures of the named fields, in the units of their styles."""
    found = [{FINE: view.fine_permeability()} if FINE in names else {} for view in views]
    result, names = views[0].result, [name for name in names if name != FINE]
    if isinstance(result.fields, TwoPointFields):  # of which only the slices are read
        for view, theirs in zip(views, found, strict=True):
            stored = list({"pressure" if name == CHANGE else name for name in names})
            values = result.fields.on_window(stored, step, view.window)
            if CHANGE in names:
                first = result.fields.on_window(["pressure"], 0, view.window)
                values[CHANGE] = values["pressure"] - first["pressure"]
            theirs |= {name: view.of_grid(values[name]) for name in names}
    else:
        own = [n for n in names if result.reader.has_soil and n in ("water_content", "pressure")]
        values = read_on_mesh(result, [name for name in names if name not in own], step)
        for view, theirs in zip(views, found, strict=True):
            theirs |= {name: view.of_soil(name, step) for name in own}
            for name in values:
                theirs[name] = Picture(view.section(step), view.section(step).show(values[name]))
    sizes = {name: style_of(result, name).unit.size for name in found[0]}
    return [{n: Picture(p.section, p.values / sizes[n]) for n, p in of.items()} for of in found]


def plane_through_cells(result: Result, axis: int, share: float) -> Plane:
    """The plane through the centres of the grid's layer at a share of the way along an axis."""
    edges = result.edges[axis]
    layer = _layer_at(edges, edges[0] + share * (edges[-1] - edges[0]))
    return Plane(axis, float(edges[layer : layer + 2].mean()))


def middle_plane(result: Result) -> Plane | None:
    """The slice across the domain's shortest axis, upright if there is gravity; None unless 3D."""
    if len(result.edges) < 3:
        return None
    down = np.abs(result.reader.gravity)
    axis = min((2, 1, 0), key=lambda axis: (down[axis], np.ptp(result.edges[axis])))
    return plane_through_cells(result, axis, 0.5)


def _layer_at(edges: np.ndarray, position: float) -> int:
    return int(np.searchsorted(edges[1:-1], position, side="right"))
