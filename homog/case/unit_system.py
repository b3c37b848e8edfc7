"""The [units] section: what a case's plain numbers of length and time mean."""

from typing import Any

from pydantic import ValidationInfo, field_validator

from homog.case.section import Section
from homog.formats.quantities import LENGTH, SECOND, parse_unit


class Units(Section):
    """They convert nothing. Textures, dates, the water balance and the report rely on them.

    A case whose numbers carry their own units is in metres and seconds once it is loaded.
    Its `written` has the name and size of the unit that it gave for each quantity.
    """

    length: str
    time: str
    written: dict[str, tuple[str, float]] | None = None

    @field_validator("length", "time")
    @classmethod
    def _is_of_its_kind(cls, name: str, about: ValidationInfo) -> str:
        dimension, example = (LENGTH, "cm") if about.field_name == "length" else (SECOND, "day")
        if parse_unit(name, "the unit").dimension != dimension:
            raise ValueError(f'{name!r} is not a unit of {about.field_name}, such as "{example}"')
        return name

    @property
    def metres(self) -> float:
        return parse_unit(self.length, "units.length").factor

    @property
    def seconds(self) -> float:
        return parse_unit(self.time, "units.time").factor

    def summary(self) -> dict[str, Any]:
        """Return the units for summary.json.

        A stored number, divided by `size`, is in the unit `name`.
        """
        time = (self.time, 1.0) if self.written is None else ("day", 86400.0)  # if it has dates
        shown = {"length": (self.length, 1.0), "time": time, **(self.written or {})}
        named = {key: {"name": name, "size": size} for key, (name, size) in shown.items()}
        return {"metres": self.metres, "seconds": self.seconds, **named}
