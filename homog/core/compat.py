"""The few calls that differ between DOLFINx 0.9, 0.10 and 0.11."""

from typing import Any

from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np
import ufl

CELLS = {"triangle": 2, "quadrilateral": 2, "tetrahedron": 3, "hexahedron": 3}  # with dimensions


def abstract_mesh(cell: str) -> Any:
    return ufl.Mesh(basix.ufl.element("Lagrange", cell, 1, shape=(CELLS[cell],)))


def cell_vertices(mesh: Any) -> np.ndarray:
    """Return each cell's rows of `mesh.geometry.x`."""
    dofmaps = getattr(mesh.geometry, "dofmaps", None)
    return dofmaps[0] if isinstance(dofmaps, list | tuple) else mesh.geometry.dofmap


def create_mesh_in_place(comm: MPI.Comm, cells: np.ndarray, vertices: np.ndarray) -> Any:
    """Create a mesh of simplices or boxes in which each rank keeps the cells it passes.

    Collective.
    """

    def stay(*_: Any) -> Any:
        ranks = dolfinx.graph.adjacencylist(np.full((len(cells), 1), comm.rank, dtype=np.int32))
        return getattr(ranks, "_cpp_object", ranks)

    simplex, box = (cell for cell in CELLS if CELLS[cell] == vertices.shape[1])
    return dolfinx.mesh.create_mesh(
        comm,
        cells,
        x=vertices,
        e=abstract_mesh(simplex if cells.shape[1] == vertices.shape[1] + 1 else box),
        partitioner=stay if comm.size > 1 else None,
    )
