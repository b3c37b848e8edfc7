"""The engine for one large block: conjugate gradients and multigrid, over any number of ranks.

The network is never assembled. It is kept as B^T C B, where B takes differences of w and C holds
the conductances, so that a well-conducting island leaks nothing through rounding.
"""

from contextlib import ExitStack

from mpi4py import MPI

import numpy as np

from homog.core.errors import SolveError
from homog.core.parallel import concatenate, total
from homog.linalg import distributed
from homog.linalg.distributed import apply
from homog.linalg.tensors import unit_diagonal
from homog.upscaling.blocks import Blocks
from homog.upscaling.condensed import (
    axis_pairs,
    cell_details,
    coefficients,
    number_nodes,
    rounding_floor,
)
from homog.upscaling.preconditioner import Preconditioner
from homog.upscaling.problem import Detail, Problem, Progress, Solution, portion

# On the squared error in the energy norm, which is also the relative error of K*.
_TOLERANCE = 1e-11
# For fluxes and correctors, which are only as good as its square root, and for a tensor whose
# weakest direction is oblique, and so a small difference of its entries.
_FINE_TOLERANCE = 1e-17
_MAX_ITERATIONS = 2000


def solve(
    block: Blocks,
    problem: Problem,
    detail: Detail | None,
    comm: MPI.Comm | None,
    progress: Progress,
) -> Solution:
    """Collective. Every rank passes the same block, and gets the same solution."""
    comm = MPI.COMM_SELF if comm is None else comm
    count = len(problem.loads)
    conducting = np.flatnonzero(block.k[0].any(axis=1))
    rows = 1 if detail == "corrector" else block.dimension + count
    details = np.zeros((1, block.k.shape[1], rows, count) if detail else 0)
    if len(conducting) == 0:
        return Solution(np.zeros((1, count, count)), details)
    cells = np.array_split(conducting, comm.size)[comm.rank]
    floors = rounding_floor(block)[0]
    with ExitStack() as keep:
        network = _Network(comm, block, problem, cells, keep)
        correctors = np.zeros((count, network.owned))
        for tolerance in (_FINE_TOLERANCE,) if detail else (_TOLERANCE, _FINE_TOLERANCE):
            for i, load in enumerate(problem.loads):
                floor, step = floors[load] * network.unit, portion(progress, i / count, 1 / count)
                _minimise(network, correctors[i], load, tolerance, floor, step)
            energy = network.dissipation(correctors, problem.loads)
            if np.linalg.eigvalsh(unit_diagonal(energy))[0] > 1e-3:
                break
    if detail:
        w = concatenate(comm, correctors.T)
        w = np.vstack([w, np.zeros(count)])[network.nodes[:, None]]
        own = cell_details(block.single_cells(cells), problem, w, detail)[:, 0]
        details[0, conducting] = concatenate(comm, own)
    return Solution(energy[None], details)


