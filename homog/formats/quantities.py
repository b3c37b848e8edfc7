"""Units as they are written: products and powers of the names in `unit_names`."""

import math
import re
from dataclasses import dataclass

from homog.core.errors import InputError
from homog.formats.unit_names import DOUBTFUL, ONLY_CUBED, Dimension, named_unit

NUMBER: Dimension = (0, 0, 0)
LENGTH: Dimension = (1, 0, 0)
AREA: Dimension = (2, 0, 0)
SECOND: Dimension = (0, 0, 1)
PASCAL: Dimension = (-1, 1, -2)

_NAME = r"(?:acre-f(?:oo|ee)?t|ac-ft|(?:[cm]?m|in|ft)_?H2O|[^\W\d\xb2\xb3\xb9]+)"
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


def parse_unit(text: str, place: str) -> Unit:
    """Parse a product of units with one-digit powers, as in "m3/day" or "kg/(m s)"."""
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
            if name == "D" and position and dimension[0] > 0 and dimension[1:] == [0, 0]:
                name = "day"  # as in STB/D: no volume or length is divided by a darcy
            base = _named_unit(name, int(digits or 1), place)
            factor *= math.prod([base.factor if power > 0 else 1 / base.factor] * abs(power))
            dimension = [d + power * b for d, b in zip(dimension, base.dimension, strict=True)]
    if not 0 < factor < math.inf:
        raise InputError(f"{place}: the unit {text!r} is out of range")
    return Unit(factor, (dimension[0], dimension[1], dimension[2]))


def is_unit(text: str, *dimensions: Dimension) -> bool:
    """Return whether the text is a unit, of one of the `dimensions` if any are given."""
    try:
        unit = parse_unit(text, "")
    except InputError:
        return False
    return not dimensions or unit.dimension in dimensions


def usual_name(text: str | None) -> str | None:
    """Return one spelling for the units that exports must tell: "metres" is "m"."""
    unit = parse_unit(text, "") if text and is_unit(text) else None
    return next((n for n in ("m", "cm", "ft", "mD", "m^2") if parse_unit(n, "") == unit), text)


def _named_unit(name: str, power: int, place: str) -> Unit:
    if name in ONLY_CUBED and abs(power) == 3:
        return Unit(ONLY_CUBED[name], LENGTH)
    if found := named_unit(re.sub("^ac(re)?-", "acre_", name)):
        return Unit(*found)
    for pattern, advice in DOUBTFUL.items():
        if re.fullmatch(pattern, name):
            raise InputError(f"{place}: the unit {name!r} is doubtful: {advice}")
    raise InputError(
        f"{place}: {name!r} is not a known unit (letter case matters); docs/formats.md lists them"
    )
