"""A given pressure (Dirichlet). Its inflow is whatever the sites' mass equations lack."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from homog.flow.terms.sites import Sites
from homog.flow.terms.term import Term


@dataclass(frozen=True, eq=False)
class GivenPressure(Term):
    pressure: np.ndarray

    holds_pressure = True
    depends_on_pressure = False

    @property
    def outside_pressures(self) -> np.ndarray:
        return self.pressure


def boundary_pressures(sites: Sites) -> Iterator[Term]:
    for boundary, (account, place) in zip(sites.case.boundaries, sites.boundaries, strict=True):
        if boundary.holds_pressure:
            assert boundary.pressure is not None
            yield GivenPressure(account, True, place.where, place.pressures(boundary.pressure))
