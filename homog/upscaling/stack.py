"""The data of many cell problems of one shape, stacked so that they can be solved together."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import prod

import numpy as np


@dataclass(frozen=True)
class BlockStack:
    """The permeabilities and cell widths of equally shaped blocks. Cells are in C order.

    `k` is (blocks, cells, components), with 1, d or d * d components.
    `widths` has one (blocks, cells along the axis) array per axis.
    """

    k: np.ndarray
    widths: tuple[np.ndarray, ...]

    @classmethod
    def cut(
        cls, k: np.ndarray, lo: np.ndarray, shape: Sequence[int], widths: Sequence[np.ndarray]
    ) -> "BlockStack":
        d, count = len(shape), len(lo)
        ranges = [lo[:, a, None] + np.arange(shape[a]) for a in range(d)]
        if count == 1:
            values = k[tuple(slice(r[0, 0], r[0, -1] + 1) for r in ranges)]
        else:
            values = k[tuple(_along(r, a, d) for a, r in enumerate(ranges))]
        return cls(
            np.asarray(values, dtype=float).reshape(count, prod(shape), -1),
            tuple(np.asarray(w, dtype=float)[r] for w, r in zip(widths, ranges, strict=True)),
        )

    @classmethod
    def of_fields(cls, k: np.ndarray, widths: Sequence[np.ndarray]) -> "BlockStack":
        """Stack the fields in `k`, one for each block.

        Widths without a blocks axis hold for all.
        """
        shape = k.shape[1 : len(widths) + 1]
        return cls(
            np.asarray(k, dtype=float).reshape(len(k), prod(shape), -1),
            tuple(np.broadcast_to(w, (len(k), n)) for w, n in zip(widths, shape, strict=True)),
        )

    def __len__(self) -> int:
        return len(self.k)

    def __getitem__(self, which: slice | np.ndarray) -> "BlockStack":
        return BlockStack(self.k[which], tuple(w[which] for w in self.widths))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(w.shape[1] for w in self.widths)

    @property
    def dimension(self) -> int:
        return len(self.widths)

    @property
    def full(self) -> bool:
        return self.k.shape[2] > self.dimension

    def diagonal(self) -> np.ndarray:
        d = self.dimension
        return (
            self.k[..., :: d + 1] if self.full else np.broadcast_to(self.k, (*self.k.shape[:2], d))
        )

    def matrices(self) -> np.ndarray:
        d = self.dimension
        if self.full:
            return self.k.reshape(*self.k.shape[:2], d, d)
        return self.diagonal()[..., None] * np.eye(d)

    def cell_widths(self) -> list[np.ndarray]:
        """Return one (blocks, cells) array per axis."""
        d, shape = self.dimension, (len(self), *self.shape)
        return [
            np.broadcast_to(_along(w, a, d), shape).reshape(self.k.shape[:2])
            for a, w in enumerate(self.widths)
        ]

    def cell_volumes(self) -> np.ndarray:
        return np.asarray(prod(self.cell_widths()))

    def volumes(self) -> np.ndarray:
        return np.asarray(prod(w.sum(axis=1) for w in self.widths))

    def has_holes(self) -> np.ndarray:
        """Return whether each block has a cell that is closed along some axis."""
        return ~(self.diagonal() if self.full else self.k).all(axis=(1, 2))

    def single_cells(self, cells: np.ndarray) -> "BlockStack":
        """Return these cells of the first block, each as a block of its own."""
        index = np.unravel_index(cells, self.shape)
        widths = tuple(w[0, i, None] for w, i in zip(self.widths, index, strict=True))
        return BlockStack(self.k[0, cells, None], widths)

    def subdivided(self, parts: int) -> "BlockStack":
        if parts == 1:
            return self
        k = self.k.reshape(len(self), *self.shape, -1)
        for axis in range(self.dimension):
            k = k.repeat(parts, axis=axis + 1)
        widths = tuple(w.repeat(parts, axis=1) / parts for w in self.widths)
        return BlockStack(k.reshape(len(self), -1, k.shape[-1]), widths)

    def distinct(self) -> tuple["BlockStack", np.ndarray]:
        """Return the blocks without repeats, and where each of the originals is among them."""
        if len(self) == 1:
            return self, np.zeros(1, dtype=int)
        rows = np.ascontiguousarray(np.hstack([self.k.reshape(len(self), -1), *self.widths]))
        keys = rows.view(np.dtype((np.void, rows[0].nbytes))).ravel()
        _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
        return self[first], inverse


def alike(rows: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the indices of each set of equal rows."""
    if len(rows):
        order = np.lexsort(rows.T)
        yield from np.split(order, np.flatnonzero(np.diff(rows[order], axis=0).any(axis=1)) + 1)


def _along(values: np.ndarray, axis: int, dimension: int) -> np.ndarray:
    return np.expand_dims(values, tuple(a + 1 for a in range(dimension) if a != axis))
