"""A clean table of numbers and spaces, read without ever holding its text."""

import re
from collections.abc import Iterable
from itertools import chain
from pathlib import Path

import numpy as np

from homog.core.errors import InputError
from homog.formats.source import Request
from homog.formats.text import read_head, read_pieces
from homog.linalg import native

_SCANNER = Path(__file__).with_name("scan.c")
_COMPILED_FROM_BYTES = 2**21  # a smaller file is not worth a run of the compiler


def read_plain(request: Request) -> np.ndarray | None:
    """Return the rows of a file of bare numbers, or None if it holds anything else."""
    options, path = request.options, request.path
    if not re.fullmatch(rb"\s*[-+.\d][-+.\deE\s]*", head := read_head(path, 4096)):
        return None
    if options.skip_rows or options.decimal == "," or has_gaps(head.decode()):
        return None
    if path.stat().st_size >= _COMPILED_FROM_BYTES and _can_compile():
        return _scan(read_pieces(path, size=2**18))
    try:
        lines = (piece.decode("ascii").split("\n") for piece in read_pieces(path))
        values = np.loadtxt(chain.from_iterable(lines), comments=None, ndmin=2)
    except InputError:
        raise
    except ValueError:
        return None
    return values if np.isfinite(values).all() else None


def has_gaps(head: str) -> bool:
    """Return whether white space alone cannot tell the entries of a tabbed table apart."""
    return "\t" in head and bool(re.search(r"\d \d|\t *\t *\S|(^|\n) *\t *\S", head))


def _can_compile() -> bool:
    try:
        native.library(_SCANNER)
    except (InputError, OSError):  # reading needs no compiler: NumPy gives the same bits
        return False
    return True


def _scan(pieces: Iterable[bytes]) -> np.ndarray | None:
    values, columns = bytearray(), np.zeros(1, np.int64)
    for piece in pieces:
        text, found = np.frombuffer(piece + b"\0", np.uint8), np.empty(len(piece) // 2 + 1)
        count = native.call(_SCANNER, "scan", text, len(piece), found, columns)
        if count < 0:
            return None
        values += found[:count].data
    return np.frombuffer(values).reshape(-1, columns[0])
