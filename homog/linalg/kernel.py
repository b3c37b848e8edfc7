"""A C file whose functions all work on one struct of numbers and NumPy arrays."""

import ctypes
import re
from functools import cache, partial
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from homog.linalg.native import library

_TYPES = {"double": ctypes.c_double, "int64_t": ctypes.c_int64}
_MEMBERS = re.compile(r"^ +(double|int64_t) ([^;]+);(?: /\* \[(.+?)\])?", re.MULTILINE)


class Kernel:
    """The struct is the file's first. A comment such as [2 links] gives an array's length.

    Arrays and functions become attributes, and `numbers` has the other members. An array that is
    not given starts as zeros; one that is given is shared with the caller if its type allows.
    """

    numbers: Any

    def __init__(self, source: Path, functions: str, **given: Any) -> None:
        struct, members = _layout(source)
        self.numbers = struct()
        for name, (kind, factors) in members.items():
            if not factors:
                setattr(self.numbers, name, given.pop(name, 0))
                continue
            size = prod(int(f) if f.isdigit() else getattr(self.numbers, f) for f in factors)
            values = given.pop(name) if name in given else np.zeros(size, kind)
            array = np.ascontiguousarray(values, kind).reshape(size)
            setattr(self, name, array)
            setattr(self.numbers, name, array.ctypes.data)
        assert not given, f"{source.name} has no {', '.join(given)}"
        for name in functions.split():
            setattr(self, name, partial(library(source)[name], ctypes.byref(self.numbers)))


@cache
def _layout(source: Path) -> tuple[type, dict[str, tuple[Any, list[str]]]]:
    text = source.read_text().partition("typedef struct {")[2].partition("}")[0]
    members = {
        name: (_TYPES[kind], length.split())
        for kind, names, length in _MEMBERS.findall(text)
        for name in re.findall(r"\w+", names)
    }
    fields = [(name, ctypes.c_void_p if sized else kind) for name, (kind, sized) in members.items()]
    return type("Struct", (ctypes.Structure,), {"_fields_": fields}), members
