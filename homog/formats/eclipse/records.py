"""The pieces of Eclipse text: keywords, records that a slash closes, and their items."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from homog.core.errors import InputError
from homog.formats.eclipse import keywords as kw
from homog.formats.limits import spell
from homog.formats.numbers import error_at, parse_runs, place, quoted, to_float
from homog.formats.text import read_text
from homog.grid.corner_point import cell_text

UNNAMED = "VALUES"  # stands for the keyword in a file of bare numbers
RESULTS = "RESULTS"  # stands for the section of the connections that a simulator computed
_NAME = r"[A-Za-z][A-Za-z0-9_]*(?:-M\b|-)?"
KEYWORD = re.compile(rf"{_NAME}(?=[\s/]|$)")
_LONE_KEYWORD = re.compile(rf"^[ \t]*({_NAME})[ \t]*$", re.MULTILINE)
_HEADING = re.compile(rf"^[ \t]*({_NAME})(?:[ \t][^/\n]*)?$", re.MULTILINE)
_NUMERIC = re.compile(r"[-+]?\.?\d[-+.,*\deEdD]*|\*|[FT]")
_WORD = re.compile(r"\S+")
_QUOTED = r"'[^'\n]*'|\"[^\"\n]*\""
_ITEM = re.compile(rf"{_QUOTED}|[^\s,]+")
_MAX_ITEMS = 100


@dataclass(frozen=True)
class Record:
    """The text up to a closing slash."""

    text: str
    path: Path
    line: int

    def error(self, cause: str) -> InputError:
        blank = len(self.text) - len(self.text.lstrip())
        if not self.line:
            return InputError(f"{self.path}: {cause}")
        return error_at(self.path, self.line + self.text.count("\n", 0, blank), cause)

    def items(self) -> list[str | None]:
        """Return the entries without quotes, with None for each that is left to its default."""
        items: list[str | None] = []
        for found in _ITEM.finditer(self.text):
            repeat = re.fullmatch(r"([0-9]{0,9})\*(.*)", found[0])
            count, item = (int(repeat[1] or 1), repeat[2]) if repeat else (1, found[0])
            if not 0 < count <= _MAX_ITEMS - len(items):
                raise self.error("too many items in this record; is a closing / missing?")
            items += [item.strip("'\"").strip() or None] * count
        return items

    def item(self, index: int) -> str | None:
        """Return one entry, or None if it is defaulted or the record ends before it."""
        items = self.items()
        return items[index] if index < len(items) else None

    def closed(self, name: str) -> "Record":
        """Refuse a record that has run on into the next keyword, which would be lost."""
        if not name.startswith("RPT"):
            for found in _LONE_KEYWORD.finditer(self.text):
                if found[1].upper() in kw.KNOWN - kw.UNIT_SYSTEMS:
                    raise self.error(f"{name} runs on into {found[1]}; a closing / is missing")
        return self

    def padded(self, count: int) -> list[str | None]:
        """Return exactly `count` entries, with None for those that are left out."""
        items = self.items()
        if any(items[count:]):
            raise self.error("too many items in this record; is a closing / missing?")
        return [*items, *[None] * count][:count]

    def number(self, item: str | None, default: float | None = None) -> float:
        value = default if item is None else to_float(item)
        if value is None:
            raise self.error(f"{quoted(item or 'none')} is not a finite number")
        return value

    def whole_numbers(self, items: list[str | None]) -> list[int]:
        for item in items:
            if item is None or not (item.isascii() and item.isdecimal() and len(item) < 12):
                raise self.error(f"expected a whole number, but found {quoted(item or 'none')}")
        return [int(item or 0) for item in items]

    def cell(self, numbers: Iterable[int], shape: tuple[int, ...]) -> tuple[int, ...]:
        """Return the index from 0 of a cell that is numbered from 1, if the grid has it."""
        cell = tuple(number - 1 for number in numbers)
        if min(cell) < 0 or np.greater_equal(cell, shape).any():
            raise self.error(f"cell {cell_text(cell)} is outside the grid of {spell(shape)}")
        return cell

    def choice(self, item: str | None, choices: Iterable[str]) -> str:
        """Return the item in capitals, if it is one of `choices`. The first is the default."""
        words = list(choices)
        if (word := (item or words[0]).upper()) not in words:
            raise self.error(f"{quoted(word)} is not one of {', '.join(words)}")
        return word

    def runs(self, hint: str = "") -> tuple[np.ndarray, np.ndarray]:
        """Return a record of any length as numbers, with their repeat counts.

        Defaulted ones are NaN.
        """
        return parse_runs(self.text.replace(",", " "), self.path, self.line, hint)


@dataclass(frozen=True)
class Keyword:
    """A keyword with its records. In a binary file it has `values` instead, and no line."""

    name: str
    records: tuple[Record, ...]
    path: Path
    line: int = 0
    section: str = "GRID"
    values: np.ndarray | None = None

    @property
    def place(self) -> str:
        return place(self.path, self.line)

    def error(self, cause: str) -> InputError:
        return error_at(self.path, self.line, cause)

    def refusal(self, effect: str) -> InputError:
        advice = f"to read the file without it, set `ignore` to {self.name}"
        return self.error(f"{self.name} {effect}, which homog cannot apply; {advice}")


class Cursor:
    """A place in one file, whose comments have been taken out."""

    def __init__(self, path: Path) -> None:
        text = re.sub("--.*", _outside_comment, read_text(path))
        self.text, self.path, self.position, self.line = text, path, 0, 1

    def move(self, position: int) -> None:
        self.line += self.text.count("\n", self.position, position)
        self.position = position

    def rest_of_line(self) -> str:
        start, end = self.position, self.text.find("\n", self.position)
        self.position = len(self.text) if end < 0 else end
        return self.text[start : self.position]

    def next_word(self) -> str | None:
        found = _WORD.search(self.text, self.position)
        if found:
            self.move(found.start())
        return found[0] if found else None

    def find_lone(self, names: frozenset[str] | set[str]) -> bool:
        """Move to the next of these keywords that heads a line which closes no record."""
        for found in _HEADING.finditer(self.text, self.position):
            if found[1].upper() in names or kw.canonical(found[1]) in names:
                self.move(found.start(1))
                return True
        return False

    def skip_remark(self, name: str) -> None:
        """Pass over the words after a keyword on its line, unless they can only be its data."""
        start, rest = self.position, self.rest_of_line()
        following = _WORD.search(self.text, self.position)
        if _is_data(name, rest, bool(following and following[0].startswith("/"))):
            self.position = start

    def record_list(self, name: str) -> tuple[Record, ...]:
        """Return the records up to an empty one."""
        records = []
        while (record := self.record(name)).text.strip():
            records.append(record.closed(name))
        return tuple(records)

    def record(self, name: str) -> Record:
        start, end = self.position, self.text.find("/", self.position)
        is_path = name in ("INCLUDE", "PATHS")
        if is_path or self.text.find("'", start, end) >= 0:  # a slash in a name closes nothing
            closing = re.compile(_QUOTED + r"|/(?=[^\s/])(?!\Z)" * is_path + "|(/)")
            end = next((m.start() for m in closing.finditer(self.text, start) if m[1]), -1)
        if end < 0 and name != UNNAMED:
            raise error_at(self.path, self.line, f"{name} has no closing /; is the file cut short?")
        record = Record(self.text[start : end if end >= 0 else None], self.path, self.line)
        self.move(end + 1 if end >= 0 else len(self.text))
        remark = self.rest_of_line()
        if (words := remark.split())[1:] and words[0] in kw.KNOWN and words[-1].endswith("/"):
            cause = f"Eclipse ignores what follows a /; put {words[0]} on a line of its own"
            raise error_at(self.path, self.line, cause)
        return record


def _outside_comment(found: re.Match[str]) -> str:
    """Return what stays of a line from its first two dashes on, which may be within quotes."""
    start = found.string.rfind("\n", 0, found.start()) + 1
    line = re.sub(rf"({_QUOTED})|--.*", r"\1", found.string[start : found.end()])
    return line[found.start() - start :]


def _is_data(name: str, rest: str, closed_below: bool) -> bool:
    """Return whether the rest of a keyword's line is data.

    Simulators take it for a remark, but exporters put data there.
    """
    code, slash, after = rest.partition("/")
    words = code.split(maxsplit=_MAX_ITEMS)[:_MAX_ITEMS]
    if not words:
        return bool(slash)
    numeric = [bool(_NUMERIC.fullmatch(word)) for word in words]
    closed = rest.rstrip().endswith("/") or bool(slash and not after[0].isalnum())
    names_keyword = words[0].strip("'\"").upper() in kw.KNOWN
    if name in kw.NO_RECORD:
        return names_keyword and (closed or (words[0] in kw.KNOWN and all(numeric[1:])))
    if name in kw.CELL_ARRAYS | kw.GEOMETRY or name not in kw.KNOWN:
        return all(numeric) or (closed and (numeric[0] or words[0][0] == "'"))
    if closed or all(numeric) or words[0][0] in "'\"":
        return True
    if name in kw.RECORD_LISTS or name in kw.CONNECTIONS:  # a record that the next line closes
        return closed_below or (names_keyword and len(words) > 1 and all(numeric[1:]))
    return closed_below and (numeric[0] or name in ("INCLUDE", "GRIDUNIT", "FILEUNIT"))
