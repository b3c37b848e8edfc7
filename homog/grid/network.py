"""The cell-face network: cells, the connections between them, and their transmissibilities.

A connection carries T (u_first - u_second) from its first cell to its second, where u is the
potential. Between two boxes, T is their half transmissibilities 2 K area / width in series.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class Network:
    """Connections among cells 0 to `size` - 1. A grid's cells are numbered in C order."""

    size: int
    first: np.ndarray
    second: np.ndarray
    transmissibility: np.ndarray

    def __getitem__(self, chosen: Any) -> "Network":
        """Return the network of the same cells with only the chosen connections."""
        ends = (self.first[chosen], self.second[chosen])
        return Network(self.size, *ends, self.transmissibility[chosen])

    @classmethod
    def joined(cls, size: int, *parts: "Network") -> "Network":
        """Return the network of `size` cells that has the connections of all the `parts`."""
        columns = zip(*((p.first, p.second, p.transmissibility) for p in parts), strict=True)
        return cls(size, *map(np.concatenate, columns))

    def degrees(self) -> np.ndarray:
        """Return the sum of each cell's transmissibilities."""
        ends = (self.first, self.second)
        return np.add(
            *(np.bincount(end, self.transmissibility, self.size) for end in ends), dtype=float
        )

    def fluxes(self, potential: np.ndarray) -> np.ndarray:
        return self.transmissibility * (potential[self.first] - potential[self.second])

    def outflow(self, fluxes: np.ndarray) -> np.ndarray:
        """Return what leaves each cell, given the flux in each connection."""
        leaving = np.bincount(self.first, fluxes, self.size)
        return leaving - np.bincount(self.second, fluxes, self.size)

    def laplacian(self) -> Any:
        """Return the sparse matrix that turns potentials into outflows."""
        from scipy.sparse import coo_array, diags_array

        links = coo_array((self.transmissibility, (self.first, self.second)), (self.size,) * 2)
        links = (links + links.T).tocsr()
        return (diags_array(links.sum(axis=1)) - links).tocsr()

    def components(self) -> np.ndarray:
        """Return the number of the connected part that each cell is in."""
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        links = (np.ones(len(self.first), np.int8), (self.first, self.second))
        return connected_components(coo_array(links, (self.size,) * 2), directed=False)[1]


def permeability_along(k: np.ndarray, dimension: int, axis: int) -> np.ndarray:
    """Return K_aa of a field of scalars, diagonals or full tensors on a grid."""
    index: Any = (..., *[axis] * (k.ndim - dimension))
    return k[index]


def half_transmissibility(widths: Sequence[np.ndarray], k: np.ndarray, axis: int) -> np.ndarray:
    """Return the transmissibility from each box's centre to either face across an axis."""
    factors = [2 / along if other == axis else along for other, along in enumerate(widths)]
    return reduce(np.multiply.outer, factors) * permeability_along(k, len(widths), axis)


def in_series(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Return 1 / (1 / one + 1 / other), or 0 where either is 0."""
    return one * (other / np.maximum(one + other, np.finfo(float).tiny))


def cartesian_network(widths: Sequence[np.ndarray], k: np.ndarray) -> Network:
    """Return the open inner faces of a Cartesian grid, axis by axis. `first` is the lower cell."""
    shape = k.shape[: len(widths)]
    size = int(np.prod(shape))
    cells = np.arange(size, dtype=np.int32 if size < 2**31 else np.int64).reshape(shape)
    parts = []
    for axis in range(len(shape)):
        lower, upper = ((slice(None),) * axis + (cut,) for cut in (slice(-1), slice(1, None)))
        half = half_transmissibility(widths, k, axis)
        across = in_series(half[lower], half[upper])
        is_open = across > 0
        parts.append((cells[lower][is_open], cells[upper][is_open], across[is_open]))
    return Network(size, *map(np.concatenate, zip(*parts, strict=True)))
