"""The keywords outside a deck's grid sections, with their records, for whoever understands them."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

from homog.formats.eclipse import keywords as kw
from homog.formats.eclipse.records import Cursor, Keyword, Record
from homog.formats.eclipse.scanner import STRUCTURE, Scanner
from homog.formats.options import ReadOptions
from homog.formats.source import Request

_PASSED_OVER = kw.GRID_SECTIONS | {"SUMMARY"}
_HEADING = re.compile(r"[A-Za-z][\w-]*(?:[ \t][^/\n'\"\d]*)?$", re.MULTILINE)
LISTS = (
    *("WELSPECS", "COMPDAT", "WCONPROD", "WCONINJE", "WCONHIST", "WCONINJH"),
    *("WELOPEN", "WELTARG", "WPIMULT", "WEFAC", "DATES"),
)
_ONE_REPORT = ("RPTSCHED", "RPTRST", "RPTSOL", "RPTPROPS", "RPTREGS")
_ALWAYS_KEYWORDS = {
    *STRUCTURE,
    *LISTS,
    *kw.MULTIPLIERS,
    "MULTFLT",
    "TSTEP",
    "TIME",
    "PVTW",
    "ROCK",
}


def read_sections(path: str | os.PathLike[str]) -> Iterator[Keyword]:
    """Yield every keyword of RUNSPEC, PROPS, REGIONS, SOLUTION and SCHEDULE, in order.

    The lists of wells and dates come without the empty record that closes them. Any other keyword
    has all records up to the next keyword, empty ones too.
    """
    for keyword in _SectionScanner(Request(Path(path), ReadOptions())).scan(Path(path)):
        if keyword.name not in kw.SECTIONS and keyword.section not in _PASSED_OVER:
            yield keyword


class _SectionScanner(Scanner):
    def has_enough(self) -> bool:
        return False

    def seek(self, cursor: Cursor) -> str | None:
        if self.section in _PASSED_OVER and not cursor.find_lone(STRUCTURE):
            return None
        return cursor.next_word()

    def records(self, cursor: Cursor, keyword: Keyword) -> tuple[Record, ...]:
        name, records = keyword.name, []
        if name in STRUCTURE:
            return super().records(cursor, keyword)
        if name in LISTS:
            return cursor.record_list(name)
        if name in _ONE_REPORT:  # its words look like keywords
            return (cursor.record(name),)
        while (word := cursor.next_word()) and word not in _ALWAYS_KEYWORDS:
            if _HEADING.match(cursor.text, cursor.position):
                break
            records.append(cursor.record(name))
        return tuple(records)
