"""Unknowns that are shared out among the ranks, and sparse matrices on them."""

from typing import Any

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from homog.core.parallel import RowExchange

_HAS_COO = hasattr(PETSc.Mat, "setPreallocationCOO")  # not in petsc4py 3.22


class Nodes:
    """This rank owns `size` nodes. Its *local* nodes are those, then the `ghosts`.

    Global numbers run through the ranks in order. Every method is collective.
    """

    def __init__(self, comm: MPI.Comm, size: int, ghosts: np.ndarray) -> None:
        sizes = comm.allgather(size)
        self.comm, self.size, self.global_size = comm, size, sum(sizes)
        own = sum(sizes[: comm.rank]) + np.arange(size)
        self.numbers = np.append(own, ghosts).astype(PETSc.IntType)
        self._ghosted = None
        self._wider: dict[int, Nodes] = {}
        if comm.size > 1:
            self._values = np.zeros(len(self.numbers))
            self._ghosted = PETSc.Vec().createGhostWithArray(
                self.numbers[size:], self._values, size=(size, self.global_size), comm=comm
            )

    def with_ghosts(self, owned: np.ndarray) -> np.ndarray:
        if self._ghosted is None:
            return owned
        self._values[: self.size] = owned
        self._ghosted.ghostUpdate(PETSc.InsertMode.INSERT, PETSc.ScatterMode.FORWARD)
        return self._values.copy()

    def ghost_rows(self, owned: np.ndarray) -> np.ndarray:
        """The ghosts' rows of an array of any type."""
        ends, ghosts = np.cumsum(self.comm.allgather(self.size)), self.numbers[self.size :]
        exchange = RowExchange(self.comm, np.searchsorted(ends, ghosts, side="right"))
        return exchange.reply(owned[exchange.send(ghosts) - (ends[self.comm.rank] - self.size)])

    def summed(self, local: np.ndarray, mode: int = PETSc.InsertMode.ADD) -> np.ndarray:
        """The owned values, with what the other ranks have for them."""
        if self._ghosted is None:
            return local
        self._values[:] = local
        self._ghosted.ghostUpdate(mode, PETSc.ScatterMode.REVERSE)
        return self._values[: self.size].copy()

    def summed_rows(self, local: np.ndarray) -> np.ndarray:
        """The same for a row of values at each node, in one exchange."""
        if (k := local.shape[1]) not in self._wider:
            ghosts = k * self.numbers[self.size :, None] + np.arange(k)
            self._wider[k] = Nodes(self.comm, k * self.size, ghosts.ravel())
        return self._wider[k].summed(local.ravel()).reshape(-1, k)

    def sum_at(self, nodes: np.ndarray, values: np.ndarray) -> np.ndarray:
        """For each owned node, the sum of the values that any rank has at it."""
        sums = np.bincount(nodes.ravel(), values.ravel(), len(self.numbers))
        return self.summed(sums.astype(float, copy=False))

    def greatest_at(self, nodes: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The same for their maximum, or 0."""
        local = np.zeros(len(self.numbers))
        np.maximum.at(local, nodes, values)
        return self.summed(local, PETSc.InsertMode.MAX)

    def symmetric_matrix(
        self, first: np.ndarray, second: np.ndarray, values: np.ndarray, diagonal: np.ndarray
    ) -> Any:
        """From entries between local nodes, each given on the ranks of both. Repeats add up."""
        from scipy.sparse import coo_array

        own = np.arange(self.size, dtype=first.dtype)
        rows, columns = np.concatenate([first, second, own]), np.concatenate([second, first, own])
        entries = (np.concatenate([values, values, diagonal]), (rows, self.numbers.take(columns)))
        local = coo_array(entries, (len(self.numbers), self.global_size)).tocsr()
        return matrix_of_rows(self.comm, local, self.size, self.size)

    def close(self) -> None:
        if self._ghosted is not None:
            self._ghosted.destroy()
        for wider in self._wider.values():
            wider.close()


def matrix_of_rows(comm: MPI.Comm, rows: Any, count: int, owned: int) -> Any:
    """From the first `count` of some sorted CSR rows, with `owned` of the columns on this rank.

    PETSc takes the arrays as they are. Letting it insert the entries row by row would cost a
    parallel set-up a tenth of its time.
    """
    starts = rows.indptr[: count + 1].astype(PETSc.IntType)
    columns, values = rows.indices[: starts[-1]].astype(PETSc.IntType), rows.data[: starts[-1]]
    sizes = ((count, None), (owned, None))
    first = sum(comm.allgather(owned)[: comm.rank])
    beyond = np.flatnonzero((columns < first) | (columns >= first + owned))
    if not comm.allreduce(0 < len(beyond) < len(values), op=MPI.LAND):
        return PETSc.Mat().createAIJ(sizes, csr=(starts, columns, values), comm=comm)
    before = np.searchsorted(beyond, starts).astype(PETSc.IntType)
    own = (starts - before, np.delete(columns, beyond) - first, np.delete(values, beyond))
    others = (before, columns[beyond], values[beyond])
    return PETSc.Mat().createAIJWithArrays(sizes, (own, others), comm=comm)


class Assembly:
    """A `matrix` that is a sum of square blocks, whose local `rows` and `columns` are (n, k)."""

    def __init__(self, nodes: Nodes, rows: np.ndarray, columns: np.ndarray) -> None:
        self._rows, self._columns = nodes.numbers[rows], nodes.numbers[columns]
        self.matrix: Any = PETSc.Mat().create(nodes.comm)
        self.matrix.setSizes(((nodes.size, nodes.global_size),) * 2)
        self.matrix.setType("aij")
        k = rows.shape[1]
        if _HAS_COO:
            self.matrix.setPreallocationCOO(
                np.repeat(self._rows.ravel(), k), np.tile(self._columns, k).ravel()
            )
        else:
            counts = nodes.sum_at(rows, np.full(rows.shape, k)).astype(PETSc.IntType)
            limits = (nodes.size, nodes.global_size - nodes.size)
            # Given empty arrays, a rank would leave out a collective call.
            room = tuple(np.minimum(counts, most) if nodes.size else 1 for most in limits)
            self.matrix.setPreallocationNNZ(room)

    def fill(self, blocks: np.ndarray) -> None:
        if _HAS_COO:
            self.matrix.setValuesCOO(blocks.ravel())
            return
        if self.matrix.isAssembled():
            self.matrix.zeroEntries()
        if len(self._rows):
            values = blocks.reshape(len(self._rows), -1)
            self.matrix.setValuesRCV(self._rows, self._columns, values, PETSc.InsertMode.ADD)
        self.matrix.assemble()
