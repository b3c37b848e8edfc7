"""Backward Euler steps on one mesh: predicted starts, smaller retries and error control."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from homog.case.fields import Formula
from homog.case.series import Series
from homog.core.errors import SolveError
from homog.core.parallel import extent, total
from homog.flow.nonlinear import Iterations, NotConverged, StepSolver
from homog.flow.prediction import predicted
from homog.flow.problem import CellProblem
from homog.flow.state import Flows, State


@dataclass(frozen=True, eq=False)
class Advance:
    """An interval of time, crossed in one backward Euler step or in several."""

    state: State
    end: float
    parts: list[tuple[float, Flows]]  # each step's length and flows
    iterations: Iterations
    linear_iterations: int
    next_step: float  # what error control proposes


class Stepper:
    """Every method is collective."""

    def __init__(self, problem: CellProblem, solver: StepSolver) -> None:
        self.problem = problem
        self.solver, self.system = solver, solver.system
        self._recent: list[State] = []  # consecutive states, `_recent_dt` apart
        self._recent_dt = 0.0
        self._guess: State | None = None
        times = [  # rain is averaged over each step instead
            field.times
            for place, field in problem.case.entries()
            if isinstance(field, Series) and not place.endswith(".rain")
        ]
        self._changes = np.unique(np.concatenate([[0.0], *times]))
        self._starts_newton = problem.case.solver.scheme == "newton"
        self.method = "none"  # of the linear solver

    def check(self, state: State, end: float) -> None:
        """Raise now what bad data or solver options would raise in a first step to `end`."""
        self.system.linearise(self.system.begin(state, state, end, end), newton=self._starts_newton)

    def start_near(self, guess: State) -> None:
        """Begin the next step's iteration at a known approximation of its solution."""
        self._guess = guess

    def advance(self, state: State, start: float, end: float, step: float) -> Advance:
        """Go from `start` to `end`, or only as far as error control allows. `step` is its state."""
        log, solvers = Iterations(), self.system.solvers
        before = sum(solver.iterations for solver in solvers)
        if self.problem.case.time.tolerance is None:
            state, parts = self._cross(state, start, end, log)
        else:
            state, parts, end, step = self._controlled(state, start, end, step, log)
            step = min(step, self._longest_step())
        self.method = next((solver.method for solver in solvers), "none")
        linear = sum(solver.iterations for solver in solvers) - before
        return Advance(state, end, parts, log, linear, step)

    def _longest_step(self) -> float:
        """Error control cannot see a pulse in a formula that falls wholly inside one step."""
        case = self.problem.case
        scheduled = any(
            isinstance(field, Formula) and "t" in field.names and not isinstance(field, Series)
            for _, field in case.entries()
        )
        default = max(case.time.step, case.time.end / 50) if scheduled else np.inf
        return case.time.max_step or default

    def _cross(
        self, state: State, start: float, end: float, log: Iterations
    ) -> tuple[State, list[tuple[float, Flows]]]:
        """Stop wherever a series changes, so that its volumes are exact."""
        slack, parts = 1e-9 * (end - start), []
        stops = self._changes[(self._changes > start + slack) & (self._changes < end - slack)]
        for span in pairwise([start, *stops.tolist(), end]):
            state, more = self._retried(state, *span, log)
            parts += more
        return state, parts

    def _retried(
        self, state: State, start: float, end: float, log: Iterations
    ) -> tuple[State, list[tuple[float, Flows]]]:
        """One step; if it fails, steps of half the size, which grow again as they succeed."""
        parts: list[tuple[float, Flows]] = []
        done, halvings = 0.0, 0  # a sum of powers of two, so exact
        while done < 1:
            share = 0.5**halvings
            dt = share * (end - start)
            time = end if done + share == 1 else start + (done + share) * (end - start)
            try:
                state, flows = self._step(state, time, dt, log)
            except NotConverged as cause:
                if halvings == self.problem.case.solver.max_halvings:
                    raise SolveError(
                        f"the step from t = {time - dt:g} failed, even at dt = {dt:.3g}: {cause}"
                    ) from None
                halvings += 1
                continue
            parts.append((dt, flows))
            done += share
            if halvings and done % (2 * share) == 0:
                halvings -= 1
        return state, parts

    def _controlled(
        self, state: State, start: float, end: float, step: float, log: Iterations
    ) -> tuple[State, list[tuple[float, Flows]], float, float]:
        """Step doubling: one step differs from two of half its size by about the latter's error.

        It needs no history, so a mesh change or a restart cannot disturb it.
        """
        tolerance = self.problem.case.time.tolerance
        assert tolerance is not None
        for _ in range(30):
            middle = (start + end) / 2
            whole = self._cross(state, start, end, log)[0]
            halfway, first = self._cross(state, start, middle, log)
            halves, second = self._cross(halfway, middle, end, log)
            error = self._distance(whole, halves, state)
            # Sizes are powers of sqrt(2) apart, so that round-off cannot change them.
            rungs = np.floor(np.log2(0.8 * tolerance / max(error, 1e-6 * tolerance)))
            proposal = (end - start) * 2.0 ** (np.clip(rungs, -6, 2) / 2)
            if error <= tolerance:
                cut_short = end - start < 0.999 * step and rungs >= 0
                return halves, first + second, end, max(step, proposal) if cut_short else proposal
            end, step = start + proposal, proposal
            if end <= start * (1 + 1e-12):
                break
        raise SolveError(
            f"time.tolerance cannot be met from t = {start:g}: the error is {error:.1e} "
            f"even at dt = {end - start:.3g}"
        )

    def _distance(self, one: State, other: State, old: State) -> float:
        """The L2 difference of two pressures, relative to the range of pressures.

        In a soil it is that of the water contents, since the head of dry soil means little.
        """
        problem, active = self.problem, self.problem.active
        weights = problem.volumes * active
        if problem.case.storage.is_soil:
            sums = total(problem.comm, np.square([one.stored - other.stored, old.stored]) @ weights)
            return float(np.sqrt(sums[0] / (sums[1] or 1.0)))
        sums = total(problem.comm, [weights @ (one.pressure - other.pressure) ** 2, weights.sum()])
        lo, hi = extent(problem.comm, np.append(other.pressure[active], old.pressure[active]))
        return float(np.sqrt(sums[0] / sums[1]) / (max(hi - lo, 1e-6 * abs(hi)) or 1.0))

    def _step(self, state: State, time: float, dt: float, log: Iterations) -> tuple[State, Flows]:
        continues = self._recent and self._recent[-1] is state
        recent = self._recent if continues and abs(dt - self._recent_dt) < 1e-9 * dt else [state]
        self._recent = []
        known, self._guess = self._guess, None
        new, flows = self.solver.step(
            state, lambda: known or predicted(self.problem, recent), time, dt, log
        )
        self._recent, self._recent_dt = [*recent[-3:], new], dt
        return new, flows

    def close(self) -> None:
        self.solver.close()
        self.problem.close()
