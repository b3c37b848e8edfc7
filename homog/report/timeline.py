"""Which stored steps a report shows, and what it calls them."""

import numpy as np

from homog.results import Result
from homog.results.reader import is_steady
from homog.results.units import RunUnits


class Timeline:
    """Step 0 of a steady run is only the solver's first guess, so it is left out if possible."""

    def __init__(self, result: Result) -> None:
        self._times, self._units = result.times, RunUnits(result.summary)
        self.is_steady = is_steady(result.summary)
        self.steps = list(range(len(self._times)))[self.is_steady :] or [0]
        # Such a run has no curves against time, and its budget is given as rates.
        self.is_one_state = self.is_steady and len(self.steps) == 1

    def spread(self, count: int) -> list[int]:
        """Return up to `count` evenly spread steps, with the first and the last."""
        steps = np.linspace(self.steps[0], self.steps[-1], count)
        return np.unique(steps.round().astype(int)).tolist()

    def moment(self, step: int, digits: int = 6) -> str:
        time = self._units.moment(self._times[step], digits)
        if not self.is_steady:
            return time
        if not self._times[step]:
            return "first guess"
        return "steady state" if self.is_one_state else f"steady state at {time}"

    @property
    def span(self) -> str:
        """The words that follow "Budget" in a heading."""
        if self.is_one_state:
            return f"of the {self.moment(-1)}"
        start = f"from {self._units.moment(0)} " if self._units.start else ""
        return f"{start}to {self._units.moment(self._times[-1])}"
