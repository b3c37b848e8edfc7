"""Storage laws: b(x, p) = porosity(x) coefficient(x) g(p), where g never decreases."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from homog.physics import Formula


class Law(Protocol):
    def value(self, p: np.ndarray) -> np.ndarray: ...

    def slope(self, p: np.ndarray) -> np.ndarray: ...


@dataclass(frozen=True)
class PowerLaw:
    """g = sign(p) |p|^exponent: odd, since RT0 pressures can undershoot zero."""

    exponent: float

    def value(self, p: np.ndarray) -> np.ndarray:
        if self.exponent == 1:
            return p
        if self.exponent < 1:
            return np.sign(p) * np.abs(p) ** self.exponent
        return p * np.abs(p) ** (self.exponent - 1)

    def slope(self, p: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore", over="ignore"):  # infinite at 0 for exponents below 1
            return self.exponent * np.abs(p) ** (self.exponent - 1)


@dataclass(frozen=True, eq=False)
class TableLaw:
    """Straight lines between points, the first and the last continued beyond the table."""

    pressures: np.ndarray
    stored: np.ndarray

    def _segment(self, p: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.pressures[1:-1], p, side="right")

    def value(self, p: np.ndarray) -> np.ndarray:
        segment = self._segment(p)
        return self.stored[segment] + self.slope(p) * (p - self.pressures[segment])

    def slope(self, p: np.ndarray) -> np.ndarray:
        return (np.diff(self.stored) / np.diff(self.pressures))[self._segment(p)]


@dataclass(frozen=True, eq=False)
class FunctionLaw:
    """The user's g(p). Without a derivative, central differences give the slope."""

    function: Formula
    derivative: Formula | None
    parameters: Mapping[str, float]

    def value(self, p: np.ndarray) -> np.ndarray:
        return np.broadcast_to(self.function({**self.parameters, "p": p}), p.shape)

    def slope(self, p: np.ndarray) -> np.ndarray:
        if self.derivative is not None:
            return np.broadcast_to(self.derivative({**self.parameters, "p": p}), p.shape)
        size = np.abs(p)
        step = 1e-6 * (size + 1e-3 * (size.max(initial=0) or 1.0))
        return (self.value(p + step) - self.value(p - step)) / (2 * step)
