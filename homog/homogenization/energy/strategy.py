"""Spending a budget of cells: when to solve the local problems, change the plan, and repeat."""

from dataclasses import astuple, dataclass

import numpy as np

from homog.homogenization.discretisation import Plan
from homog.homogenization.downscaling.solver import FineFlow
from homog.homogenization.energy.estimator import ErrorEstimator, Errors
from homog.homogenization.energy.local_problems import LocalProblems
from homog.homogenization.energy.monitor import DriftMonitor, GradientSample
from homog.homogenization.energy.selection import default_budget
from homog.homogenization.medium import FineMedium
from homog.homogenization.strategy import Decision, SolvedStep, Strategy
from homog.homogenization.tree import BlockTree

# These were chosen on the cases that docs/adaptivity.md names, and trade accuracy for time.
WORTHWHILE = 0.8  # A new mesh costs time, so it must cut the squared error to this share.
_WORTH_A_REPEAT = 0.25  # If it cuts it to this share, the step is solved again on that mesh.
MAX_REPEATS = 4  # Each repeat costs a solve and a round of local problems.
_DRIFT = 0.25  # The local problems are solved again once the unit pattern of flow moves this far.
_NEGLIGIBLE = 1e-3  # No change is made for a relative error this small.
_WARN_ABOVE = 0.05  # A run with a budget warns of a greater relative error.
# The estimates are sums of squares, which floats hold only for differences in this range.
_MEASURABLE = (1e-120, 1e120)


@dataclass
class Totals:
    """What is carried from step to step. Errors and norms are squared."""

    # The variation that the last local solves expect of the next step, until that step is taken.
    expected_variation: float = 0.0
    variation_ratio: float = 1.0  # That variation, over the one that the macro gradients suggest.
    shift: float = 0.0  # The rest of the error, relative to the potential's norm.
    peak_range: float = 0.0  # The greatest range of the potential so far.
    error: float = 0.0  # This and the three norms are integrals over time.
    pressure_norm: float = 0.0
    scale_norm: float = 0.0
    change_norm: float = 0.0
    last_error: float = 0.0  # The error of the latest step alone.


@dataclass(frozen=True, eq=False)
class Choice:
    """What one round of local solves finds."""

    plan: Plan
    repeat: bool
    error: float = 0.0  # The squared error of this step.
    variation: float = 0.0  # This and the shift are what the next step is expected to have.
    shift: float = 0.0


