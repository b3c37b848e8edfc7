"""A corner-point grid's cells as a mesh of hexahedra."""

import numpy as np

from homog.grid.cartesian import CORNERS
from homog.grid.corner_point.geometry import Geometry
from homog.grid.corner_point.pillars import along_pillars, cross_2d


def hexahedra(geometry: Geometry, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return vertices, and every cell's eight. Cells outside the mask shrink to the first vertex.

    Corners at one depth on one pillar are one vertex, so only faults and gaps open the mesh.
    """
    ni, nj, nk = chosen.shape
    corners = np.zeros((ni, nj, nk, 8), dtype=np.int32)
    if not chosen.any():
        return np.empty((0, 3)), corners
    places = [(slice(i, ni + i), slice(j, nj + j), slice(None), i, j, k) for i, j, k in CORNERS]
    depths = np.full((ni + 1, nj + 1, nk, 2, 2, 2), np.inf)
    for place in places:
        np.copyto(depths[place], geometry.depths[(..., *place[3:])], where=chosen)
    by_pillar = depths.reshape(-1, 8 * nk)
    order = by_pillar.argsort(axis=1)
    ordered = np.take_along_axis(by_pillar, order, axis=1)
    is_new = np.isfinite(ordered)
    is_new[:, 1:] &= ordered[:, 1:] != ordered[:, :-1]
    numbers = np.empty(order.shape, dtype=np.int32)
    np.put_along_axis(numbers, order, is_new.cumsum(dtype=np.int32).reshape(order.shape) - 1, 1)
    for corner, place in enumerate(places):
        np.copyto(corners[..., corner], numbers.reshape(depths.shape)[place], where=chosen)
    pillars = geometry.pillars.reshape(-1, 2, 3)[np.nonzero(is_new)[0]]
    vertices = along_pillars(pillars, ordered[is_new])

    tops = vertices[corners[chosen][:: 1 + chosen.size // 10_000, :4]]
    is_right_handed = cross_2d(tops[:, 2] - tops[:, 0], tops[:, 3] - tops[:, 1]).sum() > 0
    return vertices, corners if is_right_handed else np.roll(corners, 4, axis=-1)
