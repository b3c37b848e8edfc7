"""The tensor with which a block best reproduces the fine flow through it.

Take the fine flux through each of a block's 2d sides, and the mean potential on it. A macro
solution that matched these in every block would be exact on the blocks' sides. At each of the
2^d corners they give a velocity u and a downhill gradient g, and Darcy's law misses by the gap

    mean |u - K g|^2_{K^-1} = tr(K^-1 U) + tr(K G) - 2 mean u.g,   U = mean u u^T,  G = mean g g^T.

It is least for the one symmetric positive definite K with K G K = U. Small multiples of K* and
of its inverse, added to U and G, keep K* in the directions in which nothing flows.
"""

import numpy as np

_PRIOR = 0.001  # the weight of K* against the flow's own evidence


class Sides:
    """The fine flow on the sides of n blocks."""

    def __init__(
        self, outflow: np.ndarray, potential: np.ndarray, widths: np.ndarray, scatter: np.ndarray
    ) -> None:
        """Take the flow through each block's sides.

        `outflow` and `potential` are (n, 2d), and `widths` (n, d). `scatter` is (2, n, 2d): the
        variance along each side of those two.
        """
        self._outflow, self._potential, self._scatter = outflow, potential, scatter
        self._widths = np.repeat(widths, 2, axis=1)
        self.volumes = widths.prod(axis=1)
        self._dimension = widths.shape[1]
        self._signs = np.tile([-1.0, 1.0], self._dimension)
        self._velocity = outflow * self._signs * self._widths / self.volumes[:, None]
        self._velocities = _moments(self._velocity)

    def _conductances(self, tensors: np.ndarray) -> np.ndarray:
        """Return the conductance from each block's centre to each of its sides."""
        along = np.repeat(np.diagonal(tensors, axis1=1, axis2=2), 2, axis=1)
        return 2 * self.volumes[:, None] * along / self._widths**2

    def _gradient(self, tensors: np.ndarray) -> np.ndarray:
        """Return the gradient from the centre potential that balances a block with this tensor."""
        half = self._conductances(tensors)
        centre = _sum(half * self._potential + self._outflow) / _sum(half)
        return 2 * (centre[:, None] - self._potential) * self._signs / self._widths

    def dissipation(self, tensors: np.ndarray) -> np.ndarray:
        """Return what the sides' fluxes would dissipate in blocks with these tensors."""
        return self.volumes * _dot(_inverse(tensors), self._velocities)

    def gap(self, tensors: np.ndarray) -> np.ndarray:
        gradient = self._gradient(tensors)
        driven = _dot(tensors, _moments(gradient)) - _sum(self._velocity * gradient)
        return np.maximum(self.dissipation(tensors) + self.volumes * driven, 0)

    def unevenness(self, tensors: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """Return the dissipation of what no tensor can match.

        That is flux and potential that vary along a side, beyond what a uniform gradient over
        `cells` (n, d) would give.
        """
        linear = np.diff(self._potential, axis=1)[:, ::2] ** 2 * (1 - 1 / cells**2) / 12
        along_sides = np.repeat(_sum(linear)[:, None] - linear, 2, axis=1)
        half = self._conductances(tensors)
        # A flat block's two large sides vary alike, which drives nothing between them.
        flatness = (self._widths / self._widths.max(axis=1, keepdims=True)) ** 2
        uneven = np.maximum(self._scatter[1] - along_sides, 0)
        return _sum(self._scatter[0] / half + flatness * uneven * half)

    def fitted(self, prior: np.ndarray, faint: float) -> np.ndarray:
        """Return each block's fitted tensor.

        Gradients much under `faint` are too weak to move a tensor from its prior.
        """
        resistance, tensors = _inverse(prior), prior
        floor = faint**2 * self._dimension / np.einsum("naa->n", resistance)
        weight = _PRIOR * _dot(resistance, self._velocities) + floor
        velocities = self._velocities + weight[:, None, None] * prior
        for _ in range(2):  # the centre potential depends, weakly, on the tensor
            gradients = _moments(self._gradient(tensors))
            weight = _PRIOR * _dot(prior, gradients) + floor
            tensors = _mean(gradients + weight[:, None, None] * resistance, velocities)
        return tensors


def _moments(on_sides: np.ndarray) -> np.ndarray:
    lower, upper = on_sides[:, 0::2], on_sides[:, 1::2]
    mean, diagonal = (upper + lower) / 2, np.arange(lower.shape[1])
    moments = mean[:, :, None] * mean[:, None]
    moments[:, diagonal, diagonal] = (upper**2 + lower**2) / 2
    return moments


def _mean(gradients: np.ndarray, velocities: np.ndarray) -> np.ndarray:
    """Return the K with K G K = U.

    Their products can under- or overflow, so both are scaled to 1.
    """
    g, u = (np.einsum("naa->n", moments)[:, None, None] for moments in (gradients, velocities))
    return np.sqrt(u) / np.sqrt(g) * _unit_mean(gradients / g, velocities / u)


def _unit_mean(gradients: np.ndarray, velocities: np.ndarray) -> np.ndarray:
    if gradients.shape[1] == 2:
        inverse = _inverse(gradients)
        ratio = np.sqrt(_determinant(velocities) * _determinant(gradients))
        size = np.sqrt(_dot(gradients, velocities) + 2 * ratio)
        return (velocities + ratio[:, None, None] * inverse) / size[:, None, None]
    lower = np.linalg.cholesky(gradients)
    upper = lower.swapaxes(1, 2)
    values, vectors = np.linalg.eigh(upper @ velocities @ lower)
    values = np.maximum(values, 1e-14 * values[:, -1:])
    factor = np.linalg.solve(upper, vectors * values[:, None] ** 0.25)
    return factor @ factor.swapaxes(1, 2)


def _determinant(matrices: np.ndarray) -> np.ndarray:
    return matrices[:, 0, 0] * matrices[:, 1, 1] - matrices[:, 0, 1] ** 2


def _inverse(matrices: np.ndarray) -> np.ndarray:
    if matrices.shape[1] > 2:
        return np.linalg.inv(matrices)
    return matrices[:, ::-1, ::-1] * [[1, -1], [-1, 1]] / _determinant(matrices)[:, None, None]


def _dot(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return np.einsum("nab,nab->n", one, other)


def _sum(rows: np.ndarray) -> np.ndarray:
    return np.einsum("ns->n", rows)
