"""Tables with one row a cell, placed by their order or by coordinates."""

import re
from math import prod

import numpy as np

from homog.formats.coordinates import even_widths
from homog.formats.limits import check_size, spell
from homog.formats.quantities import AREA, LENGTH, Dimension, is_unit
from homog.formats.source import Source
from homog.formats.tables.rows import Table
from homog.formats.variables import choose, on_grid, order_note, plain_name, stack

_UNIT = re.compile(r"[(\[](.{1,40})[)\]]$")
_AXIS_NAMES = {
    **{name: name for name in "xyzijk"},
    **{f"{axis}{end}": axis for axis in "xyz" for end in ("c", "coord", "center", "centre")},
    **{f"{axis}{end}": axis for axis in "ijk" for end in ("index", "idx")},
    **{"ix": "i", "iy": "j", "iz": "k", "easting": "x", "northing": "y"},
    **{"depth": "z", "elevation": "z", "layer": "k"},
    **{"col": "i", "column": "i", "row": "j", "lay": "k"},
}


def axis_name(name: str) -> str | None:
    return _AXIS_NAMES.get(plain_name(name))


def has_coordinates(values: np.ndarray, count: int) -> bool:
    """Return whether the first columns list every cell of a grid once, with values beside them."""
    rows, columns = values.shape
    if not count < columns <= count + 9 or not np.isfinite(values[:, :count]).all():
        return False
    indices, planes = zip(*(_planes(values[:, axis]) for axis in range(count)), strict=True)
    shape = [len(plane) for plane in planes]
    if prod(shape) != rows or sum(n > 1 for n in shape) < 2:
        return False
    return len(np.unique(np.ravel_multi_index(indices, shape))) == rows


def read_cells(table: Table, names: list[str]) -> Source:
    request = table.request
    names = [name or f"column {column}" for column, name in enumerate(names, 1)]
    indices, coordinates = (_placing_columns(table, names, axes) for axes in ("ijk", "xyz"))
    placing = indices or coordinates
    rows = len(table.values)
    if not placing and request.shape is None:
        cause = f"{rows:,} cells are listed with no coordinates; give the grid's `shape`"
        raise request.error(cause, table.line(0))
    axes = "".join(placing) or "xyz"[: len(request.shape or ())]
    chosen = _value_columns(table, names, axes, {*indices.values(), *coordinates.values()})
    columns, widths = table.columns(chosen), None
    if placing:
        shape, position = _place(table, list(placing.values()), bool(indices))
        parts = [np.full(shape, np.nan) for _ in columns]
        for part, column in zip(parts, columns, strict=True):
            part[position] = column
        notes = [f"one row a cell, placed by {', '.join(names[c] for c in placing.values())}"]
        if list(coordinates) == list(placing):
            widths = _widths(table.columns(list(coordinates.values())), shape)
            notes.append("the grid's corner is moved to 0" if widths else "spacing is not even")
    else:
        shape = tuple(request.shape or ())
        if rows != prod(shape):
            cause = f"the table ends after {rows:,} cells, but a grid of {spell(shape)} has"
            raise request.error(f"{cause} {prod(shape):,}; check `shape`", table.line(-1))
        parts, notes = [on_grid(column, shape) for column in columns], [order_note(shape)]
    notes.append(f"values from {', '.join(names[column] for column in chosen)}")
    source = Source(
        stack(parts),
        len(shape),
        "table",
        widths,
        notes=notes,
        variables=tuple(names),
        turns=bool(placing),
        unit=_stated_unit([names[column] for column in chosen], AREA, (1, 0, -1)),
        length_unit=_stated_unit([names[c] for c in coordinates.values()], LENGTH),
    )
    if "z" in placing and "z" in coordinates:
        sign = _downward(table, names[coordinates["z"]], coordinates["z"], indices.get("z"))
        source.down = (len(shape) - 1, sign) if sign else None
    return source


def _placing_columns(table: Table, names: list[str], axes: str) -> dict[str, int]:
    """Return the columns of indices or of coordinates, by the axis that each stands for."""
    found: dict[str, int] = {}
    for axis, name in zip("xyz", axes, strict=True):
        matches = [column for column, title in enumerate(names) if axis_name(title) == name]
        if matches:
            found[axis] = min(
                matches, key=lambda c: (names[c][0].isupper() != _upper(names, found), c)
            )
    if len(found) == 3:
        x, y, z = (table.values[:, column] for column in found.values())
        alone = len(np.unique(x + 1j * y)) == len(x)
        # With one row for each (x, y), a third column is the value, as in an XYZ file.
        if alone and (len(names) == 3 or z.min() != z.max()):
            del found["z"]
    return found if len(found) > 1 else {}


