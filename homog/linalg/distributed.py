"""Matrices and connectivity of a network that is spread over ranks. All are collective."""

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from homog.core.parallel import concatenate
from homog.linalg.nodes import matrix_of_rows


def matrix(comm: MPI.Comm, columns: np.ndarray, values: np.ndarray, owned: int) -> PETSc.Mat:
    """Return a matrix with a row for each row of `columns`, in which -1 is no entry.

    Repeated entries add up.
    """
    width = columns.shape[-1]
    count = columns.size // width
    entries = np.where(columns < 0, 0.0, values).ravel()
    starts = np.arange(0, count * width + 1, width)
    shape = (count, max(comm.allreduce(owned), 1))
    rows = sparse.csr_array((entries, np.maximum(columns, 0).ravel(), starts), shape=shape)
    rows.sum_duplicates()
    rows.eliminate_zeros()
    return matrix_of_rows(comm, rows, count, owned)


def apply(operator: PETSc.Mat, values: np.ndarray, transposed: bool = False) -> np.ndarray:
    sizes = operator.getSizes()[:: -1 if transposed else 1]
    result = np.empty(sizes[0][0])
    source = PETSc.Vec().createWithArray(values, sizes[1], comm=operator.comm)
    target = PETSc.Vec().createWithArray(result, sizes[0], comm=operator.comm)
    (operator.multTranspose if transposed else operator.mult)(source, target)
    source.destroy()
    target.destroy()
    return result


def scale(operator: PETSc.Mat, columns: np.ndarray) -> None:
    factors = operator.createVecRight()
    factors.array[:] = columns
    operator.diagonalScale(None, factors)
    factors.destroy()


def floating_roots(comm: MPI.Comm, network: PETSc.Mat, grounded: np.ndarray) -> np.ndarray:
    """Return the owned nodes that have the largest diagonal of a piece with no grounded node."""
    first, last = network.getOwnershipRange()
    starts, columns, values = network.getValuesCSR()
    count = last - first
    rows = np.repeat(np.arange(count, dtype=columns.dtype), np.diff(starts))
    columns -= first
    priority = np.zeros(count)
    priority[rows[rows == columns]] = values[rows == columns]
    priority[grounded] = np.inf
    inside = (columns >= 0) & (columns < count)
    pieces = _pieces(count, rows[inside], columns[inside])
    leaders = _leaders(pieces, priority)

    # Pieces that cross between ranks are joined on every rank: they are few.
    crossing = np.stack([rows[~inside], columns[~inside]], axis=1) + first
    ends = concatenate(comm, crossing)
    own = leaders[pieces[rows[~inside]]]
    leader_of, rank_of = concatenate(comm, own + first), concatenate(comm, priority[own])
    if len(ends):
        names, seen, links = np.unique(leader_of, return_index=True, return_inverse=True)
        order = np.argsort(ends[:, 0])
        opposite = links[order[np.searchsorted(ends[order, 0], ends[:, 1])]]
        winners = names[_leaders(_pieces(len(names), links, opposite), rank_of[seen])]
        leaders = leaders[~np.isin(leaders + first, np.setdiff1d(names, winners))]
    return leaders[~grounded[leaders]]


def _pieces(count: int, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    graph = sparse.csr_array((np.ones(len(rows), dtype=bool), (rows, columns)), (count, count))
    return np.asarray(connected_components(graph, directed=False)[1])


def _leaders(pieces: np.ndarray, priority: np.ndarray) -> np.ndarray:
    """Return the member of highest priority in each piece."""
    # An isolated cell's diagonal is zero but for rounding, so a priority can be negative.
    highest = np.full(pieces.max(initial=-1) + 1, -np.inf)
    np.maximum.at(highest, pieces, priority)
    best = np.flatnonzero(priority == highest[pieces])
    return best[np.unique(pieces[best], return_index=True)[1]]
