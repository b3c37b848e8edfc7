"""A case on one mesh: upscaled coefficients, element matrices and conditions."""

import numpy as np

from homog.case import Case
from homog.core.errors import InputError
from homog.core.parallel import collective_errors, total
from homog.flow.forms import BrokenFluxes
from homog.flow.simplex.facets import FacetSpace
from homog.flow.simplex.loads import BoundaryFacets, Loading
from homog.flow.simplex.pockets import anchored_cells
from homog.flow.storage import CellStorage
from homog.grid.mesh import MacroMesh
from homog.medium.blocks import LeafProperties
from homog.medium.leaf_soils import LeafSoils


class MacroProblem:
    """Building it is collective, and so is `close`.

    The outward fluxes of a cell are `conductance @ (pressure - traces + rise)`, where `rise`
    is the centroid's gravitational potential above each facet's.
    """

    soils: LeafSoils  # with a soil law only

    def __init__(
        self, case: Case, mesh: MacroMesh, leaves: LeafProperties, soils: LeafSoils | None = None
    ) -> None:
        self.case, self.mesh, self.leaves = case, mesh, leaves
        if soils is not None:
            self.soils = soils
        self.comm = mesh.comm
        self.facets = FacetSpace(mesh, for_cholesky=not case.storage.is_soil)
        self.well = leaves.well[mesh.leaf]
        controlled = [index for index, well in enumerate(case.wells) if well.pressure is not None]
        self.in_pressure_well = np.isin(self.well, controlled)
        self.storage = CellStorage(case.law, leaves.capacity[mesh.leaf])
        self.gravity = case.gravity.vector if case.gravity else np.zeros(mesh.dimension)
        self.rise = mesh.offsets @ self.gravity / mesh.dimension if case.gravity else None

        is_hole = leaves.open_share == 0
        self.active = ~is_hole[mesh.leaf]
        with collective_errors(self.comm):
            self.boundary = BoundaryFacets(case, mesh, self.active)
        self.has_holes = bool(total(self.comm, [is_hole.sum()])[0])
        self._leave_out_undetermined_pockets()
        self.loading = Loading(case, mesh, self.boundary, self.well, leaves.open_share)

        self.broken = BrokenFluxes(mesh)
        self.solvable_tensors = np.where(
            is_hole[:, None, None], np.eye(mesh.dimension), leaves.tensors
        )
        conductance = np.linalg.inv(self.broken.resistances(self.solvable_tensors))
        self.conductance = (conductance + conductance.transpose(0, 2, 1)) / 2
        self.conductance[~self.active] = 0

        self.dirichlet_facets = np.zeros(mesh.facets.shape, dtype=bool)
        self.dirichlet_facets[self.boundary.with_pressure] = True
        if self.has_holes:
            neighbours = self.facets.sum(np.broadcast_to(self.active[:, None], mesh.facets.shape))
            self.dirichlet_facets |= self.facets.to_cells(neighbours) == 0

    def _leave_out_undetermined_pockets(self) -> None:
        """A pocket among holes with no storage and no given pressure has no pressure at all."""
        given = self.in_pressure_well.copy()
        given[self.boundary.with_pressure[0]] = True
        anchors = given | (self.storage.capacity > 0)
        if self.has_holes:
            anchored = anchored_cells(self.mesh, self.facets, self.active, anchors)
        else:
            anchored = self.active & (total(self.comm, [anchors.sum()])[0] > 0)
        if not total(self.comm, [anchored.sum()])[0]:
            raise InputError(
                "the problem has no unique solution: nothing is stored (storage.coefficient or "
                "porosity is 0), and no well or boundary gives a pressure"
            )
        fed = (self.well >= 0) | (not self.case.source.is_zero)
        fed[self.boundary.cell] = True
        with collective_errors(self.comm):
            if (stranded := np.flatnonzero(self.active & ~anchored & fed)).size:
                point = ", ".join(f"{x:g}" for x in self.mesh.centroids[stranded[0]])
                raise InputError(
                    f"the problem has no unique solution: the pocket at ({point}) has an inflow, "
                    "but holes cut it off from all storage and from every given pressure"
                )
        self.active = anchored

    def fluxes(self, pressure: np.ndarray, traces: np.ndarray) -> np.ndarray:
        # Differences first: they are exact, however large the pressure level.
        drop = pressure[:, None] - traces
        if self.rise is not None:
            drop += self.rise
        return np.einsum("nij,nj->ni", self.conductance, drop)

    def close(self) -> None:
        self.facets.close()
