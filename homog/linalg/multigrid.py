"""Classical algebraic multigrid for two-point matrices: PyAMG coarsens, and PETSc does the rest.

Each rank splits its own nodes as Ruge and Stueben do, and interpolates from coarse nodes on any
rank. Their second pass matters: on SPE10 it takes a cycle's error factor from 0.8 to 0.2.

The hierarchy is built once, without storage. A storage term s is lumped on each coarse level,
as the diagonal P^T s, so a new time step or iterate needs no new set-up.
"""

from typing import Any

import numpy as np
from petsc4py import PETSc
from pyamg.classical.interpolate import classical_interpolation
from pyamg.classical.split import RS
from pyamg.strength import classical_strength_of_connection
from scipy.sparse import csr_array

from homog.core.parallel import concatenate
from homog.linalg.nodes import Nodes

_STRONG = 0.5  # share of a node's strongest connection
_COARSEST = 150  # nodes, solved with a dense matrix on every rank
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
        while matrix.getSize()[0] > _COARSEST:
            prolongation = _prolongation(matrix)
            fine, coarse = prolongation.getSize()
            if coarse == fine:
                prolongation.destroy()
                break
            self._levels[-1].prolongation = prolongation
            product = matrix.PtAP(prolongation, fill=2.0)
            matrix = product.duplicate(copy=True)  # without the product's work space
            product.destroy()
            self._levels.append(_Level(matrix))
        starts, columns, values = matrix.getValuesCSR()
        rows = csr_array((values, columns, starts), (len(starts) - 1, matrix.getSize()[1]))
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
        last.solution.array[:] = self._inverse @ concatenate(self._comm, last.load.array_r)
        for level, coarser in reversed(pairs):
            level.prolongation.multAdd(coarser.solution, level.solution, level.solution)
            level.matrix.SOR(level.load, level.solution, sortype=_SWEEP.LOCAL_BACKWARD_SWEEP)
        self._levels[0].solution.copy(solution)

    def close(self) -> None:
        """The finest matrix stays."""
        self._levels[0].matrix = None
        for level in self._levels:
            for item in vars(level).values():
                if item is not None:
                    item.destroy()


def _prolongation(matrix: Any) -> Any:
    comm, (first, end) = matrix.comm.tompi4py(), matrix.getOwnershipRange()
    starts, columns, values = matrix.getValuesCSR()
    size, ghosts = end - first, np.empty(0, dtype=np.int64)
    if comm.size > 1:
        foreign = np.flatnonzero((columns < first) | (columns >= end))
        ghosts, place = np.unique(columns[foreign], return_inverse=True)
        columns -= first
        columns[foreign] = size + place
    # PyAMG wants a square matrix, so the ghosts get empty rows.
    starts = np.append(starts, np.full(len(ghosts), starts[-1])).astype(np.int32)
    values /= np.abs(values).max(initial=0) or 1  # PyAMG has absolute thresholds
    local = csr_array(
        (values, columns.astype(np.int32, copy=False), starts), (size + len(ghosts),) * 2
    )
    local.sort_indices()
    strong = classical_strength_of_connection(local, _STRONG, norm="min")
    is_coarse = np.zeros(local.shape[0], dtype=np.int32)
    if size:
        is_coarse[:size] = RS(strong[:size, :size] if len(ghosts) else strong, second_pass=True)

    nodes = Nodes(comm, size, ghosts)
    is_coarse[:] = nodes.with_ghosts(is_coarse[:size])
    # A node must be coarse if it depends on others, and on no coarse one.
    is_coarse |= (np.diff(strong.indptr) > 1) & (strong @ is_coarse == 0)
    count = int(is_coarse[:size].sum())
    numbers = np.cumsum(is_coarse[:size]) + sum(comm.allgather(count)[: comm.rank])
    numbers = nodes.with_ghosts(numbers * is_coarse[:size]).astype(PETSc.IntType) - 1
    nodes.close()
    rows = csr_array((size, 0))
    if (numbers >= 0).any():
        rows = classical_interpolation(local, strong, (numbers >= 0).astype(np.int32))[:size]
    columns = numbers[numbers >= 0][rows.indices]
    rows = csr_array((rows.data, columns, rows.indptr), (size, max(comm.allreduce(count), 1)))
    rows.sort_indices()
    csr = (rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), rows.data)
    return PETSc.Mat().createAIJ(((size, None), (count, None)), csr=csr, comm=comm)
