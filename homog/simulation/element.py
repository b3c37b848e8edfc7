"""What the time loop, the recorder and a restart need from an element."""

from typing import Any, Protocol

from mpi4py import MPI

from homog.case import Case
from homog.flow.state import State
from homog.flow.stepping import Advance
from homog.grid.cartesian import Window
from homog.results.records import Piece
from homog.results.store import FolderStore
from homog.results.writing.batches import Solution
from homog.results.writing.pieces import Sums


class Element(Protocol):
    """A discretisation with its coarse level, and a state on it. Every method is collective."""

    case: Case
    comm: MPI.Comm
    cells: Window  # this rank's part of the grid
    sums: Sums  # on the present mesh
    before: State  # at the start of the latest step
    state: State  # at its end

    def start(self, end: float) -> None:
        """Take the initial state, and raise now what a first step to `end` would."""

    def restore(self, store: FolderStore, name: str) -> None: ...

    def adapt(self, number: int, attempt: int) -> None:
        """Carry out what the last estimate decided."""

    def solve(self, start: float, end: float, step: float) -> Advance: ...

    def estimate(self, advance: Advance, start: float, number: int, attempt: int) -> bool:
        """Whether the step must be repeated; if not, it is accepted."""

    def entry(self) -> dict[str, Any]:
        """For the latest step's summary: `cells`, estimates, observations and any `warning`."""

    def summary(self, steps: list[dict[str, Any]]) -> dict[str, Any]:
        """For the head of the summary: the coarse level and its cost, and any `warnings`."""

    def medium_pieces(self) -> list[Piece]: ...

    def solution(self, state: State) -> Solution: ...

    def close(self) -> None: ...
