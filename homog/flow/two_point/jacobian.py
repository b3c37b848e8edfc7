"""The two-point element's Jacobians. Without a mobility, only their diagonal changes."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from homog.flow.jacobians import AdvectiveJacobian, ScaledJacobian
from homog.flow.system import Jacobian
from homog.flow.two_point.problem import TwoPointProblem
from homog.linalg.solver import LinearSolver


@dataclass(frozen=True, eq=False)
class DiagonalJacobian:
    """The network's fixed matrix plus a `diagonal`. Its solver is set up by the first solve."""

    solver_for: Callable[[np.ndarray], LinearSolver]
    diagonal: np.ndarray
    fixed: np.ndarray

    def solve(self, load: np.ndarray, accuracy: float, floor: float = 0.0) -> np.ndarray:
        """Solve to a relative `accuracy`, or until the error's norm is below `floor`."""
        solution = self.solver_for(self.diagonal).solve(load, accuracy, floor)
        solution[self.fixed] = 0
        return solution

    solve_transposed = solve


@dataclass(frozen=True, eq=False)
class MobilityJacobian:
    """`symmetric` times the nodes' `mobility`. Under gravity that is only its preconditioner."""

    problem: TwoPointProblem
    pressure: np.ndarray
    mobility: np.ndarray
    symmetric: DiagonalJacobian
    face_slopes: np.ndarray  # How each boundary face's outflow grows with its cell's potential.

    @cached_property
    def entries(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The diagonal without the connections, and T k at the first and second end of each."""
        problem, faces, k = self.problem, self.problem.boundary, self.problem.mobility
        network, with_ghosts = problem.network, problem.nodes.with_ghosts
        diagonal = (self.symmetric.diagonal + problem.grounding) * self.mobility
        if k and problem.rises:
            first, second = map(k.positive, problem.connections.at_rest(with_ghosts(self.pressure)))
            more = k.positive(self.pressure[faces.cell] + faces.rise) - self.mobility[faces.cell]
            slopes = self.face_slopes + faces.transmissibility * problem.given_faces
            np.add.at(diagonal, faces.cell, slopes * more)
        else:
            local = with_ghosts(self.mobility)
            first, second = local[network.first], local[network.second]
        return diagonal, network.transmissibility * first, network.transmissibility * second

    def _times(self, vector: np.ndarray) -> np.ndarray:
        (diagonal, first, second), network = self.entries, self.problem.network
        local = self.problem.nodes.with_ghosts(vector)
        fluxes = first * local[network.first] - second * local[network.second]
        return diagonal * vector + network.outflow(fluxes)[: len(vector)]

    def _transposed_times(self, vector: np.ndarray) -> np.ndarray:
        (diagonal, first, second), network = self.entries, self.problem.network
        local = self.problem.nodes.with_ghosts(vector)
        drops = local[network.first] - local[network.second]
        sums = np.bincount(network.first, first * drops, network.size)
        sums -= np.bincount(network.second, second * drops, network.size)
        return diagonal * vector + sums[: len(vector)]

    @property
    def _solver(self) -> Jacobian:
        scaled = ScaledJacobian(self.symmetric, self.mobility)
        if not self.problem.rises:
            return scaled
        free = np.ones(len(self.mobility), dtype=bool)
        free[self.symmetric.fixed] = False
        return AdvectiveJacobian(
            self.problem.comm, self._times, self._transposed_times, free, scaled
        )

    def solve(self, load: np.ndarray, accuracy: float, floor: float = 0.0) -> np.ndarray:
        """Solve to the relative `accuracy`. `floor` is a pressure, so it cannot bound Phi here."""
        return self._solver.solve(load, accuracy)

    def solve_transposed(self, load: np.ndarray, accuracy: float) -> np.ndarray:
        return self._solver.solve_transposed(load, accuracy)
