"""The Cartesian grid, windows on it, and sums over boxes of its cells."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from math import factorial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

AXES = ("x", "y", "z")
SIDES = ("x_min", "x_max", "y_min", "y_max", "z_min", "z_max")  # side s is on axis s // 2


@dataclass(frozen=True)
class Window:
    """The cells lo <= index < hi. With a `side`, they are sampled on that side of the domain."""

    lo: tuple[int, ...]
    hi: tuple[int, ...]
    side: int | None = None

    @classmethod
    def around(cls, lo: np.ndarray, hi: np.ndarray, side: int | None = None) -> "Window":
        """The smallest window that holds the given boxes."""
        return cls(tuple(lo.min(axis=0).tolist()), tuple(hi.max(axis=0).tolist()), side)

    def grown(self, shape: tuple[int, ...]) -> "Window":
        """With one more layer of cells all round, as far as a grid of that shape has them."""
        if 0 in self.shape:
            return self
        lo, hi = np.maximum(np.subtract(self.lo, 1), 0), np.minimum(np.add(self.hi, 1), shape)
        return Window(tuple(lo.tolist()), tuple(hi.tolist()))

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(hi - lo for lo, hi in zip(self.lo, self.hi, strict=True))

    @property
    def slices(self) -> tuple[slice, ...]:
        return tuple(slice(lo, hi) for lo, hi in zip(self.lo, self.hi, strict=True))


@dataclass(frozen=True, eq=False)
class Domain:
    """A box cut into cells by planes at `edges[axis]`."""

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
        """The lowest and the highest corner."""
        return np.array([edges[[0, -1]] for edges in self.edges]).T

    def __str__(self) -> str:
        return " x ".join(f"[{edges[0]:g}, {edges[-1]:g}]" for edges in self.edges)

    def widths(self, window: Window) -> list[np.ndarray]:
        return [np.diff(edges)[cut] for edges, cut in zip(self.edges, window.slices, strict=True)]

    def volumes(self, window: Window) -> np.ndarray:
        return reduce(np.multiply.outer, self.widths(window))

    def areas(self, window: Window, axis: int) -> np.ndarray:
        """Of the faces across an axis, as one layer."""
        widths = self.widths(window)
        widths[axis] = np.ones(1)
        return reduce(np.multiply.outer, widths)

    def hydrostatic(self, window: Window, gravity: np.ndarray) -> np.ndarray:
        """gravity . x at the centres: the pressure less the potential."""
        return reduce(np.add, [g * x for g, x in zip(gravity, self.centres(window), strict=True)])

    def centres(self, window: Window) -> list[np.ndarray]:
        """One coordinate array per axis, which broadcast to the window's shape."""
        centres = [
            ((edges[1:] + edges[:-1]) / 2)[cut]
            for edges, cut in zip(self.edges, window.slices, strict=True)
        ]
        if window.side is not None:
            axis, upper = divmod(window.side, 2)
            centres[axis] = np.full_like(centres[axis], self.bounds[upper, axis])
        return list(np.meshgrid(*centres, indexing="ij", sparse=True))

    def on_side(self, window: Window, side: int) -> Window | None:
        """The layer of the window that touches a side of the domain, if any does."""
        axis, upper = divmod(side, 2)
        layer = self.shape[axis] - 1 if upper else 0
        if not window.lo[axis] <= layer < window.hi[axis]:
            return None
        lo, hi = list(window.lo), list(window.hi)
        lo[axis], hi[axis] = layer, layer + 1
        return Window(tuple(lo), tuple(hi), side)

    def box_widths(self, lo: np.ndarray, hi: np.ndarray) -> np.ndarray:
        """The (n, d) side lengths of boxes of cells."""
        return np.column_stack([e[hi[:, a]] - e[lo[:, a]] for a, e in enumerate(self.edges)])

    def box_means(
        self, values: np.ndarray, window: Window, lo: np.ndarray, hi: np.ndarray
    ) -> np.ndarray:
        """Volume means over boxes of a scalar given on the window."""
        volumes = self.volumes(window)
        lo, hi = lo - window.lo, hi - window.lo
        sums = reduce_boxes(np.add, values * volumes, lo, hi)
        return sums / reduce_boxes(np.add, volumes, lo, hi)


def strides_of(shape: tuple[int, ...] | np.ndarray) -> np.ndarray:
    return np.append(np.cumprod(shape[:0:-1])[::-1], 1).astype(np.int64)


def outer_sum(parts: list[np.ndarray]) -> np.ndarray:
    return reduce(np.add.outer, parts)


def cells_in_boxes(lo: np.ndarray, hi: np.ndarray, shape: tuple) -> tuple[np.ndarray, np.ndarray]:
    """Pairs (box, flat index of one of its cells), box by box."""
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
    """For each shape of box: which boxes have it, and their values as one stack."""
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
    """The sum, minimum or the like of a scalar over each box lo <= index < hi."""
    reduced = np.empty(len(lo), dtype=values.dtype)
    for chosen, stack in boxes_by_shape(values, lo, hi):
        reduced[chosen] = operation.reduce(stack.reshape(len(chosen), -1), axis=1)
    return reduced


def simplex_volumes(corners: np.ndarray) -> np.ndarray:
    """Of simplices with (n, d + 1, d) corners."""
    return np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / factorial(corners.shape[2])


def inside_out(corners: np.ndarray) -> np.ndarray:
    """Which simplices have a negative signed volume."""
    return np.linalg.det(corners[:, 1:] - corners[:, :1]) < 0


def swap_last_two(by_corner: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """A copy in which the last two corners of the chosen simplices have changed places."""
    swapped = by_corner.copy()
    swapped[:, -2:] = np.where(chosen[:, None], by_corner[:, :-3:-1], by_corner[:, -2:])
    return swapped


def point_text(point: Sequence[float] | np.ndarray) -> str:
    return "(" + ", ".join(f"{value:g}" for value in point) + ")"
