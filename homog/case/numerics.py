"""The sections of a case that choose the grid and the numerical methods."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable
from datetime import date, datetime
from math import ceil, floor, inf, log, log1p
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    NonNegativeFloat,
    NonNegativeInt,
    PlainValidator,
    PositiveFloat,
    PositiveInt,
    model_validator,
)
from pydantic import Field as Constraint

from homog.case.grading import Grading
from homog.case.grid_file import GridFile, as_grid_file
from homog.case.keys import (
    LENGTH,
    PER_PRESSURE,
    TIME,
    Key,
)
from homog.case.physics import Point
from homog.case.section import Section

MAX_STEPS = 10**8
_CLOSE = 1e-9  # Times within this share of a step are the same.

Counts = Annotated[tuple[PositiveInt, ...], Constraint(min_length=1, max_length=3)]
Fraction = Annotated[float, Constraint(gt=0, lt=1)]


def _as_widths(given: Any) -> tuple[float | tuple[float, ...], ...]:
    expected = "expected one positive width, or one list of widths, for each of 1 to 3 axes"
    try:
        axes = [np.asarray(widths, dtype=float) for widths in given]
    except (TypeError, ValueError):
        raise ValueError(expected) from None
    if isinstance(given, str) or len(axes) not in (1, 2, 3):
        raise ValueError(expected)
    if any(axis.ndim > 1 or not ((axis > 0) & np.isfinite(axis)).all() for axis in axes):
        raise ValueError(expected)
    return tuple(tuple(axis.tolist()) if axis.ndim else float(axis) for axis in axes)


def _as_list(given: Any) -> Any:
    return [given] if isinstance(given, str) else given


class Grid(Section):
    """The fine grid. Its shape, and cell sizes, may come from the permeability's file instead.

    Or it is a reservoir model's `file`, less the keywords to `ignore`. Its permeability is divided
    by `viscosity`, which a case file gives in [fluid].
    With `grading`, the cells that `cell_size` or `shape` give are the largest.
    """

    shape: Counts | None = None
    size: Annotated[
        Annotated[tuple[PositiveFloat, ...], Constraint(min_length=1, max_length=3)] | None,
        Key(LENGTH),
    ] = None
    cell_size: Annotated[Annotated[tuple, PlainValidator(_as_widths)] | None, Key(LENGTH)] = None
    origin: Annotated[Point | None, Key(LENGTH)] = None
    element: Literal["simplex", "two_point"] | None = None
    file: Annotated[GridFile, PlainValidator(as_grid_file)] | None = None
    ignore: Annotated[tuple[str, ...], BeforeValidator(_as_list)] = ()
    viscosity: PositiveFloat | None = None
    grading: tuple[Grading, ...] = ()

    @model_validator(mode="after")
    def _one_extent(self) -> Self:
        if not self.grading:
            if self.size and self.cell_size:
                self.require_one("size", "cell_size")
        elif not self.size:
            raise ValueError("grading needs size, the lengths to fill")
        elif (self.shape and self.cell_size) or any(map(np.ndim, self.cell_size or ())):
            raise ValueError(
                "with grading, give either shape, or as cell_size one largest width for each axis"
            )
        return self

    @model_validator(mode="after")
    def _file_or_box(self) -> Self:
        if self.file is None:
            if self.ignore or self.viscosity:
                raise ValueError(f"{'ignore' if self.ignore else 'viscosity'} belongs to a file")
            return self
        for key in type(self).model_fields.keys() - {"file", "ignore", "viscosity", "element"}:
            if getattr(self, key) not in (None, ()):
                raise ValueError(f"the file gives the whole geometry, so leave out {key}")
        if self.element == "simplex":
            raise ValueError('a file needs element = "two_point"')
        if self.file.ignore != self.ignore:
            vars(self)["file"] = GridFile(self.file.path, self.ignore)
        return self


def as_date(given: Any) -> datetime:
    try:
        return datetime.fromisoformat(str(given).strip() if isinstance(given, str | date) else "")
    except ValueError:
        raise ValueError(
            f"{given!r} is not a date such as 2020-01-31 or 2020-01-31 06:00"
        ) from None


class Time(Section):
    """Steps of `step` up to `end`. With a `tolerance`, `step` is only the first one tried.

    Each step is `growth` times as long as the last, up to `max_step`. A `steady` run stores
    nothing, and by default has one step, from 0 to 1. `start` is the date of time 0.
    """

    start: Annotated[datetime, PlainValidator(as_date)] | None = None
    end: Annotated[PositiveFloat, Key(TIME)]
    step: Annotated[PositiveFloat, Key(TIME)]
    steady: bool = False
    growth: Annotated[float, Constraint(ge=1, le=1000)] = 1.0
    tolerance: Fraction | None = None
    max_step: Annotated[PositiveFloat | None, Key(TIME)] = None
    outputs: Annotated[tuple[NonNegativeFloat, ...] | None, Key(TIME)] = None

    @model_validator(mode="before")
    @classmethod
    def _steady_needs_no_times(cls, keys: Any) -> Any:
        if isinstance(keys, dict) and keys.get("steady"):
            end = keys.get("end", 1.0)
            return {"end": end, "step": end, **keys}
        return keys

    @model_validator(mode="after")
    def _can_finish(self) -> Self:
        if self.tolerance is not None and self.steady:
            raise ValueError("a steady run has no error in time; remove the tolerance")
        if self.tolerance is not None and self.growth > 1:
            raise ValueError("give a tolerance, which chooses the steps, or their growth; not both")
        if self.max_step is not None and self.tolerance is None and self.growth == 1:
            raise ValueError("max_step needs a tolerance or a growth; else every step is `step`")
        if self.tolerance is None and self._steps_until(self.end) > MAX_STEPS:
            raise ValueError(f"end / step is more than {MAX_STEPS:,} steps")
        if self.outputs and (np.diff(self.outputs) <= 0).any():
            raise ValueError("outputs must increase")
        return self

    def is_over(self, time: float) -> bool:
        return time >= self.end - _CLOSE * min(self.step, self.end)

    def is_output(self, time: float) -> bool:
        if self.outputs is None or self.is_over(time):
            return True
        return bisect_left(self.outputs, time) < bisect_right(self.outputs, time)

    def step_end(self, time: float, proposed: float) -> float:
        """Return where the step from `time` ends: never past an output, nor just short of one.

        `proposed` is the length that error control asks for, if there is a tolerance.
        """
        outputs = self.outputs or ()
        ahead = bisect_right(outputs, time + _CLOSE * min(self.step, self.end, proposed))
        stop = min((*outputs[ahead : ahead + 1], self.end))
        if self.tolerance is not None:
            return stop if time + 1.05 * proposed > stop else time + proposed
        end = self._time_after(floor(self._steps_until(time) + 1e-6) + 1)
        # 3 * 0.1 is just over 0.3, and would switch a schedule `t <= 0.3` off a step early.
        return stop if end > stop - 1e-6 * self.step else float(f"{end:.15g}")

    @property
    def _growing_steps(self) -> float:
        """How many steps are shorter than `max_step`."""
        if self.growth == 1 or self.max_step is None:
            return 0 if self.growth == 1 else inf
        return max(ceil(log(self.max_step / self.step, self.growth)), 0)

    def _time_after(self, steps: float) -> float:
        """Return the time after a number of steps.

        Steps lie on fixed times, so that outputs and resuming do not move the later ones.
        """
        growing = min(steps, self._growing_steps)
        time = self.step * (self.growth**growing - 1) / (self.growth - 1) if growing else 0.0
        return time + (steps - growing) * (self.max_step or self.step)

    def _steps_until(self, time: float) -> float:
        growing = self._growing_steps
        if (
            growing
            and (steps := log1p(time * (self.growth - 1) / self.step) / log(self.growth)) < growing
        ):
            return steps
        return growing + (time - self._time_after(growing)) / (self.max_step or self.step)


class Upscaling(Section):
    """How the simplex element's blocks get their tensors."""

    block: Counts | None = None
    method: Literal["periodic", "linear", "sealed", "harmonic", "arithmetic", "geometric"] = (
        "periodic"
    )
    element: Literal["simplex", "box", "two_point"] | None = None
    engine: str = "auto"
    oversample: NonNegativeInt = 0
    subdivide: PositiveInt = 1
    diagonal: bool = False
    resolution: Annotated[int, Constraint(ge=2, le=1024)] = 32
    cache: Path | None = None


