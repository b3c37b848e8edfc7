"""Vectors and matrices with one unknown on each facet, summed from the cells of all ranks."""

from typing import Any

import numpy as np
from petsc4py import PETSc

from homog.grid.mesh import MacroMesh
from homog.linalg.ordering import morton_addresses, nested_dissection

_HAS_COO = hasattr(PETSc.Mat, "setPreallocationCOO")  # not in petsc4py 3.22


class FacetSpace:
    """Vectors hold this rank's own facets. Every method is collective."""

    def __init__(self, mesh: MacroMesh, for_cholesky: bool) -> None:
        self.comm = mesh.comm
        self._facets = mesh.facets.astype(np.intp)
        numbering = mesh.dolfinx.topology.index_map(mesh.dimension - 1)
        self.size: int = numbering.size_local
        self.global_size: int = numbering.size_global
        ghosts = numbering.ghosts.astype(PETSc.IntType)
        self._numbers = np.append(np.arange(*numbering.local_range), ghosts).astype(PETSc.IntType)
        self.is_dissected = for_cholesky and self.comm.size == 1
        if self.is_dissected:
            cubes = mesh.lattice[mesh.cells].sum(axis=1) // (mesh.dimension + 1)
            numbers = nested_dissection(morton_addresses(cubes)[:, None], mesh.facets, self.size)
            self._facets = numbers[self._facets]
        self._ghosted = None
        if self.comm.size > 1:
            self._values = np.zeros(len(self._numbers))
            self._ghosted = PETSc.Vec().createGhostWithArray(
                ghosts, self._values, size=(self.size, self.global_size), comm=self.comm
            )

    def to_cells(self, values: np.ndarray) -> np.ndarray:
        """Each cell's (n, d + 1) view of a vector."""
        if self._ghosted is None:
            return values.take(self._facets)
        self._values[: self.size] = values
        self._ghosted.ghostUpdate(PETSc.InsertMode.INSERT, PETSc.ScatterMode.FORWARD)
        return self._values.take(self._facets)

    def sum(self, by_cell: np.ndarray) -> np.ndarray:
        """Add up what the cells on both sides give to each facet."""
        sums = np.bincount(self._facets.ravel(), by_cell.ravel(), len(self._numbers))
        if self._ghosted is None:
            return sums
        self._values[:] = sums
        self._ghosted.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
        return self._values[: self.size].copy()

    def mean(self, by_cell: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The weighted mean of what the cells give to each facet; 0 where nothing has weight."""
        total = self.sum(weights)
        return self.sum(by_cell * weights) / np.where(total > 0, total, 1)

    def create_matrix(self) -> Any:
        numbers = self._numbers[self._facets]
        count = numbers.shape[1]
        matrix = PETSc.Mat().create(self.comm)
        matrix.setSizes(((self.size, self.global_size),) * 2)
        matrix.setType("aij")
        if _HAS_COO:
            rows, columns = np.repeat(numbers.ravel(), count), np.tile(numbers, count).ravel()
            matrix.setPreallocationCOO(rows, columns)
        else:
            matrix.setPreallocationNNZ((2 * count - 1, 2 * count - 2))
        return matrix

    def fill(self, matrix: Any, by_cell: np.ndarray) -> None:
        """Make a matrix the sum of (n, d + 1, d + 1) cell matrices."""
        if _HAS_COO:
            matrix.setValuesCOO(by_cell.ravel())
            return
        numbers = self._numbers[self._facets]
        if matrix.isAssembled():
            matrix.zeroEntries()
        if len(numbers):
            values = by_cell.reshape(len(numbers), -1)
            matrix.setValuesRCV(numbers, numbers, values, PETSc.InsertMode.ADD)
        matrix.assemble()

    def close(self) -> None:
        if self._ghosted is not None:
            self._ghosted.destroy()


def apply_dirichlet(
    matrices: np.ndarray, dirichlet: np.ndarray, diagonal: np.ndarray
) -> np.ndarray:
    """Cell matrices with the rows and columns of `dirichlet` facets emptied but for a diagonal."""
    cells = np.flatnonzero(dirichlet.any(axis=1))
    free = ~dirichlet[cells]
    matrices[cells] *= free[:, :, None] & free[:, None, :]
    cell, facet = np.nonzero(dirichlet)
    matrices[cell, facet, facet] = diagonal[cell]
    return matrices
