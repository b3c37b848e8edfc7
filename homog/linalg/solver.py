"""Linear solves: a Krylov method around a factorisation or multigrid that is kept while it helps.

Successive matrices differ in their storage terms only, so an old factor solves a new system in
a few iterations. It is rebuilt once the extra iterations have cost as much as a new one would.
"""

from typing import Any

import mpi4py.MPI  # noqa: F401

import numpy as np
from petsc4py import PETSc

from homog.core.errors import InputError
from homog.linalg.options import configure, petsc_cause

# Multigrid needs about 100 iterations on flat, anisotropic cells such as SPE10's, so a kept
# factorisation wins for as long as it fits in memory.
_DIRECT_UP_TO = {2: 4_000_000, 3: 1_500_000}  # unknowns
_NATIVE_UP_TO = {2: 200_000, 3: 3_000}  # below this, PETSc's own factorisation beats MUMPS
_PARALLEL_ANALYSIS_FROM = 100_000  # on one rank, ordering takes longer than factorising
_SETUP_COST = 15  # of a new preconditioner, in Krylov iterations
_MAX_ITERATIONS = 1000


def _mumps_orders_in_parallel(comm: Any) -> bool:
    """Only a trial tells: Debian's PETSc has PT-Scotch, but its MUMPS is built without it."""
    if comm.size == 1:
        return False
    rows = 1000
    chain = PETSc.Mat().createAIJ([(rows, rows * comm.size)] * 2, nnz=(3, 2), comm=comm)
    chain.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, False)
    for row in range(rows * comm.rank, rows * (comm.rank + 1)):
        link = [row, (row + 1) % (rows * comm.size)]
        chain.setValues(link, link, [2.0, -1.0, -1.0, 2.0], addv=True)
    chain.assemble()
    chain.setOption(PETSc.Mat.Option.SPD, True)
    trial = PETSc.PC().create(comm)
    trial.setOperators(chain)
    trial.setType("cholesky")
    trial.setFactorSolverType("mumps")
    trial.setFactorSetUpSolverType()
    trial.getFactorMatrix().setMumpsIcntl(28, 2)
    trial.setUp()
    works = not comm.tompi4py().allreduce(trial.getFailedReason() != 0)
    trial.destroy()
    chain.destroy()
    return works


class LinearFailure(Exception):
    """A linear solve that did not converge. The non-linear solver decides what follows."""


