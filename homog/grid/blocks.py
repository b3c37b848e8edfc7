"""The grouping of a grid's cells into boxes, by planes across each axis."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod

import numpy as np

from homog.grid.cartesian import outer_sum, strides_of


@dataclass(frozen=True, eq=False)
class BlockGrid:
    """Blocks that cover a grid. Both blocks and cells are numbered in C order.

    Along an axis, block i has the cells from `cuts[axis][i]` up to `cuts[axis][i + 1]`.
    """

    cuts: tuple[np.ndarray, ...]

    @classmethod
    def of_size(cls, shape: Sequence[int], block: Sequence[int]) -> "BlockGrid":
        """Cut a grid into blocks of `block` cells. The last along an axis may be smaller."""
        return cls(
            tuple(np.append(np.arange(0, n, m), n) for n, m in zip(shape, block, strict=True))
        )

    @classmethod
    def of_counts(cls, shape: Sequence[int], counts: Sequence[int]) -> "BlockGrid":
        """Cut a grid into `counts` blocks along each axis, which differ by one cell at most."""
        return cls(tuple(-(-np.arange(k + 1) * n // k) for n, k in zip(shape, counts, strict=True)))

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of blocks along each axis."""
        return tuple(len(cuts) - 1 for cuts in self.cuts)

    @property
    def size(self) -> int:
        return prod(self.shape)

    @property
    def largest(self) -> tuple[int, ...]:
        """The most cells that a block has along each axis."""
        return tuple(int(np.diff(cuts).max()) for cuts in self.cuts)

    def boxes(self) -> tuple[np.ndarray, np.ndarray]:
        """Return lo and hi, both (blocks, d), such that a block has the cells lo <= index < hi."""
        index = np.indices(self.shape).reshape(len(self.cuts), -1)
        bounds = np.array([(c[i], c[i + 1]) for c, i in zip(self.cuts, index, strict=True)])
        return bounds[:, 0].T, bounds[:, 1].T

    def along(self, axis: int) -> np.ndarray:
        """Return the block's index along an axis, for each cell index along that axis."""
        return np.arange(self.shape[axis]).repeat(np.diff(self.cuts[axis]))

    def of_cell(self) -> np.ndarray:
        """Return the number of each cell's block, as a flat array."""
        strides = strides_of(self.shape)
        return outer_sum([self.along(a) * stride for a, stride in enumerate(strides)]).ravel()

    def reduce(self, operation: np.ufunc, values: np.ndarray) -> np.ndarray:
        """Return each block's sum, minimum or the like of a field that has the grid's shape."""
        for axis, cuts in enumerate(self.cuts):
            values = operation.reduceat(values, cuts[:-1], axis)
        return values

    def widths(self, cell_widths: Sequence[np.ndarray]) -> list[np.ndarray]:
        """Return the blocks' widths along each axis."""
        return [np.add.reduceat(w, c[:-1]) for w, c in zip(cell_widths, self.cuts, strict=True)]

    def means(self, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return each block's weighted mean of a field. Both arrays have the grid's shape."""
        return self.reduce(np.add, values * weights) / self.reduce(np.add, weights)
