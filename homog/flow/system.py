"""What SNES needs from a discretisation of one time step."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from homog.flow.state import Flows, State

ROUGHLY = 0.03  # the accuracy of a linear solve that an error estimate needs


@dataclass(slots=True)
class Progress:
    """How far an iteration has come, the same on every rank."""

    update: float  # L2 norm of the last pressure update, relative to the range of pressures
    balanced: bool  # whether the mass equations hold to the tolerance
    exact: bool = False  # whether they hold to round-off


@dataclass(frozen=True)
class IterationLimits:
    """How long each scheme may try."""

    # Iterations after which the hybrid tries Newton anyway: at first, and when Newton has failed.
    l_scheme: tuple[int, int] = (50, 50)
    newton: int = 50
    growth: float = 1e3  # of a Newton update over the smallest before it
    l_scheme_alone: bool = True  # whether it gets a last try, before the step is shortened
    easy: int = 0  # Newton iterations of a step after which the next one starts with Newton
    foresees: bool = False  # whether Newton stops once its next update is sure to be small enough


class System(Protocol):
    """The equations F(x) = 0, on this rank's `size` unknowns. Every method is collective."""

    size: int
    limits: IterationLimits

    @property
    def solvers(self) -> Collection[Any]:
        """Its linear solvers, each with a `method`, a count of `iterations`, and `close`."""

    def begin(self, old: State, guess: State, time: float, dt: float) -> np.ndarray:
        """Set up the step from `old` that ends at `time`, and return the first iterate."""

    def residual(self, x: np.ndarray) -> np.ndarray: ...

    def linearise(self, x: np.ndarray, newton: bool) -> None:
        """Form Newton's matrix at x, or the L-scheme's."""

    def correction(self, residual: np.ndarray, accuracy: float) -> np.ndarray:
        """What to subtract from the x last linearised at. May raise LinearFailure."""

    def progress(self, x: np.ndarray, correction: np.ndarray) -> Progress:
        """Judge the new iterate x, whose residual was the last one evaluated."""

    def finish(self, x: np.ndarray) -> tuple[State, Flows]: ...
