"""Which control each bore is under: its rate, its pressure, or neither."""

from collections.abc import Callable

import numpy as np

from homog.flow.nonlinear import Iterations, NotConverged, StepSolver
from homog.flow.state import Flows, State
from homog.flow.two_point.system import TwoPointSystem
from homog.medium.sampling import evaluate

_RATE, _PRESSURE, _STOPPED = range(3)


class WellControls:
    """A `StepSolver` that solves a step again until each well's control fits its solution.

    A well keeps its rate while its pressure is within the limit, and the limit while that gives
    less than the rate. It stops where the limit would reverse its flow.
    """

    def __init__(self, system: TwoPointSystem, solver: StepSolver) -> None:
        self.system, self._solver, self._problem = system, solver, system.problem
        wells = system.problem.case.wells
        self._has_rate = np.array([well.rate is not None for well in wells])
        self._limited = self._has_rate & [well.pressure is not None for well in wells]
        self._modes = np.where(self._has_rate, _RATE, _PRESSURE)

    def step(
        self, old: State, guess: Callable[[], State], time: float, dt: float, log: Iterations
    ) -> tuple[State, Flows]:
        case = self._problem.case
        rate, limit, shut = np.zeros((3, len(case.wells)))
        for index, well in enumerate(case.wells):
            for values, field in ((rate, well.rate), (limit, well.pressure), (shut, well.shut)):
                if well.has_bore and field is not None:
                    values[index] = evaluate(case, field, [], time)
        switching = self._limited & (rate != 0) & (shut == 0)
        modes = np.where(shut, _STOPPED, np.where(self._has_rate, _RATE, _PRESSURE))
        modes[switching & (self._modes == _PRESSURE)] = _PRESSURE
        before = None
        for attempt in range(4 * switching.sum() + 4):
            self._apply(modes)
            state, flows = self._solver.step(old, guess, time, dt, log)
            wanted = _fitting(modes, np.sign(rate), rate, limit, flows)
            wrong = np.flatnonzero(switching & (wanted != modes))
            if before is not None and len(last := np.flatnonzero(before != modes)) == 1:
                # A well that would switch straight back is at its limit, to the solver's accuracy.
                switching[last] &= wanted[last] != before[last]
                wrong = wrong[switching[wrong]]
            if not wrong.size:
                return state, flows
            wrong = wrong if attempt < 2 else wrong[:1]  # switching all at once can cycle
            before, modes = modes, modes.copy()
            modes[wrong] = wanted[wrong]
        raise NotConverged(f"the control of well '{case.well_names[wrong[0]]}' keeps switching")

    def _apply(self, modes: np.ndarray) -> None:
        problem = self._problem
        problem.loading.off_rate = set(np.flatnonzero(modes != _RATE).tolist())
        if ((modes == _PRESSURE) != (self._modes == _PRESSURE)).any():
            self.system.set_pressure_wells(np.append(modes == _PRESSURE, False)[problem.well])
        self._modes = modes

    def close(self) -> None:
        self._solver.close()


def _fitting(
    modes: np.ndarray, way: np.ndarray, rate: np.ndarray, limit: np.ndarray, flows: Flows
) -> np.ndarray:
    beyond = way * (flows.well_pressures - limit)
    at_limit = np.select(
        [way * (flows.wells - rate) > 0, way * flows.wells < 0], [_RATE, _STOPPED], _PRESSURE
    )
    return np.choose(
        modes,
        [
            np.where(beyond > 0, _PRESSURE, _RATE),
            at_limit,
            np.where(beyond < 0, _PRESSURE, _STOPPED),
        ],
    )
