"""A Cartesian or corner-point grid as a mesh: where points lie, corners, and mean velocities."""

import numpy as np

from homog.grid.cartesian import Domain, Window, strides_of
from homog.grid.corner_point import CornerPointDomain, Geometry
from homog.grid.corner_point.pillars import along_pillars, cross_2d

AnyDomain = Domain | CornerPointDomain

# A cell's corners in VTK's order, as offsets along the axes; in 1D and 2D, the first 2 and 4.
_CORNERS = np.array([[i, j, k] for k in (0, 1) for i, j in ((0, 0), (1, 0), (1, 1), (0, 1))])


def locate(domain: AnyDomain, window: Window, points: np.ndarray) -> np.ndarray:
    """The flat index in the window of each point's cell, or -1.

    On a face of a Cartesian grid, it is the upper cell.
    """
    if isinstance(domain, CornerPointDomain):
        return domain.geometry(window).locate(points, domain.active(window))
    flat, inside = np.zeros(len(points), dtype=np.int64), np.ones(len(points), dtype=bool)
    for edges, along, lo, hi in zip(domain.edges, points.T, window.lo, window.hi, strict=True):
        # The slack keeps round-off in a point from deciding its side of a face.
        index = np.searchsorted(edges[1:-1] - 1e-9 * np.diff(edges)[:-1], along)
        flat, inside = flat * (hi - lo) + index - lo, inside & (lo <= index) & (index < hi)
    return np.where(inside, flat, -1)


def mesh(domain: AnyDomain, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Vertices, and the corners of the cells in a mask."""
    if isinstance(domain, CornerPointDomain):
        vertices, corners = hexahedra(domain.geometry(domain.whole), chosen)
        return vertices, corners[chosen]
    d = domain.dimension
    lattice = np.stack(np.meshgrid(*domain.edges, indexing="ij"), axis=-1)
    first = np.column_stack(np.nonzero(chosen)) @ (strides := strides_of(lattice.shape[:-1]))
    return lattice.reshape(-1, d), first[:, None] + _CORNERS[: 2**d, :d] @ strides


def hexahedra(geometry: Geometry, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Vertices, and every cell's eight. The cells outside the mask shrink to the first vertex.

    Corners at one depth on one pillar are one vertex, so only faults and gaps open the mesh.
    """
    ni, nj, nk = chosen.shape
    corners = np.zeros((ni, nj, nk, 8), dtype=np.int32)
    if not chosen.any():
        return np.empty((0, 3)), corners
    places = [(slice(i, ni + i), slice(j, nj + j), slice(None), i, j, k) for i, j, k in _CORNERS]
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


def velocities(domain: AnyDomain, window: Window, outflows: np.ndarray) -> np.ndarray:
    """Cell means, from what leaves each cell through its sides."""
    through = (outflows[..., 1::2] - outflows[..., ::2]) / 2
    if isinstance(domain, CornerPointDomain):
        moments = np.einsum("...a,...ax->...x", through, domain.geometry(window).axes())
        volumes = domain.volumes(window)[..., None]
        return np.divide(moments, volumes, out=np.zeros(moments.shape), where=volumes > 0)
    for axis in range(domain.dimension):
        through[..., axis] /= domain.areas(window, axis)
    return through
