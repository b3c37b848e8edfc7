"""Time steps on the multiscale level, and on the fine grid where that level cannot follow."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from homog.core.parallel import extent
from homog.flow.algorithm import Algorithm
from homog.flow.nonlinear import Iterations, NonlinearSolver, NotConverged
from homog.flow.state import Flows, State
from homog.flow.terms.storage import steepness
from homog.flow.two_point.system import TwoPointSystem
from homog.linalg.solver import LinearFailure
from homog.multiscale.adaptive_step import MultiscaleStep
from homog.multiscale.estimate import ResidualEstimator
from homog.multiscale.galerkin import CoarseLevel
from homog.multiscale.history import CheckedState, History, Totals

# Where b' is this many times its mean, a front sits in single cells, and linearising says little.
_SHARP = 10
_DRY = 1e3  # So it does where the mobility varies by this factor.


class MultiscaleSolver:
    """A `StepSolver`. SNES solves both the coarse problem and the fine corrections."""

    def __init__(self, system: TwoPointSystem, tolerance: float, algorithm: Algorithm) -> None:
        self.system, self._algorithm = system, algorithm
        self._problem = problem = system.problem
        self._fine = NonlinearSolver(problem.comm, system, problem.case.solver, algorithm.poll)
        self.estimator = ResidualEstimator(system, tolerance)
        self.coarse = CoarseLevel(system, algorithm.poll)
        self._resumed = Totals()

    def resume(self, totals: Totals) -> None:
        """Continue a stored run, of whose error only the size is known."""
        self._resumed, self.estimator.unplaced_error = totals, totals.size

    def step(
        self, old: State, guess: Callable[[], State], time: float, dt: float, log: Iterations
    ) -> tuple[State, Flows]:
        if dt == np.inf:  # A steady initial state is what the errors are measured from.
            return self._fine.step(old, guess, time, dt, log)
        system = self.system
        history = old.history if isinstance(old, CheckedState) else History(self._resumed)
        if history.error_is_current:
            old, history = self._corrected_in_blocks(old, history)
        start = system.begin(old, old, time, dt)
        controls = [v for term in system.equation.loads.terms for v in term.arrays.values()]
        if not (are_unchanged := self._are_same(history.controls, controls)):
            history = history.with_new_controls(controls)

        if (checked := self._on_coarse_level(history, start, (time, dt), log)) is None:
            state, flows = self._fine.step(old, guess, time, dt, log)
            history = history.after_fine_step()
        else:
            (state, flows), history = system.finish(), checked
            # Only a non-linear iteration gains from a start nearer than the old pressure.
            if are_unchanged and not system.equation.is_linear:
                history = replace(history, trend=(state.pressure - start) / dt)
        history = history.counted(dt, self.estimator.mean_squares(state.pressure), flows.gross)
        return CheckedState(state.pressure, state.traces, state.flux, state.stored, history), flows

    def _on_coarse_level(
        self, history: History, start: np.ndarray, span: tuple[float, float], log: Iterations
    ) -> History | None:
        """Solve the step that has been begun. Return None if it needs the fine grid."""
        equation = self.system.equation
        if not equation.is_linear and self._is_sharp(*equation.expected_range):
            return None
        step = MultiscaleStep(self.coarse, self._fine, self.estimator, history, start, span, log)
        try:
            self._algorithm.carry_out(step)
        except (NotConverged, LinearFailure):
            log.fallbacks += 1
            return None
        if not equation.is_linear and self._is_sharp(
            *extent(self._problem.comm, equation.pressure)
        ):
            return None
        return step.history

    def _is_sharp(self, lo: float, hi: float) -> bool:
        if (mobility := self._problem.mobility) and mobility.spread(lo, hi) > _DRY:
            return True
        return steepness(self._problem.case.law, lo, hi) > _SHARP

    def _corrected_in_blocks(self, old: State, history: History) -> tuple[State, History]:
        """Add the estimated error to a state, moving stored mass only inside each block.

        The error's block means remain, since removing them would create or destroy mass.
        """
        problem, error = self._problem, history.error
        assert error is not None
        slope, means = problem.storage.slope(old.pressure), self.coarse.basis.block_means
        left = means(error, problem.volumes * slope)
        moved = wanted = slope * (error - left)
        if not problem.storage.is_linear:
            # Past a bend in b, the tangent would move more than the cell holds.
            most = np.abs(problem.storage.stored(old.pressure + error - left) - old.stored)
            moved = np.clip(wanted, -most, most)
            moved -= np.abs(moved) * means(np.sign(moved), problem.volumes * np.abs(moved))
            left += np.divide(wanted - moved, slope, out=np.zeros(len(slope)), where=slope > 0)
        state = problem.state(old.pressure + error, old.stored + moved)
        return state, replace(history, error=left, error_is_current=False)

    def _are_same(self, before: list[np.ndarray] | None, now: list[np.ndarray]) -> bool:
        same = before is not None and all(
            a is b or np.array_equal(a, b) for a, b in zip(before, now, strict=True)
        )
        return not self._problem.comm.allreduce(not same)

    def close(self) -> None:
        self.coarse.close()
        self._fine.close()
