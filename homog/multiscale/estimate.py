"""The error of a multiscale solution, from the residual F of the fine equations.

With the fine matrix A and the storage C = volume b'(p), the error obeys

    C de/dt + A e = -F.

One backward Euler step of this, with the mean of F over all steps in between, leads from each
check to the next. So what builds up in storage is seen. A multigrid cycle or two solve it.
"""

from dataclasses import dataclass

import numpy as np

from homog.core.parallel import gather_rows
from homog.flow.two_point.system import TwoPointSystem

# Shares of the tolerance. Between checks the error may grow, and the estimate has its own.
_IN_L2, _AT_WELLS, _IN_A_CELL = 0.5, 0.5, 5.0
_ACCURACY = 0.3  # of the solve for the error
_SMALL_RATE = 0.05  # a well is judged by at least this share of the largest flow


@dataclass(frozen=True, eq=False)
class Estimate:
    error: np.ndarray  # to be added to the pressure
    size: float  # its root mean square
    allowed: float  # for that
    excess: float  # the greatest ratio of an error to what is allowed for it


class ResidualEstimator:
    """Every method is collective. Errors are relative to the change from `initial`."""

    def __init__(self, fine: TwoPointSystem, initial: np.ndarray, tolerance: float) -> None:
        self._fine, self._problem, self._tolerance = fine, fine.problem, tolerance
        self._initial = initial
        weights = fine.problem.volumes * fine.problem.active
        self._weights = weights / fine.problem.comm.allreduce(weights.sum())
        self._compliance = self._weights / fine.problem.stiffness**2

    def mean_squares(self, pressure: np.ndarray) -> tuple[float, float]:
        """Of the change from the initial state, and of the pressure itself."""
        squares = [
            np.einsum("i,i,i", self._weights, v, v) for v in (pressure - self._initial, pressure)
        ]
        change, level = gather_rows(self._problem.comm, squares).sum(axis=0).tolist()
        return change, level

    def residual_norm(self) -> float:
        """Of the latest residual, as a pressure. It is cheap, and shows when the error grows."""
        defects = self._fine.defects
        square = np.einsum("i,i,i", self._compliance, defects, defects)
        return float(np.sqrt(gather_rows(self._problem.comm, [square]).sum()))

    def __call__(
        self,
        pressure: np.ndarray,
        residual: np.ndarray,
        earlier: np.ndarray | None,
        share: float,
        floors: tuple[float, float, float],
    ) -> Estimate:
        """For the pressure of the fine system's latest residual.

        `residual` is the mean since the error was `earlier`, and this step a `share` of that time.
        `floors` are a change of pressure and a flow below which nothing is resolved any better,
        and the size of an error that is known to be there, but not where.
        """
        fine, problem, tolerance = self._fine, self._problem, self._tolerance
        change, level = np.sqrt(self.mean_squares(pressure))
        scale = max(change, floors[0], 1e-9 * level, 1e-300)
        allowed = max(_IN_L2 * tolerance * scale - floors[2], _IN_L2 * tolerance * scale / 4)

        terms = fine.balance.storage_terms(pressure, newton=True)
        terms = terms if share == 1 else share * terms
        load = -residual if earlier is None else terms * earlier - residual
        load[fine.fixed] = 0
        error = fine.solve(
            terms, load, _ACCURACY, floor=0.3 * allowed * np.sqrt(problem.nodes.global_size)
        )

        moved, wells = pressure - self._initial, len(problem.case.wells)
        sums = [np.einsum("i,i,i", self._weights, error, error)[None], self._rates(error)]
        sums += [problem.loading.well_means(error), problem.loading.well_means(moved)]
        peaks = [max(v.max(initial=0), -v.min(initial=0)) for v in (error, moved)]
        rows = gather_rows(problem.comm, np.concatenate([peaks, *sums]))
        worst, largest = rows[:, :2].max(axis=0)
        (square,), rates, in_wells, wells_moved = np.split(
            np.abs(rows[:, 2:].sum(axis=0)), np.cumsum([1, len(sums[1]), wells])
        )
        flows = fine.finish(pressure)[1]
        rate = np.abs(np.append(flows.wells, flows.boundaries))
        least = max(_SMALL_RATE * rate.max(initial=floors[1]), 1e-300)
        ratios = [
            np.sqrt(square) / allowed,
            worst / (_IN_A_CELL * tolerance * max(largest, scale)),
            *in_wells / (_AT_WELLS * tolerance * np.maximum(wells_moved, scale)),
            *rates / (_AT_WELLS * tolerance * np.maximum(rate, least)) * (change > 1e-9 * level),
        ]
        return Estimate(error, float(np.sqrt(square)), allowed, float(np.max(ratios)))

    def _rates(self, error: np.ndarray) -> np.ndarray:
        """This rank's part of the error in the rate of each well, and then of each boundary."""
        problem, faces, fixed = self._problem, self._problem.boundary, self._fine.fixed
        given = fixed[problem.in_pressure_well[fixed]]
        wells = np.bincount(
            problem.well[given], problem.outflow(error)[given], len(problem.case.wells)
        )
        leaving = faces.transmissibility * faces.has_pressure * error[faces.cell]
        return np.append(wells, np.bincount(faces.label, leaving, len(problem.case.boundaries)))
