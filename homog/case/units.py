"""A case that has units, as plain numbers in SI.

The solver's K is the permeability over the viscosity. A case works in heads (metres) if it
has a soil law or gives only heads, and else in pascals; density times g converts between them.
"""

import logging
import re
from collections.abc import Mapping
from numbers import Real
from typing import Any, get_args

import numpy as np

from homog.case.calendar import is_date
from homog.case.dimensions import Measured, as_number, find_quantities, parse_expression
from homog.case.expression import CONSTANTS, Expression, suggestion
from homog.case.fluid import Fluid
from homog.case.keys import PERMEABILITY, PLAIN, PRESSURE, TIME, Kind
from homog.case.storage import LawName
from homog.case.unit_keys import Slot, slots
from homog.core.errors import InputError
from homog.core.parallel import launcher_rank
from homog.formats.quantities import (
    AREA,
    LENGTH,
    NUMBER,
    PASCAL,
    SECOND,
    Dimension,
    parse_unit,
)

_VARIABLES = {
    **dict.fromkeys("xyz", LENGTH),
    **dict.fromkeys(["y1", "y2", "y3", "p", *CONSTANTS], NUMBER),
    "t": SECOND,
}
_SHOWN = {
    **dict.fromkeys(["grid.size", "grid.cell_size", "initial.datum", "wells.datum"], "length"),
    **dict.fromkeys(["initial.pressure", "wells.pressure", "boundaries.pressure"], "pressure"),
    "exchanges.pressure": "pressure",
    "medium.permeability": "permeability",
    "wells.rate": "rate",
    "time.end": "time",
}
_STORAGE_LAWS = ("linear", "power", "table", "function")


def to_si(case: dict[str, Any]) -> dict[str, Any]:
    """Return a copy in SI, without [fluid]. A case with no units is returned as it is."""
    converter = _Converter(_copy(case))
    return converter.convert() if converter.has_units() else case


def _copy(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _copy(item) for key, item in value.items()}
    return [_copy(item) for item in value] if isinstance(value, list | tuple) else value


