"""The lumped cell problem of one large block, with one unknown in each cell.

Eliminating the facets leaves two-point fluxes T (w_j - w_i + l delta_aj) between neighbours
along an axis a, whose centres are l apart. A Dirichlet side is a neighbour half a cell away.
"""

from contextlib import ExitStack

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from homog.grid.network import half_transmissibility, in_series
from homog.linalg import distributed
from homog.upscaling.blocks import Blocks
from homog.upscaling.differences import Differences, unit_for
from homog.upscaling.preconditioner import grounded_cycle
from homog.upscaling.problem import Detail, Problem


class TwoPointDifferences(Differences):
    """The rises are those of the open faces, axis by axis. The ground's number is -1."""

    def __init__(
        self, comm: MPI.Comm, block: Blocks, problem: Problem, cells: np.ndarray, keep: ExitStack
    ) -> None:
        self.comm, self.owned, self._problem = comm, len(cells), problem
        self._widths = [w[0] for w in block.widths]
        self._k = block.diagonal()[0].reshape(*block.shape, -1)
        self._cells, d = cells, block.dimension
        self._numbers = block.k[0].any(axis=1).cumsum(dtype=PETSc.IntType).reshape(block.shape) - 1
        own = self._own(self._numbers)

        # Row by row: the neighbours below along x, y, z, the cell itself, then those above.
        columns = np.empty((2 * d + 1, self.owned), dtype=own.dtype)
        values = np.zeros(columns.shape)
        first, second, weights, self._lengths = [], [], [], []
        for axis in range(d):
            (below, t_below, l_below), (above, t_above, l_above) = self._faces(axis)
            columns[[axis, -1 - axis]], values[[axis, -1 - axis]] = (
                (below, above),
                (t_below, t_above),
            )
            side, inner = np.flatnonzero((below < 0) & (t_below > 0)), np.flatnonzero(t_above)
            first += [below[side], own[inner]]
            second += [own[side], above[inner]]
            weights += [t_below[side], t_above[inner]]
            self._lengths.append(np.append(l_below[side], l_above[inner]))
        self._starts = np.cumsum([0, *map(len, self._lengths)])
        self._weights = np.concatenate(weights)
        self.unit = unit_for(comm, self._weights)
        self._weights *= self.unit
        ends = np.stack([np.concatenate(first), np.concatenate(second)], axis=1)
        self.operator = distributed.matrix(comm, ends, np.array([-1.0, 1.0]), self.owned)
        keep.callback(self.operator.destroy)

        values *= np.where(columns == own, 0.0, -self.unit)  # a periodic cell may face itself
        columns[d], values[d] = own, -values.sum(axis=0)
        grounded = ((columns < 0) & (values < 0)).any(axis=0)
        network = distributed.matrix(comm, columns.T, values.T, self.owned)
        keep.callback(network.destroy)
        self.precondition = grounded_cycle(
            comm, network, values[d], grounded, self._weights, d, keep
        )

    def _own(self, values: np.ndarray) -> np.ndarray:
        return values.ravel()[self._cells]

    def _faces(self, axis: int) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Below and above each of this rank's cells: the neighbour, T, and the distance."""
        half, widths = half_transmissibility(self._widths, self._k, axis), self._widths[axis]
        stride = int(np.prod(half.shape[axis + 1 :]))
        index = self._cells // stride % len(widths)
        inside, faces = self._own(half), []
        for step, end in ((-1, 0), (1, len(widths) - 1)):
            at_side = np.flatnonzero(index == end)
            beside = self._cells + step * stride
            beside[at_side] -= step * stride * len(widths)
            neighbour = self._numbers.ravel()[beside]
            across = in_series(inside, half.ravel()[beside])
            distance = (widths + np.roll(widths, -step)) / 2
            if not self._problem.periodic:
                neighbour[at_side], distance[end] = -1, widths[end] / 2
                across[at_side] = inside[at_side] * (axis in self._problem.dirichlet)
            faces.append((neighbour, across, distance[index]))
        return faces

    def rises(self, w: np.ndarray, load: int | None = None) -> np.ndarray:
        rises = distributed.apply(self.operator, w)
        if load is not None:
            rises[self._starts[load] : self._starts[load + 1]] += self._lengths[load]
        return rises

    def fluxes(self, rises: np.ndarray) -> np.ndarray:
        return np.asarray(self._weights * rises)

    def details(self, w: np.ndarray, detail: Detail) -> np.ndarray:
        inside = w[self._own(self._numbers)]
        if detail == "corrector":
            return inside[:, None]
        d, loads = len(self._widths), self._problem.loads
        rows = np.zeros((self.owned, d + len(loads), len(loads)))
        for axis, index in enumerate(np.unravel_index(self._cells, self._numbers.shape)):
            half = self._own(half_transmissibility(self._widths, self._k, axis))[:, None]
            for sign, (beside, across, distance) in zip((-1, 1), self._faces(axis), strict=True):
                rise = sign * (w[beside] - inside) + np.outer(distance, np.equal(loads, axis))
                flux = across[:, None] * rise
                drop = np.divide(flux, half, out=np.zeros_like(flux), where=half > 0)
                rows[:, axis] += flux * self._widths[axis][index, None] / 2
                rows[:, d:] += flux[:, :, None] * drop[:, None]
        return rows
