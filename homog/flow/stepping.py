"""Backward Euler steps on one mesh: predicted starts, smaller retries and error control."""

from bisect import bisect
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from math import floor, log2

import numpy as np

from homog.case.fields import Formula
from homog.case.physics import WEATHER
from homog.case.series import Series
from homog.core.errors import SolveError
from homog.core.parallel import total
from homog.flow.nonlinear import Iterations, NotConverged, StepSolver
from homog.flow.prediction import predicted
from homog.flow.problem import CellProblem
from homog.flow.state import Flows, State, Step
from homog.flow.time_error import Trial
from homog.linalg.solver import LinearFailure

# Error control cannot see a pulse in a formula that falls wholly inside one step, so by default a
# run whose data vary takes at least this many.
_LEAST_STEPS = 50
_SAFETY = 0.8  # A step aims at this share of the tolerance, so that few are rejected.
_MOST_REJECTIONS = 60  # A step that has shrunk this often is far below the round-off of the time.
# On the way to a steady state, each time step is this many times longer than the last, or shorter
# if that failed. So many of them span all the time scales that a double can hold apart.
_RELAXATION, _MOST_RELAXATIONS = 4.0, 200
_IF_DRY = (
    ". There is none if water is taken out where the mobility has fallen to 0, as simplices "
    "under gravity also do: take out less, or keep the mobility a little above 0"
)


@dataclass(frozen=True, eq=False)
class Advance:
    """An interval of time, crossed in one backward Euler step or in several."""

    last: Step
    end: float
    parts: list[tuple[float, Flows]]  # Each step's length and flows.
    iterations: Iterations
    linear_iterations: int
    next_step: float  # The length that error control proposes.
    discarded: tuple["Advance", ...] = ()  # The attempts that a better mesh has replaced.

    @property
    def state(self) -> State:
        return self.last.state


