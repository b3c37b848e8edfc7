"""The macro problem solved as its UFL forms state it: a saddle-point system, factorised."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import mpi4py.MPI  # noqa: F401 - DOLFINx finds its MPI library only once this has loaded it

import dolfinx
import dolfinx.fem.petsc
import numpy as np
from petsc4py import PETSc

from homog.flow.equation import Equation
from homog.flow.forms import bind, mixed_forms, set_cell_values
from homog.flow.problem import CellProblem
from homog.flow.state import Flows, State
from homog.flow.system import IterationLimits, Jacobian, Progress
from homog.flow.terms.flux import kirchhoff, kirchhoff_slope
from homog.flow.time_error import Trial, pressure_error
from homog.linalg.solver import LinearSolver, MatrixKind
from homog.physics.mobility import Mobility


@dataclass(frozen=True)
class MixedJacobian:
    solver: LinearSolver
    fixed: np.ndarray

    def solve(self, load: np.ndarray, accuracy: float, transposed: bool = False) -> np.ndarray:
        solution = self.solver.solve(load, accuracy, transposed=transposed)
        solution[self.fixed] = 0
        return solution

    def solve_transposed(self, load: np.ndarray, accuracy: float) -> np.ndarray:
        return self.solve(load, accuracy, transposed=True)


class MixedSystem(ABC):
    """A `System` whose unknowns are DOLFINx's degrees of freedom for RT0 x DG0.

    For each of the problem's cells, `cells` is its number in `mesh`, and `facets` are DOLFINx's
    numbers for its facets. `closed` marks those that carry nothing. `faces` is the column of each
    boundary face. Where a face's inflow depends on its pressure, that pressure takes the place of
    the face's flux among the unknowns.
    """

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
        self.problem, self._equation = problem, Equation(problem)
        self.limits = IterationLimits(searches=not problem.has_linear_flows)
        self._in_mesh_order, shape = np.argsort(cells), mesh.topology.cell_name()
        stated = mixed_forms(shape)
        self._space = dolfinx.fem.functionspace(mesh, stated.coefficients["solution"].ufl_element())
        self.functions = {
            name: dolfinx.fem.Function(
                self._space
                if name in ("solution", "boundary_pressure")
                else dolfinx.fem.functionspace(mesh, coefficient.ufl_element())
            )
            for name, coefficient in stated.coefficients.items()
        }
        bound = {stated.coefficients[name]: f for name, f in self.functions.items()}
        self._forms = {name: bind(f, self._space, bound) for name, f in stated.forms.items()}
        self._set("inverse_permeability", inverse_permeability)
        self._set("gravity", np.tile(problem.gravity, (len(cells), 1)))
        self._set("mobility", np.ones((len(cells), len(problem.gravity))))

        self.size = self._space.dofmap.index_map.size_local
        dofs, boundary = self._space.dofmap.list[cells], problem.boundary
        flux_dofs, self._pressure_dofs = (
            np.take_along_axis(dofs[:, :-1], facets, axis=1),
            dofs[:, -1],
        )
        self._face_dofs = flux_dofs[boundary.cell, faces]
        self._exit = self._assemble("exit")[self._face_dofs]  # The outflow of a unit of each.

        # A flux is unknown between two open cells, or between one and an outside pressure.
        marks = dolfinx.la.vector(self._space.dofmap.index_map)
        np.add.at(marks.array, flux_dofs[~closed], 1)
        self._varying = problem.varying_faces
        marks.array[self._face_dofs[problem.given_faces]] += 1
        marks.array[self._face_dofs[self._varying]] += 1
        marks.array[self._pressure_dofs[self._equation.free]] = 2
        marks.scatter_reverse(dolfinx.la.InsertMode.add)
        self._fixed = np.flatnonzero(marks.array[: self.size] < 2).astype(PETSc.IntType)
        matrix = dolfinx.fem.petsc.create_matrix(self._forms["jacobian"])
        matrix.setOption(PETSc.Mat.Option.KEEP_NONZERO_PATTERN, True)
        self.solvers = [LinearSolver(matrix, mesh.topology.dim, MatrixKind.SADDLE)]
        self._jacobian = MixedJacobian(self.solvers[0], self._fixed)
        self._diagonal: np.ndarray | None = None

    def _set(self, name: str, values: np.ndarray) -> None:
        set_cell_values(self.functions[name], values[self._in_mesh_order])

    def _assemble(self, name: str) -> np.ndarray:
        vector = dolfinx.fem.assemble_vector(self._forms[name])
        vector.scatter_reverse(dolfinx.la.InsertMode.add)
        return vector.array[: self.size].copy()

    def _load(self, name: str, values: np.ndarray) -> None:
        vector = self.functions[name].x
        vector.array[: self.size] = values
        vector.scatter_forward()

    def begin(self, old: State, guess: State, time: float, dt: float) -> np.ndarray:
        x = np.zeros(self.size)
        x[self._pressure_dofs] = pressure = self._equation.begin(old, guess, time, dt)
        x[self._face_dofs[self._varying]] = pressure[self.problem.boundary.cell[self._varying]]
        return x

    def residual(self, x: np.ndarray) -> np.ndarray:
        equation, faces, varying = self._equation, self._face_dofs, self._varying
        terms, volumes = equation.loads.on_faces, self.problem.volumes
        equation.evaluate(x[self._pressure_dofs])
        self._face_pressure = terms.given_pressure.copy()
        self._face_pressure[varying] = x[faces[varying]]
        inflow = terms.inflow(self._face_pressure)
        self._face_inflow = np.where(terms.is_given, -x[faces] * self._exit, inflow)
        solution, outside = x.copy(), np.zeros(self.size)
        solution[faces] = np.where(terms.is_given, x[faces], -inflow / self._exit)
        on_faces = kirchhoff(self.problem.mobility, self._face_pressure)
        outside[faces] = on_faces * self.problem.boundary.area / self._exit
        self._set_potential(equation.pressure)
        self._load("solution", solution)
        self._load("boundary_pressure", outside)
        self._set("accumulation", equation.storage.accumulation / volumes)
        self._set("inflow", equation.inflow / volumes)
        residual = self._assemble("residual")
        equation.residual(
            residual[self._pressure_dofs] - equation.storage.accumulation + equation.inflow
        )
        residual[self._fixed] = 0
        return residual

    def _set_potential(self, pressure: np.ndarray) -> None:
        self._set("iterate", pressure)
        if (mobility := self.problem.mobility) is None:
            self._set("potential", np.tile(pressure[:, None], len(self.problem.gravity)))
            return
        potential, gravity = self.mean_and_gradient(mobility.potential(self.at_rest(pressure)))
        self._set("potential", potential)
        self._set("gravity", gravity)

    def _set_mobility(self, mobility: Mobility, pressure: np.ndarray) -> None:
        k = mobility.positive(self.at_rest(pressure))
        for name, values in zip(
            ("mobility", "gravity_slope"), self.mean_and_gradient(k), strict=True
        ):
            self._set(name, values)

    def jacobian(self, newton: bool) -> Jacobian:
        equation, pressure = self._equation, self._equation.pressure
        self._newton, self._storage = newton, equation.storage.slopes(pressure, newton)
        diagonal = equation.diagonal(pressure, self._storage, newton)
        has_changed = diagonal is not self._diagonal or bool(equation.loads.on_faces.varying)
        if mobility := self.problem.mobility:
            self._set_mobility(mobility, pressure)
        elif not self.problem.comm.allreduce(has_changed):
            return self._jacobian
        self._diagonal, matrix = diagonal, self._jacobian.solver.matrix
        self._set("slope", diagonal / self.problem.volumes)
        matrix.zeroEntries()
        dolfinx.fem.petsc.assemble_matrix(matrix, self._forms["jacobian"])
        matrix.assemble()
        if equation.loads.on_faces.varying:
            self._change_to_face_pressures(matrix)
        matrix.zeroRowsColumns(self._fixed + matrix.getOwnershipRange()[0], 1.0)
        self._jacobian.solver.matrix_changed()
        return self._jacobian

    def _change_to_face_pressures(self, matrix: Any) -> None:
        """Turn the columns of the faces' fluxes into those of their pressures (chain rule)."""
        dofs, exits = self._face_dofs[self._varying], self._exit[self._varying]
        slopes = self._equation.loads.on_faces.slope(self._face_pressure)[self._varying]
        vector = matrix.createVecRight()
        vector.set(1.0)
        vector.array[dofs] = slopes / exits
        matrix.diagonalScale(None, vector)
        vector.set(0.0)
        vector.array[dofs] = exits * kirchhoff_slope(
            self.problem.mobility, self._face_pressure[self._varying]
        )
        matrix.setDiagonal(vector, PETSc.InsertMode.ADD_VALUES)
        vector.destroy()

    def potential_change(self, change: np.ndarray) -> np.ndarray:
        """Return how a small change of the unknowns changes the cells' Kirchhoff potentials."""
        cells, potentials = self._pressure_dofs, np.zeros(len(change))
        potentials[cells] = self.problem.cell_mobility(self._equation.pressure) * change[cells]
        return potentials

    def safeguarded(self, correction: np.ndarray) -> np.ndarray:
        cells = self._pressure_dofs
        step = self._equation.safeguarded(-correction[cells], self._storage, self._newton)
        correction[cells], faces = -step, self._face_dofs[self._varying]
        correction[faces] = -self._equation.safeguarded_faces(
            self._face_pressure, -correction[faces]
        )
        return correction

    def progress(self, correction: np.ndarray) -> Progress:
        slopes = self._equation.loads.on_faces.slope(self._face_pressure)
        magnitude = slopes @ np.abs(self._face_pressure)
        return self._equation.progress(correction[self._pressure_dofs], face_magnitude=magnitude)

    def finish(self) -> tuple[State, Flows]:
        equation = self._equation
        state = self.state(equation.pressure, equation.storage.stored)
        return state, equation.flows(self._face_inflow)

    def check(self, is_solution: bool) -> None:
        self._equation.check(self._face_pressure, is_solution)

    def step_error(self, trial: Trial) -> float:
        cells = self._pressure_dofs
        return pressure_error(self.problem, self, trial, self._jacobian, self._storage, cells)

    @abstractmethod
    def at_rest(self, pressure: np.ndarray) -> np.ndarray:
        """Return the pressure that each cell would give its facets if nothing flowed."""

    @abstractmethod
    def mean_and_gradient(self, on_facets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return two (n, d) arrays from values on the facets: their means, and their gradient."""

    @abstractmethod
    def state(self, pressure: np.ndarray, stored: np.ndarray) -> State:
        """Return the element's state, with the fluxes of the `solution` function."""
