"""The simplex element in a run: upscaled blocks, on a mesh that follows the estimate."""

from math import factorial, prod
from typing import Any

from mpi4py import MPI

import numpy as np

from homog.case import Case
from homog.core.parallel import collective_errors, total
from homog.flow.algorithm import Algorithm
from homog.flow.simplex.problem import MacroProblem
from homog.flow.state import State, Step
from homog.flow.stepping import Advance
from homog.flow.two_point.sites import GridSites
from homog.grid.layout import Layout
from homog.homogenization.adaptive_step import AdaptiveMesh
from homog.homogenization.locating import Sampler
from homog.homogenization.medium import FineMedium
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
    _stored: StoredMesh = None  # type: ignore[assignment]  # `start` or `restore` makes it.
    _sampler: Sampler | None = None
    _anisotropy: tuple[float, float] | None = None

    def __init__(self, case: Case, comm: MPI.Comm, fine: bool, algorithm: Algorithm) -> None:
        self.case, self.comm, self._watch = case, comm, algorithm.watch
        # A two-scale medium has no fine grid: its grid cells are the macro cells already.
        edge = 1 if fine or is_two_scale(case.medium.permeability) else _DEFAULT_BLOCK
        block = (None if fine else case.upscaling.block) or (edge,) * case.domain.dimension
        self._medium = FineMedium(case, Layout(case.box, block), comm, self._watch)
        self.cells = self._medium.cells
        self._adaptive = AdaptiveMesh(self._medium, algorithm)
        self._strategy = self._adaptive.strategy
        k = self._medium.fields.permeability
        is_oblique = k.ndim == 5 and bool((k * (1 - np.eye(3))).any())
        is_plain = case.domain.dimension == 3 and not is_two_scale(case.medium.permeability)
        self._suits_two_point = is_plain and not comm.allreduce(is_oblique)

    @property
    def problem(self) -> MacroProblem:
        return self._adaptive.mesh.problem

    @property
    def initial(self) -> State:
        return self._adaptive.before

    def _follow_mesh(self) -> None:
        """Renew what belongs to one mesh, if that has changed."""
        if self._stored is None or self._stored.discretisation is not self._adaptive.mesh:
            self._stored, self._sampler = StoredMesh(self._adaptive.mesh), None
            self._count = int(total(self.comm, [self.problem.active.sum()])[0])

    def start(self, end: float) -> None:
        with self._watch.phase("mesh"):
            self._adaptive.start()
            self._adaptive.mesh.stepper.check(self.initial, end)
        self._follow_mesh()

    def restore(self, store: FolderStore, name: str) -> None:
        with collective_errors(self.comm):
            plan, following, memory = read_plans(store, name, self._medium.layout)
            history = pieces.read_history(store.read(name).arrays, self.cells)
            self._strategy.restore(memory, history)
        self._adaptive.resume(plan, following)
        self._follow_mesh()
        self._adaptive.state = self._stored.read_state(store, name)

    def advance(self, number: int, start: float, end: float, step: float) -> Advance:
        advance = self._adaptive.advance(number, start, end, step)
        self._follow_mesh()
        return advance

    def _observe(self) -> dict[str, float | None]:
        mesh, active, state = self.problem.mesh, self.problem.active, self._adaptive.state
        if self._sampler is None:
            points = np.array([observation.point for observation in self.case.observations])
            leaves = mesh.leaf_keys[mesh.leaf[active]]
            self._sampler = Sampler(self._adaptive.mesh.tree, mesh.corners[active], leaves, points)
        if self.case.physics.has_potential_flow:
            sums = self._sampler.sums(state.pressure[active])
        else:  # Its unknowns are on the facets.
            sums = self._sampler.linear_sums(state.traces[active])
        return pieces.observed(self.case, self.comm, sums, self._sampler.counts)

    def entry(self) -> dict[str, Any]:
        decision = self._adaptive.decision
        entry: dict[str, Any] = {"cells": self._count, **(decision.estimates or {})}
        if self.case.observations:
            entry["observations"] = self._observe()
        return entry | ({"warning": decision.warning} if decision.warning else {})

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
            "linear_solver": self._adaptive.mesh.stepper.method,
            "notes": [_HINT] if self._suits_two_point else [],
            "warnings": [text] if most > full else [],
        }

    def fine_sites(self) -> GridSites:
        return GridSites.on_window(self.case, self._medium.fields, self.cells)

    def medium_pieces(self) -> list[Piece]:
        return pieces.medium_pieces(
            self.case, self.comm, self.cells, self._medium.fields, self._medium.mobility
        )

    def solution(self, step: Step | None, follows_stored: bool) -> Solution:
        stored, decision = self._stored, self._adaptive.decision
        state = step.state if step else self.initial
        indicator = decision.indicator if step else np.zeros(len(state.pressure))
        memory, history = self._strategy.memory(), self._strategy.history()
        return Solution(
            stored,
            stored.mesh_pieces,
            lambda: stored.state_pieces(state, indicator, step),
            lambda: (
                stored.restart_pieces(decision.plan, memory)
                + pieces.history_pieces(self.case, self.cells, history)
            ),
        )

    def close(self) -> None:
        self._adaptive.close()
