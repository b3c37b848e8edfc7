"""Which control each bore is under (its rate, its pressure, or neither), and where it is open."""

from collections.abc import Callable, Iterable

import numpy as np

from homog.case.fields import Field
from homog.core.parallel import collective_errors, total
from homog.flow.nonlinear import Iterations, NotConverged, StepSolver
from homog.flow.state import Flows, State
from homog.flow.terms.wells import Control
from homog.flow.two_point.system import TwoPointSystem
from homog.medium.sampling import evaluate

_RATE, _PRESSURE, _STOPPED = Control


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
        self._targets = np.full((2, len(wells)), np.nan)
        self._plugs = [part.shut for well in wells for part in well.intervals]

    def step(
        self, old: State, guess: Callable[[], State], time: float, dt: float, log: Iterations
    ) -> tuple[State, Flows]:
        case, done = self._problem.case, self._problem.completions
        rate, limit, shut = (
            self._values((getattr(w, key) if w.has_bore else None for w in case.wells), time)
            for key in ("rate", "pressure", "shut")
        )
        self._plug(self._values(self._plugs, time) != 0)
        shut[np.setdiff1d(done.well, done.well[~self._problem.plugged[done.interval]])] = 1
        switching = self._limited & (rate != 0) & (shut == 0)
        modes = np.where(shut, _STOPPED, np.where(self._has_rate, _RATE, _PRESSURE))
        modes[switching] = self._first_try(old, rate * switching, limit)[switching]
        before = None
        for attempt in range(4 * switching.sum() + 4):
            self._apply(modes)
            if switching.any() and (case.time.steady or dt == np.inf):
                self._apply(modes := self._holding_the_level(modes, rate * switching, time))
            state, flows = self._solver.step(old, guess, time, dt, log)
            wanted = _fitting(modes, rate, limit, flows)
            wrong = np.flatnonzero(switching & (wanted != modes))
            if before is not None and len(last := np.flatnonzero(before != modes)) == 1:
                # A well that would switch straight back is at its limit, to the solver's accuracy.
                switching[last] &= wanted[last] != before[last]
                wrong = wrong[switching[wrong]]
            if not wrong.size:
                return state, flows
            wrong = wrong if attempt < 4 else wrong[:1]  # switching all at once can cycle
            before, modes = modes, modes.copy()
            modes[wrong] = wanted[wrong]
        raise NotConverged(f"the control of well '{case.well_names[wrong[0]]}' keeps switching")

    def _values(self, fields: Iterable[Field | None], time: float) -> np.ndarray:
        case = self._problem.case
        with collective_errors(self._problem.comm):
            return np.array(
                [0.0 if f is None else float(evaluate(case, f, [], time)) for f in fields]
            )

    def _first_try(self, old: State, rate: np.ndarray, limit: np.ndarray) -> np.ndarray:
        """Return the last step's controls; for new targets, those that fit the old pressures."""
        problem, targets = self._problem, np.array([rate, limit])
        is_new, self._targets = (targets != self._targets).any(axis=0), targets
        if not (is_new & (rate != 0)).any():
            return problem.wells.controls
        bores, pressure = slice(len(problem.place), None), old.pressure.copy()
        pressure[bores] = limit[problem.bores]
        outflow = problem.outflow(pressure)[bores]
        at_limit = total(problem.comm, np.bincount(problem.bores, outflow, len(rate)))
        return np.where(is_new, _mode_for(at_limit, rate), problem.wells.controls)

    def _holding_the_level(self, modes: np.ndarray, rate: np.ndarray, time: float) -> np.ndarray:
        """Return controls that give a steady state a level, if nothing else does.

        With rates alone, the pressure would rise or fall until it met some wells' limits.
        """
        problem, loads = self._problem, self._problem.loading.at(time)
        own_anchors = sum(len(term.anchors) for term in loads.terms)
        anchors, net = total(problem.comm, [own_anchors, loads.given_inflow])
        if anchors or abs(net) <= 1e-12 * np.abs(rate).max():
            return modes
        # A rise takes injectors to their limits, and starts stopped producers. A fall takes
        # producers to their limits, and starts stopped injectors.
        is_met = (rate != 0) & ((rate * net > 0) == (modes == _RATE))
        return np.where(is_met, _PRESSURE, modes)

    def _plug(self, plugged: np.ndarray) -> None:
        if (plugged != self._problem.plugged).any():
            self._problem.plug(plugged)
            self.system.rebuild()

    def _apply(self, modes: np.ndarray) -> None:
        before = self._problem.wells.controls
        self._problem.control(modes)
        if ((modes == _PRESSURE) != (before == _PRESSURE)).any():
            self.system.rebuild()

    def close(self) -> None:
        self._solver.close()


def _mode_for(at_limit: np.ndarray, rate: np.ndarray) -> np.ndarray:
    """Return the control that fits, given the rate that each well would have at its limit."""
    way = np.sign(rate)
    return np.select(
        [way * (at_limit - rate) > 0, way * at_limit < 0], [_RATE, _STOPPED], _PRESSURE
    )


def _fitting(modes: np.ndarray, rate: np.ndarray, limit: np.ndarray, flows: Flows) -> np.ndarray:
    beyond = np.sign(rate) * (np.array(flows.well_pressures) - limit)
    at_rate = np.where(beyond > 0, _PRESSURE, _RATE)
    stopped = np.where(beyond < 0, _PRESSURE, _STOPPED)
    return np.choose(modes, [at_rate, _mode_for(flows.wells, rate), stopped])
