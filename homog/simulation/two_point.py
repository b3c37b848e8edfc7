"""The two-point element in a run: the grid's own cells, with or without a multiscale basis."""

from collections.abc import Callable
from itertools import chain
from typing import Any

from mpi4py import MPI

import numpy as np

from homog.case import Case
from homog.core.parallel import collective_errors
from homog.core.stopwatch import Stopwatch
from homog.flow.state import State
from homog.flow.stepping import Advance
from homog.flow.two_point.problem import TwoPointProblem
from homog.flow.two_point.soil import SoilProblem
from homog.multiscale.levels import TwoPointLevels
from homog.results.records import Piece
from homog.results.store import FolderStore
from homog.results.two_point.geometry import locate
from homog.results.writing import pieces
from homog.results.writing.batches import Solution
from homog.results.writing.stored_grid import StoredGrid


class TwoPointElement:
    """The multiscale solver estimates and enriches inside a step, so none is ever repeated."""

    def __init__(
        self, case: Case, comm: MPI.Comm, fine: bool, watch: Stopwatch, poll: Callable[[], None]
    ) -> None:
        self.case, self.comm = case, comm
        with watch.phase("mesh"):
            kind = SoilProblem if case.storage.is_soil else TwoPointProblem
            self._problem = problem = kind(case, comm, watch)
            self._levels = TwoPointLevels(problem, fine, poll)
        case.release_files()  # this rank has its window of them now
        self._stepper, self._is_fine = self._levels.stepper, fine
        self.cells, self._stored = problem.window, StoredGrid(problem)
        self.sums = pieces.Sums(problem)
        self._observed = self._observed_nodes() if case.observations else np.empty(0, dtype=int)

    def _observed_nodes(self) -> np.ndarray:
        """-1 for points in other ranks' cells, and in holes."""
        problem, points = self._problem, np.array([each.point for each in self.case.observations])
        place = locate(self.case.domain, problem.window, points)
        nodes = problem.on_window(np.arange(problem.size), fill=-1)
        return np.append(nodes, -1)[place]

    def start(self, end: float) -> None:
        self.before = self.state = self._problem.initial_state()
        self._stepper.check(self.state, end)
        self.case.release_files()  # now also that of the initial pressure

    def restore(self, store: FolderStore, name: str) -> None:
        with collective_errors(self.comm):
            arrays = store.read(name).arrays
            pressure, memory = arrays["pressure"][self.cells.slices], pieces.read_memory(arrays)
        self.state = self._problem.state_from(pressure.reshape(self.cells.shape))
        self._levels.resume(memory["totals"].tolist())

    def adapt(self, number: int, attempt: int) -> None:
        self.before = self.state

    def solve(self, start: float, end: float, step: float) -> Advance:
        return self._stepper.advance(self.before, start, end, step)

    def estimate(self, advance: Advance, start: float, number: int, attempt: int) -> bool:
        self.state = advance.state
        return False

    def entry(self) -> dict[str, Any]:
        entry = self._levels.entry(self.state)
        if self._problem.plugged.any():
            entry["shut_completions"] = np.flatnonzero(self._problem.plugged).tolist()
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

    def medium_pieces(self) -> list[Piece]:
        return self._stored.medium_pieces()

    def solution(self, state: State) -> Solution:
        stored, levels = self._stored, self._levels
        return Solution(
            stored,
            lambda: stored.mesh_pieces(levels.blocks()),
            lambda: stored.state_pieces(state, levels.basis_sizes()),
            lambda: pieces.memory_pieces(self.comm, {"totals": levels.memory(state)}),
        )

    def close(self) -> None:
        self._stepper.close()
