"""The arrays of a deck, after its keywords have been applied in order."""

from math import prod

import numpy as np

from homog.core.errors import InputError
from homog.formats.eclipse import keywords as kw
from homog.formats.eclipse.records import UNNAMED, Keyword, Record
from homog.formats.limits import check_size, spell
from homog.formats.numbers import error_at, last_line, parse_runs, quoted, to_float
from homog.formats.variables import on_grid

Box = tuple[slice, ...]
_ARITHMETIC = {
    "ADD": np.add,
    "MULTIPLY": np.multiply,
    "MINVALUE": np.maximum,
    "MAXVALUE": np.minimum,
}


def runs(keyword: Keyword) -> tuple[np.ndarray, np.ndarray, int]:
    """A keyword's values, their repeat counts, and the total."""
    record = keyword.records[0]
    hint = f"; if it is a keyword, {keyword.name} lacks its closing /"
    values, counts = parse_runs(record.text.replace(",", " "), record.path, record.line, hint)
    return values, counts, int(counts.sum(dtype=int))


def numbers(keyword: Keyword, *sizes: int, of: str) -> np.ndarray:
    """A keyword's values, which must be as many as one of `sizes`. Defaulted ones are NaN."""
    values, counts, total = runs(keyword)
    record = keyword.records[0]
    if total not in sizes:
        cause = f"{keyword.name} ends after {total:,} values, but {of} needs {sizes[0]:,}"
        raise error_at(record.path, last_line(record.text, record.line), cause)
    check_size([total], f"{keyword.path}, line {keyword.line}")
    return values if len(values) == total else np.repeat(values, counts)


def whole_numbers(record: Record, items: list[str | None]) -> list[int]:
    for item in items:
        if item is None or not (item.isascii() and item.isdecimal() and len(item) < 12):
            raise record.error(f"expected a whole number, but found {quoted(item or 'none')}")
    return [int(item or 0) for item in items]


