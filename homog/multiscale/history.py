"""What the multiscale level's checks know at one state, and when the next check is due."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from homog.flow.state import State

# A check costs about as much as several coarse steps. These limits trade that against an error
# that grows unseen, and were chosen on the random cases of benchmarks/tolerance.py.
_MOST_UNCHECKED = 7  # At most so many steps in a row go unchecked.
_MOST_GROWTH = 3.0  # A residual that has grown this much since the check may be of another kind.
_LEAST_GROWTH = 0.5  # A residual that has shrunk further is not believed to shrink the error.
# The flow changes fastest after its controls have, so a check is due once their age has tripled.
# The last digit keeps round-off from deciding with even steps.
_WAIT_PER_AGE = 2.001
# Over unchecked steps the squared error rose to the new estimate's. Its mean is this share of that.
_MEAN_SHARE = 0.7


@dataclass(frozen=True)
class Totals:
    """Integrals over time of mean squares, and of the gross flow. They are stored for resuming."""

    error: float = 0.0
    change: float = 0.0
    pressure: float = 0.0
    flow: float = 0.0
    size: float = 0.0  # The root mean square of the latest estimate.
    fine_steps: float = 0  # How many steps were solved on the fine grid.


class Check(NamedTuple):
    excess: float  # The error over what was allowed.
    span: float  # The time in which that error built up.
    residual_norm: float


@dataclass(frozen=True, eq=False)
class History:
    totals: Totals = field(default_factory=Totals)
    error: np.ndarray | None = None  # The estimate of the last check.
    controls: list[np.ndarray] | None = None  # The data of all terms.
    error_is_current: bool = False  # The estimate belongs to this state, not to an earlier step.
    controls_age: float = 0.0  # How long the controls had lasted at the last check.
    last_check: Check | None = None  # It is None if that check says nothing of the next steps.
    unchecked_steps: int = 0
    unchecked_time: float = 0.0
    unchecked_residual: np.ndarray | None = None  # Its integral over the unchecked time.
    squares: tuple[float, float] = (0.0, 0.0)  # Mean squares of this state's change and pressure.
    on_fine_grid: bool = False
    trend: np.ndarray | None = None  # The pressure's rate of change, under the same controls.

    def growth(self, residual_norm: Callable[[], float]) -> float:
        """Return how much the residual has grown since the last check; infinity without one."""
        if not self.last_check:
            return np.inf
        return residual_norm() / max(self.last_check.residual_norm, 1e-300)

    def is_due(self, dt: float, growth: float) -> bool:
        """Return whether the error needs a check.

        The error is taken to grow with the residual, and with the time since the last check.
        """
        check, waited = self.last_check, self.unchecked_time + dt
        if not check or self.unchecked_steps >= _MOST_UNCHECKED or growth > _MOST_GROWTH:
            return True
        expected = check.excess * max(growth, _LEAST_GROWTH) * max(waited / check.span, 1)
        return waited > _WAIT_PER_AGE * self.controls_age or expected > 1

    def with_new_controls(self, controls: list[np.ndarray]) -> "History":
        return replace(self, controls=controls, controls_age=0.0, last_check=None, trend=None)

    def with_unchecked_step(self, dt: float, residual: np.ndarray) -> "History":
        earlier = self.unchecked_residual
        return replace(
            self,
            unchecked_steps=self.unchecked_steps + 1,
            unchecked_time=self.unchecked_time + dt,
            unchecked_residual=dt * residual if earlier is None else earlier + dt * residual,
            on_fine_grid=False,
        )

    def with_error_added(self, size: float) -> Totals:
        """Return the totals, given that the unchecked steps' error grew to a new `size`."""
        more = self.unchecked_time * max(_MEAN_SHARE * size**2 - self.totals.size**2, 0)
        return replace(self.totals, error=self.totals.error + more)

    def after_fine_step(self) -> "History":
        totals = replace(self.totals, fine_steps=self.totals.fine_steps + 1)
        return replace(self, totals=totals, last_check=None, trend=None, on_fine_grid=True)

    def counted(self, dt: float, squares: tuple[float, float], flow: float) -> "History":
        """Return this history with a step added to the integrals."""
        totals = replace(
            self.totals,
            error=self.totals.error + dt * self.totals.size**2,
            change=self.totals.change + dt * squares[0],
            pressure=self.totals.pressure + dt * squares[1],
            flow=self.totals.flow + dt * flow,
        )
        return replace(self, totals=totals, squares=squares)


@dataclass(frozen=True, eq=False)
class CheckedState(State):
    """The history goes with the state, so that a rejected step leaves no trace in it."""

    history: History
