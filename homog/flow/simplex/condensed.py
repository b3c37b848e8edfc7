"""The hybridised macro problem: the same RT0 x DG0 solution from an SPD system on facets.

With facet pressures l as unknowns, a cell's fluxes are q = C (p - l), where C inverts its
element matrix. The equations are the cells' mass balances, and continuity of q at facets.
With c = C 1, a = 1.c and the storage term s, eliminating each p from a linearised step leaves
the cell matrices C - c c^T / (a + s).
"""

import numpy as np

from homog.flow.balance import CellBalance
from homog.flow.simplex.facets import apply_dirichlet
from homog.flow.simplex.problem import MacroProblem
from homog.flow.state import Flows, State
from homog.flow.system import ROUGHLY, IterationLimits, Progress
from homog.linalg.nodes import Assembly
from homog.linalg.solver import LinearSolver


class CondensedSystem:
    """A `System` whose unknowns are the facet pressures, then the cell pressures."""

    limits = IterationLimits()

    def __init__(self, problem: MacroProblem) -> None:
        self._problem = problem
        self._facets = problem.facets
        self._balance = CellBalance(problem)
        self._split = self._facets.size
        self.size = self._split + len(problem.mesh)
        self._coupling = problem.conductance.sum(axis=2)
        self._dirichlet = np.flatnonzero(self._facets.sum(problem.dirichlet_facets))
        # Each scheme keeps its own factors: the two matrices are too unlike to share them.
        self._solvers: dict[bool, LinearSolver] = {}
        self._assemblies: dict[bool, Assembly] = {}
        self._terms_in: dict[bool, np.ndarray] = {}
        self._newton = False
        self.solvers = self._solvers.values()

    def begin(self, old: State, guess: State, time: float, dt: float) -> np.ndarray:
        problem, boundary = self._problem, self._problem.boundary
        pressure = self._balance.begin(old, guess, time, dt)
        given = self._balance.loads.boundary
        traces, inflow = guess.traces.copy(), np.zeros_like(guess.traces)
        traces[boundary.with_pressure] = given[boundary.has_pressure]
        inflow[boundary.cell, boundary.facet] = np.where(boundary.has_pressure, 0, given)
        self._inflow = self._facets.sum(inflow)
        weights = np.broadcast_to(problem.active[:, None], traces.shape)
        return np.concatenate([self._facets.mean(traces, weights), pressure])

    def residual(self, x: np.ndarray) -> np.ndarray:
        balance, pressure = self._balance, x[self._split :]
        flux = self._problem.fluxes(pressure, self._facets.to_cells(x[: self._split]))
        on_facets = -self._facets.sum(flux) - self._inflow
        on_facets[self._dirichlet] = 0
        outflow = flux @ np.ones(flux.shape[1])
        self._defects = (balance.accumulation(pressure) + outflow - balance.supply) * balance.free
        self._facet_defect = float(on_facets.sum())
        return np.concatenate([on_facets, self._defects])

    def linearise(self, x: np.ndarray, newton: bool) -> None:
        self._newton, self._pressure = newton, x[self._split :].copy()
        terms = self._balance.storage_terms(self._pressure, newton)
        if terms is self._terms_in.get(newton):
            return
        self._terms_in[newton] = terms
        problem, stiffness = self._problem, self._balance.stiffness
        if newton not in self._solvers:
            self._assemblies[newton] = self._facets.assembly()
            matrix = self._assemblies[newton].matrix
            self._solvers[newton] = LinearSolver(
                matrix, problem.mesh.dimension, "spd", self._facets.is_dissected
            )
        scaled = self._coupling * self._compliance()[:, None]
        matrices = problem.conductance - np.einsum("ni,nj->nij", scaled, self._coupling)
        diagonal = np.where(problem.active, stiffness, 1.0)
        self._assemblies[newton].fill(apply_dirichlet(matrices, problem.dirichlet_facets, diagonal))
        self._solvers[newton].matrix_changed()

    def _compliance(self) -> np.ndarray:
        """1 / (a + s) in the cells whose pressure is unknown, 0 in the others."""
        balance = self._balance
        resisting = balance.stiffness + self._terms_in[self._newton]
        return np.divide(1, resisting, out=np.zeros_like(resisting), where=balance.free)

    def _solve(self, residual: np.ndarray, accuracy: float) -> tuple[np.ndarray, np.ndarray]:
        compliance, in_cells = self._compliance(), residual[self._split :]
        shares = self._coupling * (compliance * in_cells)[:, None]
        load = residual[: self._split] + self._facets.sum(shares)
        load[self._dirichlet] = 0
        traces = self._solvers[self._newton].solve(load, accuracy)
        traces[self._dirichlet] = 0
        driven = np.einsum("ni,ni->n", self._coupling, self._facets.to_cells(traces))
        return traces, compliance * (in_cells + driven)

    def correction(self, residual: np.ndarray, accuracy: float) -> np.ndarray:
        traces, pressure = self._solve(residual, accuracy)
        if self._newton:
            pressure = -self._balance.safeguarded(self._pressure, self._terms_in[True], -pressure)
        return np.concatenate([traces, pressure])

    def damped(self, change: np.ndarray | float, residual: np.ndarray | None) -> np.ndarray:
        load = np.zeros(self.size) if residual is None else residual.copy()
        load[self._split :] += self._terms_in[self._newton] * change
        return self._solve(load, ROUGHLY)[1]

    def progress(self, x: np.ndarray, correction: np.ndarray) -> Progress:
        cells = slice(self._split, None)
        return self._balance.progress(
            x[cells], correction[cells], self._defects, self._facet_defect
        )

    def finish(self, x: np.ndarray) -> tuple[State, Flows]:
        pressure, traces = x[self._split :], self._facets.to_cells(x[: self._split])
        flux, boundary = self._problem.fluxes(pressure, traces), self._problem.boundary
        leaving = flux[boundary.cell, boundary.facet]
        stored, flows = self._balance.finish(pressure, flux.sum(axis=1), leaving)
        return State(pressure.copy(), traces, flux, stored), flows
