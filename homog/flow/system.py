"""What SNES needs from a discretisation of one time step."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from homog.flow.state import Flows, State

ESTIMATE_ACCURACY = 0.03  # An error estimate needs its linear solve to only this relative accuracy.
# Defects of opposite signs cancel in the budget, so their sizes may add up to this many times more.
_LOCAL_SLACK = 1e3


@dataclass(slots=True)
class Progress:
    """How far an iteration has come. It is the same on every rank."""

    update: float  # The L2 norm of the last pressure update, relative to the range of pressures.
    balanced: bool  # Whether the mass equations hold to the tolerance.
    exact: bool = False  # Whether they hold to round-off.


def is_balanced(net: float, unsigned: float, allowed: float, round_off: float) -> bool:
    """Return whether the defects' sum, and their sum without signs, are both small enough."""
    return bool(abs(net) <= allowed and unsigned <= _LOCAL_SLACK * allowed + round_off)


@dataclass(frozen=True)
class IterationLimits:
    """How the schemes take turns on one kind of system."""

    # The hybrid tries Newton after so many iterations anyway: at first, and once Newton has failed.
    l_scheme: tuple[int, int] = (50, 50)
    newton: int = 50
    # Newton has diverged once an update is this many times the smallest before it.
    growth: float = 1e3
    # Whether the L-scheme gets a last try alone, before the step is shortened.
    l_scheme_alone: bool = True
    # If a step took no more Newton iterations than this, the next one starts with Newton.
    quick_newton: int = 0
    # Whether Newton stops as soon as its rate of convergence shows the next update to be small.
    stops_on_rate: bool = False
    # Whether the first iterate continues the earlier steps, or is the old state.
    extrapolates: bool = True
    # Whether a steady solve that fails is approached through ever longer time steps.
    relaxes: bool = False
    # Whether steps that overshoot are shortened. The system then has a `potential_change`.
    searches: bool = False


class Jacobian(Protocol):
    """dF/dx at one iterate, or the L-scheme's matrix in its place.

    An unknown that is given has a solution of 0. A Jacobian shares its system's solvers, so it is
    valid until the system makes the next. Solves are collective, and may raise LinearFailure.
    """

    def solve(self, load: np.ndarray, accuracy: float) -> np.ndarray: ...

    def solve_transposed(self, load: np.ndarray, accuracy: float) -> np.ndarray: ...


class System(Protocol):
    """The equations F(x) = 0, on this rank's `size` unknowns. Every method is collective."""

    size: int
    limits: IterationLimits

    @property
    def solvers(self) -> Collection[Any]:
        """The linear solvers, each with a `method`, a count of `iterations`, and `close`."""

    def begin(self, old: State, guess: State, time: float, dt: float) -> np.ndarray:
        """Set up the step from `old` that ends at `time`, and return the first iterate."""

    def residual(self, x: np.ndarray) -> np.ndarray:
        """Return F(x). The methods below refer to the x of the latest residual."""

    def jacobian(self, newton: bool) -> Jacobian:
        """Return Newton's matrix, or the L-scheme's."""

    def safeguarded(self, correction: np.ndarray) -> np.ndarray:
        """Return what to subtract from x, given the latest Jacobian's solution for F(x)."""

    def progress(self, correction: np.ndarray) -> Progress:
        """Judge x, to which this correction has led."""

    def finish(self) -> tuple[State, Flows]:
        """Return the state and the budget at x."""
