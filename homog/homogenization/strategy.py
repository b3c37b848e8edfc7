"""What an adaptivity strategy is shown after each step, and what it answers."""

from dataclasses import dataclass

import numpy as np

from homog.flow.state import State
from homog.flow.stepping import Advance
from homog.homogenization.discretisation import Discretisation, Plan
from homog.homogenization.tree import BlockTree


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


class Strategy:
    """No adaptivity, and the base of the others. Every method is collective."""

    def __init__(self, required: BlockTree) -> None:
        self.required = required

    def decide(self, step: SolvedStep) -> Decision:
        return Decision(np.zeros(len(step.before.pressure)), step.discretisation.plan)

    def memory(self) -> dict[str, np.ndarray]:
        """Return arrays that a resumed run needs, the same on every rank.

        None changes afterwards.
        """
        return {}

    def history(self) -> dict[str, np.ndarray]:
        """Return the arrays on this rank's window of the grid that a resumed run needs."""
        return {}

    def restore(self, memory: dict[str, np.ndarray], history: dict[str, np.ndarray]) -> None:
        """Take back what those two gave."""

    def close(self) -> None:
        """Free any solvers."""
