"""TIFF stacks, with the cell sizes and calibration that ImageJ, OME and GDAL store in them."""

import logging
import re
import sys
from logging.handlers import BufferingHandler
from math import prod
from typing import Any
from xml.etree import ElementTree

import numpy as np

from homog.formats.coordinates import set_spacing
from homog.formats.fields.images import choose_channel, image_source
from homog.formats.fields.maps import Band, apply_band, georeference_tiff
from homog.formats.limits import check_size, spell
from homog.formats.quantities import LENGTH, is_unit, parse_unit
from homog.formats.source import Request, Source
from homog.formats.text import unpacked

_ORIENTATION, _GDAL_METADATA, _GDAL_NODATA = 274, 42112, 42113
_MIN_IS_WHITE, _CENTIMETRE = 0, 3


def read_tiff(request: Request) -> Source:
    import tifffile

    # tifffile logs a broken chain of pages and goes on, which would lose layers unseen.
    logged, logger = BufferingHandler(sys.maxsize), logging.getLogger("tifffile")
    logger.addHandler(logged)
    try:
        with tifffile.TiffFile(unpacked(request.path)) as tiff:
            pixels = _pages(request, tiff)
            tags = {tag.code: tag.value for tag in tiff.pages.first.tags}
            imagej, ome = tiff.imagej_metadata or {}, tiff.ome_metadata
            colours = "C" not in tiff.series[0].axes and tags.get(262) in (2, 6)
    finally:
        logger.removeHandler(logged)
    if errors := [r.getMessage() for r in logged.buffer if r.levelno >= logging.ERROR]:
        raise request.error(f"the TIFF file is damaged or cut short ({errors[0]})")
    channel, names = choose_channel(request, pixels, colours or tags.get(338) in ((1,), (2,)))
    source = image_source(
        request, _upright(pixels[..., channel], tags.get(_ORIENTATION, 1)), "TIFF"
    )
    source.variables = names
    if not georeference_tiff(request, source, tags):
        sizes, unit = _ome_sizes(ome) if ome else _resolution(tags, imagej)
        if len(sizes) >= source.dimension:
            sizes[:2] = sizes[:2] if tags.get(_ORIENTATION, 1) < 5 else sizes[1::-1]
            set_spacing(request, source, sizes)
            source.length_unit = unit
    band = Band.from_gdal(request, channel, tags.get(_GDAL_METADATA), tags.get(_GDAL_NODATA))
    if "cf" in imagej:
        if imagej["cf"] != 0:
            raise request.error("ImageJ's calibration is not a straight line; save it as 32-bit")
        band.offset, band.scale = float(imagej["c0"]), float(imagej["c1"])
    apply_band(request, source, band)
    return source


def _pages(request: Request, tiff: Any) -> np.ndarray:
    """Return all pixels, indexed by page, row, column and channel."""
    series = [s for s in tiff.series if not s.keyframe.is_reduced]
    first = series[0]
    if any(s.keyframe.is_mask for s in series):
        raise request.error("the TIFF file has a mask; save it with a no-data value instead")
    if any(s.shape != first.shape for s in series):
        raise request.error("the pages of the TIFF file differ in size")
    check_size((len(series), *first.shape), request.path)
    if first.dtype.kind not in "biuf":
        raise request.error(f"the image holds {first.dtype}, not real numbers")
    if len(first.keyframe.dataoffsets) < prod(first.keyframe.chunked):
        raise request.error("the TIFF file is damaged: it has too few strips for its size")
    sizes = dict(zip(first.axes, first.shape, strict=True))
    stacked = [n for n, axis in zip(first.shape, first.axes, strict=True) if axis not in "YXSC"]
    if sum(n > 1 for n in (*stacked, len(series))) > 1 or {"S", "C"} <= set(sizes):
        raise request.error(
            f"the stack has axes {first.axes} of {spell(first.shape)}; save one volume"
        )
    try:
        pixels = np.stack([s.asarray() for s in series]) if series[1:] else first.asarray()[None]
    except (ValueError, KeyError, ImportError, NotImplementedError) as error:
        if not re.search("imagecodecs|No module named|packints|float24", str(error)):
            raise
        pixels = _decoded_by_pillow(request, tiff, series).reshape(len(series), *first.shape)
    channels = re.search("[SC]", f"P{first.axes}")
    pixels = np.moveaxis(pixels, channels.start(), -1) if channels else pixels[..., None]
    return pixels.reshape(-1, *pixels.shape[-3:])


