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
    WORTHWHILE,
    Choice,
    EnergyStrategy,
    relative,
)
from homog.homogenization.medium import FineMedium
from homog.homogenization.strategy import Decision, SolvedStep
from homog.homogenization.tree import BlockTree

# These three are shares of the tolerance, set on the study in benchmarks/tolerance.py.
_AIM = 0.6  # A new mesh aims this low, so that it lasts some steps.
_REFINE = 0.8  # A greater error calls for a new mesh.
_GIVE_UP = 0.9  # A greater error ends the run on blocks. The rest allows for the check's own error.
# A check assumes that the pressure has been linear in time since the last one. So one is due once
# the pressure departs from that by this many tolerances,
_CURVATURE_IN_TOLERANCES = 3.0
_CURVATURE_OF_CHANGE = 0.1  # or, with a loose tolerance, by this share of the change.
_KINK = 2.0  # This many times that departure is a kink, and both of its sides are checked.
# However much error the earlier steps have used up, a step keeps this share of their squared
# allowance. With none, a pressure that returns to its start would need the fine mesh.
_LEAST_LEFT = 0.05
# By dimension, from this share of the fine mesh's cells on, that mesh is the better one. In 3D
# it is so early, since split blocks do not have its tetrahedra.
_MOST_OF_FINE_MESH = {2: 0.95, 3: 0.6}
# A check needs 3 to 12 kB for each fine simplex, so it is made only on meshes up to this size.
CHECKED_UP_TO = {2: 2_000_000, 3: 300_000}
_ADVICE = 'grid.element = "two_point" suits such cases better, if K is diagonal'


class ToleranceStrategy(EnergyStrategy):
    """Errors are judged against the change of pressure from the initial state."""

    def __init__(self, medium: FineMedium, required: BlockTree, poll: Callable[[], None]) -> None:
        super().__init__(medium, required)
        settings, shape = medium.case.adaptivity, medium.layout.domain.shape
        assert settings.tolerance is not None
        self._tolerance, self._fine_cells = settings.tolerance, factorial(len(shape)) * prod(shape)
        # The macro change stands for the fine one, which may be smaller by the error.
        self._limit = self._tolerance / (1 + self._tolerance)
        self.budget = min(settings.max_cells or self._fine_cells, self._fine_cells)
        self._check = None
        if self._fine_cells <= CHECKED_UP_TO[len(shape)]:
            self._check = FineCheck(medium, self._tolerance, poll)
        self._may_go_fine = self._check is not None and self.budget == self._fine_cells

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
            self.pattern = np.empty(0)  # Without a pattern, the new plan is checked at once.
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
        """Return whether nothing has moved, yet blocks have an error, as they do under gravity."""
        totals = self.totals
        return not totals.change_norm and relative(totals.error, totals.pressure_norm) > 1e-9

    def _is_missed(self, share: float, error: float = 0.0, change: float = 0.0) -> bool:
        """Return whether the run so far exceeds this `share` of the tolerance.

        A step that is not yet counted may add to the squared `error` and `change`.
        """
        error, change = self.totals.error + error, self.totals.change_norm + change
        return bool(change and error > (share * self._limit) ** 2 * change)

    def _allowed(self, step: SolvedStep, sample: GradientSample) -> float:
        """Return the squared error that this step may have at the tolerance.

        A pressure may return to where it began, and then has what the earlier steps left unused.
        """
        earlier = self._limit**2 * self.totals.change_norm
        unused = max(earlier - self.totals.error / _REFINE**2, _LEAST_LEFT * earlier)
        return max(self._limit**2 * sample.change_norm, unused / step.advance.end)

    def _curvature_limit(self, step: SolvedStep, sample: GradientSample) -> float:
        tolerances = min(_CURVATURE_IN_TOLERANCES, _CURVATURE_OF_CHANGE / self._tolerance)
        return tolerances**2 * self._allowed(step, sample)

    def is_due(self, step: SolvedStep, sample: GradientSample, error: float) -> bool:
        allowed, end = self._allowed(step, sample), step.advance.end
        if not allowed:
            return False
        if super().is_due(step, sample, error):
            return True
        if self._check is None:
            return self.has_flow(sample) and error > allowed >= self.totals.last_error
        dt = end - step.start
        return (
            end >= min(2 * self._check.time, self.medium.case.time.end) * (1 - 1e-9)
            or self._check.curvature() > self._curvature_limit(step, sample)
            or (self._may_go_fine and self._is_missed(_REFINE, dt * error, dt * sample.change_norm))
        )

    def choose(self, step: SolvedStep, sample: GradientSample, error: float) -> Choice:
        check, present, totals = self._check, step.discretisation.plan, self.totals
        flow, dt = self.solve_locally(step, sample), step.advance.end - step.start
        expected = error
        if check:
            check.allowed = self._allowed(step, sample)
            if check.curvature() > _KINK**2 * self._curvature_limit(step, sample):
                self._catch_up(check, step)
            error, flow = check.measure(flow)
        if self.has_flow(sample):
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
            totals.error = max(totals.error + earlier, 0.0)
        return Choice(plan, False, error, *outlook)

    def _catch_up(self, check: FineCheck, step: SolvedStep) -> None:
        """Check the start of the step, and correct the error of the steps since the last check."""
        if (span := step.start - check.time) > 0:
            totals, dt = self.totals, min(step.advance.end - step.start, span)
            totals.error = max(
                totals.error + (check.catch_up() - totals.last_error) * (span + dt) / 2, 0
            )

    def _planned(
        self,
        estimator: ErrorEstimator,
        step: SolvedStep,
        allowed: float,
        error: float,
        in_use: Errors,
        refitted: tuple[Errors, Plan],
    ) -> tuple[Errors, Plan]:
        """Return the errors of the next plan, and that plan."""

        def expected(errors: Errors) -> float:
            return errors.variation + errors.expected_shift(in_use, error)

        present = step.discretisation.plan
        too_large = expected(refitted[0]) > _REFINE**2 * allowed
        # An attempt that has failed only ever gains cells, or attempts could go round in circles.
        required = present.tree if step.attempt and too_large else self.required
        aim = _AIM**2 * allowed
        tree = estimator.best_tree(required, self.budget, lambda errors: expected(errors) <= aim)
        most = _MOST_OF_FINE_MESH[self.medium.layout.dimension] * self._fine_cells
        if too_large and self._may_go_fine and tree.cell_count > most:
            raise self._give_up("needs most of the cells")
        too_fine = tree.cell_count < WORTHWHILE * present.tree.cell_count
        if tree != present.tree and (too_large or too_fine):
            best = estimator.fitted(tree)
            if not too_large or expected(best[0]) < 0.9 * expected(refitted[0]):
                return best
        return refitted if expected(refitted[0]) < WORTHWHILE * error else (in_use, present)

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
            if self.budget < self._fine_cells:
                found += f": {self.budget} cells are too few. Raise adaptivity.max_cells"
        elif self._check:
            return None
        if self._check is None:
            found += f"; it could not be checked on {self._fine_cells} fine simplices"
            found += ", which are too many"
        is_limited = self._check is None or self.medium.layout.dimension == 3
        return f"{found}; {_ADVICE}" if is_limited else found

    def close(self) -> None:
        super().close()
        if self._check:
            self._check.close()
