"""Wells: fixed regions, or bores with their completions."""

from itertools import combinations
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field as Constraint
from pydantic import PositiveFloat, PositiveInt, model_validator

from homog.case.fields import Formula
from homog.case.keys import (
    LENGTH,
    PLAIN,
    PRESSURE,
    SPACE_AND_TIME,
    Key,
    Kind,
)
from homog.case.physics import Point, Zone
from homog.case.section import Computed, Scalar, Section

Cells = tuple[tuple[PositiveInt, ...], tuple[PositiveInt, ...]]
Points = Annotated[tuple[Point, ...], Constraint(min_length=1)]


class Completion(Section):
    """An open part of a bore: straight through `cells`, the first and the last, or along a `path`.

    Its `diameter` and `skin` are by default the well's. A `connection_factor` takes the place of
    Peaceman's index in each cell. It is plugged while `shut` is not 0.
    """

    cells: Cells | None = None
    path: Annotated[Points | None, Key(LENGTH)] = None
    axis: Literal["x", "y", "z"] | None = None
    diameter: Annotated[PositiveFloat | None, Key(LENGTH)] = None
    skin: float | None = None
    connection_factor: Annotated[PositiveFloat | None, Key(Kind(3, -1, -1))] = None
    shut: Annotated[Computed | None, Key(PLAIN, ("t",))] = None

    def listed(self) -> tuple[np.ndarray, int]:
        """Return the (n, d) indices of `cells` from 0, and the bore's axis in them."""
        first, last = np.array(self.cells) - 1
        span = last - first
        steps = np.arange(np.abs(span).max() + 1)[:, None]
        along = int(np.abs(span).argmax()) if span.any() else 2
        return first + steps * np.sign(span), "xyz".index(self.axis) if self.axis else along

    @model_validator(mode="after")
    def _one_course(self) -> Self:
        self.require_one("cells", "path")
        _check_cells(self.cells)
        if self.path and (self.axis or self.connection_factor):
            raise ValueError("axis and connection_factor go with cells, not with a path")
        if self.connection_factor and (self.axis or self.diameter or self.skin):
            raise ValueError("a connection_factor includes the axis, diameter and skin")
        return self


class Well(Zone):
    """A `pressure` or a total `rate` (inflow positive), in a fixed region or in a bore.

    A bore has a `diameter`, and is open in `cells` (the first and the last, from 1), along a
    `path`, or in several `completions`. Given both controls, it keeps its rate as far as the
    pressure allows. Nothing flows at its head while `shut` is not 0.
    """

    name: Annotated[str, Constraint(min_length=1)] | None = None
    pressure: Annotated[Scalar | None, Key(PRESSURE, SPACE_AND_TIME)] = None
    rate: Annotated[Computed | None, Key(Kind(3, -1), ("t",))] = None
    cells: Cells | None = None
    path: Annotated[Points | None, Key(LENGTH)] = None
    completions: tuple[Completion, ...] = ()
    diameter: Annotated[PositiveFloat | None, Key(LENGTH)] = None
    skin: float = 0.0
    datum: Annotated[float | None, Key(LENGTH)] = None
    shut: Annotated[Computed | None, Key(PLAIN, ("t",))] = None

    @property
    def has_bore(self) -> bool:
        return bool(self.cells or self.path or self.completions)

    @property
    def intervals(self) -> tuple[Completion, ...]:
        """The open parts of its bore, however they are given."""
        if self.cells or self.path:
            return (Completion(cells=self.cells, path=self.path),)
        return self.completions

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        self.require_one("box", "where", "cells", "path", "completions")
        if self.has_bore:
            self._check_bore()
            return self
        self.require_one("pressure", "rate")
        for key in ("diameter", "skin", "datum", "shut"):
            if key in self.model_fields_set and getattr(self, key) not in (None, 0):
                raise ValueError(f"{key} belongs to a bore: give cells or a path, not a region")
        return self

    def _check_bore(self) -> None:
        _check_cells(self.cells)
        if not all(self.diameter or c.diameter or c.connection_factor for c in self.intervals):
            raise ValueError("a well with cells or a path needs a diameter")
        if self.pressure is None and self.rate is None:
            raise ValueError("give a pressure, a rate, or a rate with a pressure as its limit")
        if not isinstance(self.pressure, Formula | None):
            raise ValueError("a bore has one pressure: give a number, a series or a formula of t")
        lasting = [c.cells for c in self.completions if c.cells and c.shut is None]
        for one, other in combinations(lasting, 2):
            spans = list(zip(zip(*one, strict=False), zip(*other, strict=False), strict=False))
            shared = [max(min(a), min(b)) for a, b in spans]
            if all(n <= min(max(a), max(b)) for n, (a, b) in zip(shared, spans, strict=True)):
                raise ValueError(f"two of its completions are open in cell {shared}")


def _check_cells(cells: Cells | None) -> None:
    if cells and sum(a != b for a, b in zip(*cells, strict=False)) > 1:
        raise ValueError(
            "cells: the first and the last may differ along one axis only; "
            "give a path, or several completions"
        )
