"""The error of a multiscale solution, from the residual F of the fine equations.

With the fine Jacobian A of all terms but storage, and C = volume b'(p), the error obeys

    C de/dt + A e = -F.

One backward Euler step of this, with the mean of F over all steps in between, leads from each
check to the next. So what builds up in storage is seen. A multigrid cycle or two solve it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from homog.core.parallel import gather_rows
from homog.flow.two_point.system import TwoPointSystem
from homog.multiscale.history import Totals
from homog.physics.rest import departure_from_rest

# A check allows these multiples of the tolerance. The halves leave room for the error to grow
# between checks, and for the estimate's own error.
_IN_L2, _AT_WELLS, _IN_A_CELL = 0.5, 0.5, 5.0
_ACCURACY = 0.3  # The error is solved for to this share of itself, or of what is allowed.
_SMALL_RATE = 0.05  # A rate is judged by at least this share of the largest, or an idle well rules.
_NOISE = 1e-9  # A change below this share of the pressure's level is the solver's noise.


class Floors(NamedTuple):
    """A pressure that returns to where it began, or a flow that stops, is resolved no better."""

    change: float
    flow: float
    unplaced_error: float  # The size of an error that is known to be there, but not where.

    @classmethod
    def from_totals(cls, totals: Totals, time: float, unplaced_error: float) -> "Floors":
        """Take a tenth of the mean change so far, and the mean flow through the domain."""
        return cls(0.1 * np.sqrt(totals.change / time), totals.flow / time / 2, unplaced_error)


@dataclass(frozen=True, eq=False)
class Estimate:
    error: np.ndarray  # It is to be added to the pressure.
    size: float  # The error's root mean square.
    excess: float  # The greatest ratio of a quantity's error to what is allowed for it.

    @property
    def largest_allowed(self) -> float:
        """The size that an error of this shape may have."""
        return self.size / self.excess


class ResidualEstimator:
    """Every method is collective. Errors are relative to the change from the `initial` pressure."""

    initial: np.ndarray

    def __init__(self, system: TwoPointSystem, tolerance: float) -> None:
        self.system, self._problem, self.tolerance = system, system.problem, tolerance
        self.unplaced_error = 0.0
        weights = system.problem.volumes * system.problem.active
        self._weights = weights / system.problem.comm.allreduce(weights.sum())
        self._compliance = self._weights / system.problem.stiffness**2

    def _change(self, pressure: np.ndarray) -> np.ndarray:
        """Return the change from the initial state, or in a steady run from rest."""
        problem = self._problem
        if not problem.case.time.steady:
            return pressure - self.initial
        return departure_from_rest(pressure - problem.hydrostatic, self._weights, problem.comm)

    def mean_squares(self, pressure: np.ndarray) -> tuple[float, float]:
        """Return the mean squares of the change from the initial state, and of the pressure."""
        squares = [
            np.einsum("i,i,i", self._weights, v, v) for v in (self._change(pressure), pressure)
        ]
        change, level = gather_rows(self._problem.comm, squares).sum(axis=0).tolist()
        return change, level

    def residual_norm(self) -> float:
        """Return the latest residual's size as a pressure. It shows cheaply when errors grow."""
        defects = self.system.equation.defects
        square = np.einsum("i,i,i", self._compliance, defects, defects)
        return float(np.sqrt(gather_rows(self._problem.comm, [square]).sum()))

    def estimate(
        self, residual: np.ndarray, earlier: np.ndarray | None, share: float, floors: Floors
    ) -> Estimate:
        """Return the error of the pressure that the fine system has last evaluated.

        `residual` is the mean since the error was `earlier`, and this step a `share` of that time.
        """
        problem, equation, tolerance = self._problem, self.system.equation, self.tolerance
        change, level = np.sqrt(self.mean_squares(equation.pressure))
        scale = max(change, floors.change, _NOISE * level, 1e-300)
        whole = _IN_L2 * tolerance * scale
        allowed = max(whole - floors.unplaced_error, whole / 4)

        storage = equation.storage.slopes(equation.pressure, newton=True)
        storage = storage if share == 1 else share * storage
        load = -residual if earlier is None else storage * earlier - residual
        load[equation.fixed] = 0
        floor = _ACCURACY * allowed * np.sqrt(problem.nodes.global_size)
        error = self.system.jacobian_with(storage).solve(load, _ACCURACY, floor)

        moved, wells = self._change(equation.pressure), len(problem.case.wells)
        rate, rate_errors = self._rates(error)
        sums = [np.einsum("i,i,i", self._weights, error, error)[None], rate_errors]
        sums += [problem.wells.means(error), problem.wells.means(moved)]
        peaks = [max(v.max(initial=0), -v.min(initial=0)) for v in (error, moved)]
        rows = gather_rows(problem.comm, np.concatenate([peaks, *sums]))
        worst, largest = rows[:, :2].max(axis=0)
        (square,), rate_errors, in_wells, wells_moved = np.split(
            np.abs(rows[:, 2:].sum(axis=0)), np.cumsum([1, len(rate), wells])
        )
        rate = np.maximum(rate, max(_SMALL_RATE * rate.max(initial=floors.flow), 1e-300))
        ratios = [
            np.sqrt(square) / allowed,
            worst / (_IN_A_CELL * tolerance * max(largest, scale)),
            *in_wells / (_AT_WELLS * tolerance * np.maximum(wells_moved, scale)),
            *rate_errors / (_AT_WELLS * tolerance * rate) * (change > _NOISE * level),
        ]
        return Estimate(error, float(np.sqrt(square)), float(np.max(ratios)))

    def _rates(self, error: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the size of each rate that a run reports, and this rank's part of its error."""
        lines, changes = self.system.flows().lines, self.system.rate_changes(error)
        reported = [account for account in lines if account.kind != "source"]
        return np.abs([lines[a][0] for a in reported]), np.array([changes[a] for a in reported])
