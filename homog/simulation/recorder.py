"""Storing a run as it goes."""

import uuid
from typing import Any

from homog import __version__
from homog.case.description import describe, units_and_start
from homog.core.parallel import collective_errors
from homog.flow.stepping import Advance
from homog.flow.two_point.grid_terms import GridTerms
from homog.results.record_file import FORMAT_VERSION
from homog.results.records import HEADER, NewRecord
from homog.results.store import FolderStore, Store
from homog.results.stored_terms import TermWriter
from homog.results.writing.batches import StepWriter
from homog.results.writing.folder import clear, remove_later
from homog.results.writing.listings import Listings
from homog.results.writing.pieces import Sums
from homog.results.writing.totals import RunTotals, weather_keys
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
            "physics": self._case.physics.name,
            "fine": fine,
            "shape": list(self._case.domain.shape),
            "wells": self._case.well_names,
            **units_and_start(self._case),
            "case": self._comm.bcast(description),
        }
        self.summary: dict[str, Any] = {"status": "running", **self.header, "steps": []}
        self._physics, self._weather = self._case.physics, weather_keys(self._case)
        self._terms: TermWriter | None = None  # Only downscaling needs them.
        if self._physics.has_potential_flow:
            self._terms = TermWriter(GridTerms(element.fine_sites(), self._comm), self._comm)
        self._sums: Sums | None = None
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
        self._initial(totals)
        self.publish()

    def carry_on(self, summary: dict[str, Any], totals: RunTotals) -> None:
        """Continue a stored run. Its cells may lie in a new order, so its mesh is stored anew."""
        self.summary = {**summary, **self.header, "status": "running"}
        self._writer = StepWriter(self.store, self._comm, summary["run"], totals.outputs)
        self.publish()
        if isinstance(self.store, FolderStore) and self._comm.rank == 0:
            remove_later(self.store, totals.outputs, totals.number)
        self._comm.Barrier()

    def _current_sums(self) -> Sums:
        if self._sums is None or self._sums.problem is not self._element.problem:
            self._sums = Sums(self._element.problem)
        return self._sums

    def _initial(self, totals: RunTotals) -> None:
        state, sums = self._element.initial, self._current_sums()
        totals.initial_mass = sums.mass_and_mean(state)[0]
        totals.initial_gross = sums.unsigned_mass(state)
        self._writer.add_output(self._element.solution(None, False), totals, {}, [])
        self._writer.flush()

    def add(self, advance: Advance, totals: RunTotals) -> dict[str, Any] | None:
        """Take an accepted step; return its summary if it is an output, and None if not."""
        element, case, entry = self._element, self._case, None
        if totals.number == 1 and advance.discarded:  # The initial state is on a new mesh.
            self._initial(totals)
        if case.time.is_output(totals.time):
            solution = element.solution(advance.last, totals.work["substeps"] == 1)
            sums = self._current_sums()
            mass, mean = sums.mass_and_mean(advance.state)
            noise = sums.round_off_flow(advance.last) if case.time.steady else 0.0
            entry = {"time": totals.time, **element.entry(), "mean_pressure": mean}
            entry |= totals.close_entry(case, self._weather, advance, mass, noise)
            terms = self._terms.record(totals.time, totals.outputs) if self._terms else ({}, [])
            self._writer.add_output(solution, totals, *terms)
            self.summary["steps"].append(entry)
        else:
            if self._physics.has_water_balance:
                mass = self._current_sums().mass_and_mean(advance.state)[0]
                totals.between.append(totals.volumes(self._weather, advance.parts[-1][1], mass))
            self._writer.add_unlisted(element.solution(advance.last, True), totals)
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
