"""Storing a run as it goes."""

import uuid
from typing import Any

from homog import __version__
from homog.case.description import describe, units_and_start
from homog.core.parallel import collective_errors
from homog.flow.state import State
from homog.flow.stepping import Advance
from homog.results.record_file import FORMAT_VERSION
from homog.results.records import HEADER, NewRecord
from homog.results.store import FolderStore, Store
from homog.results.writing.batches import StepWriter
from homog.results.writing.folder import clear, remove_later
from homog.results.writing.listings import Listings
from homog.results.writing.pieces import StoredLoads
from homog.results.writing.totals import EntryKeys, RunTotals
from homog.simulation.element import Element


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
            "wells": self._case.well_names,
            **units_and_start(self._case),
            "case": self._comm.bcast(description),
        }
        self.summary: dict[str, Any] = {"status": "running", **self.header, "steps": []}
        self._loads = StoredLoads(self._case, self._comm, element.cells)
        self._keys = EntryKeys(self._case)
        self._listings = None
        if isinstance(store, FolderStore) and self._comm.rank == 0:
            self._listings = Listings(store)

    def begin(self, totals: RunTotals) -> None:
        """Start a new run, in place of any that the folder holds."""
        with collective_errors(self._comm):
            if self._listings:
                clear(self._listings.folder)
        self.header |= self._element.summary([]) | {"run": self._comm.bcast(uuid.uuid4().hex)}
        self.summary |= self.header
        header = NewRecord(HEADER, self.header, self._element.medium_pieces())
        self.store.write(self._comm, [header])
        self._writer = StepWriter(self.store, self._comm, self.summary["run"], 0)
        self._initial(self._element.state, totals)
        self.publish()

    def carry_on(self, summary: dict[str, Any], totals: RunTotals) -> None:
        """Continue a stored run. Its cells may lie in a new order, so its mesh is stored anew."""
        self.summary = {**summary, **self.header, "status": "running"}
        self._writer = StepWriter(self.store, self._comm, summary["run"], totals.outputs)
        self.publish()
        if isinstance(self.store, FolderStore) and self._comm.rank == 0:
            remove_later(self.store, totals.outputs, totals.number)
        self._comm.Barrier()

    def _initial(self, state: State, totals: RunTotals) -> None:
        totals.initial_mass = self._element.sums.mass_and_mean(state)[0]
        totals.initial_gross = self._element.sums.unsigned_mass(state)
        self._writer.add_output(self._element.solution(state), totals, [])
        self._writer.flush()

    def add(self, advance: Advance, totals: RunTotals) -> dict[str, Any] | None:
        """Take an accepted step; return its summary if it is an output, and None if not."""
        element, case, entry = self._element, self._case, None
        if totals.number == 1 and totals.work["repeats"]:
            self._initial(element.before, totals)
        solution = element.solution(advance.state)
        if totals.is_output(case.time):
            mass, mean = element.sums.mass_and_mean(advance.state)
            entry = {"time": totals.time, **element.entry(), "mean_pressure": mean}
            entry |= totals.close_entry(self._keys, advance, mass)
            self._writer.add_output(
                solution, totals, self._loads.pieces(totals.time, totals.outputs == 1)
            )
            self.summary["steps"].append(entry)
        else:
            if case.storage.is_soil:
                totals.keep_balance(
                    self._keys, advance, element.sums.mass_and_mean(advance.state)[0]
                )
            self._writer.add_unlisted(solution, totals)
        if self._writer.is_due:
            self.flush()
            self.publish(hurried=True)
        return entry

    def flush(self) -> None:
        """Write the steps that wait. The summary keeps only those that are stored."""
        try:
            self._writer.flush(
                self._listings.lines(self.summary["steps"]) if self._listings else ()
            )
        finally:
            del self.summary["steps"][self._writer.written :]

    def publish(self, hurried: bool = False) -> None:
        """Rewrite the files that list all steps. In a hurry, only if that takes little time."""
        if isinstance(self.store, FolderStore):
            with collective_errors(self._comm):
                if self._listings:
                    self._listings.write(self.summary, hurried)
