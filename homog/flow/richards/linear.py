"""Linear solves for soils, whose matrix changes too fast for a factorisation to be kept."""

from typing import Any

import numpy as np
from petsc4py import PETSc

from homog.linalg.solver import LinearSolver

_SMALL = 2000  # unknowns, up to which a factorisation costs next to nothing
_PATIENCE = {2: 80, 3: 400}  # iterations, which cost about as much as the robust method
_REST = 20  # solves without a try, after a try has failed


class QuickSolver:
    """Tries BiCGStab with ILU, which is enough where storage dominates, before a `LinearSolver`.

    A user's choice of method turns the try off. Every method is collective.
    """

    def __init__(self, matrix: Any, dimension: int) -> None:
        self.matrix = matrix
        self._robust = LinearSolver(matrix, dimension, "general")
        chosen = any(key.startswith(("ksp_", "pc_")) for key in PETSc.Options().getAll())
        self._resting = np.inf if chosen or matrix.getSize()[0] <= _SMALL else 0
        self._solution, self._load = matrix.createVecs()
        self._ksp = PETSc.KSP().create(matrix.comm)
        self._ksp.setOptionsPrefix("homog_quick_")
        self._ksp.setOperators(matrix)
        self._ksp.setType("bcgs")
        self._ksp.pc.setType("ilu" if matrix.comm.size == 1 else "bjacobi")
        self._patience, self._quick_iterations = _PATIENCE[dimension], 0
        self.method = self._robust.method

    @property
    def iterations(self) -> int:
        return self._quick_iterations + self._robust.iterations

    def solve(self, load: np.ndarray, accuracy: float) -> np.ndarray:
        """Solve with the matrix as it is now, to a relative `accuracy`, or raise LinearFailure."""
        if self._resting:
            self._resting -= 1
        else:
            self._load.array[:] = load
            self._ksp.setTolerances(rtol=accuracy, atol=0.0, max_it=self._patience)
            self._ksp.solve(self._load, self._solution)
            self._quick_iterations += self._ksp.its
            if self._ksp.reason > 0:
                self.method = f"bcgs + {self._ksp.pc.getType()}"
                return self._solution.array.copy()
            self._resting = _REST
        self.method = self._robust.method
        self._robust.matrix_changed()
        return self._robust.solve(load, accuracy)

    def close(self) -> None:
        for item in (self._ksp, self._solution, self._load):
            item.destroy()
        self._robust.close()
