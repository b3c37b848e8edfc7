"""The arrays of a deck, after its keywords have been applied in order."""

from collections.abc import Callable
from math import prod

import numpy as np

from homog.core.errors import InputError
from homog.formats.eclipse import keywords as kw
from homog.formats.eclipse.records import UNNAMED, Keyword, Record
from homog.formats.limits import check_size, spell
from homog.formats.numbers import error_at, last_line
from homog.formats.variables import on_grid
from homog.grid.corner_point import cell_text

Box = tuple[slice, ...]
Cells = Box | np.ndarray  # a box, or a mask of the whole grid
Edit = tuple[Cells, Callable[[np.ndarray], np.ndarray | float]]


def runs(keyword: Keyword) -> tuple[np.ndarray, np.ndarray, int]:
    """Return a keyword's values, their repeat counts, and the total."""
    hint = f"; if it is a keyword, {keyword.name} lacks its closing /"
    values, counts = keyword.records[0].runs(hint)
    return values, counts, int(counts.sum(dtype=int))


def numbers(keyword: Keyword, *sizes: int, of: str, owner: Callable[[int], str]) -> np.ndarray:
    """Return a keyword's values, which must be as many as one of `sizes`. Defaulted ones are NaN.

    `owner` names what the value at a position belongs to.
    """
    if keyword.values is not None:
        if keyword.values.size not in sizes:
            count = keyword.values.size
            raise keyword.error(f"{keyword.name} has {count:,} values, but {of} needs {sizes[0]:,}")
        return keyword.values.astype(float)
    values, counts, total = runs(keyword)
    record = keyword.records[0]
    if total not in sizes:
        cause = f"{keyword.name} ends after {total:,} values, but {of} needs {sizes[0]:,}"
        if total < sizes[0]:
            cause += f"; the first that is missing is for {owner(total)}"
        raise error_at(record.path, last_line(record.text, record.line), cause)
    check_size([total], keyword.place)
    return values if len(values) == total else np.repeat(values, counts)


def first_cell(wrong: np.ndarray) -> tuple[tuple, str]:
    """Return the first cell of a mask in the deck's order: its index, and its name in a message."""
    index = np.unravel_index(wrong.T.argmax(), wrong.shape, order="F")
    others = int(wrong.sum()) - 1
    return index, f"cell {cell_text(index)}" + f" (and {others:,} more)" * bool(others)


def replay(edits: list[Edit], values: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):  # whoever uses the values reports those that are not finite
        for cells, change in edits:
            values[cells] = change(values[cells])
    return values


