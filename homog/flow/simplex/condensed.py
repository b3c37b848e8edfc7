"""The hybridised macro problem: the same RT0 x DG0 solution from an SPD system on facets.

With facet pressures l as unknowns, a cell's fluxes are q = C (p - l), where C inverts its
element matrix. The equations are the cells' mass balances, and continuity of q at facets.
With c = C 1, a = 1.c and the terms' slope s, eliminating each p from a linearised step leaves
the cell matrices C - c c^T / (a + s). With a mobility, p and l in the fluxes are Kirchhoff
potentials.
"""

import numpy as np

from homog.flow.equation import Equation
from homog.flow.jacobians import AdvectiveJacobian, ScaledJacobian
from homog.flow.simplex.facets import apply_dirichlet
from homog.flow.simplex.problem import MacroProblem
from homog.flow.state import Flows, State
from homog.flow.system import IterationLimits, Jacobian, Progress
from homog.flow.terms.flux import kirchhoff
from homog.flow.time_error import Trial, pressure_error
from homog.linalg.solver import LinearSolver, MatrixKind


class CondensedJacobian:
    """The symmetric matrix on facets and cells, solved on the facets alone."""

    def __init__(self, problem: MacroProblem, free: np.ndarray, dirichlet: np.ndarray) -> None:
        self._problem, self._facets = problem, problem.facets
        self._free, self._dirichlet = free, dirichlet
        self._coupling = problem.conductance.sum(axis=2)
        self._assembly = self._facets.assembly()
        matrix, is_dissected = self._assembly.matrix, self._facets.is_dissected
        self.solver = LinearSolver(matrix, problem.mesh.dimension, MatrixKind.SPD, is_dissected)
        self._slopes: tuple[np.ndarray | None, np.ndarray] = (None, np.empty(0))

    def set_slopes(self, in_cells: np.ndarray, on_faces: np.ndarray) -> None:
        """Take the terms' slopes in the cells and on the boundary faces."""
        problem, faces = self._problem, self._problem.boundary
        is_same = in_cells is self._slopes[0] and np.array_equal(on_faces, self._slopes[1])
        if problem.comm.allreduce(not is_same) == 0:
            return
        self._slopes, resisting = (in_cells, on_faces), problem.stiffness + in_cells
        self._compliance = np.divide(1, resisting, out=np.zeros_like(resisting), where=self._free)
        scaled = self._coupling * self._compliance[:, None]
        matrices = problem.conductance - np.einsum("ni,nj->nij", scaled, self._coupling)
        matrices[faces.cell, faces.facet, faces.facet] += on_faces
        diagonal = np.where(problem.active, problem.stiffness, 1.0)
        self._assembly.fill(apply_dirichlet(matrices, problem.dirichlet_facets, diagonal))
        self.solver.matrix_changed()

    def solve(self, load: np.ndarray, accuracy: float) -> np.ndarray:
        on_facets, in_cells = load[: self._facets.size], load[self._facets.size :]
        shares = self._coupling * (self._compliance * in_cells)[:, None]
        condensed = on_facets + self._facets.sum(shares)
        condensed[self._dirichlet] = 0
        traces = self.solver.solve(condensed, accuracy)
        traces[self._dirichlet] = 0
        driven = np.einsum("ni,ni->n", self._coupling, self._facets.to_cells(traces))
        return np.concatenate([traces, self._compliance * (in_cells + driven)])

    solve_transposed = solve


