"""A case's terms from step to step. Only those that depend on the time are made anew."""

from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple

from homog.core.parallel import collective_errors
from homog.flow.terms.sites import Sites
from homog.flow.terms.term import Term, TermSum

if TYPE_CHECKING:
    from mpi4py.MPI import Comm

TermMaker = Callable[[Sites], Iterable[Term]]


class Loads(NamedTuple):
    """The terms at one time. Every rank has each of them, though perhaps with no sites."""

    in_cells: TermSum
    on_faces: TermSum

    @property
    def terms(self) -> list[Term]:
        return [*self.in_cells.terms, *self.on_faces.terms]

    @property
    def given_inflow(self) -> float:
        """This rank's net inflow from the terms that ignore the pressure."""
        return float(sum(terms.given_inflow.sum() for terms in self))


class Loading:
    """With a `comm`, `at` is collective, so that bad data on one rank are refused on all."""

    def __init__(self, sites: Sites, makers: Sequence[TermMaker], comm: "Comm | None") -> None:
        self._sites, self._makers = sites, makers
        self._comm = comm if comm is not None and comm.size > 1 else None
        self._constant: dict[TermMaker, list[Term]] = {}
        self._loads: Loads | None = None

    @property
    def is_constant(self) -> bool:
        """Whether the latest terms hold for all times."""
        return len(self._constant) == len(self._makers)

    def terms_at(self, time: float, dt: float = 0.0) -> list[Term]:
        """Return the terms of the step that ends at `time`. Unchanged ones are the same objects."""
        self._sites.move_to(time, dt)
        if self._comm is None:
            return self._made()
        with collective_errors(self._comm):
            return self._made()

    def _made(self) -> list[Term]:
        terms: list[Term] = []
        for maker in self._makers:
            if (made := self._constant.get(maker)) is None:
                self._sites.has_read_time = False
                made = list(maker(self._sites))
                if not self._sites.has_read_time:
                    self._constant[maker] = made
            terms += made
        return terms

    def at(self, time: float) -> Loads:
        """Return the terms of the step that ends at `time`, summed over cells and over faces."""
        if self._loads is not None and self.is_constant:
            return self._loads
        terms, sums = self.terms_at(time), []
        for on_faces, size in enumerate((len(self._sites.volumes), len(self._sites.faces.cell))):
            own = [term for term in terms if term.on_faces == on_faces]
            kept = self._loads[on_faces] if self._loads else None
            sums.append(kept if kept and kept.terms == own else TermSum(own, size))
        self._loads = Loads(*sums)
        return self._loads

    def forget(self, maker: TermMaker) -> None:
        """Have one maker's terms made anew, as when a well changes its control."""
        self._constant.pop(maker, None)
