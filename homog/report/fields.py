"""The fields that can be mapped, and how each is read from a result and coloured."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import Colormap, LinearSegmentedColormap, ListedColormap

from homog.report.scales import Scale
from homog.results import Result
from homog.results.records import step_name
from homog.results.units import RunUnits, Unit

HOLE_COLOUR = "#c9ccd1"
WELL_COLOUR = "#d81b60"
WATER_TABLE_COLOUR = "#000000"
FINE = "permeability"  # the one field that lives on the grid and not on the mesh
CHANGE = "pressure_change"  # since the start: in a reservoir, depth hides it in the pressure
_STORED_AS = {"effective_permeability": "permeability", "speed": "velocity"}


@dataclass(frozen=True)
class Style:
    label: str
    colours: Colormap
    decades: float = 0  # the most that a logarithmic scale spans; 0 for a linear one
    whole: bool = False
    unit: Unit = Unit()  # noqa: RUF009 - a tuple. Pictures hold their values in it.
    has_tail: bool = False  # as heads have, where the surface dries out

    def scale(self, arrays: Iterable[np.ndarray]) -> Scale:
        values = np.concatenate([np.ravel(array) for array in arrays])
        scale, known = Scale.covering([values], self.decades, self.whole), values[~np.isnan(values)]
        return (
            scale.bent(float(np.quantile(abs(known), 0.1)))
            if self.has_tail and known.size
            else scale
        )


# Neither has dark ends, so that the mesh shows on them.
_PRESSURES = ListedColormap(colormaps["RdYlBu_r"](np.linspace(0.14, 0.93, 256)))
_LEVELS = LinearSegmentedColormap.from_list("levels", ["#ffffff", "#fde9a9", "#f08a4b"])

STYLES = {
    FINE: Style("Fine permeability, Kxx", colormaps["viridis"], 30),
    "effective_permeability": Style("Block tensor in use, Kxx", colormaps["viridis"], 30),
    "pressure": Style("Pressure", _PRESSURES),
    CHANGE: Style("Change of pressure", _PRESSURES),
    "speed": Style("Speed", colormaps["magma"], 4),
    "water_content": Style("Water content", colormaps["YlGnBu"]),
    "level": Style("Mesh, by block level", _LEVELS, whole=True),
    "basis_size": Style("Basis functions in the block", _LEVELS, whole=True),
    "indicator": Style("Error indicator", colormaps["BuPu"], 4),
}

# In a soil's maps blue means wet, and nothing else.
_WETNESS = LinearSegmentedColormap.from_list(
    "wetness", ["#8c510a", "#d8b365", "#f6efd9", "#a6d3e8", "#3f8fc9", "#14449b"]
)
_CONDUCTIVITIES = ListedColormap(colormaps["magma"](np.linspace(0.35, 0.97, 256)))
_SOIL_STYLES = {
    "water_content": Style("Water content", _WETNESS),
    "pressure": Style("Pressure head", _WETNESS, has_tail=True),
    FINE: Style("Saturated conductivity", _CONDUCTIVITIES, 30),
    "speed": Style("Darcy flux", colormaps["YlGn"], 4),
    "effective_permeability": Style("Conductivity of the blocks, K*xx", _CONDUCTIVITIES, 30),
    "indicator": Style("Error indicator", colormaps["OrRd"], 4),
}
OF_THE_SOLVER = ("effective_permeability", "level", "basis_size", "indicator")


def style_of(result: Result, name: str) -> Style:
    """A field's look in this run, with its unit in the label."""
    units = RunUnits(result.summary)
    given = units.of("permeability")
    if not result.reader.has_soil:
        of = {FINE: given, "effective_permeability": given, "speed": units.length.per(units.time)}
        shown = (of | dict.fromkeys(["pressure", CHANGE], units.of("pressure"))).get(name, Unit())
        return replace(STYLES[name], label=shown.label(STYLES[name].label), unit=shown)
    style = _SOIL_STYLES.get(name, STYLES[name])
    speed = given if re.fullmatch(r"\w+/\w+", given.name) else units.length.per(units.time)
    unit = {"pressure": units.length, "speed": speed, FINE: speed, "effective_permeability": speed}
    if name not in unit or "gravity.weight" in result.summary["case"]:  # then these are no heads
        return style
    return replace(style, label=unit[name].label(style.label), unit=unit[name])


def field_names(result: Result) -> list[str]:
    """The fields that a result has."""
    run = result.reader
    stored = {*run.arrays(step_name(0)), *run.arrays(run.mesh_name(0))}
    has = {
        FINE: True,
        "effective_permeability": "level" in stored,
        CHANGE: not run.is_cartesian,
        # Across faults it would need the whole network for each picture.
        "speed": run.is_cartesian and (bool({"velocity", "flux"} & stored) or not run.has_soil),
    }
    names = {**_SOIL_STYLES, **STYLES} if run.has_soil else STYLES
    return [name for name in names if has.get(name, name in stored)]


def read_on_mesh(result: Result, names: list[str], step: int) -> dict[str, np.ndarray]:
    """One value for each cell. Only the arrays needed are read, where a snapshot reads them all."""
    stored = {name: _STORED_AS.get(name, name) for name in names}
    run, of_mesh = result.reader, ("permeability", "level")
    arrays = {k: (run.read_mesh if k in of_mesh else run.read)(step, k) for k in stored.values()}
    if "velocity" in arrays:
        arrays["velocity"] = np.linalg.norm(arrays["velocity"], axis=1)
    if "permeability" in arrays:
        arrays["permeability"] = arrays["permeability"][:, 0].copy()
    return {name: arrays[key] for name, key in stored.items()}


def scales_of(result: Result, values: dict[str, list[np.ndarray]]) -> dict[str, Scale]:
    """A scale for each field. The two permeabilities share theirs, so that they can be compared."""
    pair = (FINE, "effective_permeability")
    both = [array for name in pair for array in values.get(name, ())]
    return {
        name: style_of(result, name).scale(both if name in pair else values[name])
        for name in values
    }
