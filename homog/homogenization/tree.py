"""Which blocks are split. Every rank holds the whole tree, at one byte a block."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, product
from math import factorial

import numpy as np

from homog.grid.cartesian import Window
from homog.grid.layout import Blocks, Layout


@dataclass(frozen=True, eq=False)
class BlockTree:
    """`split[level]` marks that level's split blocks; the blocks that remain are the leaves.

    Trees are balanced: leaves that share an edge of the lattice differ by one level at most.
    A leaf's simplices then depend only on which of its neighbours are split.
    """

    layout: Layout
    split: tuple[np.ndarray, ...] = ()

    def __eq__(self, other: object) -> bool:
        return self is other or (
            isinstance(other, BlockTree)
            and len(self.split) == len(other.split)
            and all(map(np.array_equal, self.split, other.split))
        )

    def refined(self, blocks: Blocks) -> "BlockTree":
        """Return the tree with these blocks split, and any that must be split with them."""
        if not len(blocks):
            return self
        split = self._edited(blocks, True)
        return BlockTree(self.layout, _balanced(split))

    def coarsened(self, parents: Blocks) -> "BlockTree":
        """Return the tree with these blocks whole again, unless children or balance forbid it."""
        if not len(parents):
            return self
        return BlockTree(self.layout, _balanced(self._edited(parents, False)))

    def _edited(self, blocks: Blocks, value: bool) -> list[np.ndarray]:
        split = [marks.copy() for marks in self.split]
        for level in range(len(split), int(blocks.level.max()) + 1):
            split.append(np.zeros(self.layout.shape(level), dtype=bool))
        for level, marks in enumerate(split):
            marks[tuple(blocks.index[blocks.level == level].T)] = value
        return split

    def split_blocks(self) -> Blocks:
        return _marked(self.split, self.layout.dimension)

    def leaves(self, within: Window | None = None) -> Blocks:
        """Return the leaves in order of their keys: all, or those in a window of base blocks."""
        within = within or Window((0,) * self.layout.dimension, self.layout.shape(0))
        exists = np.ones(within.shape, dtype=bool)
        masks = []
        for level, marks in enumerate(self.split):
            cut = tuple(slice(s.start << level, s.stop << level) for s in within.slices)
            masks.append(exists & ~marks[cut])
            exists = _to_children(marks[cut])
        found = _marked((*masks, exists), self.layout.dimension)
        return Blocks(found.level, found.index + (np.array(within.lo) << found.level[:, None]))

    def leaf_of(self, cubes: np.ndarray) -> Blocks:
        """Return the leaf that holds each of the deepest level's blocks."""
        depth = self.layout.depth
        level = np.zeros(len(cubes), dtype=np.int64)
        for coarse, marks in enumerate(self.split):
            level += marks[tuple((cubes >> (depth - coarse)).T)]
        return Blocks(level, cubes >> (depth - level)[:, None])

    @cached_property
    def cells_by_base_block(self) -> np.ndarray:
        """How many simplices the mesh has in each base block."""
        dimension = self.layout.dimension
        whole = factorial(dimension)
        counts = np.broadcast_to(np.int64(whole), self.layout.shape(len(self.split)))
        for marks in reversed(self.split):
            counts = np.where(marks, _to_parents(np.add, counts), _leaf_cells(marks))
        return counts

    @cached_property
    def cell_count(self) -> int:
        """The number of simplices in the mesh, found without building it."""
        return int(self.cells_by_base_block.sum())


def _marked(masks: tuple[np.ndarray, ...], dimension: int) -> Blocks:
    indices = [np.argwhere(mask) for mask in masks]
    level = np.repeat(np.arange(len(masks)), [len(index) for index in indices])
    return Blocks(level, np.concatenate([np.empty((0, dimension), dtype=np.int64), *indices]))


def _to_children(values: np.ndarray) -> np.ndarray:
    for axis in range(values.ndim):
        values = np.repeat(values, 2, axis=axis)
    return values


def _to_parents(operation: np.ufunc, values: np.ndarray) -> np.ndarray:
    for axis in range(values.ndim):
        before = (slice(None),) * axis
        values = operation(
            values[(*before, slice(0, None, 2))], values[(*before, slice(1, None, 2))]
        )
    return values


def _halved_edges(split: np.ndarray) -> dict[tuple, np.ndarray]:
    """Return, for each edge of a block, whether a split block shares it.

    An edge is named by its (axis, end) pairs.
    """
    dimension = split.ndim
    padded = np.pad(split, 1)
    edges = {}
    for across in combinations(range(dimension), dimension - 1):
        for ends in product((-1, 1), repeat=dimension - 1):
            shared = np.zeros_like(split)
            for steps in product(*[(0, end) for end in ends]):
                offset = dict(zip(across, steps, strict=True))
                starts = [1 + offset.get(axis, 0) for axis in range(dimension)]
                cut = [slice(s, s + n) for s, n in zip(starts, split.shape, strict=True)]
                shared |= padded[tuple(cut)]
            edges[tuple(zip(across, ends, strict=True))] = shared
    return edges


def _leaf_cells(split: np.ndarray) -> np.ndarray:
    """Return how many simplices each block of a level would have as a leaf.

    A square has 2 triangles, or 4 + m with m > 0 halved edges. A cube with a halved edge is
    the cone from its centre over its six squares.
    """
    edges = _halved_edges(split)

    def square(sides: list[np.ndarray]) -> np.ndarray:
        halved = np.sum(sides, axis=0, dtype=np.int8)
        return np.where(halved > 0, 4 + halved, 2)

    if split.ndim == 2:
        return square(list(edges.values()))
    faces = product(range(3), (-1, 1))
    cone = sum(square([edges[name] for name in edges if face in name]) for face in faces)
    return np.where(cone > 12, cone, 6)


def _balanced(split: list[np.ndarray]) -> tuple[np.ndarray, ...]:
    while split and not split[-1].any():
        split.pop()
    for level in range(len(split) - 1, 0, -1):
        touched = np.any(list(_halved_edges(split[level]).values()), axis=0)
        split[level - 1] |= _to_parents(np.logical_or, touched)
    return tuple(split)
