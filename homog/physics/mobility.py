"""A mobility k(p), and its integral Phi(p), the Kirchhoff potential.

Since k grad p = grad Phi, the flux is linear in Phi. So the elements keep their constant matrices,
a front can enter cells where k = 0, and steady flow without gravity is as accurate as with k = 1.
"""

from collections.abc import Callable

import numpy as np

from homog.core.errors import InputError

# A formula is tabulated at these distances from a pressure of the case, whatever its units. Knots
# are 0.5% of that distance apart, which gives Phi of a smooth k to about 1e-8.
_DISTANCES = 2.0 ** np.arange(-50, 50, 1 / 128)
_LARGEST = 1e100  # A greater k counts as infinite, which leaves room to integrate it.
_SLACK = 1e-9  # A solution may leave the pressures at which k holds by this share of their range.
# Where k is 0, a matrix takes this share of the typical k, so that it stays regular.
_FLOOR = 1e-8


class Mobility:
    """k goes straight between `values` at `pressures`, and is constant beyond them.

    Phi is 0 at the knot `origin`, and k is about `typical` in the case. Where k is negative or not
    finite it counts as 0 while an iterate strays there; `check` refuses a solution that does.
    """

    def __init__(
        self, pressures: np.ndarray, values: np.ndarray, origin: int, typical: float
    ) -> None:
        self.pressures, self._given, self.origin, self.typical = pressures, values, origin, typical
        self.values = k = np.where(_is_valid(values), values, 0.0)
        areas = np.diff(pressures) * (k[1:] + k[:-1]) / 2
        # Summing outwards keeps huge values far away from spoiling the digits near the origin.
        below, above = -np.cumsum(areas[:origin][::-1])[::-1], np.cumsum(areas[origin:])
        potentials = np.concatenate([below, [0.0], above])
        # Each piece has a start, with k and Phi there, and k's slope. The first runs downwards.
        self._start, self._k, self._phi = (np.append(v[0], v) for v in (pressures, k, potentials))
        self._slope = np.pad(np.diff(k) / np.diff(pressures), 1)

    @classmethod
    def of_formula(
        cls, formula: Callable[[np.ndarray], np.ndarray], pressures: np.ndarray
    ) -> "Mobility":
        """Tabulate a formula around the one of a case's `pressures` at which it is least."""
        with np.errstate(all="ignore"):
            at_given = formula(pressures)
            valid = _is_valid(at_given)
            centre = pressures[np.where(valid, at_given, np.inf).argmin()]
            knots = np.unique(centre + np.concatenate([-_DISTANCES, [0], _DISTANCES]))
            k, middle = formula(knots).astype(float), formula((knots[1:] + knots[:-1]) / 2)
            # Chords miss a curve's area. Moving the knots by 2/3 of that is Simpson's rule.
            sag = np.pad((k[1:] + k[:-1]) / 2 - middle, 1)
            moved = k - (sag[1:] + sag[:-1]) / 3
            k = np.where((k > 0) & _is_valid(k) & _is_valid(moved), moved, k)
        if not k.any():
            raise InputError("medium.mobility: is 0 at every pressure")
        typical = at_given[valid].max(initial=0) or 1.0
        return cls(knots, k, int(np.searchsorted(knots, centre)), float(typical))

    def __call__(self, p: np.ndarray) -> np.ndarray:
        return np.interp(p, self.pressures, self.values)

    def positive(self, p: np.ndarray) -> np.ndarray:
        """Return k for use in a matrix: a small value takes the place of 0."""
        k = self(p)
        return np.where(k > _FLOOR**4 * self.typical, k, _FLOOR * self.typical)

    def potential(self, p: np.ndarray) -> np.ndarray:
        piece = np.searchsorted(self.pressures, p, side="right")
        distance = p - self._start[piece]
        return self._phi[piece] + distance * (self._k[piece] + self._slope[piece] * distance / 2)

    def pressure(self, potential: np.ndarray) -> np.ndarray:
        """Invert `potential`. Beyond its range, return the pressure at which k has become 0."""
        phi = self._phi[1:]
        least = phi[0] if self.values[0] == 0 else -np.inf
        most = np.nextafter(phi[-1], -np.inf) if self.values[-1] == 0 else np.inf
        potential = np.clip(potential, least, max(least, most))
        piece = np.searchsorted(phi, potential, side="right")
        gain, k = potential - self._phi[piece], self._k[piece]
        mean = (k + np.sqrt(np.maximum(k**2 + 2 * self._slope[piece] * gain, 0))) / 2
        return self._start[piece] + np.divide(gain, mean, out=np.zeros_like(gain), where=mean > 0)

    @property
    def dries_out(self) -> bool:
        """Whether k falls to 0 in earnest, and not by underflow far from the case's pressures."""
        wet = self.values[self.values > 0]
        return bool(self._given[0] == 0 and wet[0] > 1 / _LARGEST)

    def spread(self, lo: float, hi: float) -> float:
        """Return the greatest k between two pressures over the least."""
        k = np.append(self(np.array([lo, hi])), self.values[self._knots(lo, hi)])
        return float(k.max() / k.min()) if k.min() > 0 else np.inf

    def _knots(self, lo: float, hi: float) -> slice:
        return slice(
            np.searchsorted(self.pressures, lo), np.searchsorted(self.pressures, hi, "right")
        )

    def check(self, lo: float, hi: float) -> None:
        """Refuse a range of pressures in which k is negative or not finite."""
        slack = _SLACK * (hi - lo)
        knots = self._knots(lo + slack, hi - slack)
        if knots.start == knots.stop:  # The range lies between two knots, or beyond the table.
            knots = slice(max(knots.start - 1, 0), knots.stop + 1)
            if _is_valid(self._given[knots]).any():
                return
        ends = self._knots(lo, hi)
        for chosen, wrong in (
            (ends, self._given[ends] > _LARGEST),
            (knots, ~_is_valid(self._given[knots])),
        ):
            if wrong.any():
                self._refuse(self.pressures[chosen][wrong], self._given[chosen][wrong])

    def _refuse(self, pressures: np.ndarray, values: np.ndarray) -> None:
        """Name the wrong pressure that is nearest to the case's own."""
        worst = int(np.abs(pressures - self.pressures[self.origin]).argmin())
        where = f"at p = {pressures[worst]:.3g}, which this problem reaches"
        if not -np.inf < values[worst] < 0:
            raise InputError(f"medium.mobility: is not finite {where}")
        raise InputError(f"medium.mobility: is negative {where}; max(0, ...) cuts it off")


def _is_valid(k: np.ndarray) -> np.ndarray:
    return (k >= 0) & (k <= _LARGEST)
