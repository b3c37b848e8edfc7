"""The pieces of Eclipse text: keywords, records that a slash closes, and their items."""

import re
from dataclasses import dataclass
from pathlib import Path

from homog.core.errors import InputError
from homog.formats.eclipse import keywords as kw
from homog.formats.numbers import error_at
from homog.formats.text import read_text

UNNAMED = "VALUES"  # stands for the keyword in a file of bare numbers
_NAME = r"[A-Za-z][A-Za-z0-9_]*(?:-M\b|-)?"
KEYWORD = re.compile(rf"{_NAME}(?=[\s/]|$)")
LONE_KEYWORD = re.compile(rf"^[ \t]*({_NAME})[ \t]*$", re.MULTILINE)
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
        return error_at(self.path, self.line + self.text.count("\n", 0, blank), cause)

    def items(self) -> list[str | None]:
        """Its entries without quotes, and None for each that is left to its default."""
        items: list[str | None] = []
        for found in _ITEM.finditer(self.text):
            repeat = re.fullmatch(r"([0-9]{0,9})\*(.*)", found[0])
            count, item = (int(repeat[1] or 1), repeat[2]) if repeat else (1, found[0])
            if not 0 < count <= _MAX_ITEMS - len(items):
                raise self.error("too many items in this record; is a closing / missing?")
            items += [item.strip("'\"").strip() or None] * count
        return items


@dataclass(frozen=True)
class Keyword:
    name: str
    records: tuple[Record, ...]
    path: Path
    line: int

    def error(self, cause: str) -> InputError:
        return error_at(self.path, self.line, cause)

    def refusal(self, effect: str) -> InputError:
        advice = f"to read the file without it, set `ignore` to {self.name}"
        return self.error(f"{self.name} {effect}, which homog cannot apply; {advice}")


class Cursor:
    """A place in one file, whose comments have been taken out."""

    def __init__(self, path: Path) -> None:
        text = read_text(path)
        if "--" in text:
            quotes = "'" in text or '"' in text
            text = re.sub(rf"({_QUOTED})|--.*", r"\1", text) if quotes else re.sub("--.*", "", text)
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
        """Move to the next of these keywords that has a line to itself."""
        for found in LONE_KEYWORD.finditer(self.text, self.position):
            if found[1].upper() in names:
                self.move(found.start(1))
                return True
        return False

    def record(self, name: str) -> Record:
        start, end = self.position, self.text.find("/", self.position)
        if name in ("INCLUDE", "PATHS"):  # a slash inside a path closes nothing
            closing = re.compile(rf"{_QUOTED}|/(?=[^\s/])(?!\Z)|(/)")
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
