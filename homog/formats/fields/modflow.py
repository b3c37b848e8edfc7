"""MODFLOW's text arrays, each under the control record that gives its factor and format."""

import re
from dataclasses import dataclass, replace
from math import prod
from pathlib import Path

import numpy as np

from homog.core.errors import InputError
from homog.formats.limits import check_size, spell
from homog.formats.numbers import NUMBER, error_at, parse_runs, quoted, to_float
from homog.formats.source import Request, Source
from homog.formats.tables.titles import check_titles
from homog.formats.text import read_text
from homog.formats.variables import on_grid

_N, _GAP = NUMBER.pattern, r"[ \t,]+"
CONTROL_RECORD = re.compile(
    rf"^[ \t]*(?:INTERNAL(?:{_GAP}(?:[-+.\d]|FACTOR\b|IPRN\b)|[ \t,]*$)|OPEN/CLOSE\b"
    rf"|(?:CONSTANT|EXTERNAL){_GAP}[-+.\d]|-?\d+ +{_N} *\((?:FREE|BINARY|[\dP,]*[FEGI]S?\d)).*",
    re.IGNORECASE | re.MULTILINE,
)
_WORD = re.compile(r"""'[^']*'|"[^"]*"|\([^)]*\)+|[^\s,(]+""")
_FIXED = re.compile(r"\((?:(\d)P,?)?(\d{0,6})\(?(?:[FEGDI]|E[SN])([1-9]\d?)(?:\.(\d\d?))?\)+")


@dataclass
class _Array:
    """One control record, and the text of its values."""

    line: int
    label: str
    factor: float = 1.0
    format: str = "(FREE)"
    text: str | None = None  # None for a constant
    file: Path | None = None


def read_modflow(request: Request) -> Source:
    text = read_text(request.path)
    records = list(CONTROL_RECORD.finditer(text))
    if not records:
        raise request.error("there is no control record, such as INTERNAL", 1)
    titles = text[: records[0].start()]
    for number, line in enumerate(titles.split("\n"), 1):
        if re.match(r"(?i)\s*(BEGIN\s|[-+.]?\d)", line):
            raise request.error("this is a whole MODFLOW package; save one of its arrays", number)
    arrays, number = [], titles.count("\n") + 1
    for record, end in zip(records, [*(r.start() for r in records[1:]), len(text)], strict=True):
        body = text[record.end() : end]
        arrays.append(_control(request, record[0], number, body))
        number += body.count("\n")
    shape = request.shape
    if len({re.sub(r"[\d\s]", "", array.label.lower()) for array in arrays}) > 1:
        cause = "the control records' labels differ, so these are not layers of one array"
        raise request.error(f"{cause}; save each property in its own file", arrays[1].line)
    layers = [None if array.text is None else _rows(request, array) for array in arrays]
    if shape is None:
        shape = _shape(request, arrays, layers)
    elif len(arrays) > 1 and shape[2:] != (len(arrays),):
        raise request.error(f"{len(arrays)} layers do not fit a grid of {spell(shape)}", number)
    check_size(shape, request.path)
    listed = []
    for array, layer in zip(arrays, layers, strict=True):
        count = prod(shape) // len(arrays)
        values = np.ones(count) if layer is None else layer[0]
        if len(values) != count:
            cause = f"the array has {len(values):,} values, but a grid of {spell(shape)} needs"
            raise request.error(f"{cause} {count:,}; check `shape`", array.line)
        with np.errstate(over="ignore"):
            kept = np.isin(values, request.options.markers) & (layer is not None)
            listed.append(np.where(kept, values, values * array.factor))
    source = Source(on_grid(np.concatenate(listed), shape), len(shape), "MODFLOW array")
    source.includes = tuple(array.file for array in arrays if array.file)
    source.down = (2, 1) if len(shape) == 3 else None
    factors = dict.fromkeys(f"{array.factor:g}" for array in arrays if array.text is not None)
    source.notes.append(f"applied the control record's factor, {', '.join(factors) or 1}")
    if request.shape is None:
        source.notes.append("each line is taken for a row; give `shape` if rows are wrapped")
    if "y" not in request.options.flip:
        source.notes.append(
            "MODFLOW's first row is the northern one: `flip` y to put it at the top"
        )
    check_titles(request, titles.split("\n"), source)
    return source


