"""The error of one backward Euler step, from the step itself.

For du/dt = f, it is about dt (f_end - f_start) / 2. That overstates the modes that decay within
the step, so it is damped by R = (1 - dt df/du)^-1: a rough solve with the matrix that the step has
just used (Hairer and Wanner, Solving Ordinary Differential Equations II, section IV.8). A step
that starts out of balance, as after a jump in the data or on a new mesh, needs R twice.

No earlier step is used, so a resumed run takes the same steps as one that was never stopped.
"""

from math import sqrt
from typing import Any, NamedTuple

import numpy as np

from homog.core.parallel import extent, total
from homog.flow.problem import CellProblem
from homog.flow.state import State
from homog.flow.system import ESTIMATE_ACCURACY, Jacobian


class Trial(NamedTuple):
    """A step that has just been solved, and whose error decides whether it stands."""

    old: State
    new: State
    start: float
    end: float
    data_vary: bool  # Whether some data change within the step, as a formula of t does.
    follows_jump: bool

    def outflow(self, system: Any, state: State, time: float) -> np.ndarray:
        """Return -f: the residual of a step that has not left its state."""
        return system.residual(system.begin(state, state, time, self.end - self.start))

    @property
    def just_after_start(self) -> float:
        """A series jumps at the start of a step, so its value there is the last step's."""
        return self.start + 1e-6 * (self.end - self.start)


def pressure_error(
    problem: CellProblem,
    system: Any,
    trial: Trial,
    jacobian: Jacobian,
    storage: np.ndarray,
    cells: slice | np.ndarray,
) -> float:
    """Return the L2 error of the pressure, relative to its range. Collective.

    `jacobian` has the `storage` slopes in its rows `cells`.
    """
    old, new = trial.old, trial.new
    first = trial.just_after_start if trial.data_vary else trial.end
    load = -trial.outflow(system, new, trial.end) + trial.outflow(system, old, first)
    error = jacobian.solve(load, ESTIMATE_ACCURACY)[cells]
    if trial.follows_jump:
        load = np.zeros(system.size)
        load[cells] = storage * error
        error = jacobian.solve(load, ESTIMATE_ACCURACY)[cells]
    weights = problem.volumes * problem.active
    sums = total(problem.comm, [weights @ error**2, weights.sum()])
    before, after = (extent(problem.comm, state.pressure[problem.active]) for state in (old, new))
    lo, hi = min(before[0], after[0]), max(before[1], after[1])
    scale = max(hi - lo, 1e-6 * abs(hi), _drift(problem, trial, storage))
    relative = sqrt(sums[0] / sums[1]) / (scale or 1.0) / 2
    if trial.data_vary and before[1] - before[0] <= 1e-9 * abs(hi):
        # From a uniform pressure the range shrinks with the step, so take it as over `time.step`.
        return min(relative, 1.0) * min((trial.end - trial.start) / problem.case.time.step, 1.0)
    return relative


def _drift(problem: CellProblem, trial: Trial, storage: np.ndarray) -> float:
    """Return how far the conductances would move the pressure's level in the time since the start.

    A pressure that decays evenly has no range, but for the step's own change. Collective.
    """
    in_cells, on_faces = problem.loading.at(trial.end)
    if not (in_cells.varying or on_faces.varying):
        return 0.0
    inflow, slope = 0.0, storage @ problem.active * (trial.end - trial.start) / trial.end
    for term in (*in_cells.varying, *on_faces.varying):
        cells = problem.boundary.cell[term.where] if term.on_faces else term.where
        inflow += term.inflow(trial.new.pressure[cells]).sum()
        slope += term.slope(trial.new.pressure[cells]).sum()
    inflow, slope = total(problem.comm, [inflow, slope])
    return abs(inflow) / slope if slope else 0.0
