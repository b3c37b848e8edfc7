"""Linear systems whose entries all change from one solve to the next, as a soil's do."""

from pathlib import Path
from typing import Any

import numpy as np
from petsc4py import PETSc

from homog.linalg.kernel import Kernel
from homog.linalg.nodes import Assembly, Nodes
from homog.linalg.solver import LinearFailure, LinearSolver

_NARROW = 32  # up to this width, a band's LU costs less than a few iterations with ILU


class SparseEntries:
    """Fill `entries` and call `changed`; fill `load` and call `solve`; read `solution`."""

    def __init__(self, assembly: Assembly, size: int, count: int, dimension: int) -> None:
        self.entries, self.load, self.solution = np.zeros(count), np.zeros(size), np.zeros(size)
        self._assembly = assembly
        self._solver = LinearSolver(assembly.matrix, max(dimension, 2), "changing")
        self.close = self._solver.close

    @property
    def method(self) -> str:
        return self._solver.method

    @property
    def iterations(self) -> int:
        return self._solver.iterations

    def changed(self) -> None:
        self._assembly.fill(self.entries)

    def solve(self, accuracy: float) -> None:
        self.solution[:] = self._solver.solve(self.load, accuracy)


class BandEntries:
    """The same for a column or a thin strip, where calling PETSc costs more than the arithmetic."""

    method = "band lu"

    def __init__(self, order: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> None:
        width = int(np.abs(rows - columns).max())
        self._kernel: Any = Kernel(
            Path(__file__).with_name("narrow.c"),
            "factorise substitute",
            size=len(order),
            width=width,
            row=2 * width + 1,
            count=len(rows),
            place=2 * width * rows + columns + width,
            order=order,
        )
        self.entries, self.changed = self._kernel.entries, self._kernel.factorise
        self.load, self.solution = self._kernel.load, self._kernel.solution
        self.iterations = 0

    def solve(self, accuracy: float) -> None:
        self.iterations += 1
        if not self._kernel.substitute():
            raise LinearFailure(f"the linear solver ({self.method}) met a singular matrix")

    def close(self) -> None:
        pass


def entry_solver(
    nodes: Nodes, rows: np.ndarray, columns: np.ndarray, dimension: int
) -> SparseEntries | BandEntries:
    """For a matrix with entries at these local places; those that coincide add up. Collective."""
    assembly = Assembly(nodes, rows[:, None], columns[:, None])
    chosen = any(key.startswith(("ksp_", "pc_")) for key in PETSc.Options().getAll())
    if nodes.comm.size == 1 and not chosen:
        assembly.fill(np.ones(len(rows)))
        order = assembly.matrix.getOrdering("rcm")[0].getIndices()
        position = np.argsort(order)
        if np.abs(position[rows] - position[columns]).max() <= _NARROW:
            assembly.matrix.destroy()
            return BandEntries(order, position[rows], position[columns])
    return SparseEntries(assembly, nodes.size, len(rows), dimension)
