"""Uptake by roots (Feddes): the potential transpiration, times a share that depends on the head.

The soil kernel evaluates this term.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from homog.case.soil_checks import root_sections
from homog.flow.terms.sites import Sites
from homog.flow.terms.term import Account, Term

ROOTS = Account("roots")


@dataclass(frozen=True, eq=False)
class RootUptake(Term):
    area: np.ndarray  # The part of the ground's surface whose transpiration each cell supplies.
    transpiration: float  # The potential one, per unit area.
    heads: tuple[float, float, float, float]  # Feddes' h1 > h2 >= h3 > h4.

    def inflow(self, pressure: np.ndarray) -> np.ndarray:
        share = np.interp(pressure, self.heads[::-1], [0, 1, 1, 0])
        return -self.area * self.transpiration * share


class Crops:
    """The case's kinds of roots. `areas` has a row for each, with a `RootUptake.area` per cell."""

    def __init__(self, sites: Sites, areas: np.ndarray) -> None:
        sections = root_sections(sites.case.roots, sites.case.medium).values()
        self._crops = [
            (section, np.flatnonzero(area), area[area != 0])
            for section, area in zip(sections, areas, strict=True)
        ]

    def terms(self, sites: Sites) -> Iterator[Term]:
        for roots, where, area in self._crops:
            assert roots.transpiration is not None and roots.feddes is not None
            rate = float(sites.mean_rate(roots.transpiration))
            yield RootUptake(ROOTS, False, where, area, rate, roots.feddes.limits(rate))
