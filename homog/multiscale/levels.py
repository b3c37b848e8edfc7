"""The two-point element's time stepper, on the fine grid or on its multiscale level."""

from collections.abc import Callable
from dataclasses import astuple
from typing import TYPE_CHECKING, Any

import numpy as np

from homog.case import Case
from homog.flow.algorithm import Algorithm
from homog.flow.nonlinear import NonlinearSolver, StepSolver
from homog.flow.soil.system import RichardsSystem
from homog.flow.state import State
from homog.flow.stepping import Stepper
from homog.flow.two_point.controls import WellControls
from homog.flow.two_point.problem import TwoPointProblem
from homog.flow.two_point.soil import SoilProblem
from homog.flow.two_point.system import TwoPointSystem
from homog.multiscale.history import Totals

if TYPE_CHECKING:
    from mpi4py.MPI import Comm

    from homog.multiscale.solver import MultiscaleSolver

DEFAULT_TOLERANCE = 0.01
# By dimension, the nodes below which a step on the fine grid costs no more than a coarse one.
_TOO_FEW_NODES = {1: np.inf, 2: 8000, 3: 3000}


class TwoPointLevels:
    """Sets up the problem and its solver. `note` says why a run took the fine grid. Collective."""

    def __init__(self, case: Case, comm: "Comm", fine: bool, algorithm: Algorithm) -> None:
        kind = SoilProblem if case.storage.is_soil else TwoPointProblem
        self.problem = problem = kind(case, comm, algorithm.watch)
        self.tolerance = case.adaptivity.tolerance or DEFAULT_TOLERANCE
        self.note = None if fine else _why_fine(problem)
        self._multiscale: MultiscaleSolver | None = None
        self._is_fine = fine
        self.active_cells = problem.comm.allreduce(int(problem.active[: len(problem.place)].sum()))
        self.stepper = Stepper(problem, self._solver(fine or self.note is not None, algorithm))

    def measure_from(self, initial: Callable[[], np.ndarray]) -> None:
        """Give the multiscale level, if any, the initial pressure that changes are taken from."""
        if self._multiscale is not None:
            self._multiscale.estimator.initial = initial()

    def _solver(self, fine: bool, algorithm: Algorithm) -> StepSolver:
        problem, case, poll = self.problem, self.problem.case, algorithm.poll
        if isinstance(problem, SoilProblem):
            return NonlinearSolver(problem.comm, RichardsSystem(problem.soil), case.solver, poll)
        if case.solver.linear == "mixed":
            from homog.flow.two_point.mixed import LumpedMixedSystem

            return NonlinearSolver(problem.comm, LumpedMixedSystem(problem), case.solver, poll)
        system = TwoPointSystem(problem, multigrid=not fine)
        solver: StepSolver
        if fine:
            solver = NonlinearSolver(problem.comm, system, case.solver, poll)
        else:
            from homog.multiscale.solver import MultiscaleSolver

            # Error control in time must not take the coarse level's error for its own.
            tolerance = min(self.tolerance, case.time.tolerance or 1)
            solver = self._multiscale = MultiscaleSolver(system, tolerance, algorithm)
        return WellControls(system, solver) if len(problem.completions.well) else solver

    def entry(self, state: State) -> dict[str, Any]:
        """Return the size and the estimates of the step that ended in this state."""
        problem, unknowns = self.problem, self.active_cells
        if self._multiscale is None:
            exact = {} if self._is_fine else dict.fromkeys(_ESTIMATES, 0.0)
            return {"cells": unknowns, **exact}
        history, basis = state.history, self._multiscale.coarse.basis  # type: ignore[attr-defined]
        if not history.on_fine_grid:
            unknowns = problem.comm.allreduce(int(basis.counts[: basis.size].sum()))
        totals, (change, level) = history.totals, history.squares
        errors = np.array([totals.size**2, totals.error] * 2)
        norms = np.array([level, totals.pressure, change, totals.change])
        ratios = np.sqrt(np.divide(errors, norms, out=np.zeros(4), where=norms > 0))
        # A change that is round-off has no relative error.
        ratios[2:] *= norms[2:] > 1e-18 * norms[:2]
        entry: dict[str, Any] = {
            "cells": unknowns,
            **dict(zip(_ESTIMATES, ratios.tolist(), strict=True)),
        }
        if ratios[3] > self.tolerance:
            entry["warning"] = (
                f"the pressure error is estimated at {100 * ratios[3]:.3g}% of its change, above "
                f"the tolerance of {100 * self.tolerance:.2g}%. Run with --fine"
            )
        if totals.fine_steps:
            self.note = (
                f"{totals.fine_steps:.0f} step{'s' * (totals.fine_steps > 1)} took the fine grid: "
                "the coarse level cannot follow a sharp front, or did not converge"
            )
        return entry

    def blocks(self) -> np.ndarray | None:
        """Return each node's block, numbered over all ranks."""
        if self._multiscale is None:
            return None
        basis, comm = self._multiscale.coarse.basis, self.problem.comm
        return basis.block[: self.problem.size] + sum(comm.allgather(basis.size)[: comm.rank])

    def basis_sizes(self) -> np.ndarray | None:
        """Return how many basis functions each node's block has."""
        if self._multiscale is None:
            return None
        basis = self._multiscale.coarse.basis
        return basis.counts.astype(np.uint8).take(basis.block[: self.problem.size])

    def memory(self, state: State) -> list[float]:
        """Return what `resume` needs. The basis is learnt anew."""
        return list(astuple(state.history.totals)) if hasattr(state, "history") else []

    def resume(self, memory: list[float]) -> None:
        if self._multiscale is not None and len(memory):
            self._multiscale.resume(Totals(*memory))


_ESTIMATES = (
    "estimated_error",
    "estimated_E_T",
    "estimated_error_of_change",
    "estimated_E_T_of_change",
)


def _why_fine(problem: TwoPointProblem) -> str | None:
    if problem.case.solver.linear == "mixed":
        return 'solved on the fine grid, as solver.linear = "mixed" asks'
    if isinstance(problem, SoilProblem):
        return "solved on the fine grid: the two-point element has no coarse level for soils"
    if problem.nodes.global_size < _TOO_FEW_NODES[problem.case.domain.dimension]:
        return "solved on the fine grid, which is too small for a coarse level to pay"
    return None
