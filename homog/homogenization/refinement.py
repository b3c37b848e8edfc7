"""The conforming simplex mesh of a block tree, by `dolfinx.mesh.refine`.

Refinement runs on the lattice, where blocks are cubes, so it keeps every simplex
inside one block whatever the real cell sizes. DOLFINx cannot coarsen: each mesh is refined
anew from the base mesh.
"""

from itertools import permutations
from math import factorial
from typing import Any

from mpi4py import MPI

import dolfinx
import numpy as np

from homog.core.compat import cell_vertices, create_mesh_in_place
from homog.grid.cartesian import Window, outer_sum, strides_of
from homog.grid.layout import Layout
from homog.grid.mesh import MacroMesh
from homog.homogenization.tree import BlockTree

# The lattice as DOLFINx sees it. It cuts a triangle into four similar ones if its edges are
# within a ratio of sqrt(2), and otherwise bisects it. The shear in 2D brings half a square
# within that ratio, so every leaf keeps its main diagonal and full refinement gives the very
# mesh of a fine run. Tetrahedra are always bisected, which mirrors them in half of the children.
_METRIC = {2: np.array([[64.0, 0.0], [-19.0, 61.0]]), 3: np.eye(3)}


def build_mesh(comm: MPI.Comm, tree: BlockTree, own: Window) -> MacroMesh:
    """Return the mesh of a tree, with this rank's cells in the base blocks `own`. Collective."""
    layout, dimension = tree.layout, tree.layout.dimension
    mesh = _base_mesh(comm, layout, own)
    for level, split in enumerate(tree.split):
        cubes = _lattice(mesh)[cell_vertices(mesh)].min(axis=1)
        marked = split[tuple((cubes >> (layout.depth - level)).T)]
        mesh.topology.create_entities(1)
        edges = np.unique(_entities(mesh, 1)[marked])
        mesh = dolfinx.mesh.refine(mesh, edges, partitioner=None)[0]

    lattice = _lattice(mesh)
    mesh.geometry.x[:, :dimension] = layout.coordinates(lattice)
    mesh.topology.create_entities(dimension - 1)

    # Corners in lattice order make a cell's data the same on any number of ranks.
    numbers = np.ravel_multi_index(tuple(lattice.T), np.array(layout.shape(layout.depth)) + 1)
    order = np.argsort(numbers[cell_vertices(mesh)], axis=1)
    cells = np.take_along_axis(cell_vertices(mesh), order, axis=1)
    corners = lattice[cells]
    leaf_keys, leaf = np.unique(layout.keys(tree.leaf_of(corners.min(axis=1))), return_inverse=True)
    lo, hi = layout.cell_box(layout.blocks(leaf_keys))
    return MacroMesh(
        comm=comm,
        dolfinx=mesh,
        order=order,
        vertices=mesh.geometry.x[:, :dimension].copy(),
        lattice=lattice,
        cells=cells,
        facets=np.take_along_axis(_entities(mesh, dimension - 1), order, axis=1),
        sides=_sides(corners, layout.shape(layout.depth)),
        keys=layout.cell_keys(corners),
        leaf=leaf,
        leaf_keys=leaf_keys,
        leaf_lo=lo,
        leaf_hi=hi,
    )


def _base_mesh(comm: MPI.Comm, layout: Layout, own: Window) -> Any:
    """Return each base block as d! simplices around its main diagonal."""
    dimension, corners_shape = layout.dimension, layout.base + 1
    strides = strides_of(corners_shape)
    ranges = [np.arange(lo, hi) * s for lo, hi, s in zip(own.lo, own.hi, strides, strict=True)]
    first_corners = outer_sum(ranges).ravel()
    paths = np.zeros((factorial(dimension), dimension + 1), dtype=np.int64)
    paths[:, 1:] = np.cumsum(list(permutations(strides)), axis=1)
    cells = (first_corners[:, None, None] + paths).reshape(-1, dimension + 1)

    first, last = (corners_shape.prod() * rank // comm.size for rank in (comm.rank, comm.rank + 1))
    vertices = np.column_stack(np.unravel_index(np.arange(first, last), corners_shape))
    return create_mesh_in_place(comm, cells, (vertices << layout.depth) @ _METRIC[dimension])


def _lattice(mesh: Any) -> np.ndarray:
    dimension = mesh.topology.dim
    return np.rint(mesh.geometry.x[:, :dimension] @ np.linalg.inv(_METRIC[dimension])).astype(
        np.int64
    )


def _entities(mesh: Any, entity_dimension: int) -> np.ndarray:
    dimension = mesh.topology.dim
    mesh.topology.create_connectivity(dimension, entity_dimension)
    per_cell = 6 if (dimension, entity_dimension) == (3, 1) else dimension + 1
    return mesh.topology.connectivity(dimension, entity_dimension).array.reshape(-1, per_cell)


def _sides(corners: np.ndarray, ends: tuple[int, ...]) -> np.ndarray:
    """Return the side of the domain on which the facet opposite each corner lies, or -1."""
    sides = np.full(corners.shape[:2], -1, dtype=np.int8)
    for axis, end in enumerate(ends):
        for upper, plane in enumerate((0, end)):
            on_plane = corners[:, :, axis] == plane
            sides[(on_plane.sum(axis=1) == len(ends))[:, None] & ~on_plane] = 2 * axis + upper
    return sides
