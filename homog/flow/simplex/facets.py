"""Vectors and matrices with one unknown on each facet, summed from the cells of all ranks."""

import numpy as np

from homog.grid.mesh import MacroMesh
from homog.linalg.nodes import Assembly, Nodes
from homog.linalg.ordering import morton_addresses, nested_dissection


class FacetSpace(Nodes):
    """Vectors hold this rank's own facets. Every method is collective."""

    def __init__(self, mesh: MacroMesh, for_cholesky: bool) -> None:
        numbering = mesh.dolfinx.topology.index_map(mesh.dimension - 1)
        super().__init__(mesh.comm, numbering.size_local, numbering.ghosts)
        self.of_cells = mesh.facets.astype(np.intp)
        self.is_dissected = for_cholesky and self.comm.size == 1
        if self.is_dissected:
            cubes = mesh.lattice[mesh.cells].sum(axis=1) // (mesh.dimension + 1)
            numbers = nested_dissection(morton_addresses(cubes)[:, None], mesh.facets, self.size)
            self.of_cells = numbers[self.of_cells]

    def to_cells(self, values: np.ndarray) -> np.ndarray:
        """Return each cell's (n, d + 1) view of a vector."""
        return self.with_ghosts(values).take(self.of_cells)

    def sum(self, by_cell: np.ndarray) -> np.ndarray:
        """Add up what the cells on both sides give to each facet."""
        return self.sum_at(self.of_cells, by_cell)

    def mean(self, by_cell: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return the weighted mean of what the cells give each facet, or 0 without weight."""
        total = self.sum(weights)
        return self.sum(by_cell * weights) / np.where(total > 0, total, 1)

    def assembly(self) -> Assembly:
        """Return the assembly that sums the cells' (n, d + 1, d + 1) matrices."""
        return Assembly(self, self.of_cells, self.of_cells)


def apply_dirichlet(
    matrices: np.ndarray, dirichlet: np.ndarray, diagonal: np.ndarray
) -> np.ndarray:
    """Empty the rows and columns of `dirichlet` facets in cell matrices, but for a diagonal."""
    cells = np.flatnonzero(dirichlet.any(axis=1))
    free = ~dirichlet[cells]
    matrices[cells] *= free[:, :, None] & free[:, None, :]
    cell, facet = np.nonzero(dirichlet)
    matrices[cell, facet, facet] = diagonal[cell]
    return matrices
