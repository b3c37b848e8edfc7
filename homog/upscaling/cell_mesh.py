"""The DOLFINx mesh, spaces and periodic pairs that all blocks of one shape share."""

from typing import Any

from mpi4py import MPI

import numpy as np
from basix.ufl import element as finite_element
from basix.ufl import mixed_element
from dolfinx import fem, mesh

from homog.core.compilation import compile_with
from homog.upscaling import cell_forms
from homog.upscaling.periodic_constraints import PeriodicConstraints
from homog.upscaling.stack import BlockStack

_SIMPLICES = {2: "triangle", 3: "tetrahedron"}
_BOXES = {2: "quadrilateral", 3: "hexahedron"}


def _compiled(form: Any) -> Any:
    return compile_with(MPI.COMM_SELF, lambda options: fem.form(form, jit_options=options))


class CellMesh:
    """Built with unit cells, and stretched to each block in turn."""

    def __init__(self, shape: tuple[int, ...], element: str) -> None:
        self.shape, d = shape, len(shape)
        cell = (_SIMPLICES if element == "simplex" else _BOXES)[d]
        dx = cell_forms.LUMPED if element == "two_point" else cell_forms.EXACT
        create = mesh.create_rectangle if d == 2 else mesh.create_box
        corners = [np.zeros(d), np.array(shape, dtype=float)]
        self.mesh = create(MPI.COMM_SELF, corners, list(shape), getattr(mesh.CellType, cell))
        parts = [finite_element("RT", cell, 1), finite_element("DG", cell, 0)]
        self.space = fem.functionspace(self.mesh, mixed_element(parts))
        self.resistance = fem.Function(fem.functionspace(self.mesh, ("DG", 0, (d, d))))
        self.direction = fem.Constant(self.mesh, np.zeros(d))
        self.solutions = [fem.Function(self.space) for _ in shape]
        self.darcy = _compiled(cell_forms.darcy(self.space, self.resistance, dx))
        self.load = _compiled(cell_forms.load(self.space, self.direction, dx))
        self._tables = fem.functionspace(self.mesh, ("DG", 0, (2 * d, d)))
        self._flow = _compiled(cell_forms.flow(self._tables, self.resistance, self.solutions, dx))

        unknowns = np.asarray(self.space.dofmap.list)
        self.size = int(unknowns.max()) + 1
        self.fluxes, self.pressures = unknowns[:, :-1], unknowns[:, -1]
        self._vertices = np.rint(self.mesh.geometry.x[:, :d]).astype(int)
        centres = self._midpoints(d, np.arange(len(unknowns)))
        self.grid_cells = np.ravel_multi_index(tuple(centres.astype(int).T), shape)
        self.mesh.topology.create_connectivity(d, d - 1)
        self.mesh.topology.create_connectivity(d - 1, d)
        facets = self.mesh.topology.connectivity(d, d - 1).array
        places = np.full((self.size, d), 0.5)
        places[self.fluxes.ravel()] = self._midpoints(d - 1, facets)
        self.on_side = np.isclose(places, 0) | np.isclose(places, shape, rtol=1e-12)
        self.periodic = PeriodicConstraints(self.space, places, self.on_side.any(axis=1), shape)

    def take(self, block: BlockStack, resistance: np.ndarray) -> None:
        for axis, widths in enumerate(block.widths):
            edges = np.concatenate([[0], widths[0].cumsum()])
            self.mesh.geometry.x[:, axis] = edges[self._vertices[:, axis]]
        values = self.resistance.x.array.reshape(-1, *resistance.shape[1:])
        values[self.resistance.function_space.dofmap.list[:, 0]] = resistance[self.grid_cells]

    def flow(self) -> np.ndarray:
        """Assemble `cell_forms.flow` of `solutions`, by element."""
        values = fem.assemble_vector(self._flow).array.reshape(
            len(self.grid_cells), -1, len(self.shape)
        )
        return np.asarray(values[self._tables.dofmap.list[:, 0]])

    def _midpoints(self, dimension: int, entities: np.ndarray) -> np.ndarray:
        points = mesh.compute_midpoints(self.mesh, dimension, entities.astype(np.int32))
        return np.asarray(points[:, : len(self.shape)])
