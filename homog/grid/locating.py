"""Finding the simplices that hold given points, among those of each point's leaf."""

import numpy as np

_SLACK = 1e-8  # in barycentric coordinates


def containing(
    points: np.ndarray, point_leaves: np.ndarray, corners: np.ndarray, cell_leaves: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Pairs (point, simplex), given the leaf key of each, and the simplices' corners.

    A point on a facet inside its leaf pairs with every simplex that touches it. A point whose
    leaf has no simplex here is left out.
    """
    wanted = np.flatnonzero(np.isin(cell_leaves, point_leaves))
    wanted = wanted[np.argsort(cell_leaves[wanted], kind="stable")]
    first = np.searchsorted(cell_leaves[wanted], point_leaves)
    count = np.searchsorted(cell_leaves[wanted], point_leaves, side="right") - first
    origins = corners[wanted, 0]
    to_barycentric = np.linalg.inv(corners[wanted, 1:] - origins[:, None])

    found_points, found_cells = [np.empty(0, dtype=np.int64)], [np.empty(0, dtype=np.int64)]
    for slot in range(count.max(initial=0)):
        asked = np.flatnonzero(count > slot)
        cell = first[asked] + slot
        weights = np.einsum("ni,nij->jn", points[asked] - origins[cell], to_barycentric[cell])
        holds = (weights.min(axis=0) >= -_SLACK) & (weights.sum(axis=0) <= 1 + _SLACK)
        found_points.append(asked[holds])
        found_cells.append(wanted[cell[holds]])
    return np.concatenate(found_points), np.concatenate(found_cells)
