"""A text or binary file to a `Deck`."""

from pathlib import Path

from homog.core.errors import InputError
from homog.formats.eclipse import binary, operations
from homog.formats.eclipse import keywords as kw
from homog.formats.eclipse.deck import Deck, runs
from homog.formats.eclipse.records import Keyword
from homog.formats.eclipse.scanner import Scanner
from homog.formats.limits import check_size, spell
from homog.formats.source import Request
from homog.formats.variables import listing


def load_deck(
    request: Request, as_model: bool = False
) -> tuple[Deck, tuple[int, ...], tuple[Path, ...]]:
    """Return the deck, the shape that it or the request states, and the other files read."""
    warnings: list[str] = []
    ignored = [kw.canonical(name) for name in request.options.ignore or ()]
    if binary.is_output(request.path):
        keywords, files = binary.read_output(request.path)
        keywords = [keyword for keyword in keywords if keyword.name not in ignored]
    else:
        scanner = Scanner(request, kw.LATER_EFFECTS if as_model else frozenset())
        keywords, files = _scanned(scanner, request.path, warnings), scanner.files
    if as_model and not any(keyword.name in ("DIMENS", "SPECGRID") for keyword in keywords):
        raise request.error("the file has no SPECGRID or DIMENS; give the one with the geometry")
    shape = _shape(request, keywords)
    deck = Deck((*shape, 1)[:3], keywords, ignored)
    deck.warnings += warnings
    wanted = {name.upper() for name in request.options.variable or ()}
    for keyword in keywords:
        if keyword.records and kw.may_change_flow(keyword.name) and keyword.name not in wanted:
            raise keyword.refusal("is an unknown keyword")
        operations.apply(deck, keyword)
    for name in ignored:
        deck.last.pop(name, None)  # EQUALS and its kin may have written to it
    for name, keyword in deck.last.items():
        if (kw.may_change_flow(name) or name in kw.OTHER_GRIDS) and name not in wanted:
            cause = f"{keyword.name} writes to {name}, which homog cannot apply"
            raise keyword.error(f"{cause}; to read the file without it, set `ignore` to {name}")
    return deck, shape, tuple(files)


def remarks(deck: Deck, applies: frozenset[str]) -> list[str]:
    """Return notes on what a reader that `applies` these keywords did with the deck."""
    applied = [name for name in deck.given | deck.last if name in applies]
    holding = {
        f"applied {', '.join(applied)}": applied,
        f"ignored {listing(deck.ignored)}, as asked": deck.ignored,
        "fluids, wells and the schedule are not read": "PROPS" in deck.given,
    }
    return [remark for remark, holds in holding.items() if holds]


def _scanned(scanner: Scanner, path: Path, warnings: list[str]) -> list[Keyword]:
    keywords: list[Keyword] = []
    try:
        keywords.extend(scanner.scan(path))
    except InputError as error:
        if not scanner.has_enough():
            raise
        warnings.append(f"the sections after the grid's cannot be checked: {error}")
    if found := [f"{name} in {keyword.section}" for name, keyword in scanner.noticed.items()]:
        warnings.append(f"only GRID and EDIT are read, so these have no effect: {', '.join(found)}")
    return keywords


def _shape(request: Request, keywords: list[Keyword]) -> tuple[int, ...]:
    shape: tuple[int, ...] | None = None
    for keyword in keywords:
        if keyword.name in ("DIMENS", "SPECGRID"):
            record = keyword.records[0]
            stated = tuple(record.whole_numbers([record.item(axis) for axis in range(3)]))
            check_size(stated, keyword.place)
            if (record.item(4) or "F").upper().startswith("T"):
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
