"""What each format's reader is asked, and what it gives."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np

from homog.core.errors import InputError
from homog.formats.numbers import error_at
from homog.formats.options import ReadOptions

Quantity = Literal["permeability", "porosity", "other", "any"]


@dataclass(frozen=True)
class Request:
    path: Path
    options: ReadOptions
    quantity: Quantity = "any"
    dimension: int | None = None  # of the stored grid, where the caller knows it
    grid_shape: tuple[int, ...] | None = None  # for a file that states none
    verbatim: bool = False  # the array is wanted as stored, whichever axes are the grid's

    @property
    def shape(self) -> tuple[int, ...] | None:
        return self.options.shape or self.grid_shape

    @property
    def scalar(self) -> bool:
        return self.quantity in ("porosity", "other")

    def error(self, cause: str, line: int | None = None) -> InputError:
        return error_at(self.path, line, cause)


@dataclass
class Source:
    """A file's values as written, indexed [i, j, k] and then by tensor component."""

    values: Any  # an array, or anything with `shape` that gives one for a tuple of slices
    dimension: int
    format: str
    widths: tuple[np.ndarray, ...] | None = None
    unit: str | None = None
    length_unit: str | None = None
    nodata: tuple[float, ...] = ()
    notes: list[str] = field(default_factory=list)
    variables: tuple[str, ...] = ()
    includes: tuple[Path, ...] = ()
    down: tuple[int, int] | None = None  # the vertical axis, and 1 for depth or -1 for height
    z_is_usually_up: bool = False  # by the format's custom, which a case is free to overrule
    turns: bool = False  # the file fixes its axes, so moving them turns the tensors too

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(int(n) for n in self.values.shape[: self.dimension])
