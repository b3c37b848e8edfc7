"""Residual-driven multiscale steps on the two-point element.

1. Solve the Galerkin problem for the step's change of pressure.
2. If a check is due, estimate the error from the fine residual.
3. If it is too large, correct the pressure roughly on the fine grid, add the change to the basis
   of the blocks that miss it, and go to 1.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from homog.adapt.residual import Estimate, ResidualEstimator
from homog.core.parallel import extent
from homog.flow.balance import pressure_scale
from homog.flow.nonlinear import Iterations, NonlinearSolver, NotConverged
from homog.flow.state import Flows, State
from homog.flow.storage import steepness
from homog.flow.two_point.system import TwoPointSystem
from homog.linalg.solver import LinearFailure
from homog.multiscale.basis import Basis
from homog.multiscale.galerkin import BlockNetwork, GalerkinSystem

_SHARP = 10  # times its mean, b' holds a front in single cells, and linearising says little
_MOST_UNCHECKED = 7  # steps in a row
_MOST_GROWTH = 2.0  # of the residual between checks
_ROUNDS = 4
_AIM = 0.3  # share of the allowed error that a correction leaves
_ENRICH = 0.1  # share of it that a block must miss to get a function


@dataclass(frozen=True)
class Totals:
    """Integrals over time of mean squares, and of the gross flow. They are stored for resuming."""

    error: float = 0.0
    change: float = 0.0
    pressure: float = 0.0
    flow: float = 0.0
    size: float = 0.0  # of the latest estimate
    fine_steps: int = 0  # that were solved on the fine grid


@dataclass(frozen=True, eq=False)
class History:
    """What the checks know at one state. It goes with the state, since steps may be rejected."""

    totals: Totals = Totals()
    error: np.ndarray | None = None  # at the last check
    controls: list[np.ndarray] | None = None
    unchecked: int = 0  # steps since the last check
    since: float = 0.0  # the time that they took
    age: float = 0.0  # of the controls at the last check
    headroom: float = 0.0  # the residual norm that would use up what the check allowed
    squares: tuple[float, float] = (0.0, 0.0)  # of this state's change, and of its pressure
    on_fine_grid: bool = False


@dataclass(frozen=True, eq=False)
class CheckedState(State):
    history: History


class MultiscaleSolver:
    """A `StepSolver`. SNES solves both the coarse problem and the fine corrections."""

    def __init__(self, system: TwoPointSystem, tolerance: float, poll: Callable[[], None]) -> None:
        self.system, self._problem, self._poll = system, system.problem, poll
        problem = system.problem
        self._tolerance = tolerance
        self._fine = NonlinearSolver(problem.comm, system, problem.case.solver, poll)
        self.estimator = ResidualEstimator(system, problem.initial_state().pressure, tolerance)
        self._balance = system.balance
        # With a linear law the same shapes return whenever the controls change, so more are kept.
        self.basis = Basis(problem, system.balance.free, 16 if system.balance.is_linear else 8)
        self._network = BlockNetwork(system, self.basis)
        self._coarse: tuple[GalerkinSystem, NonlinearSolver] | None = None
        self._is_empty = True
        self._resumed = Totals()

    def resume(self, totals: list[float]) -> None:
        *sums, fine_steps = totals
        self._resumed = replace(Totals(*sums), fine_steps=int(fine_steps))  # type: ignore[arg-type]

    def step(
        self, old: State, guess: Callable[[], State], time: float, dt: float, log: Iterations
    ) -> tuple[State, Flows]:
        system = self.system
        if system.balance is not self._balance:  # a well has changed its control
            self._balance = system.balance
            self.basis.set_free(system.balance.free)
            self._drop_coarse()
        history = old.history if isinstance(old, CheckedState) else History(self._resumed)
        start = system.begin(old, old, time, dt)
        if not self._same_controls(history.controls, controls := self._controls()):
            history = History(history.totals, history.error, controls)
        found = None
        if not self._is_sharp(*system.balance.expected_range):
            try:
                found = self._on_coarse_level(start, guess, history, time, dt, log)
            except (NotConverged, LinearFailure):
                log.fallbacks += 1
        if found is None or self._is_sharp(*extent(self._problem.comm, found[0])):
            state, flows = self._fine.step(old, guess, time, dt, log)
            totals = replace(history.totals, fine_steps=history.totals.fine_steps + 1)
            history = History(totals, history.error, controls, on_fine_grid=True)
        else:
            (state, flows), history = system.finish(found[0]), found[1]
        change, level = squares = self.estimator.mean_squares(state.pressure)
        totals = history.totals
        totals = replace(
            totals,
            error=totals.error + dt * totals.size**2,
            change=totals.change + dt * change,
            pressure=totals.pressure + dt * level,
            flow=totals.flow + dt * flows.gross,
        )
        history = replace(history, totals=totals, squares=squares)
        return CheckedState(state.pressure, state.traces, state.flux, state.stored, history), flows

    def _on_coarse_level(
        self,
        start: np.ndarray,
        guess: Callable[[], State],
        history: History,
        time: float,
        dt: float,
        log: Iterations,
    ) -> tuple[np.ndarray, History]:
        basis, is_linear = self.basis, self.system.balance.is_linear
        waited = history.since + dt
        had_basis = not self._is_empty
        if self._is_empty:
            pressure = self._fine.solve(start, log, rough=self._tolerance / 4)
            self._enrich(
                pressure - start,
                _ENRICH * self._tolerance * np.sqrt(self.estimator.mean_squares(pressure)[0]) / 3,
            )
            pressure = self._solve_coarse(pressure, log, near=True)
        else:
            is_smooth = history.age > 0 and not is_linear
            ahead = (
                basis.prolong(basis.project(guess().pressure - start), start)
                if is_smooth
                else start
            )
            pressure = self._solve_coarse(ahead, log, near=is_smooth or is_linear, start=start)
        if not (
            history.unchecked == _MOST_UNCHECKED
            or waited > 2.001 * history.age
            or time >= self._problem.case.time.end * (1 - 1e-9)
            or self.estimator.residual_norm() >= history.headroom
        ):
            return pressure, replace(
                history, unchecked=history.unchecked + 1, since=waited, on_fine_grid=False
            )

        totals, earlier, share, last = history.totals, history.error, dt / waited, np.inf
        floors = (0.1 * np.sqrt(totals.change / time), totals.flow / time / 2)
        for attempt in range(_ROUNDS):
            estimate = self.estimator(pressure, earlier, share, floors, self._resumed.size)
            if share < 1:  # the unchecked steps' errors lay between the two estimates
                growth = max(estimate.size**2 - totals.size**2, 0)
                totals = replace(totals, error=totals.error + history.since * growth / 2)
                earlier = (1 - share) * estimate.error + share * (0 if earlier is None else earlier)
                share = 1
            # What correcting does not cure was left in storage by earlier steps, and must decay.
            if estimate.excess <= 1 or (attempt > 1 and estimate.excess > 0.7 * last):
                break
            last = estimate.excess
            pressure = self._corrected(pressure, estimate, attempt, log)
            self._enrich(
                pressure - start,
                _ENRICH
                * estimate.allowed
                / max(1, estimate.excess * estimate.allowed / estimate.size),
            )
            pressure = self._solve_coarse(pressure, log, near=True)
        else:
            raise NotConverged("the corrections did not bring the error within the tolerance")
        # Only a basis that has passed without help has shown that it can predict.
        growth = min(1 / max(estimate.excess, 1e-9), _MOST_GROWTH) * (had_basis and not attempt)
        return pressure, History(
            replace(totals, size=estimate.size),
            estimate.error,
            history.controls,
            age=history.age + waited,
            headroom=growth * self.estimator.residual_norm(),
        )

    def _corrected(
        self, pressure: np.ndarray, estimate: Estimate, attempt: int, log: Iterations
    ) -> np.ndarray:
        """The estimated error is itself a correction, good to about a tenth if b is straight."""
        balance = self.system.balance
        scale = pressure_scale(*balance.expected_range)
        is_near = balance.is_linear or estimate.excess < 10
        if is_near:
            pressure = pressure + estimate.error
        if estimate.excess < 4 and not attempt:
            return pressure
        # An iteration leaves about a tenth of its update.
        rough = 10 * _AIM * estimate.size / estimate.excess / scale / 4**attempt
        return self._fine.solve(pressure, log, rough=rough, near=True)

    def _solve_coarse(
        self, offset: np.ndarray, log: Iterations, near: bool, start: np.ndarray | None = None
    ) -> np.ndarray:
        if self._coarse is None:
            problem, system = self._problem, GalerkinSystem(self.system, self.basis, self._network)
            self._coarse = (
                system,
                NonlinearSolver(problem.comm, system, problem.case.solver, self._poll),
            )
        system, solver = self._coarse
        found = solver.solve(system.start_at(offset), log, near=near)
        if start is offset:
            self.basis.note(system.coefficients(found))
        elif start is not None:
            self.basis.note(self.basis.project(system.pressure - start))
        return system.pressure

    def _enrich(self, change: np.ndarray, least: float) -> None:
        self.basis.enrich(change, least)
        self._is_empty = False
        self._drop_coarse()

    def _drop_coarse(self) -> None:
        if self._coarse is not None:
            self._coarse[1].close()
        self._coarse = None

    def _is_sharp(self, lo: float, hi: float) -> bool:
        return (
            not self.system.balance.is_linear and steepness(self._problem.case.law, lo, hi) > _SHARP
        )

    def _controls(self) -> list[np.ndarray]:
        loads, cells = self.system.balance.loads, self._problem.loading.well_cells
        in_wells = [
            values[well] for well in cells for values in (loads.injection, loads.well_pressure)
        ]
        return [loads.source, loads.boundary, self.system.fixed, *in_wells]

    def _same_controls(self, before: list[np.ndarray] | None, now: list[np.ndarray]) -> bool:
        same = before is not None and all(
            a is b or np.array_equal(a, b) for a, b in zip(before, now, strict=True)
        )
        return not self._problem.comm.allreduce(not same)

    def close(self) -> None:
        self._drop_coarse()
        self._fine.close()
