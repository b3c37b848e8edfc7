"""Soil laws: the water content theta(h) and relative conductivity kr(h) at a pressure head h.

A law holds one parameter value for each point that it is evaluated at, or one for all.
Water is counted above the residual content, and kr by its logarithm, so that neither is lost
to rounding in dry soil.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from homog.physics import Formula

LEAST_KR = 1e-100  # It stands for kr = 0, which has no logarithm.


class Curves(NamedTuple):
    """theta - theta_r and ln kr, each with its derivative in h."""

    water: np.ndarray
    capacity: np.ndarray
    log_kr: np.ndarray
    log_kr_slope: np.ndarray


class SoilLaw(Protocol):
    def __call__(self, h: np.ndarray) -> Curves: ...


@dataclass(frozen=True, eq=False)
class VanGenuchten:
    """Se = (1 + |alpha h|^n)^-m with m = 1 - 1/n; kr = Se^l (1 - (1 - Se^(1/m))^m)^2 (Mualem)."""

    span: np.ndarray  # theta_s - theta_r
    alpha: np.ndarray
    n: np.ndarray
    connectivity: np.ndarray

    def __call__(self, h: np.ndarray) -> Curves:
        m = 1 - 1 / self.n
        suction = np.maximum(-h, 1e-290)
        log_power = np.minimum(self.n * np.log(self.alpha * suction), 300)
        log_sum = np.log1p(np.exp(-np.abs(log_power)))
        log_filled = -np.maximum(log_power, 0) - log_sum  # ln Se^(1/m)
        log_drained = np.minimum(log_power, 0) - log_sum  # ln (1 - Se^(1/m))
        rate = (h < 0) * (self.n - 1) / suction
        log_se_slope = rate * np.exp(log_drained)
        water = self.span * np.exp(m * log_filled)
        mualem = -np.expm1(m * log_drained)
        return Curves(
            water,
            water * log_se_slope,
            self.connectivity * m * log_filled + 2 * np.log(mualem),
            self.connectivity * log_se_slope
            + 2 * rate * np.exp(m * log_drained + log_filled) / mualem,
        )


@dataclass(frozen=True, eq=False)
class BrooksCorey:
    """Se = (entry / |h|)^lambda beyond the entry suction; kr = Se^(3 + 2/lambda) (Burdine)."""

    span: np.ndarray
    entry: np.ndarray
    pore_index: np.ndarray

    def __call__(self, h: np.ndarray) -> Curves:
        suction = np.maximum(-h, self.entry)
        log_se = self.pore_index * np.log(self.entry / suction)
        slope = (-h > self.entry) * self.pore_index / suction
        water, power = self.span * np.exp(log_se), 3 + 2 / self.pore_index
        return Curves(water, water * slope, power * log_se, power * slope)


@dataclass(frozen=True, eq=False)
class Gardner:
    """Se = kr = exp(alpha h) for h < 0."""

    span: np.ndarray
    alpha: np.ndarray

    def __call__(self, h: np.ndarray) -> Curves:
        log_se, slope = self.alpha * np.minimum(h, 0), self.alpha * (h < 0)
        water = self.span * np.exp(log_se)
        return Curves(water, water * slope, log_se, slope)


@dataclass(frozen=True, eq=False)
class Haverkamp:
    """Se = 1 / (1 + |alpha h|^n) and kr = 1 / (1 + |kr_alpha h|^kr_n)."""

    span: np.ndarray
    alpha: np.ndarray
    n: np.ndarray
    kr_alpha: np.ndarray
    kr_n: np.ndarray

    def __call__(self, h: np.ndarray) -> Curves:
        suction, curves = np.maximum(-h, 1e-290), []
        for alpha, n in ((self.alpha, self.n), (self.kr_alpha, self.kr_n)):
            log_power = n * np.log(alpha * suction)
            log = -np.logaddexp(0, log_power)
            curves += [log, n / suction * np.exp(log_power + log)]
        water = self.span * np.exp(curves[0])
        return Curves(water, water * curves[1], curves[2], curves[3])


@dataclass(frozen=True, eq=False)
class SoilTable:
    """theta and ln kr are linear between the given heads, and constant beyond them."""

    heads: np.ndarray
    theta: np.ndarray
    kr: np.ndarray

    def __call__(self, h: np.ndarray) -> Curves:
        segment = np.searchsorted(self.heads, h, side="right")
        curves = []
        for values in (self.theta, np.log(np.maximum(self.kr, LEAST_KR))):
            slopes = np.pad(np.diff(values) / np.diff(self.heads), 1)
            curves += [np.interp(h, self.heads, values), slopes[segment]]
        return Curves(*curves)


@dataclass(frozen=True, eq=False)
class SoilFunctions:
    """The user's theta(p) and kr(p), with slopes from central differences."""

    theta: Formula
    kr: Formula
    parameters: Mapping[str, float]

    def __call__(self, h: np.ndarray) -> Curves:
        step = np.where(h == 0, 1e-12, 1e-5 * np.abs(h))
        heads = np.stack([h, h - step, h + step])
        values = {**self.parameters, "p": heads}
        theta = np.broadcast_to(self.theta(values), heads.shape)
        log_kr = np.log(np.maximum(np.broadcast_to(self.kr(values), heads.shape), LEAST_KR))
        slopes = [(curve[2] - curve[1]) / (2 * step) for curve in (theta, log_kr)]
        return Curves(theta[0], slopes[0], log_kr[0], slopes[1])
