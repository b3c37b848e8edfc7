"""The macro problem solved as its UFL forms state it: a saddle-point system, factorised."""

from abc import ABC, abstractmethod
from typing import Any

import mpi4py.MPI  # noqa: F401 - DOLFINx finds its MPI library only once this has loaded it

import dolfinx
import dolfinx.fem.petsc
import numpy as np
from petsc4py import PETSc

from homog.flow.balance import CellBalance
from homog.flow.forms import bind, mixed_forms, set_cell_values
from homog.flow.problem import CellProblem
from homog.flow.state import Flows, State
from homog.flow.system import ROUGHLY, IterationLimits, Progress
from homog.linalg.solver import LinearSolver


class MixedSystem(ABC):
    """A `System` whose unknowns are DOLFINx's degrees of freedom for RT0 x DG0.

    For each of the problem's cells, `cells` is its number in `mesh`, and `facets` are DOLFINx's
    numbers for its facets. `closed` marks those that carry nothing. `faces` is the column of each
    boundary face.
    """

    limits = IterationLimits()

    def __init__(
        self,
        problem: CellProblem,
        mesh: Any,
        cells: np.ndarray,
        facets: np.ndarray,
        inverse_permeability: np.ndarray,
        closed: np.ndarray,
        faces: np.ndarray,
    ) -> None:
        self.problem, self._balance = problem, CellBalance(problem)
        self._in_mesh_order, shape = np.argsort(cells), mesh.topology.cell_name()
        stated = mixed_forms(shape)
        self._space = dolfinx.fem.functionspace(mesh, stated.coefficients["solution"].ufl_element())
        self.functions = {
            name: dolfinx.fem.Function(
                self._space
                if name == "solution"
                else dolfinx.fem.functionspace(mesh, coefficient.ufl_element())
            )
            for name, coefficient in stated.coefficients.items()
        }
        bound = {stated.coefficients[name]: f for name, f in self.functions.items()}
        self._forms = {name: bind(f, self._space, bound) for name, f in stated.forms.items()}
        self._set("inverse_permeability", inverse_permeability)
        self._set("gravity", np.tile(problem.gravity, (len(cells), 1)))

        self.size = self._space.dofmap.index_map.size_local
        dofs, boundary = self._space.dofmap.list[cells], problem.boundary
        flux_dofs, self._pressure_dofs = (
            np.take_along_axis(dofs[:, :-1], facets, axis=1),
            dofs[:, -1],
        )
        self._face_dofs = flux_dofs[boundary.cell, faces]
        self._exit = self._assemble("exit")[self._face_dofs]  # outflow of a unit of each

        # A flux is unknown between two open cells, or between one and a given pressure.
        marks = dolfinx.la.vector(self._space.dofmap.index_map)
        np.add.at(marks.array, flux_dofs[~closed], 1)
        marks.array[self._face_dofs[boundary.has_pressure]] += 1
        marks.array[self._pressure_dofs[self._balance.free]] = 2
        marks.scatter_reverse(dolfinx.la.InsertMode.add)
        self._fixed = np.flatnonzero(marks.array[: self.size] < 2).astype(PETSc.IntType)
        matrix = dolfinx.fem.petsc.create_matrix(self._forms["jacobian"])
        matrix.setOption(PETSc.Mat.Option.KEEP_NONZERO_PATTERN, True)
        self._solver = LinearSolver(matrix, mesh.topology.dim, "saddle")
        self._terms: np.ndarray | None = None
        self.solvers = [self._solver]

    def _set(self, name: str, values: np.ndarray) -> None:
        set_cell_values(self.functions[name], values[self._in_mesh_order])

    def _assemble(self, name: str) -> np.ndarray:
        vector = dolfinx.fem.assemble_vector(self._forms[name])
        vector.scatter_reverse(dolfinx.la.InsertMode.add)
        return vector.array[: self.size].copy()

    def begin(self, old: State, guess: State, time: float, dt: float) -> np.ndarray:
        volumes, boundary = self.problem.volumes, self.problem.boundary
        x = np.zeros(self.size)
        x[self._pressure_dofs] = self._balance.begin(old, guess, time, dt)
        given = self._balance.loads.boundary
        self._set("source", self._balance.supply / volumes)
        outside = np.zeros((len(volumes), 2 * len(self.problem.gravity)))
        outside[boundary.cell, boundary.side] = given * boundary.has_pressure
        self._set("boundary_pressure", outside)
        x[self._face_dofs] = np.where(boundary.has_pressure, 0, -given / self._exit)
        return x

    def _load(self, x: np.ndarray) -> np.ndarray:
        """Put x into the solution function, and return its cell pressures."""
        solution = self.functions["solution"].x
        solution.array[: self.size] = x
        solution.scatter_forward()
        return x[self._pressure_dofs]

    def residual(self, x: np.ndarray) -> np.ndarray:
        accumulation = self._balance.accumulation(self._load(x))
        self._set("accumulation", accumulation / self.problem.volumes)
        residual = self._assemble("residual")
        self._outflow = residual[self._pressure_dofs] - accumulation + self._balance.supply
        residual[self._fixed] = 0
        self._defects = residual[self._pressure_dofs]
        return residual

    def linearise(self, x: np.ndarray, newton: bool) -> None:
        self._newton, self._pressure = newton, x[self._pressure_dofs]
        terms = self._balance.storage_terms(self._pressure, newton)
        if terms is self._terms:
            return
        self._terms, matrix = terms, self._solver.matrix
        self._set("slope", terms / self.problem.volumes)
        matrix.zeroEntries()
        dolfinx.fem.petsc.assemble_matrix(matrix, self._forms["jacobian"])
        matrix.assemble()
        matrix.zeroRowsColumns(self._fixed + matrix.getOwnershipRange()[0], 1.0)
        self._solver.matrix_changed()

    def correction(self, residual: np.ndarray, accuracy: float) -> np.ndarray:
        correction = self._solver.solve(residual, accuracy)
        correction[self._fixed] = 0
        if self._newton and self._terms is not None:
            step = -correction[self._pressure_dofs]
            safe = self._balance.safeguarded(self._pressure, self._terms, step)
            correction[self._pressure_dofs] = -safe
        return correction

    def damped(self, change: np.ndarray | float, residual: np.ndarray | None) -> np.ndarray:
        assert self._terms is not None
        load = np.zeros(self.size) if residual is None else residual.copy()
        load[self._pressure_dofs] += self._terms * change * self._balance.free
        return self._solver.solve(load, ROUGHLY)[self._pressure_dofs]

    def progress(self, x: np.ndarray, correction: np.ndarray) -> Progress:
        cells = self._pressure_dofs
        return self._balance.progress(x[cells], correction[cells], self._defects)

    def finish(self, x: np.ndarray) -> tuple[State, Flows]:
        pressure = self._load(x)
        stored, flows = self._balance.finish(
            pressure, self._outflow, x[self._face_dofs] * self._exit
        )
        return self.state(pressure, stored), flows

    @abstractmethod
    def state(self, pressure: np.ndarray, stored: np.ndarray) -> State:
        """The element's state, with the fluxes of the `solution` function."""
