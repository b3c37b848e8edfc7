"""When to solve the local problems, change the plan, and repeat a step."""

import sys
from dataclasses import astuple, dataclass

import numpy as np

from homog.adapt.discretisation import Plan
from homog.adapt.energy.estimator import ErrorEstimator, Errors
from homog.adapt.energy.monitor import DriftMonitor, GradientSample
from homog.adapt.energy.selection import default_budget
from homog.adapt.strategy import Decision, SolvedStep
from homog.grid.tree import BlockTree
from homog.medium.blocks import FineMedium
from homog.multiscale.local_global.local_problems import LocalProblems

_DRIFT = 0.25  # distance between unit patterns of flow that calls for new local solves
_WORTH = 0.8  # a change must cut the squared error to this share,
_INADEQUATE = 0.25  # and to this for the step to be repeated
_NEGLIGIBLE = 1e-3  # an error that is not worth a change, unless the tolerance is that small
_AIM = 0.5  # share of the tolerance that a new mesh aims at, since the estimate can be that low
_MAX_REPEATS = 4
_WARN_ABOVE = 0.05


@dataclass
class _Numbers:
    variation: float = 0.0  # that the last local solves expect of the next step; then 0
    ratio: float = 1.0  # of that variation to the one that the macro gradients suggest
    shift: float = 0.0
    peak_range: float = 0.0
    error: float = 0.0  # this and the two norms are integrals over time
    pressure_norm: float = 0.0
    scale_norm: float = 0.0


class EnergyStrategy:
    """Its memory has the `pattern` of the flow at the last local solves, and `_Numbers`."""

    def __init__(self, medium: FineMedium, required: BlockTree) -> None:
        self.memory = {"pattern": np.empty(0), "numbers": np.array(astuple(_Numbers()))}
        self._medium, self._required = medium, required
        settings = medium.case.adaptivity
        self._tolerance = settings.tolerance
        default = sys.maxsize if settings.tolerance else default_budget(medium, required)
        self._budget = settings.max_cells or default
        self._local_problems = LocalProblems(medium)
        self._monitor: DriftMonitor | None = None

    def first_plan(self) -> Plan:
        return Plan(self._required)

    def decide(self, step: SolvedStep) -> Decision:
        if self._monitor is None or self._monitor.discretisation is not step.discretisation:
            self._monitor = DriftMonitor(step.discretisation, self._monitor)
        sample, plan = self._monitor.sample(step.advance.state), step.discretisation.plan
        kept = _Numbers(*self.memory["numbers"].tolist())
        pattern = self.memory["pattern"]
        # Between local solves the variation follows the macro gradients, scaled to the last ones'.
        if kept.variation and sample.variation:
            kept.ratio, kept.variation = kept.variation / sample.variation, 0.0
        error = kept.ratio * sample.variation + kept.shift * sample.potential_norm

        span = sample.extremes[1] - sample.extremes[0]
        kept.peak_range = max(kept.peak_range, span)
        flows = span > max(1e-9 * sample.level, 1e-5 * kept.peak_range)
        if flows and (step.attempt or self._is_due(sample, error)):
            used = step.discretisation
            macro = (used.problem, used.tree, used.partition, sample.flow)
            upscaling = self._local_problems.solve(*macro, step.advance.end, sample.extremes)
            estimator = ErrorEstimator(self._medium, upscaling, sample, plan)
            in_use, ahead, plan, repeat = self._choose(estimator, step, sample)
            if repeat:
                return Decision(sample.indicator, plan, repeat=True)
            error, pattern = in_use.estimate(sample), sample.pattern
            kept.variation, kept.shift = ahead.variation, ahead.shift

        dt = step.advance.end - step.start
        kept.error += dt * error
        kept.pressure_norm += dt * sample.pressure_norm
        kept.scale_norm += dt * sample.scale_norm
        self.memory = {"pattern": pattern, "numbers": np.array(astuple(kept))}
        estimates = {
            "estimated_error": _relative(error, sample.pressure_norm),
            "estimated_E_T": _relative(kept.error, kept.pressure_norm),
        }
        return Decision(sample.indicator, plan, False, estimates, self._warning(kept))

    def _is_due(self, sample: GradientSample, error: float) -> bool:
        pattern = self.memory["pattern"]
        if not pattern.size:
            return True
        drift = np.linalg.norm(sample.pattern - pattern, axis=1).max()
        too_large = self._tolerance and error > self._tolerance**2 * sample.scale_norm
        return bool(drift > (_DRIFT / 5 if too_large else _DRIFT))

    def _choose(
        self, estimator: ErrorEstimator, step: SolvedStep, sample: GradientSample
    ) -> tuple[Errors, Errors, Plan, bool]:
        """The errors of this step and of the next plan, that plan, and whether to repeat on it."""
        present = step.discretisation.plan
        in_use, refitted, refitted_plan = estimator.present()
        limit = None if self._tolerance is None else self._tolerance**2 * sample.scale_norm
        tree = estimator.best_tree(self._required, self._budget, limit and _AIM**2 * limit)
        best, best_plan = (
            (refitted, refitted_plan) if tree == present.tree else estimator.fitted(tree)
        )
        slack = min(_NEGLIGIBLE, (self._tolerance or 1) / 10) ** 2

        def cuts(new: Errors, old: Errors, share: float) -> bool:
            return new.objective + slack < share * (old.objective + slack)

        if limit is None:
            remesh = cuts(best, refitted, _WORTH)
        elif refitted.estimate(sample) > 2 * _AIM**2 * limit:
            remesh = best.estimate(sample) < 0.9 * refitted.estimate(sample)
        else:
            remesh = tree.cell_count < _WORTH * present.tree.cell_count
        ahead, plan = in_use, present
        if remesh:
            ahead, plan = best, best_plan
        elif cuts(refitted, in_use, _WORTH):
            ahead, plan = refitted, refitted_plan

        if limit is not None and in_use.estimate(sample) > limit:
            repeat = plan is not present
        else:
            repeat = cuts(ahead, in_use, 2 * _INADEQUATE if step.number == 1 else _INADEQUATE)
        return in_use, ahead, plan, repeat and step.attempt < _MAX_REPEATS

    def _warning(self, kept: _Numbers) -> str | None:
        estimate = _relative(kept.error, kept.scale_norm)
        if estimate <= (self._tolerance or _WARN_ABOVE):
            return None
        found = f"the pressure error is estimated at {100 * estimate:.3g}%"
        if kept.scale_norm < kept.pressure_norm:
            found += " of the pressure's range"
        if self._tolerance is None:
            return (
                f"{found}: {self._budget} cells are too few for this medium. "
                "Raise adaptivity.max_cells, or give adaptivity.tolerance instead"
            )
        found += f", above the tolerance of {100 * self._tolerance:.2g}%"
        if self._medium.case.adaptivity.max_cells is None:
            return f"{found}. Use a smaller upscaling.block, or run with --fine"
        return f"{found}: {self._budget} cells are too few. Raise adaptivity.max_cells"


def _relative(error: float, norm: float) -> float:
    return float(np.sqrt(error / norm)) if norm else 0.0
