"""Meeting `adaptivity.tolerance`: as few cells as the checks on the fine mesh allow."""

from collections.abc import Callable
from math import factorial, prod

import numpy as np

from homog.core.errors import NeedsFineMesh, SolveError
from homog.flow.nonlinear import NotConverged
from homog.homogenization.discretisation import Plan
from homog.homogenization.energy.estimator import ErrorEstimator, Errors
from homog.homogenization.energy.fine_check import FineCheck
from homog.homogenization.energy.monitor import GradientSample
from homog.homogenization.energy.strategy import (
    MAX_REPEATS,
    WORTH,
    Choice,
    EnergyStrategy,
    relative,
)
from homog.homogenization.medium import FineMedium
from homog.homogenization.strategy import Decision, SolvedStep
from homog.homogenization.tree import BlockTree

# In tolerances: the error that a new mesh aims at, that calls for one, and that ends the attempt.
_AIM, _REFINE, _GIVE_UP = 0.6, 0.8, 0.9
_BEND = (3.0, 0.1)  # that calls for a check: in tolerances, and at most as a share of the change
_LEAST_LEFT = 0.05  # of the squared error that the earlier steps were allowed
# By dimension: the share of the fine mesh's cells from which that mesh is the better one.
_MOST = {2: 0.95, 3: 0.6}
CHECKED_UP_TO = {2: 2_000_000, 3: 300_000}  # fine simplices; a check needs 3 to 12 kB for each
_ADVICE = 'grid.element = "two_point" suits such cases better, if K is diagonal'


