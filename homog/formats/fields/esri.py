"""ESRI ASCII rasters: a header of names and numbers, then the rows from north to south."""

import re

import numpy as np

from homog.formats.coordinates import degrees_to_metres, warn
from homog.formats.fields.maps import Band, apply_band, projection_unit
from homog.formats.limits import check_size
from homog.formats.numbers import last_line, parse_runs, quoted, to_float
from homog.formats.source import Request, Source
from homog.formats.text import read_text

_KEYS = "ncols|nrows|[xy]ll(?:corner|center)|cellsize|dx|dy|nodata(?:_value)?"
_HEADER = re.compile(rf"\s*({_KEYS})[ \t]+(\S+)", re.IGNORECASE | re.ASCII)
_NAN_STANDIN = "-1.7e308"


def read_esri(request: Request) -> Source:
    text = read_text(request.path).replace(",", ".")  # ArcGIS writes the locale's decimal mark
    if re.search(r"nodata\w*\s+-?nan", text[:1000], re.IGNORECASE) or request.options.allows_gaps:
        text = re.sub(r"-?\bnan\b", _NAN_STANDIN, text, flags=re.IGNORECASE)
    header: dict[str, float] = {}
    end, line = 0, 1
    while found := _HEADER.match(text, end):
        key, value, end = found[1].lower(), to_float(found[2]), found.end()
        line += found[0].count("\n")
        whole = key in ("ncols", "nrows")
        positive = whole or key in ("cellsize", "dx", "dy")
        if value is None or (positive and value <= 0) or (whole and value % 1):
            raise request.error(f"{quoted(found[2])} is not a valid {key}", line)
        if header.setdefault(key.removesuffix("_value"), value) != value:
            raise request.error(f"{key} is given twice", line)
    for key in ("ncols", "nrows"):
        if key not in header:
            raise request.error(f"the ESRI header has no {key}", line)
    columns, rows = int(header["ncols"]), int(header["nrows"])
    check_size((columns, rows), f"{request.path}, line 1")
    values, counts = parse_runs(text[end:], request.path, line)
    if counts.sum(dtype=int) != columns * rows or np.isnan(values).any():
        cause = f"the file ends after {counts.sum(dtype=int):,} values, not {columns} x {rows}"
        raise request.error(cause, last_line(text))
    sizes = [header.get(key, header.get("cellsize")) for key in ("dx", "dy")]
    source = Source(
        np.repeat(values, counts).reshape(rows, columns)[::-1].T,
        2,
        "ESRI ASCII",
        widths=None if None in sizes else (np.full(columns, sizes[0]), np.full(rows, sizes[1])),
        nodata=(header.get("nodata", -9999.0), float(_NAN_STANDIN)),
        notes=["the first row is the northern one, at the highest y; the corner is moved to 0"],
    )
    apply_band(request, source, Band.from_gdal(request, 0))
    if source.widths:
        _set_length_unit(request, source, header, source.widths[1])
    return source


def _set_length_unit(
    request: Request, source: Source, header: dict[str, float], heights: np.ndarray
) -> None:
    source.length_unit = projection_unit(request, source)
    west, south = (header.get(f"{a}llcorner", header.get(f"{a}llcenter", 0)) for a in "xy")
    on_the_globe = 0 < abs(west) <= 360 and 0 < abs(south) <= 90 and heights[0] < 0.1
    if source.length_unit == "deg":
        degrees_to_metres(request, source, south + heights.sum() / 2)
    elif on_the_globe and not (source.length_unit or request.options.length_unit):
        warn(request, source, "the cell sizes may be in degrees; if not, give `length_unit`")
