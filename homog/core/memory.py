"""The memory that a job may take, and one message for a job that needs more."""

import logging
import os
import resource
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from homog.core.errors import InputError, SolveError
from homog.core.parallel import collective_errors

if TYPE_CHECKING:
    from mpi4py.MPI import Comm

_SYSTEM = Path("/")
_USUAL = 3  # A hard medium or a factorisation takes this many times the least memory.
_SMALL = 1e8  # This many bytes on a rank are not worth a check.


def check_memory(comm: "Comm | None", needed: float, task: str, advice: str) -> None:
    """Refuse a task for which each rank needs at least `needed` more bytes. Collective."""
    if needed < _SMALL:
        return
    ranks = 1
    if comm is not None:
        from mpi4py import MPI

        node = comm.Split_type(MPI.COMM_TYPE_SHARED)
        ranks = node.size
        node.Free()
    room, sharing, limit = min(_rooms(ranks), key=lambda entry: entry[0] / entry[1])
    message = (
        f"{task} needs at least {needed * sharing / 1e9:.1f} GB of memory"
        f"{f' for {sharing} ranks' if sharing > 1 else ''}, and {limit} leaves "
        f"{max(room, 0) / 1e9:.1f} GB"
    )
    with collective_errors(comm):
        if needed * sharing > room:
            raise InputError(f"{message}. {advice}")
    if _USUAL * needed * sharing > room and (comm is None or comm.rank == 0):
        logging.getLogger("homog").warning("%s, which may not be enough", message)


@contextmanager
def explain_no_memory(task: str, advice: str) -> Iterator[None]:
    """Turn a failed allocation, also one that a library has wrapped, into one message."""
    try:
        yield
    except Exception as error:
        cause: BaseException | None = error
        while cause is not None and not is_no_memory(cause):
            cause = cause.__cause__
        if cause is None:
            raise
        detail = f" ({cause})" if isinstance(cause, MemoryError) and str(cause) else ""
        raise SolveError(f"{task} ran out of memory{detail}. {advice}") from None


def is_no_memory(error: BaseException) -> bool:
    return isinstance(error, MemoryError) or getattr(error, "ierr", None) == 55  # PETSC_ERR_MEM


def _rooms(ranks: int) -> Iterator[tuple[float, int, str]]:
    """Yield each limit's free bytes, the number of ranks that share them, and its name."""
    own, machine = _sizes("proc/self/status"), _sizes("proc/meminfo")
    for kind, used, flag in (
        (resource.RLIMIT_AS, "VmSize", "v"),
        (resource.RLIMIT_DATA, "VmData", "d"),
    ):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            yield limit - own.get(used, 0), 1, f"ulimit -{flag}"
    held = ranks * own.get("RssAnon", 0)
    if megabytes := _slurm_megabytes():
        yield megabytes * 2**20 - held, ranks, "the Slurm job's --mem or --mem-per-cpu"
    for limit in _control_group_limits():
        yield limit - held, ranks, "the limit of the container or job (its cgroup)"
    if "MemAvailable" in machine:
        yield machine["MemAvailable"] + machine.get("SwapFree", 0), ranks, "this machine"
    else:
        yield os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"), ranks, "this machine"


def _slurm_megabytes() -> int:
    """Return the memory that Slurm allows on this node. 0 means all that the node has."""
    node, core, cores = (
        int(text) if (text := os.environ.get(f"SLURM_{name}", "")).isdecimal() else 0
        for name in ("MEM_PER_NODE", "MEM_PER_CPU", "CPUS_ON_NODE")
    )
    return node or core * cores


def _control_group_limits() -> Iterator[int]:
    """Find the memory limits of this process's cgroup and those above it, in version 1 or 2."""
    for line in _lines("proc/self/cgroup"):
        _, controllers, group = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            name = "memory.limit_in_bytes" if controllers else "memory.max"
            for folder in (Path(group), *Path(group).parents):
                limits = _lines(f"sys/fs/cgroup/{controllers}/{folder}/{name}")
                yield from (int(text) for text in limits if text.isdecimal())


def _sizes(file: str) -> dict[str, int]:
    rows = (line.split() for line in _lines(file))
    return {row[0].rstrip(":"): 1024 * int(row[1]) for row in rows if row[2:] == ["kB"]}


def _lines(file: str) -> list[str]:
    with suppress(OSError):
        return (_SYSTEM / file).read_text(errors="replace").splitlines()
    return []
