"""Values at fixed points of a field that is known on the facets, as a soil's head is."""

from collections.abc import Callable

import numpy as np

from homog.grid.tree import BlockTree
from homog.results.sampler import Sampler


class FacetSampler(Sampler):
    """Linear between a simplex's facets, but never beyond the range of its block's."""

    def __init__(
        self, tree: BlockTree, corners: np.ndarray, cell_leaves: np.ndarray, points: np.ndarray
    ) -> None:
        super().__init__(tree, corners, cell_leaves, points)
        point, cell = self.pairs
        cells, place = np.unique(cell, return_inverse=True)
        inverse = np.linalg.inv(corners[cells, 1:] - corners[cells, :1])[place]
        inner = np.einsum("ni,nij->jn", points[point] - corners[cell, 0], inverse)
        self._basis = 1 - points.shape[1] * np.vstack([1 - inner.sum(axis=0), inner])
        self._leaf = np.unique(cell_leaves, return_inverse=True)[1]

    def linear_sums(
        self, heads: np.ndarray, law: Callable[[np.ndarray], np.ndarray] = np.asarray
    ) -> np.ndarray:
        """Like `sums`, of an increasing function of the heads, which takes a column a pair."""
        point, cell = self.pairs
        least, most = np.full(len(heads), np.inf), np.full(len(heads), -np.inf)
        np.minimum.at(least, self._leaf, heads.min(axis=1))
        np.maximum.at(most, self._leaf, heads.max(axis=1))
        leaf = self._leaf[cell]
        values = law(np.vstack([least[leaf], most[leaf], heads[cell].T]))
        linear = np.clip((self._basis * values[2:]).sum(axis=0), values[0], values[1])
        return np.bincount(point, linear, len(self.counts))

    def linear(
        self, heads: np.ndarray, law: Callable[[np.ndarray], np.ndarray] = np.asarray
    ) -> np.ndarray:
        """NaN at points that no simplex holds."""
        with np.errstate(invalid="ignore"):
            return self.linear_sums(heads, law) / self.counts
