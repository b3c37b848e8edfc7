"""Eclipse decks, GRDECL and include files.

The parser is our own: `opm` and `resdata` are GPL libraries, the first wants a whole deck, and
the second applies no INCLUDE, COPY or BOX. The tests compare it with OPM.
"""

import numpy as np

from homog.formats.eclipse import keywords as kw
from homog.formats.eclipse.deck import Deck, runs, whole_numbers
from homog.formats.eclipse.geometry import cell_widths
from homog.formats.eclipse.properties import active_cells, check_connections, effective
from homog.formats.eclipse.records import Keyword
from homog.formats.eclipse.scanner import Scanner
from homog.formats.limits import check_size, spell
from homog.formats.source import Request, Source
from homog.formats.variables import choose, listing, stack


def read_eclipse(request: Request) -> Source:
    scanner = Scanner(request)
    keywords = list(scanner.scan(request.path))
    shape = _shape(request, keywords)
    deck = Deck((*shape, 1)[:3], keywords)
    for keyword in keywords:
        deck.apply(keyword)
    ignored = [name.upper() for name in request.options.ignore or ()]
    for name in ignored:
        deck.last.pop(name, None)  # EQUALS and its kin may have written to it
    widths, length_unit = cell_widths(deck), _length_unit(keywords)
    active = active_cells(deck, widths, length_unit == "ft")
    names = _chosen(request, deck, len(shape))
    flows = any(name in kw.PERMEABILITY for name in names)
    if flows:
        check_connections(deck, active)
    parts = [effective(deck, name, active) for name in names]
    notes = [f"values from {', '.join(names)}"]
    if names == ["PERMX"] and not request.options.variable:
        notes[0] += ", for every direction"
        if "NTG" in deck:
            parts = [parts[0], parts[0], np.where(active, deck.array("PERMX"), 0.0)]
    return Source(
        stack([part.reshape(shape, order="F") for part in parts]),
        len(shape),
        "Eclipse",
        widths=widths and widths[: len(shape)],
        unit="mD" if flows else None,
        length_unit=length_unit if widths else None,
        notes=notes + _remarks(deck, active, ignored),
        variables=tuple(deck.last),
        includes=tuple(scanner.files),
        z_is_depth=True,
        turns=True,
    )


def _shape(request: Request, keywords: list[Keyword]) -> tuple[int, ...]:
    shape: tuple[int, ...] | None = None
    for keyword in keywords:
        if keyword.name in ("DIMENS", "SPECGRID"):
            items = [*keyword.records[0].items(), *[None] * 5]
            stated = tuple(whole_numbers(keyword.records[0], items[:3]))
            check_size(stated, f"{keyword.path}, line {keyword.line}")
            if (items[4] or "F").upper().startswith("T"):
                raise keyword.error("the grid is not Cartesian: SPECGRID declares it radial")
            if shape not in (None, stated):
                raise keyword.error(
                    f"the grid is {spell(stated)} here, and {spell(shape or ())} above"
                )
            shape = stated
    if shape := shape or request.shape:
        return shape
    for keyword in keywords:
        if keyword.name in kw.CELL_ARRAYS or keyword.name not in kw.KNOWN:
            cause = f"{keyword.name} has {runs(keyword)[2]:,} values, but there is no SPECGRID or"
            raise keyword.error(f"{cause} DIMENS to say how they lie; give the grid's `shape`")
    raise request.error("the file holds no grid and no array", keywords[-1].line if keywords else 1)


def _chosen(request: Request, deck: Deck, dimension: int) -> list[str]:
    names = list(deck.last)
    if not request.options.variable:
        names = [name for name in names if name not in kw.TOP_LAYER | kw.START_AS_ONE]
        if not names:
            raise request.error(
                f"the file has a grid of {spell(deck.shape)} but no property; read the file with "
                "the properties, or one that INCLUDEs both",
                1,
            )
    return [names[index] for index in choose(request, names, "xyz"[:dimension])]


def _length_unit(keywords: list[Keyword]) -> str | None:
    """GRIDUNIT's if there is one, else the unit system's. A deck is metric unless it says not."""
    stated: dict[str, str] = {}
    for keyword in keywords:
        if keyword.name in ("GRIDUNIT", "FILEUNIT"):
            word = ([*keyword.records[0].items(), None][0] or "METRES").upper()
            if word not in kw.LENGTH_UNITS:
                raise keyword.error(f"{word} is not one of {', '.join(kw.LENGTH_UNITS)}")
        else:
            word = keyword.name
        kind, unit = "grid" if keyword.name == "GRIDUNIT" else "system", kw.LENGTH_UNITS.get(word)
        if unit and stated.setdefault(kind, unit) != unit:
            raise keyword.error(f"{word} contradicts the units given above")
    is_deck = any(keyword.name == "RUNSPEC" for keyword in keywords)
    return stated.get("grid") or stated.get("system") or ("m" if is_deck else None)


def _remarks(deck: Deck, active: np.ndarray, ignored: list[str]) -> list[str]:
    applied = [n for n in ("NTG", "MULTPV") if n in deck]
    applied += [n for n in deck.given if n in kw.OPERATIONS or n in ("BOX", "MINPV", "MINPORV")]
    remarks = {
        f"{active.size - active.sum():,} inactive cells are 0": not active.all(),
        f"applied {listing(applied)}": applied,
        f"ignored {listing(ignored)}, as asked": ignored,
        "fluids, wells and the schedule are not read": "PROPS" in deck.given,
    }
    return [remark for remark, holds in remarks.items() if holds]
