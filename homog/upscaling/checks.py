"""Checks of the arrays and sizes that users pass."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from homog.core.errors import InputError

Counts = int | Sequence[int]
CellSize = float | Sequence[ArrayLike]


def real_array(name: str, values: ArrayLike) -> np.ndarray:
    """Return an array of real numbers, with zeros in place of masked entries."""
    try:
        array = np.asarray(values.filled(0) if isinstance(values, np.ma.MaskedArray) else values)
    except ValueError as error:
        raise InputError(f"{name}: expected an array of numbers ({error})") from error
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name}: expected real numbers, not values of type {array.dtype}")
    return array


def per_axis(values: Any) -> int | None:
    """Return how many entries an argument has, unless it is a single value."""
    return len(values) if isinstance(values, Sequence) or np.ndim(values) else None


def _entries(values: Any, d: int) -> list[Any]:
    return [values] * d if per_axis(values) is None else list(values)


def dimension_of(k: np.ndarray, block: Counts | None, cell_size: CellSize | None) -> int:
    d = per_axis(block)
    d = per_axis(cell_size) if d is None else d
    if d is None:
        if k.shape[2:] == (2,):
            raise InputError(
                f"permeability: the shape {k.shape} may be a 2D diagonal tensor or a 3D scalar; "
                "give block or cell_size with one entry per axis"
            )
        d = 2 if k.shape[2:] in ((), (2, 2)) else 3
    if d not in (2, 3):
        raise InputError(f"block and cell_size take 2 or 3 entries, one per axis, not {d}")
    if k.ndim < d or k.shape[d:] not in ((), (d,), (d, d)) or k.size == 0:
        raise InputError(
            f"permeability: the shape {k.shape} is not that of a {d}D grid, "
            f"alone or followed by ({d},) or ({d}, {d})"
        )
    return d


def counts(name: str, values: Counts, d: int) -> tuple[int, ...]:
    entries = _entries(values, d)
    whole = all(isinstance(n, Integral) and not isinstance(n, bool) and int(n) > 0 for n in entries)
    if len(entries) != d or not whole:
        raise InputError(f"{name}: expected {d} positive whole numbers of cells, not {values!r}")
    return tuple(min(int(n), 2**31) for n in entries)


def cell_widths(cell_size: CellSize | None, shape: tuple[int, ...]) -> tuple[np.ndarray, ...]:
    d = len(shape)
    sizes = _entries(1.0 if cell_size is None else cell_size, d)
    if len(sizes) != d:
        raise InputError(f"cell_size: expected {d} entries, one per axis, not {len(sizes)}")
    widths = []
    for axis, size, count in zip("xyz", sizes, shape, strict=False):
        given = real_array("cell_size", size).astype(float)
        if given.shape not in ((), (1,), (count,)):
            raise InputError(f"cell_size: {given.size} widths along {axis}, for {count} cells")
        if not (np.isfinite(given) & (given > 0)).all():
            raise InputError(f"cell_size: the widths along {axis} must be positive and finite")
        widths.append(np.broadcast_to(given, count))
    return tuple(widths)