class EnergyStrategy(Strategy):
    """Fits tensors to the flow, and spends `budget` simplices where the error is. Collective."""

    def __init__(self, medium: FineMedium, required: BlockTree) -> None:
        super().__init__(required)
        self.medium, self.totals = medium, Totals()
        self.budget = medium.case.adaptivity.max_cells or default_budget(medium, required)
        self.pattern = np.empty(0)  # The pattern of flow at the last local solves.
        self._local_problems = LocalProblems(medium)
        self._monitor: DriftMonitor | None = None

    def memory(self) -> dict[str, np.ndarray]:
        return {"pattern": self.pattern, "numbers": np.array(astuple(self.totals))}

    def restore(self, memory: dict[str, np.ndarray], history: dict[str, np.ndarray]) -> None:
        self.pattern, self.totals = memory["pattern"], Totals(*memory["numbers"].tolist())
        if len(memory["numbers"]) < len(astuple(self.totals)):  # Release 0.1.0 stored fewer.
            self.totals.change_norm = self.totals.scale_norm

    def decide(self, step: SolvedStep) -> Decision:
        if self._monitor is None or self._monitor.discretisation is not step.discretisation:
            self._monitor = DriftMonitor(step.discretisation, self._monitor)
        sample, plan = self._monitor.sample(step.advance.state), step.discretisation.plan
        totals = self.totals
        # Between local solves the variation follows the macro gradients, scaled to the last ones'.
        if totals.expected_variation and sample.variation:
            totals.variation_ratio = totals.expected_variation / sample.variation
            totals.expected_variation = 0.0
        error = totals.variation_ratio * sample.variation + totals.shift * sample.potential_norm
        totals.peak_range = max(totals.peak_range, sample.span)
        if self.is_due(step, sample, error):
            choice = self.choose(step, sample, error)
            if choice.repeat:
                return Decision(sample.indicator, choice.plan, repeat=True)
            error, plan, self.pattern = choice.error, choice.plan, sample.pattern
            totals.expected_variation, totals.shift = choice.variation, choice.shift

        dt, totals.last_error = step.advance.end - step.start, error
        totals.error += dt * error
        totals.pressure_norm += dt * sample.pressure_norm
        totals.scale_norm += dt * sample.scale_norm
        totals.change_norm += dt * sample.change_norm
        warning = self._unmeasurable() or self.warning()
        return Decision(sample.indicator, plan, False, self.estimates(sample), warning)

    def estimates(self, sample: GradientSample) -> dict[str, float]:
        return {
            "estimated_error": relative(self.totals.last_error, sample.pressure_norm),
            "estimated_E_T": relative(self.totals.error, self.totals.pressure_norm),
        }

    def has_flow(self, sample: GradientSample) -> bool:
        """Return whether the range of the potential stands out from the solver's noise."""
        noise = max(1e-9 * sample.level, 1e-5 * self.totals.peak_range, _MEASURABLE[0])
        return noise < sample.span < _MEASURABLE[1]

    def is_due(self, step: SolvedStep, sample: GradientSample, error: float) -> bool:
        """Return whether to solve the local problems, given the extrapolated `error`."""
        if not self.has_flow(sample):
            return False
        if step.attempt or not self.pattern.size:
            return True
        return bool(np.linalg.norm(sample.pattern - self.pattern, axis=1).max() > _DRIFT)

    def solve_locally(self, step: SolvedStep, sample: GradientSample) -> FineFlow | None:
        used = step.discretisation
        macro = (used.problem, used.tree, used.partition, sample.flow)
        return self._local_problems.solve(*macro, step.advance.end, sample.extremes)

    def corrected_error(self, in_use: Errors) -> float:
        """Return the variation that the simplices miss, plus the error of the leaves' means."""
        return in_use.variation + self._local_problems.shift()

    def choose(self, step: SolvedStep, sample: GradientSample, error: float) -> Choice:
        present, flow = step.discretisation.plan, self.solve_locally(step, sample)
        estimator = ErrorEstimator(self.medium, flow, sample, present)
        in_use, (refitted, refitted_plan) = estimator.present()
        tree = estimator.best_tree(self.required, self.budget)
        best = (refitted, refitted_plan) if tree == present.tree else estimator.fitted(tree)
        ahead, plan = in_use, present
        if _cuts(best[0], refitted, WORTHWHILE):
            ahead, plan = best
        elif _cuts(refitted, in_use, WORTHWHILE):
            ahead, plan = refitted, refitted_plan
        # The first step has only the base blocks, so a smaller gain pays for a repeat.
        share = 2 * _WORTH_A_REPEAT if step.number == 1 else _WORTH_A_REPEAT
        if _cuts(ahead, in_use, share) and step.attempt < MAX_REPEATS:
            return Choice(plan, repeat=True)
        error = self.corrected_error(in_use)
        shift = ahead.expected_shift(in_use, error) / sample.potential_norm
        return Choice(plan, False, error, ahead.variation, shift)

    def _unmeasurable(self) -> str | None:
        if not (span := self.totals.peak_range) or _MEASURABLE[0] < span < _MEASURABLE[1]:
            return None
        return f"no error can be estimated for pressure differences of {span:.1e}: use other units"

    def warning(self) -> str | None:
        totals = self.totals
        if (estimate := relative(totals.error, totals.scale_norm)) <= _WARN_ABOVE:
            return None
        of_what = " of the pressure's range" if totals.scale_norm < totals.pressure_norm else ""
        return (
            f"the pressure error is estimated at {100 * estimate:.3g}%{of_what}: {self.budget} "
            "cells are too few for this medium. Raise adaptivity.max_cells, or give "
            "adaptivity.tolerance instead"
        )

    def close(self) -> None:
        self._local_problems.close()


def _cuts(new: Errors, old: Errors, share: float) -> bool:
    return new.objective + _NEGLIGIBLE**2 < share * (old.objective + _NEGLIGIBLE**2)


def relative(error: float, norm: float) -> float:
    """Return the relative error, given a squared error and a squared norm."""
    return float(np.sqrt(error / norm)) if norm else 0.0
