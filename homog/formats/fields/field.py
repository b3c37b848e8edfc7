"""A field in a file, arranged and converted as the options ask."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from homog.formats.fields.arrangement import arrange
from homog.formats.fields.conversion import Conversion
from homog.formats.fields.detection import read_source
from homog.formats.limits import check_size, spell
from homog.formats.options import ReadOptions
from homog.formats.source import Quantity, Request, Source


class StoredField:
    """A field that is read a window at a time.

    `shape` is the grid's, and `components` is (), (d,) or (d, d). `files` are all that were
    read. `notes` say how the file was understood. `down` is the direction of gravity, if the
    format tells it; `presumed_down` also follows a format's custom.
    """

    def __init__(self, request: Request, source: Source, dimension: int | None) -> None:
        self._request, self._source = request, source
        self._arrangement = arrange(request, source, dimension)
        self._conversion = Conversion(request, source)
        self.shape = self._arrangement.shape
        self.components = (len(self.shape),) * (len(source.values.shape) - source.dimension)
        self.format = source.format
        self.variables = source.variables
        axis, sign = source.down or (2, 0)
        direction = self._arrangement.direction(axis) if sign else None
        self.down = direction and tuple(sign * step for step in direction)
        up = self._arrangement.direction(2) if source.z_is_usually_up and not sign else None
        self.presumed_down = self.down or (up and tuple(-step for step in up))
        self.notes = (*source.notes, *self._arrangement.notes)
        if self.down:
            axis = int(np.flatnonzero(self.down)[0])
            end = "top, so it is depth" if self.down[axis] > 0 else "bottom, so it is height"
            self.notes += (f"{'xyz'[axis]} starts at the {end}",)
        self.files = (request.path, *source.includes)
        self.unit = self._conversion.unit
        self.length_unit = self._conversion.length_unit

    @property
    def widths(self) -> tuple[np.ndarray, ...] | None:
        """Return the cells' widths along each axis, if the file has them.

        They are in metres if `unit` was given.
        """
        if self._source.widths is None:
            return None
        factor = self._conversion.length_factor()
        return tuple(factor * w for w in self._arrangement.widths(self._source.widths))

    def window(self, lo: Sequence[int] | np.ndarray, hi: Sequence[int] | np.ndarray) -> np.ndarray:
        """Return a new array of the cells from `lo` up to, and without, `hi`."""
        lo, hi = [int(i) for i in lo], [int(i) for i in hi]
        if not all(0 <= a <= b <= n for a, b, n in zip(lo, hi, self.shape, strict=True)):
            raise IndexError(f"cells {lo} to {hi} are outside a grid of {spell(self.shape)}")
        size = (*(b - a for a, b in zip(lo, hi, strict=True)), *self.components)
        if 0 in size:
            return np.empty(size)
        check_size(size, self._request.path)
        try:
            return self._conversion.apply(self._arrangement.cut(self._source.values, lo, hi), lo)
        except MemoryError:
            raise self._request.error(f"no memory for {spell(size)} values; use `box`") from None
        except OSError as error:
            raise self._request.error(f"the values cannot be read ({error})") from None

    def box_option(self, lo: Sequence[int], hi: Sequence[int]) -> list[int]:
        """Return the value of the option `box` that would make this window the field."""
        return self._arrangement.box(lo, hi)

    def read(self) -> np.ndarray:
        return self.window([0] * len(self.shape), self.shape)


def open_field(
    path: str | os.PathLike[str],
    options: ReadOptions | None = None,
    *,
    quantity: Quantity = "permeability",
    dimension: int | None = None,
    grid_shape: Sequence[int] | None = None,
) -> StoredField:
    """Open a field file. Of .npy, HDF5, NetCDF-4 and MetaImage, only the windows are read.

    `quantity` picks the variable in a file with several, and the checks: permeability and
    porosity are never negative, and only permeability has components. "any" picks as for
    permeability and checks no signs. `dimension` and `grid_shape` are the caller's grid, where
    it has one; they settle what the file and the options leave open.
    """
    options = options or ReadOptions()
    if grid_shape is not None:
        dimension = len(grid_shape)
    stored_dimension = 3 if options.layer or options.squeeze else dimension
    if options.box or options.shape:
        stored_dimension = len(options.shape or options.box[0])  # type: ignore[index]
    reshaped = options.transpose or options.box or options.layer
    hint = None if grid_shape is None or reshaped else tuple(int(n) for n in grid_shape)
    return _open(Request(Path(path), options, quantity, stored_dimension, hint), dimension)


def read_field(path: str | os.PathLike[str], **options: Any) -> np.ndarray:
    """Read a field as a float array indexed [i, j, k], x first.

    A diagonal permeability has a last axis of length d, a full one two such axes. Inactive and
    no-data cells are 0. The options are those of a case file's `{ file = ... }`: shape, variable,
    layer, box, squeeze, transpose, flip, realisation, nodata, threshold, labels, log, unit,
    length_unit, scale, format, decimal, skip_rows, sheet and ignore.

        k = read_field("PERM.INC", shape=(24, 25, 15))
        k = read_field("spe_perm.dat", layer=85, variable="kx")
    """
    chosen = ReadOptions.of(**options)
    if chosen.rearranges or chosen.shape:
        return open_field(path, chosen, quantity="any").read()
    return _open(Request(Path(path), chosen, verbatim=True), None).read()


def _open(request: Request, dimension: int | None) -> StoredField:
    try:
        return StoredField(request, read_source(request), dimension)
    except MemoryError:
        raise request.error("there is not enough memory to read this file") from None
