"""Linear systems whose entries all change from one solve to the next, as a soil's do."""

from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from homog.core.parallel import concatenate
from homog.linalg.kernel import Kernel
from homog.linalg.nodes import Assembly, Nodes
from homog.linalg.options import has_options
from homog.linalg.solver import LinearFailure, LinearSolver, MatrixKind

_NARROW = 32  # Up to this width, a band's LU costs less than a few iterations with ILU.
_SMALL = 2000  # Up to this many unknowns, a parallel solve loses more in messages than it saves.


class SparseEntries:
    """Fill `entries` and call `changed`; fill `load` and call `solve`; read `solution`."""

    def __init__(self, assembly: Assembly, size: int, count: int, dimension: int) -> None:
        self.entries, self.load, self.solution = np.zeros(count), np.zeros(size), np.zeros(size)
        self._assembly = assembly
        self._solver = LinearSolver(assembly.matrix, max(dimension, 2), MatrixKind.CHANGING)
        self.close = self._solver.close

    @property
    def method(self) -> str:
        return self._solver.method

    @property
    def iterations(self) -> int:
        return self._solver.iterations

    def changed(self) -> None:
        self._assembly.fill(self.entries)

    def solve(self, accuracy: float, transposed: bool = False) -> None:
        self.solution[:] = self._solver.solve(self.load, accuracy, transposed=transposed)


class BandEntries:
    """Works as `SparseEntries` on a column or a strip, where PETSc's calls would cost the most."""

    method = "band lu"

    def __init__(self, order: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> None:
        width = int(np.abs(rows - columns).max())
        kernel: Any = Kernel(
            Path(__file__).with_name("narrow.c"),
            "factorise substitute substitute_transposed",
            size=len(order),
            width=width,
            row=2 * width + 1,
            count=len(rows),
            place=2 * width * rows + columns + width,
            order=order,
        )
        self._kernel, self.changed = kernel, kernel.factorise
        self.entries, self.load, self.solution = kernel.entries, kernel.load, kernel.solution
        self.iterations = 0

    def solve(self, accuracy: float, transposed: bool = False) -> None:
        self.iterations += 1
        if not (self._kernel.substitute_transposed if transposed else self._kernel.substitute)():
            raise LinearFailure(f"the linear solver ({self.method}) met a singular matrix")

    def close(self) -> None:
        pass


class GatheredEntries:
    """Works as `SparseEntries` on a small system, by solving all of it on every rank."""

    def __init__(self, nodes: Nodes, rows: np.ndarray, columns: np.ndarray, dimension: int) -> None:
        self._comm = comm = nodes.comm
        whole = Nodes(MPI.COMM_SELF, nodes.global_size, np.empty(0, dtype=int))
        rows, columns = nodes.numbers[rows], nodes.numbers[columns]
        self._whole: Any = entry_solver(
            whole, concatenate(comm, rows), concatenate(comm, columns), dimension
        )
        self._counts, self._sizes = comm.allgather(len(rows)), comm.allgather(nodes.size)
        self.entries, self.load = np.zeros(len(rows)), np.zeros(nodes.size)
        self.solution: np.ndarray = self._whole.solution[sum(self._sizes[: comm.rank]) :][
            : nodes.size
        ]

    @property
    def method(self) -> str:
        return self._whole.method

    @property
    def iterations(self) -> int:
        return self._whole.iterations

    def changed(self) -> None:
        self._comm.Allgatherv(self.entries, (self._whole.entries, self._counts))
        self._whole.changed()

    def solve(self, accuracy: float, transposed: bool = False) -> None:
        self._comm.Allgatherv(self.load, (self._whole.load, self._sizes))
        self._whole.solve(accuracy, transposed)

    def close(self) -> None:
        self._whole.close()


def entry_solver(
    nodes: Nodes, rows: np.ndarray, columns: np.ndarray, dimension: int
) -> SparseEntries | BandEntries | GatheredEntries:
    """Return a solver for entries at these local places, which add up if equal. Collective."""
    chosen = has_options("ksp_", "pc_")
    if nodes.comm.size > 1 and nodes.global_size <= _SMALL and not chosen:
        return GatheredEntries(nodes, rows, columns, dimension)
    assembly = Assembly(nodes, rows[:, None], columns[:, None])
    if nodes.comm.size == 1 and not chosen:
        assembly.fill(np.ones(len(rows)))
        order = assembly.matrix.getOrdering("rcm")[0].getIndices()
        position = np.argsort(order)
        if np.abs(position[rows] - position[columns]).max() <= _NARROW:
            assembly.matrix.destroy()
            return BandEntries(order, position[rows], position[columns])
    return SparseEntries(assembly, nodes.size, len(rows), dimension)