class _Converter:
    def __init__(self, case: dict[str, Any]) -> None:
        self._case = case
        self._parameters, self._storage = self._section("parameters"), self._section("storage")
        self._law = self._storage.get(
            "law", "van_genuchten" if "texture" in self._storage else "linear"
        )
        self._known: dict[str, Dimension] = {
            **_VARIABLES,
            **dict.fromkeys(self._parameters, NUMBER),
        }
        self._slots = [s for s in slots(case) if not (s.kind == TIME and is_date(s.value))]
        self._written: dict[str, tuple[str, float]] = {}
        self._not_in_si: dict[int, str] = {}  # for each power in a Kind, a key that is not in SI

    def _section(self, name: str) -> dict[str, Any]:
        return section if isinstance(section := self._case.get(name), dict) else {}

    def _measured(self, value: Any) -> Measured:
        return find_quantities(value if isinstance(value, str) else "", self._known)

    def has_units(self) -> bool:
        files = [s.value for s in self._slots if isinstance(s.value, dict) and s.kind != PLAIN]
        values = [*self._parameters.values(), *(slot.value for slot in self._slots)]
        return (
            "fluid" in self._case
            or {"file", "viscosity"} & set(self._section("grid")) == {"file"}
            or any("unit" in file or "time_unit" in file for file in files)
            or any(self._measured(value).quantities for value in values)
        )

    def convert(self) -> dict[str, Any]:
        if "units" in self._case:
            raise InputError("units: this is for plain numbers, but the case writes out its units")
        self._fluid = Fluid(self._case.pop("fluid", {}))
        for name, value in self._parameters.items():
            if (measured := self._measured(value)).quantities:
                place = f"parameters.{name}"
                self._known[name] = measured.dimension({}, place) or NUMBER
                self._parameters[name] = as_number(measured.in_si(place), place)
        self._pressure = self._known["p"] = self._pressure_dimension()
        self._settle_kinds()
        plain = [slot for slot in self._slots if not self._convert(slot)]
        self._accept_as_si(plain)
        if "file" in (grid := self._section("grid")):
            if "viscosity" in grid:
                raise InputError("grid.viscosity: in a case with units, give it in [fluid]")
            grid["viscosity"] = 1 / self._fluid.factor(
                AREA, PERMEABILITY, self._pressure, "grid.file"
            )
            self._written["permeability"] = ("mD", parse_unit("mD", "").factor / grid["viscosity"])
        gravity = self._section("gravity")
        if gravity and "weight" not in gravity and self._pressure == PASCAL:
            gravity["weight"] = self._fluid.weight("gravity")
        return self._case | {"units": {"length": "m", "time": "s", "written": self._written}}

    def _given(self, slot: Slot) -> Dimension | None:
        """Return the dimension that a value has by its units; None if it has none."""
        if isinstance(slot.value, dict):
            unit = slot.value.get("unit")
            return None if unit is None else parse_unit(str(unit), f"{slot.place}.unit").dimension
        measured = self._measured(slot.value)
        names = parse_expression(measured.text, slot.place).names if measured.text else frozenset()
        if measured.quantities or any(
            self._known[n] != NUMBER for n in names & set(self._parameters)
        ):
            return measured.dimension(self._known, slot.place)
        return None

    def _pressure_dimension(self) -> Dimension:
        law = self._law
        if law not in (laws := list(get_args(LawName))):
            raise InputError(f"storage.law: {law!r} is no law; {suggestion(str(law), laws)}")
        if law not in _STORAGE_LAWS or "kr" in self._storage:
            return LENGTH
        pressures = {self._given(slot) for slot in self._slots if slot.kind == PRESSURE} - {None}
        speeds = any(self._given(s) == (1, 0, -1) for s in self._slots if s.kind == PERMEABILITY)
        return LENGTH if pressures == {LENGTH} or (speeds and not pressures) else PASCAL

    def _settle_kinds(self) -> None:
        """Set the dimensions that depend on the case: storage coefficients and well rates."""
        law, exponent = self._law, self._storage.get("exponent")
        stores = self._section("time").get("steady") is not True
        if stores and "coefficient" not in self._storage and law in ("linear", "power"):
            raise InputError(
                'storage.coefficient: a case with units must give it, as in "1e-5 /bar"'
            )
        for slot in self._slots:
            if slot.place.endswith(".coefficient") and law in ("linear", "power"):
                slot.kind = Kind(pressure=-exponent if isinstance(exponent, int | float) else -1)
            elif slot.place.startswith("wells") and slot.kind.length == 3:
                slot.kind = slot.kind._replace(length=self._grid_dimension(slot))

    def _grid_dimension(self, rate: Slot) -> int:
        grid, well = self._section("grid"), rate.holder
        if "file" in grid:
            return 3
        parts = well.get("completions")
        first = (
            parts[0] if isinstance(parts, list) and parts and isinstance(parts[0], dict) else well
        )
        box = first.get("box") or first.get("cells") or first.get("path")
        lists = [grid.get(key) for key in ("shape", "size", "cell_size", "origin")]
        lists += [self._section("upscaling").get("block"), isinstance(box, list) and box and box[0]]
        for per_axis in lists:
            if isinstance(per_axis, list):
                return len(per_axis)
        raise InputError(f"{rate.place}: its unit differs in 2D and 3D, so give [grid] shape")

    def _convert(self, slot: Slot) -> bool:
        """Put a value in SI. Return False if it has no unit, and so is left as it is."""
        value, given = slot.value, self._given(slot)
        if given is None and isinstance(value, dict) and "series" in value and slot.kind == PLAIN:
            value["unit"], given = "1", NUMBER  # only its times have a unit
        if given is None:
            if isinstance(value, dict) and slot.kind != PLAIN:
                raise InputError(f"{slot.place}: in a case with units, give the file's `unit`")
            return False
        amounts = isinstance(value, dict) and "series" in value and slot.kind.time == -1
        if amounts and given[1:] == (0, 0) and value.setdefault("totals", True):
            given = (given[0], 0, -1)  # each row has what fell or flowed in its interval
        elif amounts and value.get("totals"):
            raise InputError(f'{slot.place}: with `totals`, the unit is that of an amount, as "mm"')
        factor = self._fluid.factor(given, slot.kind, self._pressure, slot.place)
        if isinstance(value, dict):
            units = [str(value["unit"])]
            _scale_file(value, factor, slot.place)
        else:
            measured = self._measured(value)
            units, text = [unit for _, unit in measured.quantities], measured.in_si(slot.place)
            slot.value = as_number(text if factor == 1 else f"({text}) * {factor!r}", slot.place)
        if len(units) == 1:
            self._note_unit(slot, units[0], given, factor)
        in_si = units and all(parse_unit(unit, slot.place).factor == 1 for unit in units)
        if not in_si and not (slot.kind == PERMEABILITY and given == AREA):
            for power in np.flatnonzero(slot.kind if slot.kind != PLAIN else [given != NUMBER]):
                self._not_in_si.setdefault(int(power), slot.place)
        return True

    def _note_unit(self, slot: Slot, name: str, given: Dimension, factor: float) -> None:
        """Note the first unit that the case gives for each quantity, in which results are shown."""
        quantity = _SHOWN.get(re.sub(r"\[\d+\]", "", slot.place))
        if quantity and (unit := parse_unit(name, slot.place)).dimension == given:
            self._written.setdefault(quantity, (name, unit.factor * factor))

    def _accept_as_si(self, plain: list[Slot]) -> None:
        """Warn that plain values are taken as SI, or refuse them if another key is not."""
        accepted = []
        for slot in plain:
            powers = set(np.flatnonzero(slot.kind).tolist())
            if isinstance(slot.value, str) and slot.value.strip():
                powers = self._unsettled_powers(slot, powers)
            elif not isinstance(slot.value, Real) or slot.value == 0:
                continue
            others = [place for power, place in self._not_in_si.items() if power in powers]
            others += ["[fluid]"] * (slot.kind == PERMEABILITY and "viscosity" in self._fluid.given)
            if others and powers:
                raise InputError(
                    f"{slot.place}: {slot.value!r} has no unit, which is ambiguous beside "
                    f'{others[0]}; write each number with its unit, as in "20 ft"'
                    + ', or "p / (1 m)" for a plain one'
                    * (slot.place == "medium.mobility")
                )
            accepted += [slot.place.rstrip("[]0123456789")] * bool(powers)
        if accepted and launcher_rank() == 0:
            pressure = "metres of head" if self._pressure == LENGTH else "pascals"
            places = ", ".join(dict.fromkeys(accepted))
            logging.getLogger("homog").warning(f"taken as metres, seconds and {pressure}: {places}")

    def _unsettled_powers(self, slot: Slot, powers: set[int]) -> set[int]:
        """Return the units that an expression's numbers depend on. "x < y" has none."""
        try:
            found = self._measured(slot.value).dimension(self._known, slot.place)
            if found is None or np.allclose(found, slot.kind.dimension(self._pressure)):
                return set()
        except InputError:
            pass
        names = Expression(slot.value).names
        return powers | {i for i, group in enumerate(("xyz", "t", "p")) if names & set(group)}


def _scale_file(table: dict[str, Any], factor: float, place: str) -> None:
    """Give a file's options the `factor` to SI.

    A field's reader converts its own `unit`; a series' does not.
    """
    if "series" in table:
        factor *= parse_unit(str(table.pop("unit")), place).factor
        table.pop("time_scale", None)
        if "time_unit" in table:  # dates need none
            time = parse_unit(str(table.pop("time_unit")), f"{place}.time_unit")
            if time.dimension != SECOND:
                raise InputError(f'{place}: `time_unit` must be a unit of time, such as "day"')
            table["time_scale"] = time.factor
    scale = table.get("scale", 1.0)
    if factor != 1 and isinstance(scale, int | float):
        table["scale"] = scale * factor
