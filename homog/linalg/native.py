"""Builds a C file, once per user and kind of processor, and calls its functions."""

import ctypes
import os
import platform
import re
import tempfile
import zlib
from functools import cache
from pathlib import Path

import numpy as np

from homog.core.compilation import NEEDS_COMPILER
from homog.core.errors import InputError, SolveError
from homog.core.files import atomic_write
from homog.linalg.signatures import ARRAYS_MACRO, checked, signature

# Without fused multiply-adds, all processors give the same bits.
_FLAGS = ["-std=gnu11", "-O2", "-ffp-contract=off", "-fPIC", "-shared", f"-D{ARRAYS_MACRO}"]


def call(source: Path, function: str, *arguments: np.ndarray | int | None) -> int:
    """Call a C function, once its arguments have been checked against its signature."""
    result, parameters = signature(source, function)
    values = checked(function, parameters, arguments)
    compiled = getattr(library(source), function)
    compiled.restype = result
    return compiled(*map(ctypes.c_int64, values)) or 0


@cache
def library(source: Path) -> ctypes.CDLL:
    flags = _FLAGS + _vector_flags()
    recipe = _with_includes(source) + repr((flags, platform.system(), platform.machine())).encode()
    file = f"{source.stem}-{zlib.crc32(recipe):08x}.so"
    cache_home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    folder = Path(cache_home) / "homog"
    try:
        return ctypes.CDLL(str(folder / file))
    except OSError:
        pass
    try:
        with atomic_write(folder / file, shared=True) as draft:  # ranks may build at one time
            folder.mkdir(parents=True, exist_ok=True)
            draft.touch()
            return _build(source, flags, draft)
    except SolveError:  # a home that is read-only, full or mounted noexec
        with tempfile.TemporaryDirectory() as scratch:
            return _build(source, flags, Path(scratch) / file)


def _with_includes(source: Path) -> bytes:
    text = source.read_bytes()
    names = re.findall(rb'^#include "(.+)"', text, re.MULTILINE)
    return text + b"".join(_with_includes(source.parent / name.decode()) for name in names)


def _vector_flags() -> list[str]:
    try:
        with Path("/proc/cpuinfo").open() as lines:
            features = next((line for line in lines if line.startswith("flags")), "")
    except OSError:
        return []
    return ["-mavx2"] if "avx2" in features.split() else []


def _build(source: Path, flags: list[str], target: Path) -> ctypes.CDLL:
    import shlex
    import subprocess

    compiler = shlex.split(os.environ.get("CC") or "cc")
    try:
        command = [*compiler, *flags, str(source), "-o", str(target), "-lm"]
        subprocess.run(command, check=True, capture_output=True, text=True)
    except (OSError, subprocess.CalledProcessError) as error:
        detail = getattr(error, "stderr", None) or error
        raise InputError(
            f"{compiler[0]} could not compile {source.name}: {str(detail).strip()}\n"
            + NEEDS_COMPILER
        ) from error
    return ctypes.CDLL(str(target))
