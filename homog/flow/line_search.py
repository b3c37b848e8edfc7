"""Shortening a Newton step that overshoots, as one may across a floor or where k varies much.

Without gravity, the residual is the gradient of a convex energy of the Kirchhoff potentials. A
step that ends near that energy's least value along its way always gains, so Newton cannot cycle.
"""

from collections.abc import Callable

import numpy as np

_FLAT = 0.1  # A step may end where the energy's slope is this share of that at its start.
_MOST_TRIALS = 40  # Halving so often finds a kink in a step that is 1e12 times too long.


def search(trial: Callable[[float], tuple[np.ndarray, float]], at_start: float) -> np.ndarray:
    """Return the correction to take, given the energy's downhill slope `at_start`.

    For a share of the whole step, `trial` gives the correction and the slope where it leads.
    """
    lo, hi, length = 0.0, 1.0, 1.0
    for _ in range(_MOST_TRIALS):
        correction, slope = trial(length)
        if slope >= -_FLAT * at_start and (length == 1 or slope <= _FLAT * at_start):
            break
        lo, hi = (length, hi) if np.isfinite(slope) and slope > 0 else (lo, length)
        length = (lo + hi) / 2
    return correction
