"""A macro solution reduced to one linear potential for each leaf block, and laid on the grid."""

from dataclasses import dataclass

import numpy as np

from homog.grid.cartesian import Domain, Window, cells_in_boxes


@dataclass(frozen=True, eq=False)
class LeafFlow:
    """Means over each of m leaves. The potential is the pressure less gravity . x."""

    volume: np.ndarray  # (m,) 0 in a leaf that was not solved on
    centre: np.ndarray  # (m, d)
    potential: np.ndarray  # (m,)
    gradient: np.ndarray  # (m, d) of the potential
    divergence: np.ndarray  # (m,) of the flux


class LeafMeans:
    """Turns states on one mesh into `LeafFlow`s. `leaf` is each simplex's row among the leaves."""

    def __init__(
        self,
        corners: np.ndarray,
        volumes: np.ndarray,
        leaf: np.ndarray,
        count: int,
        gravity: np.ndarray,
    ) -> None:
        self._leaf, self._gravity = leaf, gravity
        self.volume = np.bincount(leaf, volumes, count)
        self._per_volume = (volumes > 0) / np.where(self.volume > 0, self.volume, 1)[leaf]
        self._weights = volumes * self._per_volume
        self.centre = self.of(corners.mean(axis=1))
        # The linear function with mean 1 on facet i and 0 on the others is 1 - d barycentric_i.
        self._basis = -corners.shape[2] * np.linalg.inv(corners[:, 1:] - corners[:, :1])

    def of(self, values: np.ndarray) -> np.ndarray:
        if values.ndim > 1:
            return np.column_stack([self.of(column) for column in values.T])
        return np.bincount(self._leaf, self._weights * values, len(self.volume))

    def flow(self, pressure: np.ndarray, traces: np.ndarray, flux: np.ndarray) -> LeafFlow:
        gradient = np.einsum("nai,ni->na", self._basis, traces[:, 1:] - traces[:, :1])
        outflow = np.einsum("ni,n->n", flux, self._per_volume)
        return LeafFlow(
            self.volume,
            self.centre,
            self.of(pressure) - self.centre @ self._gravity,
            self.of(gradient - self._gravity),
            np.bincount(self._leaf, outflow, len(self.volume)),
        )


class Cover:
    """Where leaves and a window's grid cells overlap. A leaf may have just a share of a cell."""

    def __init__(
        self, domain: Domain, window: Window, lo: np.ndarray, hi: np.ndarray, volume: np.ndarray
    ) -> None:
        self.shape, self._leaves = window.shape, len(lo)
        self._leaf, self._cell = cells_in_boxes(lo - window.lo, hi - window.lo, window.shape)
        self.volumes = domain.volumes(window)
        whole = self.volumes.ravel()[self._cell]
        self._in_leaf = whole / np.bincount(self._leaf, whole)[self._leaf]
        self._in_cell = self._in_leaf * volume[self._leaf] / whole

    def to_cells(self, values: np.ndarray) -> np.ndarray:
        weighted = self._in_cell * values[self._leaf]
        return np.bincount(self._cell, weighted, self.volumes.size).reshape(self.shape)

    def to_leaves(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self._leaf, self._in_leaf * values.ravel()[self._cell], self._leaves)
