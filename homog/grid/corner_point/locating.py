"""Which corner-point cell holds a point.

At the point's depth a column is a quadrilateral between its pillars. The point's place (u, v) in
it gives the depths of that column's layers. So neighbours share their faces, also across faults.
"""

import numpy as np

from homog.grid.corner_point.pillars import along_pillars, at_corners, cross_2d

_SLACK = 1e-9  # With this share of a cell to spare, points on the outer faces are inside.
_BATCH = 2**13


def locate(
    pillars: np.ndarray, depths: np.ndarray, cells: np.ndarray, points: np.ndarray
) -> np.ndarray:
    from scipy.spatial import KDTree

    points, layers = points.reshape(-1, 3), cells.shape[2]
    found = np.full(len(points), -1)
    i, j = np.nonzero(cells.any(axis=2))
    finite = np.flatnonzero(np.isfinite(points).all(axis=1))
    if not (len(i) and len(finite)):
        return found
    posts, chosen = at_corners(pillars)[i, j], cells[..., None, None, None]
    top = depths.min(axis=(2, 3, 4, 5), where=chosen, initial=np.inf)[i, j]
    bottom = depths.max(axis=(2, 3, 4, 5), where=chosen, initial=-np.inf)[i, j]
    outline = along_pillars(posts, np.stack([top, bottom])[..., None, None])[..., :2]
    middle = outline.mean(axis=(0, 2, 3))
    reach = np.linalg.norm(outline - middle[:, None, None], axis=-1).max(axis=(0, 2, 3))
    near = KDTree(points[finite, :2]).query_ball_point(middle, reach * (1 + 1e-6))
    columns = np.repeat(np.arange(len(i)), [len(some) for some in near])
    candidates = finite[np.concatenate(near).astype(int)]
    for start in range(0, len(columns), _BATCH):
        column, point = columns[start : start + _BATCH], candidates[start : start + _BATCH]
        quads = along_pillars(posts[column], points[point, 2, None, None])
        place = _place_in(quads - points[point, None, None])
        inside = (np.abs(place - 0.5) <= 0.5 + _SLACK).all(axis=0)
        column, point, (u, v) = column[inside], point[inside], place[:, inside]
        at = (i[column], j[column])
        faces = np.einsum("an,bn,nkabc->cnk", [1 - u, u], [1 - v, v], depths[at])
        z = points[point, 2, None]
        slack = _SLACK * (faces[1] - faces[0]) + 1e-14 * np.abs(z)
        holds = cells[at] & (faces[0] - slack <= z) & (z <= faces[1] + slack)
        flat = np.ravel_multi_index(at, cells.shape[:2]) * layers + holds.argmax(axis=1)
        hit = holds.any(axis=1)
        found[point[hit]] = flat[hit]
    return found


def _place_in(quads: np.ndarray) -> np.ndarray:
    """Return the (u, v) of the origin in bilinear quadrilaterals (n, 2, 2, 2 or 3), or NaN."""
    a = quads[:, 0, 0]
    b, c = quads[:, 1, 0] - a, quads[:, 0, 1] - a
    d = quads[:, 1, 1] - a - b - c
    # a + b u and c + d u are parallel: a quadratic in u, solved without cancellation.
    square, linear, constant = cross_2d(b, d), cross_2d(a, d) + cross_2d(b, c), cross_2d(a, c)
    places = []
    with np.errstate(all="ignore"):
        q = -(linear + np.copysign(np.sqrt(linear**2 - 4 * square * constant), linear)) / 2
        for u in (constant / q, q / square):
            start, run = (a + b * u[:, None])[:, :2], (c + d * u[:, None])[:, :2]
            places.append([u, -(start * run).sum(axis=1) / (run * run).sum(axis=1)])
    first, second = np.array(places)
    return np.where((np.abs(first - 0.5) <= 0.5 + _SLACK).all(axis=0), first, second)