def _upper(names: list[str], found: dict[str, int]) -> bool:
    """Return whether the axes so far are capitals, to tell index k from permeability K."""
    return any(names[column][0].isupper() for column in found.values())


def _value_columns(table: Table, names: list[str], axes: str, placing: set[int]) -> list[int]:
    request = table.request
    if picked := request.options.variable:
        numbered = [str(column) for column in range(1, len(names) + 1)]
        if all(name in numbered and name not in names for name in picked):
            return choose(request, numbered)
    filled = ~np.isnan(table.values).all(axis=0)
    free = [column for column in range(len(names)) if column not in placing]
    try:
        return [free[i] for i in choose(request, [names[c] for c in free], axes)]
    except ValueError:
        numeric = [column for column in free if filled[column]]
        if picked or numeric == free:
            raise
        return [numeric[i] for i in choose(request, [names[c] for c in numeric], axes)]


def _planes(coordinate: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's plane, and the planes' positions.

    Rounding errors do not make new planes.
    """
    distinct, inverse = np.unique(coordinate, return_inverse=True)
    starts = np.append(True, np.diff(distinct) > 1e-9 * distinct[-1] - 1e-9 * distinct[0])
    return (np.cumsum(starts) - 1)[inverse], distinct[starts]


def _place(
    table: Table, columns: list[int], counted: bool
) -> tuple[tuple[int, ...], tuple[np.ndarray, ...]]:
    request, position, planes = table.request, [], []
    for column, coordinate in zip(columns, table.columns(columns), strict=True):
        bad = np.isnan(coordinate) | (counted and (coordinate % 1 > 0) | (abs(coordinate) > 2**31))
        if bad.any():
            cause = f"column {column + 1} must hold {'a cell number' if counted else 'a position'}"
            raise request.error(cause, table.line(int(bad.argmax())))
        index, plane = _planes(coordinate)
        position.append((coordinate - plane[0]).astype(int) if counted else index)
        planes.append(plane)
    shape = tuple(int(index.max()) + 1 for index in position)
    rows = len(table.values)
    if prod(shape) > rows and not request.options.allows_gaps:
        raise request.error(
            f"the table ends after {rows:,} cells, but their positions span {spell(shape)}. If "
            "they are on a grid, and cells that are left out have no data, set `nodata` to nan",
            table.line(-1),
        )
    check_size(shape, request.path)
    flat = np.ravel_multi_index(position, shape)
    order = np.argsort(flat, kind="stable")
    if (again := np.flatnonzero(np.diff(flat[order]) == 0)).size:
        first, second = (table.line(int(row)) for row in order[again[0] : again[0] + 2])
        raise request.error(f"the same cell is on line {first}", second)
    return shape, tuple(position)


def _widths(coordinates: list[np.ndarray], shape: tuple[int, ...]) -> tuple[np.ndarray, ...] | None:
    found = [even_widths(_planes(coordinate)[1]) for coordinate in coordinates]
    widths = tuple(width for width in found if width is not None)
    return widths if tuple(map(len, widths)) == shape else None


def _stated_unit(names: list[str], *dimensions: Dimension) -> str | None:
    """Return the unit in brackets that all these column names share."""
    units = {found and found[1].strip() for found in map(_UNIT.search, names)}
    unit = units.pop() if len(units) == 1 else None
    return unit if unit and is_unit(unit, *dimensions) else None


def _downward(table: Table, name: str, vertical: int, layers: int | None) -> int:
    """Return 1 if the field's last axis points down, -1 if up, and 0 if the columns do not tell."""
    sign = {"depth": 1, "elevation": -1}.get(plain_name(name), 0)
    if layers is None:
        return sign
    z, k = table.values[:, vertical], table.values[:, layers]
    with np.errstate(all="ignore"):
        rise = z[k == k.max()].mean() - z[k == k.min()].mean()
    return sign * (1 if rise > 0 else -1 if rise < 0 else 0)
