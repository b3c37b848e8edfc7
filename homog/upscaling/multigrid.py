"""The engine for one large block: conjugate gradients and multigrid, over any number of ranks."""

from contextlib import ExitStack

from mpi4py import MPI

import numpy as np

from homog.core.errors import SolveError
from homog.core.parallel import concatenate
from homog.linalg.tensors import unit_diagonal
from homog.upscaling.condensed import rounding_floor
from homog.upscaling.differences import Differences
from homog.upscaling.facets import FacetDifferences
from homog.upscaling.problem import Detail, Problem, Progress, Solution, portion
from homog.upscaling.stack import BlockStack
from homog.upscaling.two_point import TwoPointDifferences

# The tolerance is on the squared error in the energy norm, which is the relative error of K*.
_TOLERANCE = 1e-11
# Fluxes and correctors are only as good as its square root, so they need a finer one. So does a
# tensor whose weakest direction is oblique, and hence a small difference of its entries.
_FINE_TOLERANCE = 1e-17
_WEAK_DIRECTION = 1e-3  # Below this eigenvalue of the scaled tensor, three digits have cancelled.
_MAX_ITERATIONS = 2000


def solve(
    block: BlockStack,
    problem: Problem,
    detail: Detail | None,
    comm: MPI.Comm | None,
    progress: Progress,
) -> Solution:
    """Solve the cell problems of one block, which every rank passes. Collective."""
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
        kind = TwoPointDifferences if problem.element == "two_point" else FacetDifferences
        network = kind(comm, block, problem, cells, keep)
        correctors = np.zeros((count, network.owned))
        for tolerance in (_FINE_TOLERANCE,) if detail else (_TOLERANCE, _FINE_TOLERANCE):
            for i, load in enumerate(problem.loads):
                floor, step = floors[load] * network.unit, portion(progress, i / count, 1 / count)
                _minimise(network, correctors[i], load, tolerance, floor, step)
            energy = network.dissipation(correctors, problem.loads)
            if np.linalg.eigvalsh(unit_diagonal(energy))[0] > _WEAK_DIRECTION:
                break
    if detail:
        w = np.vstack([concatenate(comm, correctors.T), np.zeros(count)])
        details[0, conducting] = concatenate(comm, network.details(w, detail))
    return Solution(energy[None], details)


def _minimise(
    network: Differences,
    w: np.ndarray,
    load: int,
    tolerance: float,
    floor: float,
    progress: Progress,
) -> None:
    """Improve w by conjugate gradients, restarted before rounding can mislead them."""
    iterations, initial = 0, None
    while not network.is_empty:
        residual, energy = network.outflow(w, load)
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
            change, curvature = network.outflow(direction)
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
