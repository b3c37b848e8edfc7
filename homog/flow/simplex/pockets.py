"""Which cells are connected, through open cells, to certain others."""

import numpy as np

from homog.core.parallel import total
from homog.flow.simplex.facets import FacetSpace
from homog.grid.mesh import MacroMesh
from homog.grid.network import Network


def anchored_cells(
    mesh: MacroMesh, facets: FacetSpace, active: np.ndarray, anchors: np.ndarray
) -> np.ndarray:
    """The active cells that a path of active cells joins to an anchor. Collective."""
    count, corners = mesh.facets.shape
    nodes = count + int(mesh.facets.max(initial=0)) + 1
    cells = np.repeat(np.flatnonzero(active), corners)
    sides = count + mesh.facets[active].ravel()
    pocket = Network(nodes, cells, sides, np.ones(len(cells))).components()[:count]

    reached = active & anchors
    while True:  # each round crosses one more border between ranks
        reached = np.isin(pocket, pocket[reached])
        touched = facets.to_cells(facets.sum(np.repeat(reached[:, None], corners, axis=1)))
        new = active & ~reached & touched.any(axis=1)
        if not total(mesh.comm, [new.sum()])[0]:
            return reached
        reached |= new
