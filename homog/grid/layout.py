"""Where blocks lie: base blocks on the grid, and the halves that they split into."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from homog.grid.blocks import BlockGrid
from homog.grid.cartesian import Domain


@dataclass(frozen=True, eq=False)
class Blocks:
    """Blocks by `level` (n,), 0 for base blocks, and `index` (n, d) among that level's."""

    level: np.ndarray
    index: np.ndarray

    def __len__(self) -> int:
        return len(self.level)

    def __getitem__(self, chosen: Any) -> "Blocks":
        return Blocks(self.level[chosen], self.index[chosen])

    def ancestors(self, level: np.ndarray | int) -> "Blocks":
        levels = np.broadcast_to(level, self.level.shape)
        return Blocks(levels, self.index >> (self.level - levels)[:, None])

    def children(self) -> "Blocks":
        """Return the 2^d children of each block in turn."""
        dimension = self.index.shape[1]
        corners = np.indices((2,) * dimension).reshape(dimension, -1).T
        index = (2 * self.index[:, None] + corners).reshape(-1, dimension)
        return Blocks(np.repeat(self.level + 1, len(corners)), index)


@dataclass(frozen=True, eq=False)
class Layout:
    """Base blocks of `block` grid cells, the last along an axis possibly fewer.

    A block splits in two along every axis: 5 cells into 3 and 2, one cell into halves. So each
    block is, along each axis, whole cells or a part of one. The *lattice* is the set of corners
    of the deepest level's blocks; on it, every block is a cube.
    """

    domain: Domain
    block: tuple[int, ...]

    @property
    def dimension(self) -> int:
        return self.domain.dimension

    @cached_property
    def base_blocks(self) -> BlockGrid:
        return BlockGrid.of_size(self.domain.shape, self.block)

    @cached_property
    def base(self) -> np.ndarray:
        """The number of base blocks along each axis."""
        return np.array(self.base_blocks.shape)

    @cached_property
    def depth(self) -> int:
        """The level at which no block spans two cells."""
        return (max(self.base_blocks.largest) - 1).bit_length()

    @cached_property
    def cuts(self) -> list[np.ndarray]:
        """The lattice planes along each axis, measured in grid cells."""
        planes = []
        for base_cuts in self.base_blocks.cuts:
            cuts = base_cuts.astype(float)
            for _ in range(self.depth):
                length = np.diff(cuts)
                middles = cuts[:-1] + np.where(length > 1, np.ceil(length / 2), length / 2)
                cuts = np.insert(cuts, np.arange(1, len(cuts)), middles)
            planes.append(cuts)
        return planes

    @cached_property
    def planes(self) -> list[np.ndarray]:
        """The coordinates of the lattice planes."""
        return [
            np.interp(cuts, np.arange(len(edges)), edges)
            for cuts, edges in zip(self.cuts, self.domain.edges, strict=True)
        ]

    def shape(self, level: int) -> tuple[int, ...]:
        return tuple((self.base << level).tolist())

    @cached_property
    def _first_keys(self) -> np.ndarray:
        return np.cumsum([0] + [np.prod(self.shape(level)) for level in range(self.depth)])

    def keys(self, blocks: Blocks) -> np.ndarray:
        """Return one integer for each block, ordered by level and then by index."""
        flat = np.zeros(len(blocks), dtype=np.int64)
        for axis, count in enumerate(self.base):
            flat = flat * (count << blocks.level) + blocks.index[:, axis]
        return self._first_keys[blocks.level] + flat

    def blocks(self, keys: np.ndarray) -> Blocks:
        level = np.searchsorted(self._first_keys, keys, side="right") - 1
        flat = keys - self._first_keys[level]
        index = np.empty((len(keys), self.dimension), dtype=np.int64)
        for axis in reversed(range(self.dimension)):
            flat, index[:, axis] = np.divmod(flat, self.base[axis] << level)
        return Blocks(level, index)

    def lattice_box(self, blocks: Blocks) -> tuple[np.ndarray, np.ndarray]:
        shift = (self.depth - blocks.level)[:, None]
        return blocks.index << shift, (blocks.index + 1) << shift

    def cell_box(self, blocks: Blocks) -> tuple[np.ndarray, np.ndarray]:
        """Return the grid cells lo <= index < hi that each block touches."""
        lo, hi = (_look_up(self.cuts, corner) for corner in self.lattice_box(blocks))
        return np.floor(lo).astype(np.int64), np.ceil(hi).astype(np.int64)

    def divisible(self, blocks: Blocks) -> np.ndarray:
        lo, hi = self.cell_box(blocks)
        return (hi - lo > 1).any(axis=1)

    def volumes(self, blocks: Blocks) -> np.ndarray:
        lo, hi = self.lattice_box(blocks)
        return (self.coordinates(hi) - self.coordinates(lo)).prod(axis=1)

    def coordinates(self, lattice_points: np.ndarray) -> np.ndarray:
        return _look_up(self.planes, lattice_points)

    def lattice_cubes(self, points: np.ndarray) -> np.ndarray:
        """Return the deepest level's block that holds each point; on a plane, the upper one."""
        return np.column_stack(
            [
                # The slack keeps round-off in a point from deciding its side of a plane.
                np.searchsorted(planes[1:-1] - 1e-9 * np.diff(planes)[:-1], points[:, axis])
                for axis, planes in enumerate(self.planes)
            ]
        )

    def cell_keys(self, corners: np.ndarray) -> np.ndarray:
        """Return an integer for each simplex with these lattice corners: its centroid's number."""
        return np.ravel_multi_index(tuple(corners.sum(axis=1).T), self._centroid_shape)

    def lattice_centroids(self, cell_keys: np.ndarray) -> np.ndarray:
        sums = np.column_stack(np.unravel_index(cell_keys, self._centroid_shape))
        return sums / (self.dimension + 1)

    @property
    def _centroid_shape(self) -> tuple[int, ...]:
        return tuple((self.dimension + 1) * count for count in self.shape(self.depth))


def _look_up(tables: list[np.ndarray], index: np.ndarray) -> np.ndarray:
    return np.stack([table[index[..., axis]] for axis, table in enumerate(tables)], axis=-1)


def match(keys: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Return the position in `keys` of each wanted key, or -1."""
    if not len(keys):
        return np.full(len(wanted), -1)
    order = np.argsort(keys)
    found = order[np.minimum(np.searchsorted(keys, wanted, sorter=order), len(keys) - 1)]
    return np.where(keys[found] == wanted, found, -1)
