"""Eclipse text to a list of keywords with their records, INCLUDE files read in place."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from homog.formats.eclipse import keywords as kw
from homog.formats.eclipse.records import KEYWORD, UNNAMED, Cursor, Keyword, Record
from homog.formats.limits import MAX_INCLUDE_DEPTH, MAX_INCLUDES
from homog.formats.numbers import error_at, quoted
from homog.formats.source import Request

STRUCTURE = kw.SECTIONS | {"INCLUDE", "PATHS", "END", "ENDINC", "SKIP", "SKIP100", "TITLE"}
_IN_RUNSPEC = {"DIMENS", "GRIDOPTS", "NONNC", "NINEPOIN", *kw.UNIT_SYSTEMS, *kw.OTHER_GRIDS}
_ONLY_IN_GRID = kw.CELL_ARRAYS | kw.GEOMETRY | kw.OPERATIONS | {*kw.CONNECTIONS, "MINPV", "PINCH"}


class Scanner:
    """Reads up to the end of the grid sections, and further only for a `variable` not yet met.

    Beyond that it only looks for the keywords to `watch`, and puts them in `noticed`.
    """

    def __init__(self, request: Request, watch: frozenset[str] = frozenset()) -> None:
        self.files: list[Path] = []
        self.noticed: dict[str, Keyword] = {}
        self._watch = watch
        self._root = request.path
        self._ignored = {kw.canonical(name) for name in request.options.ignore or ()}
        self._wanted = {name.upper() for name in request.options.variable or ()} - kw.KNOWN
        self._unmet = set(self._wanted)
        self.section, self._ended, self._includes = "GRID", False, 0
        self._aliases: dict[str, str] = {}

    def scan(self, path: Path, parents: tuple[Path, ...] = ()) -> Iterator[Keyword]:
        cursor = Cursor(path)
        if not parents and re.match(r"[-+.\d]", cursor.next_word() or ""):
            yield Keyword(UNNAMED, (cursor.record(UNNAMED),), path, 1)
        while not self._ended and (keyword := self._next(cursor)) and keyword.name != "ENDINC":
            returns = keyword.name in (*kw.GRID_SECTIONS, "RUNSPEC") and self.has_enough()
            if keyword.name in kw.SECTIONS and not returns:
                self.section = keyword.name
            self._ended = keyword.name == "END" or (self.has_enough() and not self._watch)
            if keyword.name in self._ignored:
                continue
            if keyword.name == "INCLUDE":
                chain = (*parents, path.resolve())
                yield from self.scan(self._included(keyword, chain), chain)
            elif keyword.name == "PATHS":
                pairs = ([*record.items(), "", ""] for record in keyword.records)
                self._aliases.update({f"${a}": b or "" for a, b, *_ in pairs})
            elif keyword.name in self._watch and self.has_enough():
                self.noticed.setdefault(keyword.name, keyword)
            else:
                yield keyword

    def has_enough(self) -> bool:
        beyond = self.section not in (*kw.GRID_SECTIONS, "RUNSPEC")
        return self.section in ("SUMMARY", "SCHEDULE") or (beyond and not self._unmet)

    def _next(self, cursor: Cursor) -> Keyword | None:
        while word := self.seek(cursor):
            found, line = KEYWORD.match(cursor.text, cursor.position), cursor.line
            if word[0] == "/":  # exporters leave stray slashes
                cursor.rest_of_line()
                continue
            if not found:
                raise error_at(cursor.path, line, f"expected a keyword, but found {quoted(word)}")
            name = found[0].upper()
            name = name if name in self._wanted else kw.canonical(name)
            cursor.move(found.end())
            if name in ("SKIP", "SKIP100"):
                if not cursor.find_lone({"ENDSKIP"}):
                    raise error_at(cursor.path, line, f"{name} has no ENDSKIP")
            elif name == "TITLE":
                cursor.next_word()
                cursor.rest_of_line()
            elif name != "SKIP300":
                cursor.skip_remark(name)
                keyword = Keyword(name, (), cursor.path, line, self.section)
                return replace(keyword, records=self.records(cursor, keyword))
        return None

    def seek(self, cursor: Cursor) -> str | None:
        """Find the next word that may matter. Outside the grid sections, few do."""
        if self.section in kw.GRID_SECTIONS:
            return cursor.next_word()
        names = STRUCTURE
        if self.section == "RUNSPEC":
            while (word := cursor.next_word()) and kw.canonical(word) not in names | _IN_RUNSPEC:
                if word in _ONLY_IN_GRID:
                    cause = f"{word} is in RUNSPEC, but belongs after the keyword GRID"
                    raise error_at(cursor.path, cursor.line, cause)
                cursor.rest_of_line()
            return word
        edits = {"BOX", "ENDBOX", *kw.OPERATIONS, *kw.OTHER_OPERATIONS, *self._wanted}
        names |= self._watch if self.has_enough() else edits
        return cursor.next_word() if cursor.find_lone(names) else None

    def records(self, cursor: Cursor, keyword: Keyword) -> tuple[Record, ...]:
        name = keyword.name
        if name in kw.NO_RECORD or (name in self._watch and self.has_enough()):
            return ()
        if name in kw.OTHER_GRIDS and name not in self._ignored:
            raise keyword.refusal(kw.OTHER_GRIDS[name])
        if name in kw.RECORD_LISTS or name in kw.CONNECTIONS:
            return cursor.record_list(name)
        if name in self._ignored and name not in kw.KNOWN - set(kw.OTHER_GRIDS):
            cursor.rest_of_line()  # its layout is not known, so its end is the next keyword
            while (word := cursor.next_word()) and word.upper() not in kw.KNOWN | self._wanted:
                cursor.rest_of_line()
            return ()
        if name not in kw.KNOWN and not re.match(r"[-+.\d]", cursor.next_word() or ""):
            raise keyword.refusal("is an unknown keyword")
        if self.section in kw.GRID_SECTIONS:
            self._unmet.discard(name)
        record = cursor.record(name)
        return (record.closed(name) if name in kw.HARMLESS | kw.SETTINGS else record,)

    def _included(self, keyword: Keyword, chain: tuple[Path, ...]) -> Path:
        items = keyword.records[0].items()
        if len(items) != 1 or not items[0]:
            raise keyword.error("INCLUDE takes one file name, in quotes if it has spaces")
        name = items[0]
        for pattern in (r"\$[\w-]+", r"\$\w+"):  # a hyphen may be in an alias, or follow it
            name = re.sub(pattern, lambda found: self._aliases.get(found[0], found[0]), name)
        folders = (self._root.parent, keyword.path.parent)
        path = next(filter(None, (_locate(f, name.replace("\\", "/")) for f in folders)), None)
        self._includes += 1
        if path is None:
            raise keyword.error(f"the INCLUDE file {quoted(name)} is not in {folders[0]}")
        if path.resolve() in chain:
            raise keyword.error(f"{path.name} includes itself")
        if len(chain) > MAX_INCLUDE_DEPTH or self._includes > MAX_INCLUDES:
            limits = f"{MAX_INCLUDE_DEPTH} deep, and {MAX_INCLUDES:,} in all"
            raise keyword.error(f"INCLUDE files are over the limit of {limits}")
        if path not in self.files and not self.has_enough():
            self.files.append(path)
        return path


def _locate(folder: Path, name: str) -> Path | None:
    """Find a file, or its gzipped copy, in any letter case: decks are often written on Windows."""
    path = folder
    try:
        for part in Path(name).parts:
            if (path / part).exists():
                path /= part
                continue
            alike = [
                p for p in path.iterdir() if p.name.lower().removesuffix(".gz") == part.lower()
            ]
            if len(alike) != 1:
                return None
            path = alike[0]
    except OSError:
        return None
    return path
