"""Cells as quadrilaterals: a layer seen from above, and a row seen from the side."""

import numpy as np

from homog.grid.corner_point.geometry import Geometry

_ROUND = ([0, 1, 1, 0], [0, 0, 1, 1])  # the corners of a face, in turn
_THROW = 1e-3  # Depths that differ by more metres than this show a fault.


def plan(layer: Geometry) -> np.ndarray:
    """Return x and y of a single layer's corners, half way down its cells, as (ni, nj, 4, 2)."""
    return layer.corners()[:, :, 0].mean(axis=4)[:, :, *_ROUND, :2]


def fault_traces(layer: Geometry, active: np.ndarray, quads: np.ndarray) -> np.ndarray:
    """Return the sides (n, 2, 2) on a `plan` at which one layer's active cells are offset."""
    points, depths = quads[:, :, [[0, 3], [1, 2]]], layer.depths[:, :, 0]
    traces = []
    for _ in range(2):
        offset = np.abs(depths[:-1, :, 1] - depths[1:, :, 0]).max(axis=(2, 3)) > _THROW
        traces.append(points[:-1, :, 1][offset & active[:-1] & active[1:]])
        points, depths = (a.transpose(1, 0, 3, 2, 4) for a in (points, depths))
        active = active.T
    return np.concatenate(traces)


def section(row: Geometry, along: int, active: np.ndarray) -> tuple[np.ndarray, int]:
    """Cut through the middle of a single row that runs along i or j.

    Return the coordinate that changes most and the depth, as (n, nk, 4, 2), and that axis.
    """
    points = row.corners().mean(axis=4 - along).take(0, axis=1 - along)[:, :, *_ROUND]
    shown = points[active] if active.any() else points
    axis = int(np.ptp(shown.reshape(-1, 3), axis=0)[:2].argmax())
    return points[..., [axis, 2]], axis
