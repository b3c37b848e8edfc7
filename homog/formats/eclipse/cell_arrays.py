"""The arrays that a deck gives cell by cell after its grid: regions, end points, first states."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from homog.formats.eclipse import keywords as kw
from homog.formats.eclipse.loading import load_deck
from homog.formats.eclipse.records import Keyword
from homog.formats.options import ReadOptions
from homog.formats.source import Request

_REGION = r"\w+NUM|FIP\w+"
_END_POINT = r"I?(S[WG](L|LPC|CR|U)|SO[WG]CR|KR[WOG](R[WG]?)?|PC[WG])[XYZ]?-?"
_STATE = "PRESSURE|SWAT|SGAS|SOIL|RS|RV|RVW|RSW|PBUB|PDEW|SWATINIT|TEMPI|SALT|SPOLY|SSOL"
_ARRAY = re.compile("|".join([_REGION, _END_POINT, _STATE]))
_SECTIONS = ("PROPS", "REGIONS", "SOLUTION")
_OPERATIONS = kw.OPERATIONS | kw.OTHER_OPERATIONS


def sets_cells(keyword: Keyword) -> bool:
    is_edit = keyword.name in _OPERATIONS | {"BOX", "ENDBOX"}
    return keyword.section in _SECTIONS and (is_edit or bool(_ARRAY.fullmatch(keyword.name)))


def is_region(name: str) -> bool:
    return bool(re.fullmatch(_REGION, name))


def array_sections(keywords: Iterable[Keyword]) -> dict[str, str]:
    """Return the section of each array that these keywords give or change."""
    sections: dict[str, str] = {}
    for keyword in filter(sets_cells, keywords):
        names = [keyword.name]
        if keyword.name in _OPERATIONS:
            target = 1 if keyword.name in ("COPY", "COPYREG") else 0
            names = [record.item(target) or "" for record in keyword.records]
        for name in map(str.upper, names):
            if _ARRAY.fullmatch(name) and name not in kw.KNOWN:
                sections.setdefault(name, keyword.section)
    return sections


def read_arrays(path: Path, names: Sequence[str], ignore: Sequence[str]) -> dict[str, np.ndarray]:
    """Return the named arrays in the deck's units, with NaN in cells left to the default."""
    if not names:
        return {}
    options = ReadOptions.of(variable=list(names), ignore=list(ignore) or None)
    deck = load_deck(Request(path, options))[0]
    return {name: deck.array(name) for name in names if name in deck}
