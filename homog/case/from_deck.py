"""The text of a case that does with one liquid what an Eclipse deck does."""

import io
import json
import os
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from homog.core.errors import InputError
from homog.formats.eclipse import keywords as kw
from homog.formats.eclipse import one_phase
from homog.formats.eclipse.cell_arrays import read_arrays
from homog.formats.eclipse.model import read_model
from homog.formats.eclipse.schedule import Schedule
from homog.formats.eclipse.sections import read_sections
from homog.formats.eclipse.wells import Cell, Connection, DeckWell
from homog.grid.corner_point import cell_text

_ANY_RATE = 1e9  # A well with this rate is always at its pressure limit.
# They size a simulator's memory or choose its output, and mean nothing for the flow.
_BOOKKEEPING = kw.UNIT_SYSTEMS | {"DIMENS", "GRIDOPTS", "NONNC", "UNIFOUT", "UNIFIN", "FMTOUT"}
_BOOKKEEPING |= {"FMTIN", "ECHO", "NOECHO", "MESSAGES", "NSTACK", "END", "ENDACTIO", "NOSIM"}


def case_from_deck(
    deck: Path, path: Path, ignore: Sequence[str] = ()
) -> tuple[dict[str, bytes], list[str]]:
    """Return the case's files by name, and a list of what the case leaves out."""
    writer, folder = _Writer(deck, path.stem, ignore), path.parent
    grid = [f"file = {_quoted(Path(os.path.relpath(deck.resolve(), folder.resolve())).as_posix())}"]
    grid += [f"ignore = {json.dumps(list(ignore))}"] * bool(ignore)
    lines = [f"title = {_quoted(deck.name)}", "", "[grid]", *grid, *writer.sections()]
    left_out = [*writer.left_out, *writer.schedule.passed_over]
    head = [f"# From {_quoted(deck.name)}." + " Left out:" * bool(left_out)]
    for item in left_out:
        head += textwrap.wrap(item, 96, initial_indent="# - ", subsequent_indent="#   ")
    return {path.name: "\n".join([*head, "", *lines, ""]).encode(), **writer.files}, left_out


