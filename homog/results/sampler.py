"""Values of a piecewise constant field at fixed points."""

import numpy as np

from homog.grid.locating import containing
from homog.grid.tree import BlockTree


class Sampler:
    """A point on a facet inside a block gets the mean of the simplices that touch it."""

    def __init__(
        self, tree: BlockTree, corners: np.ndarray, cell_leaves: np.ndarray, points: np.ndarray
    ) -> None:
        layout = tree.layout
        points = np.clip(points, *layout.domain.bounds)
        leaves = layout.keys(tree.leaf_of(layout.lattice_cubes(points)))
        self.pairs = containing(points, leaves, corners, cell_leaves)
        self.counts = np.bincount(self.pairs[0], minlength=len(points))

    def sums(self, values: np.ndarray) -> np.ndarray:
        point, cell = self.pairs
        return np.bincount(point, values[cell], len(self.counts))

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """NaN at points that no simplex holds."""
        with np.errstate(invalid="ignore"):
            return self.sums(values) / self.counts
