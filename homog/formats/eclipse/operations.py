"""The keywords that change a deck's arrays: in a box, in a region, or by a formula."""

from collections.abc import Callable

import numpy as np

from homog.core.errors import InputError
from homog.formats.eclipse import keywords as kw
from homog.formats.eclipse.deck import Box, Cells, Deck
from homog.formats.eclipse.records import RESULTS, Keyword, Record

_BY_REGION = {"EQUALREG": "EQUALS", "ADDREG": "ADD", "MULTIREG": "MULTIPLY", "COPYREG": "COPY"}
_ARITHMETIC: dict[str, Callable] = {
    "EQUALS": lambda old, value: value,
    "ADD": np.add,
    "MULTIPLY": np.multiply,
    "MINVALUE": np.maximum,
    "MAXVALUE": np.minimum,
}
# OPERATE's formulas, of the old value, the argument and two constants.
_FORMULAS: dict[str, Callable] = {
    "COPY": lambda old, x, a, b: x,
    "MULTA": lambda old, x, a, b: a * x + b,
    "MULTX": lambda old, x, a, b: a * x,
    "MULTP": lambda old, x, a, b: a * x**b,
    "MULTIPLY": lambda old, x, a, b: old * x,
    "ADDX": lambda old, x, a, b: x + a,
    "POLY": lambda old, x, a, b: old + a * x**b,
    "SLOG": lambda old, x, a, b: 10 ** (a + b * x),
    "LOG10": lambda old, x, a, b: np.log10(x),
    "LOGE": lambda old, x, a, b: np.log(x),
    "INV": lambda old, x, a, b: 1 / x,
    "ABS": lambda old, x, a, b: np.abs(x),
    "MAXLIM": lambda old, x, a, b: np.minimum(x, a),
    "MINLIM": lambda old, x, a, b: np.maximum(x, a),
}


def apply(deck: Deck, keyword: Keyword) -> None:
    name = keyword.name
    if name == "BOX":
        deck.box = deck.read_box(keyword.records[0], keyword.records[0].padded(6), deck.whole)
    elif name == "ENDBOX" or name in kw.SECTIONS:
        deck.box = deck.whole
    elif name in kw.OPERATIONS | kw.OTHER_OPERATIONS:
        box = deck.box
        for record in keyword.records:
            box = _Operation(deck, keyword, record).apply(box)
    elif (name in kw.CELL_ARRAYS or name not in kw.KNOWN) and keyword.section != RESULTS:
        deck.fill(keyword)


class _Operation:
    """One record of an operation."""

    def __init__(self, deck: Deck, keyword: Keyword, record: Record) -> None:
        self._deck, self._keyword, self._record = deck, keyword, record

    def apply(self, box: Box) -> Box:
        """Change the deck, and give the box that the next record starts from."""
        deck, record, name = self._deck, self._record, self._keyword.name
        if name in kw.OPERATIONS:
            first, second, *bounds = record.padded(8)
            box = deck.read_box(record, bounds, box)
            self._arithmetic(name, first, second, box)
            return box
        target = self._array(record.item(1 if name == "COPYREG" else 0))
        try:
            return self._other(target, box)
        except InputError as error:  # only a fault if the array is used, as few of PROPS are
            deck.update(target, self._keyword, (deck.whole, lambda old: old))
            advice = f"to read the file without it, set `ignore` to {name}"
            deck.unreadable[target] = InputError(f"{error}, so {name} fails; {advice}")
            return box

    def _other(self, target: str, box: Box) -> Box:
        deck, record, name = self._deck, self._record, self._keyword.name
        if name in _BY_REGION:
            first, second, number, letter = record.padded(4)
            self._arithmetic(_BY_REGION[name], first, second, self._region(number, letter))
        elif name == "OPERATER":
            _, number, *formula, regions = record.padded(7)
            self._formula(target, self._region(number, regions or "OPERNUM", named=True), *formula)
        elif name == "OPERATE":
            items = record.padded(11)
            box = deck.read_box(record, items[1:7], box)
            self._formula(target, box, *items[7:])
        else:
            items = record.padded(13)
            values = self._source(target)[deck.read_box(record, items[1:7], box)].copy()
            cells = deck.read_box(record, items[7:], box)
            if values.shape != tuple(cut.stop - cut.start for cut in cells):
                raise record.error("the two boxes of COPYBOX differ in size")
            deck.update(target, self._keyword, (cells, lambda old: values))
        return box

    def _arithmetic(self, kind: str, first: str | None, second: str | None, cells: Cells) -> None:
        if not (first and second):
            name = self._keyword.name
            raise self._record.error(f"{name} takes an array's name, and then a value or a name")
        if kind == "COPY":
            self._formula(self._array(second), cells, "COPY", first, None, None)
            return
        target, value = self._array(first), self._record.number(second)
        if kind != "EQUALS" and target not in kw.COMPUTED | {"DEPTH"}:
            self._require(target)
        self._deck.update(target, self._keyword, (cells, lambda old: _ARITHMETIC[kind](old, value)))

    def _formula(self, target: str, cells: Cells, *items: str | None) -> None:
        deck, record = self._deck, self._record
        formula = _FORMULAS[record.choice(items[0] or "none", _FORMULAS)]
        source, (a, b) = self._array(items[1]), (record.number(item, 0) for item in items[2:])
        x = None
        if source != target or source not in kw.COMPUTED:
            self._require(source)
            try:
                x = self._source(source)[cells].copy()
            except InputError as error:
                deck.unreadable[target] = error
        change = lambda old: formula(old, old if x is None else x, a, b)  # noqa: E731
        deck.update(target, self._keyword, (cells, change))

    def _region(self, number: str | None, which: str | None, named: bool = False) -> np.ndarray:
        (wanted,) = self._record.whole_numbers([number])
        if named:
            return np.nan_to_num(self._source(self._array(which)), nan=1) == wanted
        return self._deck.regions(self._record, which)[1] == wanted

    def _array(self, item: str | None) -> str:
        name = kw.canonical(item or "")
        if not name[:1].isalpha():
            raise self._record.error(f"{self._keyword.name} takes an array's name here")
        if name in kw.GEOMETRY:
            raise self._keyword.refusal("changes the grid's corners")
        return name

    def _require(self, name: str) -> None:
        if name not in self._deck and name not in kw.START_AS_ONE | kw.COMPUTED:
            cause = f"{self._keyword.name} needs {name}, which has not been given yet"
            raise self._record.error(cause)

    def _source(self, name: str) -> np.ndarray:
        self._require(name)
        if name in kw.COMPUTED:
            raise self._keyword.refusal(f"takes values from {name}")
        return self._deck.array(name) if name in self._deck else np.ones(self._deck.shape)
