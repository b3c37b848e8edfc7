"""A sheet of an .xlsx workbook, as the text that it would have in a CSV file."""

import csv
import datetime
import io
import warnings
import zipfile
from collections.abc import Iterator
from itertools import chain
from typing import Any

from homog.core.errors import InputError
from homog.formats.limits import MAX_SHEET_CELLS, MAX_TEXT_BYTES
from homog.formats.source import Request
from homog.formats.tables.dialect import looks_numeric
from homog.formats.text import read_bytes, read_head, read_text, unpacked
from homog.formats.variables import listing


def is_workbook(request: Request) -> bool:
    if read_head(request.path, 4) != b"PK\x03\x04":
        return False
    try:
        with zipfile.ZipFile(unpacked(request.path)) as archive:
            return "xl/workbook.xml" in archive.namelist()
    except (zipfile.BadZipFile, NotImplementedError, UnicodeError, OSError):
        return b"xl/" in read_head(request.path, 2**16)  # damaged, as reading it will tell


def table_text(request: Request) -> str:
    """Return a table's text. Row n of a sheet becomes line n, with dates and times in ISO form."""
    if not is_workbook(request):
        if request.options.sheet is not None:
            raise request.error("`sheet` applies to .xlsx workbooks only")
        return read_text(request.path)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no values
            return _sheet_text(request, io.BytesIO(read_bytes(request.path)))
    except (InputError, MemoryError):
        raise
    except ModuleNotFoundError as error:
        raise request.error(f"reading a workbook needs `pip install {error.name}`") from None
    except Exception as error:  # openpyxl reports damage with errors of every type
        cause = f"{type(error).__name__}: {error}"
        raise request.error(f"the workbook is damaged or cut short ({cause})") from error


def _sheet_text(request: Request, file: io.BytesIO) -> str:
    from openpyxl import load_workbook

    with zipfile.ZipFile(file) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_TEXT_BYTES:
            raise request.error(f"the workbook is over the limit of {MAX_TEXT_BYTES:,} bytes")
    sheet = _choose(request, load_workbook(file, read_only=True, data_only=True).worksheets)
    rows = [[_entry(value) for value in row] for row in _rows(request, sheet)]
    with zipfile.ZipFile(file) as archive:
        sheets = (name for name in archive.namelist() if name.startswith("xl/worksheets/"))
        has_formulas = any(b"f>" in archive.read(name) for name in sheets)
    if has_formulas:
        _check_formulas(request, load_workbook(file, read_only=True)[sheet.title], sheet)
    width = max((c + 1 for row in rows for c, entry in enumerate(row) if entry), default=0)
    text = io.StringIO()
    # Two columns at least, so that the commas are seen to separate entries.
    padded = ((row + [""] * (width + 2))[: max(width, 2)] for row in rows)
    csv.writer(text, lineterminator="\n").writerows(padded)
    return text.getvalue()


def _rows(request: Request, sheet: Any, values_only: bool = True) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # some writers state too small a range, and rows would be lost
    width = 1
    for number, row in enumerate(sheet.iter_rows(values_only=values_only), 1):
        width = max(width, len(row))
        if number * width > MAX_SHEET_CELLS:
            raise request.error(f"the sheet is over the limit of {MAX_SHEET_CELLS:,} cells")
        yield row


def _choose(request: Request, sheets: list[Any]) -> Any:
    names, wanted = [sheet.title for sheet in sheets], request.options.sheet
    if wanted is None:
        found = [s for s in sheets if len(sheets) == 1 or _has_numbers(request, s)]
        if len(found) > 1:
            titles = listing([sheet.title for sheet in found])
            raise request.error(f"the workbook has numbers on {titles}; say which with `sheet`")
        return (found or sheets)[0]
    for labels in (names, [str(number) for number in range(1, len(names) + 1)]):
        for label, sheet in zip(labels, sheets, strict=True):
            if label.strip().lower() == wanted.strip().lower():
                return sheet
    raise request.error(f"`sheet` {wanted!r} is not in the workbook, which has {listing(names)}")


def _has_numbers(request: Request, sheet: Any) -> bool:
    return any(looks_numeric(_entry(v)) for v in chain.from_iterable(_rows(request, sheet)))


def _check_formulas(request: Request, formulas: Any, results: Any) -> None:
    """Refuse formulas without results.

    Scripts write them so, and they would pass for empty cells.
    """
    for written, stored in zip(
        *(_rows(request, s, False) for s in (formulas, results)), strict=True
    ):
        for cell, result in zip(written, stored, strict=True):
            if cell.data_type == "f" and result.value is None and result.data_type != "str":
                raise request.error(
                    f"the formula in {cell.coordinate} has no stored result; "
                    "open the workbook in a spreadsheet program and save it"
                )


def _entry(value: Any) -> str:
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, datetime.datetime):  # stored as a fraction of a day, so not quite whole
        value = (value + datetime.timedelta(seconds=0.5)).replace(microsecond=0)
    return "" if value is None else " ".join(str(value).replace("\u2212", "-").split())
