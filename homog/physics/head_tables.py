"""Smooth curves over the suction, from saturation to far beyond the wilting point."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

_NEAR, _FAR = 1e-2, 1e5  # A table resolves suctions between these multiples of the soil's scale.
_LENGTH = float(np.log(_FAR / _NEAR))
POTENTIAL_NODES = 81


def table_heads(entry: np.ndarray, scale: np.ndarray, nodes: int) -> np.ndarray:
    """Return the heads (nodes, m) of each curve, evenly spaced in a logarithm of the suction."""
    return -entry - _NEAR * scale * np.expm1(np.linspace(0, _LENGTH, nodes))[:, None]


@dataclass(frozen=True, eq=False)
class HeadTable:
    """Cubic Hermite curves: constant above the head -entry, and straight beyond the last node.

    A quantity that follows a power of the suction is stored as its logarithm.
    """

    entry: np.ndarray  # (m,)
    scale: np.ndarray  # (m,)
    nodes: np.ndarray  # (m, k, 2) values, and their slopes per interval

    def packed(self) -> np.ndarray:
        """Return one row for each curve, as soils.c reads it."""
        count, nodes = self.nodes.shape[:2]
        head = [self.entry, _NEAR * self.scale, np.full(count, (nodes - 1) / _LENGTH)]
        return np.column_stack([*head, self.nodes.reshape(count, 2 * nodes)])

    def __call__(self, curve: np.ndarray, h: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the value of each given curve at its head, and the derivative in h."""
        count = self.nodes.shape[1]
        near, per_length = _NEAR * self.scale.take(curve), (count - 1) / _LENGTH
        suction = np.maximum(-h - self.entry.take(curve), 0)
        position = np.log1p(suction / near) * per_length
        interval = np.fmin(position, count - 2).astype(np.intp)
        along = position - interval
        t = np.minimum(along, 1)
        first, flat = 2 * (curve * count + interval), self.nodes.reshape(-1)
        start, leaving, end, arriving = (flat[shift:].take(first) for shift in range(4))
        cubic = leaving + arriving - 2 * (end - start)
        square = end - start - leaving - cubic
        slope = leaving + t * (2 * square + 3 * t * cubic)
        value = start + t * (leaving + t * (square + t * cubic)) + slope * (along - t)
        return value, (suction > 0) * slope * -per_length / (suction + near)


def monotone_nodes(values: np.ndarray) -> np.ndarray:
    """Return nodes for curves through values (m, k) that overshoot nowhere (Hyman's limiter)."""
    rises = np.diff(values, axis=1)
    before, after = np.hstack([rises[:, :1], rises]), np.hstack([rises, rises[:, -1:]])
    slopes = (before + after) / 2
    slopes[:, 2:-2] -= np.diff(slopes, 2, axis=1)[:, 1:-1] / 6  # now of fourth order
    way = np.sign(before) * (before * after > 0)
    slopes = way * np.clip(way * slopes, 0, 3 * np.minimum(np.abs(before), np.abs(after)))
    return np.stack([values, slopes], axis=-1)


def potential_nodes(
    log_kr: Callable[[np.ndarray], np.ndarray], entry: np.ndarray, scale: np.ndarray
) -> np.ndarray:
    """Return nodes for ln Phi, where the Kirchhoff potential Phi(h) is the integral of kr up to h.

    Each interval is integrated as if ln kr were straight, on two pieces and on four, and the two
    results are extrapolated. That holds however many decades kr falls across it.
    """
    heads = table_heads(entry, scale, 4 * POTENTIAL_NODES - 3)
    logs = log_kr(heads)

    def integrals(stride: int) -> np.ndarray:
        ends = logs[::stride]
        fall = np.maximum(np.abs(np.diff(ends, axis=0)), 1e-30)
        widths = -np.diff(heads[::stride], axis=0)
        pieces = np.maximum(ends[1:], ends[:-1]) + np.log(-np.expm1(-fall) / fall * widths)
        return np.logaddexp.reduce(pieces.reshape(POTENTIAL_NODES - 1, 4 // stride, -1), axis=1)

    # The potential's slope in the table's own coordinate.
    density = logs[::4] + np.log(_NEAR * scale - entry - heads[::4])
    step = _LENGTH / (POTENTIAL_NODES - 1)
    tail = density[-1] - np.log(np.maximum((density[-2] - density[-1]) / step, 1))
    parts = np.vstack([(4 * integrals(1) - integrals(2)) / 3, tail])
    values = np.logaddexp.accumulate(parts[::-1], axis=0)[::-1]
    # Slopes within three times the neighbouring secants keep the cubics monotone.
    falls = -np.diff(values, axis=0)
    limit = 3 * np.minimum(np.vstack([falls[:1], falls]), np.vstack([falls, falls[-1:]]))
    slopes = -np.minimum(step * np.exp(density - values), limit)
    return np.stack([values.T, slopes.T], axis=-1)
