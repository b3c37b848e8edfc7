"""The two-point equations: the lumped mixed form of `flow/forms.py`, with its fluxes eliminated.

    volume (b(p) - b_old) / dt + sum over connections of T (u - u_neighbour) = inflow

Here u is the potential. Where a face has a given pressure, it is a neighbour too.
"""

from typing import Any

import numpy as np

from homog.flow.balance import CellBalance
from homog.flow.state import Flows, State
from homog.flow.system import ROUGHLY, IterationLimits, Progress
from homog.flow.two_point.problem import TwoPointProblem
from homog.linalg.solver import LinearSolver, prefers_multigrid


class TwoPointSystem:
    """A `System` whose unknowns are the nodes' pressures."""

    limits = IterationLimits()

    def __init__(self, problem: TwoPointProblem, multigrid: bool = False) -> None:
        self.problem, self.size = problem, problem.size
        self.balance = CellBalance(problem)
        dimension = problem.case.domain.dimension
        self._multigrid = multigrid or prefers_multigrid(problem.nodes.global_size, dimension)
        # Each scheme keeps its own factors. One multigrid hierarchy serves both.
        self._solvers: dict[bool, LinearSolver] = {}
        self._terms_in: dict[bool, np.ndarray] = {}
        self.fixed = np.flatnonzero(~self.balance.free)
        self._is_linearised = True  # in the step that was last finished
        self.solvers, self._spent = self._solvers.values(), 0

    def set_pressure_wells(self, in_pressure_well: np.ndarray) -> None:
        """Change which nodes have their well's pressure, and which its rate."""
        self.problem.in_pressure_well = in_pressure_well
        self.balance = CellBalance(self.problem)
        self.fixed = np.flatnonzero(~self.balance.free)
        for solver in self.solvers:
            self._spent += solver.iterations
            solver.close()
        self._solvers.clear()
        self._terms_in.clear()

    def begin(self, old: State, guess: State, time: float, dt: float) -> np.ndarray:
        return self.balance.begin(old, guess, time, dt)

    def residual(self, x: np.ndarray) -> np.ndarray:
        problem, balance, faces = self.problem, self.balance, self.problem.boundary
        potential = x - problem.hydrostatic if problem.case.gravity else x
        self._outflow = problem.outflow(potential)
        given = balance.loads.boundary
        drop = potential[faces.cell] - (given - faces.hydrostatic)
        self._leaving = np.where(faces.has_pressure, faces.transmissibility * drop, -given)
        np.add.at(self._outflow, faces.cell, self._leaving)
        self.defects = balance.accumulation(x) + self._outflow
        self.defects -= balance.supply
        self.defects[self.fixed] = 0
        return self.defects

    def linearise(self, x: np.ndarray, newton: bool) -> None:
        self._newton, self._pressure = newton, x.copy()
        self._terms = self.balance.storage_terms(self._pressure, newton)

    def correction(self, residual: np.ndarray, accuracy: float) -> np.ndarray:
        change = self.solve(self._terms, residual, accuracy, self._newton)
        if self._newton:
            return -self.balance.safeguarded(self._pressure, self._terms, -change)
        return change

    def solve(
        self,
        terms: np.ndarray,
        load: np.ndarray,
        accuracy: float,
        newton: bool = True,
        floor: float = 0,
    ) -> np.ndarray:
        """With the matrix that has these storage terms. An error of norm `floor` is accepted."""
        key = newton or self._multigrid
        if key not in self._solvers:
            kind = "multigrid" if self._multigrid else "spd"
            self._solvers[key] = LinearSolver(
                self._matrix(), self.problem.case.domain.dimension, kind
            )
            self._solvers[key].iterations, self._spent = self._spent, 0
        solver = self._solvers[key]
        if terms is not self._terms_in.get(key):
            self._terms_in[key] = terms
            solver.set_storage(terms)
        change = solver.solve(load, accuracy, floor)
        change[self.fixed] = 0
        return change

    def damped(self, change: np.ndarray | float, residual: np.ndarray | None) -> np.ndarray:
        if not self._is_linearised:  # a step on the coarse level leaves no matrix here
            self.linearise(self._solution, newton=True)
            self._is_linearised = True
        load = self._terms * change * self.balance.free + (0 if residual is None else residual)
        return self.solve(self._terms, load, ROUGHLY, self._newton)

    def _matrix(self) -> Any:
        """Without storage. The row and column of a node with no unknown have only a diagonal."""
        problem, network, nodes = self.problem, self.problem.network, self.problem.nodes
        diagonal = network.degrees()[: self.size] + problem.grounding
        diagonal[self.fixed] = problem.stiffness[self.fixed]
        free = nodes.with_ghosts(self.balance.free) > 0
        among_free = network[free[network.first] & free[network.second]]
        ends = (among_free.first, among_free.second)
        return nodes.symmetric_matrix(*ends, -among_free.transmissibility, diagonal)

    @property
    def exchange(self) -> float:
        """What flows through this rank's boundary faces and pressure wells, without signs."""
        return float(np.abs(self._leaving).sum() + np.abs(self._outflow[self.fixed]).sum())

    def progress(self, x: np.ndarray, correction: np.ndarray) -> Progress:
        return self.balance.progress(x, correction, self.defects, exchange=self.exchange)

    def finish(self, x: np.ndarray) -> tuple[State, Flows]:
        self._solution, self._is_linearised = x, not self._multigrid
        stored, flows = self.balance.finish(x, self._outflow, self._leaving)
        return self.problem.state(x, stored), flows
