"""Residual-driven multiscale steps on the two-point element.

1. Solve the Galerkin problem for the step's change of pressure.
2. If a check is due, estimate the error from the fine residual.
3. If it is too large, correct the pressure roughly on the fine grid, add the change to the basis
   of the blocks that miss it, and go to 1.
4. Start the next step from the pressure plus its estimated error, keeping each block's mass.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from homog.core.parallel import extent
from homog.flow.balance import pressure_scale
from homog.flow.nonlinear import Iterations, NonlinearSolver, NotConverged
from homog.flow.state import Flows, State
from homog.flow.storage import steepness
from homog.flow.two_point.system import TwoPointSystem
from homog.linalg.solver import LinearFailure
from homog.multiscale.estimate import Estimate, ResidualEstimator
from homog.multiscale.galerkin import CoarseLevel
from homog.multiscale.history import CheckedState, History, Totals

_SHARP = 10  # times its mean, b' holds a front in single cells, and linearising says little
_ROUNDS = 4
_ALIKE = 2.0  # growth of the residual up to which a step is checked with those before it
_OVERSHOOT = 1.3  # of the allowed error, up to which such steps stand as they are
_AIM = 0.3  # share of the allowed error that a correction leaves
_ENRICH = 0.05  # share of it that a block must miss to get a function
_AHEAD = 0.5  # share of it from which one step's error is worth a function for the next steps


class MultiscaleSolver:
    """A `StepSolver`. SNES solves both the coarse problem and the fine corrections."""

    def __init__(self, system: TwoPointSystem, tolerance: float, poll: Callable[[], None]) -> None:
        self.system, self._problem, self._tolerance = system, system.problem, tolerance
        problem = system.problem
        self._fine = NonlinearSolver(problem.comm, system, problem.case.solver, poll)
        self._estimator = ResidualEstimator(system, problem.initial_state().pressure, tolerance)
        self.coarse = CoarseLevel(system, poll)
        self.resumed = Totals()

    def step(
        self, old: State, guess: Callable[[], State], time: float, dt: float, log: Iterations
    ) -> tuple[State, Flows]:
        system = self.system
        history = old.history if isinstance(old, CheckedState) else History(self.resumed)
        if history.is_fresh:
            old, history = self._corrected_in_blocks(old, history)
        start = system.begin(old, old, time, dt)
        controls = self._controls()
        if not (is_steady := self._same_controls(history.controls, controls)):
            history = replace(history, controls=controls, age=0.0, last_check=None, trend=None)

        found = None
        if not self._is_sharp(*system.balance.expected_range):
            change = None if history.trend is None else dt * history.trend
            try:
                pressure = self._first_try(start, change, log)
                found = self._checked(start, pressure, history, time, dt, log)
            except (NotConverged, LinearFailure):
                log.fallbacks += 1
        if found is None or self._ends_sharp(found[0]):
            state, flows = self._fine.step(old, guess, time, dt, log)
            history = history.after_fine_step()
        else:
            (state, flows), history = system.finish(found[0]), found[1]
            # Only a non-linear iteration gains from a start nearer than the old pressure.
            if is_steady and not system.balance.is_linear:
                history = replace(history, trend=(state.pressure - start) / dt)
        history = history.counted(dt, self._estimator.mean_squares(state.pressure), flows.gross)
        return CheckedState(state.pressure, state.traces, state.flux, state.stored, history), flows

    def _corrected_in_blocks(self, old: State, history: History) -> tuple[State, History]:
        """Move stored mass inside each block to where the error says. The blocks' means remain."""
        problem, error = self._problem, history.error
        assert error is not None
        slope, means = problem.storage.slope(old.pressure), self.coarse.basis.block_means
        left = means(error, problem.volumes * slope)
        moved = wanted = slope * (error - left)
        if not self.system.balance.is_linear:
            # Past a bend in b, the tangent would move more than the cell holds.
            most = np.abs(problem.storage.stored(old.pressure + error - left) - old.stored)
            moved = np.clip(wanted, -most, most)
            moved -= np.abs(moved) * means(np.sign(moved), problem.volumes * np.abs(moved))
            left += np.divide(wanted - moved, slope, out=np.zeros(len(slope)), where=slope > 0)
        state = problem.state(old.pressure + error, old.stored + moved)
        return state, replace(history, error=left, is_fresh=False)

    def _first_try(
        self, start: np.ndarray, change: np.ndarray | None, log: Iterations
    ) -> np.ndarray:
        if not self.coarse.is_empty:
            return self.coarse.predict(start, change, log)
        pressure = self._fine.solve(start, log, rough=self._tolerance / 4)
        size = np.sqrt(self._estimator.mean_squares(pressure)[0])
        self.coarse.enrich(pressure - start, _ENRICH * _AIM * self._tolerance * size)
        return self.coarse.solve(pressure, log)

    def _checked(
        self,
        start: np.ndarray,
        pressure: np.ndarray,
        history: History,
        time: float,
        dt: float,
        log: Iterations,
    ) -> tuple[np.ndarray, History]:
        estimator, waited, defects = self._estimator, history.since + dt, self.system.defects
        debt = dt * defects if history.debt is None else history.debt + dt * defects
        growth = history.growth(estimator.residual_norm)
        if not history.is_due(dt, growth) and time < self._problem.case.time.end * (1 - 1e-9):
            unchecked = history.unchecked + 1
            return pressure, replace(
                history, unchecked=unchecked, since=waited, debt=debt, on_fine_grid=False
            )

        totals, earlier = history.totals, history.error
        floors = (0.1 * np.sqrt(totals.change / time), totals.flow / time / 2, self.resumed.size)
        estimate, rounds = None, 0
        if history.unchecked and growth < _ALIKE:  # one solve for these steps and this one
            estimate = estimator(pressure, debt / waited, earlier, dt / waited, floors)
            totals = history.charged(estimate.size)
        if estimate is None or estimate.excess > _OVERSHOOT:
            if history.debt is not None:
                mean, share = history.debt / history.since, dt / history.since
                before = estimator(pressure, mean, earlier, share, floors)
                totals, earlier = history.charged(before.size), before.error
            pressure, estimate, rounds = self._within_tolerance(
                start, pressure, earlier, floors, log
            )
        residual = estimator.residual_norm()
        if not rounds and estimate.excess > (1 if history.unchecked else _AHEAD):
            self._enrich(pressure + estimate.error - start, estimate)
        # Only a basis that has passed without help has shown that it can predict.
        has_predicted = not rounds and self.coarse.has_predicted
        span = waited if history.last_check else dt
        return pressure, History(
            replace(totals, size=estimate.size),
            estimate.error,
            history.controls,
            is_fresh=True,
            age=history.age + span,
            last_check=(estimate.excess, span, residual) if has_predicted else None,
        )

    def _within_tolerance(
        self,
        start: np.ndarray,
        pressure: np.ndarray,
        earlier: np.ndarray | None,
        floors: tuple[float, float, float],
        log: Iterations,
    ) -> tuple[np.ndarray, Estimate, int]:
        """Correct and enrich until the step passes. Also gives how many rounds that took."""
        last = np.inf
        for rounds in range(_ROUNDS):
            estimate = self._estimator(pressure, self.system.defects, earlier, 1, floors)
            # What correcting does not cure was left in storage by earlier steps.
            if estimate.excess <= 1 or (rounds > 1 and estimate.excess > 0.7 * last):
                return pressure, estimate, rounds
            last = estimate.excess
            pressure = self._corrected(pressure, estimate, rounds, log)
            self._enrich(pressure - start, estimate)
            pressure = self.coarse.solve(pressure, log)
        raise NotConverged("the corrections did not bring the error within the tolerance")

    def _corrected(
        self, pressure: np.ndarray, estimate: Estimate, attempt: int, log: Iterations
    ) -> np.ndarray:
        """The estimated error is itself a correction, good to about a tenth if b is straight."""
        balance = self.system.balance
        if balance.is_linear or estimate.excess < 10:
            pressure = pressure + estimate.error
        if estimate.excess < 4 and not attempt:
            return pressure
        # An iteration leaves about a tenth of its update.
        wanted = _AIM * estimate.size / estimate.excess / 4**attempt
        rough = 10 * wanted / pressure_scale(*balance.expected_range)
        return self._fine.solve(pressure, log, rough=rough, near=True)

    def _enrich(self, change: np.ndarray, estimate: Estimate) -> None:
        self.coarse.enrich(change, _ENRICH * estimate.size / estimate.excess)

    def _is_sharp(self, lo: float, hi: float) -> bool:
        return (
            not self.system.balance.is_linear and steepness(self._problem.case.law, lo, hi) > _SHARP
        )

    def _ends_sharp(self, pressure: np.ndarray) -> bool:
        is_linear = self.system.balance.is_linear
        return not is_linear and self._is_sharp(*extent(self._problem.comm, pressure))

    def _controls(self) -> list[np.ndarray]:
        loads, cells = self.system.balance.loads, self._problem.loading.well_cells
        in_wells = [v[well] for well in cells for v in (loads.injection, loads.well_pressure)]
        return [loads.source, loads.boundary, self.system.fixed, *in_wells]

    def _same_controls(self, before: list[np.ndarray] | None, now: list[np.ndarray]) -> bool:
        same = before is not None and all(
            a is b or np.array_equal(a, b) for a, b in zip(before, now, strict=True)
        )
        return not self._problem.comm.allreduce(not same)

    def close(self) -> None:
        self.coarse.close()
        self._fine.close()
