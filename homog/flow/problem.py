"""What both elements have: cells with one pressure and one mass equation each."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from homog.case import Case
from homog.core.errors import InputError
from homog.core.parallel import collective_errors, total
from homog.flow.terms import TERMS
from homog.flow.terms.flux import Rises, kirchhoff_slope
from homog.flow.terms.loads import Loading, Loads
from homog.flow.terms.sites import BoundaryFaces, Sites
from homog.flow.terms.storage import CellStorage
from homog.flow.terms.term import Account, Term
from homog.flow.terms.wells import Wells
from homog.grid.cartesian import point_text
from homog.medium.pressures import mobility_of

if TYPE_CHECKING:
    from mpi4py.MPI import Comm


class CellProblem(ABC):
    """A case on this rank's n cells. Building it is collective, and so is `close`."""

    volumes: np.ndarray
    active: np.ndarray  # It is False in holes.
    has_holes: bool  # Whether any rank has some.
    stiffness: np.ndarray  # The outflow that a unit rise of the cell's pressure causes.
    boundary: BoundaryFaces
    rises: Rises | None = None  # They are needed only for a mobility under gravity.

    def __init__(self, case: Case, comm: "Comm", well: np.ndarray, capacity: np.ndarray) -> None:
        self.case, self.comm, self.well = case, comm, well
        self.storage = CellStorage(case.law, capacity)
        self.gravity = case.gravity_vector
        with collective_errors(comm):
            self.mobility = mobility_of(case)

    def set_terms(self, sites: Sites) -> None:
        """Take the case's terms on these sites, and leave out what they do not determine."""
        self.sites, self.wells = sites, Wells(sites, self.well, self.comm)
        self.loading = Loading(sites, (self.wells.terms, *TERMS), self.comm)
        # A formula need not hold at time 0, so the terms' sites are taken from the first step.
        loads = self.loading.at(min(self.case.time.step, self.case.time.end))
        self._check_exchanges(loads.in_cells.terms)
        self.has_linear_flows = not self.mobility and all(term.is_linear for term in loads.terms)
        self.is_linear = self.has_linear_flows and self.storage.is_linear
        self.in_pressure_well, self.given_faces = (terms.is_given for terms in loads)
        self.has_varying_cells = bool(loads.in_cells.varying)  # It is the same on every rank.
        self.varying_faces = loads.on_faces.varying_sites
        self._anchored_by_faces = self._cells_of(t.anchors for t in loads.on_faces.terms)
        fed = self._cells_of([np.arange(len(self.boundary.cell))])
        for term in loads.in_cells.terms:
            fed[term.where] = True
        anchors = self._steady_anchors(loads) if self.case.time.steady else self._anchors(loads)
        if self.case.time.steady:
            self._determined(anchors, fed, is_steady=True)
        elif self.case.initial.steady:
            self._check_steady_start()
        self.active = self._determined(anchors | (self.storage.capacity > 0), fed)

    def _anchors(self, loads: Loads) -> np.ndarray:
        """Return the cells in which a term fixes the level of the pressure."""
        cells = self._cells_of(term.anchors for term in loads.on_faces.terms)
        for term in loads.in_cells.terms:
            cells[term.anchors] = True
        return cells

    def _steady_anchors(self, loads: Loads) -> np.ndarray:
        """Return the cells that fix the level of a steady state.

        A soil's weather, seepage and drainage depend on its head, and so fix the level too. So
        may a well that reaches its pressure limit.
        """
        labels = [i for i, b in enumerate(self.case.boundaries) if not (b.flux or b.pressure)]
        of_soil = self._cells_of([np.flatnonzero(np.isin(self.boundary.label, labels))])
        limited = [i for i, well in enumerate(self.case.wells) if well.pressure is not None]
        return self._anchors(loads) | of_soil | np.isin(self.well, limited)

    def _fed(self, loads: Loads) -> np.ndarray:
        """Return the cells that have a given inflow other than 0."""
        fed = self._cells_of([np.flatnonzero(loads.on_faces.given_inflow)])
        return fed | (loads.in_cells.given_inflow != 0)

    def _check_steady_start(self) -> None:
        """Check `initial.steady`.

        A closed pocket has no steady state, and keeps `initial.pressure`.
        """
        loads = self.loading.at(0.0)
        anchored = self._determined(self._steady_anchors(loads), self._fed(loads), is_steady=True)
        closed = np.flatnonzero(self.active & ~anchored & (self.storage.capacity > 0))
        with collective_errors(self.comm):
            if closed.size and "pressure" not in self.case.initial.model_fields_set:
                point = point_text(self.centroid(closed[0]))
                raise InputError(
                    f"initial.steady: holes cut the pocket at {point} off from every given "
                    "pressure; give initial.pressure, which it then keeps"
                )

    def _check_exchanges(self, terms: Sequence[Term]) -> None:
        own = []
        for index, name in enumerate(self.case.exchange_names):
            first, *others = (term for term in terms if term.account == Account("exchange", name))
            if others:
                raise InputError(f"exchanges[{index}].name: another term is called '{name}'")
            own.append(len(first.where))
        if own and (empty := np.flatnonzero(total(self.comm, own) == 0)).size:
            raise InputError(
                f"exchanges[{empty[0]}]: contains the centre of no grid cell with a permeability "
                f"above 0; the domain is {self.case.domain}"
            )

    def _cells_of(self, groups: Iterable[np.ndarray]) -> np.ndarray:
        cells = np.zeros(len(self.volumes), dtype=bool)
        for faces in groups:
            cells[self.boundary.cell[faces]] = True
        return cells

    def cell_mobility(self, pressure: np.ndarray) -> np.ndarray | float:
        """Return the factor on `stiffness` by which each cell's outflow grows with its pressure."""
        if self.mobility and self.rises:
            return self.rises.mean(self.mobility.positive, pressure)
        return kirchhoff_slope(self.mobility, pressure)

    @property
    def beside_outside_pressure(self) -> np.ndarray:
        """The cells whose flow to the outside is a difference of pressures."""
        return self.in_pressure_well | self._anchored_by_faces

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def centroid(self, cell: int) -> np.ndarray: ...

    @abstractmethod
    def parts(self) -> np.ndarray:
        """Return numbers for the sets of active cells that are connected within this rank."""

    @abstractmethod
    def neighbours(self, cells: np.ndarray) -> np.ndarray:
        """Return the cells beside any rank's marked ones. Collective."""

    def _determined(
        self, anchors: np.ndarray, fed: np.ndarray, is_steady: bool = False
    ) -> np.ndarray:
        """Return the cells that have a pressure at all: a pocket without an anchor has none."""
        anchored, lacks = self._connected_to(anchors), self.no_solution(is_steady)
        if not total(self.comm, [anchored.sum()])[0]:
            raise InputError(f"{lacks}, and no well, boundary or exchange gives a pressure")
        with collective_errors(self.comm):
            if (stranded := np.flatnonzero(self.active & ~anchored & fed)).size:
                raise InputError(
                    "the problem has no unique solution: the pocket at "
                    f"{point_text(self.centroid(stranded[0]))} has an inflow, but holes cut it off "
                    f"from {'' if is_steady else 'all storage and from '}every given pressure"
                )
        return anchored

    def check_level(
        self, loads: Loads, pressure: np.ndarray, on_faces: np.ndarray, is_steady: bool
    ) -> None:
        """Refuse pressures whose level no term fixes, in a step that stores nothing. Collective.

        The terms can lose their hold during a run: below a floor, or as a well is shut.
        """
        holding = np.flatnonzero(self.given_faces | (loads.on_faces.slope(on_faces) > 0))
        held = self.in_pressure_well | self._cells_of([holding])
        held |= loads.in_cells.slope(pressure) > 0
        anchored = self._connected_to(held)
        stranded = np.flatnonzero(self.active & ~anchored & self._fed(loads))
        anywhere, pockets = total(self.comm, [anchored.sum(), stranded.size])
        if anywhere and not pockets:
            return
        if not all(term.is_linear for term in loads.terms):
            cause = (
                "the pressure has fallen below the floor of every conductance. More may be taken "
                "out than they can bring in"
            )
        elif any(well.pressure for well in self.case.wells):
            cause = "no well is at its pressure: each is shut, or keeps to its rate"
        else:
            cause = "every conductance is 0"
        with collective_errors(self.comm):
            if stranded.size or not anywhere:
                where = f"at t = {self.sites.sampled_at:g}"
                if anywhere:
                    where += f", in the pocket at {point_text(self.centroid(stranded[0]))},"
                raise InputError(f"{self.no_solution(is_steady)}, and {where} {cause}")

    def no_solution(self, is_steady: bool) -> str:
        """Return the start of the message for a problem in which nothing fixes the level."""
        if not is_steady:
            return (
                "the problem has no unique solution: nothing is stored (storage.coefficient or "
                "porosity is 0)"
            )
        key = "time.steady" if self.case.time.steady else "initial.steady"
        return f"{key}: nothing fixes the level of the pressure: a steady state stores nothing"

    def _connected_to(self, anchors: np.ndarray) -> np.ndarray:
        if not self.has_holes:
            return self.active & (total(self.comm, [anchors.sum()])[0] > 0)
        part, reached = self.parts(), self.active & anchors
        while True:  # Each round crosses one more border between ranks.
            reached = np.isin(part, part[reached])
            new = self.active & ~reached & self.neighbours(reached)
            if not total(self.comm, [new.sum()])[0]:
                return reached
            reached |= new
