"""The simplex element in a run: upscaled blocks, on a mesh that follows the estimate."""

from collections.abc import Callable
from math import factorial, prod
from typing import Any

from mpi4py import MPI

import numpy as np

from homog.adapt.choice import make_strategy
from homog.adapt.discretisation import Discretisation, Plan
from homog.adapt.strategy import Decision, SolvedStep
from homog.case import Case
from homog.core.errors import InputError
from homog.core.parallel import RowExchange, collective_errors, total
from homog.core.stopwatch import Stopwatch
from homog.flow.state import State
from homog.flow.stepping import Advance
from homog.grid.layout import Layout, match
from homog.grid.tree import BlockTree
from homog.linalg.tensors import anisotropy, anisotropy_sums
from homog.medium.blocks import FineMedium
from homog.medium.sampling import is_two_scale
from homog.results.simplex.sampler import Sampler
from homog.results.store import Piece, Store, rows, whole
from homog.simulation import records

_DEFAULT_BLOCK = 4


class SimplexElement:
    mesh: Discretisation = None  # type: ignore[assignment]  # until `start` or `restore`
    _anisotropy: tuple[float, float] | None = None

    def __init__(
        self, case: Case, comm: MPI.Comm, fine: bool, watch: Stopwatch, poll: Callable[[], None]
    ) -> None:
        self.case, self.comm, self._watch, self._poll = case, comm, watch, poll
        # A two-scale medium has no fine grid: its grid cells are the macro cells already.
        edge = 1 if fine or is_two_scale(case.medium.permeability) else _DEFAULT_BLOCK
        self.block = (None if fine else case.upscaling.block) or (edge,) * case.domain.dimension
        self._medium = FineMedium(case, Layout(case.domain, self.block), comm, watch)
        self._strategy, self.cells = make_strategy(self._medium), self._medium.cells

    def _build(self, plan: Plan) -> None:
        self.close()
        self.mesh = Discretisation(self._medium, plan, self._poll, self.mesh)
        self._count = int(total(self.comm, [self.mesh.problem.active.sum()])[0])
        self._sampler: Sampler | None = None

    def start(self, end: float) -> None:
        with self._watch.phase("estimate"):
            self._decision = Decision(np.empty(0), self._strategy.first_plan())
        with self._watch.phase("mesh"):
            self._build(self._decision.plan)
            self.before = self.state = self.mesh.initial_state()
            self.mesh.stepper.check(self.state, end)

    def restore(self, store: Store, name: str) -> None:
        """Each rank reads an equal share of the rows, and passes them to the cells' new owners."""
        comm, layout = self.comm, self._medium.layout
        with collective_errors(comm), store.open(name) as (notes, step):
            with store.open(notes["mesh"]) as (_, mesh):
                plan, count = _plan(layout, mesh["plan"]), len(mesh["key"])
                share = slice(count * comm.rank // comm.size, count * (comm.rank + 1) // comm.size)
                keys = mesh["key"][share]
            following = _plan(layout, step["next"]) if "next" in step else plan
            memory = {key: np.array(values) for key, values in step.get("memory", {}).items()}
        self._build(plan)
        self._decision, self._strategy.memory = Decision(np.empty(0), following), memory
        problem, self.state = self.mesh.problem, self.mesh.initial_state()  # holes keep these
        bases = layout.lattice_centroids(keys).astype(np.int64) >> layout.depth
        send = RowExchange(comm, self.mesh.partition.owners(bases)).send
        row = match(send(keys), problem.mesh.keys[problem.active])
        with collective_errors(comm), store.open(name) as (_, step):
            if (row < 0).any():
                raise InputError(f"{store}/{name}: its mesh does not fit this case")
            stored = {field: step[field][share] for field in vars(self.state)}
        for field, values in stored.items():
            getattr(self.state, field)[problem.active] = send(values)[row]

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

    def sums(self, state: State) -> list[float]:
        volumes = self.mesh.problem.mesh.volumes * self.mesh.problem.active
        parts = [volumes @ values for values in (state.stored, abs(state.stored), state.pressure)]
        mass, gross, pressure, volume = total(self.comm, [*parts, volumes.sum()]).tolist()
        return [mass, gross, pressure / volume]

    def _observe(self) -> dict[str, float | None]:
        mesh, active = self.mesh.problem.mesh, self.mesh.problem.active
        if self._sampler is None:
            points = np.array([observation.point for observation in self.case.observations])
            leaves = mesh.leaf_keys[mesh.leaf[active]]
            self._sampler = Sampler(self.mesh.tree, mesh.corners[active], leaves, points)
        sums = self._sampler.sums(self.state.pressure[active])
        if self.case.storage.is_soil:
            sums = self._sampler.linear_sums(self.state.traces[active])
        return records.observed(self.case, self.comm, sums, self._sampler.counts)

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
            "engine": ", ".join(sorted(set().union(*engines))) or "none",
            "cell_problems": {"solved": sum(solved), "from_cache": sum(cached)},
            "linear_solver": self.mesh.stepper.method,
            "warnings": [text] if most > full else [],
        }

    def medium_pieces(self) -> list[Piece]:
        return records.medium_pieces(self.case, self.comm, self.cells, self._medium.fields)

    def mesh_pieces(self) -> list[Piece]:
        """Holes are left out. Vectors and tensors have three components, as ParaView wants."""
        problem = self.mesh.problem
        mesh, comm, active = problem.mesh, problem.comm, problem.active
        first_vertex = sum(comm.allgather(len(mesh.vertices))[: comm.rank])
        leaf = mesh.leaf[active]
        levels = self.mesh.tree.layout.blocks(mesh.leaf_keys).level
        arrays = {
            "vertices": _in_3d(mesh.vertices),
            "cells": mesh.cells[active].astype(np.int64) + first_vertex,
            "key": mesh.keys[active],
            "leaf": mesh.leaf_keys[leaf],
            "level": levels[leaf].astype(np.int32),
            "well": problem.well[active],
            "permeability": _in_3d(problem.leaves.tensors).reshape(-1, 9)[leaf],
        }
        return rows(comm, arrays) + whole(comm, _plan_arrays(self.mesh.plan, "plan"))

    def state_pieces(self, state: State) -> list[Piece]:
        problem, decision = self.mesh.problem, self._decision
        is_initial, replicated = state is self.before, {}
        arrays = {
            **vars(state),
            "velocity": _in_3d(problem.mesh.velocities(state.flux)),
            "indicator": np.zeros(len(state.pressure)) if is_initial else decision.indicator,
        }
        if problem.has_holes:
            arrays = {name: values[problem.active] for name, values in arrays.items()}
        if not is_initial:
            replicated = {f"memory/{name}": kept for name, kept in self._strategy.memory.items()}
            if decision.plan != self.mesh.plan:
                replicated |= _plan_arrays(decision.plan, "next")
        return rows(self.comm, arrays) + whole(self.comm, replicated)

    def close(self) -> None:
        if self.mesh is not None:
            self.mesh.close()


def _plan_arrays(plan: Plan, group: str) -> dict[str, np.ndarray]:
    split = plan.tree.layout.keys(plan.tree.split_blocks())
    return {f"{group}/split": split, f"{group}/keys": plan.keys, f"{group}/tensors": plan.tensors}


def _plan(layout: Layout, group: Any) -> Plan:
    tree = BlockTree(layout).refined(layout.blocks(group["split"][()]))
    return Plan(tree, group["keys"][()], group["tensors"][()])


def _in_3d(values: np.ndarray) -> np.ndarray:
    padded = np.zeros((len(values), *[3] * (values.ndim - 1)))
    padded[tuple(slice(size) for size in values.shape)] = values
    return padded