class ToleranceStrategy(EnergyStrategy):
    """Errors are judged against the change of pressure from the initial state."""

    def __init__(self, medium: FineMedium, required: BlockTree, poll: Callable[[], None]) -> None:
        super().__init__(medium, required)
        settings, shape = medium.case.adaptivity, medium.layout.domain.shape
        assert settings.tolerance is not None
        self._tolerance, self._full = settings.tolerance, factorial(len(shape)) * prod(shape)
        # The macro change stands for the fine one, which may be smaller by the error.
        self._limit = self._tolerance / (1 + self._tolerance)
        self.budget = min(settings.max_cells or self._full, self._full)
        self._check = None
        if self._full <= CHECKED_UP_TO[len(shape)]:
            self._check = FineCheck(medium, self._tolerance, poll)
        self._may_go_fine = self._check is not None and self.budget == self._full

    def memory(self) -> dict[str, np.ndarray]:
        return super().memory() | ({"checked": np.array([self._check.time])} if self._check else {})

    def history(self) -> dict[str, np.ndarray]:
        return self._check.history() if self._check else {}

    def restore(self, memory: dict[str, np.ndarray], history: dict[str, np.ndarray]) -> None:
        super().restore(memory, history)
        if self._check and history:
            self._check.restore(float(memory["checked"][0]), history)

    def decide(self, step: SolvedStep) -> Decision:
        if self._check:
            self._check.follow(step)
        try:
            decision = super().decide(step)
        except NotConverged as cause:
            if self._may_go_fine:
                raise self._give_up("could not be checked") from None
            raise SolveError(f"adaptivity.tolerance could not be checked: {cause}") from None
        if decision.plan != step.discretisation.plan:
            self.pattern = np.empty(0)  # so that the new plan is checked at once
        if self._may_go_fine and not decision.repeat and self._is_missed(_GIVE_UP):
            raise self._give_up("was missed with blocks")
        is_last = step.advance.end >= self.medium.case.time.end * (1 - 1e-9)
        if self._may_go_fine and is_last and self._is_unresolved_rest():
            raise self._give_up("is relative to the change of pressure, and there was none")
        return decision

    def estimates(self, sample: GradientSample) -> dict[str, float]:
        return super().estimates(sample) | {
            "estimated_error_of_change": relative(self.totals.last_error, sample.change_norm),
            "estimated_E_T_of_change": self._estimate(),
        }

    def _estimate(self) -> float:
        return relative(self.totals.error, self.totals.change_norm)

    def _is_unresolved_rest(self) -> bool:
        """Under gravity, blocks have an error even if nothing moves."""
        kept = self.totals
        return not kept.change_norm and relative(kept.error, kept.pressure_norm) > 1e-9

    def _is_missed(self, share: float, error: float = 0.0, change: float = 0.0) -> bool:
        """Over the time so far, and a step that adds this much to the integrals."""
        error, change = self.totals.error + error, self.totals.change_norm + change
        return bool(change and error > (share * self._limit) ** 2 * change)

    def _allowed(self, step: SolvedStep, sample: GradientSample) -> float:
        """A step's squared error at the tolerance.

        A pressure may return to where it began, and then has what the earlier steps left unused.
        """
        earlier = self._limit**2 * self.totals.change_norm
        unused = max(earlier - self.totals.error / _REFINE**2, _LEAST_LEFT * earlier)
        return max(self._limit**2 * sample.change_norm, unused / step.advance.end)

    def _bend_limit(self, step: SolvedStep, sample: GradientSample) -> float:
        return min(_BEND[0], _BEND[1] / self._tolerance) ** 2 * self._allowed(step, sample)

    def is_due(self, step: SolvedStep, sample: GradientSample, error: float) -> bool:
        allowed, end = self._allowed(step, sample), step.advance.end
        if not allowed:
            return False
        if super().is_due(step, sample, error):
            return True
        if self._check is None:
            return self.flows(sample) and error > allowed >= self.totals.last_error
        dt = end - step.start
        return (
            end >= min(2 * self._check.time, self.medium.case.time.end) * (1 - 1e-9)
            or self._check.bend() > self._bend_limit(step, sample)
            or (self._may_go_fine and self._is_missed(_REFINE, dt * error, dt * sample.change_norm))
        )

    def choose(self, step: SolvedStep, sample: GradientSample, error: float) -> Choice:
        check, present, kept = self._check, step.discretisation.plan, self.totals
        flow, dt = self.solve_locally(step, sample), step.advance.end - step.start
        expected = error
        if check:
            check.allowed = self._allowed(step, sample)
            if check.bend() > 4 * self._bend_limit(step, sample):  # as when a well switches
                self._catch_up(check, step)
            error, flow = check.measure(flow)
        if self.flows(sample):
            estimator = ErrorEstimator(self.medium, flow, sample, present)
            in_use, refitted = estimator.present()
            error = error if check else self.corrected_error(in_use)
            allowed = self._allowed(step, sample)
            ahead, plan = self._planned(estimator, step, allowed, error, in_use, refitted)
            outlook = (ahead.variation, ahead.expected_shift(in_use, error) / sample.potential_norm)
        else:
            plan, outlook = present, (0.0, 0.0)
        # The steps since the last check were misjudged by half as much as this one.
        earlier = (error - expected) * (step.start - check.time) / 2 if check else 0.0
        missed = self._is_missed(_REFINE, earlier + dt * error, dt * sample.change_norm)
        if missed and plan is not present and step.attempt < MAX_REPEATS:
            if check:
                self._catch_up(check, step)
            return Choice(plan, repeat=True)
        if check:
            check.accept()
            kept.error = max(kept.error + earlier, 0.0)
        return Choice(plan, False, error, *outlook)

    def _catch_up(self, check: FineCheck, step: SolvedStep) -> None:
        if (span := step.start - check.time) > 0:
            kept, dt = self.totals, min(step.advance.end - step.start, span)
            kept.error = max(kept.error + (check.catch_up() - kept.last_error) * (span + dt) / 2, 0)

    def _planned(
        self,
        estimator: ErrorEstimator,
        step: SolvedStep,
        allowed: float,
        error: float,
        in_use: Errors,
        refitted: tuple[Errors, Plan],
    ) -> tuple[Errors, Plan]:
        """The next plan, and its errors."""

        def expected(errors: Errors) -> float:
            return errors.variation + errors.expected_shift(in_use, error)

        present = step.discretisation.plan
        too_large = expected(refitted[0]) > _REFINE**2 * allowed
        # An attempt that has failed only ever gains cells, or attempts could go round in circles.
        required = present.tree if step.attempt and too_large else self.required
        aim = _AIM**2 * allowed
        tree = estimator.best_tree(required, self.budget, lambda errors: expected(errors) <= aim)
        most = _MOST[self.medium.layout.dimension] * self._full
        if too_large and self._may_go_fine and tree.cell_count > most:
            raise self._give_up("needs most of the cells")
        too_fine = tree.cell_count < WORTH * present.tree.cell_count
        if tree != present.tree and (too_large or too_fine):
            best = estimator.fitted(tree)
            if not too_large or expected(best[0]) < 0.9 * expected(refitted[0]):
                return best
        return refitted if expected(refitted[0]) < WORTH * error else (in_use, present)

    def _give_up(self, cause: str) -> NeedsFineMesh:
        return NeedsFineMesh(f"the tolerance of {100 * self._tolerance:.2g}% {cause}")

    def warning(self) -> str | None:
        if not self._may_go_fine and self._is_unresolved_rest():
            return "the pressure has not changed, so the blocks' error is above the tolerance"
        estimate, tolerance = self._estimate(), self._tolerance
        found = f"the error is estimated at {100 * estimate:.3g}% of the change of pressure"
        if self._is_missed(_GIVE_UP):
            found += f", {'above' if estimate > tolerance else 'perhaps above'} the tolerance"
            found += f" of {100 * tolerance:.2g}%"
            if self.budget < self._full:
                found += f": {self.budget} cells are too few. Raise adaptivity.max_cells"
        elif self._check:
            return None
        if self._check is None:
            found += f"; it could not be checked on {self._full} fine simplices, which are too many"
        is_limited = self._check is None or self.medium.layout.dimension == 3
        return f"{found}; {_ADVICE}" if is_limited else found

    def close(self) -> None:
        super().close()
        if self._check:
            self._check.close()
