"""From a linearised step to new heads.

A node's equation is far from linear in its own head. So the linear solve is read as a change
in that equation's own terms, and the head is the one that brings this change about in a model
of them. The iteration takes another path; its solution is the same.
"""

from typing import NamedTuple

import numpy as np

from homog.core.parallel import total
from homog.flow.richards.network import SoilNetwork

_NEAR = 0.3  # of the soil's scale: the suction up to which kr's cusp rules
_STRIDE = 0.2  # the most that w may grow in one iteration
_OVERSHOOT = 0.03  # of the scale: the most pressure that a node has when it first saturates
_DRYING = 4.0  # the most that ln kr may fall in one iteration
_BRINK = 1e-12  # 1 - kr of a node that waits on the unsaturated side of the cusp
_STALL = 5  # iterations that fail to halve the change, before it is damped


class OwnTerms(NamedTuple):
    """Derivatives of each node's equation in its own head, and how fast they change."""

    conduction: np.ndarray
    storage: np.ndarray
    carriage: np.ndarray  # through kr of the water that gravity carries away
    storage_rate: np.ndarray  # d ln(theta - theta_r) / dh
    kr_rate: np.ndarray  # d ln kr / dh

    @property
    def smooth(self) -> np.ndarray:
        return self.conduction + self.storage


class HeadUpdate:
    """Building and calling it are collective."""

    def __init__(self, network: SoilNetwork) -> None:
        ends, self._comm = network.ends, network.nodes.comm
        entry, scale = ends.potential.entry[ends.curve], ends.potential.scale[ends.curve]
        cusp = np.where(
            ends.curve < len(ends.log_kr.entry), 1, network.points.soils.cusp[ends.point]
        )
        alpha, self._entry, self._cusp = (  # the cusp is at h = 0
            network.nodes.greatest_at(ends.node, v) for v in (1 / scale, entry, cusp * (entry == 0))
        )
        self.scale = 1 / np.where(alpha > 0, alpha, 1)
        self.restart()

    def restart(self) -> None:
        self._last, self._damping = np.zeros_like(self.scale), 1.0
        self._count = self._next_flood = self._last_gain = 0
        self._least = np.inf

    def __call__(self, h: np.ndarray, change: np.ndarray, terms: OwnTerms) -> np.ndarray:
        """The heads at which each node's own terms have grown by `change` times `terms.smooth`."""
        change, scale = self._damped(h, change), self.scale
        # Between two soils, kr may have a kink at the entry head and another at 0.
        at_entry = (self._entry > 0) & ((self._cusp == 0) | (h < -self._entry / 2))
        entry, cusp = at_entry * self._entry, np.where(at_entry, 1, self._cusp)
        new = h + _step_when_dry(h, change, terms, scale)
        above = h + entry
        near = np.flatnonzero((cusp > 0) & (above > -_NEAR * scale))
        carriage = terms.carriage[near] / terms.smooth[near]
        new[near] = _across_cusp(above[near], change[near], carriage, scale[near], cusp[near])
        new[near] -= entry[near]
        self._flood(h, new)
        return np.maximum(new, 3 * np.minimum(h, 0) - scale - self._entry)

    def _damped(self, h: np.ndarray, change: np.ndarray) -> np.ndarray:
        """A shorter step, when the iteration has stalled and swings to and fro."""
        self._count += 1
        sizes = np.minimum(np.abs(change) / (np.abs(h) + self.scale), 1)
        swinging = np.sign(change) * np.sign(self._last) < 0
        whole, swung = total(self._comm, [sizes @ sizes, sizes @ (sizes * swinging)])
        if whole < self._least / 4:
            self._least, self._last_gain = whole, self._count
        stalled = self._count >= self._last_gain + _STALL and swung > whole / 2
        self._damping = max(self._damping / 2, 1 / 16) if stalled else min(1.5 * self._damping, 1)
        self._last = change
        return self._damping * change

    def _flood(self, h: np.ndarray, new: np.ndarray) -> None:
        """When clay comes under pressure, saturate all of it that is within a hair of that.

        The pressure crosses such soil at once. Linearised as unsaturated, it would pass it on by
        one node an iteration. Floods grow rarer, so that they cannot keep the iteration going.
        """
        if self._count < self._next_flood:
            return
        unsaturated = (self._cusp > 1) & (h < 0)
        if total(self._comm, [(unsaturated & (new > 1e-4 * self.scale)).sum()])[0]:
            near = np.flatnonzero(unsaturated & (new < 0) & (new > -1e-3 * self.scale))
            new[near[new[near] > -self.scale[near] * 1e-3 ** self._cusp[near]]] = 0
            self._next_flood = 3 * self._count


def _step_when_dry(
    h: np.ndarray, change: np.ndarray, terms: OwnTerms, scale: np.ndarray
) -> np.ndarray:
    """Theta and kr as powers of the suction. Their tangents overshoot by many decades."""
    through_kr = terms.conduction + terms.carriage
    growth = change * terms.smooth
    step = growth / (through_kr + terms.storage)
    step = np.maximum(step, -_DRYING / np.clip(terms.kr_rate, 1e-30, 10 / scale))
    wetting = np.flatnonzero((step > 1e-9 * scale) & (h < 0))
    reach = scale[wetting] - h[wetting]
    for part, rate in ((terms.storage, terms.storage_rate), (through_kr, terms.kr_rate)):
        alone = growth[wetting] / np.maximum(part[wetting], 1e-150)
        power = np.clip(rate[wetting] * reach, 1e-12, 1e6)
        allowed = -reach * np.expm1(-np.log1p(power * alone / reach) / power)
        step[wetting] = np.minimum(step[wetting], allowed)
    return step


def _across_cusp(
    h: np.ndarray, change: np.ndarray, carriage: np.ndarray, scale: np.ndarray, cusp: np.ndarray
) -> np.ndarray:
    """With w = (|h| / scale)^(1/cusp), in which kr is linear, the terms are -scale (w^cusp + b w).

    A node that leaves saturation stops at its brink, as the tangent there knows nothing of kr.
    """
    suction = np.maximum(-h, 0) / scale
    start = w = suction ** (1 / cusp)
    b = cusp * np.divide(carriage * suction, w, out=np.zeros_like(w), where=w > 0)
    target = b * w - (h + change / np.where(h >= 0, 1 + carriage, 1)) / scale
    deficit = np.maximum(target, 1e-280)
    w = np.minimum(deficit / (b + 1e-280), deficit ** (1 / cusp))
    for _ in range(6):
        power = w ** (cusp - 1)
        w -= (w * (power + b) - deficit) / (cusp * power + b + 1e-300)
    w = np.minimum(w, start + _STRIDE)
    brink = np.maximum(_BRINK**cusp, 1e-280)
    unsaturated = np.where(h >= 0, brink, np.maximum(w**cusp, brink))
    saturates = np.where(h >= 0, target <= 0, target < -1e-13)
    saturated = np.where(h < 0, np.maximum(target, -_OVERSHOOT), target)
    return -scale * np.where(saturates, saturated, unsaturated)
