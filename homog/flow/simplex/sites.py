"""A mesh's simplices and boundary facets as the sites of terms. A leaf has a field's mean."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from homog.case import Case
from homog.case.fields import Field, Formula
from homog.case.physics import Zone
from homog.flow.terms.sites import BoundaryFaces, Sites, is_uniform
from homog.grid.cartesian import Window
from homog.grid.mesh import MacroMesh
from homog.medium.sampling import boundary_labels, evaluate, inside, sample


@dataclass(frozen=True, eq=False)
class BoundaryFacets(BoundaryFaces):
    facet: np.ndarray  # Which of its cell's facets each is.
    corners: np.ndarray

    @classmethod
    def of(cls, case: Case, mesh: MacroMesh, active: np.ndarray) -> "BoundaryFacets":
        cell, facet = np.nonzero((mesh.sides >= 0) & active[:, None])
        side = mesh.sides[cell, facet]
        label = np.full(len(cell), -1)
        for one_side in np.unique(side) if case.boundaries else ():
            chosen = side == one_side
            window, lo, _ = _side_boxes(case, mesh, cell[chosen], int(one_side))
            label[chosen] = boundary_labels(case, window)[tuple((lo - window.lo).T)]
        cell, facet, side, label = (values[label >= 0] for values in (cell, facet, side, label))

        others = (facet[:, None] + np.arange(1, mesh.dimension + 1)) % (mesh.dimension + 1)
        corners = mesh.vertices[mesh.cells[cell[:, None], others]]
        apex = mesh.vertices[mesh.cells[cell, facet]]
        height = np.abs(apex - corners[:, 0])[np.arange(len(apex)), side // 2]
        return cls(cell, side, mesh.dimension * mesh.volumes[cell] / height, label, facet, corners)


class SimplexSites(Sites):
    faces: BoundaryFacets

    def __init__(
        self, case: Case, mesh: MacroMesh, faces: BoundaryFacets, open_share: np.ndarray
    ) -> None:
        super().__init__(case, mesh.volumes * open_share[mesh.leaf], faces)
        self._mesh = mesh

    def in_zone(self, zone: Zone) -> np.ndarray:
        """Return which simplices lie in a zone. No leaf crosses its edge, so one cell tells."""
        mesh = self._mesh
        if not len(mesh):
            return np.zeros(0, dtype=bool)
        window = Window.around(mesh.leaf_lo, mesh.leaf_hi)
        return inside(self.case, zone, window)[tuple((mesh.leaf_lo - window.lo).T)][mesh.leaf]

    def in_cells(
        self, field: Field, cells: np.ndarray, pointwise: bool, weight: Field | None
    ) -> np.ndarray:
        if pointwise and isinstance(field, Formula):
            return evaluate(self.case, field, list(self._mesh.centroids[cells].T), self.sampled_at)
        return leaf_means(self.case, self._mesh, field, cells, self.sampled_at, weight)

    def on_faces(
        self, field: Field, faces: np.ndarray, pointwise: bool, weight: Field | None
    ) -> np.ndarray:
        case = self.case
        # A block's face has several triangles, and a pressure must vary between them.
        if pointwise and self._mesh.dimension == 3 and isinstance(field, Formula):
            points = np.einsum("qi,nij->jnq", _TRIANGLE_POINTS, self.faces.corners[faces])
            return evaluate(case, field, list(points), self.sampled_at).mean(axis=1)
        cells, sides = self.faces.cell[faces], self.faces.side[faces]
        means = np.empty(len(cells))
        for side in np.unique(sides):
            window, lo, hi = _side_boxes(case, self._mesh, cells[sides == side], int(side))
            means[sides == side] = _box_means(
                case, field, weight, window, (lo, hi), self.sampled_at
            )
        return means


def leaf_means(
    case: Case,
    mesh: MacroMesh,
    field: Field,
    cells: np.ndarray,
    time: float,
    weight: Field | None = None,
) -> np.ndarray:
    """Return, for each of the given cells, a field's mean over its leaf block."""
    if not len(cells):
        return np.empty(0)
    if is_uniform(field):
        return np.full(len(cells), evaluate(case, field, [], time))
    leaves, leaf = np.unique(mesh.leaf[cells], return_inverse=True)
    lo, hi = mesh.leaf_lo[leaves], mesh.leaf_hi[leaves]
    window = Window.around(lo, hi)
    return _box_means(case, field, weight, window, (lo, hi), time)[leaf]


def _box_means(
    case: Case,
    field: Field,
    weight: Field | None,
    window: Window,
    boxes: tuple[np.ndarray, np.ndarray],
    time: float,
) -> np.ndarray:
    values = sample(case, field, window, time)
    means = case.box.box_means(values, window, *boxes)
    if weight is None:
        return means
    weights = sample(case, weight, window, time)
    weighted, total = (case.box.box_means(v, window, *boxes) for v in (weights * values, weights))
    return np.divide(weighted, total, out=means, where=total > 0)


def _side_boxes(
    case: Case, mesh: MacroMesh, cells: np.ndarray, side: int
) -> tuple[Window, np.ndarray, np.ndarray]:
    """Return a window, and in it the layer of grid cells that each cell's leaf has on a side."""
    lo, hi = mesh.leaf_lo[mesh.leaf[cells]], mesh.leaf_hi[mesh.leaf[cells]]
    axis, upper = divmod(side, 2)
    lo[:, axis] = case.domain.shape[axis] - 1 if upper else 0
    hi[:, axis] = lo[:, axis] + 1
    return Window.around(lo, hi, side), lo, hi


def _triangle_points(cuts: int) -> np.ndarray:
    """Return the barycentric centroids of the cuts^2 equal triangles that tile a triangle."""
    return np.array(
        [
            (np.array(corner) + shift / 3) / cuts
            for shift in (1, 2)
            for corner in product(range(cuts), repeat=3)
            if sum(corner) == cuts - shift
        ]
    )


_TRIANGLE_POINTS = _triangle_points(4)