class CondensedSystem:
    """A `System` whose unknowns are the facets' Kirchhoff potentials, then the cell pressures.

    A facet whose term depends on the pressure has that pressure as its unknown instead.
    """

    def __init__(self, problem: MacroProblem) -> None:
        self._problem, self._facets, self._equation = problem, problem.facets, Equation(problem)
        self.size = self._facets.size + len(problem.mesh)
        self.limits = IterationLimits(searches=not problem.has_linear_flows)
        self._cells = slice(self._facets.size, None)
        self._dirichlet = np.flatnonzero(self._facets.sum(problem.dirichlet_facets))
        self._on_boundary = problem.boundary.cell, problem.boundary.facet
        # A boundary facet has one cell, so the rank of that cell owns it.
        self._faces = self._facets.of_cells[self._on_boundary]
        self._varying = self._faces[problem.varying_faces]
        # Each scheme keeps its own factors: the two matrices are too unlike to share them.
        self._matrices: dict[bool, CondensedJacobian] = {}
        self.solvers: list[LinearSolver] = []

    def begin(self, old: State, guess: State, time: float, dt: float) -> np.ndarray:
        pressure = self._equation.begin(old, guess, time, dt)
        terms = self._equation.loads.on_faces
        weights = np.broadcast_to(self._problem.active[:, None], guess.traces.shape)
        traces = self._facets.mean(guess.traces, weights)
        traces[self._faces[terms.is_given]] = terms.given_pressure[terms.is_given]
        unknowns = kirchhoff(self._problem.mobility, traces)
        unknowns[self._varying] = traces[self._varying]
        return np.concatenate([unknowns, pressure])

    def residual(self, x: np.ndarray) -> np.ndarray:
        equation, problem = self._equation, self._problem
        potentials, pressure = x[: self._facets.size].copy(), x[self._cells].copy()
        equation.evaluate(pressure)
        self._face_pressure = equation.loads.on_faces.given_pressure.copy()
        self._face_pressure[problem.varying_faces] = potentials[self._varying]
        potentials[self._varying] = kirchhoff(problem.mobility, potentials[self._varying])
        self._potentials = self._facets.to_cells(potentials)
        self._flux = flux = problem.fluxes(pressure, self._potentials)
        on_facets = -self._facets.sum(flux)
        on_facets[self._faces] -= equation.loads.on_faces.inflow(self._face_pressure)
        on_facets[self._dirichlet] = 0
        self._facet_defect = float(on_facets.sum())
        return np.concatenate([on_facets, equation.residual(flux @ np.ones(flux.shape[1]))])

    def jacobian(self, newton: bool) -> Jacobian:
        equation, pressure = self._equation, self._equation.pressure
        if newton not in self._matrices:
            self._matrices[newton] = CondensedJacobian(
                self._problem, equation.free, self._dirichlet
            )
            self.solvers.append(self._matrices[newton].solver)
        self._newton, self._storage = newton, equation.storage.slopes(pressure, newton)
        in_cells = equation.diagonal(pressure, self._storage, newton)
        on_faces, symmetric = (
            equation.loads.on_faces.slope(self._face_pressure),
            self._matrices[newton],
        )
        if (mobility := self._problem.mobility) is None:
            self._mobility: np.ndarray | float = 1.0
            symmetric.set_slopes(in_cells, on_faces)
            self._jacobian: Jacobian = symmetric
            return symmetric
        self._mobility = k = np.append(
            np.ones(self._facets.size), self._problem.cell_mobility(pressure)
        )
        k[self._varying] = mobility.positive(self._face_pressure[self._problem.varying_faces])
        symmetric.set_slopes(in_cells / k[self._cells], on_faces / k[self._faces])
        self._jacobian = scaled = ScaledJacobian(symmetric, k)
        if self._problem.rise is not None:
            diagonal = np.append(np.zeros(self._facets.size), in_cells)
            diagonal[self._faces] = on_faces
            at_rest = mobility.positive(self._problem.at_rest(pressure))
            self._jacobian = self._advective(scaled, diagonal, at_rest)
        return self._jacobian

    def _advective(
        self, scaled: ScaledJacobian, diagonal: np.ndarray, at_rest: np.ndarray
    ) -> Jacobian:
        """Return the Jacobian under gravity.

        A cell drives each facet with the mobility that it has `at_rest` there.
        """
        facets, cells, conductance = self._facets, self._cells, self._problem.conductance
        on_facets, k = slice(facets.size), scaled.mobility[: facets.size]

        def times(v: np.ndarray) -> np.ndarray:
            drop = at_rest * v[cells, None] - facets.to_cells(k * v[on_facets])
            flux = np.einsum("nij,nj->ni", conductance, drop)
            return diagonal * v + np.append(-facets.sum(flux), flux.sum(axis=1))

        def transposed_times(v: np.ndarray) -> np.ndarray:
            drop = v[cells, None] - facets.to_cells(v[on_facets])
            flux = np.einsum("nij,nj->ni", conductance, drop)
            return diagonal * v + np.append(-k * facets.sum(flux), (at_rest * flux).sum(axis=1))

        free = np.append(np.ones(facets.size, dtype=bool), self._equation.free)
        free[self._dirichlet] = False
        return AdvectiveJacobian(self._problem.comm, times, transposed_times, free, scaled)

    def potential_change(self, change: np.ndarray) -> np.ndarray:
        """Return how a small change of the unknowns changes their Kirchhoff potentials."""
        return self._mobility * change

    def safeguarded(self, correction: np.ndarray) -> np.ndarray:
        equation, cells, faces = self._equation, self._cells, self._varying
        correction[cells] = -equation.safeguarded(-correction[cells], self._storage, self._newton)
        correction[faces] = -equation.safeguarded_faces(self._face_pressure, -correction[faces])
        return correction

    def progress(self, correction: np.ndarray) -> Progress:
        slopes = self._equation.loads.on_faces.slope(self._face_pressure)
        magnitude = slopes @ np.abs(self._face_pressure)
        return self._equation.progress(correction[self._cells], 0.0, self._facet_defect, magnitude)

    def finish(self) -> tuple[State, Flows]:
        equation, mobility = self._equation, self._problem.mobility
        traces = mobility.pressure(self._potentials) if mobility else self._potentials
        varying = tuple(index[self._problem.varying_faces] for index in self._on_boundary)
        traces[varying] = self._face_pressure[self._problem.varying_faces]
        state = State(equation.pressure, traces, self._flux, equation.storage.stored)
        inflow = -self._flux[self._on_boundary]
        for term in equation.loads.on_faces.terms:
            if not (term.holds_pressure or term.depends_on_pressure):
                inflow[term.where] = term.inflow(self._face_pressure[term.where])
        return state, equation.flows(inflow)

    def check(self, is_solution: bool) -> None:
        self._equation.check(self._face_pressure, is_solution)

    def step_error(self, trial: Trial) -> float:
        return pressure_error(
            self._problem, self, trial, self._jacobian, self._storage, self._cells
        )
