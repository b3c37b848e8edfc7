"""Algorithm 1 on simplices: adapt the mesh, solve the homogenized problem on it, and estimate."""

from dataclasses import replace

import numpy as np

from homog.flow.algorithm import Algorithm
from homog.flow.state import State
from homog.flow.stepping import Advance
from homog.homogenization.choice import make_strategy
from homog.homogenization.discretisation import Discretisation, Plan
from homog.homogenization.medium import FineMedium
from homog.homogenization.strategy import Decision, SolvedStep


class AdaptiveMesh:
    """A state on a mesh that follows the estimate, and the `AdaptiveStep` that moves it on.

    Every method is collective.
    """

    mesh: Discretisation = None  # type: ignore[assignment]  # `start` or `resume` builds it.
    before: State  # It is at the start of the latest step, but on the present mesh.
    state: State

    def __init__(self, medium: FineMedium, algorithm: Algorithm) -> None:
        self._medium, self._algorithm, self._watch = medium, algorithm, algorithm.watch
        self.strategy = make_strategy(medium, algorithm.poll)

    def start(self) -> None:
        """Take the initial state, on the coarsest mesh that resolves the case."""
        plan = Plan(self.strategy.required)
        self.resume(plan, plan)
        self.before = self.state = self.mesh.initial_state()

    def resume(self, plan: Plan, following: Plan) -> None:
        """Build a stored step's mesh, for the caller to put a `state` on."""
        self._build(plan)
        self.decision = Decision(np.empty(0), following)

    def _build(self, plan: Plan) -> None:
        if self.mesh is not None:
            self.mesh.close()
        self.mesh = Discretisation(self._medium, plan, self._algorithm.poll, self.mesh)

    def advance(self, number: int, start: float, end: float, step: float) -> Advance:
        """Take the time step with this `number`, from 1. The rest is as in `Stepper.advance`."""
        self._number, self._times = number, (start, end, step)
        self._origin, self.before = self.mesh, self.state
        self._attempts: list[Advance] = []
        self._algorithm.carry_out(self)
        *discarded, accepted = self._attempts
        self.state = accepted.state
        return replace(accepted, discarded=tuple(discarded)) if discarded else accepted

    def adapt(self, attempt: int) -> None:
        if self.decision.plan == (previous := self.mesh).plan:
            return
        with self._watch.phase("mesh"):
            self._build(self.decision.plan)
        with self._watch.phase("transfer"):
            mesh = self.mesh
            if attempt:
                mesh.stepper.start_near(mesh.receive(self._attempts[-1].state, previous))
            # Every attempt starts from the accepted state, so that transfers do not pile up.
            is_first = self._number == 1
            self.before = (
                mesh.initial_state() if is_first else mesh.receive(self.state, self._origin)
            )

    def solve(self, attempt: int) -> None:
        self._attempts.append(self.mesh.stepper.advance(self.before, *self._times))

    def estimate(self, attempt: int) -> bool:
        start, advance = self._times[0], self._attempts[-1]
        step = SolvedStep(self.mesh, start, self.before, advance, self._number, attempt)
        self.decision = self.strategy.decide(step)
        return not self.decision.repeat

    def close(self) -> None:
        self.strategy.close()
        if self.mesh is not None:
            self.mesh.close()
