"""Whether a table is a matrix, a list of values, or one row a cell."""

from math import prod

import numpy as np

from homog.formats.limits import spell
from homog.formats.source import Request, Source
from homog.formats.tables.cells import axis_name, has_coordinates, read_cells
from homog.formats.tables.rows import Table, read_rows
from homog.formats.tables.sheets import is_workbook
from homog.formats.tables.spe10 import recognise_spe10
from homog.formats.tables.titles import check_titles, drop_labels, drop_named_labels
from homog.formats.variables import (
    is_permeability,
    is_porosity,
    on_grid,
    order_note,
    plain_name,
    stack,
)

_TELLING_ROWS = 10  # fewer rows of labels may run through a grid by chance


def read_table(request: Request) -> Source:
    table = read_rows(request)
    if spe10 := recognise_spe10(table):
        return spe10
    drop_labels(table)
    notes = drop_named_labels(table)
    names = column_names(table)
    source = read_cells(table, names) if names else _read_unnamed(table)
    check_titles(request, table.above, source)
    source.notes += notes
    entries = "the cells of a sheet" if is_workbook(request) else table.dialect
    source.notes.insert(0, f"entries are {entries}")
    if table.titles:
        source.notes.insert(1, f"the numbers start on line {table.start + 1}")
    return source


def column_names(table: Table) -> list[str] | None:
    """Return the title row that names most columns as coordinates, properties or the `variable`."""
    wanted = [plain_name(name) for name in table.request.options.variable or ()]

    def known(row: list[str]) -> int:
        tests = (axis_name, is_permeability, is_porosity, lambda n: plain_name(n) in wanted)
        return sum(any(test(name) for test in tests) for name in row if name)

    rows = table.titles
    if table.ragged:
        if any(known(row) > 1 for row in rows[-1:]):
            raise table.request.error(table.ragged[1], table.ragged[0])
        return None
    count, width = table.values.shape
    delimited = table.dialect.separator is not None
    fitting = [row for row in rows if len(row) == width or (delimited and len(row) > width)]
    names = max(reversed(fitting), key=known, default=None)
    if names is None and rows and known(rows[-1]) == len(rows[-1]) > 1:
        cause = f"{width} entries under the {len(rows[-1])} names {', '.join(rows[-1])}"
        raise table.request.error(cause, table.line(0))
    if names is None or not known(names):
        return None
    # One word above a matrix, or words of a title that happen to be as many as the columns.
    if width > 1 and (sum(map(bool, names)) == 1 or (not delimited and 2 * known(names) < width)):
        shape = table.request.shape
        if not (wanted or (shape and prod(shape) == count)):
            return None
    while not names[-1]:
        names = names[:-1]
    if len(names) > width:
        for column in range(width, len(names)):
            table.flaws[column] = (table.start + 1, f"column {names[column]} has no values")
        table.values = np.hstack([table.values, np.full((count, len(names) - width), np.nan)])
    return names + [""] * (width - len(names))


def _read_unnamed(table: Table) -> Source:
    request, values = table.request, table.values
    shape, picked = request.shape, request.options.variable
    if table.ragged:
        table.check()
        if shape and not picked and values.size == prod(shape):
            return _listed(values, shape)
        line, cause = table.ragged
        total = f"the {values.size:,} values do not fill {spell(shape)} cells" if shape else ""
        advice = total or "give `shape` if rows are wrapped, or `skip_rows` to pass a title"
        raise request.error(f"{cause}; {advice}", line)
    rows, columns = values.shape
    if picked or not (shape and values.size == prod(shape)):
        for axes in ("xyz", "xy"):
            if has_coordinates(values, len(axes)):
                if rows < _TELLING_ROWS and not (shape or picked):
                    cause = "the first columns may be coordinates, or values of a matrix"
                    advice = f"give the grid's `shape` ({columns} {rows} for a matrix)"
                    raise request.error(f"{cause}; {advice}", table.line(0))
                return read_cells(table, [*axes, *_names(request, columns - len(axes), len(axes))])
        if picked or (shape and rows == prod(shape)):
            return read_cells(table, _names(request, columns, len(shape or "xyz")))
    table.check()
    if shape is None:
        if columns == 1 or (columns <= 10 and rows > 10 * columns):
            raise request.error(
                f"{rows:,} rows of {columns} may be a list of cells, or a matrix; give the grid's "
                f"`shape` ({columns} {rows} for a matrix)",
                table.line(0),
            )
        return _matrix(request, values)
    if tuple(shape) == (columns, rows):
        return _matrix(request, values)
    if tuple(shape) == (rows, columns) and min(shape) > 1:
        raise request.error(
            f"{rows} lines of {columns} values are a grid of {columns} x {rows}, one line for each "
            f"y, not {spell(shape)}; for one line for each x, give `transpose` and no `shape`",
            table.line(0),
        )
    if values.size == prod(shape):
        return _listed(values, shape)
    if len(shape) == 3 and values.size == 3 * prod(shape) and not request.scalar:
        parts = [on_grid(part, shape) for part in values.reshape(3, -1)]
        return Source(
            stack(parts), 3, "table", notes=["all kx, then ky, then kz", order_note(shape)]
        )
    cause = f"the table ends after {rows:,} rows of {columns}, but a grid of {spell(shape)} has"
    raise request.error(f"{cause} {prod(shape):,} cells; check `shape`", table.line(-1))


def _names(request: Request, count: int, dimension: int) -> list[str]:
    """Return what unnamed columns of values are taken for, if their number makes that plain."""
    if not (request.options.variable or request.scalar):
        axes = "xyz"[:dimension]
        if count in (dimension, 3):
            return [f"k{axis}" for axis in "xyz"[:count]]
        if count == dimension**2:
            return [f"k{a}{b}" for a in axes for b in axes]
    return [""] * count


def _matrix(request: Request, values: np.ndarray) -> Source:
    notes = ["a matrix with one line for each y, the lowest first"]
    if ".ref" in map(str.lower, request.path.suffixes) and "y" not in request.options.flip:
        notes.append("MODFLOW's first row is the northern one: `flip` y to put it at the top")
    return Source(values.T, 2, "table", notes=notes)


def _listed(values: np.ndarray, shape: tuple[int, ...]) -> Source:
    return Source(on_grid(values, shape), len(shape), "table", notes=[order_note(shape)])
