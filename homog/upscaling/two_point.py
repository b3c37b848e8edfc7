"""The lumped cell problem of one large block, with one unknown in each cell.

Eliminating the facets leaves two-point fluxes T (w_j - w_i + l delta_aj) between neighbours
along an axis a, whose centres are l apart. A Dirichlet side is a neighbour half a cell away.
"""

from contextlib import ExitStack
from itertools import product
from math import prod

from mpi4py import MPI

import numpy as np

from homog.core.parallel import concatenate, total
from homog.grid.network import Network, half_transmissibility, in_series
from homog.linalg.aggregation import Aggregation, outflow
from homog.linalg.nodes import nodes_of_labels
from homog.upscaling.differences import Differences, unit_for
from homog.upscaling.preconditioner import Preconditioner
from homog.upscaling.problem import Detail, Problem
from homog.upscaling.stack import BlockStack


class TwoPointDifferences(Differences):
    """The rises are those of the open faces, axis by axis. The ground is the last node."""

    def __init__(
        self,
        comm: MPI.Comm,
        block: BlockStack,
        problem: Problem,
        cells: np.ndarray,
        keep: ExitStack,
    ) -> None:
        self.comm, self._problem, self._cells = comm, problem, cells.astype(np.int32)
        self._widths, d = [w[0] for w in block.widths], block.dimension
        self._k = block.diagonal()[0].reshape(*block.shape, -1)
        self._halves = [half_transmissibility(self._widths, self._k, a).ravel() for a in range(d)]

        # A cell has the face above it, and at a Dirichlet side also that below.
        faces, self._lengths = [], []
        for axis in range(d):
            above, across, distance = self._faces(self._cells, axis, 1)
            lowest = self._cells[(self._index(self._cells, axis) == 0) & (not problem.periodic)]
            ground, to_ground, gap = self._faces(lowest, axis, -1)
            inner, side = np.flatnonzero(across), np.flatnonzero(to_ground)
            faces += [(self._cells[inner], above[inner], across[inner])]
            faces += [(ground[side], lowest[side], to_ground[side])]
            self._lengths.append(np.append(distance[inner], gap[side]))
        self._starts = np.cumsum([0, *map(len, self._lengths)])
        first, second, weights = map(np.concatenate, zip(*faces, strict=True))
        self.unit = unit_for(comm, weights)
        weights *= self.unit

        # A periodic cell that faces itself needs no unknown: the load alone makes the rise.
        labels = np.where(first == second, -1, [first, second])
        nodes, ends, self._own_cells = nodes_of_labels(comm, labels)
        keep.callback(nodes.close)
        self._nodes, self.owned, self.is_empty = nodes, nodes.size, nodes.global_size == 0
        self._network = Network(len(nodes.numbers) + 1, ends[0], ends[1], weights)

        if comm.size == 1:
            self.precondition = Aggregation(nodes.size, ends[0], ends[1], weights)
        elif not self.is_empty:
            ends = nodes.global_numbers(ends.T)
            self.precondition = Preconditioner(
                comm, ends, weights, nodes.size, "two_point", d, keep
            )

    def _index(self, cells: np.ndarray, axis: int) -> np.ndarray:
        return cells // prod(self._k.shape[axis + 1 : -1]) % self._k.shape[axis]

    def _faces(self, cells: np.ndarray, axis: int, step: int) -> tuple[np.ndarray, ...]:
        """Return each cell's neighbour a `step` along an axis, with T and the distance."""
        half, widths, index = self._halves[axis], self._widths[axis], self._index(cells, axis)
        stride, end = prod(self._k.shape[axis + 1 : -1]), len(widths) - 1 if step > 0 else 0
        beside, at_side = cells + step * stride, np.flatnonzero(index == end)
        beside[at_side] -= step * stride * len(widths)
        across = in_series(half[cells], half[beside])
        distance = (widths + np.roll(widths, -step)) / 2
        if not self._problem.periodic:
            beside[at_side], distance[end] = -1, widths[end] / 2
            across[at_side] = half[cells[at_side]] * (axis in self._problem.dirichlet)
        return beside, across, distance[index]

    def _local(self, w: np.ndarray) -> np.ndarray:
        return np.append(self._nodes.with_ghosts(w), 0.0)

    def rises(self, w: np.ndarray, load: int | None = None) -> np.ndarray:
        w = self._local(w)
        rises = w[self._network.second] - w[self._network.first]
        if load is not None:
            rises[self._starts[load] : self._starts[load + 1]] += self._lengths[load]
        return np.asarray(rises)

    def fluxes(self, rises: np.ndarray) -> np.ndarray:
        return np.asarray(self._network.transmissibility * rises)

    def outflow(self, w: np.ndarray, load: int | None = None) -> tuple[np.ndarray, float]:
        network = self._network
        if load is None:
            links = (network.first, network.second, network.transmissibility)
            leaving, energy = outflow(*links, self._local(w))
        else:
            fluxes = self.fluxes(rises := self.rises(w, load))
            leaving, energy = -network.outflow(fluxes).astype(float), float(rises @ fluxes)
        return self._nodes.summed(leaving[:-1]), float(total(self.comm, [energy])[0])

    def details(self, w: np.ndarray, detail: Detail) -> np.ndarray:
        cells, d, loads = self._cells, len(self._widths), self._problem.loads
        # Cells without an unknown have w = 0, as has the ground, whose -1 finds the extra row.
        by_cell = np.zeros((len(self._halves[0]) + 1, len(loads)))
        by_cell[concatenate(self.comm, self._own_cells)] = w[:-1]
        inside = by_cell[cells]
        if detail == "corrector":
            return inside[:, None]
        rows = np.zeros((len(cells), d + len(loads), len(loads)))
        for axis, step in product(range(d), (-1, 1)):
            beside, across, distance = self._faces(cells, axis, step)
            rise = step * (by_cell[beside] - inside)
            flux = across[:, None] * (rise + np.outer(distance, np.equal(loads, axis)))
            half = self._halves[axis][cells, None]
            drop = np.divide(flux, half, out=np.zeros_like(flux), where=half > 0)
            rows[:, axis] += flux * self._widths[axis][self._index(cells, axis), None] / 2
            rows[:, d:] += flux[:, :, None] * drop[:, None]
        return rows
