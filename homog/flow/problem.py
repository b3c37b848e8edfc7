"""What both elements have: cells with one pressure and one mass equation each."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

import numpy as np

from homog.case import Case
from homog.core.errors import InputError
from homog.core.parallel import collective_errors, total
from homog.flow.loads import BoundaryFaces, Loading
from homog.flow.storage import CellStorage
from homog.grid.cartesian import point_text

if TYPE_CHECKING:
    from mpi4py.MPI import Comm


class CellProblem(ABC):
    """A case on this rank's n cells. Building it is collective, and so is `close`."""

    volumes: np.ndarray
    active: np.ndarray  # False in holes
    has_holes: bool  # on any rank
    stiffness: np.ndarray  # the outflow that a unit rise of the cell's pressure causes
    boundary: BoundaryFaces
    loading: Loading

    def __init__(self, case: Case, comm: "Comm", well: np.ndarray, capacity: np.ndarray) -> None:
        self.case, self.comm, self.well = case, comm, well
        controlled = [index for index, item in enumerate(case.wells) if item.rate is None]
        self.in_pressure_well = np.isin(well, controlled)
        self.storage = CellStorage(case.law, capacity)
        self.gravity = case.gravity.vector if case.gravity else np.zeros(case.domain.dimension)

    @property
    def beside_dirichlet(self) -> np.ndarray:
        """The cells that have a given pressure, or a face with one."""
        given = self.in_pressure_well.copy()
        given[self.boundary.cell[self.boundary.has_pressure]] = True
        return given

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def centroid(self, cell: int) -> np.ndarray: ...

    @abstractmethod
    def parts(self) -> np.ndarray:
        """Numbers for the sets of active cells that are connected within this rank."""

    @abstractmethod
    def neighbours(self, cells: np.ndarray) -> np.ndarray:
        """The cells beside any rank's marked ones. Collective."""

    def leave_out_undetermined_pockets(self) -> None:
        """A pocket among holes with no storage and no given pressure has no pressure at all."""
        anchored = self._connected_to(self.beside_dirichlet | (self.storage.capacity > 0))
        if not total(self.comm, [anchored.sum()])[0]:
            raise InputError(
                "the problem has no unique solution: nothing is stored (storage.coefficient or "
                "porosity is 0), and no well or boundary gives a pressure"
            )
        fed = (self.well >= 0) | (not self.case.source.is_zero)
        fed[self.boundary.cell] = True
        with collective_errors(self.comm):
            if (stranded := np.flatnonzero(self.active & ~anchored & fed)).size:
                raise InputError(
                    "the problem has no unique solution: the pocket at "
                    f"{point_text(self.centroid(stranded[0]))} has an inflow, "
                    "but holes cut it off from all storage and from every given pressure"
                )
        self.active = anchored

    def _connected_to(self, anchors: np.ndarray) -> np.ndarray:
        if not self.has_holes:
            return self.active & (total(self.comm, [anchors.sum()])[0] > 0)
        part, reached = self.parts(), self.active & anchors
        while True:  # each round crosses one more border between ranks
            reached = np.isin(part, part[reached])
            new = self.active & ~reached & self.neighbours(reached)
            if not total(self.comm, [new.sum()])[0]:
                return reached
            reached |= new
