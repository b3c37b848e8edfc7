"""The upscaled storage b* on the cells of a mesh."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from homog.core.errors import InputError
from homog.linalg.bisection import bisect
from homog.physics.storage import Law

_SAMPLES = 257
_ALL = slice(None)


@dataclass(frozen=True, eq=False)
class CellStorage:
    """b*(p) = capacity g(p), where a cell's capacity is its block's mean."""

    law: Law
    capacity: np.ndarray

    def stored(self, p: np.ndarray, cells: Any = _ALL) -> np.ndarray:
        return self.capacity[cells] * self.law.value(p)

    def slope(self, p: np.ndarray, cells: Any = _ALL) -> np.ndarray:
        return self.capacity[cells] * np.minimum(self.law.slope(p), 1e200)

    def balanced(
        self, start: np.ndarray, cells: np.ndarray, leak: np.ndarray, gain: np.ndarray
    ) -> np.ndarray:
        """The p with b(p) - b(start) + leak (p - start) = gain.

        This is a cell's own mass equation, for the facet pressures that Newton found. Solving
        it exactly is what moves a front into cells where b' is infinite.
        """
        target, furthest = self.stored(start, cells) + gain, start + gain / leak
        return bisect(
            lambda p: self.stored(p, cells) + leak * (p - start) - target,
            np.minimum(start, furthest),
            np.maximum(start, furthest),
        )

    def stopped_where_steep(
        self, start: np.ndarray, end: np.ndarray, cells: np.ndarray
    ) -> np.ndarray:
        """Steps that leap over a steep part of b end halfway up it: Newton would leap for ever."""
        first, last = self.stored(start, cells), self.stored(end, cells)
        tangent = np.maximum(self.slope(start, cells), self.slope(end, cells))
        leaps = np.flatnonzero(np.abs(last - first) > 1.1 * tangent * np.abs(end - start))
        if not leaps.size:
            return end
        halfway, ends = (first + last)[leaps] / 2, np.sort([start[leaps], end[leaps]], axis=0)
        end = end.copy()
        end[leaps] = bisect(lambda p: self.stored(p, cells[leaps]) - halfway, *ends)
        return end


def local_l(slope: np.ndarray, old_slope: np.ndarray) -> np.ndarray:
    """The modified L-scheme's L = max(b' + M, 2 M), given b' now and at the start of the step.

    M must cover the change of b' over a step; it is taken as half of the change so far.
    """
    margin = np.abs(slope - old_slope) / 2
    return np.maximum(slope + margin, 2 * margin)


def steepness(law: Law, lo: float, hi: float) -> float:
    """The largest g' over a range of pressures, as a multiple of its mean there."""
    pressures = np.linspace(lo, hi, _SAMPLES)
    values = law.value(pressures)
    if not np.isfinite(law.slope(pressures)).all():
        return np.inf
    rise = values[-1] - values[0]
    if not rise > 1e-9 * np.abs(values).max():
        return 1.0
    return float(np.diff(values).max() * (_SAMPLES - 1) / rise)


def middle_slope(law: Law, lo: float, hi: float) -> float:
    """Halfway between the least and the largest g' over a range of pressures.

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
