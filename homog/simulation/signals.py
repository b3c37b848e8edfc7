"""Stopping all ranks at the same point when any of them is told to stop."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from mpi4py import MPI

from homog.core.errors import Interrupted


@contextmanager
def stop_requests(comm: MPI.Comm) -> Iterator[Callable[[], None]]:
    """Yield a collective function that raises Interrupted once SIGINT or SIGTERM has come."""
    received = 0

    def note(number: int, _: Any) -> None:
        nonlocal received
        received = number

    def poll() -> None:
        if number := comm.allreduce(received, op=MPI.MAX) if comm.size > 1 else received:
            raise Interrupted(f"stopped by {signal.Signals(number).name}", number)

    may_handle = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if may_handle else ()
    handlers = {number: signal.signal(number, note) for number in numbers}
    try:
        yield poll
    finally:
        for number, handler in handlers.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
