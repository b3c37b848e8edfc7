"""What an engine is asked, and what it answers."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

# Values for each cell, as (block, cell, row, load). "corrector" has one row, the mean of w.
# "flow" has integrals over the cell: d rows of flux, then a row of dissipation for each load.
Detail = Literal["corrector", "flow"]

# Told what share of a task is done, from 0 to 1.
Progress = Callable[[float], None]

BOX_ELEMENTS = ("box", "two_point")  # those that do not cut a cell into simplices


@dataclass(frozen=True)
class Problem:
    """One linear system and its loads. `element` may also be "conforming"."""

    element: str
    periodic: bool
    dirichlet: tuple[int, ...]  # the axes at whose ends w = 0
    loads: tuple[int, ...]

    @property
    def on_boxes(self) -> bool:
        return self.element in BOX_ELEMENTS


@dataclass(frozen=True)
class Solution:
    dissipation: np.ndarray  # (block, load, load)
    details: np.ndarray = field(default_factory=lambda: np.empty(0))


def silent(share: float) -> None:
    """Ignore the progress."""


def portion(progress: Progress, start: float, size: float) -> Progress:
    return lambda share: progress(start + share * size)
