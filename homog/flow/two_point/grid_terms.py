"""Terms on the fine grid, numbered over the whole grid, for downscaling and for stored results.

A cell's number is its flat index. A boundary face's is `FACES` times its cell's, plus its side.
Wells are left out: both elements store them as labels and rates.
"""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from homog.flow.terms import TERMS
from homog.flow.terms.loads import Loading
from homog.flow.terms.term import Term, TermSum
from homog.flow.two_point.sites import GridSites
from homog.grid.cartesian import SIDES, Window

if TYPE_CHECKING:
    from mpi4py.MPI import Comm

FACES = len(SIDES)


class GridTerms:
    """A case's terms on the cells of a window. With a `comm`, `at` is collective."""

    def __init__(self, sites: GridSites, comm: "Comm | None" = None) -> None:
        self._sites, self._loading = sites, Loading(sites, TERMS, comm)
        self._renumbered: dict[Term, Term] = {}

    def at(self, time: float) -> list[Term]:
        """Return the terms at a time. One that has not changed is the same object as before."""
        self._renumbered = {
            term: self._renumbered.get(term) or self._on_grid(term)
            for term in self._loading.terms_at(time)
        }
        return list(self._renumbered.values())

    def _on_grid(self, term: Term) -> Term:
        sites, where = self._sites, term.where
        cells = sites.cells_in_window[sites.faces.cell[where] if term.on_faces else where]
        numbers = sites.case.domain.whole.flat(sites.window).take(cells)
        if term.on_faces:
            numbers = numbers * FACES + sites.faces.side[where]
        return replace(term, where=numbers)


@dataclass(frozen=True, eq=False)
class WindowTerms:
    """Terms on the cells of a window, by flat index in it, and on its boundary faces."""

    in_cells: TermSum
    on_faces: TermSum
    cell: np.ndarray  # The cell of each face.
    side: np.ndarray

    @classmethod
    def of(
        cls, terms: list[Term], shape: tuple[int, ...], window: Window, is_open: np.ndarray
    ) -> "WindowTerms":
        """Cut terms that are numbered over a grid of this `shape` down to a window's open cells."""
        in_cells, on_faces, faces = [], [], np.empty((2, 0), dtype=np.int64)
        for term in terms:
            cell, side = np.divmod(term.where, FACES if term.on_faces else 1)
            cell = window.place_of(np.column_stack(np.unravel_index(cell, shape)))
            chosen = np.flatnonzero(cell >= 0)
            chosen = chosen[is_open.take(cell[chosen])]
            cell = cell[chosen]
            if term.on_faces:
                on_faces.append(term.restricted(chosen, faces.shape[1] + np.arange(len(cell))))
                faces = np.hstack([faces, [cell, side[chosen]]])
            else:
                in_cells.append(term.restricted(chosen, cell))
        size = int(np.prod(window.shape))
        return cls(TermSum(in_cells, size), TermSum(on_faces, faces.shape[1]), *faces)

    @property
    def free_faces(self) -> np.ndarray:
        """Which faces have an inflow that follows from the pressure."""
        free = self.on_faces.is_given.copy()
        free[self.on_faces.varying_sites] = True
        return free