class LinearSolver:
    """Solves with `matrix`, which it owns. Every method is collective.

    `kind` is "spd", "general", or "saddle" (always factorised, with pivoting). A `dissected`
    matrix is in a good order for factorising already.
    """

    def __init__(self, matrix: Any, dimension: int, kind: str, dissected: bool = False) -> None:
        self._ordering = "natural" if dissected else "nd"
        self.matrix = matrix
        self.iterations = self._last_iterations = 0
        self._solution, self._load = matrix.createVecs()
        self._ksp = PETSc.KSP().create(matrix.comm)
        self._ksp.setOperators(matrix)
        if kind == "spd":
            matrix.setOption(PETSc.Mat.Option.SPD, True)
            matrix.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)
        self._choose_method(dimension, kind)
        self._keeps_preconditioner = self._ksp.getType() != "preonly"
        self._users_tolerance = PETSc.Options().hasName("ksp_rtol")
        watched = any(key.startswith("ksp_") for key in PETSc.Options().getAll())
        self._is_direct = self._ksp.getPC().getType() in ("cholesky", "lu") and not watched
        self._fresh_rate: float | None = None  # iterations a digit, with a new preconditioner
        self._wasted = 0.0
        self._changed = True

    def _choose_method(self, dimension: int, kind: str) -> None:
        ksp, size = self._ksp, self.matrix.getSize()[0]
        ksp.setType({"spd": "cg", "general": "gmres", "saddle": "preonly"}[kind])
        pc, defaults = ksp.getPC(), {}
        if kind == "saddle" or size <= _DIRECT_UP_TO[dimension]:
            pc.setType("cholesky" if kind == "spd" else "lu")
            native = kind != "saddle" and self.matrix.comm.size == 1
            if native and size <= _NATIVE_UP_TO[dimension]:
                defaults = {"pc_factor_mat_ordering_type": self._ordering}
            else:
                pc.setFactorSolverType("mumps")
                defaults = {"mat_mumps_icntl_14": "100"}  # room for pivoting to grow
                if size > _PARALLEL_ANALYSIS_FROM and _mumps_orders_in_parallel(self.matrix.comm):
                    defaults["mat_mumps_icntl_28"] = "2"
        elif PETSc.Sys.hasExternalPackage("hypre"):
            pc.setType("hypre")
            defaults = _BOOMERAMG
        else:
            pc.setType("gamg")
            defaults = _GAMG
        database = PETSc.Options()
        defaults = defaults | _NO_ABSOLUTE_PIVOT_LIMIT
        self._defaults = {key: value for key, value in defaults.items() if key not in database}
        ksp.setTolerances(max_it=_MAX_ITERATIONS, atol=0.0)
        self._with_defaults(lambda: configure(ksp))
        self._max_iterations = ksp.max_it

    def _with_defaults(self, action: Any) -> None:
        """Some options are read only at set-up; none may stay behind in the global database."""
        database = PETSc.Options()
        for key, value in self._defaults.items():
            database[key] = value
        try:
            action()
        except PETSc.Error as error:
            raise InputError(f"PETSc cannot set up the solver: {petsc_cause(error)}") from None
        finally:
            for key in self._defaults:
                del database[key]

    @property
    def method(self) -> str:
        return f"{self._ksp.getType()} + {self._ksp.getPC().getType()}"

    def matrix_changed(self) -> None:
        self._changed = True

    def solve(self, load: np.ndarray, accuracy: float) -> np.ndarray:
        """Solve to a relative `accuracy`, or raise LinearFailure."""
        self._load.array[:] = load
        if not self._users_tolerance:
            self._ksp.setTolerances(rtol=accuracy)
        digits = max(1.0, -np.log10(accuracy))
        rate = self._fresh_rate
        if rate is not None and self._keeps_preconditioner and self._wasted < _SETUP_COST:
            expected = max(1.0, rate * digits)
            limit = int(expected) + _SETUP_COST if self._changed else self._max_iterations
            if self._iterate(limit):
                self._wasted += max(0.0, self._last_iterations - expected) * self._changed
                return self._solution.array.copy()
        self._ksp.getPC().setReusePreconditioner(False)
        self._ksp.setOperators(self.matrix)  # without this, setUp does nothing
        self._with_defaults(self._ksp.setUp)
        self._ksp.getPC().setReusePreconditioner(True)
        self._fresh_rate = None
        if self._ksp.comm.tompi4py().allreduce(self._ksp.getPC().getFailedReason() != 0):
            raise LinearFailure(f"the linear solver ({self.method}) could not be set up")
        self._changed, self._wasted = False, 0.0
        if not self._iterate(self._max_iterations):
            reasons = {code: name for name, code in vars(PETSc.KSP.ConvergedReason).items()}
            raise LinearFailure(
                f"the linear solver ({self.method}) stopped with {reasons[self._ksp.reason]}"
            )
        self._fresh_rate = (self._last_iterations - 1) / digits
        return self._solution.array.copy()

    def _iterate(self, limit: int) -> bool:
        if self._is_direct and not self._changed:  # checking it would double the cost
            self._ksp.getPC().apply(self._load, self._solution)
            self._last_iterations = 1
            self.iterations += 1
            return True
        self._ksp.max_it = min(limit, self._max_iterations)
        self._ksp.solve(self._load, self._solution)
        self._last_iterations = self._ksp.its
        self.iterations += self._ksp.its
        return self._ksp.reason > 0

    def close(self) -> None:
        for item in (self._ksp, self._solution, self._load, self.matrix):
            item.destroy()


# PETSc takes pivots under 2e-14 for zero, and in SI units all of them may be.
_NO_ABSOLUTE_PIVOT_LIMIT = {
    f"{prefix}pc_factor_zeropivot": "1e-300" for prefix in ("", "sub_", "mg_coarse_sub_")
}
_BOOMERAMG = {
    "pc_hypre_boomeramg_coarsen_type": "HMIS",
    "pc_hypre_boomeramg_interp_type": "ext+i",
    "pc_hypre_boomeramg_P_max": "4",
}
# Plain aggregation: smoothing the aggregates fills the coarse matrices in at high contrast.
_GAMG = {
    "pc_gamg_agg_nsmooths": "0",
    "pc_gamg_threshold": "0.1",
    "pc_gamg_threshold_scale": "0.3",
    "pc_gamg_aggressive_coarsening": "0",
    "mg_levels_ksp_type": "richardson",
    "mg_levels_ksp_max_it": "1",
    "mg_levels_pc_type": "sor",
}
