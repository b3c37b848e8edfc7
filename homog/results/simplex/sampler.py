"""Values at fixed points of a field on simplices, or on their facets as a soil's head is."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from homog.grid.locating import containing
from homog.grid.tree import BlockTree
from homog.results.reader import Reader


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
        """NaN at points that no simplex holds."""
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
        """Of an increasing function of the heads: linear between facets, in the block's range.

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


def stored_tree(run: Reader, step: int) -> BlockTree:
    return BlockTree(run.layout).refined(run.layout.blocks(run.read_mesh(step, "plan/split")))


def stored_mesh(run: Reader, step: int) -> tuple[np.ndarray, np.ndarray]:
    """The vertices, and the simplices' numbers for them, which each rank counted from 0."""
    cells = run.read_mesh(step, "cells")
    if "sizes" in run.arrays(run.mesh_name(step)):
        vertices, simplices = run.read_mesh(step, "sizes").T
        cells += np.repeat(vertices.cumsum() - vertices, simplices)[:, None]
    return run.read_mesh(step, "vertices")[:, : run.domain.dimension], cells


def stored_corners(run: Reader, step: int) -> np.ndarray:
    vertices, cells = stored_mesh(run, step)
    return vertices[cells]


def samplers(run: Reader, points: np.ndarray) -> Callable[[int], Sampler]:
    """From a step to its mesh's sampler, which is kept for as long as the mesh is."""
    kept: dict[str, Sampler] = {}

    def of(step: int) -> Sampler:
        if (mesh := run.mesh_name(step)) not in kept:
            kept.clear()
            tree, leaves = stored_tree(run, step), run.read_mesh(step, "leaf")
            kept[mesh] = Sampler(tree, stored_corners(run, step), leaves, points)
        return kept[mesh]

    return of
