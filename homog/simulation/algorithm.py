"""The paper's Algorithm 1: adapt, solve, estimate, and on to the next step."""

from collections.abc import Callable, Iterator
from itertools import count

from homog.core.stopwatch import Stopwatch
from homog.flow.stepping import Advance
from homog.results.writing.totals import RunTotals
from homog.simulation.element import Element


def steps(
    element: Element, totals: RunTotals, watch: Stopwatch, poll: Callable[[], None]
) -> Iterator[Advance]:
    """Yield each accepted step, up to the case's end time. Collective."""
    clock = element.case.time
    while not totals.is_finished(clock):
        for attempt in count():
            poll()
            element.adapt(totals.number + 1, attempt)
            with watch.phase("solve"):
                advance = element.solve(totals.time, totals.next_time(clock), totals.step_size)
            with watch.phase("estimate"):
                repeat = element.estimate(advance, totals.time, totals.number + 1, attempt)
            totals.count_work(advance, repeat)
            if not repeat:
                break
        totals.accept(advance)
        yield advance
