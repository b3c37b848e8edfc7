"""The quantities in a run's summary, as curves against time."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex

from homog.report.charts import Axis, Chart, Line
from homog.report.scales import Scale
from homog.results.units import RunUnits, Unit
from homog.results.water_balance import has_soil

LABELS = {
    "well_rates": "Well rates, inflow positive",
    "well_pressures": "Well pressures",
    "boundary_rates": "Boundary rates, inflow positive",
    "observations": "Pressure at the observation points",
    "mean_pressure": "Mean pressure",
    "cells": "Cells",
    "estimated_E_T": "Estimated pressure error E_T",
    "estimated_E_T_of_change": "Estimated error, relative to the change",
    "iterations": "Non-linear iterations",
    "mass_balance_error": "Mass balance error",
}
MOST_CURVES = 10  # as many as there are colours to tell apart
CURVE_POINTS = 600
TOLERANCE = "tolerance"
_COUNTS = ("cells", "iterations")
_SCHEMES = {"l_scheme": "L-scheme", "newton": "Newton"}


@dataclass(frozen=True)
class History:
    name: str
    label: str
    times: np.ndarray
    curves: dict[str, np.ndarray]  # by name; "" if the history has only one by nature

    @property
    def scale(self) -> Scale:
        values = list(self.curves.values())
        if self.name in (*_COUNTS, "mass_balance_error") or self.name.startswith("estimated"):
            values.append(np.zeros(1))
        return Scale.covering(values, whole=self.name in _COUNTS)

    def chart(self, clock: Axis) -> Chart:
        lines = []
        for index, (name, curve) in enumerate(self.curves.items()):
            if len(kept := envelope(curve, CURVE_POINTS)):
                line = Line(name, to_hex(colormaps["tab10"](index)), self.times[kept], curve[kept])
                lines.append(line._replace(kind="dashed") if name == TOLERANCE else line)
        return Chart(self.name, self.label, clock, Axis.of("", self.scale), lines)

    def largest(self) -> "History":
        """The same with only the curves that reach furthest from zero, saying so."""
        if len(self.curves) <= MOST_CURVES:
            return self
        reach = {name: np.abs(np.nan_to_num(curve)).max() for name, curve in self.curves.items()}
        kept = sorted(reach, key=lambda name: -reach[name])[:MOST_CURVES]
        label = f"{self.label} (largest {MOST_CURVES} of {len(reach)})"
        curves = {name: curve for name, curve in self.curves.items() if name in kept}
        return History(self.name, label, self.times, curves)


def histories(summary: dict[str, Any], names: Iterable[str] | None = None) -> dict[str, History]:
    """Those that the run has, of all or of `names`."""
    steps, found = summary["steps"], {}
    times = np.array([step["time"] for step in steps])
    for name in names or LABELS:
        rows = [_by_name(name, step.get(name), summary["case"]) for step in steps]
        keys = dict.fromkeys(key for row in rows for key in row)
        if keys:
            curves = {key: np.array([row.get(key) for row in rows], dtype=float) for key in keys}
            found[name] = History(name, LABELS[name], times, curves)
    for name, (label, unit) in _units(summary).items():
        if name in found:
            curves = {key: curve / unit.size for key, curve in found[name].curves.items()}
            found[name] = replace(found[name], label=unit.label(label), curves=curves)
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


def _units(summary: dict[str, Any]) -> dict[str, tuple[str, Unit]]:
    units, rates = RunUnits(summary), ("well_rates", "boundary_rates")
    if not has_soil(summary):
        pressures = ("well_pressures", "observations", "mean_pressure")
        shown = dict.fromkeys(pressures, units.of("pressure")) | dict.fromkeys(rates, units.rate)
        return {name: (LABELS[name], unit) for name, unit in shown.items()}
    head = Unit() if "gravity.weight" in summary["case"] else units.length
    return {
        "well_pressures": ("Head in the wells", head),
        "observations": ("Pressure head at the observation points", head),
        "mean_pressure": ("Mean pressure head", head),
        **{name: (LABELS[name], units.volume_rate) for name in rates},
    }


def _by_name(name: str, entry: Any, case: dict[str, Any]) -> dict[str, float | None]:
    if name == "iterations":
        return {scheme: entry[key] for key, scheme in _SCHEMES.items()}
    if isinstance(entry, list):
        sides = (", ".join(case[f"boundaries[{index}].sides"]) for index in range(len(entry)))
        return {f"[{index}] {text}": entry[index] for index, text in enumerate(sides)}
    if isinstance(entry, dict):
        return entry
    return {} if entry is None else {"": entry}


def size_word(summary: dict[str, Any]) -> str:
    """What a step's `cells` counts."""
    return "unknowns" if "active_cells" in summary and not summary["fine"] else "cells"


def envelope(values: np.ndarray, most: int) -> np.ndarray:
    """The indices of about `most` values that keep a curve's ends, peaks and troughs."""
    known = np.flatnonzero(np.isfinite(values))
    if len(known) <= most:
        return known
    runs = np.array_split(known, most // 2)
    extremes = [run[[values[run].argmin(), values[run].argmax()]] for run in runs]
    return np.unique(np.concatenate([known[[0, -1]], *extremes]))
