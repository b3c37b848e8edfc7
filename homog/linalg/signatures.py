"""What a C file declares of its arrays, so that NumPy never hands it memory of another kind.

A function's parameters are `int64_t`, or arrays. An array that is written `double values[nodes]`
must also have that many entries, and one that is written as a pointer may be None. A struct
declares its arrays with the macro `ARRAYS(type, length, *first, *second, ...)`.
"""

import ctypes
import re
from collections.abc import Mapping, Sequence
from functools import cache
from math import prod
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

ARRAYS_MACRO = "ARRAYS(type,length,...)=type __VA_ARGS__"
_DTYPES = {
    "double": np.float64,
    "float": np.float32,
    "int64_t": np.int64,
    "int32_t": np.int32,
    "uint8_t": np.uint8,
    "char": np.uint8,
}
_STRUCT = np.uint64  # A struct of sizes and pointers is passed as an array of 64-bit words.
_RESULTS = {"void": None, "int": ctypes.c_int, "int64_t": ctypes.c_int64}
_PARAMETER = re.compile(r"(const )?(\w+) (\*)?(\w+)(?:\[(.+)\])?")


class Declaration(NamedTuple):
    """One parameter of a function, or one member of a struct."""

    name: str
    dtype: np.dtype
    is_array: bool
    factors: tuple[str, ...] = ()  # Their product is the array's length, where that is declared.
    is_written: bool = False

    def length(self, sizes: Mapping[str, Any]) -> int:
        return prod(int(f) if f.isdigit() else sizes[f] for f in self.factors)


@cache
def signature(source: Path, function: str) -> tuple[Any, list[Declaration]]:
    """Return the ctypes result and the parameters of a function that the file defines."""
    found = re.search(rf"^(\w+) {function}\(([^)]*)\)", _code(source), re.MULTILINE)
    if found is None:
        raise TypeError(f"{source.name} defines no function {function}")
    parameters = []
    for text in found[2].split(","):
        parts = _PARAMETER.fullmatch(" ".join(text.split()))
        if parts is None or not (parts[3] or parts[5] or parts[2] == "int64_t"):
            raise TypeError(f"{function}: '{text.strip()}' is neither an int64_t nor an array")
        const, kind, star, name, length = parts.groups()
        dtype = np.dtype(_DTYPES.get(kind, _STRUCT))
        is_array = bool(star or length)
        parameters.append(Declaration(name, dtype, is_array, _factors(length or ""), not const))
    return _RESULTS[found[1]], parameters


def checked(function: str, parameters: list[Declaration], arguments: Sequence[Any]) -> list[int]:
    """Return the integers and addresses to pass, or raise TypeError if an argument does not fit."""
    if len(arguments) != len(parameters):
        raise TypeError(f"{function} takes {len(parameters)} arguments, not {len(arguments)}")
    given = {parameter.name: value for parameter, value in zip(parameters, arguments, strict=True)}
    values = []
    for parameter, value in zip(parameters, arguments, strict=True):
        if not parameter.is_array:
            values.append(value.__index__())
        elif value is None and not parameter.factors:
            values.append(0)
        elif fault := _fault(parameter, value, given):
            raise TypeError(f"{function}: {parameter.name} {fault}")
        else:
            values.append(value.ctypes.data)
    return values


def _fault(parameter: Declaration, value: Any, sizes: Mapping[str, Any]) -> str | None:
    if not isinstance(value, np.ndarray) or value.dtype != parameter.dtype:
        return f"must be an array of {parameter.dtype}, not {getattr(value, 'dtype', value)}"
    if not value.flags.c_contiguous:
        return "must be contiguous"
    if parameter.is_written and not value.flags.writeable:
        return "must be writeable"
    if parameter.factors and value.size < parameter.length(sizes):
        return f"must have {parameter.length(sizes)} entries, not {value.size}"
    return None


@cache
def struct_members(source: Path) -> list[Declaration]:
    """Return the members of the first struct that the file defines."""
    body = _code(source).partition("typedef struct {")[2].partition("}")[0]
    members = []
    for statement in filter(None, map(str.strip, body.split(";"))):
        if is_array := statement.startswith("ARRAYS("):
            kind, length, names = statement.removeprefix("ARRAYS(").split(",", 2)
        else:
            (kind, names), length = statement.split(maxsplit=1), ""
            if "*" in names:
                raise TypeError(f"{source.name}: declare {names} with ARRAYS")
        for name in re.findall(r"\w+", names):
            members.append(Declaration(name, np.dtype(_DTYPES[kind]), is_array, _factors(length)))
    return members


def _factors(length: str) -> tuple[str, ...]:
    return tuple(factor.strip() for factor in length.split("*") if factor.strip())


def _code(source: Path) -> str:
    return re.sub(r"/\*.*?\*/", "", source.read_text(), flags=re.DOTALL)
