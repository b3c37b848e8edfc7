"""The [storage] section: the law for b, or a soil law for both theta and kr."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import PlainValidator, PositiveFloat, model_validator

from homog.case.expression import suggestion
from homog.case.fields import Constant, Formula, as_formula
from homog.case.keys import (
    PER_PRESSURE,
    PLAIN,
    PRESSURE,
    TWO_SCALES,
    Key,
)
from homog.case.section import Computed, Scalar, Section, check_table
from homog.physics.storage import FunctionLaw, Law, PowerLaw, TableLaw
from homog.physics.textures import TEXTURES

LawName = Literal[
    "linear", "power", "table", "function", "van_genuchten", "brooks_corey", "gardner", "haverkamp"
]

_CONTENTS = ("theta_r", "theta_s")
# The keys that each law needs, and those that it may have.
_LAW_KEYS = {
    "linear": ((), ()),
    "power": (("exponent",), ()),
    "table": (("pressure", "stored"), ("kr", "specific_storage")),
    "function": (("function",), ("derivative", "kr", "specific_storage")),
    "van_genuchten": (("alpha", "n", *_CONTENTS), ("connectivity", "specific_storage")),
    "brooks_corey": (("entry_pressure", "pore_index", *_CONTENTS), ("specific_storage",)),
    "gardner": (("alpha", *_CONTENTS), ("specific_storage",)),
    "haverkamp": (("alpha", "n", "kr_alpha", "kr_n", *_CONTENTS), ("specific_storage",)),
}


def _as_kr(given: Any) -> tuple[float, ...] | Formula:
    if not isinstance(given, list | tuple | np.ndarray):
        return as_formula(given)
    try:
        return tuple(float(value) for value in given)
    except (TypeError, ValueError):
        raise ValueError("expected a list of numbers") from None


def _as_texture(given: Any) -> str:
    name = " ".join(re.findall(r"[^\W_]+", str(given).lower())).replace("silty loam", "silt loam")
    if name not in TEXTURES:
        raise ValueError(f"{given!r} is no texture class; {suggestion(name, list(TEXTURES))}")
    return name


class RegionStorage(Section):
    """A region's soil. What its law needs and it does not give comes from [storage]."""

    law: LawName | None = None
    texture: Annotated[str, PlainValidator(_as_texture)] | None = None
    pressure: Annotated[tuple[float, ...] | None, Key(PRESSURE)] = None
    stored: Annotated[tuple[float, ...] | None, Key(PLAIN)] = None
    function: Annotated[Computed | None, Key(PLAIN, ("p",))] = None
    kr: Annotated[Annotated[Any, PlainValidator(_as_kr)] | None, Key(PLAIN, ("p",))] = None
    alpha: Annotated[Scalar | None, Key(PER_PRESSURE, TWO_SCALES)] = None
    n: Annotated[Scalar | None, Key(PLAIN, TWO_SCALES)] = None
    kr_alpha: Annotated[Scalar | None, Key(PER_PRESSURE, TWO_SCALES)] = None
    kr_n: Annotated[Scalar | None, Key(PLAIN, TWO_SCALES)] = None
    connectivity: Annotated[Scalar | None, Key(PLAIN, TWO_SCALES)] = None
    entry_pressure: Annotated[Scalar | None, Key(PRESSURE, TWO_SCALES)] = None
    pore_index: Annotated[Scalar | None, Key(PLAIN, TWO_SCALES)] = None
    theta_r: Annotated[Scalar | None, Key(PLAIN, TWO_SCALES)] = None
    theta_s: Annotated[Scalar | None, Key(PLAIN, TWO_SCALES)] = None
    specific_storage: Annotated[Scalar | None, Key(PER_PRESSURE, TWO_SCALES)] = None

    @model_validator(mode="before")
    @classmethod
    def _texture_has_a_law(cls, keys: Any) -> Any:
        if not isinstance(keys, dict) or keys.get("texture") is None:
            return keys
        if keys.get("law") not in (None, "van_genuchten"):
            raise ValueError(f"a texture gives the van_genuchten law, not {keys['law']}")
        return {**keys, "law": "van_genuchten"}

    def completed(self, default: "Storage") -> "Storage":
        required, optional = _LAW_KEYS[self.law or default.law]
        inherited = {key: getattr(default, key) for key in ("law", *required, *optional)}
        soil = Storage(**inherited | dict(self.entries()))
        if not soil.is_soil:
            raise ValueError(f"the {soil.law} law is no soil law: it gives no kr")
        return soil


class Storage(RegionStorage):
    """b(x, p) = porosity(x) coefficient(x) g(p), with g named by `law`.

    A soil law, or a table or function with `kr`, makes g the water content and p the head.
    """

    law: LawName = "linear"
    # Its dimension is a power of the pressure, which the law sets.
    coefficient: Annotated[Scalar, Key(PLAIN, TWO_SCALES)] = Constant(1.0)
    exponent: PositiveFloat | None = None
    derivative: Annotated[Computed | None, Key(PER_PRESSURE, ("p",))] = None

    @model_validator(mode="after")
    def _keys_fit_the_law(self) -> Self:
        required, optional = _LAW_KEYS[self.law]
        given = {key for key, _ in self.entries()} - {"law", "coefficient", "texture"}
        if (missing := set(required) - given) and not self.texture:
            raise ValueError(f"the {self.law} law needs {' and '.join(sorted(missing))}")
        if unused := given - {*required, *optional}:
            raise ValueError(f"the {self.law} law does not use {' or '.join(sorted(unused))}")
        if self.specific_storage is not None and not self.is_soil:
            raise ValueError("specific_storage belongs to a soil; give kr too")
        if self.pressure is not None and self.stored is not None:
            _check_table(np.array(self.pressure), np.array(self.stored))
        if self.kr is not None:
            self._check_kr()
        return self

    def _check_kr(self) -> None:
        if self.pressure is None:
            if not isinstance(self.kr, Formula):
                raise ValueError("the function law needs kr as an expression or function of p")
            if self.derivative is not None:
                raise ValueError("with kr, derivative is not used: slopes come from differences")
        elif not isinstance(self.kr, tuple) or len(self.kr) != len(self.pressure):
            raise ValueError("kr needs one entry for each of the table's pressures")

    @property
    def is_soil(self) -> bool:
        return any(key is not None for key in (self.theta_s, self.kr, self.texture))

    def shape(self, parameters: Mapping[str, float]) -> Law:
        """Return the law's g, unless it is a soil law."""
        if self.function is not None:
            return FunctionLaw(self.function, self.derivative, parameters)
        if self.law == "table":
            return TableLaw(np.array(self.pressure), np.array(self.stored))
        return PowerLaw(self.exponent or 1.0)


def _check_table(pressure: np.ndarray, stored: np.ndarray) -> None:
    check_table(pressure, stored, "stored")
    if (falling := np.flatnonzero(np.diff(stored) < 0)).size:
        start, end = pressure[falling[0] : falling[0] + 2]
        raise ValueError(f"stored decreases between p = {start:g} and {end:g}; b must not decrease")
