"""A plan for the blocks, and all that a time step on it needs."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from homog.flow.nonlinear import NonlinearSolver
from homog.flow.simplex.condensed import CondensedSystem
from homog.flow.simplex.initial import initial_state
from homog.flow.simplex.problem import MacroProblem
from homog.flow.state import State
from homog.flow.stepping import Stepper
from homog.flow.system import System
from homog.grid.layout import match
from homog.grid.partition import Partition
from homog.homogenization.medium import FineMedium
from homog.homogenization.refinement import build_mesh
from homog.homogenization.soil_transfer import transfer_water
from homog.homogenization.transfer import find_changes, transfer
from homog.homogenization.tree import BlockTree


@dataclass(frozen=True, eq=False)
class Plan:
    """A tree, and tensors that replace K* in the leaves with the given keys. Same on all ranks."""

    tree: BlockTree
    keys: np.ndarray = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    tensors: np.ndarray = field(default_factory=lambda: np.empty(0))

    def __eq__(self, other: object) -> bool:
        return self is other or (
            isinstance(other, Plan)
            and self.tree == other.tree
            and np.array_equal(self.keys, other.keys)
            and np.array_equal(self.tensors, other.tensors)
        )


class Discretisation:
    """A plan's mesh, problem and stepper. Making one is collective, and partitions it anew."""

    _initial: State | None

    def __init__(
        self,
        medium: FineMedium,
        plan: Plan,
        poll: Callable[[], None],
        previous: "Discretisation | None" = None,
    ) -> None:
        self._medium, self._initial = medium, None
        self.plan, self.tree = plan, plan.tree
        self.partition = Partition.balancing(self.tree.cells_by_base_block, medium.comm.size)
        if previous is not None and previous.tree == self.tree:
            mesh = previous.problem.mesh
        else:
            mesh = build_mesh(medium.comm, self.tree, self.partition.windows[medium.comm.rank])
        leaves = medium.properties(mesh.leaf_keys)
        if len(plan.keys):
            row = match(plan.keys, mesh.leaf_keys)
            tensors = np.where(row[:, None, None] >= 0, plan.tensors[row], leaves.tensors)
            leaves = replace(leaves, tensors=tensors)
        soils = medium.soils.of(mesh.leaf_keys) if medium.soils else None
        self.problem: MacroProblem = MacroProblem(medium.case, mesh, leaves, soils)
        self.stepper = Stepper(
            self.problem,
            NonlinearSolver(medium.comm, _system(self.problem), medium.case.solver, poll),
        )

    def initial_state(self) -> State:
        if self._initial is None:
            self._initial = self.stepper.initial_state(self.given_state())
        return self._initial

    def given_state(self) -> State:
        """Return a new state with the case's `initial.pressure`, even if that is only a guess."""
        return initial_state(self.problem, self._medium.initial_pressures)

    def receive(self, state: State, source: "Discretisation") -> State:
        """Return a state of another discretisation, moved to this one with its mass conserved."""
        if source.problem.mesh is not self.problem.mesh:
            trees = (source.tree, self.tree)
            changes = find_changes(state, source.problem, self.problem, trees, self.partition)
            move = transfer_water if self.problem.case.storage.is_soil else transfer
            state = move(changes, self.problem)
        self.stepper.transferred = state
        return state

    def close(self) -> None:
        """Free the solvers. The problem's arrays stay usable."""
        self.stepper.close()


def _system(problem: MacroProblem) -> System:
    if problem.case.storage.is_soil:
        from homog.flow.simplex.soil import SimplexSoil
        from homog.flow.soil.system import RichardsSystem

        return RichardsSystem(SimplexSoil(problem))
    if problem.case.solver.linear == "mixed":
        from homog.flow.simplex.mixed import SimplexMixedSystem

        return SimplexMixedSystem(problem)
    return CondensedSystem(problem)
