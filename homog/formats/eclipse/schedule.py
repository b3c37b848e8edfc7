"""Following a deck's SCHEDULE: the report times, and the wells between them."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from datetime import datetime, timedelta
from fnmatch import fnmatchcase

import numpy as np

from homog.formats.eclipse.records import Keyword, Record
from homog.formats.eclipse.units import Units
from homog.formats.eclipse.wells import Connection, Control, DeckWell
from homog.formats.numbers import quoted

_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_FIRST_DAY = datetime(1983, 1, 1)  # of a deck without START
_MOST_STEPS = 10**6
_FOOT = 0.3048  # the diameter that COMPDAT assumes
_STATUS = ("OPEN", "STOP", "SHUT", "AUTO")


class Schedule:
    """`periods[n]` has the wells from `times[n]` to `times[n + 1]`, and `wells` has them now.

    `passed_over` names the items of the keywords read here that have no place in a `DeckWell`.
    """

    def __init__(self, shape: tuple[int, ...], units: Units) -> None:
        self._shape, self._units = shape, units
        self.start: datetime | None = None
        self.times = [0.0]
        self.periods: list[dict[str, DeckWell]] = []
        self.wells: dict[str, DeckWell] = {}
        self.passed_over: dict[str, None] = {}
        self.in_action = False  # what follows is done only if a condition holds
        self._lists: dict[str, list[str]] = {}
        self._readers: dict[str, Callable[[Record], None]] = {
            "START": self._begin,
            "DATES": self._until_date,
            "TSTEP": lambda record: self._until(record, self.times[-1] + _listed(record).cumsum()),
            "TIME": lambda record: self._until(record, _listed(record)),
            "WELSPECS": self._specify,
            "WLIST": self._list,
            "COMPDAT": self._complete,
            "WCONPROD": self._produce,
            "WCONHIST": self._produce_as_observed,
            "WCONINJE": self._inject,
            "WCONINJH": self._inject_as_observed,
            "WELOPEN": self._open,
            "WELTARG": self._aim,
            "WPIMULT": self._multiply,
            "WEFAC": self._set_efficiency,
        }

    def apply(self, keyword: Keyword) -> bool:
        """Apply a keyword to the times and wells, and return whether it is one that we follow."""
        if keyword.name in ("ACTIONX", "ACTIONW", "ACTIONG", "ACTIONR", "ACTION", "ENDACTIO"):
            self.in_action = keyword.name != "ENDACTIO"
        if self.in_action or keyword.name not in self._readers:
            return False
        for record in keyword.records:
            if record.text.strip():
                self._readers[keyword.name](record)
        return True

    def named(self, record: Record) -> list[str]:
        """Return the wells that a record's first item stands for."""
        pattern = record.item(0) or "*"
        if pattern in self._lists:
            return self._lists[pattern]
        names = [name for name in self.wells if fnmatchcase(name, pattern.lstrip("\\"))]
        if not names and "*" not in pattern:
            raise record.error(f"no WELSPECS above has the well {quoted(pattern)}")
        return names

    def _change(self, record: Record, **values: object) -> None:
        for name in self.named(record):
            self.wells[name] = replace(self.wells[name], **values)  # type: ignore[arg-type]

    def _begin(self, record: Record) -> None:
        self.start = _date(record)

    def _until_date(self, record: Record) -> None:
        seconds = (_date(record) - (self.start or _FIRST_DAY)).total_seconds()
        self._until(record, [seconds / self._units.time])

    def _until(self, record: Record, times: Iterable[float]) -> None:
        for name, well in self.wells.items():
            if not any(connection.is_open for connection in well.connections.values()):
                self.wells[name] = replace(well, status="SHUT")
        wells = dict(self.wells)
        for time in times:
            if not time >= self.times[-1]:
                raise record.error("this goes back in time")
            if time > self.times[-1]:
                self.times.append(float(time))
                self.periods.append(wells)

    def _specify(self, record: Record) -> None:
        name, _, i, j, depth, _, _, _, _, cross_flow, *_ = record.padded(17)
        if name is None:
            raise record.error("the well has no name")
        head = record.cell(record.whole_numbers([i, j, "1"]), self._shape)
        datum = None if depth is None or record.number(depth) < 0 else record.number(depth)
        well = self.wells.get(name, DeckWell((0, 0), None))
        self.wells[name] = replace(well, head=(head[0], head[1]), datum=datum)
        if record.choice(cross_flow, ("YES", "NO")) == "NO":
            self.passed_over["the ban on cross-flow in WELSPECS"] = None

    def _list(self, record: Record) -> None:
        title, action, *patterns = [*record.items(), None]
        action = record.choice(action, ("NEW", "ADD", "DEL", "MOV"))
        chosen = [n for p in patterns if p for n in self.named(replace(record, text=f"'{p}'"))]
        for other in self._lists if action == "MOV" else ():
            self._lists[other] = [name for name in self._lists[other] if name not in chosen]
        kept = [n for n in self._lists.get(title or "", []) if action != "NEW" and n not in chosen]
        self._lists[title or ""] = kept + chosen * (action != "DEL")

    def _complete(self, record: Record) -> None:
        _, *place, status, _, factor, diameter, kh, skin, d_factor, axis, r0 = record.padded(14)
        given = [max(record.number(item, 0), 0) or None for item in (factor, kh, r0, diameter)]
        connection = Connection(
            "XYZ".index(record.choice(axis, "ZXY")),
            given[3] or _FOOT / self._units.length,
            record.number(skin, 0),
            given[0],
            given[1],
            given[2],
            record,
            is_open=record.choice(status, _STATUS) == "OPEN",
        )
        if record.number(d_factor, 0):
            self.passed_over["the D-factors of COMPDAT"] = None
        i, j, top, bottom = record.whole_numbers([place[0] or "0", place[1] or "0", *place[2:]])
        if top > bottom:
            raise record.error(f"the first layer, {top}, is below the last, {bottom}")
        for name in self.named(record):
            well = self.wells[name]
            column = (i or well.head[0] + 1, j or well.head[1] + 1)
            cells = (record.cell((*column, k), self._shape) for k in range(top, bottom + 1))
            added = dict.fromkeys(cells, connection)
            self.wells[name] = replace(well, connections={**well.connections, **added})

    def _control(self, record: Record, status: str | None, control: Control) -> None:
        """Set the wells' control. An observed rate keeps the pressure limit that WELTARG gave."""
        self._change(record, status=self._status(record, status))
        for name in self.named(record):
            old, targets = self.wells[name].control, control.targets
            goes_on = old.is_history and old.injects == control.injects and old.mode != "BHP"
            if control.is_history and goes_on and "BHP" in old.targets:
                targets = {"BHP": old.targets["BHP"], **targets}
            self.wells[name] = replace(self.wells[name], control=replace(control, targets=targets))

    def _status(self, record: Record, item: str | None) -> str:
        if (status := record.choice(item, _STATUS)) == "AUTO":
            self.passed_over["the opening of wells by AUTO"] = None
        return status.replace("AUTO", "SHUT")

    def _produce(self, record: Record) -> None:
        _, status, mode, *values = record.padded(20)
        targets = _targets(record, "ORAT WRAT GRAT LRAT RESV BHP THP", values)
        self._control(record, status, Control(None, (mode or "BHP").upper(), targets))

    def _produce_as_observed(self, record: Record) -> None:
        _, status, mode, *values = record.padded(12)
        targets = dict.fromkeys(["ORAT", "WRAT"], 0.0) | _targets(record, "ORAT WRAT GRAT", values)
        if (mode := (mode or "LRAT").upper()) == "BHP":
            targets = _targets(record, "BHP", values[6:])
        self._control(record, status, Control(None, mode, targets, is_history=True))

    def _inject(self, record: Record) -> None:
        _, phase, status, mode, *values = record.padded(15)
        targets = _targets(record, "RATE RESV BHP THP", values)
        self._control(record, status, Control(_phase(phase), (mode or "BHP").upper(), targets))

    def _inject_as_observed(self, record: Record) -> None:
        _, phase, status, rate, pressure, *_, mode = record.padded(12)
        mode = record.choice(mode, ("RATE", "BHP"))
        targets = _targets(record, mode, [pressure if mode == "BHP" else rate or "0"])
        self._control(record, status, Control(_phase(phase), mode, targets, is_history=True))

    def _aim(self, record: Record) -> None:
        _, target, value = record.padded(3)
        for name in self.named(record):
            control, key = self.wells[name].control, (target or "").upper()
            key = "RATE" if control.injects and key == f"{control.injects[0]}RAT" else key
            targets = {**control.targets, key: record.number(value)}
            self.wells[name] = replace(self.wells[name], control=replace(control, targets=targets))

    def _open(self, record: Record) -> None:
        _, item, *place = record.padded(7)
        status = self._status(record, item)
        if any(place):
            self._edit(record, place, lambda old: replace(old, is_open=status == "OPEN"))
        else:
            self._change(record, status=status)

    def _multiply(self, record: Record) -> None:
        _, item, *place = record.padded(7)
        factor = record.number(item, 1)
        self._edit(record, place, lambda old: replace(old, multiplier=old.multiplier * factor))

    def _set_efficiency(self, record: Record) -> None:
        self._change(record, efficiency=record.number(record.padded(3)[1], 1))

    def _edit(
        self, record: Record, place: list[str | None], edit: Callable[[Connection], Connection]
    ) -> None:
        """Edit the connections at `place`: i, j, k, and a range of numbers. 0 stands for any."""
        *indices, first, last = (max(record.number(item, 0), 0) for item in place)
        for name in self.named(record):
            connections = dict(self.wells[name].connections)
            for number, (cell, old) in enumerate(connections.items(), 1):
                fits = all(index in (0, own + 1) for index, own in zip(indices, cell, strict=True))
                if fits and first <= number <= (last or number):
                    connections[cell] = edit(old)
            self.wells[name] = replace(self.wells[name], connections=connections)


