"""The cells of a grid as a mesh: where points lie, their corners, and mean velocities."""

import numpy as np

from homog.grid.cartesian import Domain, Window

# A cell's corners in VTK's order, as offsets along the axes; in 1D and 2D, the first 2 and 4.
_CORNERS = np.array([[i, j, k] for k in (0, 1) for i, j in ((0, 0), (1, 0), (1, 1), (0, 1))])


def locate(domain: Domain, window: Window, points: np.ndarray) -> np.ndarray:
    """The flat index in the window of each point's cell, or -1. On a face, it is the upper cell."""
    flat, inside = np.zeros(len(points), dtype=np.int64), np.ones(len(points), dtype=bool)
    for edges, along, lo, hi in zip(domain.edges, points.T, window.lo, window.hi, strict=True):
        # The slack keeps round-off in a point from deciding its side of a face.
        index = np.searchsorted(edges[1:-1] - 1e-9 * np.diff(edges)[:-1], along)
        flat, inside = flat * (hi - lo) + index - lo, inside & (lo <= index) & (index < hi)
    return np.where(inside, flat, -1)


def mesh(domain: Domain, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Vertices, and the corners of the cells in a mask."""
    d = domain.dimension
    lattice = np.stack(np.meshgrid(*domain.edges, indexing="ij"), axis=-1)
    first = np.ravel_multi_index(np.nonzero(chosen), lattice.shape[:-1])
    offsets = np.ravel_multi_index(tuple(_CORNERS[: 2**d, :d].T), lattice.shape[:-1])
    return lattice.reshape(-1, d), first[:, None] + offsets


def velocities(domain: Domain, window: Window, outflows: np.ndarray) -> np.ndarray:
    """Cell means, from what leaves each cell through its sides."""
    through = (outflows[..., 1::2] - outflows[..., ::2]) / 2
    for axis in range(domain.dimension):
        through[..., axis] /= domain.areas(window, axis)
    return through
