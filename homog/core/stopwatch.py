"""Wall time by phase of a run."""

from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter


class Stopwatch:
    """Time spent in a phase inside another counts for the inner one only."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = {}
        self._phase = "other"
        self._since = perf_counter()

    def switch(self, phase: str | None = None) -> None:
        now = perf_counter()
        self.seconds[self._phase] = self.seconds.get(self._phase, 0.0) + now - self._since
        self._phase, self._since = phase or self._phase, now

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        outer = self._phase
        self.switch(name)
        try:
            yield
        finally:
            self.switch(outer)
