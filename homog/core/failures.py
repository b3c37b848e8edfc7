"""Ending a parallel job in which some ranks have failed, and the others cannot know it."""

import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from homog.core.errors import HomogError

if TYPE_CHECKING:
    from mpi4py.MPI import Comm

_WAIT = 3.0  # The other ranks get this many seconds to fail too.


@contextmanager
def abort_unless_all_fail(comm: "Comm | None") -> Iterator[None]:
    """Let an exception pass only if every rank has one; else show it and end them all. Collective.

    The others would wait for ever in their next collective call, and this rank in its clean-up.
    So this must be inside whatever cleans up collectively.
    """
    if comm is None or comm.size == 1:
        yield
        return
    apart = comm.Dup()  # the others may be inside a collective call on `comm`
    try:
        yield
    except BaseException as error:
        all_failed, deadline = apart.Ibarrier(), time.monotonic() + _WAIT
        while not all_failed.Test():
            if time.monotonic() > deadline:
                _abort(comm, error)
            time.sleep(0.002)
        raise
    finally:
        apart.Free()


def _abort(comm: "Comm", error: BaseException) -> None:
    expected = isinstance(error, HomogError)
    text = f"{error}\n" if expected else "\n" + "".join(traceback.format_exception(error))
    print(f"homog: rank {comm.rank} failed: {text}", end="", file=sys.stderr, flush=True)
    time.sleep(0.2)  # a launcher drops what it has not yet passed on
    comm.Abort(error.exit_status if isinstance(error, HomogError) else 1)
