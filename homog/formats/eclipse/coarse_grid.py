"""The GRID and EDIT sections of a model whose pore volumes and transmissibilities are given."""

from collections.abc import Iterator

import numpy as np

from homog.formats.eclipse.export import array_lines, geometry_lines, record_lines
from homog.formats.eclipse.model import Rock
from homog.formats.eclipse.units import GRIDUNIT_WORDS, MILLIDARCY, Units
from homog.grid.cartesian import strides_of
from homog.grid.corner_point import Geometry
from homog.grid.network import Network

_OVERLAP = 1e-3  # metres by which two sides must overlap, for any simulator to see a face


def grid_lines(
    geometry: Geometry, rock: Rock, pore_volumes: np.ndarray, network: Network, units: Units
) -> Iterator[str]:
    """Yield the sections in a deck's `units`, from SI. The network must have `first` < `second`."""
    scaled = ((a / units.length).round(5) for a in (geometry.pillars, geometry.depths))
    yield f"\nGRIDUNIT\n'{GRIDUNIT_WORDS[units.length_unit]}' /"
    yield from geometry_lines(Geometry(*scaled))
    yield from array_lines("ACTNUM", rock.active.astype(int))
    yield "\n-- Means, for display. EDIT and NNC give the pore volumes and transmissibilities."
    assert rock.porosity is not None
    assert rock.permeability is not None
    yield from array_lines("PORO", rock.porosity, digits=6)
    for axis, name in enumerate("XYZ"):
        yield from array_lines(f"PERM{name}", rock.permeability[..., axis] / MILLIDARCY, digits=6)
    yield "\n-- So that the coarse faults add no connections of their own."
    for name in ("MULTX", "MULTY"):
        yield from array_lines(name, np.zeros(geometry.shape))

    values = network.transmissibility / units.transmissibility
    by_axis, listed = np.zeros((3, *geometry.shape)), np.ones(len(values), dtype=bool)
    for axis, stride in enumerate(strides_of(geometry.shape)):
        direct = network.second - network.first == stride
        direct &= _meets_the_next(geometry, axis).ravel()[network.first]
        by_axis[axis].flat[network.first[direct]] = values[direct]
        listed &= ~direct
    if listed.any():
        ends = (
            np.unravel_index(end[listed], geometry.shape) for end in (network.first, network.second)
        )
        cells = (np.vstack(list(ends)).T + 1).tolist()
        records = zip(cells, values[listed].tolist(), strict=True)
        yield from record_lines("NNC", (f"{' '.join(map(str, c))} {t:.8g}" for c, t in records))
    yield "\nEDIT"
    yield from array_lines("PORV", pore_volumes / units.volume, digits=9)
    for name, transmissibilities in zip("XYZ", by_axis, strict=True):
        yield from array_lines(f"TRAN{name}", transmissibilities, digits=8)


def _meets_the_next(geometry: Geometry, axis: int) -> np.ndarray:
    """Return which cells share a face with the next along an axis.

    Only there does TRANX or its kin apply.
    """
    depths = geometry.depths
    meets = np.ones(geometry.shape, dtype=bool)
    if axis < 2:
        ours, theirs = depths.take(1, 3 + axis), np.roll(depths, -1, axis).take(0, 3 + axis)
        top = np.maximum(ours[..., 0], theirs[..., 0])
        meets = (np.minimum(ours[..., 1], theirs[..., 1]) - top).max(axis=-1) > _OVERLAP
    meets.swapaxes(0, axis)[-1] = False
    return meets
