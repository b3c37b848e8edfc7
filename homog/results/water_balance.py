"""A soil's water balance, as depths of water over the ground's area."""

from dataclasses import dataclass
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from homog.flow.terms.term import Account
from homog.grid.cartesian import SIDES
from homog.results.budget import STORAGE, initial_stored
from homog.results.reader import is_steady
from homog.results.result import Result
from homog.results.units import RunUnits, Unit

WEATHER = ("rain", "runoff", "evaporation", "transpiration")
POTENTIAL = ("potential evaporation", "potential transpiration")


class Vertical(NamedTuple):
    axis: int
    down: int  # 1 if the coordinate grows with depth, and -1 if with height


def vertical(summary: dict[str, Any]) -> Vertical:
    """Return the axis nearest to gravity; else that of the side which has the weather."""
    case, dimension = summary["case"], len(summary["shape"])
    if direction := case.get("gravity.direction"):
        axis = int(np.argmax(np.abs(direction)))
        return Vertical(axis, int(np.sign(direction[axis])))
    for index in range(boundary_count(case)):
        if is_atmospheric(case, index):
            axis, upper = divmod(SIDES.index(case[f"boundaries[{index}].sides"][0]), 2)
            return Vertical(axis, -1 if upper else 1)
    return Vertical(dimension - 1, 1 if dimension == 1 else -1)


def boundary_count(case: dict[str, Any]) -> int:
    return sum(key.startswith("boundaries[") and key.endswith(".sides") for key in case)


def is_atmospheric(case: dict[str, Any], index: int) -> bool:
    return any(f"boundaries[{index}].{key}" in case for key in ("rain", "evaporation"))


@dataclass(frozen=True, eq=False)
class WaterBalance:
    """Totals since time 0, in `unit`. Inflows are positive; so are all four terms of weather."""

    times: np.ndarray
    unit: Unit
    weather: dict[str, np.ndarray]  # with the potential rates' totals, where the case has them
    boundaries: list[np.ndarray]
    others: dict[str, np.ndarray]  # These are the budget's other lines, such as wells.
    storage: np.ndarray
    gain: np.ndarray  # This is the change in storage, of which a steady run has none.

    @property
    def error(self) -> np.ndarray:
        """The depth that is stored beyond what came in."""
        inflow = sum([*self.boundaries, *self.others.values()], -self.weather["transpiration"])
        return self.gain - inflow


_KNOWN: WeakKeyDictionary[Result, WaterBalance] = WeakKeyDictionary()


def water_balance(result: Result) -> WaterBalance:
    if result not in _KNOWN:  # a report asks several times, and there may be many steps
        _KNOWN[result] = _summed(result)
    return _KNOWN[result]


def _summed(result: Result) -> WaterBalance:
    summary, extent = result.summary, np.array([np.ptp(edges) for edges in result.edges])
    rows = [row for step in summary["steps"] for row in (*step.get("between", ()), step)]
    unit = RunUnits(summary).water_depth
    volume = unit.size * np.delete(extent, vertical(summary).axis).prod()  # of a unit of depth

    def total(key: str, part: Any = None) -> np.ndarray:
        volumes = [row.get(key, 0.0) if part is None else row[key][part] for row in rows]
        return np.array([0.0, *volumes]) / volume

    weather = {name: total(f"{name.replace(' ', '_')}_volume") for name in (*WEATHER, *POTENTIAL)}
    times = np.array([0.0, *(row["time"] for row in rows)])
    others = {line: _net_volumes(line, rows, times) / volume for line in _other_lines(summary)}
    storage = np.append(initial_stored(result) / volume, total("stored")[1:])
    gain = storage - storage[0]
    if is_steady(summary) and rows:  # Its initial state is only a first guess.
        storage[0], gain = storage[1], np.zeros(len(times))
    return WaterBalance(
        times,
        unit,
        {name: depths for name, depths in weather.items() if name in WEATHER or depths.any()},
        [total("boundary_volumes", index) for index in range(boundary_count(summary["case"]))],
        others,
        storage,
        gain,
    )


def _other_lines(summary: dict[str, Any]) -> list[str]:
    """Return the lines of the budget other than the boundaries, the roots and the storage."""
    lines = [str(Account("well", name)) for name in summary["wells"]]
    lines += ["source"] * ("source.rate" in summary["case"])
    lines += [line for step in summary["steps"][-1:] for line in step.get("budget", ())]
    own = ("boundary", "roots", STORAGE)
    return [line for line in dict.fromkeys(lines) if line.partition(" ")[0] not in own]


def _net_volumes(line: str, rows: list[dict[str, Any]], times: np.ndarray) -> np.ndarray:
    """Return a line's net inflow since time 0. It is interpolated over rows that lack the line."""
    kind, _, name = line.partition(" ")
    known = {0.0: 0.0}
    for row in rows:
        listed = row.get(f"{kind}_volumes", {}).get(name) if name else row.get(f"{kind}_volume")
        if listed is not None:
            known[row["time"]] = listed
        elif line in row.get("budget", ()):
            known[row["time"]] = np.subtract(*row["budget"][line])
    return np.interp(times, list(known), list(known.values()))
