"""A mesh of simplices and a state on it, as stored; and read back on any number of ranks."""

from typing import Any

import numpy as np

from homog.adapt.discretisation import Discretisation, Plan
from homog.core.errors import InputError
from homog.core.parallel import RowExchange, collective_errors
from homog.flow.simplex.problem import MacroProblem
from homog.flow.state import State
from homog.grid.layout import Layout, match
from homog.grid.tree import BlockTree
from homog.results.store import Piece, Store, rows, whole


def plan_arrays(plan: Plan, group: str) -> dict[str, np.ndarray]:
    split = plan.tree.layout.keys(plan.tree.split_blocks())
    return {f"{group}/split": split, f"{group}/keys": plan.keys, f"{group}/tensors": plan.tensors}


def mesh_pieces(discretisation: Discretisation) -> list[Piece]:
    """Holes are left out. Vectors and tensors have three components, as ParaView wants."""
    problem = discretisation.problem
    mesh, comm, active = problem.mesh, problem.comm, problem.active
    first_vertex = sum(comm.allgather(len(mesh.vertices))[: comm.rank])
    leaf = mesh.leaf[active]
    levels = discretisation.tree.layout.blocks(mesh.leaf_keys).level
    arrays = {
        "vertices": _in_3d(mesh.vertices),
        "cells": mesh.cells[active].astype(np.int64) + first_vertex,
        "key": mesh.keys[active],
        "leaf": mesh.leaf_keys[leaf],
        "level": levels[leaf].astype(np.int32),
        "well": problem.well[active],
        "permeability": _in_3d(problem.leaves.tensors).reshape(-1, 9)[leaf],
    }
    return rows(comm, arrays) + whole(comm, plan_arrays(discretisation.plan, "plan"))


def state_pieces(problem: MacroProblem, state: State, indicator: np.ndarray) -> list[Piece]:
    arrays = {
        **vars(state),
        "velocity": _in_3d(problem.mesh.velocities(state.flux)),
        "indicator": indicator,
    }
    if problem.has_holes:
        arrays = {name: values[problem.active] for name, values in arrays.items()}
    return rows(problem.comm, arrays)


def _in_3d(values: np.ndarray) -> np.ndarray:
    padded = np.zeros((len(values), *[3] * (values.ndim - 1)))
    padded[tuple(slice(size) for size in values.shape)] = values
    return padded


def read_plans(store: Store, name: str, layout: Layout) -> tuple[Plan, Plan, dict[str, np.ndarray]]:
    """A step's plan, the next one's, and the strategy's memory."""
    with store.open(name) as (notes, step), store.open(notes["mesh"]) as (_, mesh):
        plan = _plan(layout, mesh["plan"])
        memory = {key: np.array(values) for key, values in step.get("memory", {}).items()}
        return plan, _plan(layout, step["next"]) if "next" in step else plan, memory


def _plan(layout: Layout, group: Any) -> Plan:
    tree = BlockTree(layout).refined(layout.blocks(group["split"][()]))
    return Plan(tree, group["keys"][()], group["tensors"][()])


def read_state(store: Store, name: str, discretisation: Discretisation) -> State:
    """Each rank reads an equal share of the rows, and passes them to the cells' new owners."""
    problem, layout = discretisation.problem, discretisation.tree.layout
    comm = problem.comm
    state = discretisation.initial_state()  # holes keep these values
    with (
        collective_errors(comm),
        store.open(name) as (notes, step),
        store.open(notes["mesh"]) as (_, mesh),
    ):
        count = len(mesh["key"])
        share = slice(count * comm.rank // comm.size, count * (comm.rank + 1) // comm.size)
        keys = mesh["key"][share]
        stored = {field: step[field][share] for field in vars(state)}
    bases = layout.lattice_centroids(keys).astype(np.int64) >> layout.depth
    send = RowExchange(comm, discretisation.partition.owners(bases)).send
    row = match(send(keys), problem.mesh.keys[problem.active])
    with collective_errors(comm):
        if (row < 0).any():
            raise InputError(f"{store}/{name}: its mesh does not fit this case")
    for field, values in stored.items():
        getattr(state, field)[problem.active] = send(values)[row]
    return state