class Adaptivity(Section):
    """How the coarse level follows the solution, and how accurate it must be."""

    strategy: Literal["energy", "averaging", "none"] = "energy"
    refine: Annotated[float, Constraint(gt=0, le=1)] = 0.5
    coarsen: Annotated[float, Constraint(ge=0)] = 1.0
    indicator: Callable[..., Any] | None = None
    max_cells: PositiveInt | None = None
    tolerance: Fraction | None = None

    @model_validator(mode="before")
    @classmethod
    def _own_indicator_is_marked_as_in_the_paper(cls, keys: Any) -> Any:
        if isinstance(keys, dict) and keys.get("indicator") is not None:
            return {"strategy": "averaging", **keys}
        return keys

    @model_validator(mode="after")
    def _keys_fit_the_strategy(self) -> Self:
        if self.indicator is not None and self.strategy == "energy":
            raise ValueError('an indicator of your own needs strategy = "averaging"')
        if self.tolerance is not None and self.strategy == "averaging":
            raise ValueError('tolerance needs strategy = "energy", which estimates the error')
        return self


def _as_l(given: Any) -> float | str:
    if given == "local":
        return given
    if isinstance(given, bool) or not isinstance(given, int | float) or not 0 < given < np.inf:
        raise ValueError(f'expected a positive number or "local", not {given!r}')
    return float(given)


class Solver(Section):
    """The non-linear iteration of each time step, and its linear solver."""

    scheme: Literal["hybrid", "newton", "l_scheme"] = "hybrid"
    L: Annotated[Annotated[Any, PlainValidator(_as_l)] | None, Key(PER_PRESSURE)] = None
    switch: PositiveFloat = 1e-2
    tolerance: Fraction = 1e-10
    max_iterations: PositiveInt = 500
    max_halvings: Annotated[int, Constraint(ge=0, le=40)] = 12
    linear: Literal["condensed", "mixed"] = "condensed"
    petsc: dict[str, Any] = Constraint(default_factory=dict)
