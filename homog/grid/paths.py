"""The cells that a path of straight pieces runs through."""

from collections.abc import Callable
from typing import Any

import numpy as np

from homog.grid.cartesian import Domain, Window
from homog.grid.corner_point import CornerPointDomain
from homog.grid.corner_point.pillars import along_pillars, at_corners

_SAMPLES = 4096  # A path is first sampled at this many points.
_CUTS, _ROUNDS = 8, 7  # Each crossing between two of them is then narrowed down 8**7 times.
_GRAZING = 1e-8  # A piece with this share of the path's length only touches its cell.

Locator = Callable[[np.ndarray], np.ndarray]


def cells_along(domain: Any, path: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the (n, d) indices of the cells, in the order in which the path enters them.

    Also return how far it runs along each axis of each, as a share of the cell.

    What is outside the grid is left out.
    """
    along = np.append(0, np.linalg.norm(np.diff(path, axis=0), axis=1).cumsum())
    if isinstance(domain, Domain):
        locate = _in_boxes(domain)
    else:
        near = _columns_near(domain, path)
        geometry, active = domain.geometry(near), domain.active(near)
        locate = lambda points: geometry.locate(points, active)  # noqa: E731

    def at(distances: np.ndarray) -> np.ndarray:
        return np.column_stack([np.interp(distances, along, x) for x in path.T])

    stops = _crossings(lambda distances: locate(at(distances)), along) if along[-1] else np.zeros(2)
    found, runs = locate(at((stops[1:] + stops[:-1]) / 2)), np.diff(at(stops), axis=0)
    kept = (found >= 0) & (np.diff(stops) >= _GRAZING * along[-1])
    flat, first, which = np.unique(found[kept], return_index=True, return_inverse=True)
    if isinstance(domain, Domain):
        cells = np.column_stack(np.unravel_index(flat, domain.shape))
        pieces = runs[kept] / domain.box_widths(cells, cells + 1)[which]
    else:
        cells = np.column_stack(np.unravel_index(flat, near.shape))
        axes = [geometry[[slice(i, i + 1) for i in cell]].axes() for cell in cells]
        inverses = np.linalg.pinv(np.reshape(axes, (-1, 3, 3)))
        pieces, cells = np.einsum("nx,nxa->na", runs[kept], inverses[which]), cells + near.lo
    shares = np.zeros(cells.shape)
    np.add.at(shares, which, np.abs(pieces))
    return cells[first.argsort()], shares[first.argsort()]


def _crossings(label: Locator, corners: np.ndarray) -> np.ndarray:
    """Return the distances along the path at which it bends, or its label changes."""
    samples = np.union1d(corners, np.linspace(0, corners[-1], _SAMPLES))[None]
    for _ in range(_ROUNDS):
        labels = label(samples.ravel()).reshape(samples.shape)
        changes = labels[:, 1:] != labels[:, :-1]
        before, after = samples[:, :-1][changes], samples[:, 1:][changes]
        samples = np.linspace(before, after, _CUTS + 1, axis=1)
    return np.union1d(corners, (before + after) / 2)


def _in_boxes(domain: Domain) -> Locator:
    def locate(points: np.ndarray) -> np.ndarray:
        lo, hi = domain.bounds
        slack = 1e-12 * (hi - lo)  # so that a path along a face stays on one side of it
        moved = zip(domain.edges, (points + slack).T, strict=True)
        indices = tuple(np.searchsorted(edges, x) - 1 for edges, x in moved)
        inside = ((points >= lo - slack) & (points <= hi + slack)).all(axis=1)
        return np.where(inside, np.ravel_multi_index(indices, domain.shape, mode="clip"), -1)

    return locate


def _columns_near(domain: CornerPointDomain, path: np.ndarray) -> Window:
    """Return a window of whole columns that holds the path."""
    lo, hi = path.min(axis=0), path.max(axis=0)
    depths = np.clip([lo[2], hi[2]], *domain.bounds[:, 2])[:, None, None, None, None]
    outline = along_pillars(at_corners(domain.geometry(domain.whole).pillars), depths)[..., :2]
    slack = 1e-6 * np.ptp(domain.bounds, axis=0).max()
    least, most = outline.min(axis=(0, 3, 4)) - slack, outline.max(axis=(0, 3, 4)) + slack
    columns = np.argwhere(((least <= hi[:2]) & (most >= lo[:2])).all(axis=-1))
    columns = columns if len(columns) else np.zeros((1, 2), dtype=int)
    first, last = columns.min(axis=0).tolist(), (columns.max(axis=0) + 1).tolist()
    return Window((*first, 0), (*last, domain.shape[2]))
