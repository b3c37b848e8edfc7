"""The units of a deck."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from homog.formats.eclipse.records import Keyword

MILLIDARCY = 9.869232667160128e-16  # in square metres
GRIDUNIT_WORDS = {"m": "METRES", "ft": "FEET", "cm": "CM"}
_GRID_UNITS = {"METRES": "m", "METERS": "m", "FEET": "ft", "CM": "cm"}
_PSI, _BARREL = 0.45359237 * 9.80665 / 0.0254**2, 9702 * 0.0254**3
_METRES = {"m": 1.0, "ft": 0.3048, "cm": 0.01}


@dataclass(frozen=True)
class Units:
    """A deck's unit system. The numbers are the sizes of its units in SI."""

    system: str
    names: tuple[str, str, str, str]  # of the next four, as a case file spells them
    length: float
    pressure: float
    volume: float  # in the reservoir
    time: float
    grid_unit: str | None = None  # of the coordinates; None if the file states none

    @property
    def length_unit(self) -> str:
        return self.names[0]

    @property
    def grid_length(self) -> float:
        return _METRES[self.grid_unit or "m"]

    @property
    def transmissibility(self) -> float:
        """The size in cubic metres of centipoise times a rate over a pressure."""
        return 1e-3 * self.volume / self.time / self.pressure


_SYSTEMS = {
    "METRIC": Units("METRIC", ("m", "bar", "m3", "day"), 1.0, 1e5, 1.0, 86400.0),
    "FIELD": Units("FIELD", ("ft", "psi", "bbl", "day"), 0.3048, _PSI, _BARREL, 86400.0),
    "LAB": Units("LAB", ("cm", "atm", "cm3", "hr"), 0.01, 101325.0, 1e-6, 3600.0),
    "PVT-M": Units("PVT-M", ("m", "atm", "m3", "day"), 1.0, 101325.0, 1.0, 86400.0),
}


def read_units(keywords: Iterable[Keyword]) -> Units:
    """Return the stated units. A deck is metric by default; another file goes by its GRIDUNIT."""
    stated: dict[str, str] = {}
    is_deck = False
    for keyword in keywords:
        word, is_deck = keyword.name, is_deck or keyword.name == "RUNSPEC"
        if word in ("GRIDUNIT", "FILEUNIT"):
            record = keyword.records[0]
            word = record.choice(record.item(0), [*_GRID_UNITS, *_SYSTEMS])
        elif word not in _SYSTEMS:
            continue
        length = _GRID_UNITS.get(word) or _SYSTEMS[word].length_unit
        kind = "grid" if keyword.name == "GRIDUNIT" else "length"
        if stated.setdefault(kind, length) != length:
            raise keyword.error(f"{word} contradicts the units given above")
        if kind == "length" and word in _SYSTEMS:
            stated.setdefault("system", word)
    length_unit = stated.get("length") or ("m" if is_deck else stated.get("grid"))
    usual = next(name for name, u in _SYSTEMS.items() if u.length_unit == (length_unit or "m"))
    units = _SYSTEMS[stated.get("system", usual)]
    return replace(units, grid_unit=stated.get("grid") or length_unit)
