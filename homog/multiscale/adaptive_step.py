"""Algorithm 1 on the multiscale level: one time step, driven by the fine residual.

- Solve the Galerkin problem for the step's change of pressure.
- Estimate the error from the fine residual, if a check is due.
- If it is too large, adapt: correct the pressure roughly on the fine grid, and add the change to
  the basis of the blocks that miss it.

The tuned constants trade checks and fine solves against the error. They were chosen on SPE10 and
on the random cases of benchmarks/tolerance.py.
"""

from dataclasses import replace

import numpy as np

from homog.flow.equation import pressure_scale
from homog.flow.nonlinear import Iterations, NonlinearSolver, NotConverged
from homog.multiscale.estimate import Estimate, Floors, ResidualEstimator
from homog.multiscale.galerkin import CoarseLevel
from homog.multiscale.history import Check, History

_MOST_ATTEMPTS = 4  # After so many, solving on the fine grid is the cheaper way.
# While the residual has grown less than this, it is taken to be of the same kind as before, and
# one solve checks a step together with the unchecked ones before it.
_ALIKE = 2.0
# Such steps stand up to this multiple of the allowed error. Going back would cost two more solves,
# and the allowance is only half of the tolerance.
_JOINT_SLACK = 1.3
_AIM = 0.3  # A correction aims at this share of the allowed error, to last for some steps.
_WORTH_A_FUNCTION = 0.05  # A block gets a function if it misses this share of the allowed error.
_ENRICH_AHEAD = 0.5  # From this share on, a step that passes still enriches for the next ones.
_STALLED = 0.7  # If a correction leaves this share of the error, earlier steps left it in storage.
# The estimated error is itself a correction, good to about a tenth. So it is used up to an excess
# of 10 where the laws bend, and is all that is needed up to an excess of 4.
_ESTIMATE_HELPS, _ESTIMATE_SUFFICES = 10, 4
_UPDATE_PER_ERROR = 10  # A fine iteration leaves about a tenth of its update as error.


class MultiscaleStep:
    """An `AdaptiveStep`, which the fine system has begun at the pressure `start`.

    Once it stands, that system's latest residual is the solution's, and `history` includes it.
    """

    _estimate: Estimate  # It is that of the last attempt.

    def __init__(
        self,
        coarse: CoarseLevel,
        fine: NonlinearSolver,
        estimator: ResidualEstimator,
        history: History,
        start: np.ndarray,
        span: tuple[float, float],
        log: Iterations,
    ) -> None:
        self._coarse, self._fine, self._estimator, self._log = coarse, fine, estimator, log
        self._system, self.history, self._start = estimator.system, history, start
        self._time, self._dt = span
        self._pressure: np.ndarray | None = None
        self._totals, self._earlier_error = history.totals, history.error
        self._floors = Floors.from_totals(history.totals, self._time, estimator.unplaced_error)

    def adapt(self, attempt: int) -> None:
        tolerance = self._estimator.tolerance
        if attempt:
            self._pressure = self._corrected(attempt)
            self._enrich(self._pressure, self._estimate.largest_allowed)
        elif self._coarse.is_empty:  # The first basis comes from a rough fine solution.
            self._pressure = self._fine.solve(self._start, self._log, rough=tolerance / 4)
            change = np.sqrt(self._estimator.mean_squares(self._pressure)[0])
            self._enrich(self._pressure, _AIM * tolerance * change)

    def _corrected(self, attempt: int) -> np.ndarray:
        equation, estimate, pressure = self._system.equation, self._estimate, self._pressure
        assert pressure is not None
        if equation.is_linear or estimate.excess < _ESTIMATE_HELPS:
            pressure = pressure + estimate.error
        if estimate.excess < _ESTIMATE_SUFFICES and attempt == 1:
            return pressure
        wanted = _AIM * estimate.largest_allowed / 4 ** (attempt - 1)
        rough = _UPDATE_PER_ERROR * wanted / pressure_scale(*equation.expected_range)
        return self._fine.solve(pressure, self._log, rough=rough, near=True)

    def _enrich(self, pressure: np.ndarray, allowed: float) -> None:
        self._coarse.enrich(pressure - self._start, _WORTH_A_FUNCTION * allowed)

    def solve(self, attempt: int) -> None:
        if self._pressure is not None:
            self._pressure = self._coarse.solve(self._pressure, self._log)
            return
        trend = self.history.trend
        change = None if trend is None else self._dt * trend
        self._pressure = self._coarse.predict(self._start, change, self._log)

    def estimate(self, attempt: int) -> bool:
        history, estimator, dt = self.history, self._estimator, self._dt
        defects = self._system.equation.defects
        if not attempt:
            unchecked = history.with_unchecked_step(dt, defects)
            growth = history.growth(estimator.residual_norm)
            is_last = self._time >= self._system.problem.case.time.end * (1 - 1e-9)
            if not (history.is_due(dt, growth) or is_last):
                self.history = unchecked
                return True
            if history.unchecked_steps:
                if growth < _ALIKE and (joint := self._check(unchecked)).excess <= _JOINT_SLACK:
                    self._totals = history.with_error_added(joint.size)
                    return self._accept(joint, attempt)
                before = self._check(history)
                self._totals = history.with_error_added(before.size)
                self._earlier_error = before.error

        estimate = estimator.estimate(defects, self._earlier_error, 1, self._floors)
        is_stalled = attempt > 1 and estimate.excess > _STALLED * self._estimate.excess
        if estimate.excess <= 1 or is_stalled:
            return self._accept(estimate, attempt)
        if attempt + 1 == _MOST_ATTEMPTS:
            raise NotConverged("the corrections did not bring the error within the tolerance")
        self._estimate = estimate
        return False

    def _check(self, history: History) -> Estimate:
        """Return the error at the end of a history's unchecked steps."""
        assert history.unchecked_residual is not None
        span = history.unchecked_time
        mean = history.unchecked_residual / span
        return self._estimator.estimate(mean, history.error, self._dt / span, self._floors)

    def _accept(self, estimate: Estimate, attempt: int) -> bool:
        history, residual = self.history, self._estimator.residual_norm()
        if not attempt and estimate.excess > (1 if history.unchecked_steps else _ENRICH_AHEAD):
            self._enrich(self._pressure + estimate.error, estimate.largest_allowed)
        # Only a basis that has passed without help has shown that it can predict.
        has_predicted = not attempt and self._coarse.has_predicted
        span = history.unchecked_time + self._dt if history.last_check else self._dt
        self.history = History(
            replace(self._totals, size=estimate.size),
            estimate.error,
            history.controls,
            error_is_current=True,
            controls_age=history.controls_age + span,
            last_check=Check(estimate.excess, span, residual) if has_predicted else None,
        )
        return True
