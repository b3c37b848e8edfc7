"""The shapes of corner-point cells. z is depth, and grows with k."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from homog.grid.corner_point.locating import locate
from homog.grid.corner_point.pillars import along_pillars, at_corners

_SLAB = 2**15  # The corners of this many cells are held at once.


@dataclass(frozen=True, eq=False)
class Geometry:
    """`pillars` (ni + 1, nj + 1, 2, 3) are two points on each pillar. `depths`
    (ni, nj, nk, 2, 2, 2) place each cell's corners on them, by the corner's offsets in i, j, k.
    """

    pillars: np.ndarray
    depths: np.ndarray

    @property
    def shape(self) -> tuple[int, ...]:
        return self.depths.shape[:3]

    def __getitem__(self, cells: Sequence[slice]) -> "Geometry":
        """Return a box of cells, as views."""
        ranges = [cut.indices(n) for cut, n in zip(cells[:2], self.shape, strict=False)]
        around = tuple(slice(start, stop + 1) for start, stop, _ in ranges)
        return Geometry(self.pillars[around], self.depths[tuple(cells)])

    def copy(self) -> "Geometry":
        return Geometry(self.pillars.copy(), self.depths.copy())

    def corners(self) -> np.ndarray:
        """Return the cells' corner points, as (ni, nj, nk, 2, 2, 2, 3)."""
        return along_pillars(at_corners(self.pillars)[:, :, None, :, :, None], self.depths)

    def centres(self) -> np.ndarray:
        """Return the means of the corners, as Eclipse and OPM Flow take them."""
        return self._centres

    def thicknesses(self) -> np.ndarray:
        return np.einsum("ijkab->ijk", self.depths[..., 1] - self.depths[..., 0]) / 4

    def axes(self) -> np.ndarray:
        """Return the vectors (ni, nj, nk, 3, 3) between opposite faces' centres, by i, j, k."""
        return self.by_slab(lambda part: _EDGES @ part.corners().reshape(*part.shape, 8, 3))

    def extents(self) -> np.ndarray:
        """Return DX, DY and DZ for Peaceman's index: two lengths on the map, and a thickness."""
        axes = self.axes()
        lengths = np.hypot(axes[..., :2, 0], axes[..., :2, 1])
        return np.concatenate([lengths, axes[..., 2:, 2]], axis=-1)

    def signed_volumes(self) -> np.ndarray:
        """Return the trilinear volumes, positive where i, j and k turn as x, y and z do."""
        return self.by_slab(_signed_volumes)

    def volumes(self) -> np.ndarray:
        return self._volumes

    @cached_property
    def _centres(self) -> np.ndarray:
        return _read_only(self.by_slab(_mean_corners))

    @cached_property
    def _volumes(self) -> np.ndarray:
        return _read_only(np.abs(self.signed_volumes()))

    @property
    def is_right_handed(self) -> bool:
        return bool(np.sign(self.signed_volumes()).sum() >= 0)

    def bounds(self, cells: np.ndarray) -> np.ndarray:
        """Return the lowest and the highest coordinates of the cells in a mask."""
        used = cells.any(axis=2)
        chosen = cells[..., None, None]
        top = self.depths[..., 0].min(axis=2, where=chosen, initial=np.inf)[used]
        bottom = self.depths[..., 1].max(axis=2, where=chosen, initial=-np.inf)[used]
        points = along_pillars(at_corners(self.pillars)[used], np.stack([top, bottom]))
        return np.array([points.reshape(-1, 3).min(axis=0), points.reshape(-1, 3).max(axis=0)])

    def locate(self, points: np.ndarray, cells: np.ndarray | None = None) -> np.ndarray:
        """Return the flat index of each point's cell, or -1. A mask `cells` limits the search."""
        cells = self.thicknesses() > 0 if cells is None else cells
        return locate(self.pillars, self.depths, cells, np.asarray(points, dtype=float))

    def by_slab(self, function: Callable[["Geometry"], np.ndarray]) -> np.ndarray:
        """Return a value for each cell, computed on pieces that fit the processor's cache."""
        pieces = [function(self[(cut,) + (slice(None),) * 2]) for cut in slabs(self.shape)]
        return np.concatenate(pieces)


def slabs(shape: Sequence[int], start: int = 0) -> Iterator[slice]:
    """Yield ranges of i that cover a box of cells which begins at `start`."""
    step = max(2, _SLAB // max(1, shape[1] * shape[2]))
    for first in range(0, max(shape[0], 1), step):
        yield slice(start + first, start + min(first + step, shape[0]))


def cell_text(index: Iterable[int | np.integer]) -> str:
    """Return a cell as decks name it, counted from 1."""
    return "(" + ", ".join(str(i + 1) for i in index) + ")"


_SIGNS = 2.0 * np.indices((2, 2, 2)).reshape(3, 8) - 1
_EDGES = _SIGNS / 4
_TWISTS = _SIGNS[[1, 0, 0]] * _SIGNS[[2, 2, 1]] / 2


def _read_only(values: np.ndarray) -> np.ndarray:
    values.flags.writeable = False
    return values


def _mean_corners(part: Geometry) -> np.ndarray:
    middles = (part.depths[..., 0] + part.depths[..., 1]) / 2
    return (
        np.einsum("ijkabx->ijkx", along_pillars(at_corners(part.pillars)[:, :, None], middles)) / 4
    )


def _signed_volumes(part: Geometry) -> np.ndarray:
    """Integrate the Jacobian of x = a u + b v + c w + bc v w + ac u w + ab u v + ..."""
    corners = part.corners().reshape(-1, 8, 3)
    corners -= corners[:, :1].copy()
    a, b, c, bc, ac, ab = (np.vstack([_EDGES, _TWISTS]) @ corners).transpose(1, 2, 0)
    twist = _triple(a, ab, ac) + _triple(ab, b, bc) + _triple(ac, bc, c)
    volumes = (_triple(a, b, c) + twist / 12).reshape(part.shape)
    return np.where(part.thicknesses() == 0, 0.0, volumes)


def _triple(a: np.ndarray, b: np.ndarray, c: np.ndarray) -> np.ndarray:
    x, y, z = (a[i] * (b[i - 2] * c[i - 1] - b[i - 1] * c[i - 2]) for i in range(3))
    return x + y + z
