"""The base of a case's sections: frozen, with no unknown keys, and with plain messages."""

import operator
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Annotated, Any, Self, get_args

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel, ConfigDict, PlainValidator, ValidationError

from homog.case.expression import suggestion
from homog.case.fields import Field, Formula, as_field, as_formula, as_tensor_field
from homog.case.keys import PLAIN, Key
from homog.case.series import with_series
from homog.core.errors import InputError
from homog.formats import ReadOptions

Scalar = Annotated[Field, PlainValidator(lambda given: as_field(with_series(given)))]
Tensor = Annotated[Field, PlainValidator(as_tensor_field)]
Computed = Annotated[Formula, PlainValidator(lambda given: as_formula(with_series(given)))]

if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(BaseModel)


class _PlainErrors(ModelMetaclass):
    """Turns pydantic's report into one InputError, at the outermost section only."""

    def __call__(cls, *arguments: Any, **keys: Any) -> Any:
        try:
            return super().__call__(*arguments, **keys)
        except ValidationError as error:
            raise InputError(_message(cls, error)) from None


class Section(BaseModel, metaclass=_PlainErrors):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """Return a checked copy with some keys changed.

        Pydantic's own would keep stale derived values.
        """
        given = {key: getattr(self, key) for key in self.model_fields_set}
        return type(self)(**given | dict(update or {}))

    def replaced(self, **values: Any) -> Self:
        """Return an unchecked copy, for a case that completes its own sections."""
        return BaseModel.model_copy(self, update=values)

    def changes(self, change: Callable[[str, Any], Any], prefix: str = "") -> dict[str, Any]:
        """Pass each entry and its place through `change`, and return the keys that then differ."""

        def changed(value: Any, place: str) -> Any:
            if isinstance(value, Section):
                keys = value.changes(change, f"{place}.")
                return value.replaced(**keys) if keys else value
            if isinstance(value, tuple) and all(isinstance(item, Section) for item in value):
                items = tuple(changed(item, f"{place}[{i}]") for i, item in enumerate(value))
                return value if all(map(operator.is_, items, value)) else items
            return change(place, value)

        new = {key: changed(getattr(self, key), prefix + key) for key in type(self).model_fields}
        return {key: value for key, value in new.items() if value is not getattr(self, key)}

    def entries(self, prefix: str = "", defaults: bool = True) -> Iterator[tuple[str, Any]]:
        """Yield every value with its place, such as `wells[0].rate`.

        Values at their `defaults` may be left out.
        """
        for key, definition in type(self).model_fields.items():
            value = getattr(self, key)
            if isinstance(value, Section):
                yield from value.entries(f"{prefix}{key}.", defaults)
            elif isinstance(value, tuple) and all(isinstance(item, Section) for item in value):
                for index, item in enumerate(value):
                    yield from item.entries(f"{prefix}{key}[{index}].", defaults)
            elif value is not None and (defaults or value != definition.default):
                yield prefix + key, value

    def sections(self) -> Iterator["Section"]:
        """Yield every section inside this one, at any depth."""
        for key in type(self).model_fields:
            value = getattr(self, key)
            for item in value if isinstance(value, tuple) else (value,):
                if isinstance(item, Section):
                    yield item
                    yield from item.sections()

    @classmethod
    def declared(cls, name: str, has_keys: bool) -> "Key | type[Section] | None":
        """Return what a key declares; or its section, if it has one and its value `has_keys`."""
        if (field := cls.model_fields.get(name)) is None:
            return None
        key = next((item for item in field.metadata if isinstance(item, Key)), None)
        section = _section_in(field.annotation)
        return (section or key) if has_keys else (key or section)

    @classmethod
    def key_at(cls, place: str) -> Key:
        """Return what the key at a place such as `wells[0].rate` declares."""
        found: Any = cls
        *sections, name = (part.partition("[")[0] for part in place.split("."))
        for section in sections:
            found = found.declared(section, True)
        return found.declared(name, False) or Key(PLAIN)

    def require_one(self, *keys: str) -> None:
        given = [key for key in keys if getattr(self, key) not in (None, ())]
        if len(given) != 1:
            found = f", not {' and '.join(given)}" if given else ""
            raise ValueError(f"give exactly one of {', '.join(keys)}{found}")


def check_table(pressure: ArrayLike, values: ArrayLike, key: str) -> None:
    """Refuse a table that does not give the values of `key` at increasing pressures."""
    if np.size(pressure) != np.size(values) or np.size(pressure) < 2:
        raise ValueError(f"pressure and {key} need the same number of entries, at least two")
    if (np.diff(pressure) <= 0).any():
        raise ValueError("the table's pressures must increase")


def _section_in(annotation: Any) -> type[Section] | None:
    if isinstance(annotation, type) and issubclass(annotation, Section):
        return annotation
    return next(filter(None, map(_section_in, get_args(annotation))), None)


def _message(root: Any, error: ValidationError) -> str:
    # A misspelt key also makes the right one missing; the misspelling is the cause.
    problem = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
    place, section, keys = "", root, []
    for part in problem["loc"]:
        if isinstance(part, int):
            place += f"[{part}]"
            continue
        place += f".{part}" if place else part
        keys = list(section.model_fields) if section else ["file", *ReadOptions.model_fields]
        known = section.model_fields.get(part) if section else None
        section = _section_in(known.annotation) if known else None
    if problem["type"] == "extra_forbidden":
        cause = f"unknown key; {suggestion(str(problem['loc'][-1]), keys)}"
    elif problem["type"] == "missing":
        cause = "this is required"
    elif problem["type"] == "value_error":
        cause = str(problem["ctx"]["error"])
    elif problem["type"] == "model_type":
        cause = f"expected a table of keys, not {problem['input']!r:.60}"
    elif problem["type"] == "tuple_type":
        cause = f"expected a list (of tables: [[{place}]]), not {problem['input']!r:.60}"
    else:
        cause = f"{problem['msg'].replace('Input should', 'should')}, not {problem['input']!r:.60}"
    return f"{place}: {cause}" if place else cause
