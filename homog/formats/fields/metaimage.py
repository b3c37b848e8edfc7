"""MetaImage volumes: an .mhd header beside raw voxels, or both in one .mha file."""

import os
import re
import zlib
from math import prod
from pathlib import Path

import numpy as np

from homog.formats.coordinates import set_spacing
from homog.formats.fields.packing import rescale
from homog.formats.limits import MAX_CELLS, check_size, spell
from homog.formats.numbers import quoted, to_float
from homog.formats.source import Request, Source
from homog.formats.text import decode, is_gzipped, read_bytes, read_head, unicode_encoding

_TYPES = {"CHAR": "i1", "SHORT": "i2", "INT": "i4", "LONG": "i4", "LONG_LONG": "i8"}
_TYPES |= {f"U{name}": code.replace("i", "u") for name, code in _TYPES.items()}
_TYPES |= {"FLOAT": "f4", "DOUBLE": "f8"}
_DESCRIPTIVE = re.compile(
    "comment|name|id|parentid|color|modality|objectsubtype|transformtype|acquisitiondate|offset|"
    "origin|position|centerofrotation|anatomicalorientation|sequenceid|elementm(in|ax)|"
    "elementnbits|elementorigin|compresseddatasize|itk_.*"
)


class _Header:
    """The keys are taken one by one, so that any left over can be refused."""

    def __init__(self, request: Request) -> None:
        self._request = request
        self._entries: dict[str, tuple[str, int, str]] = {}
        head = read_head(request.path, 2**16)
        last = re.search(rb"(?i)ElementDataFile[^\r\n]*(\r?\n|\r|$)", head)
        self.size = last.end() if last and not unicode_encoding(head) else len(head)
        for number, line in enumerate(decode(head[: self.size], request.path)[0].split("\n"), 1):
            key, equals, value = (part.strip() for part in line.partition("="))
            if line.strip() and not line.startswith(("#", "//")):
                if not equals or key.lower() in self._entries:
                    raise request.error(f"{quoted(line)} is not a new `key = value`", number)
                self._entries[key.lower()] = (value, number, key)

    def text(self, *keys: str, default: str | None = None) -> str:
        found = [self._entries.pop(key.lower())[0] for key in keys if key.lower() in self._entries]
        if not found and default is None:
            raise self._request.error(f"the MetaImage header has no {keys[0]}")
        return found[0] if found else default or ""

    def flag(self, *keys: str, default: str = "false") -> bool:
        if (word := self.text(*keys, default=default).lower()) not in ("true", "false", "1", "0"):
            raise self._request.error(f"{keys[0]} is {quoted(word)}, not True or False")
        return word in ("true", "1")

    def numbers(self, *keys: str, count: int = 1, default: str | None = None) -> list[float]:
        text = self.text(*keys, default=default)
        values = [value for word in text.split() if (value := to_float(word)) is not None]
        if text != default and not len(values) == len(text.split()) == count:
            raise self._request.error(f"{keys[0]} is {quoted(text)}, not {count} number(s)")
        return values

    def refuse_rest(self) -> None:
        ignored = [name.lower() for name in self._request.options.ignore or ()]
        for plain, (_, line, key) in self._entries.items():
            if not _DESCRIPTIVE.fullmatch(plain) and plain not in ignored:
                cause = f"{quoted(key)} is not understood; `ignore` it if it changes no value"
                raise self._request.error(cause, line)


def read_metaimage(request: Request) -> Source:
    header = _Header(request)
    kind, (dimension,) = header.text("ObjectType", default="Image"), header.numbers("NDims")
    channels = header.numbers("ElementNumberOfChannels", default="1")
    if (kind.lower(), channels) != ("image", [1]) or dimension not in (2, 3):
        raise request.error("only a 2D or 3D Image with one channel is a field")
    dimension = int(dimension)
    counts = header.numbers("DimSize", count=dimension)
    (skipped,) = header.numbers("HeaderSize", default="0")
    if any(n % 1 for n in (*counts, skipped)) or skipped < -1:
        raise request.error("DimSize and HeaderSize must be whole numbers")
    shape = [int(n) for n in counts]
    check_size(shape, request.path, MAX_CELLS)
    if (element := header.text("ElementType").upper().removeprefix("MET_")) not in _TYPES:
        raise request.error(f"ElementType MET_{element} is not a type of number")
    order = ">" if header.flag("BinaryDataByteOrderMSB", "ElementByteOrderMSB") else "<"
    sizes = header.numbers("ElementSpacing", "ElementSize", count=dimension, default="")
    keys = ("TransformMatrix", "Orientation", "Rotation")
    matrix = header.numbers(*keys, count=dimension**2, default="") or np.eye(dimension)
    directions = np.reshape(matrix, (dimension, dimension))
    if not np.allclose(abs(directions), np.eye(dimension), atol=1e-6):
        raise request.error("TransformMatrix turns the axes; resample the volume, or remove it")
    (slope,) = header.numbers("ElementToIntensityFunctionSlope", default="1")
    (offset,) = header.numbers("ElementToIntensityFunctionOffset", default="0")
    name, unit = header.text("ElementDataFile"), header.text("DistanceUnits", default="?")
    compressed = header.flag("CompressedData")
    if not header.flag("BinaryData", default="true") or re.match(r"LIST\b|.*%\d*d", name):
        raise request.error("the voxels must be binary, and in one file")
    header.refuse_rest()
    local = name.lower() == "local"
    path = request.path if local else request.path.parent / name.replace("\\", "/")
    start = header.size if local and not skipped else int(skipped)
    voxels = _voxels(request, path, start, np.dtype(order + _TYPES[element]), shape, compressed)
    values = np.flip(
        voxels.reshape(shape[::-1]).T, tuple(np.flatnonzero(directions.diagonal() < 0))
    )
    source = Source(values, dimension, "MetaImage", includes=() if local else (path,))
    source.notes.append("voxels are stored with x running fastest")
    rescale(request, source, slope, offset)
    if sizes:
        set_spacing(request, source, sizes)
        source.length_unit = unit if unit in ("um", "mm", "cm") else None
    return source


def _voxels(
    request: Request, path: Path, start: int, dtype: np.dtype, shape: list[int], compressed: bool
) -> np.ndarray:
    needed = prod(shape) * dtype.itemsize
    if not os.path.isfile(path):  # noqa: PTH113 (Path raises for a name that is too long)
        raise request.error(f"its ElementDataFile, {quoted(path.name)}, is not beside it")
    data = None
    if compressed or is_gzipped(path):
        check_size(shape, path)
        data = read_bytes(path)
    if compressed and data is not None and (path == request.path or not is_gzipped(path)):
        stream = zlib.decompressobj()
        try:
            data, start = stream.decompress(data[max(start, 0) :], needed + 1), 0
        except zlib.error as error:
            raise request.error(f"the compressed voxels are damaged ({error})") from None
        if not stream.eof and len(data) <= needed:
            raise request.error("the compressed voxels are cut short")
    size = path.stat().st_size if data is None else len(data)
    start = max(size - needed, 0) if start == -1 else start
    if size - start != needed:
        cause = f"{spell(shape)} voxels of {dtype.name} take {needed:,} bytes, but {path.name} has"
        raise request.error(f"{cause} {max(size - start, 0):,}")
    if data is None:
        return np.memmap(path, dtype, "r", start)
    return np.frombuffer(data, dtype, offset=start)
