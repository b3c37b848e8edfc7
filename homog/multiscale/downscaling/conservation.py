"""Making face fluxes balance in every cell, without a problem on the whole fine grid.

A *piece* is a connected set of cells in one tile. One small problem, with an unknown for each
piece, moves what the pieces lack across the tiles' borders. Sealed problems in the tiles then
spread it to the cells. Both add flux in proportion to the faces' conductances.
"""

from collections.abc import Sequence

import numpy as np

from homog.grid.cartesian import outer_sum, strides_of
from homog.multiscale.downscaling.windows import Link, band_strides, solve_windows

# Any positive weights give a balance, and these stay within what round-off can resolve.
_CONTRAST = 1e8
_PASSES = 3  # the later ones remove the first one's round-off


def net_outflow(fluxes: Sequence[np.ndarray]) -> np.ndarray:
    return np.sum([np.diff(flux, axis=axis) for axis, flux in enumerate(fluxes)], axis=0)


class Corrector:
    """`parts` numbers the sets of cells that are connected to one another."""

    def __init__(self, conductances: list[np.ndarray], tile: np.ndarray) -> None:
        """`conductances[axis]` is that of each cell's lower face."""
        self._shape = conductances[0].shape
        self._tile = np.minimum(tile, self._shape)
        self._strides, self._count = strides_of(self._shape), conductances[0].size
        # Each open inner face: its axis, the cells below and above it, and its weight.
        index = np.indices(self._shape).reshape(len(self._shape), -1)
        weights = np.reshape(conductances, index.shape) * (index > 0)
        self._axis, self._above = np.nonzero(weights)
        self._below = self._above - self._strides[self._axis]
        self._weight = np.maximum(weights[self._axis, self._above], weights.max() / _CONTRAST)
        self._crosses = index[self._axis, self._above] % self._tile[self._axis] == 0

        inner = ~self._crosses
        self._piece = _components(self._below[inner], self._above[inner], self._count)
        self._ends = (
            self._piece[self._below[self._crosses]],
            self._piece[self._above[self._crosses]],
        )
        self._part = _components(*self._ends, self._piece.max() + 1)
        self.parts = self._part[self._piece].reshape(self._shape)

        # Tiles one after another, each filled up to the same size.
        tiles = -(-np.array(self._shape) // self._tile)
        self._padded_strides = strides_of(tiles * self._tile)
        self._padded = self._padded_strides @ index
        corners = [
            np.arange(n) * s for n, s in zip(tiles, self._tile * self._padded_strides, strict=True)
        ]
        self._starts = outer_sum(corners).ravel()
        tile_of, within = np.divmod(index, self._tile[:, None])
        self._place = strides_of(tiles) @ tile_of * self._tile.prod()
        self._place += band_strides(self._tile) @ within

    def correct(self, fluxes: list[np.ndarray], wanted: np.ndarray) -> None:
        """Change the inner faces' fluxes until each cell's outflow is the wanted one."""
        from scipy.sparse import coo_array
        from scipy.sparse.linalg import splu

        def lacking() -> np.ndarray:
            return (wanted - net_outflow(fluxes)).ravel()

        # Round-off ends up in the grounded cells, so those are where most flows.
        busy = np.ravel(sum(np.abs(np.delete(flux, 0, a)) for a, flux in enumerate(fluxes)))
        ground = _greatest(busy, self._piece)
        below, above = self._ends
        weight, pieces = self._weight[self._crosses], len(ground)
        diagonal = _diagonal(below, above, weight, pieces, _greatest(busy[ground], self._part))
        off = coo_array((-weight, (below, above)), shape=(pieces, pieces))
        on = coo_array((diagonal, (np.arange(pieces),) * 2))
        between = splu((off + off.T + on).tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0)

        inner = ~self._crosses
        faces = (self._below[inner], self._above[inner], self._weight[inner])
        diagonal = self._pad(_diagonal(*faces, self._count, ground), fill=1.0)
        links = []
        for axis, offset in enumerate(-np.eye(len(self._shape), dtype=np.int64)):
            along = self._weight * (inner & (self._axis == axis))
            links.append(
                Link(0, 0, offset, self._pad(np.bincount(self._above, along, self._count)))
            )

        for _ in range(_PASSES):
            potential = between.solve(np.bincount(self._piece, lacking()))
            self._add(fluxes, potential[self._piece], self._crosses)
            tiles = (self._starts, self._tile, self._padded_strides)
            potential = solve_windows(*tiles, diagonal[None], links, self._pad(lacking())[None])
            self._add(fluxes, potential.ravel()[self._place], inner)

    def _pad(self, values: np.ndarray, fill: float = 0.0) -> np.ndarray:
        padded = np.full(len(self._starts) * self._tile.prod(), fill)
        padded[self._padded] = values
        return padded

    def _add(self, fluxes: list[np.ndarray], potential: np.ndarray, chosen: np.ndarray) -> None:
        for axis, flux in enumerate(fluxes):
            faces = chosen & (self._axis == axis)
            drop = potential[self._below[faces]] - potential[self._above[faces]]
            flux[np.unravel_index(self._above[faces], self._shape)] += self._weight[faces] * drop


def _components(one: np.ndarray, other: np.ndarray, count: int) -> np.ndarray:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(len(one)), (one, other)), shape=(count, count))
    return connected_components(graph, directed=False)[1]


def _greatest(values: np.ndarray, group: np.ndarray) -> np.ndarray:
    """The member of each group with the greatest value."""
    return np.lexsort((values, group))[np.cumsum(np.bincount(group)) - 1]


def _diagonal(
    one: np.ndarray, other: np.ndarray, weight: np.ndarray, count: int, ground: np.ndarray
) -> np.ndarray:
    diagonal = np.bincount(np.append(one, other), np.tile(weight, 2), count).astype(float)
    diagonal[ground] += np.where(diagonal[ground] > 0, diagonal[ground], 1)
    return diagonal
