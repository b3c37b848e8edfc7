"""How a table separates its entries and writes its numbers."""

import csv
import re
from collections.abc import Iterable
from dataclasses import dataclass

from homog.formats.numbers import NUMBER, quoted, to_float
from homog.formats.source import Request

_SHEET_ERROR = r"#(?:N/?A|NV|DIV/0!|[A-Z]+[!?]|#+(?=[,;\t]|$))"
_COMMENT = re.compile(rf"\s*(?:(?!{_SHEET_ERROR}(?:[\s,;]|$))#+|%|--(?!\d)|//|!|```)")
_BLANK = re.compile(r'[\s,;|"]*')
_MISSING = {"", "nan", "-nan", "+nan", "na", "n/a", "#n/a", "null", "none"}
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}  # as Asian keyboards type
_MAY_BE_ONE_NUMBER = re.compile(r" *-?\d+(,\d+([eE][-+]?\d+)?)? *")
_NUMERIC_LINE = re.compile(r'[-+\d.,;|\s"eEdD]*')


def comment_text(line: str) -> str | None:
    """Return what a comment line says; None for any other line."""
    found = _COMMENT.match(line)
    return line[found.end() :] if found else None


def is_blank(line: str) -> bool:
    return _BLANK.fullmatch(line) is not None


def is_missing(entry: str) -> bool:
    return entry.lower() in _MISSING


def is_word(entry: str) -> bool:
    """Return whether an entry is text, and neither a number nor a failed attempt at one."""
    failed = re.fullmatch(rf"{_SHEET_ERROR}|\*+|(?i:[-+]?inf(inity)?)|{NUMBER.pattern}", entry)
    return not (failed or is_missing(entry) or looks_numeric(entry))


_THOUSANDS = {".": ",", ",": "."}  # the mark that goes with each decimal mark
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+(?:[{mark}]\d*)?")
    for mark, other in _THOUSANDS.items()
}


@dataclass(frozen=True)
class Dialect:
    separator: str | None  # None is any white space
    decimal: str = "."

    def __str__(self) -> str:
        names = {None: "spaces", ",": "commas", ";": "semicolons", "\t": "tabs"}
        commas = ", with decimal commas" * (self.decimal == ",")
        return f"separated by {names.get(self.separator, repr(self.separator))}{commas}"

    def split(self, line: str) -> list[str]:
        if " #" in line and '"' not in line:
            line = re.sub(r"(?<=\w) +# .*", "", line)
        if self.separator is None:
            if '"' not in line and "(" not in line and "[" not in line:
                return [entry.removesuffix(",") for entry in line.split()]
            entries = re.findall(r'"[^"]*"|\S+(?: +(?:\([^()]*\)|\[[^][]*\]))?', line)
            return [entry.strip('"') for entry in entries]
        if '"' not in line:
            return [entry.strip() for entry in line.split(self.separator)]
        try:
            entries = next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
        except csv.Error:
            entries = [line]
        return [entry.strip() for entry in entries]

    def number(self, entry: str) -> float | None:
        if not entry.isascii():
            entry = entry.translate(_FULL_WIDTH)
        other = _THOUSANDS[self.decimal]
        if other in entry or " " in entry or "'" in entry:
            if not _GROUPED[self.decimal].fullmatch(entry):
                return None
            entry = re.sub(f"[{other} ']", "", entry)
        return to_float(entry.replace(",", "."))


def looks_numeric(entry: str) -> bool:
    return any(Dialect(None, mark).number(entry) is not None for mark in ".,")


def find_separator(
    request: Request, sample: list[tuple[int, str]], several_columns: bool
) -> str | None:
    """Return the separator that a sample of numbered lines shows, or None for white space.

    Unless the table is known to have `several_columns`, "1,5" may be one number or two.
    """
    numeric = [line for _, line in sample if _NUMERIC_LINE.fullmatch(line)]
    lines = numeric or [line for _, line in sample[-max(1, len(sample) // 2) :]]
    text = "\n".join(re.sub(r'"[^"]*"', "0", line) for line in lines)
    for separator in ";|":
        if separator in text:
            return separator
    if re.search(r"[^\s,] *\t", text):
        return None if numeric and re.search(r"[.]\d* +[-+.\d]|\d +\d+[.]|\d  +\d", text) else "\t"
    if "," not in text or (numeric and re.search(r"[\d.] +[-+.\d]", text)):
        return None
    if not several_columns and all(map(_MAY_BE_ONE_NUMBER.fullmatch, lines)):
        headed = any("," in line and not _NUMERIC_LINE.fullmatch(line) for _, line in sample)
        if request.options.decimal == ",":
            return None
        if not (request.options.decimal or headed or '"' in "".join(lines)):
            number, line = next((n, line) for n, line in sample if line in lines and "," in line)
            cause = 'is one number or two; set `decimal` to "," for one, or "." for two'
            raise request.error(f"{quoted(line.strip())} {cause}", number)
    return ","


def find_decimal(request: Request, separator: str | None, lines: Iterable[tuple[int, str]]) -> str:
    """Return the decimal mark that the first entry to allow only one reading shows."""
    doubtful: dict[str, tuple[int, str]] = {}
    dialects = [Dialect(separator, mark) for mark in ".,"]
    for number, line in lines:
        for entry in dialects[0].split(line) if "," in line or "." in line else ():
            point, comma = (dialect.number(entry) for dialect in dialects)
            if (point is None) != (comma is None):
                return "." if comma is None else ","
            if point != comma:
                doubtful.setdefault("," if "," in entry else ".", (number, entry))
    usual = "," if separator == ";" else "."
    for mark, (number, entry) in doubtful.items():
        if mark != usual:
            cause = f'the "{mark}" in {entry} may mark decimals or thousands'
            raise request.error(f'{cause}; set `decimal` to "." or ","', number)
    return usual if doubtful else "."
