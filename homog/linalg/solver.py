"""The choice of linear solver: a Krylov method around a factorisation or algebraic multigrid.

Successive matrices differ in their storage terms only, so an old factor solves a new system in
a few iterations. It is rebuilt once the extra iterations have cost as much as a new one would.
"""

from enum import Enum, auto
from typing import Any

import mpi4py.MPI  # noqa: F401

import numpy as np
from petsc4py import PETSc

from homog.core.errors import InputError, SolveError
from homog.linalg.options import default_options, has_options

# Multigrid needs about 100 iterations on flat, anisotropic cells such as SPE10's, so a kept
# factorisation wins for as long as it fits in memory.
_DIRECT_UP_TO = {1: np.inf, 2: 4_000_000, 3: 1_500_000}  # Limits count unknowns, by dimension.
# Up to here PETSc's own factorisation beats MUMPS, which gains once the fronts are large and dense.
_NATIVE_UP_TO = {1: np.inf, 2: 200_000, 3: 3_000}
_NATIVE_BLOCKS = 300  # The same for a matrix of dense blocks.
_WITHOUT_MUMPS = 30_000  # Up to here PETSc's own factorisation still beats multigrid.
# Two-point matrices suit multigrid, which beats a kept factorisation of them from here on.
_MULTIGRID_FROM = {1: np.inf, 2: 100_000, 3: 4_000}
_MUMPS_NO_MEMORY = (-5, -7, -13, -17, -19, -20)  # PETSc may report these errors as something else.
_PARALLEL_ANALYSIS_FROM = 100_000  # From here, ordering on one rank takes longer than factorising.
_SETUP_COST = 15  # A new preconditioner costs about as much as so many Krylov iterations.
_MAX_ITERATIONS = 1000
_ILU_FROM = 2000  # Below this, a factorisation costs next to nothing.
_ILU_ITERATIONS = {2: 80, 3: 400}  # So many cost about as much as the factorisation.
_ILU_PAUSE = 20  # After ILU has failed, so many solves go without it.


def has_mumps() -> bool:
    return bool(PETSc.Sys.hasExternalPackage("mumps"))


def _mumps_orders_in_parallel(comm: Any) -> bool:
    """Try whether MUMPS can order in parallel.

    Debian's PETSc has PT-Scotch, but its MUMPS is built without it.
    """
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


def prefers_multigrid(unknowns: int, dimension: int) -> bool:
    """Return whether multigrid beats a factorisation for a two-point matrix of this size."""
    return unknowns >= _MULTIGRID_FROM[dimension]


class LinearFailure(Exception):
    """A linear solve that did not converge. The non-linear solver decides what follows."""


class MatrixKind(Enum):
    """What is known of a matrix, which decides how it is solved."""

    SPD = auto()
    NETWORK = auto()  # A two-point matrix for multigrid, which only `set_storage` changes.
    SPD_BLOCKS = auto()  # An SPD matrix of dense blocks, which MUMPS suits even if it is small.
    SADDLE = auto()  # It is always factorised, with pivoting.
    GENERAL = auto()
    # A general matrix that changes too much from solve to solve for a factor to be kept. BiCGStab
    # with ILU is tried first, which is enough where storage dominates.
    CHANGING = auto()

    @property
    def is_spd(self) -> bool:
        return self in (MatrixKind.SPD, MatrixKind.NETWORK, MatrixKind.SPD_BLOCKS)


