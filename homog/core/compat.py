"""The few calls that differ between DOLFINx 0.9, 0.10 and 0.11."""

from typing import Any

from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np
import ufl


def simplex_domain(dimension: int) -> Any:
    cell = "triangle" if dimension == 2 else "tetrahedron"
    return ufl.Mesh(basix.ufl.element("Lagrange", cell, 1, shape=(dimension,)))


def cell_vertices(mesh: Any) -> np.ndarray:
    """Each cell's rows of `mesh.geometry.x`."""
    dofmaps = getattr(mesh.geometry, "dofmaps", None)
    return dofmaps[0] if isinstance(dofmaps, list | tuple) else mesh.geometry.dofmap


def create_mesh_in_place(comm: MPI.Comm, cells: np.ndarray, vertices: np.ndarray) -> Any:
    """A simplex mesh in which each rank keeps the cells that it passes. Collective."""

    def stay(*_: Any) -> Any:
        ranks = dolfinx.graph.adjacencylist(np.full((len(cells), 1), comm.rank, dtype=np.int32))
        return getattr(ranks, "_cpp_object", ranks)

    return dolfinx.mesh.create_mesh(
        comm,
        cells,
        x=vertices,
        e=simplex_domain(vertices.shape[1]),
        partitioner=stay if comm.size > 1 else None,
    )
