"""The fields that can be mapped, and how each is read from a result and coloured."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import Colormap, LinearSegmentedColormap, ListedColormap

from homog.report.scales import Scale
from homog.results import Result
from homog.results.records import step_name

HOLE_COLOUR = "#c9ccd1"
WELL_COLOUR = "#d81b60"
FINE = "permeability"  # the one field that lives on the grid and not on the mesh
_STORED_AS = {"effective_permeability": "permeability", "speed": "velocity"}


@dataclass(frozen=True)
class Style:
    label: str
    colours: Colormap
    decades: float = 0  # the most that a logarithmic scale spans; 0 for a linear one
    whole: bool = False

    def scale(self, arrays: Iterable[np.ndarray]) -> Scale:
        return Scale.covering(arrays, self.decades, self.whole)


# Neither has dark ends, so that the mesh shows on them.
_PRESSURES = ListedColormap(colormaps["RdYlBu_r"](np.linspace(0.14, 0.93, 256)))
_LEVELS = LinearSegmentedColormap.from_list("levels", ["#ffffff", "#fde9a9", "#f08a4b"])

STYLES = {
    FINE: Style("Fine permeability, Kxx", colormaps["viridis"], 30),
    "effective_permeability": Style("Effective permeability, K*xx", colormaps["viridis"], 30),
    "pressure": Style("Pressure", _PRESSURES),
    "speed": Style("Speed", colormaps["magma"], 4),
    "water_content": Style("Water content", colormaps["YlGnBu"]),
    "level": Style("Mesh, by block level", _LEVELS, whole=True),
    "basis_size": Style("Basis functions in the block", _LEVELS, whole=True),
    "indicator": Style("Error indicator", colormaps["BuPu"], 4),
}


def field_names(result: Result) -> list[str]:
    """The fields that a result has."""
    run = result.reader
    stored = {*run.arrays(step_name(0)), *run.arrays(run.mesh_name(0))}
    has = {
        FINE: True,
        "effective_permeability": "level" in stored,
        "speed": bool({"velocity", "flux"} & stored) or not run.has_soil,
    }
    return [name for name in STYLES if has.get(name, name in stored)]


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


def scales_of(values: dict[str, list[np.ndarray]]) -> dict[str, Scale]:
    """A scale for each field. The two permeabilities share theirs, so that they can be compared."""
    pair = (FINE, "effective_permeability")
    both = [array for name in pair for array in values.get(name, ())]
    return {name: STYLES[name].scale(both if name in pair else values[name]) for name in values}
