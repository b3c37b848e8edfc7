"""The label, colours and unit of each field and history, by what a run's physics declares."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import Colormap, LinearSegmentedColormap, ListedColormap

from homog.report.scales import Scale
from homog.results.reader import physics_of
from homog.results.units import RunUnits, Unit

HOLE_COLOUR = "#c9ccd1"
WELL_COLOUR = "#d81b60"
WATER_TABLE_COLOUR = "#000000"
FINE = "permeability"  # the one field that lives on the grid and not on the mesh
CHANGE = "pressure_change"  # since the start: in a reservoir, depth hides it in the pressure
WIDEST = 5.0  # A map that is wider than this for its height is stretched, so that it can be seen.


@dataclass(frozen=True)
class Style:
    label: str
    quantity: str = ""  # It decides the unit: "pressure", "permeability", "speed" or "rate".
    colours: Colormap = field(default_factory=lambda: colormaps["viridis"])
    decades: float = 0  # the most that a logarithmic scale spans; 0 for a linear one
    whole: bool = False
    unit: Unit = Unit()  # noqa: RUF009 - a tuple. Pictures hold their values in it.
    has_tail: bool = False  # as heads have, where the surface dries out
    from_zero: bool = False  # A history's axis includes 0.
    is_wetness: bool = False  # Such a field is drawn for each grid cell, with the water table.

    def scale(self, arrays: Iterable[np.ndarray]) -> Scale:
        values = np.concatenate([np.ravel(array) for array in arrays])
        scale, known = Scale.covering([values], self.decades, self.whole), values[~np.isnan(values)]
        return (
            scale.bent(float(np.quantile(abs(known), 0.1)))
            if self.has_tail and known.size
            else scale
        )


class Look(NamedTuple):
    fields: dict[str, Style]  # They are in the order in which the page shows them.
    histories: dict[str, Style]
    widest: float

    def scales(self, values: dict[str, list[np.ndarray]]) -> dict[str, Scale]:
        """Return each field's scale. The permeabilities share one, so that they can be compared."""
        pair = (FINE, "effective_permeability")
        both = [array for name in pair for array in values.get(name, ())]
        return {
            name: self.fields[name].scale(both if name in pair else values[name]) for name in values
        }


# Neither has dark ends, so that the mesh shows on them.
_PRESSURES = ListedColormap(colormaps["RdYlBu_r"](np.linspace(0.14, 0.93, 256)))
_LEVELS = LinearSegmentedColormap.from_list("levels", ["#ffffff", "#fde9a9", "#f08a4b"])

_FIELDS = {
    FINE: Style("Fine permeability, Kxx", "permeability", decades=30),
    "effective_permeability": Style("Block tensor in use, Kxx", "permeability", decades=30),
    "pressure": Style("Pressure", "pressure", _PRESSURES),
    CHANGE: Style("Change of pressure", "pressure", _PRESSURES),
    "speed": Style("Speed", "speed", colormaps["magma"], 4),
    "level": Style("Mesh, by block level", "", _LEVELS, whole=True),
    "basis_size": Style("Basis functions in the block", "", _LEVELS, whole=True),
    "indicator": Style("Error indicator", "", colormaps["BuPu"], 4),
}
_HISTORIES = {
    "well_rates": Style("Well rates, inflow positive", "rate"),
    "well_pressures": Style("Well pressures", "pressure"),
    "boundary_rates": Style("Boundary rates, inflow positive", "rate"),
    "exchange_rates": Style("Exchange rates, inflow positive", "rate"),
    "observations": Style("Pressure at the observation points", "pressure"),
    "mean_pressure": Style("Mean pressure", "pressure"),
    "cells": Style("Cells", whole=True, from_zero=True),
    "estimated_E_T": Style("Estimated pressure error E_T", from_zero=True),
    "estimated_E_T_of_change": Style("Estimated error, relative to the change", from_zero=True),
    "iterations": Style("Non-linear iterations", whole=True, from_zero=True),
    "mass_balance_error": Style("Mass balance error", from_zero=True),
}

# In a soil's maps blue means wet, and nothing else.
_WETNESS = LinearSegmentedColormap.from_list(
    "wetness", ["#8c510a", "#d8b365", "#f6efd9", "#a6d3e8", "#3f8fc9", "#14449b"]
)
_CONDUCTIVITIES = ListedColormap(colormaps["magma"](np.linspace(0.35, 0.97, 256)))
_HEAD_FIELDS = {
    "water_content": Style("Water content", "", _WETNESS, is_wetness=True),
    "pressure": Style("Pressure head", "pressure", _WETNESS, has_tail=True, is_wetness=True),
    FINE: Style("Saturated conductivity", "permeability", _CONDUCTIVITIES, 30),
    "speed": Style("Darcy flux", "speed", colormaps["YlGn"], 4),
    "effective_permeability": Style(
        "Conductivity of the blocks, K*xx", "permeability", _CONDUCTIVITIES, 30
    ),
    "indicator": Style("Error indicator", "", colormaps["OrRd"], 4),
}
_HEAD_HISTORIES = {
    "well_pressures": Style("Head in the wells", "pressure"),
    "observations": Style("Pressure head at the observation points", "pressure"),
    "mean_pressure": Style("Mean pressure head", "pressure"),
}
_HEAD_WIDEST = 3.0  # What happens in a soil happens over its depth.


def look_of(summary: dict[str, Any]) -> Look:
    """Return the styles of a run, each with its unit in its label."""
    physics, units = physics_of(summary), RunUnits(summary)
    given, speed = units.of("permeability"), units.length.per(units.time)
    fields, histories, widest = _FIELDS, _HISTORIES, WIDEST
    unit_of = {"pressure": units.of("pressure"), "permeability": given, "speed": speed}
    unit_of["rate"] = units.rate
    if physics.pressure_is_head:
        fields = _HEAD_FIELDS | _FIELDS | _HEAD_FIELDS  # The first sets the order.
        histories, widest = _HISTORIES | _HEAD_HISTORIES, _HEAD_WIDEST
        speed = given if re.fullmatch(r"\w+/\w+", given.name) else speed
        unit_of = {"rate": units.volume_rate}
        if "gravity.weight" not in summary["case"]:  # With a weight, pressures are no lengths.
            unit_of |= {"pressure": units.length, "permeability": speed, "speed": speed}

    def with_units(styles: dict[str, Style]) -> dict[str, Style]:
        found = {}
        for name, style in styles.items():
            unit = unit_of.get(style.quantity, Unit())
            found[name] = replace(style, label=unit.label(style.label), unit=unit)
        return found

    return Look(with_units(fields), with_units(histories), widest)
