"""Shares blocks out over ranks, and starts MPI only for a process that has other ranks."""

import sys
import zlib
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from homog.core.errors import InputError
from homog.core.failures import abort_unless_all_fail
from homog.core.parallel import collective_errors, concatenate, launcher, world
from homog.upscaling.engines import Solver

if TYPE_CHECKING:
    from mpi4py.MPI import Comm


def ranks(comm: "Comm | None") -> "Comm | None":
    """Return `comm`, by default COMM_WORLD, or None for a process that works alone."""
    if comm is None and ("mpi4py.MPI" in sys.modules or launcher()):
        comm = world()
    return comm if comm is not None and comm.size > 1 else None


def check_same(comm: "Comm | None", *arrays: np.ndarray) -> None:
    """Refuse arrays that differ between ranks, since the result would mix them. Collective.

    Collective.
    """
    if comm is not None:
        marks = tuple((a.shape, zlib.crc32(np.ascontiguousarray(a).data)) for a in arrays)
        if len(set(comm.allgather(marks))) > 1:
            raise InputError(
                "the ranks share the work, so all must pass the same arguments; "
                "for each to upscale its own field, pass comm=MPI.COMM_SELF"
            )


def share(
    comm: "Comm | None",
    solver: Solver,
    count: int,
    largest: tuple[int, ...],
    work: Callable[[np.ndarray, Solver], np.ndarray],
) -> np.ndarray:
    """Return the rows that `work` gives for blocks 0 to count - 1, on every rank. Collective.

    Ranks take blocks in turn. Multigrid blocks that do not go round are solved by all together.
    """
    if comm is None:
        return work(np.arange(count), solver)
    dealt = count - count % comm.size if solver.engine(largest) == "multigrid" else count
    # Unlike boxes of a `Partition`, turns spread holes and repeats, which cost little, over all.
    hands = [np.arange(rank, dealt, comm.size) for rank in range(comm.size)]
    with abort_unless_all_fail(comm):
        with collective_errors(comm):
            mine = work(hands[comm.rank], solver.during(0, dealt / count))
        rows = concatenate(comm, mine)[np.argsort(np.concatenate(hands))]
        if dealt == count:
            return rows
        team = replace(solver.during(dealt / count, 1 - dealt / count), comm=comm)
        return np.concatenate([rows, work(np.arange(dealt, count), team)])
