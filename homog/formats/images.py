"""PNG pictures and TIFF stacks. The top row is the highest y, and each page is a layer."""

import logging
import sys
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

import numpy as np

from homog.formats.limits import check_size, spell
from homog.formats.source import Request, Source
from homog.formats.text import unpacked
from homog.formats.variables import choose

_CHANNELS = {
    2: ("grey", "alpha"),
    3: ("red", "green", "blue"),
    4: ("red", "green", "blue", "alpha"),
}


def read_png(request: Request) -> Source:
    from PIL.PngImagePlugin import PngImageFile

    file = unpacked(request.path)
    with PngImageFile(str(file) if isinstance(file, Path) else file) as image:
        check_size((*image.size, len(image.getbands())), request.path)
        if image.n_frames > 1:
            raise request.error("this PNG is an animation; save its frames as a TIFF stack")
        indexed = image.mode == "P"
        pixels = np.asarray(image.convert("RGBA") if indexed else image)
        if indexed and not (request.options.variable or _is_grey(pixels)):
            source = _as_field(request, np.asarray(image)[None, ..., None], "PNG")
            source.notes.append("values are the colours' numbers in the palette")
            return source
    return _as_field(request, pixels.reshape(1, *pixels.shape[:2], -1), "PNG")


def read_tiff(request: Request) -> Source:
    import tifffile

    # tifffile logs a broken chain of pages and goes on, which would lose layers unseen.
    logged, logger = BufferingHandler(sys.maxsize), logging.getLogger("tifffile")
    logger.addHandler(logged)
    try:
        with tifffile.TiffFile(unpacked(request.path)) as tiff:
            pixels = _pages(request, tiff)
            tags = {code: tiff.pages.first.tags.valueof(code) for code in (33550, 42113)}
    finally:
        logger.removeHandler(logged)
    if errors := [r.getMessage() for r in logged.buffer if r.levelno >= logging.ERROR]:
        raise request.error(f"the TIFF file is damaged or cut short ({errors[0]})")
    source = _as_field(request, pixels, "TIFF")
    if tags[42113]:  # GDAL's no-data value
        source.nodata = (float(tags[42113]),)
    if tags[33550] and source.dimension == 2 and min(tags[33550][:2]) > 0:  # GeoTIFF's pixel size
        source.widths = tuple(map(np.full, source.shape, tags[33550]))
    return source


def _pages(request: Request, tiff: Any) -> np.ndarray:
    """All pixels, indexed by page, row, column and channel."""
    series = [s for s in tiff.series if not s.keyframe.is_reduced]
    first = series[0]
    if any(s.shape != first.shape for s in series):
        raise request.error("the pages of the TIFF file differ in size")
    check_size((len(series), *first.shape), request.path)
    if first.dtype.kind not in "biuf":
        raise request.error(f"the image holds {first.dtype}, not real numbers")
    stacked = [n for n, axis in zip(first.shape, first.axes, strict=True) if axis not in "YXS"]
    if sum(n > 1 for n in stacked) > 1:
        raise request.error(
            f"the stack has axes {first.axes} of {spell(first.shape)}; save one volume"
        )
    try:
        pixels = np.stack([s.asarray() for s in series]) if series[1:] else first.asarray()[None]
    except (ValueError, KeyError, ImportError) as error:
        if "imagecodecs" not in str(error):
            raise
        return _pages_by_pillow(request)
    axes = f"P{first.axes}"
    pixels = np.moveaxis(pixels, axes.index("S"), -1) if "S" in axes else pixels[..., None]
    return pixels.reshape(-1, *pixels.shape[-3:])


def _pages_by_pillow(request: Request) -> np.ndarray:
    """For LZW and the like, which tifffile leaves to a further package."""
    from PIL import Image, ImageSequence

    with Image.open(unpacked(request.path)) as image:
        pixels = np.stack([np.asarray(page) for page in ImageSequence.Iterator(image)])
    return pixels.reshape(*pixels.shape[:3], -1)


def _is_grey(pixels: np.ndarray) -> bool:
    count = pixels.shape[-1]
    opaque = count % 2 == 1 or pixels[..., -1].min() == pixels[..., -1].max()
    return bool(opaque and (count < 3 or (pixels[..., 1:3] == pixels[..., :1]).all()))


def _as_field(request: Request, pixels: np.ndarray, format: str) -> Source:
    count, channel = pixels.shape[-1], 0
    names = _CHANNELS.get(count, tuple(f"band{band + 1}" for band in range(count)))
    if request.options.variable or (count > 1 and (count > 4 or not _is_grey(pixels))):
        channel, *more = choose(request, names)
        if more:
            raise request.error("`variable` takes one channel of an image")
    values = pixels[:, ::-1, :, channel].T
    if len(pixels) == 1 and request.dimension != 3:
        values = values[..., 0]
    notes = ["the top row is the highest y" + ", and page 1 the lowest z" * (values.ndim == 3)]
    return Source(values, values.ndim, format, notes=notes, variables=names * (count > 1))
