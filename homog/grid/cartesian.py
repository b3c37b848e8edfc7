"""The Cartesian grid, windows on it, and sums over boxes of its cells."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from math import factorial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

AXES = ("x", "y", "z")
SIDES = ("x_min", "x_max", "y_min", "y_max", "z_min", "z_max")  # Side s is on axis s // 2.
# A cell's corners in VTK's order, as offsets along the axes. In 1D and 2D, the first 2 and 4 count.
CORNERS = np.array([[i, j, k] for k in (0, 1) for i, j in ((0, 0), (1, 0), (1, 1), (0, 1))])


@dataclass(frozen=True)
class Window:
    """The cells lo <= index < hi. With a `side`, they are sampled on that side of the domain."""

    lo: tuple[int, ...]
    hi: tuple[int, ...]
    side: int | None = None

    @classmethod
    def around(cls, lo: np.ndarray, hi: np.ndarray, side: int | None = None) -> "Window":
        """Return the smallest window that holds the given boxes."""
        return cls(tuple(lo.min(axis=0).tolist()), tuple(hi.max(axis=0).tolist()), side)

    def grown(self, shape: tuple[int, ...]) -> "Window":
        """Return this window with one more layer of cells all round, within a grid of `shape`."""
        if 0 in self.shape:
            return self
        lo, hi = np.maximum(np.subtract(self.lo, 1), 0), np.minimum(np.add(self.hi, 1), shape)
        return Window(tuple(lo.tolist()), tuple(hi.tolist()))

    def flat(self, part: "Window") -> np.ndarray:
        """Return the flat index in this window of each cell of a part of it."""
        spans = zip(part.lo, part.hi, self.lo, strides_of(self.shape), strict=True)
        return outer_sum([(np.arange(lo, hi) - start) * step for lo, hi, start, step in spans])

    def place_of(self, index: np.ndarray) -> np.ndarray:
        """Return the flat index in this window of the grid's cells (n, d), or -1 if outside."""
        inside = ((index >= self.lo) & (index < self.hi)).all(axis=1)
        return np.where(inside, (index - self.lo) @ strides_of(self.shape), -1)

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(hi - lo for lo, hi in zip(self.lo, self.hi, strict=True))

    @property
    def slices(self) -> tuple[slice, ...]:
        return tuple(slice(lo, hi) for lo, hi in zip(self.lo, self.hi, strict=True))


