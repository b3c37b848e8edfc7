"""Compiling forms wherever that is possible, and saying why where it is not."""

import os
import shlex
import shutil
import sysconfig
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from homog.core.errors import InputError

if TYPE_CHECKING:
    from mpi4py.MPI import Comm

Compiled = TypeVar("Compiled")
NEEDS_COMPILER = "homog needs a C compiler, as FEniCSx does: install gcc or clang, or set CC."


def compile_with(comm: "Comm", build: Callable[[dict[str, Any]], Compiled]) -> Compiled:
    """Call `build` with DOLFINx's `jit_options`. Collective.

    A cache that cannot be written may still hold the form. If not, a temporary folder serves.
    """
    from cffi import VerificationError
    from dolfinx.jit import get_options

    folder = Path(get_options()["cache_dir"])
    # On several ranks, DOLFINx turns any failure into a RuntimeError on all.
    failures = (OSError, RuntimeError, VerificationError)
    try:
        try:
            return build({})
        except failures:
            if comm.bcast(_is_writable(folder)):
                raise
        return build({"cache_dir": _scratch().name})
    except failures as error:
        raise InputError(comm.bcast(_cause(error, folder))) from error


@cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="homog-forms-")


def _is_writable(folder: Path) -> bool:
    try:
        with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
            return probe.write(bytes(2**16)) == 2**16
    except OSError:
        return False


def _cause(error: Exception, folder: Path) -> str:
    compiler = shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc")[0]
    if not shutil.which(compiler):
        return f"{compiler} could not compile the forms: there is no such program\n{NEEDS_COMPILER}"
    if "timed out" in str(error):
        return f"a job that was killed while compiling has left the forms locked; delete {folder}"
    return (
        f"{compiler} could not compile the forms: {error}\nThat needs a C compiler, Python's "
        "headers (apt install python3-dev), and a folder that allows programs: XDG_CACHE_HOME."
    )