class _Network:
    """This rank's part. Differences are (term, cell, element): each r_a, then each m_a - m_b."""

    def __init__(
        self, comm: MPI.Comm, block: Blocks, problem: Problem, cells: np.ndarray, keep: ExitStack
    ) -> None:
        self.comm, d, box = comm, block.dimension, problem.element == "box"
        labels, ground = number_nodes(problem, block.shape, cells)
        terms = coefficients(block.single_cells(cells), problem.element)
        # PETSc has absolute thresholds, which K in square metres would fall under.
        self.unit = 2.0 ** -np.frexp(comm.allreduce(terms[d:].max(initial=0), MPI.MAX))[1]
        terms[d:] *= self.unit
        pairs = axis_pairs(d)
        end = 2 * d + box * len(pairs)
        self._lengths, self._weights = terms[:d], terms[d:end]
        self._cross = list(zip(pairs, terms[end:], strict=False))
        along = terms[d : 2 * d, :, 0].T.repeat(labels.shape[1], axis=0)
        labels[(labels == ground) | (along == 0).reshape(*labels.shape[:3], 1)] = -1
        self.nodes, self.owned = distributed.number(comm, labels)
        self.empty = comm.allreduce(self.owned) == 0
        self._shape = (end - d, *labels.shape[:2])
        if self.empty:
            return
        ends = self.nodes.reshape(-1, d, 2)
        self.precondition = Preconditioner(comm, ends, along, self.owned, problem.element, keep)
        columns = np.full((end - d, len(ends), 4 if box else 2), -1, dtype=ends.dtype)
        values = np.zeros((end - d, 1, columns.shape[2]))
        columns[:d, :, :2], values[:d, :, :2] = ends.swapaxes(0, 1), [-1, 1]
        for row, pair in zip(range(d, end - d), pairs, strict=False):
            columns[row], values[row] = ends[:, pair].reshape(-1, 4), [0.5, 0.5, -0.5, -0.5]
        self._differences = distributed.matrix(comm, columns, values, self.owned)
        keep.callback(self._differences.destroy)

    def rises(self, w: np.ndarray, load: int | None = None) -> np.ndarray:
        rises = np.zeros(self._shape) if self.empty else apply(self._differences, w)
        rises = rises.reshape(self._shape)
        if load is not None:
            rises[load] += self._lengths[load]
        return rises

    def fluxes(self, rises: np.ndarray) -> np.ndarray:
        fluxes = self._weights * rises
        for (a, b), conductance in self._cross:
            fluxes[a] += conductance * rises[b]
            fluxes[b] += conductance * rises[a]
        return np.asarray(fluxes)

    def outflow(self, rises: np.ndarray) -> tuple[np.ndarray, float]:
        """Of each node, and the dissipation."""
        fluxes = self.fluxes(rises)
        return apply(self._differences, fluxes.ravel(), transposed=True), self.dot(rises, fluxes)

    def dissipation(self, correctors: np.ndarray, loads: tuple[int, ...]) -> np.ndarray:
        rises = [self.rises(w, load) for w, load in zip(correctors, loads, strict=True)]
        energy = np.array([[self.dot(r, flux) for r in rises] for flux in map(self.fluxes, rises)])
        return np.asarray((energy + energy.T) / (2 * self.unit))

    def dot(self, first: np.ndarray, second: np.ndarray) -> float:
        return float(total(self.comm, [float(np.vdot(first, second))])[0])


def _minimise(
    network: _Network, w: np.ndarray, load: int, tolerance: float, floor: float, progress: Progress
) -> None:
    """Improve w by conjugate gradients, restarted before rounding can mislead them."""
    iterations, initial = 0, None
    while not network.empty:
        residual, energy = network.outflow(network.rises(w, load))
        direction = network.precondition(residual)
        error = restarted_at = network.dot(residual, direction)
        initial = initial or error
        if energy <= floor or 0 <= error <= max(tolerance * energy, floor / 64):
            break
        # The running energy is a difference, so it too is good for only so many digits.
        least_energy = 1e-14 * energy
        while True:
            iterations += 1
            if not error > 0 or iterations > _MAX_ITERATIONS:
                raise SolveError(
                    f"multigrid did not converge for a gradient along {'xyz'[load]}: after "
                    f"{iterations - 1} iterations the error estimate is {abs(error / energy):.1e} "
                    "of the tensor. The 'batched' engine solves directly, if memory allows."
                )
            change, curvature = network.outflow(network.rises(direction))
            step = error / curvature
            w -= step * direction
            residual -= step * change
            energy = max(energy - step * error, least_energy)
            smoothed = network.precondition(residual)
            previous, error = error, network.dot(residual, smoothed)
            target = max(tolerance * energy, floor / 64) / 2
            if error <= max(target, 1e-20 * restarted_at):
                break
            progress(float(np.clip(np.log(initial / error) / np.log(2 + initial / target), 0, 1)))
            direction *= error / previous
            direction += smoothed
