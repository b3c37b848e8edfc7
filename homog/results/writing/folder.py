"""Taking sole charge of an output folder."""

import errno
import fcntl
import logging
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, TYPE_CHECKING

from homog.core.errors import InputError
from homog.core.parallel import collective_errors
from homog.results.records import CHECKPOINT, HEADER, number_of
from homog.results.store import FolderStore

if TYPE_CHECKING:
    from mpi4py.MPI import Comm

# The header is last: while it is there, the rest is known to be ours to delete.
_OURS = ["summary.json", "series.xdmf", "wells.csv", "observations.csv", "overview.png"]
_OURS += ["budget.csv", "balance.csv", "soil.xdmf", "soil.h5"]
_OURS += ["report.html", CHECKPOINT, "steps", "meshes", "oriented", "ranks", HEADER]
_LOCK_WAIT = 2.0  # The ranks of a killed run may take this many seconds to die.


def check_free(folder: Path, may_reuse: bool) -> None:
    """Refuse a folder in which a run would replace something unasked."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file, not a folder")
    if (folder / HEADER).exists():
        if not may_reuse:
            raise InputError(
                f"{folder}: already holds a run. Continue it with --resume, "
                "replace it with --overwrite, or choose another folder"
            )
    elif taken := [name for name in _OURS if (folder / name).exists()]:
        raise InputError(f"{folder}: holds {taken[0]}, which a run would replace; choose another")


@contextmanager
def claimed(comm: "Comm", folder: Path, may_reuse: bool) -> Iterator[None]:
    """Hold the folder's lock, which the system frees however the process ends. Collective."""
    lock = None
    try:
        with collective_errors(comm):
            if comm.rank == 0:
                try:
                    folder.mkdir(parents=True, exist_ok=True)
                    lock = (folder / ".lock").open("w")
                except OSError as error:
                    raise InputError(f"{folder}: cannot write here: {error.strerror}") from None
                _acquire(lock, folder)
                check_free(folder, may_reuse)
        yield
    finally:
        if lock is not None:
            lock.close()


def _acquire(lock: IO[str], folder: Path) -> None:
    deadline = time.monotonic() + _LOCK_WAIT
    while True:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return
        except OSError as error:
            if error.errno not in (errno.EAGAIN, errno.EACCES):
                logging.getLogger("homog").warning(
                    "%s: this file system has no locks, so nothing stops a second run here", folder
                )
                return
        if time.monotonic() > deadline:
            raise InputError(f"{folder}: another run is writing here")
        time.sleep(0.05)


def clear(folder: Path) -> None:
    """Delete an earlier run's files, and no others."""
    try:
        for path in (folder / name for name in _OURS):
            if path.is_dir():
                discarded = path.with_name(path.name + ".part")
                shutil.rmtree(discarded, ignore_errors=True)
                shutil.rmtree(path.rename(discarded))
            else:
                path.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be replaced: {error.strerror}") from None


def remove_later(store: FolderStore, outputs: int, number: int) -> None:
    """Delete what lies beyond the stored step `outputs`, and the time step `number`."""
    for kind, last in (("steps", outputs), ("meshes", number)):
        for name in reversed(store.numbered_files(kind)):
            if number_of(name) > last:
                _remove([store.folder / name])
        for path in list(store.folder.glob(f"ranks/*/{kind}/*.h5")):
            if number_of(path.name) > last:
                _remove([path])
    for folder in ("steps", "meshes", "ranks"):  # drafts that a kill left
        _remove(list((store.folder / folder).rglob("*.h5.part")))


def remove_checkpoint(folder: Path, rank: int, successor: str = "", sweep: bool = False) -> None:
    """Remove the checkpoint; or if it has a `successor`, only the ranks' files of earlier ones.

    With `sweep`, rank 0 also looks for those of ranks that the run no longer has.
    """
    stale = [] if successor or rank else [folder / CHECKPOINT]
    parts = folder.glob(f"ranks/{'*' if sweep and not rank else rank}/checkpoint.*.h5")
    _remove(stale + [path for path in parts if path.name != successor])


def _remove(paths: list[Path]) -> None:
    for path in paths:
        with suppress(OSError):  # a file that stays is out of date, and known to be
            path.unlink()
