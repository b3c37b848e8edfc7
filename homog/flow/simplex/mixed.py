"""The macro problem solved as its UFL forms state it: a saddle-point system, factorised."""

import dolfinx
import dolfinx.fem.petsc
import numpy as np
from petsc4py import PETSc

from homog.flow.balance import CellBalance
from homog.flow.forms import bind, elements, mixed_forms, set_cell_values
from homog.flow.simplex.problem import MacroProblem
from homog.flow.state import Flows, State
from homog.flow.system import IterationLimits, Progress
from homog.linalg.solver import LinearSolver


class MixedSystem:
    """A `System` whose unknowns are DOLFINx's degrees of freedom for RT0 x DG0."""

    limits = IterationLimits()

    def __init__(self, problem: MacroProblem) -> None:
        self._problem = problem
        self._balance = CellBalance(problem)
        mesh = problem.mesh
        stated = mixed_forms(mesh.dimension)
        self._space = dolfinx.fem.functionspace(mesh.dolfinx, elements(mesh.dimension)["mixed"])
        self._functions = {
            name: dolfinx.fem.Function(
                self._space
                if name == "solution"
                else dolfinx.fem.functionspace(mesh.dolfinx, coefficient.ufl_element())
            )
            for name, coefficient in stated.coefficients.items()
        }
        bound = {stated.coefficients[name]: f for name, f in self._functions.items()}
        self._forms = {name: bind(f, self._space, bound) for name, f in stated.forms.items()}
        self._set("inverse_permeability", np.linalg.inv(problem.solvable_tensors)[mesh.leaf])
        self._set("gravity", np.tile(problem.gravity, (len(mesh), 1)))

        self.size = self._space.dofmap.index_map.size_local
        dofs = self._space.dofmap.list
        self._flux_dofs = np.take_along_axis(dofs[:, :-1], mesh.order, axis=1)
        self._pressure_dofs = dofs[:, -1]
        self._exit = self._assemble("exit")  # outflow of a unit of each boundary unknown

        closed = (mesh.sides >= 0) | ~problem.active[:, None]
        closed[problem.boundary.with_pressure] = False
        marks = dolfinx.la.vector(self._space.dofmap.index_map)
        marks.array[self._flux_dofs[closed]] = 1
        marks.array[self._pressure_dofs[~self._balance.free]] = 1
        marks.scatter_reverse(dolfinx.la.InsertMode.add)
        self._held = np.flatnonzero(marks.array[: self.size]).astype(PETSc.IntType)
        matrix = dolfinx.fem.petsc.create_matrix(self._forms["jacobian"])
        matrix.setOption(PETSc.Mat.Option.KEEP_NONZERO_PATTERN, True)
        self._solver = LinearSolver(matrix, mesh.dimension, "saddle")
        self._terms: np.ndarray | None = None
        self.solvers = [self._solver]

    def _set(self, name: str, values: np.ndarray) -> None:
        set_cell_values(self._functions[name], values)

    def _assemble(self, name: str) -> np.ndarray:
        vector = dolfinx.fem.assemble_vector(self._forms[name])
        vector.scatter_reverse(dolfinx.la.InsertMode.add)
        return vector.array[: self.size].copy()

    def begin(self, old: State, guess: State, time: float, dt: float) -> np.ndarray:
        mesh, boundary = self._problem.mesh, self._problem.boundary
        x = np.zeros(self.size)
        x[self._pressure_dofs] = self._balance.begin(old, guess, time, dt)
        given = self._balance.loads.boundary
        self._set("source", self._balance.supply / mesh.volumes)
        outside = self._functions["boundary_pressure"]
        facet_dofs = np.take_along_axis(outside.function_space.dofmap.list, mesh.order, axis=1)
        outside.x.array[facet_dofs[boundary.with_pressure]] = given[boundary.has_pressure]
        fed = self._flux_dofs[boundary.cell, boundary.facet][~boundary.has_pressure]
        x[fed] = -given[~boundary.has_pressure] / self._exit[fed]
        return x

    def _load(self, x: np.ndarray) -> np.ndarray:
        """Put x into the solution function, and return its cell pressures."""
        solution = self._functions["solution"].x
        solution.array[: self.size] = x
        solution.scatter_forward()
        return x[self._pressure_dofs]

    def residual(self, x: np.ndarray) -> np.ndarray:
        accumulation = self._balance.accumulation(self._load(x))
        self._set("accumulation", accumulation / self._problem.mesh.volumes)
        residual = self._assemble("residual")
        residual[self._held] = 0
        self._defects = residual[self._pressure_dofs]
        return residual

    def linearise(self, x: np.ndarray, newton: bool) -> None:
        self._newton, self._pressure = newton, x[self._pressure_dofs]
        terms = self._balance.storage_terms(self._pressure, newton)
        if terms is self._terms:
            return
        self._terms, matrix = terms, self._solver.matrix
        self._set("slope", terms / self._problem.mesh.volumes)
        matrix.zeroEntries()
        dolfinx.fem.petsc.assemble_matrix(matrix, self._forms["jacobian"])
        matrix.assemble()
        matrix.zeroRowsColumns(self._held + matrix.getOwnershipRange()[0], 1.0)
        self._solver.matrix_changed()

    def correction(self, residual: np.ndarray, accuracy: float) -> np.ndarray:
        correction = self._solver.solve(residual, accuracy)
        correction[self._held] = 0
        if self._newton and self._terms is not None:
            step = -correction[self._pressure_dofs]
            safe = self._balance.safeguarded(self._pressure, self._terms, step)
            correction[self._pressure_dofs] = -safe
        return correction

    def progress(self, x: np.ndarray, correction: np.ndarray) -> Progress:
        cells = self._pressure_dofs
        return self._balance.progress(x[cells], correction[cells], self._defects, 0.0)

    def finish(self, x: np.ndarray) -> tuple[State, Flows]:
        problem, pressure = self._problem, self._load(x)
        broken = dolfinx.fem.Function(problem.broken.space)
        broken.interpolate(self._functions["solution"].sub(0).collapse())
        flux = broken.x.array[problem.broken.dofs] * problem.broken.to_flux
        flux[~problem.active] = 0
        resistances = problem.broken.resistances(problem.solvable_tensors)
        traces = pressure[:, None] - np.einsum("nij,nj->ni", resistances, flux)
        if problem.rise is not None:
            traces += problem.rise
        leaving = flux[problem.boundary.cell, problem.boundary.facet]
        stored, flows = self._balance.finish(pressure, flux.sum(axis=1), leaving)
        return State(pressure, traces, flux, stored), flows
