"""A corner-point grid whose cells are boxes of another's."""

from collections.abc import Sequence

import numpy as np

from homog.grid.blocks import BlockGrid
from homog.grid.corner_point.geometry import Geometry

_THINNEST = 0.01  # In metres. An active block needs some volume, even where its layer pinches out.


def coarsened(geometry: Geometry, active: np.ndarray, block: Sequence[int]) -> Geometry:
    """Return the grid of the boxes' corners, with no gaps between its layers.

    A fault inside a box becomes a slope.
    """
    from scipy.ndimage import distance_transform_edt

    blocks = BlockGrid.of_size(geometry.shape, block)
    edges = blocks.cuts
    # Where nothing is active, files may have any depths: take the nearest column that has some.
    is_void = ~active.any(axis=2) & ~(geometry.thicknesses().sum(axis=2) > 0)
    nearest = distance_transform_edt(is_void, return_distances=False, return_indices=True)
    levels = np.empty((*blocks.shape[:2], len(edges[2]), 2, 2))
    for a, b in np.ndindex(2, 2):
        i, j = np.ix_(edges[0][a:][: levels.shape[0]] - a, edges[1][b:][: levels.shape[1]] - b)
        column = geometry.depths[nearest[0][i, j], nearest[1][i, j], :, a, b]
        levels[..., a, b] = np.dstack([column[:, :, edges[2][:-1], 0], column[:, :, -1:, 1]])
    lo, hi = geometry.bounds(active)[:, 2]
    levels = np.maximum.accumulate(levels.clip(lo, hi), axis=2)

    active = blocks.reduce(np.logical_or, active)
    # A lens of rock may end before it reaches any corner of its box.
    lacking = (_THINNEST - np.diff(levels, axis=2).mean(axis=(3, 4))).clip(min=0) * active
    levels[:, :, 1:] += lacking.cumsum(axis=2)[..., None, None]
    depths = np.stack([levels[:, :, :-1], levels[:, :, 1:]], axis=-1)
    return Geometry(geometry.pillars[np.ix_(*edges[:2])], depths)
