"""Finding the values with a dimension among a case file's keys."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from homog.case.case import Case
from homog.case.keys import Key, Kind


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


def slots(holder: Any, declared: Any = Case, place: str = "") -> Iterator[Slot]:
    """Yield every value that has a dimension. What is malformed is left for validation."""
    if isinstance(holder, list):
        entries = [(index, declared, f"{place}[{index}]") for index in range(len(holder))]
    elif isinstance(holder, dict):
        entries = [
            (key, declared.declared(key, isinstance(value, dict)), f"{place}.{key}".lstrip("."))
            for key, value in holder.items()
        ]
    else:
        return
    for key, inner, inner_place in entries:
        if isinstance(inner, Key) and not isinstance(holder[key], list):
            yield Slot(holder, key, inner_place, inner.kind)
        elif inner is not None:
            yield from slots(holder[key], inner, inner_place)
