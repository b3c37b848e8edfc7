"""A run's totals: its time, its budget and its work. They give each stored step's summary."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from homog.case import Case
from homog.flow.state import WEATHER, Flows
from homog.flow.terms.term import Account
from homog.results.budget import STORAGE, continued, line_totals

if TYPE_CHECKING:
    from homog.flow.stepping import Advance


def _no_work() -> dict[str, int]:
    return dict.fromkeys(("l_scheme", "newton", "linear", "fallbacks", "substeps", "repeats"), 0)


def weather_keys(case: Case) -> dict[str, str]:
    """Return the summary's key for each volume of weather that a case has, and its name."""
    has = {
        ("rain", "runoff"): any(item.is_atmospheric for item in case.boundaries),
        ("evaporation", "potential_evaporation"): any(b.evaporation for b in case.boundaries),
        ("transpiration", "potential_transpiration"): bool(case.roots)
        or any(region.roots for region in case.medium.regions),
    }
    return {f"{name}_volume": name for names in has if has[names] for name in names}


@dataclass
class RunTotals:
    """Plain numbers, the same on every rank, which are stored for resuming."""

    step_size: float  # The next that error control will try.
    time: float = 0.0
    number: int = 0  # How many steps have been taken,
    outputs: int = 0  # and how many have been stored.
    initial_mass: float = 0.0
    initial_gross: float = 0.0  # The same without signs.
    # Each line of the budget, with storage: the volumes that have entered and left the flow.
    budget: dict[str, tuple[float, float]] = field(default_factory=dict)
    weather: dict[str, float] = field(default_factory=dict)
    work: dict[str, int] = field(default_factory=_no_work)  # Since the last stored step.
    between: list[dict[str, Any]] = field(default_factory=list)  # Water balances since then.

    @classmethod
    def from_stored(cls, kept: dict[str, Any], summary: dict[str, Any]) -> "RunTotals":
        if "budget" in kept:
            return cls(**kept)
        # Up to format version 2, only net volumes were kept.
        net = {
            f"well {n}": volume for n, volume in zip(summary["wells"], kept["wells"], strict=True)
        }
        net |= {f"boundary {index}": volume for index, volume in enumerate(kept["boundaries"])}
        if "transpiration_volume" in (summary["steps"] or kept.get("between") or [{}])[-1]:
            net["roots"] = -kept["transpiration"]
        if "source.rate" in summary["case"]:
            net["source"] = kept["inflow"] - sum(net.values())
        budget = continued(
            line_totals(summary, kept["initial_mass"])[-1], net | {STORAGE: -kept["inflow"]}
        )
        same = {key: kept[key] for key in cls.__dataclass_fields__ if key in kept}
        return cls(**same, budget=budget, weather={name: kept.get(name, 0.0) for name in WEATHER})

    def copied(self) -> dict[str, Any]:
        """Return the fields, such that later steps will not change them."""
        return {**vars(self), "work": self.work.copy(), "between": self.between.copy()}

    def accept(self, advance: "Advance") -> None:
        self.time, self.step_size = float(advance.end), float(advance.next_step)
        self.number += 1
        self.budget, self.weather = budget, weather = self.budget.copy(), self.weather.copy()
        for dt, flows in advance.parts:
            storing, unsigned = flows.storing
            for account, (net, gross) in (*flows.lines.items(), (STORAGE, (-storing, unsigned))):
                entered, left = budget.get(name := str(account), (0.0, 0.0))
                budget[name] = (entered + dt * (gross + net) / 2, left + dt * (gross - net) / 2)
            for name, rate in flows.weather.items():
                weather[name] = weather.get(name, 0.0) + dt * rate
        work = self.work
        for attempt in (*advance.discarded, advance):
            work["l_scheme"] += len(attempt.iterations.l_scheme)
            work["newton"] += len(attempt.iterations.newton)
            work["linear"] += attempt.linear_iterations
            work["fallbacks"] += attempt.iterations.fallbacks
        work["repeats"] += len(advance.discarded)
        work["substeps"] += len(advance.parts)

    def volumes(self, weather: dict[str, str], flows: Flows, mass: float) -> dict[str, Any]:
        """Return the net volumes so far, by the summary's keys. `weather` is `weather_keys`."""
        net = {a: (line := self.budget[str(a)])[0] - line[1] for a in flows.lines}
        entry = {"time": self.time, "stored": mass, **_by_kind(net, "volume")}
        for key, name in weather.items():
            entry[key] = self.weather[name]
        if "runoff_volume" in weather:
            entry["runoff_rate"] = flows.weather["runoff"]
        return entry

    def close_entry(
        self, case: Case, weather: dict[str, str], advance: "Advance", mass: float, noise: float
    ) -> dict[str, Any]:
        """Return the summary of the step just accepted, whose solution stores `mass`.

        A steady state whose flows are below the rate `noise` is at rest, and has no imbalance.
        """
        flows, log, work = advance.parts[-1][1], advance.iterations, self.work
        entered, left = (sum(line) for line in zip(*self.budget.values(), strict=True))
        released, stored = self.budget[STORAGE]
        inflow, gross = entered - left - (released - stored), entered + left - (released + stored)
        if case.time.steady:
            imbalance = abs(inflow) / gross if gross > noise * self.time else 0.0
        else:
            turnover = max(gross, self.initial_gross) or 1.0
            imbalance = abs(mass - self.initial_mass - inflow) / turnover
        entry = self.volumes(weather, flows, mass) | {
            "mass_balance_error": imbalance,
            **_by_kind({account: line[0] for account, line in flows.lines.items()}, "rate"),
            "budget": {name: list(line) for name, line in self.budget.items()},
            "iterations": {"l_scheme": work.pop("l_scheme"), "newton": work.pop("newton")},
            "linear_iterations": work.pop("linear"),
            **work,
            "updates": {"l_scheme": log.l_scheme, "newton": log.newton},
        }
        if flows.well_pressures:
            entry["well_pressures"] = dict(zip(case.well_names, flows.well_pressures, strict=True))
        if not self.outputs:
            entry["initial_stored"] = self.initial_mass
        if self.between:
            entry["between"], self.between = self.between, []
        self.outputs, self.work = self.outputs + 1, _no_work()
        return entry


def _by_kind(values: dict[Account, float], quantity: str) -> dict[str, Any]:
    """Return values under the summary's keys, such as `well_rates` and `source_volume`."""
    found: dict[str, Any] = {f"well_{quantity}s": {}, f"boundary_{quantity}s": []}
    boundaries = {}
    for (kind, name), value in values.items():
        if kind == "boundary":
            boundaries[int(name)] = value
        elif name:
            found.setdefault(f"{kind}_{quantity}s", {})[name] = value
        elif kind == "source":  # The roots' line is among the weather.
            found[f"source_{quantity}"] = value
    found[f"boundary_{quantity}s"] = [boundaries[index] for index in range(len(boundaries))]
    return found
