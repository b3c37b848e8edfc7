"""Newton's steps, made safe in the cells where the tangent to a law is poor."""

from collections.abc import Callable

import numpy as np

from homog.flow.terms.flux import Rises
from homog.flow.terms.storage import CellStorage, StorageTerm
from homog.flow.terms.term import ROUND_OFF
from homog.linalg.bisection import bisect
from homog.physics.mobility import Mobility

# b bends within a step if its tangent misses by this share of the storage term,
_BENT = 0.1
# and the tangent is poor if it misses by this share of the cell's whole linearised equation.
_POOR = 0.5


def storage_safeguard(
    storage: CellStorage,
    term: StorageTerm,
    pressure: np.ndarray,
    step: np.ndarray,
    slopes: np.ndarray,
    stiffness: np.ndarray,
) -> np.ndarray:
    """Return the pressure step, redone with the true b in the cells where its tangent is poor.

    `term` was last evaluated at `pressure`. `slopes` and `stiffness` are the parts of the
    matrix's diagonal that come from storage and from everything else.
    """
    stored, per_time = term.stored, term.per_time
    driving = (stiffness + slopes) * step
    error = per_time * (storage.stored(pressure + step) - stored) - slopes * step
    noise = ROUND_OFF * (per_time * np.abs(stored) + slopes * np.abs(pressure))
    excess = np.abs(error) - noise
    bent = np.flatnonzero(excess > _BENT * slopes * np.abs(step))
    if not bent.size:
        return step
    end = pressure + step
    if (poor := bent[excess[bent] > _POOR * np.abs(driving[bent])]).size:
        leak, gain = stiffness[poor] / per_time[poor], driving[poor] / per_time[poor]
        end[poor] = _balanced(storage, pressure[poor], poor, leak, gain)
    step = step.copy()
    step[bent] = _stopped_where_steep(storage, pressure[bent], end[bent], bent) - pressure[bent]
    return step


def _balanced(
    storage: CellStorage, start: np.ndarray, cells: np.ndarray, leak: np.ndarray, gain: np.ndarray
) -> np.ndarray:
    """Return the p with b(p) - b(start) + leak (p - start) = gain.

    This is a cell's own mass equation, for the neighbours' pressures that Newton found. Solving
    it exactly is what moves a front into cells where b' is infinite.
    """
    target, furthest = storage.stored(start, cells) + gain, start + gain / leak
    return bisect(
        lambda p: storage.stored(p, cells) + leak * (p - start) - target,
        np.minimum(start, furthest),
        np.maximum(start, furthest),
    )


def _stopped_where_steep(
    storage: CellStorage, start: np.ndarray, end: np.ndarray, cells: np.ndarray
) -> np.ndarray:
    """End each step that leaps over a steep part of b halfway up it, or Newton would cycle."""
    first, last = storage.stored(start, cells), storage.stored(end, cells)
    tangent = np.maximum(storage.slope(start, cells), storage.slope(end, cells))
    leaps = np.flatnonzero(np.abs(last - first) > (1 + _BENT) * tangent * np.abs(end - start))
    if not leaps.size:
        return end
    halfway, ends = (first + last)[leaps] / 2, np.sort([start[leaps], end[leaps]], axis=0)
    end = end.copy()
    end[leaps] = bisect(lambda p: storage.stored(p, cells[leaps]) - halfway, *ends)
    return end


def mobility_safeguard(
    mobility: Mobility,
    pressure: np.ndarray,
    step: np.ndarray,
    slopes: np.ndarray,
    stiffness: np.ndarray,
    rises: Rises | None = None,
) -> np.ndarray:
    """Return the step that changes each node's own terms by as much as the linear solve meant to.

    Those are slopes p + stiffness Phi(p). Where the first rules, the step stays as it is. Where the
    second does, it is taken in Phi, so that steady flow without gravity needs one iteration.
    With `rises`, the mean of Phi over each cell's faces takes the place of Phi.
    """

    def on_faces(law: Callable, p: np.ndarray, at: np.ndarray | slice = slice(None)) -> np.ndarray:
        return rises.mean(law, p, at) if rises else law(p)

    potential = on_faces(mobility.potential, pressure)
    gain = on_faces(mobility.positive, pressure) * step
    wanted = slopes * step + stiffness * gain

    def miss(end: np.ndarray, at: np.ndarray | slice = slice(None)) -> np.ndarray:
        flux = stiffness[at] * (on_faces(mobility.potential, end, at) - potential[at])
        return slopes[at] * (end - pressure[at]) + flux - wanted[at]

    noise = ROUND_OFF * (slopes * np.abs(pressure) + stiffness * np.abs(potential))
    allowed = _BENT * np.abs(wanted) + noise
    if rises:  # A mean of Phi has no inverse at hand, so each poor step is found by bisection.
        poor = np.flatnonzero(np.abs(miss(pressure + step)) > allowed)
        if not poor.size:
            return step
        start, way = pressure[poor], np.sign(step[poor])
        # No face is further from its cell than the greatest rise, so the flux alone stops sooner.
        reach = way * np.abs(rises.rise[poor]).max(axis=1)
        furthest = mobility.pressure((potential + gain)[poor]) + reach
        furthest = np.where(way * (furthest - start) > 0, furthest, start)
        beyond = (slopes[poor] > 0) & (way * miss(furthest, poor) < 0)
        furthest[beyond] = (pressure + step)[poor][beyond]
        step = step.copy()
        step[poor] = bisect(lambda p: miss(p, poor), *np.sort([start, furthest], axis=0)) - start
        return step

    ends = np.array([mobility.pressure(potential + gain), pressure + step])
    misses = np.array([miss(end) for end in ends])
    end = np.where(np.abs(misses[0]) <= np.abs(misses[1]), *ends)
    is_poor = np.abs(misses).min(axis=0) > allowed
    if (poor := np.flatnonzero(is_poor & (np.sign(misses).prod(axis=0) < 0))).size:
        end[poor] = bisect(lambda p: miss(p, poor), *np.sort(ends[:, poor], axis=0))
    # A step that the tangent gets right to round-off keeps its own digits.
    return np.where(np.abs(misses[1]) <= noise, step, end - pressure)
