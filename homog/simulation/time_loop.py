"""The time loop. Each element takes its steps through Algorithm 1, in `flow/algorithm.py`."""

from collections.abc import Iterator

from homog.flow.algorithm import Algorithm
from homog.flow.stepping import Advance
from homog.results.writing.totals import RunTotals
from homog.simulation.element import Element


def steps(element: Element, totals: RunTotals, algorithm: Algorithm) -> Iterator[Advance]:
    """Yield each accepted step, up to the case's end time. Collective."""
    clock = element.case.time
    while not clock.is_over(totals.time):
        algorithm.poll()
        end = clock.step_end(totals.time, totals.step_size)
        with algorithm.watch.phase("solve"):
            advance = element.advance(totals.number + 1, totals.time, end, totals.step_size)
        totals.accept(advance)
        yield advance
