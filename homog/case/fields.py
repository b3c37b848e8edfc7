"""Quantities that vary in space and time: numbers, formulas, arrays and files."""

import hashlib
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from homog.case.expression import Expression
from homog.core.errors import InputError
from homog.formats import ReadOptions, open_field
from homog.grid.cartesian import AXES

FAST = ("y1", "y2", "y3")  # the periodic fast variable of a two-scale medium, in [0, 1)
VARIABLES = (*AXES, "t", *FAST, "p")


class Field:
    """A given quantity. `names` are the variables and parameters that it uses."""

    names: frozenset[str] = frozenset()

    def describe(self) -> Any:
        """Return JSON data that changes when the field does."""
        raise NotImplementedError


class Formula(Field):
    """A field that can be evaluated anywhere."""

    def __call__(self, values: Mapping[str, Any]) -> np.ndarray:
        raise NotImplementedError


@dataclass(frozen=True)
class Constant(Formula):
    value: float

    def __post_init__(self) -> None:
        if not np.isfinite(self.value):
            raise ValueError(f"{self.value} is not a finite number")

    def __call__(self, values: Mapping[str, Any]) -> np.ndarray:
        return np.asarray(self.value)

    def describe(self) -> float:
        return self.value


class Supplied(Constant):
    """A value that the case leaves to a soil's texture."""


class Written(Formula):
    def __init__(self, text: str) -> None:
        self._expression = Expression(text)
        self.names = self._expression.names

    def __call__(self, values: Mapping[str, Any]) -> np.ndarray:
        return self._expression(values)

    def describe(self) -> str:
        return self._expression.text


class Function(Formula):
    """A Python function, called by the names of its arguments with arrays of one shape."""

    def __init__(self, function: Callable[..., Any]) -> None:
        arguments = inspect.signature(function).parameters.values()
        self._function = function
        self.names = frozenset(
            argument.name
            for argument in arguments
            if argument.name in VARIABLES or argument.default is argument.empty
        )

    def __call__(self, values: Mapping[str, Any]) -> np.ndarray:
        arguments = {name: values[name] for name in self.names}
        varying = [name for name, value in arguments.items() if np.ndim(value)]
        arrays = np.broadcast_arrays(*(arguments[name] for name in varying))
        arguments.update(zip(varying, arrays, strict=True))
        return np.asarray(self._function(**arguments), dtype=float)

    def describe(self) -> str:
        return f"function of {', '.join(sorted(self.names))}"


class Array(Field):
    """One value or tensor for each grid cell."""

    def __init__(self, values: np.ndarray) -> None:
        if values.dtype.kind not in "biuf":
            raise ValueError(f"the array holds {values.dtype}, not real numbers")
        if np.ma.is_masked(values):
            raise ValueError("the array has masked cells; fill them, with 0 to make them holes")
        # A memory map is left on disk, so that each rank reads its own part only.
        self.values = values if isinstance(values, np.memmap) else np.array(values, dtype=float)

    def describe(self) -> str:
        digest = hashlib.sha256(np.ascontiguousarray(self.values).data).hexdigest()
        return f"array {self.values.shape}, sha256 {digest[:16]}"


class _Column:
    """A file's field of n x 1 cells, on a grid with one axis."""

    down = widths = None

    def __init__(self, stored: Any) -> None:
        self._stored = stored
        self.shape = stored.shape[:1] if stored.shape[1] == 1 else stored.shape

    def window(self, lo: tuple[int], hi: tuple[int]) -> np.ndarray:
        return self._stored.window((*lo, 0), (*hi, 1))[:, 0]


class File(Field):
    def __init__(self, path: Path, options: ReadOptions) -> None:
        self.path = path
        self.options = options
        self._opened: dict[str, Any] = {}

    def open(self, quantity: Any, dimension: int | None, shape: tuple[int, ...] | None) -> Any:
        if dimension == 1:
            if shape is None:
                raise InputError(f"{self.path}: for a grid with one axis, give grid.shape")
            return _Column(self.open(quantity, 2, (*shape, 1)))
        if quantity not in self._opened:
            self._opened[quantity] = open_field(
                self.path, self.options, quantity=quantity, dimension=dimension, grid_shape=shape
            )
        return self._opened[quantity]

    def release(self) -> None:
        """Drop what was read. The next `open` reads the file again."""
        self._opened.clear()

    def describe(self) -> dict[str, Any]:
        try:
            with self.path.open("rb") as stream:
                digest = hashlib.file_digest(stream, "sha256").hexdigest()
        except OSError as error:
            raise InputError(f"{self.path}: {error.strerror}") from None
        options = self.options.model_dump(mode="json", exclude_defaults=True)
        return {"file": self.path.name, "sha256": digest[:16], **options}


class Components(Field):
    """A diagonal or full tensor given entry by entry."""

    def __init__(self, entries: list[Field]) -> None:
        self.entries = entries
        self.names = frozenset().union(*(entry.names for entry in entries))

    def describe(self) -> list[Any]:
        return [entry.describe() for entry in self.entries]


def as_field(given: Any) -> Field:
    """Return the field that a value in a case stands for."""
    if isinstance(given, Field):
        return given
    if isinstance(given, Real) and not isinstance(given, bool):
        return Constant(float(given))
    if isinstance(given, str):
        return Written(given)
    if isinstance(given, np.ndarray):
        return Array(given) if given.ndim else Constant(float(given))
    if isinstance(given, Path):
        return File(given, ReadOptions.of())
    if isinstance(given, Mapping) and isinstance(given.get("file"), str | Path):
        options = {key: value for key, value in given.items() if key != "file"}
        return File(Path(given["file"]), ReadOptions(**options))
    if callable(given):
        return Function(given)
    raise ValueError('expected a number, an expression, or { file = "..." }')


def as_tensor_field(given: Any) -> Field:
    if isinstance(given, list | tuple):
        return Components([as_tensor_field(entry) for entry in given])
    return as_field(given)


def as_formula(given: Any) -> Formula:
    field = as_field(given)
    if not isinstance(field, Formula):
        raise ValueError("expected a number, an expression or a function")
    return field
