"""What GIS programs store with a raster: its place, its unit of length, a scale and an offset."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self
from xml.etree import ElementTree

import numpy as np

from homog.formats.coordinates import degrees_to_metres, set_spacing, warn
from homog.formats.fields.packing import rescale
from homog.formats.numbers import to_float
from homog.formats.quantities import is_unit
from homog.formats.source import Request, Source
from homog.formats.text import read_text

_PIXEL_SCALE, _TIE_POINTS, _TRANSFORMATION, _GEO_KEYS = 33550, 33922, 34264, 34735
_MODEL, _GEOGRAPHIC, _PROJECTED, _LINEAR_UNIT = 1024, 2048, 3072, 3076
_LENGTH_UNITS = {9001: "m", 9002: "ft", 9003: "ftUS", 9036: "km"}
_WEB_MERCATOR = 3857


@dataclass
class Band:
    scale: float = 1.0
    offset: float = 0.0
    nodata: float | None = None
    unit: str = ""

    @classmethod
    def from_gdal(
        cls, request: Request, band: int, metadata: str | None = None, nodata: str | None = None
    ) -> Self:
        """Read a band's facts from GDAL's TIFF tags, and the .aux.xml file that overrides them."""
        found = {"nodatavalue": nodata}
        try:
            for item in ElementTree.fromstring(metadata or "<none/>"):
                if item.get("sample") == str(band):
                    found[item.get("role", "")] = item.text
            if path := _beside(request, f"{request.path.suffix}.aux.xml"):
                items = ElementTree.fromstring(read_text(path).strip())
                for item in items.iterfind(f"PAMRasterBand[@band='{band + 1}']/*"):
                    found[item.tag.lower()] = item.text
            scale, offset = float(found.get("scale") or 1), float(found.get("offset") or 0)
            marker = float(text) if (text := found["nodatavalue"]) else None
        except (ElementTree.ParseError, ValueError) as error:
            raise request.error(f"GDAL's metadata cannot be read ({error})") from None
        return cls(scale, offset, marker, found.get("unittype") or "")


def apply_band(request: Request, source: Source, band: Band) -> None:
    source.nodata += () if band.nodata is None else (band.nodata,)
    rescale(request, source, band.scale, band.offset)
    if is_unit(band.unit):
        source.unit = band.unit
    if path := _beside(request, f"{request.path.suffix}.aux.xml"):
        source.includes += (path,)


def georeference_tiff(request: Request, source: Source, tags: dict[int, Any]) -> bool:
    """Return whether the image is a map. If so, give it its cell sizes, and put north up."""
    if matrix := tags.get(_TRANSFORMATION):
        steps, top = (matrix[0], matrix[4], matrix[1], matrix[5]), matrix[7]
    elif scale := tags.get(_PIXEL_SCALE):
        tie = tags.get(_TIE_POINTS, (0,) * 6)
        steps, top = (scale[0], 0, 0, -scale[1]), tie[4] + tie[1] * scale[1]
    else:
        return georeference_by_world_file(request, source)
    directory = np.reshape(tags.get(_GEO_KEYS, ()), (-1, 4))[1:]
    keys = {key: value for key, location, _, value in directory.tolist() if not location}
    degrees = keys.get(_MODEL, 2 * (_GEOGRAPHIC in keys and _PROJECTED not in keys)) == 2
    unit = "deg" if degrees else _LENGTH_UNITS.get(keys.get(_LINEAR_UNIT, 0))
    _place(request, source, steps, top, unit)
    if keys.get(_PROJECTED) == _WEB_MERCATOR:
        warn(request, source, "Web Mercator stretches the cell sizes; reproject the map, as to UTM")
    return True


def georeference_by_world_file(request: Request, source: Source) -> bool:
    suffix = request.path.suffix
    path = _beside(request, f"{suffix[:2]}{suffix[-1:]}w", f"{suffix}w", ".wld") if suffix else None
    if path is None:
        return False
    numbers = [to_float(word) for word in read_text(path).replace(",", ".").split()]
    known = [number for number in numbers if number is not None]
    if not len(known) == len(numbers) == 6:
        raise request.error(f"{path.name} beside it is not the six numbers of a world file")
    source.includes += (path,)
    _place(request, source, known[:4], known[5] - known[3] / 2, projection_unit(request, source))
    return True


def projection_unit(request: Request, source: Source) -> str | None:
    """Return the unit of length in the .prj file, or "deg"."""
    if (path := _beside(request, ".prj")) is None:
        return None
    source.includes += (path,)
    text = read_text(path).strip().upper()
    if re.match(r"GEO[GD]C|PROJECTION\s+GEOGRAPHIC", text):
        return "deg"
    sizes = re.findall(r'UNIT\["[^"]*",\s*(\d+\.?\d*)', text) or ["0"]
    units = {1.0: "m", 0.3048: "ft", 0.3048006: "ftUS", 1000.0: "km"}
    return units.get(round(float(sizes[-1]), 7))


def _place(
    request: Request, source: Source, steps: Sequence[float], top: float, unit: str | None
) -> None:
    """Give a map its cell sizes and its orientation.

    `steps` are the changes in x and y from column to column, and then from row to row.
    """
    turned = bool(steps[1] or steps[2])
    if turned:
        source.notes.append("the map is turned; x runs along its rows")
    elif backwards := (0,) * (steps[0] < 0) + (1,) * (steps[3] > 0):
        source.values = np.flip(source.values, backwards)
        source.notes[0] = "the map is stored mirrored; x is made to run east, and y north"
    if source.dimension == 2:
        set_spacing(request, source, [math.hypot(*steps[:2]), math.hypot(*steps[2:])])
        source.length_unit = unit
    if unit == "deg":
        degrees_to_metres(request, source, None if turned else top + steps[3] * source.shape[1] / 2)


def _beside(request: Request, *endings: str) -> Path | None:
    names = (request.path.stem + case(end) for end in endings for case in (str, str.upper))
    return next((path for name in names if (path := request.path.parent / name).is_file()), None)
