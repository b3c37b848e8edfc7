"""What the time loop, the recorder and a restart need from an element."""

from typing import Any, Protocol

from mpi4py import MPI

from homog.case import Case
from homog.flow.problem import CellProblem
from homog.flow.state import State, Step
from homog.flow.stepping import Advance
from homog.flow.two_point.sites import GridSites
from homog.grid.cartesian import Window
from homog.results.records import Piece
from homog.results.store import FolderStore
from homog.results.writing.batches import Solution


class Element(Protocol):
    """A discretisation with its coarse level, and a state on it. Every method is collective."""

    case: Case
    comm: MPI.Comm
    cells: Window  # This rank's part of the grid.

    @property
    def problem(self) -> CellProblem:
        """The case on the present mesh."""

    @property
    def initial(self) -> State:
        """The initial state on the present mesh, until the second step begins."""

    def start(self, end: float) -> None:
        """Take the initial state, and raise now what a first step to `end` would."""

    def restore(self, store: FolderStore, name: str) -> None: ...

    def advance(self, number: int, start: float, end: float, step: float) -> Advance:
        """Take the time step with this `number`, adapting the coarse level until it stands."""

    def entry(self) -> dict[str, Any]:
        """Return the latest step's `cells`, estimates, observations and any `warning`."""

    def summary(self, steps: list[dict[str, Any]]) -> dict[str, Any]:
        """Return the summary's keys on the coarse level and its cost, and any `warnings`."""

    def fine_sites(self) -> GridSites:
        """Return this rank's part of the fine grid, on which the terms are stored."""

    def medium_pieces(self) -> list[Piece]: ...

    def solution(self, step: Step | None, follows_stored: bool) -> Solution:
        """Return what is to be stored of the latest step, or with None of the initial state.

        With `follows_stored`, the step began at the state that was stored last.
        """

    def close(self) -> None: ...
