"""Wells. Each is a given pressure, or a total rate that its cells share by their volumes.

A bore is one cell without volume, which the two-point element joins to the rock.
"""

from collections.abc import Iterator
from enum import IntEnum
from typing import TYPE_CHECKING

import numpy as np

from homog.core.parallel import total
from homog.flow.terms.given_inflow import GivenInflow
from homog.flow.terms.given_pressure import GivenPressure
from homog.flow.terms.sites import Sites
from homog.flow.terms.term import Account, Term

if TYPE_CHECKING:
    from mpi4py.MPI import Comm


class Control(IntEnum):
    RATE = 0
    PRESSURE = 1
    STOPPED = 2


class Wells:
    """The case's wells, given the index of each cell's well or -1. Building this is collective."""

    def __init__(self, sites: Sites, labels: np.ndarray, comm: "Comm") -> None:
        wells = sites.case.wells
        self.controls = np.array(
            [Control.PRESSURE if well.rate is None else Control.RATE for well in wells], dtype=int
        )
        self._places = [sites.cells(np.flatnonzero(labels == i)) for i in range(len(wells))]
        volumes = total(comm, [place.sizes.sum() for place in self._places])
        self._shares = [
            place.sizes / volume if volume else np.ones(len(place.where))
            for place, volume in zip(self._places, volumes, strict=True)
        ]

    def terms(self, sites: Sites) -> Iterator[Term]:
        for index, (well, place) in enumerate(zip(sites.case.wells, self._places, strict=True)):
            account, control = Account("well", sites.case.well_names[index]), self.controls[index]
            if control == Control.PRESSURE:
                assert well.pressure is not None
                yield GivenPressure(account, False, place.where, place.pressures(well.pressure))
            else:
                rate = sites.number(well.rate) if well.rate and control == Control.RATE else 0.0
                yield GivenInflow(account, False, place.where, rate * self._shares[index])

    def means(self, values: np.ndarray) -> np.ndarray:
        """Return this rank's part of each well's mean of some values in the cells."""
        pairs = zip(self._places, self._shares, strict=True)
        return np.array([values[place.where] @ shares for place, shares in pairs])
