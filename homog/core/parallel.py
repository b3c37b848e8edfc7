"""Small collective operations. Nothing here starts MPI on import."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from homog.core.errors import HomogError, InputError

if TYPE_CHECKING:
    from mpi4py.MPI import Comm

# Before MPI 4, sizes and offsets in a message are 32-bit.
_PLAIN_BYTES = 2**30


def world() -> "Comm":
    """Return COMM_WORLD, starting MPI if need be."""
    try:
        from mpi4py import MPI
    except ImportError as error:
        raise InputError(
            f"mpi4py cannot be loaded ({error}). Install homog with its [wheels] extra, "
            "or into an environment that has DOLFINx; `homog doctor` shows what is there."
        ) from error
    return MPI.COMM_WORLD


class Launch(NamedTuple):
    """This process's place, as its launcher gives it. `size` is None if the launcher omits it."""

    rank: int
    size: int | None


# Names of the rank and the size. MPI's own launchers come first, since inside a Slurm job they
# pass on the variables of the srun that started their daemons.
_LAUNCHERS = (
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("PMI_RANK", "PMI_SIZE"),
    ("PALS_RANKID", "PMI_SIZE"),
    ("PMIX_RANK", "SLURM_STEP_NUM_TASKS"),
    ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
)


def launcher() -> Launch | None:
    """Return what mpirun, mpiexec or srun says of this process, without starting MPI."""
    for names in _LAUNCHERS:
        rank, size = (os.environ.get(name, "") for name in names)
        # A batch script has SLURM_PROCID but no step, and `srun --pty` gives a shell, not a rank.
        if names[0] == "SLURM_PROCID" and (not size or "SLURM_PTY_PORT" in os.environ):
            continue
        if rank.isdecimal():
            return Launch(int(rank), int(size) if size.isdecimal() else None)
    return None


def launcher_rank() -> int:
    """Return this process's rank, for code that does not start MPI."""
    return launch.rank if (launch := launcher()) else 0


@contextmanager
def collective_errors(comm: "Comm | None") -> Iterator[None]:
    """Raise on every rank the HomogError that any rank meets. Collective.

    The body must not communicate, since a rank that fails leaves it early.
    """
    if comm is None:
        yield
        return
    failure = None
    try:
        yield
    except HomogError as error:
        failure = error
    for rank, reported in enumerate(comm.allgather(failure)):
        if reported is not None:
            raise failure if failure is not None and rank == comm.rank else reported


def total(comm: "Comm", values: np.ndarray | Sequence[Any]) -> np.ndarray:
    """Sum an array over the ranks, in rank order so that all get the same bits. Collective."""
    return gather_rows(comm, values).sum(axis=0)


def extent(comm: "Comm", values: np.ndarray) -> tuple[float, float]:
    """Return the least and greatest value over all ranks, or (inf, -inf) if there is none.

    Collective.
    """
    rows = gather_rows(comm, [values.min(initial=np.inf), values.max(initial=-np.inf)])
    return float(rows[:, 0].min()), float(rows[:, 1].max())


def gather_rows(comm: "Comm", values: np.ndarray | Sequence[Any]) -> np.ndarray:
    """Stack one small array from each rank. Collective."""
    row = np.ascontiguousarray(values, dtype=float)
    if comm.size == 1:
        return row[None]
    rows = np.empty((comm.size, *row.shape))
    comm.Allgather(row, rows)
    return rows


def concatenate(comm: "Comm", values: np.ndarray) -> np.ndarray:
    """Join all ranks' arrays, on every rank. Collective."""
    return np.concatenate(allgather(comm, values, values.nbytes))


def allgather(comm: "Comm", value: Any, size: int) -> list[Any]:
    """Do `comm.allgather` for a value of `size` bytes, however many they are. Collective."""
    small = comm.allgather([value] if size * comm.size <= _PLAIN_BYTES else [])
    return [one[0] for one in small] if all(small) else large_messages(comm).allgather(value)


def large_messages(comm: "Comm") -> "Comm":
    """Return the same communicator, able to send objects of over 2 GiB. Both ends must use it."""
    from mpi4py.util import pkl5

    return pkl5.Intracomm(comm)


class RowExchange:
    """Sends the rows of arrays to chosen ranks, and replies back. Every call is collective."""

    def __init__(self, comm: "Comm", destination: np.ndarray) -> None:
        self._comm = comm
        self._order = np.argsort(destination, kind="stable")
        self._sent = np.bincount(destination, minlength=comm.size)
        self._received = np.array(comm.alltoall(self._sent.tolist()))

    def send(self, rows: np.ndarray) -> np.ndarray:
        return rows if self._comm.size == 1 else self._swap(rows[self._order], self._sent)

    def reply(self, rows: np.ndarray) -> np.ndarray:
        """Return one row for each that was received, in the order of the senders' own."""
        if self._comm.size == 1:
            return rows
        answers = self._swap(rows, self._received)
        ordered = np.empty_like(answers)
        ordered[self._order] = answers
        return ordered

    def _swap(self, rows: np.ndarray, counts: np.ndarray) -> np.ndarray:
        comm = self._comm
        if comm.allreduce(rows.nbytes) > _PLAIN_BYTES:
            comm = large_messages(comm)
        return np.concatenate(comm.alltoall(np.split(rows, np.cumsum(counts)[:-1])))