class LinearSolver:
    """Solves with `matrix`, which it owns. Every method is collective.

    A `dissected` matrix is already in a good order for factorising.
    """

    def __init__(
        self, matrix: Any, dimension: int, kind: MatrixKind, dissected: bool = False
    ) -> None:
        self._ordering = "natural" if dissected else "nd"
        self.matrix = matrix
        self.iterations = self._last_iterations = 0
        self._solution, self._load = matrix.createVecs()
        self._ksp = PETSc.KSP().create(matrix.comm)
        self._ksp.setOperators(matrix)
        if kind.is_spd:
            matrix.setOption(PETSc.Mat.Option.SPD, True)
            matrix.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)
        self._choose_method(dimension, kind)
        self._diagonal, self._multigrid = None, None
        if kind == MatrixKind.NETWORK and self._ksp.getPC().getType() == "python":
            from homog.linalg.multigrid import Multigrid

            self._multigrid = Multigrid(matrix)
            self._ksp.getPC().setPythonContext(self._multigrid)
        self._keeps_preconditioner = self._ksp.getType() != "preonly" and not self._multigrid
        self._users_tolerance = PETSc.Options().hasName("ksp_rtol")
        self._is_watched = watched = has_options("ksp_")
        self._is_direct = self._ksp.getPC().getType() in ("cholesky", "lu") and not watched
        self._fresh_rate: float | None = None  # iterations a digit, with a new preconditioner
        self._wasted = 0.0
        self._changed, self._always_changed = True, kind == MatrixKind.CHANGING
        self._last_used = self._ksp
        self._ilu = _ilu_solver(matrix, dimension) if kind == MatrixKind.CHANGING else None
        self._ilu_pause = 0

    def _choose_method(self, dimension: int, kind: MatrixKind) -> None:
        ksp, size = self._ksp, self.matrix.getSize()[0]
        ksp.setType("cg" if kind.is_spd else "preonly" if kind == MatrixKind.SADDLE else "gmres")
        pc = ksp.getPC()
        most = _NATIVE_BLOCKS if kind == MatrixKind.SPD_BLOCKS else _NATIVE_UP_TO[dimension]
        most = most if has_mumps() else max(most, _WITHOUT_MUMPS)
        native = kind != MatrixKind.SADDLE and self.matrix.comm.size == 1 and size <= most
        if kind == MatrixKind.NETWORK:
            defaults: dict[str, Any] = {"pc_type": "python"}
        elif not has_mumps() and kind == MatrixKind.SADDLE:
            if not PETSc.Options().hasName("pc_type"):
                raise InputError(
                    'solver.linear: "mixed" needs MUMPS, which this PETSc lacks; leave the key '
                    "out, or choose a pivoting solver with solver.petsc"
                )
            defaults = {}
        elif kind == MatrixKind.SADDLE or (
            size <= _DIRECT_UP_TO[dimension] and (native or has_mumps())
        ):
            pc.setType("cholesky" if kind.is_spd else "lu")
            if native:
                defaults = {"pc_factor_mat_ordering_type": self._ordering}
            else:
                pc.setFactorSolverType("mumps")
                defaults = {"mat_mumps_icntl_14": "100"}  # room for pivoting to grow
                if size > _PARALLEL_ANALYSIS_FROM and _mumps_orders_in_parallel(self.matrix.comm):
                    defaults["mat_mumps_icntl_28"] = "2"
        else:
            defaults = _multigrid_options("", _FACET_GAMG)
        self._defaults = defaults | _NO_ABSOLUTE_PIVOT_LIMIT
        ksp.setTolerances(max_it=_MAX_ITERATIONS, atol=0.0)
        with default_options(self._defaults):
            ksp.setFromOptions()
        self._max_iterations = ksp.max_it

    @property
    def method(self) -> str:
        preconditioner = "classical AMG" if self._multigrid else self._last_used.getPC().getType()
        return f"{self._last_used.getType()} + {preconditioner}"

    def matrix_changed(self) -> None:
        self._changed = True

    def set_storage(self, terms: np.ndarray) -> None:
        """Make this the diagonal that is added to the matrix as it was first given."""
        self._changed = True
        if self._multigrid:
            self._multigrid.set_storage(terms)
            return
        if self._diagonal is None:
            self._diagonal = self.matrix.getDiagonal(self._load).array.copy()
        self._load.array[:] = self._diagonal + terms
        self.matrix.setDiagonal(self._load)

    def solve(
        self, load: np.ndarray, accuracy: float, floor: float = 0.0, transposed: bool = False
    ) -> np.ndarray:
        """Solve to a relative `accuracy` or an error of norm `floor`, or raise LinearFailure."""
        self._is_transposed = transposed
        self._load.array[:] = load
        if accuracy >= 1 and self._multigrid:
            self._multigrid.apply(None, self._load, self._solution)
            self.iterations += 1
            return self._solution.array.copy()
        accuracy = min(accuracy, 0.5)
        if self._try_ilu(accuracy):
            return self._solution.array.copy()
        self._last_used = self._ksp
        self._changed |= self._always_changed
        if not self._users_tolerance:
            self._ksp.setTolerances(rtol=accuracy, atol=floor if self._multigrid else None)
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
        with default_options(self._defaults):
            self._ksp.setUp()
        self._ksp.getPC().setReusePreconditioner(True)
        self._fresh_rate = None
        self._check_set_up()
        self._changed, self._wasted = False, 0.0
        if not self._iterate(self._max_iterations):
            names = {code: name for name, code in vars(PETSc.KSP.ConvergedReason).items()}
            raise LinearFailure(
                f"the linear solver ({self.method}) stopped with {names[self._ksp.reason]}"
            )
        self._fresh_rate = (self._last_iterations - 1) / digits
        if self._multigrid and not self._is_watched:
            # CG measures its last residual by one more cycle, which is a correction for free.
            self.iterations += 1
            return self._solution.array_r + self._multigrid.last
        return self._solution.array.copy()

    def _check_set_up(self) -> None:
        pc, comm = self._ksp.getPC(), self._ksp.comm.tompi4py()
        if not comm.allreduce(pc.getFailedReason() != 0):
            return
        lacks_memory = pc.getFailedReason() == PETSc.PC.FailedReason.FACTOR_OUTMEMORY
        if pc.getType() in ("cholesky", "lu") and pc.getFactorSolverType() == "mumps":
            lacks_memory |= pc.getFactorMatrix().getMumpsInfog(1) in _MUMPS_NO_MEMORY
        if comm.allreduce(lacks_memory):  # a shorter step would need as much
            raise SolveError(
                f"the factorisation of {self.matrix.getSize()[0]:,} unknowns ran out of memory. "
                'Use more nodes, or solver.petsc = { pc_type = "gamg" }; if memory is free, '
                "raise mat_mumps_icntl_14 (room for pivoting) or mat_mumps_icntl_23 (a cap in MB)"
            )
        raise LinearFailure(f"the linear solver ({self.method}) could not be set up")

    def _try_ilu(self, accuracy: float) -> bool:
        if self._ilu is None or self._ilu_pause:
            self._ilu_pause = max(self._ilu_pause - 1, 0)
            return False
        self._ilu.setTolerances(rtol=accuracy)
        self._run(self._ilu)
        self.iterations += self._ilu.its
        self._last_used, self._ilu_pause = self._ilu, 0 if self._ilu.reason > 0 else _ILU_PAUSE
        return not self._ilu_pause

    def _run(self, ksp: Any) -> None:
        (ksp.solveTranspose if self._is_transposed else ksp.solve)(self._load, self._solution)

    def _iterate(self, limit: int) -> bool:
        # Checking a fresh factorisation would double the cost.
        if self._is_direct and not (self._changed or self._is_transposed):
            self._ksp.getPC().apply(self._load, self._solution)
            self._last_iterations = 1
            self.iterations += 1
            return True
        self._ksp.max_it = min(limit, self._max_iterations)
        self._run(self._ksp)
        self._last_iterations = self._ksp.its
        self.iterations += self._ksp.its
        return self._ksp.reason > 0

    def close(self) -> None:
        if self._multigrid:
            self._multigrid.close()
        for item in (self._ilu, self._ksp, self._solution, self._load, self.matrix):
            if item is not None:
                item.destroy()


