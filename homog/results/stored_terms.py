"""The equation's terms as a step stores them: on the fine grid, and only when they have changed.

A step's note `terms` lists each term's `class`, `account` and `on_faces`, its plain `numbers`,
and the `step` whose arrays `terms/N/FIELD` hold the rest of it.
"""

from typing import TYPE_CHECKING, Any

import numpy as np

from homog.core.errors import InputError
from homog.flow.terms.given_inflow import GivenInflow
from homog.flow.terms.given_pressure import GivenPressure
from homog.flow.terms.term import Account, Term
from homog.flow.two_point.grid_terms import FACES, GridTerms
from homog.results.reader import Reader
from homog.results.records import Piece, rows, step_name

if TYPE_CHECKING:
    from mpi4py.MPI import Comm


class TermWriter:
    def __init__(self, terms: GridTerms, comm: "Comm") -> None:
        self._terms, self._comm = terms, comm
        self._listed: dict[Term, dict[str, Any]] = {}

    def record(self, time: float, step: int) -> tuple[dict[str, Any], list[Piece]]:
        """Return the notes and the arrays for the stored step with this index. Collective."""
        listed: dict[Term, dict[str, Any]] = {}
        arrays: dict[str, np.ndarray] = {}
        for number, term in enumerate(self._terms.at(time)):
            if term in self._listed:
                listed[term] = self._listed[term]
                continue
            numbers = {
                name: v.item() if isinstance(v, np.generic) else v
                for name, v in vars(term).items()
                if name not in term.arrays
            }
            listed[term] = {"class": type(term).__name__, "step": step, "numbers": numbers}
            arrays |= {f"terms/{number}/{name}": values for name, values in term.arrays.items()}
        self._listed = listed
        notes = {"terms": list(listed.values())} if listed else {}
        return notes, rows(self._comm, arrays) if arrays else []


def read_terms(run: Reader, step: int, faces_only: bool = False) -> list[Term]:
    """Return a step's terms, numbered over the whole grid. The initial state has none."""
    step = run.index(step)
    listed = run.store.notes(step_name(step)).get("terms")
    if listed is None:
        return _of_version_2(run, step, faces_only) if step else []
    terms = []
    for number, entry in enumerate(listed):
        if entry["class"] not in Term.classes:
            raise InputError(f"the run has a term, {entry['class']}, that this homog does not know")
        fields = entry["numbers"] | {"account": Account(*entry["numbers"]["account"])}
        if fields["on_faces"] or not faces_only:
            holder, prefix = entry["step"], f"terms/{number}/"
            names = [name for name in run.arrays(step_name(holder)) if name.startswith(prefix)]
            fields |= {name.removeprefix(prefix): run.read(holder, name) for name in names}
            terms.append(Term.classes[entry["class"]](**fields))
    return terms


def _of_version_2(run: Reader, step: int, faces_only: bool) -> list[Term]:
    """Read the terms of format versions 1 and 2.

    The source and each side were arrays, in step 1 unless they varied.
    """

    def read(name: str) -> Any:
        holder = next((index for index in (step, 1) if run.has(index, f"fine/{name}")), None)
        return None if holder is None else run.read(holder, f"fine/{name}").ravel()

    domain, terms = run.domain, list[Term]()
    if not faces_only and (source := read("source")) is not None:
        rate = source * domain.volumes(domain.whole).ravel()
        terms.append(GivenInflow(Account("source"), False, np.arange(len(rate)), rate))
    parts = []
    for side in range(len(domain.tags)):
        if (label := read(f"side_{side}/label")) is not None:
            layer = domain.on_side(domain.whole, side)
            assert layer is not None
            cell, k = np.arange(len(label)), run.fine("permeability", layer.slices)
            area, half, _ = domain.face_geometry(layer, cell, 0 * cell + side, k, run.gravity)
            held, value = read(f"side_{side}/held"), read(f"side_{side}/value")
            where = domain.whole.flat(layer).ravel() * FACES + side
            found = (label, held, where, np.where(held, value, value * area))
            parts.append([values[(label >= 0) & (half > 0)] for values in found])
    if not parts:
        return terms
    label, held, where, value = map(np.concatenate, zip(*parts, strict=True))
    for index in np.unique(label):
        own = label == index
        kind = GivenPressure if held[own].any() else GivenInflow
        terms.append(kind(Account("boundary", str(index)), True, where[own], value[own]))
    return terms
