"""The quantities in a run's summary, as curves against time."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex

from homog.report.charts import Axis, Chart, curve, time_chart
from homog.report.looks import Style, look_of

MOST_CURVES = 10  # as many as there are colours to tell apart
TOLERANCE = "tolerance"
_SCHEMES = {"l_scheme": "L-scheme", "newton": "Newton"}


@dataclass(frozen=True)
class History:
    name: str
    label: str
    style: Style
    times: np.ndarray
    curves: dict[str, np.ndarray]  # by name; "" if the history has only one by nature

    def chart(self, clock: Axis) -> Chart:
        lines = []
        for index, (name, values) in enumerate(self.curves.items()):
            line = curve(name, to_hex(colormaps["tab10"](index)), self.times, values)
            if len(line.x):
                lines.append(line._replace(kind="dashed") if name == TOLERANCE else line)
        return time_chart(
            self.name, self.label, clock, lines, self.style.from_zero, self.style.whole
        )

    def largest(self) -> "History":
        """Return this history with only the curves that reach furthest from zero."""
        if len(self.curves) <= MOST_CURVES:
            return self
        reach = {name: np.abs(np.nan_to_num(y)).max() for name, y in self.curves.items()}
        kept = sorted(reach, key=lambda name: -reach[name])[:MOST_CURVES]
        label = f"{self.label} (largest {MOST_CURVES} of {len(reach)})"
        curves = {name: values for name, values in self.curves.items() if name in kept}
        return replace(self, label=label, curves=curves)


def histories(summary: dict[str, Any], names: Iterable[str] = ()) -> dict[str, History]:
    """Return the histories among `names` that the run has; by default, all that it has."""
    steps, styles, found = summary["steps"], look_of(summary).histories, {}
    times = np.array([step["time"] for step in steps])
    for name in names or styles:
        if curves := _curves(name, [step.get(name) for step in steps], summary["case"]):
            curves = {key: values / styles[name].unit.size for key, values in curves.items()}
            found[name] = History(name, styles[name].label, styles[name], times, curves)
    if "cells" in found:
        found["cells"] = replace(found["cells"], label=size_word(summary).capitalize())
    if estimate := found.get("estimated_E_T_of_change"):
        curves = {"run so far": estimate.curves[""]}
        if "estimated_error_of_change" in steps[-1]:
            own = [step.get("estimated_error_of_change") for step in steps]
            curves["this step"] = np.array(own, dtype=float)
        if tolerance := summary.get("tolerance", summary["case"].get("adaptivity.tolerance")):
            curves[TOLERANCE] = np.full(len(steps), tolerance)
        found[estimate.name] = replace(estimate, curves=curves)
    return found


def _curves(name: str, entries: list[Any], case: dict[str, Any]) -> dict[str, np.ndarray]:
    """Return the curves in one key's entry of each step. A missing value becomes NaN."""
    first, columns = next((entry for entry in entries if entry is not None), None), {}
    if isinstance(first, list):
        for index in range(len(first)):
            sides = ", ".join(case[f"boundaries[{index}].sides"])
            columns[f"[{index}] {sides}"] = [entry[index] for entry in entries]
    elif isinstance(first, dict):
        labels = _SCHEMES if name == "iterations" else {key: key for key in first}
        for key, label in labels.items():
            columns[label] = [entry and entry.get(key) for entry in entries]
    elif first is not None:
        columns[""] = entries
    return {label: np.array(values, dtype=float) for label, values in columns.items()}


def size_word(summary: dict[str, Any]) -> str:
    """Return the word for what a step's `cells` counts."""
    return "unknowns" if "active_cells" in summary and not summary["fine"] else "cells"
