"""What an adaptivity strategy is shown after each step, and what it answers."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from homog.adapt.discretisation import Discretisation, Plan
from homog.flow.state import State
from homog.flow.stepping import Advance
from homog.grid.tree import BlockTree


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
