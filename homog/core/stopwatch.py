"""Wall time by phase of a run."""

from time import perf_counter


class Stopwatch:
    """Time spent in a phase inside another counts for the inner one only."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = {}
        self._phase = "other"
        self._since = perf_counter()
        self._outer: list[str] = []

    def switch(self, phase: str | None = None) -> None:
        now = perf_counter()
        self.seconds[self._phase] = self.seconds.get(self._phase, 0.0) + now - self._since
        self._phase, self._since = phase or self._phase, now

    def phase(self, name: str) -> "Stopwatch":
        """Return a context that times a phase. A generator would cost a small step too much."""
        self._outer.append(self._phase)
        self.switch(name)
        return self

    def __enter__(self) -> None:
        pass

    def __exit__(self, *_: object) -> None:
        self.switch(self._outer.pop())
