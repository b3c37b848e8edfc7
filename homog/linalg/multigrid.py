"""The V-cycle of classical algebraic multigrid for two-point matrices, on PETSc's kernels.

The hierarchy is built once, without storage. A storage term s is lumped on each coarse level,
as the diagonal P^T s, so a new time step or iterate needs no new set-up.
"""

from typing import Any

import numpy as np
from petsc4py import PETSc
from scipy.sparse import csr_array

from homog.core.parallel import concatenate
from homog.linalg.coarsening import coarse_levels

_DENSE = 2000  # A coarsest level with more nodes than this has no connections left to coarsen.
_SWEEP = PETSc.Mat.SORType


class _Level:
    def __init__(self, matrix: Any) -> None:
        self.matrix = matrix
        self.solution, self.load = matrix.createVecs()
        self.work, self.diagonal = self.load.duplicate(), matrix.getDiagonal()
        self.prolongation: Any = None  # from the next level


class Multigrid:
    """A V-cycle, as the context of a Python PC. Every method is collective."""

    def __init__(self, matrix: Any) -> None:
        self._comm = matrix.comm.tompi4py()
        self._levels = [_Level(matrix)]
        for prolongation, coarser in coarse_levels(matrix):
            self._levels[-1].prolongation = prolongation
            self._levels.append(_Level(coarser))
        self._coarsest, matrix = None, self._levels[-1].matrix
        if (size := matrix.getSize()[0]) <= _DENSE:
            starts, columns, values = matrix.getValuesCSR()
            rows = csr_array((values, columns, starts), (len(starts) - 1, size))
            self._coarsest = concatenate(self._comm, rows.toarray())
        self.last = self._levels[0].solution.array  # what the latest cycle gave

    def set_storage(self, storage: np.ndarray) -> None:
        """Make this the diagonal that is added to the matrix as it was given."""
        self._levels[0].load.array[:] = storage
        for level, coarser in zip(self._levels, [*self._levels[1:], None], strict=True):
            # Round-off in P^T A P must not make a floating part's diagonal negative.
            level.work.array[:] = np.abs(level.diagonal.array_r) + np.abs(level.load.array_r)
            level.matrix.setDiagonal(level.work)
            if coarser:
                level.prolongation.multTranspose(level.load, coarser.load)
        if self._coarsest is None:
            return
        diagonal = concatenate(self._comm, level.work.array_r)
        np.fill_diagonal(self._coarsest, diagonal)
        scale = np.outer(diagonal, diagonal) ** -0.5
        sizes, modes = np.linalg.eigh(self._coarsest * scale)
        inverse = (modes / np.maximum(sizes, 1e-14)) @ modes.T * scale
        self._inverse = inverse[slice(*level.matrix.getOwnershipRange())]

    def apply(self, _: Any, load: Any, solution: Any) -> None:
        load.copy(self._levels[0].load)
        pairs = list(zip(self._levels, self._levels[1:], strict=False))
        for level, coarser in pairs:
            sweep = _SWEEP.LOCAL_FORWARD_SWEEP | _SWEEP.ZERO_INITIAL_GUESS
            level.matrix.SOR(level.load, level.solution, sortype=sweep)
            level.matrix.mult(level.solution, level.work)
            level.work.aypx(-1, level.load)
            level.prolongation.multTranspose(level.work, coarser.load)
        last = self._levels[-1]
        if self._coarsest is None:
            sweep = _SWEEP.LOCAL_SYMMETRIC_SWEEP | _SWEEP.ZERO_INITIAL_GUESS
            last.matrix.SOR(last.load, last.solution, sortype=sweep)
        else:
            last.solution.array[:] = self._inverse @ concatenate(self._comm, last.load.array_r)
        for level, coarser in reversed(pairs):
            level.prolongation.multAdd(coarser.solution, level.solution, level.solution)
            level.matrix.SOR(level.load, level.solution, sortype=_SWEEP.LOCAL_BACKWARD_SWEEP)
        self._levels[0].solution.copy(solution)

    def close(self) -> None:
        """Free all but the finest matrix, which belongs to the caller."""
        self._levels[0].matrix = None
        for level in self._levels:
            for item in vars(level).values():
                if item is not None:
                    item.destroy()
