"""NumPy files, and any array without named axes: indexed [i, j, k]. No pickle is loaded."""

import io
import zipfile
from math import prod
from typing import IO, Any

import numpy as np

from homog.formats.limits import MAX_CELLS, check_size, spell
from homog.formats.source import Request, Source
from homog.formats.text import unpacked
from homog.formats.variables import choose, on_grid, order_note, stack


def read_npy(request: Request) -> Source:
    file = unpacked(request.path)
    if isinstance(file, io.BytesIO):
        return array_source(request, [_load_npy(request, file)], "NumPy array")
    with file.open("rb") as stream:
        check_size(_npy_shape(request, stream), file, 9 * MAX_CELLS)
    return array_source(request, [np.load(file, mmap_mode="r", allow_pickle=False)], "NumPy array")


def _npy_shape(request: Request, stream: IO[bytes]) -> tuple[int, ...]:
    old = np.lib.format.read_magic(stream) == (1, 0)
    read = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
    shape, _, dtype = read(stream)
    check_real(request, dtype)
    return shape


def _load_npy(request: Request, stream: IO[bytes]) -> np.ndarray:
    check_size(_npy_shape(request, stream), request.path)
    stream.seek(0)
    return np.lib.format.read_array(stream, allow_pickle=False)


def check_real(request: Request, dtype: np.dtype) -> None:
    if dtype.hasobject:
        raise request.error("the array holds pickled Python objects, which are never loaded")
    if dtype.kind not in "biuf":
        raise request.error(f"the array holds {dtype}, not real numbers")


def read_npz(request: Request) -> Source:
    with zipfile.ZipFile(unpacked(request.path)) as archive:
        members = archive.namelist()
        names = [member.removesuffix(".npy") for member in members if member.endswith(".npy")]
        if not names:
            sheet = any(member.startswith("xl/") or member == "content.xml" for member in members)
            advice = (
                "a spreadsheet; save it as .xlsx or CSV"
                if sheet
                else "a zip archive; unpack it first"
            )
            raise request.error(f"this is {advice}")

        def load(name: str) -> np.ndarray:
            with archive.open(f"{name}.npy") as stream:
                return _load_npy(request, stream)

        chosen = choose_arrays(request, names)
        source = array_source(request, [load(name) for name in chosen], "NumPy archive")
    source.notes.insert(0, f"values from {', '.join(chosen)}")
    source.variables = tuple(names)
    return source


def choose_arrays(request: Request, names: list[str], axes: str | None = None) -> list[str]:
    count = request.dimension or (3 if any(name[-1] in "zZ" for name in names) else 2)
    return [names[index] for index in choose(request, names, axes or "xyz"[:count])]


def array_source(request: Request, parts: list[Any], format: str) -> Source:
    size, shape = tuple(parts[0].shape), request.shape
    for part in parts:
        check_real(request, part.dtype)
        if tuple(part.shape) != size:
            raise request.error(f"the variables differ in size: {spell(size)}, {spell(part.shape)}")
    check_size(size, request.path, 9 * MAX_CELLS)
    if shape and len(size) in (1, 2) and size != tuple(shape) and prod(shape) in size:
        check_size(size, request.path)
        rows = [np.asarray(part[(slice(None),) * len(size)]) for part in parts]
        rows = [row.T if size[0] != prod(shape) else row for row in rows]
        columns = [column for row in rows for column in row.reshape(prod(shape), -1).T]
        if len(columns) <= 9:
            values = stack([on_grid(column, shape) for column in columns])
            return Source(values, len(shape), format, notes=[order_note(shape)])
    if len(size) < 2 or (len(size) == 2 and size[1] <= 3 and size[0] > 1000 and not shape):
        cause = f"the array of {spell(size) or 'one value'} is a list of cells"
        raise request.error(f"{cause}; give a `shape` with as many")
    dimension = len(size) if len(parts) > 1 or request.scalar else _dimension(request, size)
    if dimension > 3:
        raise request.error(
            f"an array of {spell(size)} is not one number a cell of a 2D or 3D grid"
        )
    check_size(size[:dimension], request.path, MAX_CELLS)
    return Source(
        stack(parts), dimension, format, notes=["the array is indexed [i, j, k], x first"]
    )


def _dimension(request: Request, size: tuple[int, ...]) -> int:
    """Return how many of a permeability's axes are the grid's; the others are tensor components."""
    readings = [d for d in (2, 3) if len(size) >= d and size[d:] in ((), (d,), (d, d))]
    if not readings:
        raise request.error(
            f"an array of {spell(size)} is no field: expected a 2D or 3D grid, and after it "
            "nothing, one value an axis, or a square tensor"
        )
    if len(readings) == 1:
        return readings[0]
    if request.dimension or request.verbatim:
        return request.dimension or 3
    raise request.error(
        f"an array of {spell(size)} may be two layers, or kx and ky of a 2D grid; give its `shape`"
    )
