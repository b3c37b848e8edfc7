"""Storing a run as it goes."""

import uuid
from dataclasses import asdict
from typing import Any

from homog import __version__
from homog.case.description import describe
from homog.core.parallel import collective_errors
from homog.flow.state import State
from homog.flow.stepping import Advance
from homog.results.store import (
    CHECKPOINT,
    FORMAT_VERSION,
    HEADER,
    FolderStore,
    Store,
    mesh_name,
    step_name,
)
from homog.simulation.element import Element
from homog.simulation.folder import clear
from homog.simulation.listings import Listings
from homog.simulation.records import load_pieces
from homog.simulation.totals import RunTotals


class Recorder:
    """Every method is collective. `summary` is the content of summary.json."""

    def __init__(self, store: Store, element: Element, fine: bool) -> None:
        self.store, self._element = store, element
        self._case, self._comm = element.case, element.comm
        with collective_errors(self._comm):
            description = describe(self._case) if self._comm.rank == 0 else None
        self.header: dict[str, Any] = {
            "format_version": FORMAT_VERSION,
            "title": self._case.title,
            "homog": __version__,
            "fine": fine,
            "shape": list(self._case.domain.shape),
            "block": list(element.block),
            "wells": self._case.well_names,
            "case": self._comm.bcast(description),
        }
        self.summary: dict[str, Any] = {"status": "running", **self.header, "steps": []}
        self._listings = None
        if isinstance(store, FolderStore) and self._comm.rank == 0:
            self._listings = Listings(store)
        self._stored_for: object = None
        self._mesh = ""
        self._mesh_is_needed = True  # by a stored step, and not by the checkpoint alone

    def begin(self, totals: RunTotals) -> None:
        """Start a new run, in place of any that the folder holds."""
        with collective_errors(self._comm):
            if self._listings:
                clear(self._listings.folder)
        self.header |= self._element.summary([]) | {"run": self._comm.bcast(uuid.uuid4().hex)}
        self.summary |= self.header
        self.store.write(self._comm, HEADER, self.header, self._element.medium_pieces())
        self._initial(self._element.state, totals)
        self.publish()

    def carry_on(self, summary: dict[str, Any]) -> None:
        """Continue a stored run. Its cells may lie in a new order, so its mesh is stored anew."""
        self.summary = {**summary, **self.header, "status": "running"}

    def _initial(self, state: State, totals: RunTotals) -> None:
        totals.initial_mass, totals.initial_gross = self._element.sums(state)[:2]
        self._use_mesh(totals.number)
        pieces = self._element.state_pieces(state)
        self.store.write(self._comm, step_name(0), self._notes(0.0), pieces)
        self._mesh_is_needed = True
        if self._listings:
            self._listings.note(0, 0.0, self._mesh, pieces)

    def add(self, advance: Advance, totals: RunTotals) -> dict[str, Any] | None:
        """Store an accepted step; return its summary if it is an output, and None if not."""
        element, case = self._element, self._case
        if totals.number == 1 and totals.work["repeats"]:
            self._initial(element.before, totals)
        is_output = totals.is_output(case.time)
        if not is_output and not isinstance(self.store, FolderStore):
            return None
        superseded = None if self._mesh_is_needed else self._mesh
        self._use_mesh(totals.number)
        pieces, entry = element.state_pieces(advance.state), None
        if is_output:
            mass, _, mean = element.sums(advance.state)
            entry = {"time": totals.time, **element.entry(), "mean_pressure": mean}
            entry |= totals.close_entry(case, advance, mass)
            pieces += load_pieces(case, self._comm, element.cells, totals.time, totals.outputs == 1)
        notes = self._notes(totals.time) | {"ledger": asdict(totals)}
        name = step_name(totals.outputs) if entry else CHECKPOINT
        self.store.write(self._comm, name, {**notes, "summary": entry}, pieces)
        if self._listings:
            unneeded = [CHECKPOINT] if entry and self._case.time.outputs is not None else []
            unneeded += [superseded] if superseded and superseded != self._mesh else []
            self._listings.remove(unneeded)
            if entry:
                self._listings.note(totals.outputs, totals.time, self._mesh, pieces)
        if entry:
            self._mesh_is_needed = True
            self.summary["steps"].append(entry)
            self.publish(hurried=True)
        return entry

    def _notes(self, time: float) -> dict[str, Any]:
        return {"run": self.summary["run"], "time": time, "mesh": self._mesh}

    def _use_mesh(self, number: int) -> None:
        if self._element.mesh is not self._stored_for:
            self._stored_for, self._mesh = self._element.mesh, mesh_name(number)
            self._mesh_is_needed = False
            self.store.write(self._comm, self._mesh, {}, self._element.mesh_pieces())

    def publish(self, hurried: bool = False) -> None:
        """Rewrite the files that list all steps. In a hurry, only if that takes little time."""
        with collective_errors(self._comm):
            if self._listings and (not hurried or self._listings.is_due):
                self._listings.write(self.summary)
