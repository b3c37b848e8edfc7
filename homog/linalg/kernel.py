"""A C file whose functions all work on one struct of numbers and NumPy arrays."""

import ctypes
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from homog.linalg.native import library
from homog.linalg.signatures import struct_members


class Kernel:
    """The file's first struct, filled with the `given` members, and the named `functions`.

    Arrays and functions become attributes, and `numbers` has the other members. An array that is
    not given starts as zeros; one that is given is shared with the caller if its type allows.
    Types and lengths are checked here, once, so that the calls need no check of their own.
    """

    numbers: Any

    def __init__(self, source: Path, functions: str, **given: Any) -> None:
        self.numbers, sizes = _struct(source)(), dict(given)
        for member in struct_members(source):
            if not member.is_array:
                setattr(self.numbers, member.name, given.pop(member.name, 0))
                continue
            size = member.length(sizes)
            values = given.pop(member.name) if member.name in given else np.zeros(size)
            array = np.ascontiguousarray(values, member.dtype).reshape(size)
            setattr(self, member.name, array)
            setattr(self.numbers, member.name, array.ctypes.data)
        if given:
            raise TypeError(f"{source.name} has no {', '.join(given)}")
        for name in functions.split():
            setattr(self, name, partial(library(source)[name], ctypes.byref(self.numbers)))


@cache
def _struct(source: Path) -> type:
    fields = [
        (m.name, ctypes.c_void_p if m.is_array else np.ctypeslib.as_ctypes_type(m.dtype))
        for m in struct_members(source)
    ]
    return type("Struct", (ctypes.Structure,), {"_fields_": fields})
