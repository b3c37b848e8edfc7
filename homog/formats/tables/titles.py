"""What stands above and beside a table's numbers must not change their meaning unseen."""

import re
from collections import Counter
from collections.abc import Iterable

import numpy as np

from homog.formats.limits import spell
from homog.formats.numbers import NUMBER, quoted
from homog.formats.source import Request, Source
from homog.formats.tables.cells import axis_name
from homog.formats.tables.rows import Table
from homog.formats.variables import is_permeability, is_porosity, plain_name

_THEN_A_NUMBER = (
    rf"""(?:[\s_-]?(?:by|of|is|are|values?|factor)\b)*[\s:=,;|"'(]*({NUMBER.pattern})"""
)
_FACTOR, _OFFSET, _MARKER, _COUNT = (
    re.compile(rf"(?<![a-z])(?:{words}){_THEN_A_NUMBER}", re.IGNORECASE)
    for words in (
        r"factor|mult(?:ipl[a-z]+)?|cnstnt|(?<![a-z]-)scal(?:e|ed|ing)|slope|divided?|^\W*internal",
        r"offset|intercept",
        r"no[\s_-]?data|missing|fill|null|undef(?:ined)?|blank|inactive|hnoflo",
        r"n[xyzijk]|n_?(?:col(?:umn)?|row|lay(?:er)?)s?|(?:rows|col(?:umn)?s|layers)(?=\s*[:=])",
    )
)
_SHAPE = re.compile(
    r"(?:dim(?:s|ensions?|size)?|shape)[\s:=,;(\[]*"
    r"(\d{1,10})[\sx,;*]+(\d{1,10})(?:[\sx,;*]+(\d{1,10}))?"
    r"|(?<![\d.])(\d{1,10}) ?x ?(\d{1,10})(?: ?x ?(\d{1,10}))? *(?:cells|grid|voxels)",
    re.IGNORECASE,
)
_LABEL = re.compile(
    r"rows?(labels?|n[ro]|num(ber)?|id|index|names?)?|index|idx|id|n[ro]|number|line|"
    r"cell(id)?|labels?|unnamed0|level0|zeilenbeschriftungen"
)
_LETTERS = re.compile(r"^([A-Z]{1,2}|[a-z])$")  # as a spreadsheet names its columns
_SUMMARY = re.compile(r"(grand|row)?(total|sum|mean|average|avg|median|min|max|std(ev)?|count)s?")


def check_titles(request: Request, lines: Iterable[str], source: Source) -> None:
    """Refuse a title that states a factor, an offset, a marker or another grid."""
    options = request.options
    if options.skip_rows is not None:
        return
    for number, line in enumerate(lines, 1):
        line = line[:2000]
        text = re.sub(r"(?<=\d),(?=\d)", ".", line) if ";" in line or line.count(",") == 1 else line
        factors, offsets, markers, counts = (
            [float(found.lower().replace("d", "e")) for found in pattern.findall(text)]
            for pattern in (_FACTOR, _OFFSET, _MARKER, _COUNT)
        )
        counts += [int(n) for found in _SHAPE.findall(line) for n in found if n]
        if set(factors) - {1, options.scale}:
            cause, advice = "a factor", "give it as `scale`"
        elif any(offsets):
            cause, advice = "an offset", "add it to the values"
        elif (others := set(markers) - {options.nodata}) and _holds(source, list(others)):
            cause, advice = "a marker for no data", "give it as `nodata`"
        elif not request.shape and set(counts) - {1, *source.shape}:
            cause, advice = f"another grid than {spell(source.shape)}", "give its `shape`"
        else:
            continue
        way_out = "and pass over the titles with `skip_rows`"
        raise request.error(f"{quoted(line.strip())} states {cause}; {advice}, {way_out}", number)


def _holds(source: Source, markers: list[float]) -> bool:
    return bool(np.isin(source.values[(slice(None),) * source.dimension], markers).any())


