"""Stored numbers that stand for others: a scale, an offset, and markers for no data."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from homog.formats.source import Request, Source


def marked(stored: np.ndarray, markers: Iterable[float]) -> np.ndarray:
    """Which values equal a marker, in the precision that they were stored in."""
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


class Reordered:
    """An array with its axes in another order, some reversed, and the rest held at one index."""

    def __init__(
        self,
        stored: Any,
        order: Iterable[int],
        backwards: Iterable[int] = (),
        held: dict[int, int] | None = None,
    ) -> None:
        self._stored, self._order, self._held = stored, list(order), held or {}
        self._backwards = set(backwards)
        self.shape = tuple(stored.shape[axis] for axis in self._order)
        self.dtype = stored.dtype

    def __getitem__(self, window: tuple[slice, ...]) -> np.ndarray:
        cuts = {axis: slice(index, index + 1) for axis, index in self._held.items()}
        for position, (axis, count) in enumerate(zip(self._order, self.shape, strict=True)):
            lo, hi, _ = (window[position] if position < len(window) else slice(None)).indices(count)
            cuts[axis] = slice(count - hi, count - lo) if axis in self._backwards else slice(lo, hi)
        block = np.asarray(self._stored[tuple(cut for _, cut in sorted(cuts.items()))])
        block = np.flip(block, tuple(self._backwards)).transpose(*self._order, *self._held)
        return block.reshape(block.shape[: len(self._order)])
