"""What an adaptivity strategy is shown after each step, and what it answers."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from homog.adapt.discretisation import Discretisation, Plan
from homog.core.errors import InputError
from homog.flow.state import State
from homog.flow.stepping import Advance
from homog.grid.tree import BlockTree
from homog.medium.blocks import FineMedium


@dataclass(frozen=True, eq=False)
class SolvedStep:
    discretisation: Discretisation
    start: float
    before: State  # on this mesh
    advance: Advance
    number: int  # from 1
    attempt: int  # 0, then 1 if the step is repeated, and so on


@dataclass(frozen=True, eq=False)
class Decision:
    """All but the indicator is the same on every rank."""

    indicator: np.ndarray  # (n,) for this rank's cells
    plan: Plan  # for the next step; its tree must be `FineMedium.resolved`
    repeat: bool = False  # solve this step again, on `plan`
    estimates: dict[str, float] | None = None  # go into the step's summary under their names
    warning: str | None = None  # the last step's is shown at the end of the run


class Strategy(Protocol):
    """Every method is collective."""

    # Arrays that are the same on every rank, saved with each step and put back on resuming.
    memory: dict[str, np.ndarray]

    def first_plan(self) -> Plan: ...

    def decide(self, step: SolvedStep) -> Decision: ...


class FixedMesh:
    """No adaptivity."""

    def __init__(self, required: BlockTree) -> None:
        self.memory: dict[str, np.ndarray] = {}
        self._plan = Plan(required)

    def first_plan(self) -> Plan:
        return self._plan

    def decide(self, step: SolvedStep) -> Decision:
        return Decision(np.zeros(len(step.before.pressure)), self._plan)


def make_strategy(medium: FineMedium) -> Strategy:
    """Collective."""
    settings = medium.case.adaptivity
    required = medium.resolved(BlockTree(medium.layout))
    if not medium.layout.depth:
        return FixedMesh(required)
    if settings.max_cells is not None and required.cell_count > settings.max_cells:
        raise InputError(
            f"adaptivity.max_cells: {settings.max_cells} is too few; the base blocks, wells and "
            f"holes need {required.cell_count} cells. Raise it, or upscaling.block"
        )
    if settings.strategy == "none":
        return FixedMesh(required)
    if settings.strategy == "energy" and medium.case.storage.is_soil:
        from homog.adapt.fronts import FrontStrategy

        return FrontStrategy(medium, required)
    if settings.strategy == "energy":
        from homog.adapt.energy.strategy import EnergyStrategy

        return EnergyStrategy(medium, required)
    from homog.adapt.averaging import AveragingStrategy

    return AveragingStrategy(medium, required)
