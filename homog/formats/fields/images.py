"""PNG pictures, and what all images share: the top row is the highest y, and a page a layer."""

import numpy as np

from homog.formats.fields.maps import Band, apply_band, georeference_by_world_file
from homog.formats.limits import check_size
from homog.formats.source import Request, Source
from homog.formats.text import open_unpacked
from homog.formats.variables import choose

_CHANNELS = {
    2: ("grey", "alpha"),
    3: ("red", "green", "blue"),
    4: ("red", "green", "blue", "alpha"),
}


def read_png(request: Request) -> Source:
    from PIL.PngImagePlugin import PngImageFile

    with open_unpacked(request.path) as stream, PngImageFile(stream) as image:
        check_size((*image.size, len(image.getbands())), request.path)
        if image.n_frames > 1:
            raise request.error("this PNG is an animation; save its frames as a TIFF stack")
        indexed = image.mode == "P"
        pixels = np.asarray(image.convert("RGBA") if indexed else image)
        numbered = indexed and not (request.options.variable or _is_grey(pixels))
        pixels = np.asarray(image) if numbered else pixels
    pixels = pixels.reshape(1, *pixels.shape[:2], -1)
    channel, names = choose_channel(request, pixels, True)
    source = image_source(request, pixels[..., channel], "PNG")
    source.variables = names
    source.notes += ["values are the colours' numbers in the palette"] * numbered
    georeference_by_world_file(request, source)
    apply_band(request, source, Band.from_gdal(request, channel))
    return source


def _is_grey(pixels: np.ndarray) -> bool:
    count = pixels.shape[-1]
    opaque = count % 2 == 1 or pixels[..., -1].min() == pixels[..., -1].max()
    return bool(opaque and (count < 3 or (pixels[..., 1:3] == pixels[..., :1]).all()))


def choose_channel(
    request: Request, pixels: np.ndarray, colours: bool
) -> tuple[int, tuple[str, ...]]:
    """Return the channel that holds the field, and the names of all if there are several."""
    count, channel = pixels.shape[-1], 0
    bands = tuple(f"band{band + 1}" for band in range(count))
    wanted = (request.options.variable or ("",))[0].lower()
    colours = (colours or wanted in (*_CHANNELS[4], "grey")) and not wanted.startswith("band")
    names = _CHANNELS.get(count, bands) if colours else bands
    if wanted or (count > 1 and not ((colours or count == 3) and count <= 4 and _is_grey(pixels))):
        numbers = [str(band + 1) for band in range(count)]
        channel, *more = choose(request, numbers if wanted in numbers else names)
        if more:
            raise request.error("`variable` takes one channel of an image")
    return channel, names * (count > 1)


def image_source(request: Request, pages: np.ndarray, format: str) -> Source:
    values = pages[:, ::-1].T
    if len(pages) == 1 and request.dimension != 3:
        values = values[..., 0]
    notes = ["the top row is the highest y" + ", and page 1 the lowest z" * (values.ndim == 3)]
    return Source(values, values.ndim, format, notes=notes)