def drop_labels(table: Table) -> None:
    """Drop the row numbers that pandas and R write, and pandas' column numbers."""
    values, request = table.values, table.request
    if table.ragged or min(values.shape) < 2:
        return
    top, side, names = values[0], values[:, 0], table.titles[-1] if table.titles else []
    alike = len(set(map(_kind, names))) == 1 or all(map(is_permeability, names))
    if len(names) == len(top) - 1 > 1 and alike and _counts(side):  # as R's write.table has it
        _drop_column(table, 0)
    elif table.dialect.separator is None:
        return
    elif np.isnan(top[0]) and _counts(top[1:]) and _counts(side[1:]) and len(top) > 2:
        _drop_column(table, 0)
        table.values, table.start = table.values[1:], table.line(0)
        table.titles.append([])
    elif np.isnan(top[0]) and len(top) > 3 and _even(top[1:]) and _even(side[1:]):
        if request.options.skip_rows is None:
            cause = "the first row and column may be labels; remove them, or set `skip_rows`"
            raise request.error(f"{cause} to {table.start} if they hold cells", table.line(0))
    elif len(names) == len(top) and not names[0]:
        if _counts(side) and all(names[1:]):
            _drop_column(table, 0)
            table.titles = [names[1:]]
    elif len(top) > 2 and top[0] == 0 and not table.titles:
        numbered = _counts(top) and (values[1:] % 1 > 0).any()
        if numbered and request.options.skip_rows is None:
            cause = "0, 1, 2, ... may be column numbers or values; set `skip_rows` to 1 or 0"
            raise request.error(cause, table.line(0))


def drop_named_labels(table: Table) -> list[str]:
    """Drop a matrix's columns that are headed as labels or totals, since they hold no cells."""
    request, names, notes = table.request, _matrix_header(table), []
    delimited = table.dialect.separator is not None
    kinds = [_kind(name) for name in names]
    usual, count = Counter(reversed(kinds)).most_common(1)[0] if names else ("", 0)
    is_series = count >= max(2, len(names) - 2) and (delimited or usual not in ("", "0"))
    for column in reversed(range(len(names))):
        if is_series and kinds[column] == usual:
            continue
        name, steps = names[column], np.diff(table.values[:, column])
        is_label = _LABEL.fullmatch(plain_name(name)) or name == "#"
        ordered = len(steps) and ((steps > 0).all() or (steps < 0).all())
        counted = delimited and column == 0 and ordered and not (steps % 1).any()
        if is_label and (steps > 0).all():
            _drop_column(table, column)
            table.titles = [[]]
            notes.append(f"the column {name!r} labels the rows")
        elif is_label or is_series or counted or _SUMMARY.fullmatch(plain_name(name)):
            table.check([column])
            if request.options.skip_rows is None:
                raise request.error(
                    f"column {column + 1}, {quoted(name)}, may hold labels or totals; remove it, "
                    f"or set `skip_rows` to {table.start} if it holds cells",
                    table.start,
                )
    return notes


def _matrix_header(table: Table) -> list[str]:
    """Return a matrix's header.

    A table whose columns are chosen by name has none, since other columns do no harm there.
    """
    if table.ragged or table.request.options.variable or (width := table.values.shape[1]) < 2:
        return []
    for row in table.titles:
        named = [name for name in row if width < 9 or not _LETTERS.fullmatch(name)]
        placed = sum(axis_name(name) is not None for name in named) > 1
        known = placed or any(is_porosity(name) or is_permeability(name) for name in named)
        if (
            known
            and (len(row) == width or (len(row) > width and table.dialect.separator))
            and sum(map(bool, row)) > 1
        ):
            return []
    rows = [row for row in table.titles if len(row) >= width and all(row[1:width])]
    for row in rows if table.dialect.separator else ():
        stems = {_kind(name) for name in row[1:] if name}
        if any(row[width:]) and (len(stems) == 1 or _LABEL.fullmatch(plain_name(row[0]))):
            name = next(filter(None, row[width:]))
            raise table.request.error(f"column {quoted(name)} has no values", table.start + 1)
    rows = [row[:width] for row in rows if not any(row[width:])]
    labelled = [row for row in rows if any(_LABEL.fullmatch(plain_name(name)) for name in row)]
    return (labelled or rows or [[]])[-1]


def _kind(name: str) -> str:
    """Return what the names in a series share, as in c1, c2, c3 or A, B, C."""
    return re.sub(r"\d+", "0", plain_name(_LETTERS.sub("a", name)))


def _counts(values: np.ndarray) -> bool:
    return values[0] in (0, 1) and np.array_equal(values, values[0] + np.arange(len(values)))


def _even(values: np.ndarray) -> bool:
    steps = np.diff(values)
    return bool(len(steps) and steps[0] and np.allclose(steps, steps[0], rtol=1e-2, atol=0))


def _drop_column(table: Table, column: int) -> None:
    table.values = np.delete(table.values, column, axis=1)
    table.flaws = {c - (c > column): flaw for c, flaw in table.flaws.items() if c != column}
