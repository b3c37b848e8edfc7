"""Points on pillars. A pillar is a straight line, given by two points (2, 3)."""

import numpy as np


def at_corners(values: np.ndarray) -> np.ndarray:
    """Turn values by pillar, (ni + 1, nj + 1, ...), into values by corner, (ni, nj, 2, 2, ...)."""
    rows = np.stack([values[:-1], values[1:]], axis=2)
    return np.stack([rows[:, :-1], rows[:, 1:]], axis=3)


def along_pillars(pillars: np.ndarray, depths: np.ndarray) -> np.ndarray:
    """Return the points at these depths. A pillar of no height counts as vertical."""
    top = pillars[..., 0, :]
    run = pillars[..., 1, :] - top
    height = np.where(run[..., 2] == 0, np.inf, run[..., 2])
    below = depths - top[..., 2]
    points = np.empty((*below.shape, 3))
    for axis in range(2):
        points[..., axis] = top[..., axis] + run[..., axis] / height * below
    points[..., 2] = depths
    return points


def cross_2d(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