class _Writer:
    def __init__(self, deck: Path, name: str, ignore: Sequence[str]) -> None:
        self._name, self._ignore, self.files = name, ignore, dict[str, bytes]()
        self._deck, self._model = deck, read_model(deck, ignore)
        units, self.left_out = self._model.units, list[str]()
        self._length, self._pressure, self._volume, self._time = units.names
        self.schedule = Schedule(self._model.shape, units)
        others = [k for k in read_sections(deck) if k.name in ignore or not self.schedule.apply(k)]
        if not self.schedule.periods:
            raise InputError(
                f"{deck}: has no SCHEDULE with TSTEP or DATES to make a case from. To use a grid "
                'alone, start from `homog init faulted` and set [grid] file = "..."'
            )
        self._keywords = {keyword.name: keyword for keyword in others if keyword.name not in ignore}
        self._liquid = one_phase.read_liquid(self._keywords, units, self.left_out)
        if len(phases := [name.lower() for name in self._liquid.phases]) > 1:
            self.left_out.insert(
                0,
                f"all phases but one: in place of {', '.join(phases)}, one liquid fills the "
                "pores, and the wells' oil and water rates are rates of that",
            )
        used = (
            one_phase.USED | _BOOKKEEPING | ({"PVCDO"} if "PVTW" not in self._keywords else set())
        )
        used |= {"PRESSURE"} if self._liquid.pressure is None else set()
        for section in dict.fromkeys(keyword.section for keyword in others):
            names = dict.fromkeys(k.name for k in others if k.section == section)
            idle = [n for n in names if n in used or n.startswith("RPT") or n.endswith("DIMS")]
            if rest := [name for name in names if name not in idle]:
                self.left_out.append(f"of {section}: {', '.join(rest)}")

    def sections(self) -> Iterator[str]:
        liquid, times = self._liquid, np.array(self.schedule.times)
        yield from ["", "[fluid]", f'viscosity = "{liquid.viscosity:.8g} cP"']
        yield f'density = "{liquid.density:.8g} kg/m3"'
        yield from ["", "[gravity]", "direction = [0, 0, 1]", "", "[storage]"]
        yield f'coefficient = "{liquid.compressibility:.8g} /{self._pressure}"  # fluid and rock'
        yield from ["", "[initial]", *self._initial()]
        if liquid.volume_factor != 1:
            yield f"\n# Rates are in the reservoir: {liquid.volume_factor:.8g} times the deck's."
        for name in self.schedule.periods[-1]:
            yield from self._well(name)
        steps = np.diff(times)
        yield from ["", "[time]"]
        if self.schedule.start:
            yield f"start = {self.schedule.start.isoformat().removesuffix('T00:00:00')}"
        yield f'end = "{times[-1]:.12g} {self._time}"'
        if np.ptp(steps) <= 1e-9 * steps.max():
            yield f'step = "{steps[0]:.12g} {self._time}"'
        else:
            yield f'step = "{times[-1]:.12g} {self._time}"  # each step ends at the next output'
            yield "outputs = " + _list([f'"{time:.12g} {self._time}"' for time in times[1:]])

    def _initial(self) -> Iterator[str]:
        liquid = self._liquid
        if liquid.pressure is not None:
            yield f'pressure = "{liquid.pressure:.12g} {self._pressure}"'
            yield f'datum = "{liquid.datum:.12g} {self._length}"'
            return
        given, active = read_arrays(self._deck, ["PRESSURE"], self._ignore), self._model.rock.active
        if not given or np.isnan(values := given["PRESSURE"])[active].any():
            raise InputError(f"{self._deck}: neither EQUIL nor PRESSURE gives each cell's pressure")
        if not np.ptp(values[active]):
            yield f'pressure = "{values[active][0]:.12g} {self._pressure}"'
            return
        np.save(stream := io.BytesIO(), np.where(active, values, 0))
        self.files[name := f"{self._name}_pressure.npy"] = stream.getvalue()
        yield f'pressure = {{ file = {_quoted(name)}, unit = "{self._pressure}" }}'

    def _well(self, name: str) -> Iterator[str]:
        states = [period.get(name, DeckWell((0, 0), None)) for period in self.schedule.periods]
        flows = np.array([state.status == "OPEN" for state in states])
        if not (ranges := self._ranges(states)):
            cells = list(states[-1].connections)
            is_dry = cells and not self._model.rock.active[tuple(np.transpose(cells))].any()
            cause = (
                f"has no active cell, from {cell_text(cells[0])} on" if is_dry else "never opens"
            )
            self.left_out.append(f"the well {name}, which {cause}")
            return
        yield from ["", "[[wells]]", f"name = {_quoted(name)}"]
        depths = [state.reference_depth(self._model) for state in states if state.status != "SHUT"]
        yield f'datum = "{depths[0]:.9g} {self._length}"'
        if len(set(depths)) > 1:
            self.left_out.append(f"the later changes of the datum of the well {name}")
        yield from self._controls(name, states, flows)
        if not flows.all():
            yield f"shut = {self._varying(~flows, None)}"
        for cells, connection, is_open in ranges:
            keys = list(self._completion(cells, connection))
            keys += [f"shut = {self._varying(~is_open, None)}"] * (not is_open.all())
            plain = all(key.startswith(("cells", "diameter", "skin")) for key in keys)
            yield from keys if len(ranges) == 1 and plain else ["[[wells.completions]]", *keys]

    def _controls(self, name: str, states: list[DeckWell], flows: np.ndarray) -> Iterator[str]:
        """Yield a well's rate and pressure keys.

        While it is shut, it keeps its last control, or its first.
        """
        kept = np.maximum.accumulate(np.where(flows, np.arange(len(flows)), flows.argmax()))
        states = [states[index] for index in kept]
        rates = [one_phase.demand(s, self._liquid, self.schedule.passed_over) for s in states]
        injects = np.array([state.control.injects is not None for state in states])
        usual = np.where(injects, one_phase.HIGHEST_PRESSURE, one_phase.ATMOSPHERE)
        limits = [
            state.control.targets.get("BHP") or default / self._model.units.pressure
            for state, default in zip(states, usual, strict=True)
        ]
        if any(rate is not None for rate in rates):
            signed = np.where(injects, 1, -1) * [_ANY_RATE if r is None else r for r in rates]
            remark = f"  # {_ANY_RATE:g} leaves it to the pressure" * (None in rates)
            yield f"rate = {self._varying(signed + 0.0, f'{self._volume}/{self._time}')}{remark}"
        else:
            self.left_out.append(
                f"the check that {name}, which has only a pressure, never reverses"
            )
        yield f"pressure = {self._varying(np.array(limits), self._pressure)}"

    def _ranges(self, states: list[DeckWell]) -> list[tuple[list[Cell], Connection, np.ndarray]]:
        """Return straight runs of cells that are alike, and the periods in which each is open."""
        opened: dict[tuple[Cell, Connection], np.ndarray] = {}
        for period, state in enumerate(states):
            for cell, connection in state.connections.items():
                if connection.is_open and state.status != "SHUT" and self._model.rock.active[cell]:
                    mask = opened.setdefault((cell, connection), np.zeros(len(states), dtype=bool))
                    mask[period] = True
        ranges: list[tuple[list[Cell], Connection, np.ndarray]] = []
        for (cell, connection), mask in opened.items():
            if not (factor := connection.connection_factor(self._model, cell)):
                continue
            if not connection.is_peacemans:
                connection = replace(connection, factor=factor, multiplier=1.0)
            if ranges and ranges[-1][1] == connection and (ranges[-1][2] == mask).all():
                steps = np.diff([*ranges[-1][0], cell], axis=0)
                if (steps == steps[0]).all() and np.abs(steps[0]).sum() == 1:
                    ranges[-1][0].append(cell)
                    continue
            ranges.append(([cell], connection, mask))
        return ranges

    def _completion(self, cells: list[Cell], connection: Connection) -> Iterator[str]:
        ends = np.array([cells[0], cells[-1]]) + 1
        yield f"cells = {ends.tolist()}"
        if connection.factor:
            unit = f"cP*{self._volume}/{self._time}/{self._pressure}"
            yield f'connection_factor = "{connection.factor:.8g} {unit}"'
            return
        if connection.axis != (np.ptp(ends, axis=0).argmax() if len(cells) > 1 else 2):
            yield f'axis = "{"xyz"[connection.axis]}"'
        yield f'diameter = "{connection.diameter:.8g} {self._length}"'
        if connection.skin:
            yield f"skin = {connection.skin:.8g}"

    def _varying(self, values: np.ndarray, unit: str | None) -> str:
        """Return one value for each period as text: a constant, or a series."""
        changes = np.flatnonzero(np.append(True, values[1:] != values[:-1]))
        if len(changes) == 1:
            return f'"{values[0]:.8g} {unit}"' if unit else f"{values[0]:g}"
        pairs = [f"[{self.schedule.times[n]:.12g}, {values[n]:.8g}]" for n in changes]
        named = f', unit = "{unit}"' if unit else ""
        return f'{{ series = {_list(pairs)}{named}, time_unit = "{self._time}" }}'


def _list(items: list[str]) -> str:
    if len(items) <= 3:
        return f"[{', '.join(items)}]"
    rows = (", ".join(items[start : start + 5]) for start in range(0, len(items), 5))
    return "[\n  " + ",\n  ".join(rows) + ",\n]"


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)
