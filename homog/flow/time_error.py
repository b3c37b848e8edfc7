"""The error of one backward Euler step, from the step itself.

For du/dt = f, it is about dt (f_end - f_start) / 2. That overstates the modes that decay within
the step, so it is damped by R = (1 - dt df/du)^-1: a rough solve with the matrix that the step has
just used (Hairer and Wanner, Solving Ordinary Differential Equations II, section IV.8). A step
that starts out of balance, as after a jump in the data or on a new mesh, needs R twice.

A system supplies R as `damped(change, residual)`, which is J^-1 (storage terms * change + residual)
in its cells. No earlier step is used, so a resumed run takes the same steps as one that
was never stopped.
"""

from math import sqrt
from typing import Any

import numpy as np

from homog.core.parallel import extent, total
from homog.flow.problem import CellProblem
from homog.flow.state import State


def step_error(
    problem: CellProblem,
    system: Any,
    states: tuple[State, State],
    span: tuple[float, float],
    data_vary: bool,
    jumps: bool,
) -> float:
    """The relative L2 error of the step that `system` has just solved. Collective.

    It is that of the pressure, relative to its range. In a soil it is that of the water content,
    since the head of dry soil means little. Data that vary within the step are formulas of t.
    """
    (old, new), (start, end), is_soil = states, span, problem.case.storage.is_soil
    dt = end - start

    def outflow(state: State, time: float) -> np.ndarray:
        """-f: the residual of a step that has not left its state."""
        return system.residual(system.begin(state, state, time, dt))

    if is_soil:
        rate, first_outflow = system.rates()
        rise = rate + (outflow(old, start + 1e-6 * dt) if data_vary else first_outflow)
    else:
        rise = -outflow(new, end) + outflow(old, start + 1e-6 * dt if data_vary else end)
    error = system.damped(0.0, rise)
    error = system.damped(error, None) if jumps else error
    weights = problem.volumes * problem.active
    if is_soil:
        sums = total(
            problem.comm, [system.water_squares(error), (weights * old.stored) @ old.stored]
        )
        return sqrt(sums[0] / (sums[1] or 1.0)) / 2
    sums = total(problem.comm, [weights @ error**2, weights.sum()])
    before, after = (extent(problem.comm, state.pressure[problem.active]) for state in (old, new))
    lo, hi = min(before[0], after[0]), max(before[1], after[1])
    relative = sqrt(sums[0] / sums[1]) / (max(hi - lo, 1e-6 * abs(hi)) or 1.0) / 2
    if data_vary and before[1] - before[0] <= 1e-9 * abs(hi):
        # From a uniform pressure the range shrinks with the step, so take it as over `time.step`.
        return min(relative, 1.0) * min(dt / problem.case.time.step, 1.0)
    return relative
