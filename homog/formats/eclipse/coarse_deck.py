"""A deck on a coarser grid: the fluids and the schedule stay, and cells become blocks."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from homog.formats.eclipse.cell_arrays import sets_cells
from homog.formats.eclipse.export import array_lines, record_lines
from homog.formats.eclipse.model import ReservoirModel
from homog.formats.eclipse.records import Keyword, Record
from homog.formats.eclipse.schedule import Schedule
from homog.formats.eclipse.sections import LISTS
from homog.formats.eclipse.wells import Cell, DeckWell

# They name cells or faults, or refer to other files.
_BOUND_TO_THE_GRID = re.compile(
    r"(AQU|MULT|WSEG|COMP(?!ORD$)|RESTART|BC)\w*-?|WELSEGS|CECON|CSKIN|SOURCE|BOX|ENDBOX|UDQ"
    r"|WINJCLN|WINJDAM|WINJMULT|IMPORT|PYACTION|ENDACTIO"
)
_REWRITTEN = ("COMPDAT", "WPIMULT", "NONNC", "END")
_SECTIONS = ("RUNSPEC", "GRID", "PROPS", "REGIONS", "SOLUTION", "SUMMARY", "SCHEDULE")


@dataclass(eq=False)
class CoarseDeck:
    """`factors` turns a well's name and its cells' connection factors into its blocks'.

    `arrays` has, by section, the blocks' values of what the deck gives cell by cell.
    """

    model: ReservoirModel
    keywords: Sequence[Keyword]
    block: Sequence[int]
    factors: Callable[[str, Mapping[Cell, float]], dict[Cell, float]]
    arrays: Mapping[str, Mapping[str, np.ndarray]]
    wells: Mapping[str, DeckWell]  # each as it is when it first has an active cell

    def __post_init__(self) -> None:
        self.left_out: dict[str, None] = {}
        self._schedule = Schedule(self.model.shape, self.model.units)
        self._written: dict[str, tuple[Mapping, dict[Cell, float]]] = {}

    def lines(self, grid: Iterable[str]) -> Iterator[str]:
        for section in _SECTIONS:
            yield f"\n{section}"
            if section == "GRID":
                yield "\nINIT"
                yield from grid
            elif section == "SUMMARY":
                yield from self._summary()
            for keyword in self.keywords:
                if keyword.section == section:
                    yield from self._converted(keyword)
            for name, values in self.arrays.get(section, {}).items():
                for line in array_lines(name, values, digits=8):
                    yield re.sub(r"(\d+\*)?nan", lambda found: found[1] or "1*", line)
        yield "\nEND"

    def _summary(self) -> Iterator[str]:
        names = {keyword.name for keyword in self.keywords}
        phases = [phase[0] for phase in ("WATER", "OIL", "GAS") if phase in names]
        vectors = [phase + flow for phase in phases for flow in ("PR", "PT", "IR", "IT")]
        yield from ("", "FPR", *(f"F{vector}" for vector in vectors))
        yield from (f"W{vector}\n/" for vector in ("BHP", *vectors))

    def _converted(self, keyword: Keyword) -> Iterator[str]:
        name = keyword.name
        self._schedule.apply(keyword)
        if self._schedule.in_action:
            self.left_out["ACTIONX and what it does"] = None
        elif name == "DIMENS":
            counts = -(-np.array(self.model.shape) // self.block)
            yield "\nDIMENS\n {} {} {} /".format(*counts)
        elif name == "WELSPECS":
            yield from record_lines(name, map(self._head, keyword.records))
        elif name == "WELOPEN":
            whole = [
                record.text.strip() for record in keyword.records if not any(record.items()[2:])
            ]
            yield from record_lines(name, whole) if whole else ()
        elif name in _REWRITTEN or sets_cells(keyword):
            pass
        elif _BOUND_TO_THE_GRID.fullmatch(name) and not name.endswith("DIMS"):
            self.left_out.update({name: None} if name != "ENDACTIO" else {})
        else:
            yield f"\n{name}"
            for record in keyword.records:
                yield (
                    "\n".join(line.rstrip() for line in record.text.splitlines() if line.strip())
                    + " /"
                )
            yield from ["/"] * (name in LISTS)
        if name in ("COMPDAT", "WPIMULT", "WELOPEN") and (records := list(self._connections())):
            yield from record_lines("COMPDAT", records)

    def _head(self, record: Record) -> str:
        """Return a well's WELSPECS record.

        It states the datum, which by default would move with the cells.
        """
        items = [*record.items(), None]
        well = self._schedule.wells[name := items[0] or ""]
        depth = well.datum
        if depth is None and name in self.wells:
            depth = self.wells[name].reference_depth(self.model)
        i, j = np.floor_divide(well.head, self.block[:2]) + 1
        items[2:5] = [str(i), str(j), None if depth is None else f"{depth:.9g}"]
        while items[-1] is None:
            items.pop()
        is_word = [at in (0, 1, 5) for at in range(len(items))]
        words = zip(items, is_word, strict=True)
        return " ".join("1*" if x is None else f"'{x}'" if word else x for x, word in words)

    def _connections(self) -> Iterator[str]:
        """Yield the COMPDAT records of the connections that have changed."""
        for name, well in self._schedule.wells.items():
            seen, before = self._written.get(name, ({}, {}))
            if well.connections is seen:
                continue
            now = self.factors(name, well.factors(self.model))
            self._written[name] = (well.connections, now)
            diameter = min((each.diameter for each in well.connections.values()), default=0)
            for cell, factor in (before | now).items():
                if before.get(cell) != now.get(cell):
                    i, j, k = np.add(cell, 1)
                    status = "OPEN" if cell in now else "SHUT"
                    yield f"'{name}' {i} {j} {k} {k} {status} 1* {factor:.8g} {diameter:.8g}"
