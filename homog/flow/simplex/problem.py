"""A case on one mesh: upscaled coefficients, element matrices and conditions."""

from dataclasses import dataclass

import numpy as np

from homog.case import Case
from homog.core.parallel import collective_errors, total
from homog.flow.forms import BrokenFluxes
from homog.flow.problem import CellProblem
from homog.flow.simplex.facets import FacetSpace
from homog.flow.simplex.sites import BoundaryFacets, SimplexSites
from homog.flow.terms.flux import Rises, kirchhoff
from homog.grid.mesh import MacroMesh
from homog.grid.network import Network
from homog.medium.leaf_soils import LeafSoils


@dataclass(frozen=True, eq=False)
class LeafProperties:
    """The upscaled medium, one row for each leaf block."""

    tensors: np.ndarray  # (m, d, d) K*; zero in a hole
    capacity: np.ndarray  # (m,) mean of porosity times the law's coefficient
    open_share: np.ndarray  # (m,) share of the volume that is not holes
    well: np.ndarray  # (m,) index into the case's wells, or -1


class MacroProblem(CellProblem):
    """The cells are simplices.

    The outward fluxes of a cell are `conductance @ (pressure - traces + rise)`, where `rise`
    is the centroid's gravitational potential above each facet's.
    """

    boundary: BoundaryFacets
    soils: LeafSoils  # with a soil law only

    def __init__(
        self, case: Case, mesh: MacroMesh, leaves: LeafProperties, soils: LeafSoils | None = None
    ) -> None:
        super().__init__(case, mesh.comm, leaves.well[mesh.leaf], leaves.capacity[mesh.leaf])
        self.mesh, self.leaves, self.volumes = mesh, leaves, mesh.volumes
        if soils is not None:
            self.soils = soils
        self.facets = FacetSpace(mesh, for_cholesky=not case.storage.is_soil)
        self.rise = mesh.offsets @ self.gravity / mesh.dimension if case.gravity else None
        if self.mobility and self.rise is not None:
            self.rises = Rises(self.rise, np.full_like(self.rise, 1 / (mesh.dimension + 1)))

        is_hole = leaves.open_share == 0
        self.active = ~is_hole[mesh.leaf]
        with collective_errors(self.comm):
            self.boundary = BoundaryFacets.of(case, mesh, self.active)
        self.has_holes = bool(total(self.comm, [is_hole.sum()])[0])
        self.set_terms(SimplexSites(case, mesh, self.boundary, leaves.open_share))

        self.broken = BrokenFluxes(mesh)
        self.solvable_tensors = np.where(
            is_hole[:, None, None], np.eye(mesh.dimension), leaves.tensors
        )
        conductance = np.linalg.inv(self.broken.resistances(self.solvable_tensors))
        self.conductance = (conductance + conductance.transpose(0, 2, 1)) / 2
        self.conductance[~self.active] = 0
        self.stiffness = self.conductance.sum(axis=(1, 2))

        self.dirichlet_facets = np.zeros(mesh.facets.shape, dtype=bool)
        self.dirichlet_facets[self.boundary.cell, self.boundary.facet] = self.given_faces
        if self.has_holes:
            neighbours = self.facets.sum(np.broadcast_to(self.active[:, None], mesh.facets.shape))
            self.dirichlet_facets |= self.facets.to_cells(neighbours) == 0

    def centroid(self, cell: int) -> np.ndarray:
        return self.mesh.centroids[cell]

    def parts(self) -> np.ndarray:
        count, corners = self.mesh.facets.shape
        nodes = count + int(self.mesh.facets.max(initial=0)) + 1
        cells = np.repeat(np.flatnonzero(self.active), corners)
        sides = count + self.mesh.facets[self.active].ravel()
        return Network(nodes, cells, sides, np.ones(len(cells))).components()[:count]

    def neighbours(self, cells: np.ndarray) -> np.ndarray:
        marks = np.broadcast_to(cells[:, None], self.mesh.facets.shape)
        return self.facets.to_cells(self.facets.sum(marks)).any(axis=1)

    def at_rest(self, pressure: np.ndarray) -> np.ndarray:
        """Return the pressure that each cell would give its facets if nothing flowed."""
        return pressure[:, None] + (
            np.zeros(self.mesh.dimension + 1) if self.rise is None else self.rise
        )

    def fluxes(self, pressure: np.ndarray, traces: np.ndarray) -> np.ndarray:
        """Return what leaves each cell, given the Kirchhoff potential on its facets."""
        if self.mobility and self.rise is not None:
            drop = self.mobility.potential(self.at_rest(pressure)) - traces
        else:  # Differences come first: they are exact, however large the pressure's level.
            drop = kirchhoff(self.mobility, pressure)[:, None] - traces
            if self.rise is not None:
                drop += self.rise
        return np.einsum("nij,nj->ni", self.conductance, drop)

    def close(self) -> None:
        self.facets.close()
