"""Sources, wells and boundary data at one time, averaged onto a mesh."""

from itertools import product

import numpy as np

from homog.case import Case
from homog.case.fields import Field, Formula
from homog.flow.loads import BoundaryFaces, Loading, is_uniform
from homog.grid.cartesian import Window
from homog.grid.mesh import MacroMesh
from homog.medium.sampling import boundary_labels, evaluate, sample


class BoundaryFacets(BoundaryFaces):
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
        super().__init__(case, label[kept])

        others = (self.facet[:, None] + np.arange(1, mesh.dimension + 1)) % (mesh.dimension + 1)
        self.corners = mesh.vertices[mesh.cells[self.cell[:, None], others]]
        apex = mesh.vertices[mesh.cells[self.cell, self.facet]]
        height = np.abs(apex - self.corners[:, 0])[np.arange(len(apex)), self.side // 2]
        self.area = mesh.dimension * mesh.volumes[self.cell] / height
        self.with_pressure = (self.cell[self.has_pressure], self.facet[self.has_pressure])


class SimplexLoading(Loading):
    boundary: BoundaryFacets

    def __init__(
        self,
        case: Case,
        mesh: MacroMesh,
        boundary: BoundaryFacets,
        well: np.ndarray,
        open_share: np.ndarray,
    ) -> None:
        super().__init__(case, mesh.comm, boundary, well, mesh.volumes * open_share[mesh.leaf])
        self._mesh = mesh

    def in_cells(self, field: Field, cells: np.ndarray, time: float, pointwise: bool) -> np.ndarray:
        if pointwise and isinstance(field, Formula):
            return evaluate(self.case, field, list(self._mesh.centroids[cells].T), time)
        return leaf_means(self.case, self._mesh, field, cells, time)

    def on_faces(self, field: Field, faces: np.ndarray, time: float, pointwise: bool) -> np.ndarray:
        case, boundary = self.case, self.boundary
        # A block's face has several triangles, and a pressure must vary between them.
        if pointwise and self._mesh.dimension == 3 and isinstance(field, Formula):
            points = np.einsum("qi,nij->jnq", _TRIANGLE_POINTS, boundary.corners[faces])
            return evaluate(case, field, list(points), time).mean(axis=1)
        cells, sides = boundary.cell[faces], boundary.side[faces]
        means = np.empty(len(cells))
        for side in np.unique(sides):
            window, lo, hi = _side_boxes(case, self._mesh, cells[sides == side], int(side))
            values = sample(case, field, window, time)
            means[sides == side] = case.domain.box_means(values, window, lo, hi)
        return means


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
