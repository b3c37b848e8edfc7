"""The simplex element in a run: upscaled blocks, on a mesh that follows the estimate."""

from collections.abc import Callable
from math import factorial, prod
from typing import Any

from mpi4py import MPI

import numpy as np

from homog.case import Case
from homog.core.parallel import collective_errors, total
from homog.core.stopwatch import Stopwatch
from homog.flow.state import State
from homog.flow.stepping import Advance
from homog.grid.layout import Layout
from homog.homogenization.choice import make_strategy
from homog.homogenization.discretisation import Discretisation, Plan
from homog.homogenization.locating import Sampler
from homog.homogenization.medium import FineMedium
from homog.homogenization.strategy import Decision, SolvedStep
from homog.homogenization.tree import BlockTree
from homog.linalg.tensors import anisotropy, anisotropy_sums
from homog.medium.sampling import is_two_scale
from homog.results.records import Piece
from homog.results.store import FolderStore
from homog.results.writing import pieces
from homog.results.writing.batches import Solution
from homog.results.writing.stored_mesh import StoredMesh, read_plans

_DEFAULT_BLOCK = 4
_HINT = 'in 3D with a diagonal K, grid.element = "two_point" is faster and more accurate'


class SimplexElement:
    mesh: Discretisation = None  # type: ignore[assignment]  # until `start` or `restore`
    _anisotropy: tuple[float, float] | None = None

    def __init__(
        self, case: Case, comm: MPI.Comm, fine: bool, watch: Stopwatch, poll: Callable[[], None]
    ) -> None:
        self.case, self.comm, self._watch, self._poll = case, comm, watch, poll
        # A two-scale medium has no fine grid: its grid cells are the macro cells already.
        edge = 1 if fine or is_two_scale(case.medium.permeability) else _DEFAULT_BLOCK
        block = (None if fine else case.upscaling.block) or (edge,) * case.domain.dimension
        self._medium = FineMedium(case, Layout(case.domain, block), comm, watch)
        self._strategy, self.cells = make_strategy(self._medium, poll), self._medium.cells
        k = self._medium.fields.permeability
        is_oblique = k.ndim == 5 and bool((k * (1 - np.eye(3))).any())
        is_plain = case.domain.dimension == 3 and not is_two_scale(case.medium.permeability)
        self._suits_two_point = is_plain and not comm.allreduce(is_oblique)

    def _build(self, plan: Plan) -> None:
        if self.mesh is not None:
            self.mesh.close()
        self.mesh = Discretisation(self._medium, plan, self._poll, self.mesh)
        self._count = int(total(self.comm, [self.mesh.problem.active.sum()])[0])
        self._sampler: Sampler | None = None
        self._stored, self.sums = StoredMesh(self.mesh), pieces.Sums(self.mesh.problem)

    def start(self, end: float) -> None:
        self._decision = Decision(np.empty(0), Plan(self._strategy.required))
        with self._watch.phase("mesh"):
            self._build(self._decision.plan)
            self.before = self.state = self.mesh.initial_state()
            self.mesh.stepper.check(self.state, end)

    def restore(self, store: FolderStore, name: str) -> None:
        with collective_errors(self.comm):
            plan, following, memory = read_plans(store, name, self._medium.layout)
            self._strategy.restore(memory, pieces.read_history(store.read(name).arrays, self.cells))
        self._build(plan)
        self._decision = Decision(np.empty(0), following)
        self.state = self._stored.read_state(store, name)

    def adapt(self, number: int, attempt: int) -> None:
        if not attempt:
            self._origin, self.before = self.mesh, self.state
        if self._decision.plan == (previous := self.mesh).plan:
            return
        with self._watch.phase("mesh"):
            self._build(self._decision.plan)
        with self._watch.phase("transfer"):
            mesh = self.mesh
            if attempt:
                mesh.stepper.start_near(mesh.receive(self._tried, previous))
            # Every attempt starts from the accepted state, so that transfers do not pile up.
            self.before = (
                mesh.receive(self.state, self._origin) if number > 1 else mesh.initial_state()
            )

    def solve(self, start: float, end: float, step: float) -> Advance:
        return self.mesh.stepper.advance(self.before, start, end, step)

    def estimate(self, advance: Advance, start: float, number: int, attempt: int) -> bool:
        step = SolvedStep(self.mesh, start, self.before, advance, number, attempt)
        self._decision, self._tried = self._strategy.decide(step), advance.state
        if not self._decision.repeat:
            self.state = advance.state
        return self._decision.repeat

    def _observe(self) -> dict[str, float | None]:
        mesh, active = self.mesh.problem.mesh, self.mesh.problem.active
        if self._sampler is None:
            points = np.array([observation.point for observation in self.case.observations])
            leaves = mesh.leaf_keys[mesh.leaf[active]]
            self._sampler = Sampler(self.mesh.tree, mesh.corners[active], leaves, points)
        sums = self._sampler.sums(self.state.pressure[active])
        if self.case.storage.is_soil:
            sums = self._sampler.linear_sums(self.state.traces[active])
        return pieces.observed(self.case, self.comm, sums, self._sampler.counts)

    def entry(self) -> dict[str, Any]:
        entry: dict[str, Any] = {"cells": self._count, **(self._decision.estimates or {})}
        if self.case.observations:
            entry["observations"] = self._observe()
        return entry | ({"warning": self._decision.warning} if self._decision.warning else {})

    def summary(self, steps: list[dict[str, Any]]) -> dict[str, Any]:
        layout, tensors = self._medium.layout, self._medium.tensors
        if self._anisotropy is None:  # the paper's tau_1 and tau_2, over the base blocks
            blocks = BlockTree(layout).leaves(self._medium.own)
            with collective_errors(self.comm):
                sums = anisotropy_sums(tensors.full(blocks), layout.volumes(blocks))
            self._anisotropy = anisotropy(total(self.comm, sums))
        ranks = self.comm.allgather((tensors.engines, tensors.solved, tensors.cached))
        engines, solved, cached = zip(*ranks, strict=True)
        most = max((entry["cells"] for entry in steps), default=0)
        full = prod(layout.domain.shape) * factorial(layout.dimension)
        text = f"the mesh had {most} cells, and the full grid has only {full}: use --fine"
        return {
            **dict(zip(("tau_1", "tau_2"), map(float, self._anisotropy), strict=True)),
            "element": "simplex",
            **({"tolerance": limit} if (limit := self.case.adaptivity.tolerance) else {}),
            "block": list(layout.block),
            "engine": ", ".join(sorted(set().union(*engines))) or "none",
            "cell_problems": {"solved": sum(solved), "from_cache": sum(cached)},
            "linear_solver": self.mesh.stepper.method,
            "notes": [_HINT] if self._suits_two_point else [],
            "warnings": [text] if most > full else [],
        }

    def medium_pieces(self) -> list[Piece]:
        return pieces.medium_pieces(self.case, self.comm, self.cells, self._medium.fields)

    def solution(self, state: State) -> Solution:
        stored, decision = self._stored, self._decision
        indicator = np.zeros(len(state.pressure)) if state is self.before else decision.indicator
        memory, history = self._strategy.memory(), self._strategy.history()
        return Solution(
            stored,
            stored.mesh_pieces,
            lambda: stored.state_pieces(state, indicator),
            lambda: (
                stored.restart_pieces(decision.plan, memory)
                + pieces.history_pieces(self.case, self.cells, history)
            ),
        )

    def close(self) -> None:
        self._strategy.close()
        if self.mesh is not None:
            self.mesh.close()
