"""The two-point element in a run: the grid's own cells, with or without a multiscale basis."""

from itertools import chain
from typing import Any

from mpi4py import MPI

import numpy as np

from homog.case import Case
from homog.core.parallel import collective_errors
from homog.flow.algorithm import Algorithm
from homog.flow.state import State, Step
from homog.flow.stepping import Advance
from homog.flow.two_point.sites import GridSites
from homog.multiscale.levels import TwoPointLevels
from homog.results.records import Piece
from homog.results.store import FolderStore
from homog.results.writing import pieces
from homog.results.writing.batches import Solution
from homog.results.writing.stored_grid import StoredGrid


class TwoPointElement:
    initial: State

    def __init__(self, case: Case, comm: MPI.Comm, fine: bool, algorithm: Algorithm) -> None:
        self.case, self.comm = case, comm
        with algorithm.watch.phase("mesh"):
            self._levels = TwoPointLevels(case, comm, fine, algorithm)
            self.problem = problem = self._levels.problem
        case.release_files()  # this rank has its window of them now
        self._stepper, self._is_fine = self._levels.stepper, fine
        self.cells, self._stored = problem.window, StoredGrid(problem)
        self._observed = self._observed_nodes() if case.observations else np.empty(0, dtype=int)

    def _observed_nodes(self) -> np.ndarray:
        """Return each observation's node, or -1 if it is in a hole or on another rank."""
        problem, points = self.problem, np.array([each.point for each in self.case.observations])
        place = self.case.domain.locate(points, problem.window)
        nodes = problem.on_window(np.arange(problem.size), fill=-1)
        return np.append(nodes, -1)[place]

    def _initial_state(self) -> State:
        return self._stepper.initial_state(self.problem.initial_state())

    def start(self, end: float) -> None:
        self.initial = self.state = self._initial_state()
        self._levels.measure_from(lambda: self.initial.pressure)
        self._stepper.check(self.state, end)
        self.case.release_files()  # now also that of the initial pressure

    def restore(self, store: FolderStore, name: str) -> None:
        with collective_errors(self.comm):
            arrays = store.read(name).arrays
            pressure, memory = arrays["pressure"][self.cells.slices], pieces.read_memory(arrays)
        self._levels.measure_from(lambda: self._initial_state().pressure)
        self.state = self.problem.state_from(pressure.reshape(self.cells.shape))
        self._levels.resume(memory["totals"].tolist())

    def advance(self, number: int, start: float, end: float, step: float) -> Advance:
        advance = self._stepper.advance(self.state, start, end, step)
        self.initial = self.state = advance.state  # Only the first step needs the initial one.
        return advance

    def entry(self) -> dict[str, Any]:
        entry = self._levels.entry(self.state)
        if self.problem.plugged.any():
            entry["shut_completions"] = np.flatnonzero(self.problem.plugged).tolist()
        if self.case.observations:
            sums, here = np.zeros(len(self._observed)), self._observed >= 0
            sums[here] = self.state.pressure[self._observed[here]]
            entry["observations"] = pieces.observed(self.case, self.comm, sums, here)
        return entry

    def summary(self, steps: list[dict[str, Any]]) -> dict[str, Any]:
        levels, file = self._levels, self.case.grid.file
        warnings = chain.from_iterable(self.comm.allgather(file.warnings if file else []))
        return {
            "element": "two_point",
            "active_cells": levels.active_cells,
            **({} if self._is_fine else {"tolerance": levels.tolerance}),
            "linear_solver": self._stepper.method,
            "notes": [levels.note] if levels.note else [],
            "warnings": list(dict.fromkeys(warnings)),
        }

    def fine_sites(self) -> GridSites:
        return self.problem.sites

    def medium_pieces(self) -> list[Piece]:
        return self._stored.medium_pieces()

    def solution(self, step: Step | None, follows_stored: bool) -> Solution:
        stored, levels, state = self._stored, self._levels, step.state if step else self.initial
        return Solution(
            stored,
            lambda: stored.mesh_pieces(levels.blocks()),
            lambda: stored.state_pieces(
                state, levels.basis_sizes(), None if follows_stored else step
            ),
            lambda: pieces.memory_pieces(self.comm, {"totals": levels.memory(state)}),
        )

    def close(self) -> None:
        self._stepper.close()
