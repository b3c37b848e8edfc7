"""A run's budget: what each term has brought into the flow and taken out of it.

Storage is a line like the others. What cells release enters the flow, and what they store leaves.
"""

from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from homog.results.result import Result

STORAGE = "storage"


@dataclass(frozen=True, eq=False)
class Budget:
    """Volumes since time 0, at each stored step. None is negative."""

    times: np.ndarray
    inflow: dict[str, np.ndarray]  # Its keys are the lines' names, with storage last.
    outflow: dict[str, np.ndarray]

    @property
    def error(self) -> np.ndarray:
        """All inflows less all outflows."""
        return sum(self.inflow.values(), -sum(self.outflow.values(), np.zeros(len(self.times))))


def budget_of(result: Result) -> Budget:
    """Return a run's budget. A boundary's name there gains its sides."""
    summary = result.summary
    steps, rows = summary["steps"], line_totals(summary, initial_stored(result))[1:]
    keys = sorted(dict.fromkeys(key for row in rows[:1] + rows[-1:] for key in row), key=_place)
    inflow, outflow = {}, {}
    for key in keys:
        kind, _, index = key.partition(" ")
        sides = summary["case"][f"boundaries[{index}].sides"] if kind == "boundary" else ()
        # A well with no name of its own is called "well 1" already.
        is_default = index.startswith(f"{kind} ") and index not in keys
        name = index if is_default else " ".join([key, *sides])
        pairs = chain.from_iterable([row.get(key, (0.0, 0.0)) for row in rows])
        inflow[name], outflow[name] = np.fromiter(pairs, float).reshape(-1, 2).T
    return Budget(np.array([step["time"] for step in steps]), inflow, outflow)


def initial_stored(result: Result) -> float:
    """Return the mass at time 0.

    Before the first step, and in format version 1, only the fields have it.
    """
    initial = next((step.get("initial_stored") for step in result.summary["steps"]), None)
    if initial is None:
        return float(result.fields.cells(0)[1] @ result.fields.values("stored", 0))
    return initial


def _place(key: str) -> tuple[bool, int]:
    kind, _, index = key.partition(" ")
    return key == STORAGE, int(index) if kind == "boundary" else -1


def line_totals(summary: dict[str, Any], initial: float) -> list[dict[str, Any]]:
    """Return each line's inflow and outflow so far, at time 0 and at each stored step.

    `initial` is the mass that was stored at first.
    """
    steps, rows = summary["steps"], list[dict[str, Any]]([{}])
    for step in steps:
        if "budget" in step:
            rows.append(step["budget"])
            continue
        net = _net_volumes(step) | {STORAGE: initial - step["stored"]}
        if "source.rate" in summary["case"]:  # Format version 1 did not list it.
            net.setdefault("source", -sum(net.values()))
        rows.append(continued(rows[-1], net))
    return rows


def continued(before: dict[str, Any], net: dict[str, float]) -> dict[str, tuple[float, float]]:
    """Return the inflows and outflows that lead on to these net volumes, each by its sign."""
    row = {}
    for key, volume in net.items():
        entered, left = before.get(key, (0.0, 0.0))
        change = volume - (entered - left)
        row[key] = (entered + max(change, 0.0), left + max(-change, 0.0))
    return row


def _net_volumes(step: dict[str, Any]) -> dict[str, float]:
    net = {f"well {name}": volume for name, volume in step["well_volumes"].items()}
    net |= {f"boundary {index}": volume for index, volume in enumerate(step["boundary_volumes"])}
    if "source_volume" in step:
        net["source"] = step["source_volume"]
    if "transpiration_volume" in step:
        net["roots"] = -step["transpiration_volume"]
    return net
