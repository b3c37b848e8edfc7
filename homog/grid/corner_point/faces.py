"""Where the cells of neighbouring columns touch, and the area vectors of what they share.

Two columns share two pillars. Between those, at 0 <= t <= 1, a cell's side is the band between
two straight lines z(t). Across a fault, two bands overlap in a polygon of up to six corners.
"""

import numpy as np

from homog.grid.corner_point.geometry import Geometry
from homog.grid.corner_point.pillars import along_pillars


def side_overlaps(
    geometry: Geometry, cells: np.ndarray, axis: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the pairs among the cells of a mask that touch across i (axis 0) or j.

    A pair is two flat indices, the lower column's first, and their face's area times its normal, of
    either sign.
    """
    pillars, depths = geometry.pillars, geometry.depths
    numbers = np.where(cells, np.arange(cells.size).reshape(cells.shape), -1)
    if axis == 1:
        pillars, numbers = pillars.swapaxes(0, 1), numbers.swapaxes(0, 1)
        depths = depths.transpose(1, 0, 2, 4, 3, 5)
    # Sides are indexed [cell, pillar, top or bottom].
    ours, theirs = depths[:-1, :, :, 1].reshape(-1, 2, 2), depths[1:, :, :, 0].reshape(-1, 2, 2)
    first, second = numbers[:-1].ravel(), numbers[1:].ravel()
    layers = cells.shape[2]
    one, other = _candidates(ours, theirs, np.flatnonzero(first >= 0), layers)
    one, other = one[second[other] >= 0], other[second[other] >= 0]
    posts = np.stack([pillars[1:-1, :-1], pillars[1:-1, 1:]], axis=2).reshape(-1, 2, 2, 3)
    areas, touch = _shared_areas(posts[one // layers], ours[one], theirs[other])
    return first[one[touch]], second[other[touch]], areas[touch]


def bottom_areas(corners: np.ndarray) -> np.ndarray:
    """Return the area vectors of the bottom faces of cells with corners (..., 2, 2, 2, 3)."""
    return _quadrilaterals(corners[..., 1, :])


def _quadrilaterals(points: np.ndarray) -> np.ndarray:
    diagonal = points[..., 1, 1, :] - points[..., 0, 0, :]
    return np.cross(diagonal, points[..., 0, 1, :] - points[..., 1, 0, :]) / 2


def _candidates(
    ours: np.ndarray, theirs: np.ndarray, chosen: np.ndarray, layers: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return pairs of sides of which neither is above the other on both pillars."""
    # Complex numbers sort by their real part first: one search serves all pairs of columns.
    column = (np.arange(len(ours)) // layers)[:, None, None]
    sought, listed = column[chosen] + 1j * ours[chosen], column + 1j * theirs
    starts = [np.searchsorted(listed[:, p, 1], sought[:, p, 0], "right") for p in range(2)]
    stops = [np.searchsorted(listed[:, p, 0], sought[:, p, 1], "left") for p in range(2)]
    start = np.minimum(*starts)
    counts = (np.maximum(*stops) - start).clip(min=0)
    offsets = np.repeat(start - (counts.cumsum() - counts), counts)
    return np.repeat(chosen, counts), offsets + np.arange(counts.sum())


def _shared_areas(
    posts: np.ndarray, ours: np.ndarray, theirs: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the area vector of each overlap, and whether there is one."""
    top = np.maximum(ours[..., 0], theirs[..., 0])
    bottom = np.minimum(ours[..., 1], theirs[..., 1])
    areas = _quadrilaterals(along_pillars(posts[:, :, None], np.stack([top, bottom], axis=-1)))
    touch = (bottom[:, 0] > top[:, 0]) | (bottom[:, 1] > top[:, 1])
    apart = ours[..., :, None] - theirs[..., None, :]
    crossed = (apart[:, 0] * apart[:, 1] < 0).any(axis=(1, 2))
    areas[crossed], touch[crossed] = _polygons(posts[crossed], ours[crossed], theirs[crossed])
    return areas, touch


def _polygons(
    posts: np.ndarray, ours: np.ndarray, theirs: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the area vector of each overlap in which some of the four lines cross."""
    start, stop = np.zeros(len(ours)), np.ones(len(ours))
    for height in (ours[..., 1] - theirs[..., 0], theirs[..., 1] - ours[..., 0]):
        start = np.where(height[:, 0] < 0, np.maximum(start, _root(height)), start)
        stop = np.where(height[:, 1] < 0, np.minimum(stop, _root(height)), stop)
    kinks = [_root(ours[..., edge] - theirs[..., edge]).clip(start, stop) for edge in range(2)]
    t = np.stack([start, kinks[0], stop, stop, kinks[1], start], axis=1)
    edges = [0, 0, 0, 1, 1, 1]
    lines = [side[:, 0, edges] * (1 - t) + side[:, 1, edges] * t for side in (ours, theirs)]
    z = np.where(edges, np.minimum(*lines), np.maximum(*lines))
    left, right = (along_pillars(posts[:, p, None], z) for p in range(2))
    points = left + (right - left) * t[..., None]
    spokes = points[:, 1:] - points[:, :1]
    thick = np.logical_and(*((side[..., 1] > side[..., 0]).any(axis=1) for side in (ours, theirs)))
    return np.cross(spokes[:, :-1], spokes[:, 1:]).sum(axis=1) / 2, thick & (start < stop)


def _root(line: np.ndarray) -> np.ndarray:
    """Return where a line with these values at t = 0 and 1 changes sign; 0 if it does not."""
    changes = line[:, 0] * line[:, 1] < 0
    return np.divide(line[:, 0], line[:, 0] - line[:, 1], np.zeros(len(line)), where=changes)
