"""Bytes to text, whatever saved them: gzip, byte-order marks, UTF-16, code pages, line ends."""

import codecs
import gzip
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from io import BufferedIOBase, BytesIO
from pathlib import Path
from typing import BinaryIO

from homog.core.errors import InputError
from homog.formats.limits import MAX_TEXT_BYTES

GZIP_MAGIC = b"\x1f\x8b"
LEGACY_ENCODING = "cp1252"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def is_gzipped(path: Path) -> bool:
    with path.open("rb") as stream:
        return stream.read(2) == GZIP_MAGIC


@contextmanager
def _opened(path: Path) -> Iterator[BufferedIOBase]:
    """Open a file's unpacked bytes. Failing to open or read them is an InputError."""
    if "\0" in str(path):
        raise InputError(f"{str(path)!r} is not a file name")
    try:
        if path.exists() and not path.is_file():
            raise OSError(f"this is {'a folder, ' * path.is_dir()}not a regular file")
        with _open_gzipped(path) if is_gzipped(path) else path.open("rb") as stream:
            yield stream
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path}: the gzip file is damaged or cut short ({error})") from None
    except OSError as error:
        raise InputError(f"{path}: {(error.strerror or str(error)).lower()}") from None


@contextmanager
def _open_gzipped(path: Path) -> Iterator[BufferedIOBase]:
    try:
        from isal import igzip, isal_zlib  # twice as fast as zlib, but not on every processor
    except ImportError:
        with gzip.open(path) as stream:
            yield stream
        return
    try:
        with igzip.open(path) as stream:
            yield stream
    except isal_zlib.error as error:  # type: ignore[misc]
        raise zlib.error(error) from None


def read_head(path: Path, size: int) -> bytes:
    with _opened(path) as stream:
        return stream.read(size)


def read_bytes(path: Path, limit: int = MAX_TEXT_BYTES) -> bytes:
    """Return a whole file, unpacked if it is gzipped."""
    return b"".join(read_pieces(path, limit, 2**26))


def unpacked(path: Path) -> Path | BytesIO:
    """Return the path for a library to open, or the unpacked bytes if the file is gzipped."""
    return BytesIO(read_bytes(path)) if is_gzipped(path) else path


def open_unpacked(path: Path) -> BinaryIO:
    """Open a file's unpacked bytes as a stream that can seek."""
    return BytesIO(read_bytes(path)) if is_gzipped(path) else path.open("rb")


def read_pieces(path: Path, limit: int = MAX_TEXT_BYTES, size: int = 2**16) -> Iterator[bytes]:
    """Yield a file's unpacked bytes, in pieces that end with a line."""
    too_long = f"the file is over the limit of {limit:,} bytes"
    with _opened(path) as stream:
        if path.stat().st_size > limit:
            raise OSError(too_long)
        if isinstance(stream, gzip.GzipFile) and _is_suspect(path):  # measure it, keeping nothing
            if stream.seek(limit + 1) > limit:
                raise OSError(too_long)
            stream.rewind()
        while piece := stream.read(min(size, limit + 1)):
            piece += stream.readline(limit)
            if stream.tell() > limit:
                raise OSError(too_long)
            yield piece


def _is_suspect(path: Path) -> bool:
    """Return whether the start of a gzip file packs far tighter than measured numbers do."""
    with path.open("rb") as stream:
        packed = stream.read(2**14)
    return len(zlib.decompressobj(wbits=31).decompress(packed)) > 50 * len(packed)


def unicode_encoding(data: bytes) -> str | None:
    """Return the UTF-16 or UTF-32 form that a byte-order mark or the zero bytes show."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[:400:2].count(0), data[1:400:2].count(0)
    if max(even, odd) > len(data[:400]) / 4 and min(even, odd) <= max(even, odd) / 10:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def decode(data: bytes, path: Path, legacy: str = LEGACY_ENCODING) -> tuple[str, str]:
    """Return text with plain line ends, and the encoding it was read in."""
    encoding = unicode_encoding(data) or "utf-8"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            line = data[: error.start].decode(encoding, "replace").count("\n") + 1
            raise InputError(f"{path}, line {line}: the {encoding} text is damaged") from None
        encoding = legacy
        text = _decode_legacy(data, legacy)
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if not text.isascii():
        text = text.replace("\ufeff", "")
    text = text.removesuffix("\x1a")  # the end-of-file mark of DOS
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{path}, line {line}: binary data, in no format that homog reads")
    return text, encoding


def _decode_legacy(data: bytes, encoding: str) -> str:
    if encoding != LEGACY_ENCODING:
        return data.decode(encoding, "replace")
    # Only the bytes that are not UTF-8: a file edited on two systems holds both.
    table = {0xDC00 + byte: bytes([byte]).decode(encoding, "replace") for byte in range(128, 256)}
    text = data.decode("utf-8", "surrogateescape")
    return re.sub("[\udc80-\udcff]+", lambda found: found[0].translate(table), text)


def read_text(path: Path) -> str:
    return made_plain(decode(read_bytes(path), path)[0])


def made_plain(text: str) -> str:
    """Remove a terminal's colour codes, and replace word processors' spaces and minus signs."""
    if "\x1b" in text:
        text = re.sub(r"\x1b\[[\d;]*m", "", text)
    if not text.isascii():
        for fancy, plain in (("\xa0\u202f\u2009\u3000", " "), ("\u2212", "-"), ("\u200b", "")):
            for character in fancy:
                text = text.replace(character, plain)
    return text