class Stepper:
    """Every method is collective."""

    def __init__(self, problem: CellProblem, solver: StepSolver) -> None:
        self.problem = problem
        self.solver, self.system = solver, solver.system
        self._recent: list[State] = []  # consecutive states, `_recent_dt` apart
        self._recent_dt = 0.0
        self._guess: State | None = None
        self.transferred: State | None = None  # the latest state that came from another mesh
        clock, entries = problem.case.time, list(problem.case.entries())
        times = [
            field.times
            for place, field in entries
            if isinstance(field, Series) and (clock.tolerance or not place.endswith(WEATHER))
        ]
        self._changes: list[float] = np.unique(np.concatenate([[0.0], *times, [np.inf]])).tolist()
        self._data_vary = any(
            field.options.interpolate
            if isinstance(field, Series)
            else isinstance(field, Formula) and "t" in field.names
            for _, field in entries
        )
        default = max(clock.step, clock.end / _LEAST_STEPS) if self._data_vary else np.inf
        self._longest = clock.max_step or default
        self._starts_newton = problem.case.solver.scheme == "newton"
        self.method = "none"  # of the linear solver

    def check(self, state: State, end: float) -> None:
        """Raise now what bad data or solver options would raise in a first step to `end`."""
        self.system.residual(self.system.begin(state, state, end, end))
        self.system.check(is_solution=False)
        self.system.jacobian(self._starts_newton)

    def initial_state(self, given: State) -> State:
        """Return the state at time 0, for which `given` is only a guess with `initial.steady`."""
        if not self.problem.case.initial.steady:
            return given
        return self._steady(given, 0.0, np.inf, Iterations())[0]

    def _steady(self, state: State, time: float, dt: float, log: Iterations) -> tuple[State, Flows]:
        """Solve for a steady state, in a step of infinite length unless nothing is stored."""
        problem, relaxation = self.problem, None
        for _ in range(_MOST_RELAXATIONS):
            try:
                return self._solved(state, time, dt, log)
            except NotConverged as failure:
                cause = failure
            if not self.system.limits.relaxes:
                break
            if relaxation is None:  # It starts at the time in which one cell fills.
                sums = [problem.volumes @ problem.storage.capacity, problem.stiffness.sum()]
                relaxation = float(np.divide(*total(problem.comm, sums)))
            try:
                state = self._solved(state, time, relaxation, log)[0]
                relaxation *= _RELAXATION
            except NotConverged:
                relaxation /= _RELAXATION
        self.system.check(is_solution=True)
        advice = _IF_DRY if problem.mobility and problem.mobility.dries_out else ""
        raise SolveError(f"no steady state was found for t = {time:g}: {cause}{advice}")

    def _solved(
        self,
        state: State,
        time: float,
        dt: float,
        log: Iterations,
        guess: Callable[[], State] | None = None,
    ) -> tuple[State, Flows]:
        solved = self.solver.step(state, guess or (lambda: state), time, dt, log)
        self.system.check(is_solution=True)
        return solved

    def start_near(self, guess: State) -> None:
        """Begin the next step's iteration at a known approximation of its solution."""
        self._guess = guess

    def advance(self, state: State, start: float, end: float, step: float) -> Advance:
        """Go from `start` to `end`, or as far as error control allows. It proposed `step`."""
        log, solvers = Iterations(), self.system.solvers
        before = sum(solver.iterations for solver in solvers)
        if self.problem.case.time.steady:
            dt = end - start
            new, flows = self._steady(state, end, np.inf if self.system.limits.relaxes else dt, log)
            self._last, parts = Step(state, new, dt), [(dt, flows)]
        elif self.problem.case.time.tolerance is None:
            parts = self._cross(state, start, end, log)[1]
        else:
            parts, end, step = self._controlled(state, start, end, step, log)
            step = min(step, self._longest)
        self.method = next((solver.method for solver in solvers), "none")
        linear = sum(solver.iterations for solver in solvers) - before
        return Advance(self._last, end, parts, log, linear, step)

    def _cross(
        self, state: State, start: float, end: float, log: Iterations
    ) -> tuple[State, list[tuple[float, Flows]]]:
        """Stop wherever a series changes, so that its volumes are exact."""
        slack, parts = 1e-9 * (end - start), []
        first, last = bisect(self._changes, start + slack), bisect(self._changes, end - slack)
        if first == last:
            return self._retried(state, start, end, log)
        for span in pairwise([start, *self._changes[first:last], end]):
            state, more = self._retried(state, *span, log)
            parts += more
        return state, parts

    def _retried(
        self, state: State, start: float, end: float, log: Iterations
    ) -> tuple[State, list[tuple[float, Flows]]]:
        """Take one step; if it fails, steps of half the size, which grow again as they succeed."""
        parts: list[tuple[float, Flows]] = []
        done, halvings = 0.0, 0  # a sum of powers of two, so exact
        while done < 1:
            share = 0.5**halvings
            dt = share * (end - start)
            time = end if done + share == 1 else start + (done + share) * (end - start)
            try:
                state, flows = self._step(state, time, dt, log)
            except NotConverged as cause:
                self._give_up_after(halvings, time - dt, dt, cause)
                halvings += 1
                continue
            parts.append((dt, flows))
            done += share
            if halvings and done % (2 * share) == 0:
                halvings -= 1
        return state, parts

    def _give_up_after(self, halvings: int, start: float, dt: float, cause: Exception) -> None:
        if halvings == self.problem.case.solver.max_halvings:
            self.system.check(is_solution=True)  # Bad data are the better explanation.
            raise SolveError(
                f"the step from t = {start:g} failed, even at dt = {dt:.3g}: {cause}"
            ) from None

    def _controlled(
        self, state: State, start: float, end: float, step: float, log: Iterations
    ) -> tuple[list[tuple[float, Flows]], float, float]:
        """Take the longest step within the tolerance. Return it, its end, and the next length."""
        clock, slack = self.problem.case.time, 1e-6 * (end - start)
        tolerance, is_output = clock.tolerance, end == clock.end or end in (clock.outputs or ())
        assert tolerance is not None
        index = bisect(self._changes, start + slack)
        jumps = start - self._changes[index - 1] < slack or state is self.transferred
        change = self._changes[index]
        if change < end + (-slack if is_output else slack):
            end = change
        elif change < end + step and not is_output:
            end = (start + change) / 2  # two even steps, and no sliver
        halvings = 0
        for _ in range(_MOST_REJECTIONS):
            dt = end - start
            try:
                new, flows = self._step(state, end, dt, log)
                error = self.system.step_error(
                    Trial(state, new, start, end, self._data_vary, jumps)
                )
            except (NotConverged, LinearFailure) as cause:
                self._give_up_after(halvings, start, dt, cause)
                halvings, step, error = halvings + 1, dt / 2, np.inf
            else:
                # Sizes are powers of sqrt(2) apart, so that round-off cannot change them.
                rungs = floor(
                    log2(_SAFETY * tolerance / min(max(error, tolerance / 16), 1e3 * tolerance))
                )
                if error <= tolerance:
                    proposal = dt * 2 ** (rungs / 2)
                    cut_short = dt < 0.999 * step and rungs >= 0
                    return [(dt, flows)], end, max(step, proposal) if cut_short else proposal
                step = dt * 2.0 ** (rungs if jumps else rungs / 2)  # after a jump, error ~ dt
            end = start + step
            if end <= start * (1 + 1e-12):
                break
        raise SolveError(
            f"time.tolerance cannot be met from t = {start:g}: the error is {error:.1e} "
            f"even at dt = {dt:.3g}"
        )

    def _step(self, state: State, time: float, dt: float, log: Iterations) -> tuple[State, Flows]:
        if self.system.limits.extrapolates:
            new, flows = self._predicted_step(state, time, dt, log)
        else:
            new, flows = self._solved(state, time, dt, log)
        self._last = Step(state, new, dt)
        return new, flows

    def _predicted_step(
        self, state: State, time: float, dt: float, log: Iterations
    ) -> tuple[State, Flows]:
        continues = self._recent and self._recent[-1] is state
        recent = self._recent if continues and abs(dt - self._recent_dt) < 1e-9 * dt else [state]
        self._recent = []
        known, self._guess = self._guess, None
        new, flows = self._solved(
            state, time, dt, log, lambda: known or predicted(self.problem, recent)
        )
        self._recent, self._recent_dt = [*recent[-3:], new], dt
        return new, flows

    def close(self) -> None:
        self.solver.close()
        self.problem.close()
