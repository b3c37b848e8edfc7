"""Many soils at once, each a row of numbers that can be compared, sent and stored."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from homog.physics.head_tables import POTENTIAL_NODES, HeadTable, potential_nodes
from homog.physics.soils import BrooksCorey, Curves, Gardner, Haverkamp, SoilLaw, VanGenuchten

# A row's columns. SCALE is the suction at which the soil drains: 1 / alpha, or the entry suction.
# Haverkamp's kr has a scale of its own, and its exponent in the place of the connectivity.
LAW, SCALE, EXPONENT, CONNECTIVITY, THETA_R, SPAN, SPECIFIC_STORAGE, KR_SCALE = range(8)
COLUMNS = 8
KR_COLUMNS = [LAW, SCALE, EXPONENT, CONNECTIVITY, KR_SCALE]

NAMED_LAWS = ("van_genuchten", "brooks_corey", "gardner", "haverkamp")
_VAN_GENUCHTEN, _BROOKS_COREY, _GARDNER = range(3)


@dataclass(frozen=True, eq=False)
class SoilSet:
    """Calling it gives the curves of row i at the head h[i], or at the heads h[:, i]."""

    rows: np.ndarray
    users_laws: Mapping[int, SoilLaw]  # tables and functions, by their number in the LAW column

    def __post_init__(self) -> None:
        numbers = self.rows[:, LAW].astype(int)
        used = np.flatnonzero(np.bincount(numbers)).tolist()
        parts = [np.flatnonzero(numbers == n) if len(used) > 1 else slice(None) for n in used]
        laws = [self._law(n, self.rows[part]) for n, part in zip(used, parts, strict=True)]
        vars(self)["_laws"] = list(zip(parts, laws, strict=True))

    def _law(self, number: int, rows: np.ndarray) -> SoilLaw:
        if number in self.users_laws:  # first: results of release 0.1.0 number them from 3
            return self.users_laws[number]
        span, scale, exponent, connectivity = rows.T[[SPAN, SCALE, EXPONENT, CONNECTIVITY]]
        if number == _VAN_GENUCHTEN:
            return VanGenuchten(span, 1 / scale, exponent, connectivity)
        if number == _BROOKS_COREY:
            return BrooksCorey(span, scale, exponent)
        if number == _GARDNER:
            return Gardner(span, 1 / scale)
        return Haverkamp(span, 1 / scale, exponent, 1 / rows[:, KR_SCALE], connectivity)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, chosen: np.ndarray | slice) -> "SoilSet":
        return replace(self, rows=self.rows[chosen])

    def __call__(self, h: np.ndarray) -> Curves:
        curves = np.empty((4, *h.shape))
        for part, law in vars(self)["_laws"]:
            for whole, values in zip(curves, law(h[..., part]), strict=True):
                whole[..., part] = values
        if (elastic := self.rows[:, SPECIFIC_STORAGE]).any():
            curves[0] += elastic * np.maximum(h, 0)
            curves[1] += elastic * (h >= 0)
        return Curves(*curves)

    def potential(self) -> HeadTable:
        """Return ln Phi of each soil."""
        nodes = np.empty((len(self), POTENTIAL_NODES, 2))
        for start in range(0, len(self), 500):
            nodes[start : start + 500] = _potential_nodes(self[start : start + 500])
        return HeadTable(self.entry, self.scale, nodes)

    @property
    def residual(self) -> np.ndarray:
        return self.rows[:, THETA_R]

    @property
    def scale(self) -> np.ndarray:
        return self.rows[:, SCALE]

    @property
    def entry(self) -> np.ndarray:
        """The suction up to which kr = 1."""
        return self.scale * (self.rows[:, LAW] == _BROOKS_COREY)

    @property
    def cusp(self) -> np.ndarray:
        """The c in 1 - kr ~ |h|^(1/c) just below saturation; 0 where kr has no kink there."""
        n = np.where(self.rows[:, LAW] == _VAN_GENUCHTEN, self.rows[:, EXPONENT], 2)
        return np.where(n <= 2, 1 / (n - 1), 0)


def _potential_nodes(soils: SoilSet) -> np.ndarray:
    return potential_nodes(lambda h: soils(h).log_kr, soils.entry, soils.scale)


def distinct_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return `np.unique(rows, axis=0, return_inverse=True)`, many times faster."""
    varying = [column for column in rows.T[::-1] if (column != column[:1]).any()]
    order = np.lexsort(varying) if varying else np.arange(len(rows))
    ordered = rows[order]
    first = np.ones(len(rows), dtype=bool)
    first[1:] = (ordered[1:] != ordered[:-1]).any(axis=1)
    number = np.empty(len(rows), dtype=np.int64)
    number[order] = np.cumsum(first) - 1
    return ordered[first], number
