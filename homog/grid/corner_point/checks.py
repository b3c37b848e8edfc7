"""What makes a corner-point grid unusable, and the small flaws that simulators mend."""

from itertools import pairwise

import numpy as np

from homog.grid.corner_point.geometry import Geometry
from homog.grid.corner_point.pillars import along_pillars, at_corners, cross_2d


def in_order(geometry: Geometry) -> Geometry:
    """Move each corner that is out of order down to the one above it."""
    depths = geometry.depths.copy()
    faces = [depths[:, :, k, ..., face] for k in range(geometry.shape[2]) for face in range(2)]
    for above, below in pairwise(faces):
        np.maximum(below, above, out=below)
    return Geometry(geometry.pillars, depths)


def crossed_pillars(geometry: Geometry, cells: np.ndarray) -> np.ndarray:
    """Return the masked cells whose top or bottom folds, or turns against the grid's sense.

    A face may be concave or a triangle, so one corner that turns the other way is no fault.
    """
    turns = geometry.by_slab(_turns)
    sense = 1 if turns.sum(axis=(-2, -1))[cells].sum() >= 0 else -1
    return cells & ((turns == -sense).sum(axis=-1) >= 2).any(axis=-1)


def _turns(part: Geometry) -> np.ndarray:
    """Return the pillars' sense of turning at each corner, as (ni, nj, nk, top or bottom, 4)."""
    levels = np.einsum("ijkabc->ijkc", part.depths)[..., None, None] / 4
    quads = along_pillars(at_corners(part.pillars)[:, :, None, None], levels)
    along_i, along_j = np.diff(quads, axis=-3), np.diff(quads, axis=-2)
    turns = cross_2d(along_i, along_j).reshape(*part.shape, 2, 4)
    # Rounding in the file can turn a corner of a triangle either way.
    noise = 1e-3 * np.abs(turns).max(axis=-1, keepdims=True)
    return (turns > noise).astype(np.int8) - (turns < -noise)
