"""The [fluid] section: the viscosity in K, and the density between head and pressure."""

from typing import Any

import numpy as np

from homog.case.dimensions import as_number, find_quantities
from homog.case.keys import PERMEABILITY, Kind
from homog.core.errors import InputError
from homog.formats.quantities import LENGTH, PASCAL, Dimension, spell_dimension
from homog.formats.unit_names import GRAVITY

_PROPERTIES = {"viscosity": ((-1, 1, -1), "1 cP"), "density": ((-3, 1, 0), "1000 kg/m^3")}


class Fluid:
    def __init__(self, section: Any) -> None:
        if not isinstance(section, dict) or set(section) - set(_PROPERTIES):
            raise InputError("fluid: this section takes viscosity and density")
        self.given = {name: _read(name, value) for name, value in section.items()}

    def weight(self, place: str) -> float:
        """Return the pascals in a metre of head."""
        return GRAVITY * self._needed("density", place)

    def factor(self, given: Dimension, kind: Kind, pressure: Dimension, place: str) -> float:
        """Return the factor from SI to a value of `kind`, in a case with this `pressure`."""
        factor, dimension, heads = 1.0, np.array(given, dtype=float), pressure == LENGTH
        if kind[1:] == PERMEABILITY[1:] and given == (kind.length, 0, 0):  # or a connection factor
            factor = 1 / self._needed("viscosity", place)
            dimension -= _PROPERTIES["viscosity"][0]
        if np.allclose(dimension, kind.dimension(pressure)):
            return factor
        if np.allclose(dimension, kind.dimension(PASCAL if heads else LENGTH)):
            return factor * self.weight(place) ** (-kind.pressure if heads else kind.pressure)
        fitting = [spell_dimension(kind.dimension(either)) for either in (PASCAL, LENGTH)]
        wanted = " or ".join(dict.fromkeys(["m^2"] * (kind == PERMEABILITY) + fitting))
        hint = '; in 2D divide by the thickness: "50 m^3/day / 2 m"' * (kind == Kind(2, -1))
        found = spell_dimension(given)
        raise InputError(f"{place}: in SI this is {found}, but it must be {wanted}{hint}")

    def _needed(self, name: str, place: str) -> float:
        if name not in self.given:
            raise InputError(f'{place}: this needs [fluid] {name}, as in "{_PROPERTIES[name][1]}"')
        return self.given[name]


def _read(name: str, value: Any) -> float:
    (dimension, example), place = _PROPERTIES[name], f"fluid.{name}"
    measured = find_quantities(str(value), ())
    fits = measured.quantities and measured.dimension({}, place) == dimension
    size = as_number(measured.in_si(place), place) if fits else None
    if not (isinstance(size, float) and 0 < size < np.inf):
        raise InputError(f'{place}: give a positive {name} with its unit, as in "{example}"')
    return size
