"""The soils of the leaf blocks."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from homog.physics.head_tables import HeadTable
from homog.physics.soil_set import SoilSet


@dataclass(frozen=True, eq=False)
class LeafSoils:
    """Each leaf is a mixture of soils at one head; its *parts* are consecutive.

    A leaf whose soils differ in kr is *mixed*. It has one conductivity curve for each axis,
    K*_aa(h) / K*_aa(0). Any other leaf has its soils' own kr.
    """

    soils: SoilSet
    counts: np.ndarray  # (m,) of parts; a hole has one, with no weight
    soil: np.ndarray  # (p,) each part's row of `soils`
    weight: np.ndarray  # (p,) its share of the leaf's volume, times the porosity
    curve: np.ndarray  # (m,) the leaf's curve in `potential`; if mixed, that of its first axis
    mixed: np.ndarray  # (m,)
    potential: HeadTable  # ln Phi of every curve. Those of the mixed leaves come first
    log_kr: HeadTable  # of the mixed leaves' curves
    correlation: HeadTable  # K*_ab / sqrt(K*_aa K*_bb), a < b, of each mixed leaf

    @cached_property
    def first(self) -> np.ndarray:
        return np.cumsum(self.counts) - self.counts

    def parts(self, leaves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return all parts of these leaves, and the position in `leaves` that each belongs to."""
        counts = self.counts[leaves]
        owner = np.repeat(np.arange(len(leaves)), counts)
        offset = self.first[leaves] - (np.cumsum(counts) - counts)
        return np.arange(len(owner)) + offset[owner], owner

    def water(self, leaves: np.ndarray, h: np.ndarray) -> np.ndarray:
        """Return theta* - theta*_r of some leaves, each at one head."""
        part, owner = self.parts(leaves)
        water = self.soils[self.soil[part]](h[owner]).water
        return np.bincount(owner, self.weight[part] * water, len(leaves))

    @cached_property
    def residual(self) -> np.ndarray:
        return np.add.reduceat(self.weight * self.soils.residual[self.soil], self.first)

    @property
    def scale(self) -> np.ndarray:
        return self.potential.scale[self.curve]
