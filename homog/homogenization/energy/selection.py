"""Choosing the tree with the least error for its number of cells."""

from collections.abc import Callable
from math import factorial, prod

import numpy as np

from homog.grid.layout import Blocks, match
from homog.homogenization.medium import FineMedium
from homog.homogenization.tree import BlockTree

_DEFAULT_PERCENT = 15  # The paper's adaptive runs use about this share of the fine mesh.
# Prices come from a fixed ladder. Round-off then cannot reorder blocks, and equal ones split
# together, so that a symmetric case keeps a symmetric mesh.
_RUNGS_PER_OCTAVE = 32
_OCTAVES = 48  # A gain this far below the total is round-off.


def default_budget(medium: FineMedium, required: BlockTree) -> int:
    shape = medium.layout.domain.shape
    return max(_DEFAULT_PERCENT * factorial(len(shape)) * prod(shape) // 100, required.cell_count)


class Ranking:
    """Trees that split a block if that, with further splits inside it, saves more than it costs.

    A row of `errors` has those that one of `blocks` would have as a leaf; the first column is
    squared, and decides. Both are the same on every rank. `blocks` are in order of their keys,
    with every base block and every block's parent. One that is left out counts as a quarter of
    its share of its parent, as a first-order method would have it. Every method is collective.
    """

    def __init__(
        self, medium: FineMedium, required: BlockTree, blocks: Blocks, errors: np.ndarray
    ) -> None:
        self._medium, self._required, layout = medium, required, medium.layout
        self._keys, self._errors = layout.keys(blocks), errors
        self._family = 2**layout.dimension
        self._blocks = blocks[layout.divisible(blocks)]
        level, keys = self._blocks.level, layout.keys(self._blocks)
        self._levels = [np.flatnonzero(level == number) for number in np.unique(level)]
        self._parent = match(keys, layout.keys(self._blocks.ancestors(np.maximum(level - 1, 0))))
        children = self._look_up(self._blocks.children())[:, 0].reshape(-1, self._family)
        self._gain = np.maximum(self._look_up(self._blocks)[:, 0] - children.sum(axis=1), 0)

    def _look_up(self, blocks: Blocks) -> np.ndarray:
        row = match(self._keys, self._medium.layout.keys(blocks))
        found = self._errors[row]
        if (missing := np.flatnonzero(row < 0)).size:
            absent = blocks[missing]
            shares = self._medium.layout.divisible(absent) / (4 * self._family)
            found[missing] = shares[:, None] * self._look_up(absent.ancestors(absent.level - 1))
        return found

    def errors(self, tree: BlockTree) -> np.ndarray:
        """Return the sums of the errors of a tree's leaves."""
        return self._look_up(tree.leaves()).sum(axis=0)

    def within(
        self, max_cells: int, enough: Callable[[BlockTree], bool] | None = None
    ) -> BlockTree:
        """Return the largest tree within `max_cells`, or the smallest one that is `enough`."""
        if not self._gain.any():
            return self._required
        top = int(np.ceil(np.log2(self._gain.sum()) * _RUNGS_PER_OCTAVE))
        # No tree gains from a price below the least gain, and none is split above their sum.
        bottom = int(np.log2(self._gain[self._gain > 0].min()) * _RUNGS_PER_OCTAVE) - 2
        cheap, dear = max(bottom, top - _OCTAVES * _RUNGS_PER_OCTAVE), top
        best, sufficient = self._required, None
        if enough and enough(best):
            return best
        while dear - cheap > 1:
            rung = (cheap + dear) // 2
            tree = self._at(2 ** (rung / _RUNGS_PER_OCTAVE), max_cells)
            if tree.cell_count > max_cells:
                cheap = rung
            elif enough and enough(tree):
                cheap, sufficient = rung, tree
            else:
                dear, best = rung, tree
        return sufficient or best

    def _at(self, price: float, max_cells: int) -> BlockTree:
        """Return the tree with every split that saves more error than its `price`."""
        profit = self._gain - price
        for rows in self._levels[:0:-1]:
            profit += np.bincount(self._parent[rows], np.maximum(profit[rows], 0), len(profit))
        split = profit > 0
        for rows in self._levels[1:]:
            split[rows] &= split[self._parent[rows]]
        tree = self._required.refined(self._blocks[split])
        # Wells stay resolved in any finer tree, but a perforated block's child can be singular.
        if self._medium.has_holes and tree.cell_count <= max_cells:
            return self._medium.resolved(tree)
        return tree
