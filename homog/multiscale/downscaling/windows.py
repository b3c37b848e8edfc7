"""Independent linear problems on overlapping windows of a grid."""

import ctypes
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from homog.grid.cartesian import Window, strides_of
from homog.linalg.native import library

# Arrays carry this many extra cells on every side. The inner layer stands for boundary
# conditions; the outer one is closed, so that a flat index never wraps onto a live cell.
PAD = 2

# By dimension, in cells: the least and the most for a tile, and the range of the halo. A band's
# cost grows with the square of the window's cross-section, and not with its length.
_TILES = {2: (16, 64, (4, 16)), 3: ((16, 4, 4), (32, 8, 8), (2, 2))}


@dataclass(frozen=True, eq=False)
class Link:
    """Conductances from one node of each cell to a node of the cell `offset` away."""

    node: int
    other: int
    offset: np.ndarray  # (d,)
    conductance: np.ndarray  # flat, over the padded grid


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
        """A halo of about a block, as far as the cost of a window's band allows."""
        least, most, halo = map(np.array, _TILES[len(shape)])
        sizes = np.array(block)
        parts, copies = -(-sizes // most), -(-least // sizes)
        return cls(shape, -(-sizes // parts) * copies, np.clip(sizes, *halo))

    @property
    def width(self) -> np.ndarray:
        return np.minimum(self.tile + 2 * self.halo, np.array(self.shape) + 2)

    def starts(self, axis: int, cells: np.ndarray) -> np.ndarray:
        """The first cell of each cell's window. At a side of the grid, windows move inwards."""
        start = cells // self.tile[axis] * self.tile[axis] - self.halo[axis]
        return np.clip(start, -1, self.shape[axis] + 1 - self.width[axis])

    def reach(self, core: Window, block: tuple[int, ...]) -> Window:
        """The whole blocks whose data the tiles over `core` need."""
        lo, hi = [], []
        for axis, size in enumerate(block):
            first, last = self.starts(axis, np.array([core.lo[axis], core.hi[axis] - 1])).tolist()
            lo.append(max(first - 1, 0) // size * size)
            hi.append(min(-(-(last + int(self.width[axis]) + 1) // size) * size, self.shape[axis]))
        return Window(tuple(lo), tuple(hi))


def band_strides(width: np.ndarray) -> np.ndarray:
    """Strides of a window's cells with the longest axis outermost, for the narrowest band."""
    order = np.argsort(-width, kind="stable")
    return strides_of(width[order])[np.argsort(order)]


def solve_windows(
    starts: np.ndarray,
    width: np.ndarray,
    strides: np.ndarray,
    diagonal: np.ndarray,
    links: list[Link],
    load: np.ndarray,
) -> np.ndarray:
    """Solve a network in each window, with every node outside the window at zero.

    `starts` are the windows' first cells as flat indices of a grid with the given `strides`.
    `diagonal` and `load` are (node, cell). The result is (window, cell by `band_strides`, node).
    """
    kinds, count = diagonal.shape
    local = band_strides(width)
    index = np.indices(tuple(width)).reshape(len(width), -1).T
    index = index[np.argsort(index @ local)]
    cells, first_row = index @ strides, kinds * np.arange(len(index))
    nodes = (cells[:, None] + count * np.arange(kinds)).ravel()

    rows, columns, sources = [np.arange(len(nodes))], [np.arange(len(nodes))], [nodes]
    for number, link in enumerate(links, kinds):
        inside = ((index + link.offset >= 0) & (index + link.offset < width)).all(axis=1)
        rows.append(first_row[inside] + link.node)
        columns.append(first_row[inside] + kinds * (link.offset @ local) + link.other)
        sources.append(cells[inside] + number * count)
    column, row = np.sort([np.concatenate(rows), np.concatenate(columns)], axis=0)
    band = int((row - column).max())
    values = np.concatenate([diagonal.ravel(), *(-link.conductance for link in links)])

    out = np.empty((len(starts), len(index), kinds))
    integers = (starts, nodes, (row + 1) * band + column, np.concatenate(sources))
    arrays: list[np.ndarray] = [np.ascontiguousarray(array, dtype=np.int64) for array in integers]
    arrays += [values, np.ascontiguousarray(load, dtype=float), out]
    if library(Path(__file__).with_name("bands.c")).solve_windows(
        *map(ctypes.c_int64, (len(starts), len(nodes), band, len(row))),
        *(ctypes.c_void_p(array.ctypes.data) for array in arrays),
    ):
        raise MemoryError("no room for the band matrix of a local problem")
    return out
