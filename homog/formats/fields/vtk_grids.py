"""VTK's images and rectilinear grids, legacy and XML, by way of the VTK library."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from math import prod
from typing import Any

import numpy as np

from homog.formats.coordinates import even_widths
from homog.formats.limits import check_size, spell
from homog.formats.source import Request, Source
from homog.formats.text import read_bytes, read_text
from homog.formats.variables import choose, on_grid, stack

_KINDS = {
    b"STRUCTURED_POINTS": "StructuredPoints",
    b"RECTILINEAR_GRID": "RectilinearGrid",
    b"IMAGEDATA": "XMLImageData",
    b"RECTILINEARGRID": "XMLRectilinearGrid",
}
_SYMMETRIC = [0, 3, 5, 3, 1, 4, 5, 4, 2]  # VTK stores xx, yy, zz, xy, yz, xz


def read_vtk(request: Request) -> Source:
    grid = _load(request)
    from vtkmodules.util.numpy_support import vtk_to_numpy

    arrays = {
        array.GetName() or "values": (vtk_to_numpy(array), on_points)
        for on_points, data in ((True, grid.GetPointData()), (False, grid.GetCellData()))
        for array in filter(None, map(data.GetArray, range(data.GetNumberOfArrays())))
    }
    if "vtkGhostType" in arrays and arrays.pop("vtkGhostType")[0].any():
        raise request.error("the grid has hidden or ghost cells (vtkGhostType); give them a value")
    first, last = (np.array(grid.GetExtent()[end::2]) for end in (0, 1))
    if grid.IsA("vtkImageData"):
        matrix = [grid.GetDirectionMatrix().GetElement(*ij) for ij in np.ndindex(3, 3)]
        if not np.allclose(np.abs(matrix), np.eye(3).ravel()):
            raise request.error("the image's Direction turns its axes; resample it")
        spacing = np.multiply(grid.GetSpacing(), matrix[::4])
        points = [step * np.arange(n + 1) for step, n in zip(spacing, last - first, strict=True)]
    else:
        spacing = None
        points = [vtk_to_numpy(getattr(grid, f"Get{a}Coordinates")()) for a in "XYZ"]
    dimension = 2 if len(points[2]) == 1 and request.dimension != 3 else 3
    names = list(arrays)
    chosen = [names[index] for index in choose(request, names, "xyz"[:dimension])]
    on_points = arrays[chosen[0]][1]
    shape = [max(1, len(axis) - (not on_points)) for axis in points[:dimension]]
    parts = []
    for name in chosen:
        values, same = arrays[name][0], arrays[name][1] == on_points
        if not same or len(values) != prod(shape) or (values.ndim > 1 and len(chosen) > 1):
            raise request.error(f"{name} is not one value for each of {spell(shape)} cells")
        columns = values.reshape(len(values), -1).T
        parts += [
            on_grid(c, shape) for c in (columns[_SYMMETRIC] if len(columns) == 6 else columns)
        ]
    backwards, widths = [], []
    for axis, positions in enumerate(points[:dimension]):
        steps = np.diff(positions.astype(float))
        if not ((steps > 0).all() or (steps < 0).all()) or not np.isfinite(steps).all():
            raise request.error(f"the {'xyz'[axis]} coordinates neither ascend nor descend")
        backwards += [axis] * bool((steps < 0).any())
        if spacing is not None:
            widths.append(np.full(shape[axis], abs(spacing[axis])) if spacing[axis] else None)
        elif on_points or not len(steps):
            widths.append(even_widths(positions))
        else:
            widths.append(abs(steps)[:: -1 if axis in backwards else 1])
    values = stack([np.flip(part, tuple(backwards)) for part in parts])
    notes = [f"values from {', '.join(chosen)}", *["each point is a cell's centre"] * on_points]
    source = Source(values, dimension, "VTK", notes=notes, variables=tuple(names), turns=True)
    if all(width is not None for width in widths):
        source.widths = tuple(width for width in widths if width is not None)
    return source


def _load(request: Request) -> Any:
    content = read_bytes(request.path)
    if not re.search(rb"(?im)^\s*BINARY\s*$|<AppendedData", content[: 2**16]):
        content = read_text(request.path).lstrip().encode()
    found = re.search(rb"""(?im)^\s*DATASET\s+(\w+)|<VTKFile[^>]*\stype=["'](\w+)""", content)
    stated = found[found.lastindex or 0] if found else b"not stated"
    if not (kind := _KINDS.get(stated.upper())):
        cause = f"the VTK dataset is {stated.decode()}, not an image or a rectilinear grid"
        raise request.error(f"{cause}; in ParaView, use Resample To Image")
    if counts := re.search(rb"(?im)^\s*DIMENSIONS((?:\s+-?\d{1,18}){3})", content):
        check_size([int(n) for n in counts[1].split()], request.path)
    if ends := re.search(rb"""WholeExtent=["']((?:\s*-?\d{1,18}\b){6})""", content):
        check_size(np.diff([int(n) for n in ends[1].split()])[::2] + 1, request.path)
    try:
        from vtkmodules import vtkIOLegacy, vtkIOXML
        from vtkmodules.util.numpy_support import numpy_to_vtk
        from vtkmodules.vtkCommonCore import VTK_CHAR
    except ImportError:
        raise request.error('reading VTK files needs an extra: pip install "homog[vtk]"') from None
    reader = getattr(vtkIOXML if "XML" in kind else vtkIOLegacy, f"vtk{kind}Reader")()
    reader.ReadFromInputStringOn()
    if "XML" in kind:
        reader.SetInputString(content)
    else:
        reader.SetInputArray(numpy_to_vtk(np.frombuffer(content, np.int8), True, VTK_CHAR))
        for attribute in ("Scalars", "Vectors", "Tensors", "Fields"):
            getattr(reader, f"ReadAll{attribute}On")()
    with _messages() as messages:
        reader.Update()
    if text := messages.GetOutput().strip():
        cause = re.sub(r"^\w+ \(0x\w+\): ", "", [*text.split("\n"), ""][1]) or text
        raise request.error(f"the VTK file is damaged or cut short ({cause[:200]})")
    return reader.GetOutput()


@contextmanager
def _messages() -> Iterator[Any]:
    """Catch VTK's messages.

    It prints its errors and goes on with what it has, which would give wrong values.
    """
    from vtkmodules.vtkCommonCore import vtkLogger, vtkOutputWindow, vtkStringOutputWindow

    before, window = vtkOutputWindow.GetInstance(), vtkStringOutputWindow()
    verbosity = vtkLogger.GetCurrentVerbosityCutoff()
    vtkOutputWindow.SetInstance(window)
    vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_OFF)
    try:
        yield window
    finally:
        vtkOutputWindow.SetInstance(before)
        vtkLogger.SetStderrVerbosity(verbosity)
