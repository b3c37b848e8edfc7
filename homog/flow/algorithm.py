"""The paper's Algorithm 1 within one time step: adapt, solve, estimate, and again if need be.

Both coarse levels go through this loop. On simplices the stages are in
`homogenization/adaptive_step.py`, and on the two-point element in `multiscale/adaptive_step.py`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import count
from typing import Protocol

from homog.core.stopwatch import Stopwatch


class AdaptiveStep(Protocol):
    """One time step on a coarse level. Attempts count from 0, and every method is collective."""

    def adapt(self, attempt: int) -> None:
        """Change the mesh or the basis, as the last estimate decided."""

    def solve(self, attempt: int) -> None:
        """Solve the step on the coarse level."""

    def estimate(self, attempt: int) -> bool:
        """Estimate the solution's error, and return whether the step stands."""


@dataclass(frozen=True)
class Algorithm:
    """`poll` raises if the run has been asked to stop."""

    watch: Stopwatch
    poll: Callable[[], None]

    def carry_out(self, step: AdaptiveStep) -> None:
        """Go through the stages until the step stands. Collective."""
        for attempt in count():
            self.poll()
            step.adapt(attempt)
            with self.watch.phase("solve"):
                step.solve(attempt)
            with self.watch.phase("estimate"):
                if step.estimate(attempt):
                    return
