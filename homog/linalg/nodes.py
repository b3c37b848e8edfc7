"""Unknowns that are shared out among the ranks, and sparse matrices on them."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, ClassVar, Protocol, TypeVar

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from homog.core.parallel import RowExchange, concatenate

_HAS_COO = hasattr(PETSc.Mat, "setPreallocationCOO")  # not in petsc4py 3.22


class Connections(Protocol):
    """What this package needs of `grid.network.Network`, which it may not import."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    @property
    def first(self) -> np.ndarray: ...
    @property
    def second(self) -> np.ndarray: ...
    @property
    def transmissibility(self) -> np.ndarray: ...


_Network = TypeVar("_Network", bound=Connections)
Owners = Callable[[np.ndarray], np.ndarray]  # gives the rank that owns each label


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

    def global_numbers(self, local: np.ndarray) -> np.ndarray:
        """Return the local nodes' global numbers, and -1 for the ground, which follows them."""
        return np.append(self.numbers, PETSc.IntType(-1))[local]

    def with_ghosts(self, owned: np.ndarray) -> np.ndarray:
        if self._ghosted is None:
            return owned
        self._values[: self.size] = owned
        self._ghosted.ghostUpdate(PETSc.InsertMode.INSERT, PETSc.ScatterMode.FORWARD)
        return self._values.copy()

    def ghost_rows(self, owned: np.ndarray) -> np.ndarray:
        """Return the ghosts' rows of an array of any type."""
        ends, ghosts = np.cumsum(self.comm.allgather(self.size)), self.numbers[self.size :]
        exchange = RowExchange(self.comm, np.searchsorted(ends, ghosts, side="right"))
        return exchange.reply(owned[exchange.send(ghosts) - (ends[self.comm.rank] - self.size)])

    def summed(self, local: np.ndarray, mode: int = PETSc.InsertMode.ADD) -> np.ndarray:
        """Return the owned nodes' values, plus what the other ranks have for them."""
        if self._ghosted is None:
            return local
        self._values[:] = local
        self._ghosted.ghostUpdate(mode, PETSc.ScatterMode.REVERSE)
        return self._values[: self.size].copy()

    def summed_rows(self, local: np.ndarray) -> np.ndarray:
        """Return what `summed` would for each column, in one exchange."""
        if (k := local.shape[1]) not in self._wider:
            ghosts = k * self.numbers[self.size :, None] + np.arange(k)
            self._wider[k] = Nodes(self.comm, k * self.size, ghosts.ravel())
        return self._wider[k].summed(local.ravel()).reshape(-1, k)

    def sum_at(self, nodes: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Return, for each owned node, the sum of the values that any rank has at it."""
        sums = np.bincount(nodes.ravel(), values.ravel(), len(self.numbers))
        return self.summed(sums.astype(float, copy=False))

    def greatest_at(self, nodes: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Return, for each owned node, the greatest value that any rank has at it, or 0."""
        local = np.zeros(len(self.numbers))
        np.maximum.at(local, nodes, values)
        return self.summed(local, PETSc.InsertMode.MAX)

    def close(self) -> None:
        if self._ghosted is not None:
            self._ghosted.destroy()
        for wider in self._wider.values():
            wider.close()


def distributed(
    comm: MPI.Comm, own: np.ndarray, network: _Network, owners: Owners
) -> tuple[Nodes, _Network]:
    """Make nodes of the `own` labels, which ascend, and of those that `network` joins them to.

    The network that is returned joins the local nodes. Collective.
    """
    nodes, local = _numbered(comm, own, np.concatenate([network.first, network.second]), owners)
    first, second = local.reshape(2, -1)
    return nodes, replace(network, size=len(nodes.numbers), first=first, second=second)


def nodes_of_labels(comm: MPI.Comm, labels: np.ndarray) -> tuple[Nodes, np.ndarray, np.ndarray]:
    """Make a node of each label that any rank uses. The label -1 is the ground. Collective.

    Returns the nodes, the local node of each label, and the labels of the owned nodes. The ground
    comes after the last local node. Ranks should hold ascending ranges of labels, since each
    owns those from its first one up to the next rank's first.
    """
    leading = labels[labels >= 0][:1].copy()
    starts = np.sort(concatenate(comm, leading))
    holders = np.flatnonzero(comm.allgather(len(leading)))

    def owners(labels: np.ndarray) -> np.ndarray:
        return holders[np.searchsorted(starts[1:], labels, side="right")]

    used = _distinct(labels)
    own = _distinct(RowExchange(comm, owners(used)).send(used))
    nodes, local = _numbered(comm, own, used, owners)
    node_of_label = np.empty(labels.max(initial=-1) + 2, dtype=np.int32)
    node_of_label[used], node_of_label[-1] = local, len(nodes.numbers)
    return nodes, node_of_label[labels], own


def _distinct(labels: np.ndarray) -> np.ndarray:
    """Return the labels other than -1, in order. They have few gaps, so no sort is needed."""
    seen = np.zeros(labels.max(initial=-1) + 2, dtype=bool)
    seen[labels] = True
    return np.flatnonzero(seen[:-1])


def _numbered(
    comm: MPI.Comm, own: np.ndarray, labels: np.ndarray, owners: Owners
) -> tuple[Nodes, np.ndarray]:
    """Return the nodes, with a ghost for each label that is not `own`, and each label's node."""
    local = np.searchsorted(own, labels).astype(np.int32)
    foreign = np.flatnonzero(np.append(own, -1).take(local) != labels)
    ghosts, place = np.unique(labels[foreign], return_inverse=True)
    local[foreign] = len(own) + place
    exchange = RowExchange(comm, owners(ghosts))
    start = sum(comm.allgather(len(own))[: comm.rank])
    numbers = exchange.reply(start + np.searchsorted(own, exchange.send(ghosts)))
    return Nodes(comm, len(own), numbers), local


def matrix_of_rows(comm: MPI.Comm, rows: Any, count: int, owned: int) -> Any:
    """Return a matrix of the first `count` sorted CSR rows. This rank has `owned` of its columns.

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
