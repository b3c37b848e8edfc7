"""The solution on one mesh, and what a time step adds to the mass balance."""

from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True, eq=False)
class State:
    """Values on this rank's n cells. Nothing flows or is stored in inactive cells."""

    pressure: np.ndarray  # (n,)
    traces: np.ndarray  # (n, d + 1) mean pressure on each facet
    flux: np.ndarray  # (n, d + 1) volume per time leaving through each facet
    stored: np.ndarray  # (n,) b*, per unit volume


@dataclass(frozen=True, eq=False)
class Flows:
    """Volumes per time into the whole domain, the same on every rank."""

    wells: np.ndarray
    boundaries: np.ndarray
    source: float
    gross: float  # all that enters plus all that leaves
    rain: float = 0.0  # that falls on a soil
    runoff: float = 0.0  # the part of it that does not stay; `boundaries` has the rest
    evaporation: float = 0.0  # outwards, and part of `boundaries` too
    potential_evaporation: float = 0.0
    transpiration: float = 0.0  # outwards
    potential_transpiration: float = 0.0
    well_pressures: np.ndarray = field(default_factory=lambda: np.empty(0))  # regions' means

    @property
    def net(self) -> float:
        return (
            sum(self.wells.tolist() + self.boundaries.tolist()) + self.source - self.transpiration
        )
