"""A result as seen on one plane, in a bounded number of polygons or pixels."""

from typing import NamedTuple

import numpy as np

from homog.grid.cartesian import AXES
from homog.report.fields import FINE, read_on_mesh
from homog.report.sections import Pixels, Plane, Polygons, axes_in, mesh_section, outline
from homog.results import Result
from homog.results.simplex.sampler import stored_mesh

# Width over height. A domain beyond these is drawn stretched, so that it can be seen.
_ASPECTS = (0.4, 5.0)


class Picture(NamedTuple):
    section: Polygons | Pixels
    values: np.ndarray  # one for each polygon or pixel; NaN in holes


class View:
    """The whole of a 2D result (`plane` is None), or a slice of a 3D one.

    A grid or a mesh with more than `detail` cells in view is sampled at about that many points.
    """

    def __init__(self, result: Result, plane: Plane | None, detail: int) -> None:
        self.result, self.plane, self._detail = result, plane, detail
        self.axes = [AXES[axis] for axis in axes_in(plane)]
        across, up = axes_in(plane)
        self._edges = (result.edges[across], result.edges[up])
        self.bounds = np.array([edges[[0, -1]] for edges in self._edges]).T
        width, height = np.ptp(self.bounds, axis=0)
        self.aspect = float(np.clip(width / height, *_ASPECTS))
        self.is_stretched = self.aspect != float(width / height)
        self._mesh: tuple[str, Polygons | Pixels] | None = None

    @property
    def label(self) -> str:
        return "" if self.plane is None else f"{AXES[self.plane.axis]} = {self.plane.position:.6g}"

    def wells(self) -> np.ndarray:
        return outline(
            self._edges, self.result.reader.fine("well", self._layer(slice(None), slice(None)))
        )

    def fine_permeability(self) -> Picture:
        shape = np.array([len(edges) - 1 for edges in self._edges])
        strides = -(-shape // self._raster(shape))
        tensors = self.result.reader.fine(FINE, self._layer(*(slice(0, None, s) for s in strides)))
        values = tensors.reshape(*tensors.shape[:2], -1)[..., 0]
        x, y = (np.append(e[:-1:s], e[-1]) for e, s in zip(self._edges, strides, strict=True))
        cells = np.where(values > 0, np.arange(values.size).reshape(values.shape), -1)
        section = Pixels((x, y), cells)
        return Picture(section, section.show(values.ravel()))

    def section(self, step: int) -> Polygons | Pixels:
        name = self.result.reader.mesh_name(step)
        if self._mesh is None or self._mesh[0] != name:
            polygons = mesh_section(*stored_mesh(self.result.reader, step), self.plane)
            self._mesh = (name, self._within_detail(polygons))
        return self._mesh[1]

    def _within_detail(self, polygons: Polygons) -> Polygons | Pixels:
        if len(polygons.cells) <= self._detail:
            return polygons
        across, up = self._raster(np.array([len(edges) - 1 for edges in self._edges]))
        return polygons.sampled(self.bounds, (across, up))

    def _raster(self, shape: np.ndarray) -> np.ndarray:
        """A grid's shape, reduced if need be to `detail` points."""
        if shape.prod() <= self._detail:
            return shape
        short = min(shape.min(), max(1, int(np.sqrt(self._detail * shape.min() / shape.max()))))
        return np.roll([short, self._detail // short], shape.argmin())

    def _layer(self, *within: slice) -> tuple[slice | int, ...]:
        where: list[slice | int] = list(within)
        if self.plane is not None:
            axis, position = self.plane
            where.insert(axis, _layer_at(self.result.edges[axis], position))
        return tuple(where)


def pictures(views: list[View], names: list[str], step: int) -> list[dict[str, Picture]]:
    """Each view's pictures of the named fields, which are read once for all of them."""
    values = read_on_mesh(views[0].result, [name for name in names if name != FINE], step)
    found = []
    for view in views:
        theirs = {FINE: view.fine_permeability()} if FINE in names else {}
        if values:
            section = view.section(step)
            theirs |= {name: Picture(section, section.show(values[name])) for name in values}
        found.append(theirs)
    return found


def plane_through_cells(result: Result, axis: int, share: float) -> Plane:
    """The plane through the centres of the grid's layer at a share of the way along an axis."""
    edges = result.edges[axis]
    layer = _layer_at(edges, edges[0] + share * (edges[-1] - edges[0]))
    return Plane(axis, float(edges[layer : layer + 2].mean()))


def middle_plane(result: Result) -> Plane | None:
    """The slice across the domain's shortest axis, upright if there is gravity; None in 2D."""
    if len(result.edges) == 2:
        return None
    down = np.abs(result.summary["case"].get("gravity.direction", (0, 0, 0)))
    axis = min((2, 1, 0), key=lambda axis: (down[axis], np.ptp(result.edges[axis])))
    return plane_through_cells(result, axis, 0.5)


def _layer_at(edges: np.ndarray, position: float) -> int:
    return int(np.searchsorted(edges[1:-1], position, side="right"))
