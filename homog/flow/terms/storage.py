"""The storage term of a backward Euler step: volume (b(p) - b_old) / dt in each cell.

Newton's matrix has its derivative. The L-scheme's has a constant L in place of b'(p).
"""

from contextlib import suppress
from dataclasses import dataclass
from math import isclose
from typing import Any

import numpy as np

from homog.core.errors import InputError
from homog.physics.storage import Law, PowerLaw

_SAMPLES = 257  # A law is looked at in so many points of a range of pressures.
_ALL = slice(None)
_STEEPEST = 1e200  # It stands for an infinite slope, and leaves room to multiply.
# A new L is a new matrix, so one is kept while it is at most this many times the best.
_L_SLACK = 1.5


@dataclass(frozen=True, eq=False)
class CellStorage:
    """b*(p) = capacity g(p), where a cell's capacity is its block's mean."""

    law: Law
    capacity: np.ndarray

    @property
    def is_linear(self) -> bool:
        return self.law == PowerLaw(1.0)

    def stored(self, p: np.ndarray, cells: Any = _ALL) -> np.ndarray:
        return self.capacity[cells] * self.law.value(p)

    def slope(self, p: np.ndarray, cells: Any = _ALL) -> np.ndarray:
        return self.capacity[cells] * np.minimum(self.law.slope(p), _STEEPEST)


class StorageTerm:
    """The term in one step after another. `given_l` is the case's `solver.L`.

    Its slopes stay between `least` and `most`, which keeps the matrix finite where b' is not, and
    regular in a sealed pocket where b' = 0. That changes the iteration's path, not its solution.
    """

    def __init__(
        self,
        storage: CellStorage,
        volumes: np.ndarray,
        given_l: float | str | None,
        least: np.ndarray | float,
        most: np.ndarray,
    ) -> None:
        self._storage, self._volumes, self._given_l = storage, volumes, given_l
        self._bounds = (least, most)
        self._dt, self._l_slope, self._l_range = 0.0, 0.0, (np.inf, -np.inf)
        self._kept: dict[str, np.ndarray] = {}

    def begin(self, old_pressure: np.ndarray, old_stored: np.ndarray, dt: float) -> None:
        if not isclose(dt, self._dt, rel_tol=1e-9):
            self._kept.clear()
        self._dt, self.per_time = dt, self._volumes / dt
        self._old_pressure, self._old_stored = old_pressure, old_stored

    def evaluate(self, pressure: np.ndarray) -> None:
        """Set `stored` to b(p), and `accumulation` to the volume per time that each cell stores."""
        self.stored = self._storage.stored(pressure)
        self.accumulation = self.per_time * (self.stored - self._old_stored)

    def magnitude(self) -> float:
        """Return the size of the numbers whose differences are the `accumulation`."""
        return float(self.per_time @ np.abs(self.stored))

    def slopes(self, pressure: np.ndarray, newton: bool) -> np.ndarray:
        """Return volume b'(p) / dt, or volume L / dt. It is the same array while it is constant."""
        storage, given = self._storage, self._given_l
        if storage.is_linear and (newton or given is None):
            return self._constant("linear", storage.capacity, 1.0)
        if newton:
            return self._bounded(storage.slope(pressure))
        if given == "local":
            old_slope = storage.slope(self._old_pressure)
            return self._bounded(local_l(storage.slope(pressure), old_slope))
        if given is None:
            return self._constant("L", storage.capacity, self._l_slope)
        return self._constant("L", 1.0, float(given))

    def _constant(self, name: str, capacity: np.ndarray | float, slope: float) -> np.ndarray:
        if name not in self._kept:
            self._kept[name] = self._bounded(capacity * slope)
        return self._kept[name]

    def _bounded(self, slope: np.ndarray | float) -> np.ndarray:
        return np.clip(self.per_time * slope, *self._bounds)

    def fit_l(self, lo: float, hi: float) -> None:
        """Choose L for a range of pressures, and refuse a law that fails within it."""
        if (lo, hi) == self._l_range:
            return
        slope = middle_slope(self._storage.law, lo, hi)
        self._l_range = (lo, hi)
        if not self._l_slope / _L_SLACK <= slope <= 1.01 * self._l_slope:
            self._l_slope = slope
            self._kept.pop("L", None)

    def widen_l(self, lo: float, hi: float) -> None:
        """Let L grow with an iterate that an inflow has driven out of the expected range."""
        with suppress(InputError):  # The law need not hold wherever an iterate strays.
            self.fit_l(min(lo, self._l_range[0]), max(hi, self._l_range[1]))


def local_l(slope: np.ndarray, old_slope: np.ndarray) -> np.ndarray:
    """Return the modified L-scheme's L = max(b' + M, 2 M), given b' now and at the step's start.

    M must cover the change of b' over a step; it is taken as half of the change so far.
    """
    margin = np.abs(slope - old_slope) / 2
    return np.maximum(slope + margin, 2 * margin)


def steepness(law: Law, lo: float, hi: float) -> float:
    """Return the largest g' over a range of pressures, as a multiple of its mean there."""
    pressures = np.linspace(lo, hi, _SAMPLES)
    values = law.value(pressures)
    if not np.isfinite(law.slope(pressures)).all():
        return np.inf
    rise = values[-1] - values[0]
    if not rise > 1e-9 * np.abs(values).max():
        return 1.0
    return float(np.diff(values).max() * (_SAMPLES - 1) / rise)


def middle_slope(law: Law, lo: float, hi: float) -> float:
    """Return the mean of the least and the largest g' over a range of pressures.

    The L-scheme needs half the largest. Exactly half would leave it oscillating for a linear
    law, and this mean is its best choice. Secants stand in where g' is infinite.
    """
    pressures = np.linspace(lo, hi, _SAMPLES)
    values = law.value(pressures)
    if not np.isfinite(values).all():
        wrong = pressures[~np.isfinite(values)][0]
        raise InputError(f"storage: b is not finite at p = {wrong:g}, which this problem reaches")
    rises = np.diff(values)
    if (falling := np.flatnonzero(rises < -1e-12 * np.abs(values).max())).size:
        raise InputError(
            f"storage: b decreases at p = {pressures[falling[0]]:g}; it must never decrease"
        )
    slopes = law.slope(pressures)
    slopes = secants = slopes[np.isfinite(slopes)]
    if hi - lo > 1e-6 * abs(hi):  # over a narrower range, secants are round-off
        secants = rises * (_SAMPLES - 1) / (hi - lo)
    if not secants.size:
        return 0.0
    return float(secants.min() + max(secants.max(), slopes.max(initial=0))) / 2
