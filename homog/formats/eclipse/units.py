"""The units of a deck."""

from collections.abc import Iterable
from dataclasses import dataclass

from homog.formats.eclipse.records import Keyword

MILLIDARCY = 9.869232667160128e-16  # in square metres
_METRES = {"m": 1.0, "ft": 0.3048, "cm": 0.01}
_GRID_UNITS = {"METRES": "m", "METERS": "m", "FEET": "ft", "CM": "cm"}
_PSI, _BARREL = 0.45359237 * 9.80665 / 0.0254**2, 9702 * 0.0254**3
# Each system's unit of length, and its reservoir volume, time and pressure in SI.
_SYSTEMS = {
    "METRIC": ("m", 1.0, 86400.0, 1e5),
    "FIELD": ("ft", _BARREL, 86400.0, _PSI),
    "LAB": ("cm", 1e-6, 3600.0, 101325.0),
    "PVT-M": ("m", 1.0, 86400.0, 101325.0),
}


@dataclass(frozen=True)
class Units:
    """A unit system, and the unit of the grid's coordinates, which is None if a file states none.

    The numbers are the sizes of the deck's units in SI.
    """

    system: str
    grid_unit: str | None

    @property
    def grid_length(self) -> float:
        return _METRES[self.grid_unit or "m"]

    @property
    def length(self) -> float:
        return _METRES[_SYSTEMS[self.system][0]]

    @property
    def volume(self) -> float:
        return _SYSTEMS[self.system][1]

    @property
    def time(self) -> float:
        return _SYSTEMS[self.system][2]

    @property
    def pressure(self) -> float:
        return _SYSTEMS[self.system][3]

    @property
    def transmissibility(self) -> float:
        """Centipoise times a rate over a pressure, in cubic metres."""
        return 1e-3 * self.volume / self.time / self.pressure


def read_units(keywords: Iterable[Keyword]) -> Units:
    """A deck is metric unless it says not. A file that is no deck goes by its GRIDUNIT."""
    stated: dict[str, str] = {}
    is_deck = False
    for keyword in keywords:
        word, is_deck = keyword.name, is_deck or keyword.name == "RUNSPEC"
        if word in ("GRIDUNIT", "FILEUNIT"):
            record = keyword.records[0]
            word = record.choice([*record.items(), None][0], [*_GRID_UNITS, *_SYSTEMS])
        elif word not in _SYSTEMS:
            continue
        length = _GRID_UNITS.get(word) or _SYSTEMS[word][0]
        kind = "grid" if keyword.name == "GRIDUNIT" else "length"
        if stated.setdefault(kind, length) != length:
            raise keyword.error(f"{word} contradicts the units given above")
        if kind == "length" and word in _SYSTEMS:
            stated.setdefault("system", word)
    length_unit = stated.get("length") or ("m" if is_deck else stated.get("grid"))
    system = next(name for name, units in _SYSTEMS.items() if units[0] == (length_unit or "m"))
    return Units(stated.get("system", system), stated.get("grid") or length_unit)
