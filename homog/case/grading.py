"""`grid.grading`: small cells at a surface or a well, which grow away from it."""

from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np
from pydantic import Field as Constraint
from pydantic import PositiveFloat

from homog.case.keys import (
    LENGTH,
    Key,
)
from homog.case.section import Section
from homog.grid.cartesian import AXES
from homog.grid.grading import Focus, graded_widths


class Grading(Section):
    """A cell of width `first` is centred on `at`, or ends there if that is a side of the domain.

    Away from it, each cell is up to `growth` times as wide as the one before.
    """

    axis: Literal["x", "y", "z"]
    at: Annotated[float, Key(LENGTH)]
    first: Annotated[PositiveFloat, Key(LENGTH)]
    growth: Annotated[float, Constraint(gt=1)] = 1.2


def graded_axes(
    grading: Sequence[Grading],
    size: Sequence[float],
    origin: Sequence[float],
    largest: Sequence[float],
) -> list[np.ndarray]:
    """Return the cells' widths along each axis. An axis with no grading has even cells."""
    foci: list[list[Focus]] = [[] for _ in size]
    for index, item in enumerate(grading):
        place, axis = f"grid.grading[{index}]", AXES.index(item.axis)
        if axis >= len(size):
            raise ValueError(f"{place}.axis: a {len(size)}D grid has no axis {item.axis}")
        lo, hi = origin[axis], origin[axis] + size[axis]
        if not lo - 1e-9 * size[axis] <= item.at <= hi + 1e-9 * size[axis]:
            raise ValueError(f"{place}.at: {item.at:g} is outside [{lo:g}, {hi:g}]")
        if item.first > largest[axis] * (1 + 1e-9):
            raise ValueError(
                f"{place}.first: {item.first:g} is more than the largest cell, {largest[axis]:g}"
            )
        foci[axis].append(Focus(item.at - lo, item.first, item.growth))
    widths = []
    for name, length, most, on_axis in zip(AXES, size, largest, foci, strict=False):
        try:
            widths.append(graded_widths(length, most, on_axis))
        except ValueError as error:
            raise ValueError(f"grid.grading: along {name}, {error}") from None
    return widths
