"""A distributed simplex mesh, as the arrays that the solver needs."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from mpi4py import MPI

import numpy as np

from homog.grid.cartesian import simplex_volumes


@dataclass(frozen=True, eq=False)
class MacroMesh:
    """This rank's n cells. There are no ghost cells. Facet i of a cell is opposite corner i."""

    comm: MPI.Comm
    dolfinx: Any
    order: np.ndarray  # (n, d + 1) DOLFINx's own number for each corner of a cell
    vertices: np.ndarray  # (v, d) coordinates
    lattice: np.ndarray  # (v, d) the same vertices on the lattice of blocks
    cells: np.ndarray  # (n, d + 1) vertices
    facets: np.ndarray  # (n, d + 1) facets, this rank's own before its ghosts
    sides: np.ndarray  # (n, d + 1) side of the domain that each facet is on, or -1
    keys: np.ndarray  # (n,) distinct, and the same on any number of ranks
    leaf: np.ndarray  # (n,) row of the leaf arrays
    leaf_keys: np.ndarray  # (m,) ascending
    leaf_lo: np.ndarray  # (m, d) the grid cells of each leaf
    leaf_hi: np.ndarray

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def dimension(self) -> int:
        return self.vertices.shape[1]

    @property
    def corners(self) -> np.ndarray:
        return self.vertices[self.cells]

    @cached_property
    def centroids(self) -> np.ndarray:
        return self.corners.mean(axis=1)

    @property
    def offsets(self) -> np.ndarray:
        """The vector from each corner to the centroid. Another 1/d of it ends on the facet."""
        return self.centroids[:, None] - self.corners

    @cached_property
    def volumes(self) -> np.ndarray:
        return simplex_volumes(self.corners)

    def velocities(self, flux: np.ndarray) -> np.ndarray:
        """Return cell means of the RT0 field sum_i flux_i (x - corner_i) / (d volume)."""
        return np.einsum("ni,nij->nj", flux, self._mean_basis)

    @cached_property
    def _mean_basis(self) -> np.ndarray:
        return self.offsets / (self.dimension * self.volumes)[:, None, None]
