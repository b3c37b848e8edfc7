"""Views of a stored array that unpack or reorder it a window at a time."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from homog.formats.source import Request, Source


def marked(stored: np.ndarray, markers: Iterable[float]) -> np.ndarray:
    """Return which values equal a marker, in the precision that they were stored in."""
    found = np.zeros(stored.shape, dtype=bool)
    for marker in markers:
        with np.errstate(over="ignore"):
            same = stored.dtype.type(marker) if stored.dtype.kind == "f" else np.float64(marker)
            found |= np.isnan(stored) if np.isnan(marker) else stored == same
            if 1e30 < abs(marker) < np.inf:  # such as the largest float, which writers round
                found |= abs(stored.astype(float) - marker) < 1e-5 * abs(marker)
    return found


@dataclass(frozen=True)
class Packed:
    """An array that gives scale * stored + offset a window at a time, and NaN for no data."""

    stored: Any
    scale: float = 1.0
    offset: float = 0.0
    markers: tuple[float, ...] = ()
    valid: tuple[float, float] = (-np.inf, np.inf)
    unsigned: bool = False  # classic NetCDF has signed integers only

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.stored.shape)

    @property
    def dtype(self) -> np.dtype:
        return self.stored.dtype

    @property
    def has_gaps(self) -> bool:
        return bool(self.markers) or self.valid != (-np.inf, np.inf)

    @property
    def notes(self) -> list[str]:
        formula = f"values are {self.scale:g} times the stored number, plus {self.offset:g}"
        return [formula] * ((self.scale, self.offset) != (1, 0))

    def __getitem__(self, window: tuple[slice, ...]) -> np.ndarray:
        stored = np.asarray(self.stored[window])
        missing, (low, high) = marked(stored, self.markers), self.valid
        if self.unsigned and stored.dtype.kind == "i":
            stored = stored.view(stored.dtype.str.replace("i", "u"))
            low, high = (v + 256**stored.itemsize * (-np.inf < v < 0) for v in self.valid)
        values = stored.astype(stored.dtype if stored.dtype.kind == "f" else float)
        with np.errstate(over="ignore", invalid="ignore"):
            missing |= (values < values.dtype.type(low)) | (values > values.dtype.type(high))
            if self.notes:
                values = values.astype(float) * self.scale + self.offset
        values[missing] = np.nan
        return values


def rescale(request: Request, source: Source, scale: float, offset: float) -> None:
    """Apply a file's scale and offset to a source. No-data markers match the stored numbers."""
    if (scale, offset) != (1, 0):
        source.values = Packed(
            source.values, scale, offset, source.nodata + request.options.markers
        )
        source.nodata = (np.nan,) * source.values.has_gaps
        source.notes += source.values.notes


@dataclass(frozen=True)
class Reordered:
    """A part of an array, with its axes in another order, that is read a window at a time.

    `cells` maps stored axes, in their new order, to the indices that are kept; a range that runs
    backwards reverses its axis. The axes in `held` are cut at one index and dropped. Any later
    axes, such as a tensor's components, stay whole and last, and are not counted in `shape`.
    """

    stored: Any
    cells: Mapping[int, range]
    held: Mapping[int, int] = field(default_factory=dict)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.cells.values()))

    @property
    def dtype(self) -> np.dtype:
        return self.stored.dtype

    def __getitem__(self, window: tuple[slice, ...]) -> np.ndarray:
        cuts = {axis: slice(index, index + 1) for axis, index in self.held.items()}
        for position, (axis, cells) in enumerate(self.cells.items()):
            wanted = cells[window[position]] if position < len(window) else cells
            low, high = sorted((wanted[0], wanted[-1]))
            cuts[axis] = slice(low, high + 1)  # HDF5 cannot read backwards
        block = np.asarray(self.stored[tuple(cut for _, cut in sorted(cuts.items()))])
        block = np.flip(block, tuple(axis for axis, cells in self.cells.items() if cells.step < 0))
        block = block.transpose(*self.held, *self.cells, *range(len(cuts), block.ndim))
        return block[(0,) * len(self.held)]
