"""The overlapping windows of a grid on which the local problems are solved."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from homog.grid.blocks import BlockGrid
from homog.grid.cartesian import Window

# Arrays carry this many extra cells on every side. The inner layer stands for boundary
# conditions; the outer one is closed, so that a flat index never wraps onto a live cell.
PAD = 2

# By dimension, in cells: the least and the most for a tile, and the range of the halo. A band's
# cost grows with the square of the window's cross-section, and not with its length.
_TILES = {2: (16, 64, (4, 16)), 3: ((16, 4, 4), (32, 8, 8), (2, 2))}


@dataclass(frozen=True, eq=False)
class Tiling:
    """Tiles of the whole grid, each solved in a window that reaches `halo` cells beyond it.

    A tile's window depends on the grid alone, so its answer is the same on any rank.
    """

    shape: tuple[int, ...]
    tile: np.ndarray
    halo: np.ndarray

    @classmethod
    def around_blocks(cls, shape: tuple[int, ...], block: tuple[int, ...]) -> "Tiling":
        """Return tiles with a halo of about a block, as far as a window's band allows."""
        least, most, halo = map(np.array, _TILES[len(shape)])
        sizes = np.array(block)
        parts, copies = -(-sizes // most), -(-least // sizes)
        return cls(shape, -(-sizes // parts) * copies, np.clip(sizes, *halo))

    @cached_property
    def tiles(self) -> BlockGrid:
        return BlockGrid.of_size(self.shape, self.tile.tolist())

    @property
    def width(self) -> np.ndarray:
        return np.minimum(self.tile + 2 * self.halo, np.array(self.shape) + 2)

    def starts(self, axis: int, cells: np.ndarray) -> np.ndarray:
        """Return the first cell of each cell's window.

        At a side of the grid, windows move inwards.
        """
        start = self.tiles.cuts[axis][self.tiles.along(axis)[cells]] - self.halo[axis]
        return np.clip(start, -1, self.shape[axis] + 1 - self.width[axis])

    def reach(self, core: Window, block: tuple[int, ...]) -> Window:
        """Return the whole blocks whose data the tiles over `core` need."""
        lo, hi = [], []
        for axis, size in enumerate(block):
            first, last = self.starts(axis, np.array([core.lo[axis], core.hi[axis] - 1])).tolist()
            lo.append(max(first - 1, 0) // size * size)
            hi.append(min(-(-(last + int(self.width[axis]) + 1) // size) * size, self.shape[axis]))
        return Window(tuple(lo), tuple(hi))
