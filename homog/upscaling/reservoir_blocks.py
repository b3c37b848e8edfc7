"""The blocks of a reservoir model: boxes, whose borders move to the barriers within them."""

from collections.abc import Sequence

import numpy as np

from homog.grid.blocks import BlockGrid
from homog.grid.cartesian import leading_axis
from homog.grid.network import Network, in_series

# A face is a barrier if it transmits less than this share of what the rock beside it would.
_BARRIER = 0.1


class ReservoirBlocks:
    """`of_cell` gives each cell's block, which is its box until `follow_barriers` moves it.

    `weights` are the cells' shares in a block's mean pressure, and by default their pore volumes.
    """

    def __init__(
        self, pore_volumes: np.ndarray, block: Sequence[int], weights: np.ndarray | None = None
    ) -> None:
        self.block, self.fine_shape, self.pores = block, pore_volumes.shape, pore_volumes.ravel()
        self.weights = self.pores if weights is None else weights.ravel()
        boxes = BlockGrid.of_size(self.fine_shape, block)
        self.shape, self.size, self.of_cell = boxes.shape, boxes.size, boxes.of_cell()

    @property
    def pore_volumes(self) -> np.ndarray:
        return self.sums(self.pores)

    def sums(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.of_cell, values.ravel(), self.size)

    def means(self, values: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        weights = self.weights if weights is None else weights
        weighted = np.where(weights > 0, values.ravel(), 0) * weights
        return self.sums(weighted) / np.maximum(self.sums(weights), np.finfo(float).tiny)

    def follow_barriers(self, network: Network, halves: np.ndarray) -> None:
        """Move the blocks' borders to the barriers.

        Where a fault or a seal cuts a box, its largest piece stays. Each other piece joins the
        block that it is best connected to. `halves` are the cells' half transmissibilities.
        """
        from scipy.sparse import coo_array

        ends = (network.first, network.second)
        axis = leading_axis(*ends, self.fine_shape)
        usual = in_series(*(halves.reshape(-1, halves.shape[-1])[end, axis] for end in ends))
        intact = network[network.transmissibility >= _BARRIER * usual]
        inside = self.of_cell[intact.first] == self.of_cell[intact.second]
        piece = intact[inside].components()
        volumes = np.bincount(piece, self.pores)
        box = np.empty(len(volumes), dtype=int)
        box[piece] = self.of_cell
        order = np.lexsort((volumes, box))
        is_largest = np.zeros(len(box), dtype=bool)
        is_largest[order[np.append(np.diff(box[order]) > 0, True)]] = True

        across = intact[~inside]
        pairs = piece[np.array([across.first, across.second])]
        own, other = np.hstack([pairs, pairs[::-1]])
        leads = ~is_largest[own] & is_largest[other]
        values = np.tile(across.transmissibility, 2)[leads]
        links = coo_array((values, (own[leads], box[other[leads]])), (len(box), self.size)).tocsr()
        if len(moved := np.flatnonzero(np.diff(links.indptr))):
            box[moved] = np.ravel(links[moved].argmax(axis=1))
        self.of_cell = box[piece]

    def joining_compartments(self, network: Network) -> np.ndarray:
        """Return the blocks with cells that no path in the whole model connects."""
        cells = np.flatnonzero(network.degrees() > 0)
        pairs = np.unique(self.of_cell[cells] * network.size + network.components()[cells])
        return np.flatnonzero(np.bincount(pairs // network.size) > 1)
