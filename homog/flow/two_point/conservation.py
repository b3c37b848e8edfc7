"""Making a network's fluxes balance in every cell, without a problem on the whole network.

A *piece* is a connected set of cells in one block. One small problem, with an unknown for each
piece, moves what the pieces lack across the blocks' borders. Sealed problems in the pieces then
spread it to the cells. Both add flux in proportion to the transmissibilities.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from homog.grid.network import Network

# Any positive weights give a balance, and these stay within what round-off can resolve.
_CONTRAST = 1e8
_PASSES = 3  # The later passes remove the first one's round-off.
_BATCH = 20_000  # This many cells are factorised together, which trades calls for memory.


def net_outflow(fluxes: Sequence[np.ndarray]) -> np.ndarray:
    """Return each Cartesian cell's outflow, given the flux through the faces across each axis."""
    return np.sum([np.diff(flux, axis=axis) for axis, flux in enumerate(fluxes)], axis=0)


def balanced_fluxes(
    network: Network, blocks: np.ndarray, fluxes: np.ndarray, wanted: np.ndarray
) -> np.ndarray:
    """Return the connections' fluxes, changed until each cell's outflow is the `wanted` one.

    `blocks` labels the cells, a few thousand at most alike. What `wanted` does not sum to zero
    by, in a connected part of the network, is left in that part's busiest cell.
    """
    weights = network.transmissibility
    network = replace(network, transmissibility=weights.clip(weights.max(initial=0) / _CONTRAST))
    crosses = blocks[network.first] != blocks[network.second]
    inner, outer, fluxes = network[~crosses], network[crosses], fluxes.copy()
    piece = inner.components()
    # Round-off ends up in the grounded cells, so those are where most flows.
    busy = np.bincount(network.second, np.abs(fluxes), network.size)
    ground = _greatest(busy, piece)

    coarse = Network(len(ground), piece[outer.first], piece[outer.second], outer.transmissibility)
    factor = _factorised(_grounded(coarse, _greatest(busy[ground], coarse.components())))
    for _ in range(_PASSES):
        lacking = np.bincount(piece, wanted - network.outflow(fluxes))
        fluxes[crosses] += coarse.fluxes(factor.solve(lacking))

    # With the cells in order of their pieces, a batch of pieces is a range of cells.
    order = np.argsort(piece, kind="stable")
    place = np.argsort(order)
    starts = np.unique(np.searchsorted(piece[order], piece[order][::_BATCH]))
    links = np.flatnonzero(~crosses)[np.argsort(place[inner.first], kind="stable")]
    first, second, ground = place[network.first[links]], place[network.second[links]], place[ground]
    wanted = (wanted - outer.outflow(fluxes[crosses]))[order]
    for lo, hi in pairwise([*starts, network.size]):
        cut = slice(*np.searchsorted(first, [lo, hi]))
        own = links[cut]
        batch = Network(hi - lo, first[cut] - lo, second[cut] - lo, network.transmissibility[own])
        factor = _factorised(_grounded(batch, ground[(lo <= ground) & (ground < hi)] - lo))
        for _ in range(_PASSES):
            fluxes[own] += batch.fluxes(factor.solve(wanted[lo:hi] - batch.outflow(fluxes[own])))
    return fluxes


def _greatest(values: np.ndarray, group: np.ndarray) -> np.ndarray:
    """Return the member of each group with the greatest value."""
    return np.lexsort((values, group))[np.cumsum(np.bincount(group)) - 1]


def _grounded(network: Network, ground: np.ndarray) -> Any:
    from scipy.sparse import coo_array

    matrix = network.laplacian()
    diagonal = matrix.diagonal()[ground]
    return matrix + coo_array((np.where(diagonal > 0, diagonal, 1), (ground, ground)), matrix.shape)


def _factorised(matrix: Any) -> Any:
    from scipy.sparse.linalg import splu

    return splu(
        matrix.tocsc(), "MMD_AT_PLUS_A", 0, relax=1, panel_size=2, options={"SymmetricMode": True}
    )
