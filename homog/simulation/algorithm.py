"""The paper's Algorithm 1: solve, estimate, adapt, and on to the next step."""

from collections.abc import Callable, Iterator
from itertools import count

from homog.adapt.discretisation import Discretisation, Plan
from homog.adapt.strategy import Decision, SolvedStep, Strategy
from homog.core.stopwatch import Stopwatch
from homog.flow.state import State
from homog.medium.blocks import FineMedium
from homog.simulation.totals import Ledger


class Simulation:
    """A state on a discretisation, and the plan for the next step. Every method is collective."""

    def __init__(
        self,
        medium: FineMedium,
        strategy: Strategy,
        watch: Stopwatch,
        poll: Callable[[], None],
        start: tuple[Discretisation, State, Plan, Ledger],
    ) -> None:
        self._medium, self._strategy, self._watch, self._poll = medium, strategy, watch, poll
        self.discretisation, self.state, self._plan, self.ledger = start

    def steps(self) -> Iterator[tuple[SolvedStep, Decision]]:
        """Yield each accepted step, up to the case's end time."""
        ledger, clock = self.ledger, self._medium.case.time
        while not ledger.is_finished(clock):
            # Every attempt starts from the accepted state, so that transfers do not pile up.
            origin, before, tried = self.discretisation, self.state, None
            for attempt in count():
                self._poll()
                if self._plan != self.discretisation.plan:
                    before = self._remesh(origin, tried)
                with self._watch.phase("solve"):
                    span = (ledger.time, ledger.next_time(clock), ledger.step_size)
                    advance = self.discretisation.stepper.advance(before, *span)
                step = SolvedStep(
                    self.discretisation, ledger.time, before, advance, ledger.number + 1, attempt
                )
                with self._watch.phase("estimate"):
                    decision = self._strategy.decide(step)
                self._plan = decision.plan
                ledger.count_work(advance, decision.repeat)
                if not decision.repeat:
                    break
                tried = advance.state
            self.state = advance.state
            ledger.accept(advance)
            yield step, decision

    def _remesh(self, origin: Discretisation, tried: State | None) -> State:
        """Go to the planned mesh. `tried` is the solution of a rejected attempt, if any."""
        with self._watch.phase("mesh"):
            previous = self.discretisation
            previous.close()
            self.discretisation = Discretisation(self._medium, self._plan, self._poll, previous)
        with self._watch.phase("transfer"):
            if tried is not None:
                self.discretisation.stepper.start_near(self.discretisation.receive(tried, previous))
            if self.ledger.number == 0:
                return self.discretisation.initial_state()
            return self.discretisation.receive(self.state, origin)
