"""Flat pictures of a mesh: a 2D mesh itself, or a slice through a 3D one."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from contourpy import contour_generator

# The edges that a plane cuts, in order round the cut, when the first 1, 2 or 3 vertices of a
# tetrahedron lie above it. A triangle repeats its last corner.
_CUT_EDGES = np.array(
    [
        [[0, 1], [0, 2], [0, 3], [0, 3]],
        [[0, 2], [0, 3], [1, 3], [1, 2]],
        [[0, 3], [1, 3], [2, 3], [2, 3]],
    ]
)


class Plane(NamedTuple):
    """The plane on which coordinate `axis` equals `position`."""

    axis: int
    position: float


def axes_in(plane: Plane | None) -> list[int]:
    """Return the picture's horizontal and vertical axis."""
    return [0, 1] if plane is None else [axis for axis in range(3) if axis != plane.axis]


@dataclass(frozen=True)
class Pixels:
    """Rectangles between `edges`. Pixel [i, j] shows cell `cells[i, j]`; -1 is a hole."""

    edges: tuple[np.ndarray, np.ndarray]
    cells: np.ndarray

    def show(self, values: np.ndarray) -> np.ndarray:
        return np.append(values, np.nan)[self.cells]


@dataclass(frozen=True)
class Polygons:
    """Convex polygons with `corners` of shape (n, 3 or 4, 2). Polygon i shows cell `cells[i]`."""

    corners: np.ndarray
    cells: np.ndarray

    def show(self, values: np.ndarray) -> np.ndarray:
        return values[self.cells]

    def sampled(self, bounds: np.ndarray, shape: tuple[int, int]) -> Pixels:
        """Return which polygon holds the centre of each pixel of an even raster over `bounds`."""
        corners = (self.corners - bounds[0]) / (bounds[1] - bounds[0]) * shape - 0.5
        first = np.ceil(corners.min(axis=1) - 1e-6).astype(int).clip(0, shape)
        spans = np.floor(corners.max(axis=1) + 1 + 1e-6).astype(int).clip(0, shape) - first
        counts = spans.prod(axis=1)
        owner = np.repeat(np.arange(len(counts)), counts)
        rank = np.arange(len(owner)) - np.repeat(counts.cumsum() - counts, counts)
        pixel = first[owner] + np.column_stack(np.divmod(rank, spans[owner, 1]))
        turns = _turns(corners[owner] - pixel[:, None])
        inside = (turns > -1e-6).all(axis=1) | (turns < 1e-6).all(axis=1)
        cells = np.full(shape, -1)
        cells[tuple(pixel[inside].T)] = self.cells[owner[inside]]
        x, y = (np.linspace(bounds[0, axis], bounds[1, axis], shape[axis] + 1) for axis in range(2))
        return Pixels((x, y), cells)


def mesh_section(points: np.ndarray, cells: np.ndarray, plane: Plane | None) -> Polygons:
    """Return a mesh's triangles, or the polygons in which a plane cuts its tetrahedra."""
    if plane is None:
        return Polygons(points[cells], np.arange(len(cells)))
    height = points[:, plane.axis] - plane.position
    count = (height > 0)[cells].sum(axis=1)
    cut = np.flatnonzero(count % 4)
    vertices = np.take_along_axis(cells[cut], np.argsort(-height[cells[cut]], axis=1), axis=1)
    ends = vertices[np.arange(len(cut))[:, None, None], _CUT_EDGES[count[cut] - 1]]
    above, below = ends[..., 0], ends[..., 1]
    share = (height[below] / (height[below] - height[above]))[..., None]
    flat = points[:, axes_in(plane)]
    corners = flat[below] + share * (flat[above] - flat[below])
    has_area = _turns(corners - corners[:, :1]).any(axis=1)
    return Polygons(corners[has_area], cut[has_area])


def outline(edges: tuple[np.ndarray, np.ndarray], labels: np.ndarray) -> np.ndarray:
    """Return the segments (n, 2, 2) round each labelled region of a 2D grid. -1 is no label."""
    padded = np.pad(labels, 1, constant_values=-1)
    segments = []
    for axis in range(2):
        differs = np.moveaxis(np.diff(padded, axis=axis) != 0, axis, 0)
        line, ends = np.nonzero(np.diff(differs, axis=1))  # each run has a start and an end
        points = np.column_stack([edges[axis][line], edges[1 - axis][ends]])
        segments.append(points[:, [axis, 1 - axis]].reshape(-1, 2, 2))
    return np.concatenate(segments)


def zero_contour(positions: tuple[np.ndarray, np.ndarray], values: np.ndarray) -> np.ndarray:
    """Return the points, shape (n, 2), along which values on a 2D grid are 0.

    NaN parts the lines.
    """
    if min(values.shape) < 2 or not ((values > 0).any() and (values < 0).any()):
        return np.empty((0, 2))
    lines = contour_generator(*positions, values.T, line_type="Separate").lines(0.0)
    gap = np.full((1, 2), np.nan)
    return np.concatenate([gap[:0], *(part for line in lines for part in (line, gap))])


def _turns(corners: np.ndarray) -> np.ndarray:
    """Return twice the signed area between the origin and each side of each polygon."""
    following = np.roll(corners, -1, axis=1)
    return corners[..., 0] * following[..., 1] - corners[..., 1] * following[..., 0]
