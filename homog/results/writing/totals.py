"""A run's totals: its clock, its mass balance, and each step's summary."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass, field
from itertools import zip_longest
from math import floor
from typing import TYPE_CHECKING, Any

import numpy as np

from homog.case import Case, Time

if TYPE_CHECKING:
    from homog.flow.state import Flows
    from homog.flow.stepping import Advance

_CLOSE = 1e-9  # times within this share of a step are the same


def _rounded(time: float) -> float:
    """3 * 0.1 is just over 0.3, and would switch a schedule `t <= 0.3` off a step early."""
    return float(f"{time:.15g}")


def _added(volumes: list[float], dt: float, rates: np.ndarray) -> list[float]:
    return [v + dt * rate for v, rate in zip_longest(volumes, rates.tolist(), fillvalue=0.0)]


def _no_work() -> dict[str, int]:
    return dict.fromkeys(("l_scheme", "newton", "linear", "fallbacks", "substeps", "repeats"), 0)


class EntryKeys:
    """Which of the totals a case's summary has."""

    def __init__(self, case: Case) -> None:
        self.wells = case.well_names
        self.has_rain = any(item.is_atmospheric for item in case.boundaries)
        has = {
            ("source",): not case.source.is_zero,
            ("rain", "runoff"): self.has_rain,
            ("evaporation", "potential_evaporation"): any(b.evaporation for b in case.boundaries),
            ("transpiration", "potential_transpiration"): bool(case.roots)
            or any(region.roots for region in case.medium.regions),
        }
        self.volumes = {f"{name}_volume": name for names in has if has[names] for name in names}


@dataclass
class RunTotals:
    """Plain numbers, the same on every rank, stored with each step."""

    step_size: float  # the next that error control will try
    time: float = 0.0
    number: int = 0  # of steps taken
    outputs: int = 0  # of steps stored
    initial_mass: float = 0.0
    initial_gross: float = 0.0
    inflow: float = 0.0
    gross: float = 0.0
    rain: float = 0.0
    runoff: float = 0.0
    evaporation: float = 0.0
    potential_evaporation: float = 0.0
    transpiration: float = 0.0
    potential_transpiration: float = 0.0
    wells: list[float] = field(default_factory=list)
    boundaries: list[float] = field(default_factory=list)
    work: dict[str, int] = field(default_factory=_no_work)  # since the last stored step
    source: float = 0.0
    between: list[dict[str, Any]] = field(default_factory=list)  # a soil's balances since then

    def copied(self) -> dict[str, Any]:
        """The fields, which later steps will not change: they replace the other lists."""
        return {**vars(self), "work": self.work.copy(), "between": self.between.copy()}

    def is_finished(self, clock: Time) -> bool:
        return self.time >= clock.end - _CLOSE * min(clock.step, clock.end)

    def next_time(self, clock: Time) -> float:
        """Where the next step ends: never past an output time, nor just short of one."""
        slack = _CLOSE * min(clock.step, clock.end, self.step_size)
        outputs = clock.outputs or ()
        ahead = bisect_right(outputs, self.time + slack)
        stop = min((*outputs[ahead : ahead + 1], clock.end))
        if clock.tolerance is None:
            time = (floor(self.time / clock.step + 1e-6) + 1) * clock.step
            return stop if time > stop - 1e-6 * clock.step else _rounded(time)
        return stop if self.time + 1.05 * self.step_size > stop else self.time + self.step_size

    def is_output(self, clock: Time) -> bool:
        if (outputs := clock.outputs) is None or self.is_finished(clock):
            return True
        return bisect_left(outputs, self.time) < bisect_right(outputs, self.time)

    def count_work(self, advance: "Advance", repeated: bool) -> None:
        log = advance.iterations
        self.work["l_scheme"] += len(log.l_scheme)
        self.work["newton"] += len(log.newton)
        self.work["linear"] += advance.linear_iterations
        self.work["fallbacks"] += log.fallbacks
        self.work["repeats"] += repeated
        self.work["substeps"] += 0 if repeated else len(advance.parts)

    def accept(self, advance: "Advance") -> None:
        self.time, self.step_size = float(advance.end), float(advance.next_step)
        self.number += 1
        for dt, flows in advance.parts:
            self.inflow += dt * flows.net
            self.gross += dt * flows.gross
            self.source += dt * flows.source
            self.rain += dt * flows.rain
            self.runoff += dt * flows.runoff
            self.evaporation += dt * flows.evaporation
            self.potential_evaporation += dt * flows.potential_evaporation
            self.transpiration += dt * flows.transpiration
            self.potential_transpiration += dt * flows.potential_transpiration
            self.wells = _added(self.wells, dt, flows.wells)
            self.boundaries = _added(self.boundaries, dt, flows.boundaries)

    def keep_balance(self, keys: EntryKeys, advance: "Advance", mass: float) -> None:
        """Of a step that is not stored. The next one that is takes it into its summary."""
        self.between.append(self._volumes(keys, advance.parts[-1][1], mass))

    def _volumes(self, keys: EntryKeys, flows: "Flows", mass: float) -> dict[str, Any]:
        entry = {
            "time": self.time,
            "stored": mass,
            "well_volumes": dict(zip(keys.wells, self.wells, strict=True)),
            "boundary_volumes": self.boundaries,
        }
        for key, name in keys.volumes.items():
            entry[key] = getattr(self, name)
        if keys.has_rain:
            entry["runoff_rate"] = flows.runoff
        return entry

    def close_entry(self, keys: EntryKeys, advance: "Advance", mass: float) -> dict[str, Any]:
        """The summary of the step just accepted, whose solution stores `mass`."""
        flows, log, work = advance.parts[-1][1], advance.iterations, self.work
        imbalance = abs(mass - self.initial_mass - self.inflow)
        entry = self._volumes(keys, flows, mass) | {
            "mass_balance_error": imbalance / (max(self.gross, self.initial_gross) or 1.0),
            "well_rates": dict(zip(keys.wells, flows.wells.tolist(), strict=True)),
            "boundary_rates": flows.boundaries.tolist(),
            "iterations": {"l_scheme": work.pop("l_scheme"), "newton": work.pop("newton")},
            "linear_iterations": work.pop("linear"),
            **work,
            "updates": {"l_scheme": log.l_scheme, "newton": log.newton},
        }
        if len(flows.well_pressures):
            entry["well_pressures"] = dict(
                zip(keys.wells, flows.well_pressures.tolist(), strict=True)
            )
        if not self.outputs:
            entry["initial_stored"] = self.initial_mass
        if self.between:
            entry["between"], self.between = self.between, []
        self.outputs, self.work = self.outputs + 1, _no_work()
        return entry
