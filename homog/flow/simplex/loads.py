"""Sources, wells and boundary data at one time, averaged onto a mesh."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np

from homog.case import Case
from homog.case.fields import FAST, Field, Formula
from homog.core.parallel import collective_errors, total
from homog.grid.cartesian import Window
from homog.grid.mesh import MacroMesh
from homog.medium.sampling import boundary_labels, evaluate, sample


class BoundaryFacets:
    """The facets that carry one of the case's `boundaries`, as parallel arrays."""

    def __init__(self, case: Case, mesh: MacroMesh, active: np.ndarray) -> None:
        cell, facet = np.nonzero((mesh.sides >= 0) & active[:, None])
        side = mesh.sides[cell, facet]
        label = np.full(len(cell), -1)
        for one_side in np.unique(side) if case.boundaries else ():
            chosen = side == one_side
            window, lo, _ = _side_boxes(case, mesh, cell[chosen], int(one_side))
            label[chosen] = boundary_labels(case, window)[tuple((lo - window.lo).T)]
        kept = label >= 0
        self.cell, self.facet, self.side = cell[kept], facet[kept], side[kept]
        self.label = label[kept]

        others = (self.facet[:, None] + np.arange(1, mesh.dimension + 1)) % (mesh.dimension + 1)
        self.corners = mesh.vertices[mesh.cells[self.cell[:, None], others]]
        apex = mesh.vertices[mesh.cells[self.cell, self.facet]]
        height = np.abs(apex - self.corners[:, 0])[np.arange(len(apex)), self.side // 2]
        self.area = mesh.dimension * mesh.volumes[self.cell] / height

        given = [index for index, item in enumerate(case.boundaries) if item.pressure is not None]
        self.has_pressure = np.isin(self.label, given)
        self.with_pressure = (self.cell[self.has_pressure], self.facet[self.has_pressure])


@dataclass(frozen=True, eq=False)
class Loads:
    source: np.ndarray  # (n,) volume per time that f* brings
    injection: np.ndarray  # (n,) the same for wells with a given rate
    well_pressure: np.ndarray  # (n,) where a well gives it
    boundary: np.ndarray  # the pressure, or inflowing volume per time, of each boundary facet


class Loading:
    """Evaluates a case's data on a mesh; whatever is constant in time, only once."""

    def __init__(
        self,
        case: Case,
        mesh: MacroMesh,
        boundary: BoundaryFacets,
        well: np.ndarray,
        open_share: np.ndarray,
    ) -> None:
        self._case, self._mesh, self._boundary = case, mesh, boundary
        self._open_volumes = mesh.volumes * open_share[mesh.leaf]
        self._well_cells = [np.flatnonzero(well == index) for index in range(len(case.wells))]
        self._well_volumes = total(mesh.comm, [mesh.volumes[c].sum() for c in self._well_cells])
        self._steady: dict[tuple, np.ndarray] = {}

    def at(self, time: float) -> Loads:
        """Collective."""
        with collective_errors(self._mesh.comm):
            return self._evaluate(time)

    def _evaluate(self, time: float) -> Loads:
        case, mesh = self._case, self._mesh
        source = self._in_cells(("source",), case.source.rate, np.arange(len(mesh)), time)
        injection, well_pressure = np.zeros(len(mesh)), np.zeros(len(mesh))
        for index, (well, cells) in enumerate(zip(case.wells, self._well_cells, strict=True)):
            if case.gravity and isinstance(well.pressure, Formula):
                # Only values at the centroids keep a hydrostatic well at rest.
                points = list(mesh.centroids[cells].T)
                well_pressure[cells] = evaluate(case, well.pressure, points, time)
            elif well.pressure is not None:
                well_pressure[cells] = self._in_cells(("well", index), well.pressure, cells, time)
            elif well.rate is not None:
                share = mesh.volumes[cells] / self._well_volumes[index]
                injection[cells] = share * evaluate(case, well.rate, [], time)
        values = np.zeros(len(self._boundary.cell))
        for index, boundary in enumerate(case.boundaries):
            chosen = self._boundary.label == index
            if boundary.pressure is not None:
                values[chosen] = self.on_boundary(index, boundary.pressure, time, pointwise=True)
            elif boundary.flux is not None:
                per_area = self.on_boundary(index, boundary.flux, time)
                values[chosen] = per_area * self._boundary.area[chosen]
        return Loads(source * self._open_volumes, injection, well_pressure, values)

    def _remembered(
        self, key: tuple, field: Field, compute: Callable[[], np.ndarray]
    ) -> np.ndarray:
        if "t" in field.names:
            return compute()
        if key not in self._steady:
            self._steady[key] = compute()
        return self._steady[key]

    def _in_cells(self, key: tuple, field: Field, cells: np.ndarray, time: float) -> np.ndarray:
        return self._remembered(
            key, field, lambda: leaf_means(self._case, self._mesh, field, cells, time)
        )

    def on_boundary(
        self, index: int, field: Field, time: float, pointwise: bool = False
    ) -> np.ndarray:
        """A field's mean over each facet of one of the case's boundaries."""
        case, boundary = self._case, self._boundary

        def compute() -> np.ndarray:
            chosen = boundary.label == index
            # A block's face has several triangles, and a pressure must vary between them.
            if pointwise and self._mesh.dimension == 3 and isinstance(field, Formula):
                points = np.einsum("qi,nij->jnq", _TRIANGLE_POINTS, boundary.corners[chosen])
                return evaluate(case, field, list(points), time).mean(axis=1)
            cells, sides = boundary.cell[chosen], boundary.side[chosen]
            means = np.empty(len(cells))
            for side in np.unique(sides):
                window, lo, hi = _side_boxes(case, self._mesh, cells[sides == side], int(side))
                values = sample(case, field, window, time)
                means[sides == side] = case.domain.box_means(values, window, lo, hi)
            return means

        return self._remembered(("boundary", index, id(field)), field, compute)


def leaf_means(
    case: Case, mesh: MacroMesh, field: Field, cells: np.ndarray, time: float
) -> np.ndarray:
    """For each of the given cells, a field's mean over its leaf block."""
    if not len(cells):
        return np.empty(0)
    if is_uniform(field):
        return np.full(len(cells), evaluate(case, field, [], time))
    leaves, leaf = np.unique(mesh.leaf[cells], return_inverse=True)
    lo, hi = mesh.leaf_lo[leaves], mesh.leaf_hi[leaves]
    window = Window.around(lo, hi)
    return case.domain.box_means(sample(case, field, window, time), window, lo, hi)[leaf]


def is_uniform(field: Field) -> bool:
    return isinstance(field, Formula) and field.names.isdisjoint({"x", "y", "z", *FAST})


def _side_boxes(
    case: Case, mesh: MacroMesh, cells: np.ndarray, side: int
) -> tuple[Window, np.ndarray, np.ndarray]:
    """The layer of grid cells that each cell's leaf has on a side, and a window on them all."""
    lo, hi = mesh.leaf_lo[mesh.leaf[cells]], mesh.leaf_hi[mesh.leaf[cells]]
    axis, upper = divmod(side, 2)
    lo[:, axis] = case.domain.shape[axis] - 1 if upper else 0
    hi[:, axis] = lo[:, axis] + 1
    return Window.around(lo, hi, side), lo, hi


def _triangle_points(cuts: int) -> np.ndarray:
    """Barycentric centroids of the cuts^2 equal triangles that tile a triangle."""
    return np.array(
        [
            (np.array(corner) + shift / 3) / cuts
            for shift in (1, 2)
            for corner in product(range(cuts), repeat=3)
            if sum(corner) == cuts - shift
        ]
    )


_TRIANGLE_POINTS = _triangle_points(4)
