"""When steps reach the disk: the first ones singly, and then in batches by elapsed time."""

from collections.abc import Callable, Sequence
from time import perf_counter
from typing import Any, NamedTuple

from mpi4py import MPI

from homog.results.records import CHECKPOINT, NewRecord, Piece, mesh_name, step_name
from homog.results.store import FolderStore, Store
from homog.results.writing.folder import remove_checkpoint
from homog.results.writing.totals import RunTotals

_SINGLY = 20  # So many stored steps are written at once, so that a new run shows results early.
# Later steps wait for this share of the time since the start, which is the most that a kill loses.
_AT_RISK = 0.05
_WAIT = (1.0, 300.0)  # They wait at least and at most so many seconds.
_MOST_BYTES = 64 << 20  # No more than this waits on one rank.


class Solution(NamedTuple):
    """An accepted state, which can be stored later or never. The functions are collective."""

    mesh: object  # the same object for as long as `mesh_pieces` would be
    mesh_pieces: Callable[[], list[Piece]]
    state_pieces: Callable[[], list[Piece]]
    restart_pieces: Callable[[], list[Piece]]  # what only `restore` needs


class StepWriter:
    """Every method is collective. A run can resume from the last step of each file."""

    def __init__(self, store: Store, comm: MPI.Comm, run: str, outputs: int) -> None:
        self._store, self._comm, self._run = store, comm, run
        self.written = outputs  # the last step that is stored
        self._mesh: tuple[object, str] = (None, "")
        self._meshes: list[NewRecord] = []
        self._steps: list[NewRecord] = []
        self._bytes, self._is_first = 0, True
        self._last_output: tuple[Solution, dict[str, Any]] | None = None
        self._unlisted: tuple[Solution, dict[str, Any]] | None = None  # accepted since then
        self._started = perf_counter()
        self._due = self._started + _WAIT[0]

    def add_output(
        self, solution: Solution, totals: RunTotals, notes: dict[str, Any], pieces: list[Piece]
    ) -> None:
        """Queue a stored step, with some more `notes` and `pieces` than its solution has."""
        if solution.mesh is not self._mesh[0]:
            self._mesh = (solution.mesh, mesh_name(totals.number))
            self._queue(self._meshes, self._mesh[1], {}, solution.mesh_pieces())
        time = totals.time if totals.outputs else 0.0
        notes = {"run": self._run, "mesh": self._mesh[1], "time": time, **notes}
        self._queue(self._steps, step_name(totals.outputs), notes, solution.state_pieces() + pieces)
        self._last_output, self._unlisted = (solution, totals.copied()), None

    def add_unlisted(self, solution: Solution, totals: RunTotals) -> None:
        """Note a step between outputs, which is stored only if it is the last before a flush."""
        if isinstance(self._store, FolderStore):
            self._unlisted = (solution, totals.copied())

    def _queue(self, queue: list[NewRecord], name: str, notes: dict, pieces: list[Piece]) -> None:
        queue.append(NewRecord(name, notes, pieces))
        for piece in pieces:
            self._bytes += piece.values.nbytes

    @property
    def is_due(self) -> bool:
        if self._steps and (self.written < _SINGLY or not isinstance(self._store, FolderStore)):
            return True
        due = perf_counter() > self._due or self._bytes > _MOST_BYTES
        return self._comm.allreduce(due, op=MPI.LOR) if self._comm.size > 1 else due

    def flush(self, summaries: Sequence[str] = ()) -> None:
        """Write the steps that wait. Rank 0 needs the `summaries` of the steps from 1 on, as JSON.

        What cannot be written is dropped, so that the run can end with what it has.
        """
        store, comm = self._store, self._comm
        meshes, steps, last, unlisted = self._meshes, self._steps, self._last_output, self._unlisted
        self._meshes, self._steps, self._last_output, self._unlisted = [], [], None, None
        for step, summary in zip(steps, summaries[self.written :], strict=False):
            step.notes["summary"] = summary
        if meshes:
            store.write(comm, meshes)
        if last:
            solution, totals = last
            if isinstance(store, FolderStore):
                steps[-1].notes["totals"] = totals
                steps[-1].pieces.extend(solution.restart_pieces())
            store.write(comm, steps)
            self.written = totals["outputs"]
        if isinstance(store, FolderStore) and (last or unlisted):
            successor = self._checkpoint(store, *unlisted) if unlisted else ""
            remove_checkpoint(store.folder, comm.rank, successor, sweep=self._is_first)
            self._is_first = False
        now, self._bytes = perf_counter(), 0
        self._due = now + min(max(_AT_RISK * (now - self._started), _WAIT[0]), _WAIT[1])

    def _checkpoint(self, store: FolderStore, solution: Solution, totals: dict[str, Any]) -> str:
        """Write a checkpoint, with its mesh unless a stored step has the same.

        Return the ranks' file name.
        """
        pieces, mesh = solution.state_pieces() + solution.restart_pieces(), self._mesh[1]
        if solution.mesh is not self._mesh[0]:
            pieces, mesh = pieces + solution.mesh_pieces(), CHECKPOINT
        notes = {"run": self._run, "mesh": mesh, "time": totals["time"], "totals": totals}
        # The ranks' files of the last checkpoint must outlive the writing of this one.
        part = f"checkpoint.{totals['number']}.h5"
        store.write(self._comm, [NewRecord(CHECKPOINT, notes, pieces)], part)
        return part
