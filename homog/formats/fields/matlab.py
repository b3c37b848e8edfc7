"""MATLAB files of all versions, and MRST's `rock` and `G` in them."""

from collections.abc import Mapping
from math import prod
from typing import Any

import numpy as np

from homog.formats.fields.arrays import array_source, check_real, choose_arrays
from homog.formats.fields.netcdf import open_hdf5
from homog.formats.fields.packing import Reordered
from homog.formats.limits import check_size, spell
from homog.formats.source import Request, Source
from homog.formats.text import open_unpacked
from homog.formats.variables import on_grid, order_note, stack

# MRST's columns for each component: the diagonal, or the upper triangle by rows.
_COLUMNS = {
    2: {1: [0], 2: [0, 1], 3: [0, 1, 1, 2]},
    3: {1: [0], 3: [0, 1, 2], 6: [0, 1, 2, 1, 3, 4, 2, 4, 5]},
}


def read_mat(request: Request) -> Source:
    found = _arrays(request)
    grids = [name.removesuffix("cartDims") for name in found if name.endswith("cartDims")]
    names = [
        name
        for name, array in found.items()
        if prod(array.shape) > 1 and not name.startswith(tuple(filter(None, grids)))
    ]
    names = list(found) if request.options.variable else [n for n in names if n != "cartDims"]
    chosen = choose_arrays(request, names)
    size = tuple(found[chosen[0]].shape)
    is_rock = "." in chosen[0] and chosen[0].rpartition(".")[2] in ("perm", "poro")
    is_listed = len(size) == 2 and size[1] in (1, 2, 3, 6) and size != request.shape
    grid = _grid_of(request, found, grids, size[0]) if is_listed else None
    by_rows = chosen[0] == "perm" and request.shape and prod(request.shape) == size[0]
    if len(chosen) == 1 and is_listed and (is_rock or by_rows or grid is not None):
        source = _read_rock(request, found, chosen[0], grid)
    else:
        source = array_source(request, [found[name] for name in chosen], "MATLAB")
    source.notes.insert(0, f"values from {', '.join(chosen)}")
    source.variables = tuple(names)
    return source


def _arrays(request: Request) -> dict[str, Any]:
    with open_unpacked(request.path) as stream:
        if b"MATLAB 7.3" in stream.read(20):  # HDF5, with each array's axes stored last first
            return {
                name.replace("/", "."): Reordered(
                    item, {a: range(item.shape[a]) for a in reversed(range(item.ndim))}
                )
                for name, item in open_hdf5(request).items()
                if name[0] != "#" and item.attrs.get("MATLAB_class") != b"char"
                if "MATLAB_empty" not in item.attrs and "MATLAB_sparse" not in item.parent.attrs
            }
        from scipy.io import loadmat, whosmat

        stream.seek(0)
        for _, shape, _ in whosmat(stream):
            check_size([max(n, 1) for n in shape], request.path)
        return _members(loadmat(stream))


def _members(variables: Mapping[str, Any], prefix: str = "") -> dict[str, np.ndarray]:
    """Return numeric arrays by name, those inside structs too, as in rock.perm."""
    found = {}
    for name, value in variables.items():
        if isinstance(value, np.ndarray) and not name.startswith("__"):
            if value.dtype.names and value.size == 1:
                members = {member: value[member].item() for member in value.dtype.names}
                found.update(_members(members, f"{prefix}{name}."))
            elif value.dtype.kind in "biufc" and value.size:
                found[prefix + name] = value
    return found


def _whole(request: Request, array: Any) -> np.ndarray:
    check_real(request, array.dtype)
    check_size(array.shape, request.path)
    return np.asarray(array[(slice(None),)], dtype=float)


def _grid_of(request: Request, found: dict[str, Any], grids: list[str], cells: int) -> str | None:
    """Return the prefix of the grid with as many cells."""
    fitting = {}
    for grid in grids:
        counts = _whole(request, found[f"{grid}cartDims"]).ravel()
        numbers = found.get(f"{grid}cells.indexMap")
        if cells == (counts.prod() if numbers is None else prod(numbers.shape)):
            fitting[tuple(counts)] = grid
    if len(fitting) > 1:
        return fitting.get(request.shape or ())
    return next(iter(fitting.values()), None)


