"""Units, by way of pint, which is loaded only when one is met."""

import math
import re
from dataclasses import dataclass
from functools import cache
from typing import Any

from homog.core.errors import InputError

Dimension = tuple[float, float, float]  # powers of length, mass and time
NUMBER: Dimension = (0, 0, 0)
LENGTH: Dimension = (1, 0, 0)
AREA: Dimension = (2, 0, 0)
SECOND: Dimension = (0, 0, 1)
PASCAL: Dimension = (-1, 1, -2)

# What reservoir engineers mean. To pint D is the debye, md a milliday and bbl 31.5 gallons.
_TRADE_NAMES = {
    **dict.fromkeys(["D", "Darcy", "darcies"], "darcy"),
    **dict.fromkeys(["mD", "md", "MD", "mDarcy", "millidarcies"], "millidarcy"),
    **dict.fromkeys(["uD", "\xb5D", "\u03bcD"], "microdarcy"),
    "nD": "nanodarcy",
    **dict.fromkeys(["bbl", "BBL", "barrel", "barrels", "rb", "RB", "stb", "STB"], "oil_barrel"),
    **dict.fromkeys(["cp", "CP"], "centipoise"),
    "psia": "psi",
    "bara": "bar",
    "lbm": "pound",
}
_NAME = r"[^\W\d\xb2\xb3\xb9]+"
_POWER = r"(?:(?:\^|\*\*)?-?\d|\u207b?[\xb2\xb3\xb9])"
TERM = rf"(?:{_NAME}{_POWER}?|%)"
_PRODUCT = rf"{TERM}(?:(?: ?[*.\xb7] ?| ){TERM})*"
UNIT_PATTERN = rf"(?:{_PRODUCT}|1?(?= ?/))(?: ?/ ?(?:{TERM}|\({_PRODUCT}\)))*"


@dataclass(frozen=True)
class Unit:
    factor: float  # its size in SI
    dimension: Dimension

    @property
    def si_name(self) -> str:
        return spell_dimension(self.dimension)


def spell_dimension(dimension: Dimension) -> str:
    if name := {PASCAL: "Pa", (1, -1, 2): "1/Pa", (3, -1, 1): "m^2/(Pa s)"}.get(dimension):
        return name
    powers = zip(("m", "kg", "s"), dimension, strict=True)
    terms = [name if power == 1 else f"{name}^{power:g}" for name, power in powers if power]
    return " ".join(terms) or "1"


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def parse_unit(text: str, place: str) -> Unit:
    """A product of units with one-digit powers, as in "m3/day" or "kg/(m s)"."""
    text = " ".join(text.split())
    if text == "1":
        return Unit(1.0, NUMBER)
    if not 0 < len(text) <= 80 or not re.fullmatch(UNIT_PATTERN, text):
        raise InputError(f'{place}: {text[:80]!r} is not a unit such as "ft" or "m^3/day"')
    factor, dimension = 1.0, [0.0, 0.0, 0.0]
    for position, part in enumerate(text.replace("%", "percent").split("/")):
        for name, written in re.findall(f"({_NAME})({_POWER}?)", part):
            digits = written.translate(str.maketrans("\u207b\xb9\xb2\xb3", "-123", "^*"))
            power = int(digits or 1) * (-1 if position else 1)
            base = _named_unit(name, place)
            factor *= math.prod([base.factor if power > 0 else 1 / base.factor] * abs(power))
            dimension = [d + power * b for d, b in zip(dimension, base.dimension, strict=True)]
    if not 0 < factor < math.inf:
        raise InputError(f"{place}: the unit {text!r} is out of range")
    return Unit(factor, (dimension[0], dimension[1], dimension[2]))


def _named_unit(name: str, place: str) -> Unit:
    import pint

    try:
        one = _registry().Quantity(1.0, _TRADE_NAMES.get(name, name)).to_base_units()
    except (pint.PintError, ValueError, AttributeError):
        raise InputError(f"{place}: {name!r} is not a known unit (letter case matters)") from None
    powers = dict(one.dimensionality)
    length, mass, time = (powers.pop(f"[{base}]", 0) for base in ("length", "mass", "time"))
    if powers:
        raise InputError(f"{place}: {name!r} is not a unit of length, mass, time or their products")
    return Unit(float(one.magnitude), (length, mass, time))
