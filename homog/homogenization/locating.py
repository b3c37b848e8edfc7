"""Finding the simplices that hold given points, among those of each point's leaf."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from homog.homogenization.tree import BlockTree

_SLACK = 1e-8  # in barycentric coordinates


def containing(
    points: np.ndarray, point_leaves: np.ndarray, corners: np.ndarray, cell_leaves: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return pairs (point, simplex), given the leaf key of each, and the simplices' corners.

    A point on a facet inside its leaf pairs with every simplex that touches it. A point whose
    leaf has no simplex here is left out.
    """
    wanted = np.flatnonzero(np.isin(cell_leaves, point_leaves))
    wanted = wanted[np.argsort(cell_leaves[wanted], kind="stable")]
    first = np.searchsorted(cell_leaves[wanted], point_leaves)
    count = np.searchsorted(cell_leaves[wanted], point_leaves, side="right") - first
    origins = corners[wanted, 0]
    to_barycentric = np.linalg.inv(corners[wanted, 1:] - origins[:, None])

    found_points, found_cells = [np.empty(0, dtype=np.int64)], [np.empty(0, dtype=np.int64)]
    for slot in range(count.max(initial=0)):
        asked = np.flatnonzero(count > slot)
        cell = first[asked] + slot
        weights = np.einsum("ni,nij->jn", points[asked] - origins[cell], to_barycentric[cell])
        holds = (weights.min(axis=0) >= -_SLACK) & (weights.sum(axis=0) <= 1 + _SLACK)
        found_points.append(asked[holds])
        found_cells.append(wanted[cell[holds]])
    return np.concatenate(found_points), np.concatenate(found_cells)


class Sampler:
    """A point on a facet inside a block gets the mean of the simplices that touch it."""

    def __init__(
        self, tree: BlockTree, corners: np.ndarray, cell_leaves: np.ndarray, points: np.ndarray
    ) -> None:
        layout = tree.layout
        self._corners, self._leaves, self._points = corners, cell_leaves, points
        points = np.clip(points, *layout.domain.bounds)
        leaves = layout.keys(tree.leaf_of(layout.lattice_cubes(points)))
        self.point, self.cell = containing(points, leaves, corners, cell_leaves)
        self.counts = np.bincount(self.point, minlength=len(points))

    def sums(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.point, values[self.cell], len(self.counts))

    def means(self, sums: np.ndarray) -> np.ndarray:
        """Return each point's mean from its `sums`, or NaN if no simplex holds it."""
        with np.errstate(invalid="ignore"):
            return sums / self.counts

    def __call__(self, values: np.ndarray) -> np.ndarray:
        return self.means(self.sums(values))

    @cached_property
    def _basis(self) -> np.ndarray:
        """Each facet's Crouzeix-Raviart function at the points."""
        corners, (cells, place) = self._corners, np.unique(self.cell, return_inverse=True)
        inverse = np.linalg.inv(corners[cells, 1:] - corners[cells, :1])[place]
        inner = np.einsum("ni,nij->jn", self._points[self.point] - corners[self.cell, 0], inverse)
        return 1 - len(inner) * np.vstack([1 - inner.sum(axis=0), inner])

    @cached_property
    def _leaf(self) -> np.ndarray:
        return np.unique(self._leaves, return_inverse=True)[1]

    def linear_sums(
        self,
        heads: np.ndarray,
        law: Callable[[np.ndarray, np.ndarray], np.ndarray] = lambda heads, _: heads,
        kinds: np.ndarray | None = None,
    ) -> np.ndarray:
        """Sum an increasing function of the heads: linear between facets, in the block's range.

        `law` is also given the points. It is asked once for those of one kind in one simplex.
        """
        keys = self.cell if kinds is None else self.cell + len(heads) * kinds[self.point]
        _, first, same = np.unique(keys, return_index=True, return_inverse=True)
        least, most = np.full(len(heads), np.inf), np.full(len(heads), -np.inf)
        np.minimum.at(least, self._leaf, heads.min(axis=1))
        np.maximum.at(most, self._leaf, heads.max(axis=1))
        cell = self.cell[first]
        known = np.vstack([least[self._leaf[cell]], most[self._leaf[cell]], heads[cell].T])
        values = law(known, self.point[first])[:, same]
        linear = np.clip((self._basis * values[2:]).sum(axis=0), values[0], values[1])
        return np.bincount(self.point, linear, len(self.counts))
