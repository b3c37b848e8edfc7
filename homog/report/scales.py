"""The range of a colour bar or of an axis."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator


@dataclass(frozen=True)
class Scale:
    low: float
    high: float
    log: bool = False
    whole: bool = False  # only whole numbers occur
    knee: float = 0.0  # if not 0, the scale is linear within this of zero and logarithmic beyond

    @classmethod
    def covering(
        cls, arrays: Iterable[np.ndarray], decades: float = 0, whole: bool = False
    ) -> "Scale":
        """Return a scale that covers the arrays.

        With `decades` it is logarithmic, over no more than that many.
        """
        values = np.concatenate([np.ravel(array) for array in arrays])
        values = values[np.isfinite(values)]
        log = bool(decades) and bool((values > 0).any())
        values = values[values > 0] if log else values
        low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 0.0)
        if log:
            low = max(low, high * 10.0**-decades)
        if high - low <= 1e-9 * abs(high):  # do not magnify round-off
            margin = 1.0 if whole else abs(high) / 2 or 1.0
            low, high = (low - margin if low else 0.0), high + margin
        return cls(low, high, log, whole)

    def bent(self, typical: float) -> "Scale":
        """Return this scale with a knee, if its limits would hide the `typical` values."""
        if not 0 < 20 * typical < max(-self.low, self.high):
            return self
        return replace(self, knee=10.0 ** np.floor(np.log10(typical)))

    def padded(self) -> "Scale":
        """Return this scale with some room beyond each limit that is not 0."""
        start, end = self.ends
        low, high = self.value(np.array([-0.04 * bool(start), 1 + 0.04 * bool(end)])).tolist()
        return replace(self, low=low, high=high)

    def _straight(self, values: Any) -> Any:
        if self.knee:
            return np.arcsinh(2 * values / self.knee)
        return np.log10(values) if self.log else values

    @property
    def ends(self) -> tuple[float, float]:
        """The limits, in the measure in which the scale is even."""
        return self._straight(self.low), self._straight(self.high)

    def value(self, shares: np.ndarray) -> np.ndarray:
        start, end = self.ends
        even = start + shares * (end - start)
        if self.knee:
            return self.knee * np.sinh(even) / 2
        return 10**even if self.log else even

    def share(self, values: np.ndarray) -> np.ndarray:
        """Return where values lie, from 0 to 1."""
        values = np.clip(values, self.low, self.high)
        start, end = self.ends
        return (self._straight(values) - start) / (end - start)

    def ticks(self) -> list[tuple[float, str]]:
        """Return the place and the text of some round values."""
        start, end = self.ends
        by_decade = self.log and np.floor(end) > np.ceil(start)
        locator = MaxNLocator(6, steps=[1, 2, 5, 10], integer=self.whole or by_decade)
        if self.knee:
            decades = self.knee * 10.0 ** np.arange(
                0, max(-start, end) / 2, 1 + (end - start) // 14
            )
            if end - start < 6:
                decades = np.sort(np.append(decades, 3 * decades))
            values = np.concatenate([-decades[::-1], [0], decades])
        elif by_decade:
            values = 10.0 ** np.asarray(locator.tick_values(start, end))
        elif self.log and self.high > 5 * self.low:  # even steps would crowd the top
            values = 10.0 ** np.floor(start) * np.array([1, 2, 5, 10, 20, 50])
        else:
            values = np.asarray(locator.tick_values(self.low, self.high))
        slack = 1e-6 * (self.low if self.log else self.knee or self.high - self.low)
        values = values[(values >= self.low - slack) & (values <= self.high * (1 + 1e-12) + slack)]
        values[np.abs(values) < slack] = 0
        texts = [_number_text(value) for value in values]
        return list(zip(self.share(values).round(4).tolist(), texts, strict=True))


def _number_text(value: float) -> str:
    if value == 0 or 1e-3 <= abs(value) < 1e6:
        return f"{value:.10g}"
    mantissa, exponent = f"{value:.9e}".split("e")
    return f"{float(mantissa):.10g}e{int(exponent)}"
