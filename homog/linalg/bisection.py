"""Many scalar equations solved at once, by bisection."""

from collections.abc import Callable

import numpy as np

_SIGN = np.int64(-(2**63))


def _flip(bits: np.ndarray) -> np.ndarray:
    """Map the bits of a float to an integer that sorts as the float does, or back."""
    return np.where(bits < 0, _SIGN - bits, bits)


def bisect(
    excess: Callable[[np.ndarray], np.ndarray], lo: np.ndarray, hi: np.ndarray
) -> np.ndarray:
    """Return the least x in [lo, hi] where a non-decreasing `excess` reaches zero.

    It halves the number of floats between the ends, not their distance. So 64 halvings find
    the root to the last bit, even one of 1e-40 where the slope is infinite.
    """
    below = _flip(np.ascontiguousarray(lo, dtype=float).view(np.int64))
    above = _flip(np.ascontiguousarray(hi, dtype=float).view(np.int64))
    for _ in range(64):
        middle = (below >> 1) + (above >> 1) + (below & above & 1)
        reached = excess(_flip(middle).view(float)) >= 0
        below, above = np.where(reached, below, middle), np.where(reached, middle, above)
    return _flip(above).view(float)


def invert(
    function: Callable[[np.ndarray], np.ndarray],
    target: np.ndarray,
    guess: np.ndarray,
    lo: np.ndarray,
    hi: np.ndarray,
) -> np.ndarray:
    """Return the x in [lo, hi] with function(x) = target. Of several, take that nearest `guess`."""
    miss = function(guess) - target
    way = np.where(miss > 0, -1.0, 1.0)  # searching in -x finds the greatest root below the guess
    end = np.where(miss > 0, lo, hi)
    root = way * bisect(lambda x: way * (function(way * x) - target), way * guess, way * end)
    return np.where(np.abs(miss) <= 4e-16 * np.abs(target), guess, root)
