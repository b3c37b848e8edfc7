"""GSLIB and SGeMS text: a title, the number of variables, their names, and one row a cell."""

import re
from dataclasses import replace
from math import prod

import numpy as np

from homog.formats.limits import check_size, spell
from homog.formats.numbers import to_float
from homog.formats.source import Request, Source
from homog.formats.tables.cells import read_cells
from homog.formats.tables.rows import read_rows
from homog.formats.text import read_text
from homog.formats.variables import choose_realisation

SGEMS_NODATA = -9966699.0
_COUNT = re.compile(r" *(\d{1,4})(?:\s+(.*))?", re.ASCII)
_PETREL_SUFFIX = re.compile(r"\s+unit\d*\s+scale\d*$")
_TITLE_SHAPE = re.compile(
    r"^\s*(\d{1,10})\s+(\d{1,10})\s+(\d{1,10})(?![\d.])|(\d{1,10}) ?x ?(\d{1,10}) ?x ?(\d{1,10})"
)


def read_gslib(request: Request) -> Source:
    text = read_text(request.path)
    title, second, _ = [*text[: 2**16].split("\n", 2), "", ""][:3]
    count = _COUNT.fullmatch(second)
    if not count or not int(count[1]):
        raise request.error("a GSLIB file has the number of its variables here", 2)
    start = 2 + int(count[1])
    names = [name.strip() for name in text[: 2**20].split("\n", start)[2:start]]
    extra = [to_float(word) for word in (count[2] or "").split()]
    shape = _stated_shape(title, extra)
    if shape:
        check_size(shape, f"{request.path}, line {2 if len(extra) > 2 else 1}")
        if shape[2] == 1 and request.dimension != 3:
            shape = shape[:2]
        # SGeMS titles are free text, so the user's `shape` may correct one.
        given = request.options.shape
        shape = given if given and len(extra) < 3 and prod(given) != prod(shape) else shape
    options = request.options.model_copy(
        update={"skip_rows": start, "shape": shape or request.options.shape}
    )
    table = read_rows(replace(request, options=options), text)
    if table.ragged:
        raise request.error(table.ragged[1], table.ragged[0])
    if table.values.shape[1] != len(names):
        cause = f"{table.values.shape[1]} entries, but line 2 announces {len(names)} variables"
        raise request.error(cause, table.line(0))
    cells = prod(table.request.shape or (len(table.values),))
    fields = len(table.values) // cells if len(table.values) % cells == 0 else 1
    if len(extra) > 9 and extra[9] and extra[9] > fields and len(table.values) % cells == 0:
        cause = f"the file ends after {fields} of the {extra[9]:g} realisations on line 2"
        raise request.error(cause, table.line(-1))
    hint = "" if shape else f" of {spell(request.shape or ())} cells, if `shape` is right"
    if (index := choose_realisation(request, fields, hint)) or fields > 1:
        table.values = table.values[index * cells : (index + 1) * cells]
        table.skipped = index * cells
    source = read_cells(table, [_PETREL_SUFFIX.sub("", name) for name in names])
    if title.lstrip().upper().startswith("PETREL") and source.turns and source.dimension == 3:
        source.down = source.down or (2, 1)  # Petrel counts layers from the top
    source.z_is_usually_up = source.dimension == 3
    source.format, source.nodata = "GSLIB/SGeMS", (SGEMS_NODATA,)
    sizes = [size for size in extra[6:9] if size and size > 0]
    if len(sizes) == 3 and source.widths is None:
        source.widths = tuple(np.full(n, w) for n, w in zip(source.shape, sizes, strict=False))
    return source


def _stated_shape(title: str, extra: list[float | None]) -> tuple[int, ...] | None:
    counts = [int(n) for n in extra[:3] if n is not None and n.is_integer()]
    if len(counts) == 3:
        return tuple(counts)
    found = _TITLE_SHAPE.search(title)
    return tuple(int(n) for n in found.groups() if n) if found else None
