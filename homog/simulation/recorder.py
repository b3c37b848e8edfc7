"""Storing a run as it goes."""

import uuid
from dataclasses import asdict
from typing import Any

import numpy as np

from homog import __version__
from homog.adapt.discretisation import Discretisation
from homog.adapt.strategy import Decision, SolvedStep
from homog.case.description import describe
from homog.core.parallel import collective_errors, total
from homog.flow.state import State
from homog.grid.tree import BlockTree
from homog.medium.blocks import FineMedium
from homog.results.downscaling_data import load_pieces
from homog.results.facet_sampler import FacetSampler
from homog.results.folder import clear
from homog.results.listings import Listings
from homog.results.store import (
    CHECKPOINT,
    FORMAT_VERSION,
    HEADER,
    FolderStore,
    Store,
    mesh_name,
    step_name,
    whole,
)
from homog.simulation import records
from homog.simulation.totals import Ledger
from homog.upscaling import anisotropy, anisotropy_sums


class Recorder:
    """Every method is collective. `summary` is the content of summary.json."""

    def __init__(self, store: Store, medium: FineMedium, fine: bool) -> None:
        self.store, self._medium = store, medium
        self._case, self._comm = medium.case, medium.comm
        with collective_errors(self._comm):
            description = describe(self._case) if self._comm.rank == 0 else None
        self.header: dict[str, Any] = {
            "format_version": FORMAT_VERSION,
            "title": self._case.title,
            "homog": __version__,
            "fine": fine,
            "shape": list(medium.layout.domain.shape),
            "block": list(medium.layout.block),
            "wells": self._case.well_names,
            "case": self._comm.bcast(description),
        }
        self.summary: dict[str, Any] = {"status": "running", **self.header, "steps": []}
        self._listings = None
        if isinstance(store, FolderStore) and self._comm.rank == 0:
            self._listings = Listings(store)
        self._stored_for: Discretisation | None = None
        self._mesh = ""
        self._mesh_is_needed = True  # by a stored step, and not by the checkpoint alone

    def begin(self, discretisation: Discretisation, state: State, ledger: Ledger) -> None:
        """Start a new run, in place of any that the folder holds."""
        with collective_errors(self._comm):
            if self._listings:
                clear(self._listings.folder)
        self.header |= self._anisotropy() | {"run": self._comm.bcast(uuid.uuid4().hex)}
        self.summary |= self.header
        self.store.write(self._comm, HEADER, self.header, records.medium_pieces(self._medium))
        self._initial(discretisation, state, ledger)
        self.publish()

    def carry_on(self, summary: dict[str, Any]) -> None:
        """Continue a stored run. Its cells may lie in a new order, so its mesh is stored anew."""
        self.summary = {**summary, **self.header, "status": "running"}

    def _anisotropy(self) -> dict[str, float]:
        """The paper's tau_1 and tau_2, over the base blocks."""
        medium = self._medium
        blocks = BlockTree(medium.layout).leaves(medium.own)
        with collective_errors(self._comm):
            sums = anisotropy_sums(medium.tensors.full(blocks), medium.layout.volumes(blocks))
        tau_1, tau_2 = anisotropy(total(self._comm, sums))
        return {"tau_1": float(tau_1), "tau_2": float(tau_2)}

    def _initial(self, discretisation: Discretisation, state: State, ledger: Ledger) -> None:
        ledger.initial_mass, ledger.initial_gross = self._sums(discretisation, state)[:2]
        self._use_mesh(discretisation, 0 if self._stored_for is None else 1)
        pieces = records.state_pieces(discretisation.problem, state, np.zeros(len(state.pressure)))
        self.store.write(self._comm, step_name(0), self._notes(0.0), pieces)
        self._mesh_is_needed = True
        if self._listings:
            self._listings.note(0, 0.0, self._mesh, pieces)

    def add(
        self, step: SolvedStep, decision: Decision, ledger: Ledger, memory: dict[str, np.ndarray]
    ) -> dict[str, Any] | None:
        """Store an accepted step; return its summary if it is an output, and None if not."""
        discretisation, state = step.discretisation, step.advance.state
        if step.number == 1 and step.attempt:
            self._initial(discretisation, step.before, ledger)
        is_output = ledger.is_output(self._case.time)
        if not is_output and not isinstance(self.store, FolderStore):
            return None
        superseded = None if self._mesh_is_needed else self._mesh
        self._use_mesh(discretisation, step.number)
        entry = self._entry(step, decision, ledger) if is_output else None
        replicated = {f"memory/{name}": values for name, values in memory.items()}
        if decision.plan != discretisation.plan:
            replicated |= records.plan_arrays(decision.plan, "next")
        pieces = records.state_pieces(discretisation.problem, state, decision.indicator)
        pieces += whole(self._comm, replicated)
        if entry:
            pieces += load_pieces(self._medium, ledger.time, first=not self.summary["steps"])
        notes = self._notes(ledger.time) | {"ledger": asdict(ledger)}
        name = step_name(ledger.outputs) if entry else CHECKPOINT
        self.store.write(self._comm, name, {**notes, "summary": entry}, pieces)
        if self._listings:
            unneeded = [CHECKPOINT] if entry and self._case.time.outputs is not None else []
            unneeded += [superseded] if superseded and superseded != self._mesh else []
            self._listings.remove(unneeded)
            if entry:
                self._listings.note(ledger.outputs, ledger.time, self._mesh, pieces)
        if entry:
            self._mesh_is_needed = True
            self.summary["steps"].append(entry)
            self.publish(hurried=True)
        return entry

    def _notes(self, time: float) -> dict[str, Any]:
        return {"run": self.summary["run"], "time": time, "mesh": self._mesh}

    def _use_mesh(self, discretisation: Discretisation, number: int) -> None:
        if discretisation is self._stored_for:
            return
        self._stored_for, self._mesh = discretisation, mesh_name(number)
        self._mesh_is_needed = False
        problem = discretisation.problem
        self._cells = int(total(self._comm, [problem.active.sum()])[0])
        self.store.write(self._comm, self._mesh, {}, records.mesh_pieces(discretisation))
        if self._case.observations:
            mesh, active = problem.mesh, problem.active
            points = np.array([observation.point for observation in self._case.observations])
            leaves = mesh.leaf_keys[mesh.leaf[active]]
            self._sampler = FacetSampler(discretisation.tree, mesh.corners[active], leaves, points)

    def _sums(self, discretisation: Discretisation, state: State) -> list[float]:
        """Stored mass, the same without signs, and the mean pressure."""
        problem = discretisation.problem
        volumes = problem.mesh.volumes * problem.active
        parts = [
            volumes @ state.stored,
            volumes @ np.abs(state.stored),
            volumes @ state.pressure,
            volumes.sum(),
        ]
        mass, gross, pressure, volume = total(self._comm, parts).tolist()
        return [mass, gross, pressure / volume]

    def _entry(self, step: SolvedStep, decision: Decision, ledger: Ledger) -> dict[str, Any]:
        state, active = step.advance.state, step.discretisation.problem.active
        mass, _, mean_pressure = self._sums(step.discretisation, state)
        entry: dict[str, Any] = {
            "time": ledger.time,
            "cells": self._cells,
            "mean_pressure": mean_pressure,
        }
        entry |= (decision.estimates or {}) | ledger.close_entry(self._case, step.advance, mass)
        if self._case.observations:
            parts = [self._sampler.sums(state.pressure[active]), self._sampler.counts]
            if self._case.storage.is_soil:
                parts[0] = self._sampler.linear_sums(state.traces[active])
            sums, counts = total(self._comm, np.array(parts)).tolist()
            entry["observations"] = {
                observation.name: value / count if count else None
                for observation, value, count in zip(
                    self._case.observations, sums, counts, strict=True
                )
            }
        if decision.warning:
            entry["warning"] = decision.warning
        return entry

    def publish(self, hurried: bool = False) -> None:
        """Rewrite the files that list all steps. In a hurry, only if that takes little time."""
        with collective_errors(self._comm):
            if self._listings and (not hurried or self._listings.is_due):
                self._listings.write(self.summary)
