"""The solution on one mesh, and what an accepted time step adds to the budget."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from homog.core.parallel import total
from homog.flow.terms.term import Account

if TYPE_CHECKING:
    from mpi4py.MPI import Comm

# The keys of `Flows.weather`, in the order in which the soil kernel tallies them.
WEATHER = (
    *("rain", "runoff", "evaporation", "potential_evaporation"),
    *("transpiration", "potential_transpiration"),
)


@dataclass(frozen=True, eq=False)
class State:
    """Values on this rank's n cells. Nothing flows or is stored in inactive cells."""

    pressure: np.ndarray  # (n,)
    traces: np.ndarray  # (n, d + 1) mean pressure on each facet
    flux: np.ndarray  # (n, d + 1) volume per time leaving through each facet
    stored: np.ndarray  # (n,) b*, per unit volume


def net_and_gross(inflow: np.ndarray) -> list[float]:
    """Return the sum of some inflows with their signs, and without."""
    return [float(inflow.sum()), float(np.abs(inflow).sum())]


@dataclass(slots=True)
class Flows:
    """One step's lines of the budget, as volumes per time. They are the same on every rank.

    Each line is a `net_and_gross` pair, from which its inflow and its outflow follow.
    """

    lines: dict[Account, Sequence[float]]
    storing: Sequence[float]  # It is the same pair for what the cells take into storage.
    well_pressures: Sequence[float] = ()  # They are the means over the wells' cells.
    weather: dict[str, float] = field(default_factory=dict)  # It details a soil's lines.

    @classmethod
    def summed(
        cls, comm: "Comm", accounts: list[Account], pairs: list[float], well_means: np.ndarray
    ) -> "Flows":
        """Add up the ranks' pairs: one for each of `accounts`, and the last for storage."""
        sums = total(comm, [*pairs, *well_means]).tolist()
        lines: dict[Account, Sequence[float]] = {}
        for index, account in enumerate(accounts):
            net, gross = lines.get(account, (0.0, 0.0))
            lines[account] = (net + sums[2 * index], gross + sums[2 * index + 1])
        return cls(lines, sums[len(pairs) - 2 : len(pairs)], sums[len(pairs) :])

    @property
    def gross(self) -> float:
        """All that enters the domain plus all that leaves it."""
        return sum(gross for _, gross in self.lines.values())

    @property
    def wells(self) -> np.ndarray:
        return np.array([net for of, (net, _) in self.lines.items() if of.kind == "well"])


class Step(NamedTuple):
    """An accepted backward Euler step.

    Its fluxes are `state.flux` on simplices and in soils. Otherwise they follow from the
    pressure, and `TwoPointProblem.fluxes` gives them.
    """

    before: State
    state: State
    dt: float

    def accumulation(self, volumes: np.ndarray) -> np.ndarray:
        """Return the volume per time that each cell took into storage."""
        return volumes * (self.state.stored - self.before.stored) / self.dt
