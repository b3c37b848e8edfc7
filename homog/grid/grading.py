"""Cell widths that grow geometrically away from chosen places on an axis."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

_MOST = 2**24  # An axis may have this many cells.


class Focus(NamedTuple):
    """A cell of width `first`, centred on `at` or ending there if that is an end of the axis."""

    at: float
    first: float
    growth: float


def graded_widths(length: float, largest: float, foci: Sequence[Focus]) -> np.ndarray:
    """Return widths that fill [0, length].

    Those between two foci shrink a little, alike, to fit.
    """
    if length / largest > _MOST:
        raise ValueError(f"there would be more than {_MOST:,} cells")
    if not foci:
        if np.isinf(largest):
            raise ValueError("nothing sets the cells' widths: give cell_size or shape")
        count = int(np.ceil(length / largest * (1 - 1e-9)))
        return np.full(count, length / count)
    slack = 1e-9 * length
    walls = Focus(0, 0, np.inf), Focus(length, 0, np.inf)
    widths: list[np.ndarray] = []
    for left, right in pairwise([walls[0], *sorted(foci), walls[1]]):
        start, end = _cell(left, length, slack)[1], _cell(right, length, slack)[0]
        if end < start - slack:
            raise ValueError("a first cell overlaps another, or reaches outside the domain")
        if end > start + slack:
            widths.append(_between(end - start, largest, left, right))
        widths.append(np.full(int(right.first > 0), right.first))
    return np.concatenate(widths)


def _cell(focus: Focus, length: float, slack: float) -> tuple[float, float]:
    below = 0 if focus.at <= slack else 1 if focus.at >= length - slack else 0.5
    return focus.at - below * focus.first, focus.at + (1 - below) * focus.first


def _between(gap: float, largest: float, left: Focus, right: Focus) -> np.ndarray:
    """Return the smallest of the cells that grow from either side, until they fill the gap."""
    offers = [_growing(focus, gap, largest) for focus in (left, right)]
    widths = np.concatenate(offers)
    order = np.argsort(widths, kind="stable")
    taken = order[: np.searchsorted(np.cumsum(widths[order]), gap * (1 - 1e-9)) + 1]
    count = int((taken < len(offers[0])).sum())
    chosen = np.append(offers[0][:count], offers[1][: len(taken) - count][::-1])
    return chosen * gap / chosen.sum()


def _growing(focus: Focus, gap: float, largest: float) -> np.ndarray:
    """Return more than enough widths to fill the gap from a focus, or none from a wall."""
    if not focus.first:
        return np.empty(0)
    largest = min(largest, gap)
    rising = np.log(max(largest / focus.first, 1)) / np.log(focus.growth)
    if rising > _MOST:
        raise ValueError(f"there would be more than {_MOST:,} cells")
    widths = focus.first * focus.growth ** np.arange(1, int(rising) + 1)
    return np.append(widths, np.full(int(gap / largest) + 1, largest))