def multigrid_cycle(matrix: Any, prefix: str, smoothed: bool) -> Any:
    """Return one cycle for an SPD M-matrix, as a PETSc PC.

    Options with `prefix` take precedence.
    """
    matrix.setOption(PETSc.Mat.Option.SPD, True)
    cycle = PETSc.PC().create(matrix.comm)
    cycle.setOptionsPrefix(prefix)
    cycle.setOperators(matrix)
    gamg = _SMOOTHED_GAMG if smoothed else _PLAIN_GAMG
    with default_options(_multigrid_options(prefix, gamg), prefix):
        cycle.setFromOptions()
        cycle.setUp()
    return cycle


def _multigrid_options(prefix: str, gamg: dict[str, Any]) -> dict[str, Any]:
    wanted = PETSc.Options().getString(f"{prefix}pc_type", "hypre") == "hypre"
    return _BOOMERAMG if wanted and PETSc.Sys.hasExternalPackage("hypre") else gamg


def _ilu_solver(matrix: Any, dimension: int) -> Any:
    if has_options("ksp_", "pc_") or matrix.getSize()[0] <= _ILU_FROM:
        return None
    ksp = PETSc.KSP().create(matrix.comm)
    ksp.setOptionsPrefix("homog_ilu_")
    ksp.setOperators(matrix)
    ksp.setType("bcgs")
    ksp.pc.setType("ilu" if matrix.comm.size == 1 else "bjacobi")
    ksp.setTolerances(atol=0.0, max_it=_ILU_ITERATIONS[dimension])
    return ksp


# PETSc takes pivots under 2e-14 for zero, and in SI units all of them may be.
_NO_ABSOLUTE_PIVOT_LIMIT = {
    f"{prefix}pc_factor_zeropivot": "1e-300" for prefix in ("", "sub_", "mg_coarse_sub_")
}
_BOOMERAMG = {
    "pc_type": "hypre",
    "pc_hypre_boomeramg_coarsen_type": "HMIS",
    "pc_hypre_boomeramg_interp_type": "ext+i",
    "pc_hypre_boomeramg_P_max": 4,
}
_GAMG = {
    "pc_type": "gamg",
    "mg_levels_ksp_type": "richardson",
    "mg_levels_ksp_max_it": 1,
    "mg_levels_pc_type": "sor",
}
_SMOOTHED_GAMG = _GAMG | {
    "pc_gamg_threshold": 0.03,
    "pc_gamg_threshold_scale": 0.5,
    "mg_coarse_sub_pc_factor_zeropivot": 0,
}
# In 3D, where conductances differ widely, smoothing the aggregates fills the coarse matrices in.
_PLAIN_GAMG = _SMOOTHED_GAMG | {
    "pc_gamg_agg_nsmooths": 0,
    "pc_gamg_threshold": 0.05,
    "pc_gamg_threshold_scale": 1,
    "pc_gamg_coarse_eq_limit": 1000,
    "pc_mg_cycle_type": "w",
}
_FACET_GAMG = _GAMG | {
    "pc_gamg_agg_nsmooths": 0,
    "pc_gamg_threshold": 0.1,
    "pc_gamg_threshold_scale": 0.3,
    "pc_gamg_aggressive_coarsening": 0,
}
