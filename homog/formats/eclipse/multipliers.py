"""Transmissibility multipliers: of faces, of named faults, and between regions."""

from dataclasses import dataclass
from fnmatch import fnmatchcase

import numpy as np

from homog.formats.eclipse.deck import Deck
from homog.formats.eclipse.records import Record

_FACES = {
    letter + sign: f"MULT{axis}{sign.strip('+')}"
    for axis, letters in zip("XYZ", ("XI", "YJ", "ZK"), strict=True)
    for letter in letters
    for sign in ("", "+", "-")
}


def face_multipliers(deck: Deck, active: np.ndarray) -> dict[str, np.ndarray]:
    """Return MULTX and its kin by name, in flat C order, with MULTFLT in them."""
    names = sorted({name for name in _FACES.values() if name in deck})
    faces = {name: np.array(deck.not_negative(name, active), order="C") for name in names}
    factors = _fault_factors(deck)
    for _, record in deck.records("FAULTS") if factors else ():
        fault, *bounds, face = record.padded(8)
        if fault in factors:
            record.whole_numbers(bounds)
            name = _FACES[record.choice(face or "none", _FACES)]
            box = deck.read_box(record, bounds, deck.whole)
            faces.setdefault(name, np.ones(deck.shape))[box] *= factors[fault]
    return {name: values.ravel() for name, values in faces.items()}


def read_factor(record: Record, item: str | None, default: float | None = None) -> float:
    if (value := record.number(item, default)) < 0:
        raise record.error(f"{value:g} is negative, which no transmissibility or multiplier can be")
    return value


def _fault_factors(deck: Deck) -> dict[str, float]:
    """Return a fault's last MULTFLT in GRID, times its last in EDIT."""
    if "MULTFLT" not in deck.given:
        return {}
    faults = {record.padded(8)[0] or "" for _, record in deck.records("FAULTS")}
    last: dict[str, dict[str, float]] = {}
    for keyword, record in deck.records("MULTFLT"):
        pattern, factor, _ = record.padded(3)
        named = [fault for fault in faults if fault == pattern or fnmatchcase(fault, pattern or "")]
        if not named:
            raise record.error(f"MULTFLT names the fault {pattern!r}, which FAULTS does not give")
        for fault in named:
            last.setdefault(fault, {})[keyword.section] = read_factor(record, factor, 1)
    return {fault: float(np.prod(list(factors.values()))) for fault, factors in last.items()}


@dataclass(frozen=True)
class _Rule:
    """A record of MULTREGT. A region of -1 stands for any."""

    regions: tuple[int, int]
    factor: float
    directions: str
    neighbours: bool
    others: bool
    array: str

    @property
    def is_within(self) -> bool:
        return self.regions[0] == self.regions[1] >= 0

    def matches(self, one: np.ndarray, other: np.ndarray) -> np.ndarray:
        a, b = (
            [(ends == region) | (region < 0) for ends in (one, other)] for region in self.regions
        )
        return (a[0] & b[1]) | (a[1] & b[0])


class RegionMultipliers:
    """MULTREGT. The last record for a pair of region numbers counts. One that names a region twice
    scales every connection of that region's cells, on top of the others.
    """

    def __init__(self, deck: Deck) -> None:
        self._rules: list[_Rule] = []
        self._regions: dict[str, np.ndarray] = {}
        name = None
        for _, record in deck.records("MULTREGT"):
            *pair, factor, directions, kind, letter = record.padded(6)
            if letter or name is None:  # by default, the regions of the record before
                name, regions = deck.regions(record, letter)
                self._regions.setdefault(name, regions.ravel())
            one, other = (
                -1 if record.number(item, -1) < 0 else record.whole_numbers([item])[0]
                for item in pair
            )
            directions = record.choice(directions, ("XYZ", "X", "Y", "Z", "XY", "XZ", "YZ"))
            kind = record.choice(kind, ("ALL", "NNC", "NONNC", "NOAQUNNC"))
            scope = (directions, kind != "NNC", kind != "NONNC", name)
            self._rules.append(_Rule((one, other), read_factor(record, factor), *scope))

    def factors(
        self, first: np.ndarray, second: np.ndarray, neighbours: np.ndarray, direction: str = ""
    ) -> np.ndarray:
        """Return the multipliers of connections across faces of one direction.

        Those of NNC have no direction.
        """
        factors = np.ones(len(first))
        if not self._rules:
            return factors
        # By rule, then by whether the cells are neighbours. The last row is for no rule.
        table = np.ones((len(self._rules) + 1, 2))
        for row, rule in zip(table, self._rules, strict=False):
            row[[rule.others, rule.neighbours]] = rule.factor if direction in rule.directions else 1
        within = {rule.regions[0]: n for n, rule in enumerate(self._rules) if rule.is_within}
        for name, regions in self._regions.items():
            own = np.where([[rule.array == name] for rule in self._rules] + [[False]], table, 1)
            one, other, column = regions[first], regions[second], neighbours.astype(int)
            crossing = np.flatnonzero(one != other)
            ends, last = (one[crossing], other[crossing]), np.full(len(crossing), -1)
            for number, rule in enumerate(self._rules):
                last[rule.matches(*ends)] = number
            factors[crossing] *= own[last, column[crossing]]
            for region, number in within.items():
                factors *= np.where((one == region) | (other == region), own[number, column], 1)
        return factors