class Deck:
    """Cells with no value yet are NaN.

    `last` is the keyword that last wrote each array, and `given` the last keyword of each name.
    `edits` are the changes to arrays that can only be computed later, such as TRANX and PORV.
    """

    def __init__(self, shape: tuple[int, ...], keywords: list[Keyword], ignored: list[str]) -> None:
        self.shape, self.keywords, self.ignored = shape, keywords, ignored
        self.given = {keyword.name: keyword for keyword in keywords}
        self.last: dict[str, Keyword] = {}
        self.edits: dict[str, list[Edit]] = {}
        self.unreadable: dict[str, InputError] = {}
        self.warnings: list[str] = []
        self.whole = self.box = tuple(slice(0, n) for n in shape)
        self._arrays: dict[str, np.ndarray] = {}
        self._in_edit: dict[str, np.ndarray] = {}

    def __contains__(self, name: str) -> bool:
        return name in self.last

    def records(self, *names: str) -> list[tuple[Keyword, Record]]:
        return [(k, record) for k in self.keywords if k.name in names for record in k.records]

    def array(self, name: str) -> np.ndarray:
        if name in self.unreadable:
            raise self.unreadable[name]
        if name in kw.COMPUTED:
            return replay(self.edits[name], np.full(self.shape, np.nan))
        if name in self._in_edit:
            return np.multiply(*self.factors(name))
        return self._arrays[name]

    def factors(self, name: str) -> tuple[np.ndarray | float, np.ndarray | float]:
        """Return a multiplier as GRID gives it, and as EDIT does."""
        if name not in self:
            return 1.0, 1.0
        if name in self.unreadable:
            raise self.unreadable[name]
        return self._arrays.get(name, 1.0), self._in_edit.get(name, 1.0)

    def edits_of(self, name: str) -> list[Edit]:
        if name in self and name in self.unreadable:
            raise self.unreadable[name]
        return self.edits[name] if name in self else []

    def complete(self, name: str, active: np.ndarray | bool = True) -> np.ndarray:
        """Return an array that has a value in every active cell."""
        values = self.array(name)
        if (gaps := ~np.isfinite(values) & active).any():
            cell = cell_text(first_cell(gaps)[0])
            cause = f"{name} has no value in {gaps.sum():,} cells, the first being {cell}"
            raise self.last[name].error(cause)
        return values

    def not_negative(self, name: str, active: np.ndarray) -> np.ndarray:
        values = self.complete(name, active)
        if (wrong := (values < 0) & active).any():
            index, cell = first_cell(wrong)
            raise self.last[name].error(
                f"{name} is {values[index]:g} in {cell}; it cannot be negative"
            )
        return values

    def coordinates(self, name: str, count: int) -> np.ndarray:
        """Return the values of a keyword such as COORD, which is not given cell by cell."""
        nx, ny, nz = self.shape

        def owner(position: int) -> str:
            if name == "ZCORN":
                corner = np.unravel_index(position, (2, nx, 2, ny, 2, nz), order="F")
                return f"cell {cell_text(corner[1::2])}"
            if name in ("COORD", "DEPTHZ"):
                j, i = divmod(position // (6 if name == "COORD" else 1), nx + 1)
                return f"pillar {cell_text((i, j))}"
            return f"the cells at {'IJK'['XYZ'.index(name[1])]} = {position + 1}"

        values = numbers(self.given[name], count, of=f"a grid of {spell(self.shape)}", owner=owner)
        if not (usable := np.abs(values) < 1e30).all():
            place = owner(int(usable.argmin()))
            raise self.given[name].error(f"{name} is left out or out of range for {place}")
        return values

    def left_out(self, name: str, effect: str) -> InputError:
        keyword = self.last.get(name) or self.given[name]
        return keyword.error(f"{name} {effect}; to do without, set `ignore` to {name}")

    def regions(self, record: Record, letter: str | None) -> tuple[str, np.ndarray]:
        """Return the array of region numbers that a record means, and its name."""
        if letter:
            names = [kw.REGIONS[record.choice(letter[0], kw.REGIONS)]]
        else:
            counts = [r.number(r.padded(3)[1], 0) for _, r in self.records("GRIDOPTS")]
            names = ["MULTNUM", "FLUXNUM"] if any(counts) else ["FLUXNUM", "MULTNUM"]
        for name in names:
            if name in self:
                return name, np.nan_to_num(self.array(name), nan=1)
        raise record.error(f"the regions of {names[0]} are needed, but have not been given yet")

    def update(self, name: str, keyword: Keyword, edit: Edit) -> None:
        self.last[name] = keyword
        if name in kw.COMPUTED:
            self.edits.setdefault(name, []).append(edit)
            return
        is_factor = keyword.section == "EDIT" and name in kw.CUMULATIVE
        arrays = self._in_edit if is_factor else self._arrays
        if name not in arrays:
            check_size((*self.shape, len(self._arrays) + 1), keyword.place)
            start = 1.0 if name in kw.START_AS_ONE else np.nan
            arrays[name] = np.full(self.shape, start, order="F")
        replay([edit], arrays[name])

    def fill(self, keyword: Keyword) -> None:
        """Take a keyword's values into the cells of the current box."""
        name, size = keyword.name, [cut.stop - cut.start for cut in self.box]
        layers = [prod(size[:2])] * (name in kw.TOP_LAYER)
        of = f"{'a grid' if self.box == self.whole else 'the BOX'} of {spell(size)}"

        def owner(position: int) -> str:
            index = np.unravel_index(position, size, order="F")
            return f"cell {cell_text(np.add(index, [cut.start for cut in self.box]))}"

        try:
            values = numbers(keyword, prod(size), *layers, of=of, owner=owner)
        except InputError as error:
            if name in kw.KNOWN or name == UNNAMED:
                raise
            raise InputError(f"{error}. If it is not needed, set `ignore` to {name}") from None
        given, top = on_grid(values, (*size[:2], -1)), self.box[2].start
        cells = (*self.box[:2], slice(top, top + given.shape[2]))
        self.update(name, keyword, (cells, lambda old: np.where(np.isnan(given), old, given)))
        left_out = np.isnan(given).mean(axis=(0, 1))
        # Whole layers are left out on purpose, but a stray default is more likely a lost number.
        if name in kw.COPIED_DOWN and top == 0 and np.isin(left_out, (0, 1)).all():
            columns = self._arrays[name][self.box[:2]]
            np.copyto(columns, given[..., :1], where=np.isnan(columns))
        if cells == self.whole and not left_out.any():
            self.unreadable.pop(name, None)

    def read_box(self, record: Record, items: list[str | None], previous: Box) -> Box:
        if not any(items):
            return previous
        bounds = []
        for index, item in enumerate(items):
            axis, upper = divmod(index, 2)
            kept, edge = (
                b[axis].stop if upper else b[axis].start + 1 for b in (previous, self.whole)
            )
            if item is None and kept != edge:
                cause = "simulators differ on a limit that is left out after a smaller box"
                raise record.error(f"{cause}; write all six")
            bounds += record.whole_numbers([item or str(edge)])
        pairs = list(zip(bounds[::2], bounds[1::2], self.shape, strict=True))
        if not all(1 <= first <= last <= n for first, last, n in pairs):
            written = " ".join(map(str, bounds))
            raise record.error(f"the box {written} is not inside the grid of {spell(self.shape)}")
        return tuple(slice(first - 1, last) for first, last, _ in pairs)
