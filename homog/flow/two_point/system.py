"""The two-point equations: the lumped mixed form of `flow/forms.py`, with its fluxes eliminated.

    volume (b(p) - b_old) / dt + sum over connections of T (u - u_neighbour) = inflow(p)

Here u is the potential, or with a mobility as in `terms/flux.py`.
The pressures on boundary faces are eliminated too.
"""

from collections import defaultdict
from functools import partial

import numpy as np

from homog.flow.equation import Equation
from homog.flow.state import Flows, State
from homog.flow.system import IterationLimits, Progress
from homog.flow.terms.flux import flow_through_faces, kirchhoff_slope
from homog.flow.terms.term import Account
from homog.flow.time_error import Trial, pressure_error
from homog.flow.two_point.jacobian import DiagonalJacobian, MobilityJacobian
from homog.flow.two_point.problem import TwoPointProblem
from homog.linalg.network_matrix import network_matrix
from homog.linalg.solver import LinearSolver, MatrixKind, prefers_multigrid


class TwoPointSystem:
    """A `System` whose unknowns are the nodes' pressures."""

    def __init__(self, problem: TwoPointProblem, multigrid: bool = False) -> None:
        self.problem, self.size, self.equation = problem, problem.size, Equation(problem)
        self.limits = IterationLimits(searches=not problem.has_linear_flows)
        dimension = problem.case.domain.dimension
        self._multigrid = multigrid or prefers_multigrid(problem.nodes.global_size, dimension)
        # Each scheme keeps its own factors. One multigrid hierarchy serves both.
        self._solvers: dict[bool, LinearSolver] = {}
        self._diagonals: dict[bool, np.ndarray] = {}
        self.solvers, self._earlier_iterations = self._solvers.values(), 0

    def rebuild(self) -> None:
        """Follow a change of the problem's connections, or of the nodes whose pressure is given."""
        self.equation = Equation(self.problem)
        for solver in self.solvers:
            self._earlier_iterations += solver.iterations
            solver.close()
        self._solvers.clear()
        self._diagonals.clear()

    def begin(self, old: State, guess: State, time: float, dt: float) -> np.ndarray:
        return self.equation.begin(old, guess, time, dt)

    def residual(self, x: np.ndarray) -> np.ndarray:
        equation, faces = self.equation, self.problem.boundary
        equation.evaluate(x.copy())  # SNES reuses its vector.
        at_rest = x[faces.cell] + faces.rise
        terms, mobility = equation.loads.on_faces, self.problem.mobility
        self.faces = flow_through_faces(terms, mobility, faces.transmissibility, at_rest)
        self._outflow = self.problem.outflow(x)
        np.subtract.at(self._outflow, faces.cell, self.faces.inflow)
        return equation.residual(self._outflow)

    def jacobian(self, newton: bool) -> DiagonalJacobian | MobilityJacobian:
        self._storage = self.equation.storage.slopes(self.equation.pressure, newton)
        self._newton, self._jacobian = newton, self.jacobian_with(self._storage, newton)
        return self._jacobian

    def jacobian_with(
        self, storage: np.ndarray, newton: bool = True
    ) -> DiagonalJacobian | MobilityJacobian:
        """Return the Jacobian with other slopes for the storage term."""
        problem, equation, of_faces = self.problem, self.equation, None
        pressure, solver_for = equation.pressure, partial(self._solver_for, newton)
        k = problem.cell_mobility(pressure)
        if equation.loads.on_faces.varying:
            of_faces = k * np.bincount(problem.boundary.cell, self.faces.slope, self.size)
        diagonal = equation.diagonal(pressure, storage, newton, of_faces)
        if not isinstance(k, np.ndarray):
            return DiagonalJacobian(solver_for, diagonal, equation.fixed)
        symmetric = DiagonalJacobian(solver_for, diagonal / k, equation.fixed)
        return MobilityJacobian(problem, pressure, k, symmetric, self.faces.slope)

    def _solver_for(self, newton: bool, diagonal: np.ndarray) -> LinearSolver:
        """Return a scheme's solver, with this diagonal added to the network's matrix."""
        problem, key = self.problem, newton or self._multigrid
        if key not in self._solvers:
            matrix = network_matrix(
                problem.nodes, problem.network, problem.stiffness, self.equation.free
            )
            kind = MatrixKind.NETWORK if self._multigrid else MatrixKind.SPD
            self._solvers[key] = solver = LinearSolver(matrix, problem.case.domain.dimension, kind)
            solver.iterations, self._earlier_iterations = self._earlier_iterations, 0
        if problem.comm.allreduce(diagonal is not self._diagonals.get(key)):
            self._diagonals[key] = diagonal
            self._solvers[key].set_storage(diagonal)
        return self._solvers[key]

    def potential_change(self, change: np.ndarray) -> np.ndarray:
        """Return how a small change of the unknowns changes their Kirchhoff potentials."""
        return self.problem.cell_mobility(self.equation.pressure) * change

    def safeguarded(self, correction: np.ndarray) -> np.ndarray:
        return -self.equation.safeguarded(-correction, self._storage, self._newton)

    @property
    def exchange(self) -> float:
        """What flows through this rank's boundary faces and pressure wells, without signs."""
        in_wells = self._outflow[self.equation.fixed]
        return float(np.abs(self.faces.inflow).sum() + np.abs(in_wells).sum())

    def progress(self, correction: np.ndarray) -> Progress:
        return self.equation.progress(correction, self.exchange)

    def flows(self) -> Flows:
        return self.equation.flows(self.faces.inflow)

    def rate_changes(self, change: np.ndarray) -> dict[Account, float]:
        """Return this rank's part of what a small change of the pressure adds to each rate."""
        problem, equation, faces = self.problem, self.equation, self.problem.boundary
        potential = change * kirchhoff_slope(problem.mobility, equation.pressure)
        slopes = faces.transmissibility * problem.given_faces + self.faces.slope
        through_faces = -slopes * potential[faces.cell]
        leaving = problem.laplacian_times(problem.nodes.with_ghosts(potential))
        changes: dict[Account, float] = defaultdict(float)
        for term in equation.loads.terms:
            at = term.where
            if term.on_faces or term.holds_pressure:
                changes[term.account] += (through_faces if term.on_faces else leaving)[at].sum()
            elif term.depends_on_pressure:
                changes[term.account] -= term.slope(equation.pressure[at]) @ change[at]
        return changes

    def finish(self) -> tuple[State, Flows]:
        equation = self.equation
        return self.problem.state(equation.pressure, equation.storage.stored), self.flows()

    def check(self, is_solution: bool) -> None:
        self.equation.check(self.faces.pressure, is_solution)

    def step_error(self, trial: Trial) -> float:
        if self._multigrid:  # A step on the coarse level has left no matrix here.
            self.jacobian(newton=True)
        return pressure_error(self.problem, self, trial, self._jacobian, self._storage, slice(None))