def _decoded_by_pillow(request: Request, tiff: Any, series: list[Any]) -> np.ndarray:
    """Decode LZW and the like without imagecodecs, in the layouts that Pillow gets right."""
    from PIL import Image, UnidentifiedImageError

    page = series[0].keyframe
    bits, samples = page.bitspersample, page.samplesperpixel
    grey = samples == 1 and bits in ((1, 8, 16, 32) if tiff.byteorder == "<" else (1, 8))
    colour = bits == 8 and page.photometric == 2 and page.planarconfig == 1 and samples == 3
    grey |= samples == 1 and bits == 16 and page.dtype.kind == "u"
    pages = []
    try:
        if not (grey or colour) or page.tags.valueof(_ORIENTATION, 1) != 1:
            raise UnidentifiedImageError
        with Image.open(unpacked(request.path)) as image:
            for frame in (frame for s in series for frame in s.pages):
                image.seek(frame.index)
                pages.append(np.asarray(image).astype(page.dtype))
    except (UnidentifiedImageError, Image.DecompressionBombError):
        cause = "this TIFF file's compression needs an extra"
        raise request.error(f'{cause}: pip install "homog[tiff]"') from None
    inverted = page.photometric == _MIN_IS_WHITE and bits <= 8  # Pillow makes these min-is-black
    return ~np.stack(pages) if inverted else np.stack(pages)


def _upright(pages: np.ndarray, orientation: int) -> np.ndarray:
    """Return the pages as a viewer shows them, by the Orientation tag."""
    if orientation > 4:
        pages = pages.swapaxes(1, 2)
    return np.flip(pages, ((), (2,), (1, 2), (1,))[(orientation - 1) % 4])


def _resolution(tags: dict[int, Any], imagej: dict[str, Any]) -> tuple[list[float], str | None]:
    """Return the cell sizes from ImageJ, or from pixels per centimetre.

    Dots per inch are only for printing.
    """
    sizes = [b / a if a else 0.0 for a, b in (tags.get(code, (1, 1))[:2] for code in (282, 283))]
    if "unit" in imagej or "spacing" in imagej:
        units = [str(imagej.get(key, imagej.get("unit"))) for key in ("unit", "yunit", "zunit")]
        return _in_one_unit([*sizes, abs(imagej.get("spacing", 1))], units)
    if tags.get(296) == _CENTIMETRE and all(sizes):
        return sizes, "cm"
    return (sizes if all(sizes) and not np.isclose(sizes[0], sizes[1]) else []), None


def _ome_sizes(xml: str) -> tuple[list[float], str | None]:
    pixels = next(ElementTree.fromstring(xml).iterfind(".//{*}Pixels")).attrib
    axes = next((a for a in ("XYZ", "XY") if all(f"PhysicalSize{x}" in pixels for x in a)), "")
    sizes = [float(pixels[f"PhysicalSize{axis}"]) for axis in axes]
    return _in_one_unit(sizes, [pixels.get(f"PhysicalSize{axis}Unit", "um") for axis in axes])


def _in_one_unit(sizes: list[float], units: list[str]) -> tuple[list[float], str | None]:
    units = [re.sub(r"(?i)^(\\u00B5m|[\xb5\u03bc]m|microns?)$", "um", unit) for unit in units]
    if not units or not all(is_unit(u, LENGTH) for u in units):
        return (sizes if len(set(units)) == 1 else []), None
    factors = [parse_unit(unit, "").factor for unit in units]
    return [size * (f / factors[0]) for size, f in zip(sizes, factors, strict=True)], units[0]
