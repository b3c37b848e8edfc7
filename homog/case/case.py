"""A whole case, with the checks that span its sections."""

from datetime import datetime
from functools import cached_property
from math import prod
from typing import Any, Self

import numpy as np
from pydantic import Field as Constraint
from pydantic import ValidationError, model_validator

from homog.case.calendar import Calendar, with_plain_times
from homog.case.elements import check_element
from homog.case.expression import CONSTANTS, suggestion
from homog.case.fields import (
    FAST,
    VARIABLES,
    Array,
    Components,
    Constant,
    Field,
    File,
    Function,
    Supplied,
    Written,
)
from homog.case.grading import graded_axes
from homog.case.grid_file import check_grid_file, medium_from_file
from homog.case.numerics import Adaptivity, Grid, Solver, Time, Upscaling
from homog.case.physics import (
    Boundary,
    Exchange,
    Gravity,
    Initial,
    Medium,
    Observation,
    Source,
)
from homog.case.roots import Roots
from homog.case.section import Section
from homog.case.soil_checks import check_soil_boundaries, root_sections, soil_sections, users_law
from homog.case.storage import Storage
from homog.case.textures import with_textures
from homog.case.unit_system import Units
from homog.case.wells import Well
from homog.core.errors import InputError
from homog.grid.cartesian import AXES, SIDES, Domain, point_text
from homog.grid.protocol import Grid as AnyGrid
from homog.grid.protocol import is_within
from homog.physics.declarations import SATURATED, SOIL, Physics
from homog.physics.storage import Law

MAX_CELLS = 2**33
MAX_AXIS = 2**24