@dataclass(frozen=True, eq=False)
class Domain:
    """A `Grid` that is a box, cut into cells by planes at `edges[axis]`."""

    edges: tuple[np.ndarray, ...]

    @property
    def dimension(self) -> int:
        return len(self.edges)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(edges) - 1 for edges in self.edges)

    @property
    def whole(self) -> Window:
        return Window((0,) * self.dimension, self.shape)

    @property
    def bounds(self) -> np.ndarray:
        return np.array([edges[[0, -1]] for edges in self.edges]).T

    @property
    def tags(self) -> tuple[str, ...]:
        return SIDES[: 2 * self.dimension]

    def __str__(self) -> str:
        return " x ".join(f"[{edges[0]:g}, {edges[-1]:g}]" for edges in self.edges)

    def widths(self, window: Window) -> list[np.ndarray]:
        return [np.diff(edges)[cut] for edges, cut in zip(self.edges, window.slices, strict=True)]

    def volumes(self, window: Window) -> np.ndarray:
        return reduce(np.multiply.outer, self.widths(window))

    def areas(self, window: Window, axis: int) -> np.ndarray:
        """Return the areas of the faces across an axis, as one layer."""
        widths = self.widths(window)
        widths[axis] = np.ones(1)
        return reduce(np.multiply.outer, widths)

    def hydrostatic(self, window: Window, gravity: np.ndarray) -> np.ndarray:
        return reduce(np.add, [g * x for g, x in zip(gravity, self.centres(window), strict=True)])

    def centres(self, window: Window) -> list[np.ndarray]:
        centres = [
            ((edges[1:] + edges[:-1]) / 2)[cut]
            for edges, cut in zip(self.edges, window.slices, strict=True)
        ]
        if window.side is not None:
            axis, upper = divmod(window.side, 2)
            centres[axis] = np.full_like(centres[axis], self.bounds[upper, axis])
        return list(np.meshgrid(*centres, indexing="ij", sparse=True))

    def on_side(self, window: Window, side: int) -> Window | None:
        axis, upper = divmod(side, 2)
        layer = self.shape[axis] - 1 if upper else 0
        if not window.lo[axis] <= layer < window.hi[axis]:
            return None
        lo, hi = list(window.lo), list(window.hi)
        lo[axis], hi[axis] = layer, layer + 1
        return Window(tuple(lo), tuple(hi), side)

    def face_geometry(
        self, window: Window, cell: np.ndarray, side: np.ndarray, k: np.ndarray, gravity: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        index, axis = np.unravel_index(cell, window.shape), side // 2
        widths = np.array([w[i] for w, i in zip(self.widths(window), index, strict=True)])
        across = widths[axis, np.arange(len(cell))]
        area = widths.prod(axis=0) / across
        along = k[(*index, *[axis] * (k.ndim - self.dimension))]
        return area, 2 * along * area / across, gravity[axis] * across * (side % 2 - 0.5)

    def locate(self, points: np.ndarray, window: Window) -> np.ndarray:
        """Return the flat index of each point's cell in a window, or -1.

        A point on a face belongs to the upper cell.
        """
        flat, inside = np.zeros(len(points), dtype=np.int64), np.ones(len(points), dtype=bool)
        for edges, along, lo, hi in zip(self.edges, points.T, window.lo, window.hi, strict=True):
            index = interval_of(edges, along)
            flat, inside = flat * (hi - lo) + index - lo, inside & (lo <= index) & (index < hi)
        return np.where(inside, flat, -1)

    def mesh(self, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        d, lattice = self.dimension, np.stack(np.meshgrid(*self.edges, indexing="ij"), axis=-1)
        first = np.column_stack(np.nonzero(chosen)) @ (strides := strides_of(lattice.shape[:-1]))
        return lattice.reshape(-1, d), first[:, None] + CORNERS[: 2**d, :d] @ strides

    def velocities(self, window: Window, outflows: np.ndarray) -> np.ndarray:
        through = (outflows[..., 1::2] - outflows[..., ::2]) / 2
        for axis in range(self.dimension):
            through[..., axis] /= self.areas(window, axis)
        return through

    def box_widths(self, lo: np.ndarray, hi: np.ndarray) -> np.ndarray:
        """Return the (n, d) side lengths of boxes of cells."""
        return np.column_stack([e[hi[:, a]] - e[lo[:, a]] for a, e in enumerate(self.edges)])

    def box_means(
        self, values: np.ndarray, window: Window, lo: np.ndarray, hi: np.ndarray
    ) -> np.ndarray:
        """Return the volume means over boxes of a scalar given on the window."""
        volumes = self.volumes(window)
        lo, hi = lo - window.lo, hi - window.lo
        sums = reduce_boxes(np.add, values * volumes, lo, hi)
        return sums / reduce_boxes(np.add, volumes, lo, hi)


def interval_of(planes: np.ndarray, along: np.ndarray) -> np.ndarray:
    """Return which interval between planes holds each coordinate; on a plane, the upper one."""
    # The slack keeps round-off in a point from deciding its side of a plane.
    return np.searchsorted(planes[1:-1] - 1e-9 * np.diff(planes)[:-1], along)


def strides_of(shape: tuple[int, ...] | np.ndarray) -> np.ndarray:
    return np.append(np.cumprod(shape[:0:-1])[::-1], 1).astype(np.int64)


def leading_axis(first: np.ndarray, second: np.ndarray, shape: Sequence[int]) -> np.ndarray:
    """Return the first axis along which each pair of cells differs."""
    return np.not_equal(np.unravel_index(first, shape), np.unravel_index(second, shape)).argmax(0)


def outer_sum(parts: list[np.ndarray]) -> np.ndarray:
    return reduce(np.add.outer, parts)


def cells_in_boxes(lo: np.ndarray, hi: np.ndarray, shape: tuple) -> tuple[np.ndarray, np.ndarray]:
    """Return pairs (box, flat index of one of its cells), box by box."""
    box, cell = np.arange(len(lo)), lo @ strides_of(shape)
    for axis, stride in enumerate(strides_of(shape)):
        counts = (hi - lo)[box, axis]
        row = np.repeat(np.arange(len(box)), counts)
        step = np.arange(len(row)) - (np.cumsum(counts) - counts)[row]
        box, cell = box[row], cell[row] + stride * step
    return box, cell


def boxes_by_shape(
    values: np.ndarray, lo: np.ndarray, hi: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield, for each shape of box, which boxes have it, and their values as one stack."""
    sizes = hi - lo
    dimension = lo.shape[1]
    kinds = np.ravel_multi_index(tuple(sizes.T), tuple(sizes.max(axis=0, initial=0) + 1))
    for kind in np.unique(kinds):
        chosen = np.flatnonzero(kinds == kind)
        shape = tuple(sizes[chosen[0]])
        views = sliding_window_view(values, shape, tuple(range(dimension)))
        yield chosen, views[tuple(lo[chosen].T)]


def reduce_boxes(
    operation: np.ufunc, values: np.ndarray, lo: np.ndarray, hi: np.ndarray
) -> np.ndarray:
    """Return the sum, minimum or the like of a scalar over each box lo <= index < hi."""
    reduced = np.empty(len(lo), dtype=values.dtype)
    for chosen, stack in boxes_by_shape(values, lo, hi):
        reduced[chosen] = operation.reduce(stack.reshape(len(chosen), -1), axis=1)
    return reduced


def simplex_volumes(corners: np.ndarray) -> np.ndarray:
    """Return the volumes of simplices with (n, d + 1, d) corners."""
    return np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / factorial(corners.shape[2])


def inside_out(corners: np.ndarray) -> np.ndarray:
    """Return which simplices have a negative signed volume."""
    return np.linalg.det(corners[:, 1:] - corners[:, :1]) < 0


def swap_last_two(by_corner: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """Return a copy in which the last two corners of the chosen simplices have changed places."""
    swapped = by_corner.copy()
    swapped[:, -2:] = np.where(chosen[:, None], by_corner[:, :-3:-1], by_corner[:, -2:])
    return swapped


def point_text(point: Sequence[float] | np.ndarray) -> str:
    return "(" + ", ".join(f"{value:g}" for value in point) + ")"
