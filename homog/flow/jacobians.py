"""Jacobians with a mobility, solved through the symmetric matrix that it leaves unchanged.

In the Kirchhoff potential the flux is linear, so J = S diag(k) with an element's usual matrix S.
Under gravity the matrix has an advective part too, and S diag(k) is its preconditioner.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from homog.core.errors import HomogError
from homog.flow.system import ESTIMATE_ACCURACY, Jacobian
from homog.linalg.solver import LinearFailure

Operator = Callable[[np.ndarray], np.ndarray]
# The iterations grow with the change of ln k over the domain's height at rest. So many allow for
# several decades of k; beyond them a shorter step is the cure.
_MOST_ITERATIONS = 200


@dataclass(frozen=True, eq=False)
class ScaledJacobian:
    symmetric: Jacobian
    mobility: np.ndarray  # It is 1 for an unknown that is a Kirchhoff potential.

    def solve(self, load: np.ndarray, accuracy: float) -> np.ndarray:
        return self.symmetric.solve(load, accuracy) / self.mobility

    def solve_transposed(self, load: np.ndarray, accuracy: float) -> np.ndarray:
        return self.symmetric.solve(load / self.mobility, accuracy)


@dataclass(frozen=True, eq=False)
class AdvectiveJacobian:
    """It is known by its products with vectors, in which unknowns that are not `free` are 0."""

    comm: MPI.Comm
    times: Operator
    transposed_times: Operator
    free: np.ndarray
    approximate: ScaledJacobian

    def solve(self, load: np.ndarray, accuracy: float) -> np.ndarray:
        return self._iterate(self.times, self.approximate.solve, load, accuracy)

    def solve_transposed(self, load: np.ndarray, accuracy: float) -> np.ndarray:
        return self._iterate(
            self.transposed_times, self.approximate.solve_transposed, load, accuracy
        )

    def _iterate(
        self, times: Operator, solve: Callable, load: np.ndarray, accuracy: float
    ) -> np.ndarray:
        """Solve by flexible GMRES, since the preconditioner is itself an iteration."""
        shell = _Shell(lambda v: times(v) * self.free, lambda v: solve(v, ESTIMATE_ACCURACY))
        sizes = (len(load), self.comm.allreduce(len(load)))
        matrix = PETSc.Mat().createPython((sizes, sizes), shell, comm=self.comm)
        matrix.setUp()
        solution, right = matrix.createVecs()
        right.array[:] = load * self.free
        ksp = PETSc.KSP().create(self.comm)
        ksp.setOperators(matrix)
        ksp.setType("fgmres")
        ksp.setGMRESRestart(_MOST_ITERATIONS)
        ksp.pc.setType("python")
        ksp.pc.setPythonContext(shell)
        ksp.setTolerances(rtol=min(accuracy, 0.5), atol=0.0, max_it=_MOST_ITERATIONS)
        ksp.solve(right, solution)
        values, has_converged = solution.array_r.copy(), ksp.reason > 0
        for item in (ksp, solution, right, matrix):
            item.destroy()
        if shell.failure or not has_converged:
            raise shell.failure or LinearFailure("GMRES did not converge on the mobility's matrix")
        return values


@dataclass
class _Shell:
    """PETSc's view of a product and a preconditioner. No exception may pass through PETSc."""

    times: Operator
    precondition: Operator
    failure: Exception | None = None

    def mult(self, _: Any, vector: Any, product: Any) -> None:
        product.array[:] = self.times(vector.array_r)

    def apply(self, _: Any, load: Any, solution: Any) -> None:
        try:
            solution.array[:] = 0 if self.failure else self.precondition(load.array_r)
        except (HomogError, LinearFailure) as error:
            self.failure, solution.array[:] = error, 0
