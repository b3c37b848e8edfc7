"""A cell problem as B^T C B, where B takes differences of w and C holds the conductances.

It is never assembled, so that a well-conducting island leaks nothing through rounding.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable

from mpi4py import MPI

import numpy as np

from homog.core.parallel import total
from homog.upscaling.problem import Detail


class Differences(ABC):
    """This rank's part. Every method is collective."""

    comm: MPI.Comm
    owned: int  # unknowns
    is_empty: bool  # whether no rank has any
    unit: float  # a factor on C: PETSc has absolute thresholds, which K in m^2 would fall under
    precondition: Callable[[np.ndarray], np.ndarray]

    @abstractmethod
    def rises(self, w: np.ndarray, load: int | None = None) -> np.ndarray:
        """Return B w, plus the rises of a unit gradient along the axis `load`."""

    @abstractmethod
    def fluxes(self, rises: np.ndarray) -> np.ndarray:
        """Return C times the rises."""

    @abstractmethod
    def details(self, w: np.ndarray, detail: Detail) -> np.ndarray:
        """Return the details of this rank's cells.

        `w` is (unknown, load), for all ranks, and ends with a row of zeros for the ground.
        """

    @abstractmethod
    def outflow(self, w: np.ndarray, load: int | None = None) -> tuple[np.ndarray, float]:
        """Return each owned node's outflow, which is B^T C times the rises, and the dissipation."""

    def dissipation(self, correctors: np.ndarray, loads: tuple[int, ...]) -> np.ndarray:
        rises = [self.rises(w, load) for w, load in zip(correctors, loads, strict=True)]
        energy = np.array([[self.dot(r, flux) for r in rises] for flux in map(self.fluxes, rises)])
        return np.asarray((energy + energy.T) / (2 * self.unit))

    def dot(self, first: np.ndarray, second: np.ndarray) -> float:
        return float(total(self.comm, [float(np.vdot(first, second))])[0])


def unit_for(comm: MPI.Comm, conductances: np.ndarray) -> float:
    """Return the power of two that brings the largest conductance near 1. Collective."""
    return float(2.0 ** -np.frexp(comm.allreduce(conductances.max(initial=0), MPI.MAX))[1])
