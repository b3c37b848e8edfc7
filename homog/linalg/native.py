"""Builds a C file, once per user and kind of processor, and loads it."""

import ctypes
import os
import platform
import zlib
from functools import cache
from pathlib import Path

from homog.core.errors import InputError

# Without fused multiply-adds, all processors give the same bits.
_FLAGS = ["-std=gnu11", "-O2", "-ffp-contract=off", "-fPIC", "-shared"]


@cache
def library(source: Path) -> ctypes.CDLL:
    flags = _FLAGS + _vector_flags()
    recipe = source.read_bytes() + repr((flags, platform.system(), platform.machine())).encode()
    file = f"{source.stem}-{zlib.crc32(recipe):08x}.so"
    cache_home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    folder = Path(cache_home) / "homog"
    try:
        return ctypes.CDLL(str(folder / file))
    except OSError:
        pass
    try:
        folder.mkdir(parents=True, exist_ok=True)
        return _build(source, flags, folder, file)
    except OSError:  # a home that is read-only, full or mounted noexec
        return _build(source, flags, None, None)


def _vector_flags() -> list[str]:
    try:
        with Path("/proc/cpuinfo").open() as lines:
            features = next((line for line in lines if line.startswith("flags")), "")
    except OSError:
        return []
    return ["-mavx2"] if "avx2" in features.split() else []


def _build(source: Path, flags: list[str], folder: Path | None, keep_as: str | None) -> ctypes.CDLL:
    import shlex
    import subprocess
    import tempfile

    compiler = shlex.split(os.environ.get("CC") or "cc")
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        built = Path(scratch) / "kernel.so"
        try:
            command = [*compiler, *flags, str(source), "-o", str(built)]
            subprocess.run(command, check=True, capture_output=True, text=True)
        except (OSError, subprocess.CalledProcessError) as error:
            detail = getattr(error, "stderr", None) or error
            raise InputError(
                f"{compiler[0]} could not compile {source.name}: {str(detail).strip()}\n"
                "homog needs a C compiler, as FEniCSx does: install gcc or clang, or set CC."
            ) from error
        loaded = ctypes.CDLL(str(built))
        if folder and keep_as:
            built.replace(folder / keep_as)  # atomic, so ranks may build at the same time
        return loaded
