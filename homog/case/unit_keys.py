"""The dimension of each key of a case."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from homog.formats.quantities import Dimension


class Kind(NamedTuple):
    """Powers of length, time and pressure. A case's pressure is in Pa, or a head in metres."""

    length: float = 0
    time: float = 0
    pressure: float = 0

    def dimension(self, pressure: Dimension) -> Dimension:
        length, mass, time = (self.pressure * power for power in pressure)
        return length + self.length, mass, time + self.time


PLAIN, LENGTH, TIME, PRESSURE = Kind(), Kind(length=1), Kind(time=1), Kind(pressure=1)
MOBILITY = Kind(2, -1, -1)
_SPEED, _PER_PRESSURE = Kind(1, -1), Kind(pressure=-1)

_ZONE = {"box": LENGTH, "where": PLAIN}
_BORE = {"path": LENGTH, "diameter": LENGTH, "shut": PLAIN}
_MEDIUM = {"permeability": MOBILITY, "porosity": PLAIN}
_STORAGE = {
    **dict.fromkeys(["pressure", "entry_pressure"], PRESSURE),
    **dict.fromkeys(["alpha", "kr_alpha", "specific_storage", "derivative"], _PER_PRESSURE),
    **dict.fromkeys(["stored", "function", "kr", "theta_r", "theta_s"], PLAIN),
    **dict.fromkeys(["n", "kr_n", "connectivity", "pore_index"], PLAIN),
    "coefficient": PLAIN,  # times a power of the pressure that the law sets
}
_ROOTS = {
    "transpiration": _SPEED,
    "density": PLAIN,
    "feddes": {
        **dict.fromkeys(["h1", "h2", "h3", "h3_high", "h3_low", "h4"], PRESSURE),
        **dict.fromkeys(["rate_high", "rate_low"], _SPEED),
    },
}
_KEYS: dict[str, Any] = {
    "grid": {
        **dict.fromkeys(["size", "cell_size", "origin"], LENGTH),
        "grading": dict.fromkeys(["at", "first"], LENGTH),
    },
    "medium": {**_MEDIUM, "regions": {**_ZONE, **_MEDIUM, "storage": _STORAGE, "roots": _ROOTS}},
    "storage": _STORAGE,
    "roots": _ROOTS,
    "source": {"rate": Kind(time=-1)},
    "initial": {"pressure": PRESSURE, "datum": LENGTH},
    "wells": {
        **_ZONE,
        **_BORE,
        "completions": {**_BORE, "connection_factor": Kind(3, -1, -1)},  # Kind(2, -1, -1) in 2D
        "datum": LENGTH,
        "pressure": PRESSURE,
        "rate": Kind(3, -1),  # Kind(2, -1) in 2D
    },
    "boundaries": {
        "where": PLAIN,
        **dict.fromkeys(["pressure", "ponding", "min_pressure"], PRESSURE),
        **dict.fromkeys(["flux", "rain", "evaporation"], _SPEED),
    },
    "observations": {"point": LENGTH},
    "gravity": {"weight": Kind(-1, 0, 1)},
    "time": dict.fromkeys(["end", "step", "max_step", "outputs"], TIME),
    "solver": {"L": _PER_PRESSURE},
}


@dataclass
class Slot:
    """Where one number, expression or file stands in a case."""

    holder: Any
    key: str | int
    place: str
    kind: Kind

    @property
    def value(self) -> Any:
        return self.holder[self.key]

    @value.setter
    def value(self, value: Any) -> None:
        self.holder[self.key] = value


def slots(holder: Any, keys: Any = None, place: str = "") -> Iterator[Slot]:
    """Every value that has a dimension. What is malformed is left for validation to report."""
    keys = _KEYS if keys is None else keys
    if isinstance(holder, list):
        entries = [(index, keys, f"{place}[{index}]") for index in range(len(holder))]
    elif isinstance(holder, dict):
        entries = [(k, keys[k], f"{place}.{k}".lstrip(".")) for k in holder if k in keys]
    else:
        return
    for key, inner, inner_place in entries:
        if isinstance(inner, Kind) and not isinstance(holder[key], list):
            yield Slot(holder, key, inner_place, inner)
        else:
            yield from slots(holder[key], inner, inner_place)
