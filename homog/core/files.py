"""Writing files: the check beforehand, and the write that is whole or not at all."""

import os
import uuid
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from homog.core.errors import InputError, SolveError


def check_destination(
    path: Path, suffixes: Collection[str], overwrite: bool, inputs: Sequence[Path] = ()
) -> None:
    """Refuse, before any work is done, an output file that cannot or must not be written."""
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{path}: the name must end in one of {', '.join(suffixes)}")
    if not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
        raise InputError(f"{path}: there is no folder {path.parent} that can be written to")
    if path.is_dir():
        raise InputError(f"{path} is a folder")
    if path.exists():
        if any(source.exists() and path.samefile(source) for source in inputs):
            raise InputError(f"{path} is an input; choose another name")
        if not overwrite:
            raise InputError(f"{path} exists already; add --overwrite to replace it")


@contextmanager
def atomic_write(path: Path, advice: str = "", shared: bool = False) -> Iterator[Path]:
    """Yield the path of a draft, which takes the name `path` if the body succeeds.

    An OSError becomes a SolveError that ends with `advice`. The draft that a kill leaves is
    reused by the next write, unless the path is `shared` with other processes.
    """
    draft = path.with_name(f".{uuid.uuid4().hex}.part" if shared else f"{path.name}.part")
    try:
        yield draft
        draft.replace(path)
    except OSError as error:
        cause = f"cannot write {path}: {error.strerror or error}"
        raise SolveError(f"{cause}. {advice}" if advice else cause) from None
    finally:
        with suppress(OSError):
            draft.unlink()
