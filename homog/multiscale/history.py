"""What the multiscale level's checks know at one state, and when the next check is due."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from homog.flow.state import State

_MOST_UNCHECKED = 7  # steps in a row
_MOST_GROWTH = 3.0  # of the residual between checks, beyond which it may be of another kind


@dataclass(frozen=True)
class Totals:
    """Integrals over time of mean squares, and of the gross flow. They are stored for resuming."""

    error: float = 0.0
    change: float = 0.0
    pressure: float = 0.0
    flow: float = 0.0
    size: float = 0.0  # of the latest estimate
    fine_steps: float = 0  # how many were solved on the fine grid


@dataclass(frozen=True, eq=False)
class History:
    totals: Totals = field(default_factory=Totals)
    error: np.ndarray | None = None  # at the last check
    controls: list[np.ndarray] | None = None
    is_fresh: bool = False  # whether that was of this very state
    age: float = 0.0  # of the controls at the last check
    last_check: tuple[float, float, float] | None = None  # its excess, time span and residual
    unchecked: int = 0  # steps since then
    since: float = 0.0  # the time that they took
    debt: np.ndarray | None = None  # the integral of their residuals over time
    squares: tuple[float, float] = (0.0, 0.0)  # of this state's change, and of its pressure
    on_fine_grid: bool = False
    trend: np.ndarray | None = None  # the pressure's rate of change, under the same controls

    def growth(self, residual_norm: Callable[[], float]) -> float:
        """Of the residual since the last check; infinite if that says nothing of this step."""
        return residual_norm() / max(self.last_check[2], 1e-300) if self.last_check else np.inf

    def is_due(self, dt: float, growth: float) -> bool:
        """The error is taken to grow with the residual, and with the time since the last check."""
        waited = self.since + dt
        if not self.last_check or self.unchecked >= _MOST_UNCHECKED or waited > 2.001 * self.age:
            return True
        excess, span, _ = self.last_check
        return growth > _MOST_GROWTH or excess * max(growth, 0.5) * max(waited / span, 1) > 1

    def charged(self, size: float) -> Totals:
        """The unchecked steps were counted with the last estimate, but grew towards this one."""
        more = self.since * max(0.7 * size**2 - self.totals.size**2, 0)
        return replace(self.totals, error=self.totals.error + more)

    def after_fine_step(self) -> "History":
        totals = replace(self.totals, fine_steps=self.totals.fine_steps + 1)
        return replace(self, totals=totals, last_check=None, trend=None, on_fine_grid=True)

    def counted(self, dt: float, squares: tuple[float, float], flow: float) -> "History":
        """With a step added to the integrals."""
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