def _control(request: Request, record: str, line: int, body: str) -> _Array:
    first, *words = _WORD.findall(re.split("[#!]", record)[0])
    kind, array = first.upper(), _Array(line, "".join(record.partition("#")[2:]), text=body)
    if kind == "EXTERNAL" or "(BINARY)" in map(str.upper, words):
        raise request.error(
            "the values are binary, or on a unit of the name file; give them as text", line
        )
    if kind == "OPEN/CLOSE" and words:
        array.file = request.path.parent / words.pop(0).strip("'\"").replace("\\", "/")
        try:
            array.text = read_text(array.file)
        except InputError as error:
            raise request.error(str(error), line) from None
    constant = kind in ("CONSTANT", "0")
    if (constant or array.file) and (stray := re.search(r"(?m)^[ \t]*[^\s#!].*", body)):
        line += body.count("\n", 0, stray.start())
        raise request.error(f"{quoted(stray[0].strip())} is no control record", line)
    factor = "1"
    if words and words[0].upper() in ("FACTOR", "IPRN"):  # MODFLOW 6
        given = dict(zip(map(str.upper, words[::2]), [*words[1::2], ""], strict=False))
        if unknown := set(given) - {"FACTOR", "IPRN"}:
            raise request.error(f"{quoted(min(unknown))} is not FACTOR or IPRN", line)
        factor = given.get("FACTOR", "1")
    elif words:
        factor, *rest = words
        if rest and not constant:
            array.format = rest.pop(0).strip("'\"").upper().replace(" ", "")
        array.label += " ".join(word for word in rest if word[0].isalpha())
    if (value := to_float(factor)) is None:
        raise request.error(f"the factor, {quoted(factor)}, is not a finite number", line)
    # MODFLOW takes a factor of 0 for 1.
    return (
        replace(array, factor=value, text=None) if constant else replace(array, factor=value or 1)
    )


def _rows(request: Request, array: _Array) -> tuple[np.ndarray, list[int]]:
    """Return the values, and how many each line has."""
    path, first = (array.file, 1) if array.file else (request.path, array.line)
    fixed = _FIXED.fullmatch(array.format)
    if not fixed and array.format != "(FREE)":
        raise request.error(f"the format {quoted(array.format)} is not understood", array.line)
    rows = []
    for number, line in enumerate((array.text or "").split("\n"), first):
        line = re.split("[#!]", line)[0].rstrip()
        if fixed and line:
            line = " ".join(_fields(path, line, number, fixed))
        values, counts = parse_runs(line.replace(",", " "), path, number)
        check_size([1 + int(counts.sum(dtype=int))], f"{path}, line {number}")
        if np.isnan(values).any() or re.search(r"^\s*,|,\s*,", line):
            raise error_at(path, number, "a value is left out")
        if line:
            rows.append(np.repeat(values, counts))
    return np.concatenate([np.empty(0), *rows]), [len(row) for row in rows]


def _fields(path: Path, line: str, number: int, format: re.Match[str]) -> list[str]:
    """Split a line as Fortran does: numbers may touch, and the point may be implied."""
    power, repeat, width, decimals = (int(group or 0) for group in format.groups())
    fields = [line[start : start + width].strip() or "0" for start in range(0, len(line), width)]
    decimals *= "I" not in format[0]
    if len(fields) > max(repeat, 1) or not all(map(NUMBER.fullmatch, fields)):
        fields = line.split()
        if power or (decimals and not all("." in field for field in fields)):
            raise error_at(path, number, f"the line does not fit the format {format[0]}")
        return fields
    for index, field in enumerate(fields):
        digits, _, exponent = field.upper().replace("D", "E").partition("E")
        shift = int(exponent or -power) - decimals * ("." not in digits)
        fields[index] = f"{digits}E{shift}"
    return fields


def _shape(
    request: Request, arrays: list[_Array], layers: list[tuple[np.ndarray, list[int]] | None]
) -> tuple[int, ...]:
    lengths = next((layer[1] for layer in layers if layer), [])
    if len(set(lengths)) != 1 or 1 in (len(lengths), lengths[0]) or len(lengths) > 10 * lengths[0]:
        cause = "the lines do not show the size of the grid; give its `shape`"
        raise request.error(cause, arrays[0].line)
    return (lengths[0], len(lengths), len(arrays))[
        : 2 + (len(arrays) > 1 or request.dimension == 3)
    ]