def _read_rock(request: Request, found: dict[str, Any], name: str, grid: str | None) -> Source:
    rows, shape = _whole(request, found[name]), request.shape
    if grid is not None:
        counts = _whole(request, found[f"{grid}cartDims"]).ravel()
        if len(counts) not in (2, 3) or (counts % 1).any():
            raise request.error(f"{grid}cartDims is not the size of a 2D or 3D grid")
        shape = tuple(int(n) for n in counts)
        check_size((*shape, rows.shape[1]), request.path)
    elif shape is None or prod(shape) != len(rows):
        cause = f"{name} is a list of {len(rows):,} cells, and no G.cartDims has as many"
        raise request.error(f"{cause}; give the grid's `shape`")
    columns = _COLUMNS[len(shape)].get(rows.shape[1])
    if columns is None:
        raise request.error(
            f"{name} has {rows.shape[1]} columns, which is no {len(shape)}D form of MRST"
        )
    rows, notes = _effective(request, found, name, rows[:, columns], len(shape))
    if grid is not None and f"{grid}cells.indexMap" in found:
        numbers = _whole(request, found[f"{grid}cells.indexMap"]).ravel()
        if not np.isin(numbers, np.arange(prod(shape)) + 1).all() or len(set(numbers)) < len(rows):
            raise request.error(f"{grid}cells.indexMap does not number the cells of {spell(shape)}")
        listed, rows = rows, np.zeros((prod(shape), rows.shape[1]))
        rows[numbers.astype(int) - 1] = listed
        notes += [f"{len(rows) - len(listed):,} inactive cells are 0"] * (len(rows) > len(listed))
    values = stack([on_grid(column, shape) for column in rows.T])
    source = Source(values, len(shape), "MATLAB (MRST)", notes=[order_note(shape), *notes])
    if grid is not None:
        source.turns, source.down = True, (2, 1) if len(shape) == 3 else None
        if f"{grid}nodes.coords" in found:
            _set_widths(source, _whole(request, found[f"{grid}nodes.coords"]))
    return source


def _effective(
    request: Request, found: dict[str, Any], name: str, rows: np.ndarray, dimension: int
) -> tuple[np.ndarray, list[str]]:
    """Apply the rock's net-to-gross to the pores and the horizontal flow, as MRST does."""
    rock, dot, member = name.rpartition(".")
    ignored = [word.lower() for word in request.options.ignore or ()]
    for key in ("multipliers", "faultdata") if member == "perm" else ():
        arrays = (a for n, a in found.items() if n.startswith(f"{rock}{dot}{key}."))
        if key not in ignored and any((_whole(request, a) != 1).any() for a in arrays):
            raise request.error(f'{rock}{dot}{key} acts on faces; `ignore` "{key}" to do without')
    if member not in ("perm", "poro") or f"{rock}{dot}ntg" not in found or "ntg" in ignored:
        return rows, []
    net = _whole(request, found[f"{rock}{dot}ntg"]).reshape(-1, 1)
    if (net == 1).all():
        return rows, []
    if len(net) not in (1, len(rows)) or rows.shape[1] > 3:
        raise request.error(f'{rock}{dot}ntg does not fit {name}; `ignore` "ntg" to do without')
    factors = np.where([True, True, False], net, 1) if (member, dimension) == ("perm", 3) else net
    return rows * factors, [f"applied {rock}{dot}ntg"]


def _set_widths(source: Source, nodes: np.ndarray) -> None:
    planes = [np.unique(column) for column in nodes.T]
    if [len(plane) - 1 for plane in planes] == list(source.shape):
        source.widths = tuple(np.diff(plane) for plane in planes)
    else:
        source.notes.append("no cell sizes: the nodes are not those of a Cartesian grid")
