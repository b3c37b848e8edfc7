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

WORTH = 0.8  # a change must cut the squared error to this share,
_INADEQUATE = 0.25  # and to this for the step to be repeated
MAX_REPEATS = 4
_DRIFT = 0.25  # distance between unit patterns of flow that calls for new local solves
_NEGLIGIBLE = 1e-3  # an error that is not worth a change
_WARN_ABOVE = 0.05
# The estimates are sums of squares, which floats hold only for differences in this range.
_MEASURABLE = (1e-120, 1e120)


@dataclass
class Totals:
    """What is carried from step to step. Errors and norms are squared."""

    variation: float = 0.0  # that the last local solves expect of the next step; then 0
    ratio: float = 1.0  # of that variation to the one that the macro gradients suggest
    shift: float = 0.0  # the rest of the error, relative to the potential's norm
    peak_range: float = 0.0
    error: float = 0.0  # this and the three norms are integrals over time
    pressure_norm: float = 0.0
    scale_norm: float = 0.0
    change_norm: float = 0.0
    last_error: float = 0.0


@dataclass(frozen=True, eq=False)
class Choice:
    """What one round of local solves finds."""

    plan: Plan
    repeat: bool
    error: float = 0.0  # of this step
    variation: float = 0.0  # this and the shift are those expected of the plan
    shift: float = 0.0


class EnergyStrategy(Strategy):
    def __init__(self, medium: FineMedium, required: BlockTree) -> None:
        super().__init__(required)
        self.medium, self.totals = medium, Totals()
        self.budget = medium.case.adaptivity.max_cells or default_budget(medium, required)
        self.pattern = np.empty(0)  # of the flow at the last local solves
        self._local_problems = LocalProblems(medium)
        self._monitor: DriftMonitor | None = None

    def memory(self) -> dict[str, np.ndarray]:
        return {"pattern": self.pattern, "numbers": np.array(astuple(self.totals))}

    def restore(self, memory: dict[str, np.ndarray], history: dict[str, np.ndarray]) -> None:
        self.pattern, self.totals = memory["pattern"], Totals(*memory["numbers"].tolist())
        if len(memory["numbers"]) < len(astuple(self.totals)):  # stored by release 0.1.0
            self.totals.change_norm = self.totals.scale_norm

    def decide(self, step: SolvedStep) -> Decision:
        if self._monitor is None or self._monitor.discretisation is not step.discretisation:
            self._monitor = DriftMonitor(step.discretisation, self._monitor)
        sample, plan = self._monitor.sample(step.advance.state), step.discretisation.plan
        kept = self.totals
        # Between local solves the variation follows the macro gradients, scaled to the last ones'.
        if kept.variation and sample.variation:
            kept.ratio, kept.variation = kept.variation / sample.variation, 0.0
        error = kept.ratio * sample.variation + kept.shift * sample.potential_norm
        kept.peak_range = max(kept.peak_range, sample.span)
        if self.is_due(step, sample, error):
            choice = self.choose(step, sample, error)
            if choice.repeat:
                return Decision(sample.indicator, choice.plan, repeat=True)
            error, plan, self.pattern = choice.error, choice.plan, sample.pattern
            kept.variation, kept.shift = choice.variation, choice.shift

        dt, kept.last_error = step.advance.end - step.start, error
        kept.error += dt * error
        kept.pressure_norm += dt * sample.pressure_norm
        kept.scale_norm += dt * sample.scale_norm
        kept.change_norm += dt * sample.change_norm
        warning = self._unmeasurable() or self.warning()
        return Decision(sample.indicator, plan, False, self.estimates(sample), warning)

    def estimates(self, sample: GradientSample) -> dict[str, float]:
        return {
            "estimated_error": relative(self.totals.last_error, sample.pressure_norm),
            "estimated_E_T": relative(self.totals.error, self.totals.pressure_norm),
        }

    def flows(self, sample: GradientSample) -> bool:
        noise = max(1e-9 * sample.level, 1e-5 * self.totals.peak_range, _MEASURABLE[0])
        return noise < sample.span < _MEASURABLE[1]

    def is_due(self, step: SolvedStep, sample: GradientSample, error: float) -> bool:
        """Whether to solve the local problems, given the `error` as extrapolated."""
        if not self.flows(sample):
            return False
        if step.attempt or not self.pattern.size:
            return True
        return bool(np.linalg.norm(sample.pattern - self.pattern, axis=1).max() > _DRIFT)

    def solve_locally(self, step: SolvedStep, sample: GradientSample) -> FineFlow | None:
        used = step.discretisation
        macro = (used.problem, used.tree, used.partition, sample.flow)
        return self._local_problems.solve(*macro, step.advance.end, sample.extremes)

    def corrected_error(self, in_use: Errors) -> float:
        """What the simplices cannot show, and how far the leaves' means are off."""
        return in_use.variation + self._local_problems.shift()

    def choose(self, step: SolvedStep, sample: GradientSample, error: float) -> Choice:
        present, flow = step.discretisation.plan, self.solve_locally(step, sample)
        estimator = ErrorEstimator(self.medium, flow, sample, present)
        in_use, (refitted, refitted_plan) = estimator.present()
        tree = estimator.best_tree(self.required, self.budget)
        best = (refitted, refitted_plan) if tree == present.tree else estimator.fitted(tree)
        ahead, plan = in_use, present
        if _cuts(best[0], refitted, WORTH):
            ahead, plan = best
        elif _cuts(refitted, in_use, WORTH):
            ahead, plan = refitted, refitted_plan
        share = 2 * _INADEQUATE if step.number == 1 else _INADEQUATE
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
        kept = self.totals
        if (estimate := relative(kept.error, kept.scale_norm)) <= _WARN_ABOVE:
            return None
        of_what = " of the pressure's range" if kept.scale_norm < kept.pressure_norm else ""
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
    return float(np.sqrt(error / norm)) if norm else 0.0