class Case(Section):
    """A problem d/dt b(x, p) + div u = f + exchanges, u = -K k(p) grad p, and how to solve it.

    Each argument is a section of the case file, as its class or as a dict of its keys.
    """

    title: str = ""
    parameters: dict[str, float] = Constraint(default_factory=dict)
    grid: Grid = Constraint(default_factory=Grid)
    units: Units | None = None
    medium: Medium = Constraint(default_factory=Medium)
    storage: Storage = Constraint(default_factory=Storage)
    source: Source = Constraint(default_factory=Source)
    initial: Initial = Constraint(default_factory=Initial)
    wells: tuple[Well, ...] = ()
    boundaries: tuple[Boundary, ...] = ()
    exchanges: tuple[Exchange, ...] = ()
    roots: Roots | None = None
    observations: tuple[Observation, ...] = ()
    gravity: Gravity | None = None
    time: Time
    upscaling: Upscaling = Constraint(default_factory=Upscaling)
    adaptivity: Adaptivity = Constraint(default_factory=Adaptivity)
    solver: Solver = Constraint(default_factory=Solver)

    @cached_property
    def domain(self) -> AnyGrid:
        """The grid: a Cartesian `Domain`, or with `grid.file` a `CornerPointDomain`."""
        if self.grid.file:
            return self.grid.file.domain
        graded = self._graded_widths() if self.grid.grading else None
        shape, stored_widths = (tuple(map(len, graded)), None) if graded else self._grid_shape()
        if prod(shape) > MAX_CELLS or max(shape) > MAX_AXIS:
            raise ValueError(
                f"grid.shape: {shape} is over the limit of {MAX_CELLS:,} cells, "
                f"or of {MAX_AXIS:,} along an axis"
            )
        for key in ("size", "cell_size", "origin"):
            _check_length(f"grid.{key}", getattr(self.grid, key), len(shape))
        if graded:
            widths: Any = graded
        elif self.grid.size:
            widths = [size / count for size, count in zip(self.grid.size, shape, strict=True)]
        elif (widths := self.grid.cell_size or stored_widths) is None:
            raise ValueError("grid: give size or cell_size")
        edges = []
        for axis, (width, count) in enumerate(zip(widths, shape, strict=True)):
            if np.ndim(width) and len(width) != count:
                raise ValueError(f"grid.cell_size[{axis}]: {len(width)} widths for {count} cells")
            ends = np.cumsum(width) if np.ndim(width) else width * np.arange(1, count + 1)
            edges.append(np.append(0.0, ends) + (self.grid.origin[axis] if self.grid.origin else 0))
        return Domain(tuple(edges))

    @property
    def box(self) -> Domain:
        """The grid, for code that the case's checks allow on a Cartesian one only."""
        assert isinstance(self.domain, Domain)
        return self.domain

    @property
    def physics(self) -> Physics:
        return SOIL if self.storage.is_soil else SATURATED

    @cached_property
    def law(self) -> Law:
        return self.storage.shape(self.parameters)

    @cached_property
    def start(self) -> datetime | None:
        """The date of time 0: `time.start`, or else where the dated series begin."""
        return Calendar(self.entries(), self.time, self.units).start

    @property
    def element(self) -> str:
        implied = self.grid.file or self.domain.dimension == 1
        return self.grid.element or ("two_point" if implied else "simplex")

    @cached_property
    def initial_pressure(self) -> Field:
        pressure, datum = self.initial.pressure, self.initial.datum
        if datum is None or self.gravity is None or not isinstance(pressure, Constant):
            return pressure
        slopes = self.gravity.vector.tolist()
        terms = [f"{g!r} * {x}" for g, x in zip(slopes, AXES, strict=False) if g]
        return Written(" + ".join([repr(pressure.value - self.gravity.weight * datum), *terms]))

    @property
    def gravity_vector(self) -> np.ndarray:
        """Gravity's vector g, the gradient of a hydrostatic pressure.

        It is zero without [gravity].
        """
        return self.gravity.vector if self.gravity else np.zeros(self.domain.dimension)

    @cached_property
    def well_names(self) -> list[str]:
        return [well.name or f"well {number}" for number, well in enumerate(self.wells, 1)]

    @cached_property
    def exchange_names(self) -> list[str]:
        return [item.name or str(number) for number, item in enumerate(self.exchanges, 1)]

    def release_files(self) -> None:
        """Free the whole-grid arrays that were read from files; they are read again if needed."""
        values = [value for _, value in self.entries()]
        for value in values:
            if isinstance(value, Components):
                values += value.entries
            elif isinstance(value, File):
                value.release()

    def _graded_widths(self) -> list[np.ndarray]:
        grid, size = self.grid, np.array(self.grid.size)
        for key in ("shape", "cell_size", "origin"):
            _check_length(f"grid.{key}", getattr(grid, key), len(size))
        largest = size / grid.shape if grid.shape else grid.cell_size or size * np.inf
        return graded_axes(grid.grading, list(size), grid.origin or [0] * len(size), list(largest))

    def _grid_shape(self) -> tuple[tuple[int, ...], Any]:
        grid, field = self.grid, self.medium.permeability
        per_axis = grid.shape or grid.size or grid.cell_size or self.upscaling.block
        dimension = len(per_axis) if per_axis else None
        while isinstance(field, Components) and field.entries:
            field = field.entries[0]
        if isinstance(field, File):
            try:
                stored = field.open("permeability", dimension, grid.shape)
            except InputError as error:
                raise InputError(f"medium.permeability: {error}") from None
            _check_upright(self.gravity, stored.down)
            shape = grid.shape or tuple(stored.shape)
            widths = None if grid.size or grid.cell_size else stored.widths
        elif isinstance(field, Array):
            shape, widths = grid.shape or field.values.shape[:dimension], None
        elif grid.shape:
            return grid.shape, None
        else:
            raise ValueError(
                "grid.shape: this is required unless the permeability is a file or array"
            )
        if len(shape) not in ((1, 2, 3) if dimension == 1 else (2, 3)) or 0 in shape:
            raise ValueError(f"medium.permeability: shape {shape} is not that of a 2D or 3D grid")
        return shape, widths

    @model_validator(mode="before")
    @classmethod
    def _dates_become_times(cls, keys: Any) -> Any:
        if not (isinstance(keys, dict) and isinstance(keys.get("time"), dict)):
            return keys
        try:
            units = None if keys.get("units") is None else Units.model_validate(keys["units"])
        except ValidationError:
            return keys  # to be reported with its place
        return {**keys, "time": with_plain_times(keys["time"], units)}

    def _complete(self) -> None:
        """Fill in what a section cannot know by itself: it depends on the units, or on time 0."""
        medium = medium_from_file(self) if self.grid.file else self.medium
        medium, storage = with_textures(medium, self.storage, self.units, self.gravity)
        if isinstance(medium.permeability, Supplied) and storage.texture is None:
            raise ValueError("medium.permeability: this is required")
        calendar = Calendar(self.entries(), self.time, self.units)
        vars(self).update(medium=medium, storage=storage)
        vars(self).update(self.changes(calendar.timed))

    @model_validator(mode="after")
    def _sections_agree(self) -> Self:
        self._complete()
        dimension = self.domain.dimension
        if taken := set(self.parameters) & {*VARIABLES, "pi"}:
            raise ValueError(f"parameters.{min(taken)}: this name has a meaning of its own")
        for place, value in self.entries():
            key = place.rpartition(".")[2]
            if isinstance(value, Field):
                self._check_names(place, value)
            elif key in ("block", "direction", "point"):
                _check_length(place, value, dimension)
            elif key == "box":
                self._check_box(place, value)
            elif key == "path":
                for point in value:
                    _check_length(place, point, dimension)
            elif key == "cells":
                self._check_cells(place, value)
            elif key == "datum" and self.gravity is None:
                raise ValueError(f"{place}: is a depth, and so needs [gravity]")
            elif key == "sides" and (beyond := set(value) - set(SIDES[: 2 * dimension])):
                raise ValueError(f"{place}: a {dimension}D grid has no side {min(beyond)}")
        for index, observation in enumerate(self.observations):
            if not is_within(self.domain, observation.point):
                raise ValueError(
                    f"observations[{index}].point: {point_text(observation.point)} "
                    f"is outside the domain {self.domain}"
                )
        if self.grid.file:
            check_grid_file(self)
        for place, soil in soil_sections(self.storage, self.medium).values():
            if soil.kr is not None:
                users_law(soil, self.parameters, place)
        if root_sections(self.roots, self.medium) and not self.storage.is_soil:
            raise ValueError("roots: need a soil law in [storage]")
        check_soil_boundaries(self.boundaries, self.storage, self.gravity)
        if self.storage.is_soil and self.solver.linear == "mixed":
            raise ValueError('solver.linear: a soil law needs "condensed"')
        if self.storage.is_soil and self.medium.mobility is not None:
            raise ValueError("medium.mobility: a soil's is the kr of its law in [storage]")
        if self.time.steady and self.initial.steady:
            raise ValueError("initial.steady: with time.steady the whole run is steady; remove one")
        check_element(self)
        _check_distinct("exchanges", self.exchange_names)
        _check_distinct("wells", self.well_names)
        _check_distinct("observations", [observation.name for observation in self.observations])
        return self

    def _check_names(self, place: str, field: Field) -> None:
        dimension = self.domain.dimension
        absent = {*AXES[dimension:], *FAST[dimension:]}
        variables = [name for name in self.key_at(place).variables if name not in absent]
        if place in (f"wells[{i}].pressure" for i, well in enumerate(self.wells) if well.has_bore):
            variables = ["t"]
        # f(x) written for a whole point would take x[0] for a coordinate, and be silently wrong.
        if isinstance(field, Function) and "y" in variables and field.names & {"x", "y"} == {"x"}:
            raise ValueError(
                f"{place}: a function of space takes each coordinate: f(x, y) or f(x, y, t)"
            )
        allowed = [*variables, *self.parameters, *CONSTANTS]
        for name in sorted(field.names - set(allowed)):
            if name in VARIABLES:
                raise ValueError(f"{place}: may depend on {', '.join(variables)}, not on {name}")
            raise ValueError(f"{place}: unknown name '{name}'; {suggestion(name, allowed)}")

    def _check_cells(self, place: str, cells: tuple) -> None:
        for cell in cells:
            _check_length(place, cell, self.domain.dimension)
            if np.greater(cell, self.domain.shape).any():
                raise ValueError(
                    f"{place}: {list(cell)} is outside the grid, whose cells count from 1 "
                    f"to {list(self.domain.shape)}"
                )

    def _check_box(self, place: str, box: tuple) -> None:
        for corner in box:
            _check_length(place, corner, self.domain.dimension)
        text = f"{point_text(box[0])} to {point_text(box[1])}"
        if np.greater(*box).any():
            raise ValueError(f"{place}: {text} must go from the lower corner to the upper")
        lo, hi = self.domain.bounds
        if (box[0] >= hi).any() or (box[1] <= lo).any():
            raise ValueError(f"{place}: {text} is outside the domain {self.domain}")
        if place.startswith("wells") and not is_within(self.domain, box).all():
            raise ValueError(f"{place}: {text} reaches outside the domain {self.domain}")


def _check_upright(gravity: Gravity | None, down: tuple[int, ...] | None) -> None:
    if gravity and down and len(down) == len(gravity.direction) and gravity.vector @ down < 0:
        raise ValueError(
            f"gravity.direction: points up, since down is {list(down)} in the permeability's "
            "file; give that, or flip the file's vertical axis"
        )


def _check_length(place: str, values: tuple | None, dimension: int) -> None:
    if values is not None and len(values) != dimension:
        raise ValueError(f"{place}: {len(values)} entries, but the grid is {dimension}D")


def _check_distinct(place: str, names: list[str]) -> None:
    for index, name in enumerate(names):
        if name in names[:index]:
            raise ValueError(f"{place}[{index}].name: '{name}' is used twice")
