"""Cell widths from the positions that a file states."""

import logging

import numpy as np

from homog.core.parallel import launcher_rank
from homog.formats.source import Request, Source

_EQUATOR, _ECCENTRICITY_SQUARED = 6378137.0, 6.69437999014e-3  # of WGS 84
_MOST_DISTORTION = 0.02


def even_widths(centres: np.ndarray) -> np.ndarray | None:
    """Return the widths of evenly spaced centres.

    Uneven centres do not tell where the faces are.
    """
    if len(centres) < 2:
        return None
    width = (float(centres[-1]) - float(centres[0])) / (len(centres) - 1)
    rounding = 2 * float(np.spacing(abs(centres).max()))
    if not np.allclose(np.diff(centres), width, rtol=1e-2, atol=rounding):
        return None
    digits = 6 if centres.dtype.itemsize == 4 and centres.dtype.kind == "f" else 12
    return np.full(len(centres), float(f"{abs(width):.{digits}g}"))


def set_spacing(request: Request, source: Source, sizes: list[float]) -> None:
    """Give a source one cell size for each axis."""
    sizes = [float(size) for size in sizes[: source.dimension]]
    if not all(0 < size < np.inf for size in sizes):
        raise request.error(f"the file's cell sizes, {sizes}, are not all positive")
    source.widths = tuple(map(np.full, source.shape, sizes))


def degrees_to_metres(request: Request, source: Source, latitude: float | None) -> None:
    """Convert widths in longitude and latitude, if one size holds for all rows of the map."""
    widths, source.widths, source.length_unit = source.widths, None, None
    note = "the cell sizes are in degrees and are not used; reproject the map, or give them"
    if widths and latitude is not None and abs(latitude) < 90:
        middle, span = np.radians(latitude), np.radians(widths[1].sum())
        if abs(np.tan(middle)) * span + span**2 / 8 <= _MOST_DISTORTION:
            flattened = 1 - _ECCENTRICITY_SQUARED * np.sin(middle) ** 2
            east = _EQUATOR * np.cos(middle) / flattened**0.5
            north = _EQUATOR * (1 - _ECCENTRICITY_SQUARED) / flattened**1.5
            source.widths = (
                np.radians(widths[0]) * east,
                np.radians(widths[1]) * north,
                *widths[2:],
            )
            source.length_unit = "m"
            note = (
                f"the cell sizes are in degrees; at latitude {latitude:.4g} they are taken as "
                f"{source.widths[0][0]:.4g} m x {source.widths[1][0]:.4g} m"
            )
    warn(request, source, note)


def warn(request: Request, source: Source, note: str) -> None:
    source.notes.append(note)
    if launcher_rank() == 0:
        logging.getLogger("homog").warning(f"{request.path}: {note}")
