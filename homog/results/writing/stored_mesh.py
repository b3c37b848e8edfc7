"""A mesh of simplices and its states as they are stored, and read back on any number of ranks."""

from functools import cached_property
from typing import Any

import numpy as np

from homog.core.errors import InputError
from homog.core.parallel import RowExchange, collective_errors
from homog.flow.state import State, Step
from homog.grid.cartesian import inside_out, swap_last_two
from homog.grid.layout import Layout, match
from homog.homogenization.discretisation import Discretisation, Plan
from homog.homogenization.tree import BlockTree
from homog.results.records import Piece, rows, whole
from homog.results.store import FolderStore
from homog.results.writing.pieces import memory_pieces, read_memory


class StoredMesh:
    """Holes are left out, no simplex is inside out, and vectors have three components.

    Every method is collective.
    """

    def __init__(self, discretisation: Discretisation) -> None:
        self.discretisation, self._problem = discretisation, discretisation.problem
        self._comm, self._mesh = self._problem.comm, self._problem.mesh

    @cached_property
    def _inside_out(self) -> np.ndarray:
        return inside_out(self._mesh.corners[self._problem.active])

    def _oriented(self, values: np.ndarray) -> np.ndarray:
        """Swap the active simplices' values, by corner or facet, between the two orders."""
        return swap_last_two(values, self._inside_out) if values.ndim == 2 else values

    def mesh_pieces(self) -> list[Piece]:
        problem, mesh, active = self._problem, self._mesh, self._problem.active
        leaf = mesh.leaf[active]
        arrays = {
            "sizes": np.array([[len(mesh.vertices), len(leaf)]]),
            "vertices": _in_3d(mesh.vertices),
            "cells": self._oriented(mesh.cells[active].astype(np.int64)),
            "key": mesh.keys[active],
            "leaf": mesh.leaf_keys[leaf],
            "level": self.discretisation.tree.layout.blocks(mesh.leaf_keys)
            .level[leaf]
            .astype(np.int32),
            "well": problem.well[active],
            "permeability": _in_3d(problem.leaves.tensors).reshape(-1, 9)[leaf],
        }
        return rows(self._comm, arrays) + _plan_pieces(self._comm, self.discretisation.plan, "plan")

    def state_pieces(self, state: State, indicator: np.ndarray, step: Step | None) -> list[Piece]:
        kept = self._problem.active if self._problem.has_holes else slice(None)
        arrays = {name: self._oriented(values[kept]) for name, values in vars(state).items()}
        arrays["velocity"] = _in_3d(self._mesh.velocities(state.flux)[kept])
        # The fine grid's terms cannot tell what those that vary have brought to each simplex.
        if step and self._problem.has_varying_cells:
            arrays["storage_rate"] = step.accumulation(self._mesh.volumes)[kept]
        return rows(self._comm, arrays | {"indicator": indicator[kept]})

    def restart_pieces(self, following: Plan, memory: dict[str, np.ndarray]) -> list[Piece]:
        pieces = memory_pieces(self._comm, memory)
        if following != self.discretisation.plan:
            pieces += _plan_pieces(self._comm, following, "next")
        return pieces

    def read_state(self, store: FolderStore, name: str) -> State:
        """Read a stored state.

        Each rank reads an equal share of the rows, and passes them to the cells' new owners.
        """
        comm, layout, active = self._comm, self.discretisation.tree.layout, self._problem.active
        state = self.discretisation.given_state()  # holes keep these values
        with collective_errors(comm):
            notes, step = store.read(name)
            keys = store.read(notes["mesh"]).arrays["key"]
            share = slice(*(len(keys) * rank // comm.size for rank in (comm.rank, comm.rank + 1)))
            keys, stored = keys[share], {field: step[field][share] for field in vars(state)}
            is_oriented = store.file_of(name).version > 1
        bases = layout.lattice_centroids(keys).astype(np.int64) >> layout.depth
        send = RowExchange(comm, self.discretisation.partition.owners(bases)).send
        row = match(send(keys), self._mesh.keys[active])
        with collective_errors(comm):
            if (row < 0).any():
                raise InputError(f"{store.folder / name}: its mesh does not fit this case")
        for field, values in stored.items():
            own = send(values)[row]
            getattr(state, field)[active] = self._oriented(own) if is_oriented else own
        return state


def read_plans(
    store: FolderStore, name: str, layout: Layout
) -> tuple[Plan, Plan, dict[str, np.ndarray]]:
    """Return a step's plan, the next one's, and the strategy's memory."""
    notes, step = store.read(name)
    plan = _plan(layout, store.read(notes["mesh"]).arrays, "plan")
    following = _plan(layout, step, "next") if "next/keys" in step else plan
    return plan, following, read_memory(step)


def _plan(layout: Layout, arrays: dict[str, Any], group: str) -> Plan:
    split, keys, tensors = (arrays[f"{group}/{name}"][()] for name in ("split", "keys", "tensors"))
    tree = BlockTree(layout).refined(layout.blocks(split))
    return Plan(tree, keys, tensors) if len(keys) else Plan(tree)


def _plan_pieces(comm: Any, plan: Plan, group: str) -> list[Piece]:
    layout = plan.tree.layout
    arrays = {
        "split": layout.keys(plan.tree.split_blocks()),
        "keys": plan.keys,
        "tensors": plan.tensors.reshape(-1, layout.dimension, layout.dimension),
    }
    return whole(comm, {f"{group}/{name}": values for name, values in arrays.items()})


def _in_3d(values: np.ndarray) -> np.ndarray:
    padded = np.zeros((len(values), *[3] * (values.ndim - 1)))
    padded[tuple(slice(size) for size in values.shape)] = values
    return padded