def _targets(record: Record, names: str, items: list[str | None]) -> dict[str, float]:
    pairs = zip(names.split(), items, strict=False)
    targets = {name: record.number(item) for name, item in pairs if item is not None}
    if negative := [name for name, value in targets.items() if value < 0]:
        raise record.error(f"{negative[0]} is negative")
    return targets


def _phase(item: str | None) -> str:
    return "WATER" if (word := (item or "WATER").upper()) == "WAT" else word


def _listed(record: Record) -> np.ndarray:
    values, counts = record.runs()
    if counts.sum() > _MOST_STEPS or np.isnan(values).any():
        raise record.error(f"expected up to {_MOST_STEPS:,} numbers, with none left out")
    return np.repeat(values, counts)


def _date(record: Record) -> datetime:
    day, month, year, clock = record.padded(4)
    month = record.choice(month and month.upper().replace("JLY", "JUL"), _MONTHS)
    parts = [record.number(part) for part in (clock or "0").split(":")]
    try:
        date = datetime(int(record.number(year, 1983)), _MONTHS.index(month) + 1, 1)
        date = date.replace(day=int(record.number(day, 1)))
        return date + timedelta(seconds=float(np.dot(parts, [3600, 60, 1][: len(parts)])))
    except (ValueError, OverflowError):
        raise record.error(f"{quoted(' '.join(record.text.split()))} is not a date") from None