class Deck:
    """Cells with no value yet are NaN. `last` is the keyword that last wrote each array."""

    def __init__(self, shape: tuple[int, ...], keywords: list[Keyword]) -> None:
        self.shape, self.given = shape, {keyword.name: keyword for keyword in keywords}
        self.last: dict[str, Keyword] = {}
        self._arrays: dict[str, np.ndarray] = {}
        self._unreadable: dict[str, InputError] = {}
        self._whole = self._box = tuple(slice(0, n) for n in shape)

    def __contains__(self, name: str) -> bool:
        return name in self.last

    def array(self, name: str) -> np.ndarray:
        if name in self._unreadable:
            raise self._unreadable[name]
        return self._arrays[name]

    def complete(self, name: str, active: np.ndarray | bool = True) -> np.ndarray:
        """An array that has a value in every active cell."""
        values = self.array(name)
        if (gaps := ~np.isfinite(values) & active).any():
            cell = ", ".join(str(i + 1) for i in np.argwhere(gaps)[0])
            cause = f"{name} has no value in {gaps.sum():,} cells, the first being ({cell})"
            raise self.last[name].error(cause)
        return values

    def left_out(self, name: str, effect: str) -> InputError:
        return self.last[name].error(f"{name} {effect}; to do without, set `ignore` to {name}")

    def apply(self, keyword: Keyword) -> None:
        name = keyword.name
        if name == "BOX":
            self._box = self._read_box(keyword.records[0], keyword.records[0].items(), self._whole)
        elif name == "ENDBOX" or name in kw.SECTIONS:
            self._box = self._whole
        elif name in kw.OPERATIONS:
            box = self._box
            for record in keyword.records:
                box = self._operate(keyword, record, box)
        elif name in kw.OTHER_OPERATIONS:
            for record in keyword.records:
                target = ([*record.items(), None, None][kw.OTHER_OPERATIONS[name]] or "").upper()
                self._writable(target, keyword)
                self._unreadable[target] = keyword.refusal(f"changes {target}")
        elif name in kw.CELL_ARRAYS or name not in kw.KNOWN:
            self._fill(keyword)

    def _writable(self, name: str, keyword: Keyword) -> np.ndarray:
        if name not in self._arrays:
            check_size((*self.shape, len(self._arrays) + 1), f"{keyword.path}, line {keyword.line}")
            start = 1.0 if name in kw.START_AS_ONE else np.nan
            self._arrays[name] = np.full(self.shape, start, order="F")
        self.last[name] = keyword
        return self._arrays[name]

    def _fill(self, keyword: Keyword) -> None:
        name, size = keyword.name, [cut.stop - cut.start for cut in self._box]
        layers = [prod(size[:2])] * (name in kw.TOP_LAYER)
        of = f"{'a grid' if self._box == self._whole else 'the BOX'} of {spell(size)}"
        if name not in kw.KNOWN and name.startswith(("MULT", "TRAN")) and name != "MULTNUM":
            raise keyword.refusal("is an unknown keyword")
        try:
            values = numbers(keyword, prod(size), *layers, of=of)
        except InputError as error:
            if name in kw.KNOWN or name == UNNAMED:
                raise
            raise InputError(f"{error}. If it is not needed, set `ignore` to {name}") from None
        given = on_grid(values, (*size[:2], -1))
        target = self._writable(name, keyword)[self._box][..., : given.shape[2]]
        np.copyto(target, given, where=~np.isnan(given))
        if self._box == self._whole and not np.isnan(given).any():
            self._unreadable.pop(name, None)

    def _operate(self, keyword: Keyword, record: Record, box: Box) -> Box:
        """Apply one record, and give the box that the next one starts from."""
        first, second, *bounds = [*record.items(), None, None]
        if not (first and second and first[0].isalpha()):
            raise record.error(f"{keyword.name} takes an array's name, and then a value or a name")
        box, name = self._read_box(record, bounds, box), first.upper()
        if name in kw.GEOMETRY or second.upper() in kw.GEOMETRY:
            raise keyword.refusal("changes the grid's corners")
        if keyword.name == "COPY":
            if name not in self and name not in kw.START_AS_ONE:
                raise record.error(f"COPY needs {name}, which has not been given yet")
            copied = self._writable(name, self.last.get(name, keyword))[box]
            self._writable(second.upper(), keyword)[box] = copied
            if name in self._unreadable:
                self._unreadable[second.upper()] = self._unreadable[name]
            return box
        if (value := to_float(second)) is None:
            raise record.error(f"{quoted(second)} is not a finite number")
        computed = kw.START_AS_ONE | kw.TRANSMISSIBILITY | {"PORV", "DEPTH"}
        if keyword.name != "EQUALS" and name not in self and name not in computed:
            raise record.error(f"{keyword.name} needs {name}, which has not been given yet")
        cells = self._writable(name, keyword)[box]
        with np.errstate(over="ignore", invalid="ignore"):  # `complete` reports these
            cells[...] = (
                value if keyword.name == "EQUALS" else _ARITHMETIC[keyword.name](cells, value)
            )
        return box

    def _read_box(self, record: Record, items: list[str | None], previous: Box) -> Box:
        if any(items[6:]):
            raise record.error("too many items in this record; is a closing / missing?")
        if not any(items):
            return previous
        bounds = []
        for index, item in enumerate([*items, *[None] * 6][:6]):
            axis, upper = divmod(index, 2)
            kept, edge = (
                b[axis].stop if upper else b[axis].start + 1 for b in (previous, self._whole)
            )
            if item is None and kept != edge:
                cause = "simulators differ on a limit that is left out after a smaller box"
                raise record.error(f"{cause}; write all six")
            bounds += whole_numbers(record, [item or str(edge)])
        pairs = list(zip(bounds[::2], bounds[1::2], self.shape, strict=True))
        if not all(1 <= first <= last <= n for first, last, n in pairs):
            written = " ".join(map(str, bounds))
            raise record.error(f"the box {written} is not inside the grid of {spell(self.shape)}")
        return tuple(slice(first - 1, last) for first, last, _ in pairs)
