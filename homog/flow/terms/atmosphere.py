"""A soil's boundaries: the atmosphere, a seepage face, and free drainage.

The soil kernel evaluates these terms. Its surface conditions switch between a given inflow and a
given head, which no other element can follow.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from homog.flow.terms.sites import Sites
from homog.flow.terms.term import Term


@dataclass(frozen=True, eq=False)
class Atmosphere(Term):
    """A face takes the rain less the evaporation that the air demands, while its head is between
    `floor` and `ceiling`. At either limit it has that head, and takes or gives what the soil
    allows. A seepage face has neither rain nor evaporation, and a ceiling of 0.
    """

    rain: np.ndarray  # This and the demand are volumes per time.
    demand: np.ndarray
    floor: float
    ceiling: float
    is_open_to_weather: bool  # Then what the face cannot take counts as runoff.

    def inflow(self, pressure: np.ndarray) -> np.ndarray:
        return self.rain - self.demand * (pressure > self.floor)


@dataclass(frozen=True, eq=False)
class FreeDrainage(Term):
    """Gravity alone drives water out, at the rate K kr(h) g . n of the soil beside the face."""


def surfaces(sites: Sites) -> Iterator[Term]:
    for boundary, (account, place) in zip(sites.case.boundaries, sites.boundaries, strict=True):
        if boundary.is_atmospheric or boundary.seepage:
            rain = place.sizes * (sites.mean_rate(boundary.rain, place) if boundary.rain else 0)
            demand = sites.mean_rate(boundary.evaporation, place) if boundary.evaporation else 0
            floor = -np.inf if boundary.min_pressure is None else boundary.min_pressure
            limits = (floor, boundary.ponding or 0.0, boundary.is_atmospheric)
            yield Atmosphere(account, True, place.where, rain, place.sizes * demand, *limits)


def free_drainage(sites: Sites) -> Iterator[Term]:
    for boundary, (account, place) in zip(sites.case.boundaries, sites.boundaries, strict=True):
        if boundary.drainage:
            yield FreeDrainage(account, True, place.where)
