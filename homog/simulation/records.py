"""What the header, a mesh and a step store, from the running simulation's objects."""

from typing import TYPE_CHECKING

import numpy as np

from homog.medium.soil_fields import tabulated_laws
from homog.results.store import Piece, rows, whole

if TYPE_CHECKING:
    from homog.adapt.discretisation import Discretisation, Plan
    from homog.flow.simplex.problem import MacroProblem
    from homog.flow.state import State
    from homog.medium.blocks import FineMedium


def fine_piece(medium: "FineMedium", name: str, values: np.ndarray) -> list[Piece]:
    """This rank's part of a field on the grid, given on `medium.cells`."""
    shape = medium.layout.domain.shape
    piece = Piece(f"fine/{name}", shape + values.shape[len(shape) :], medium.cells.lo, values)
    return [piece] if values.size else []


def medium_pieces(medium: "FineMedium") -> list[Piece]:
    edges = {f"edges/{axis}": values for axis, values in enumerate(medium.layout.domain.edges)}
    pieces = whole(medium.comm, edges)
    for name in ("permeability", "porosity", "capacity", "well"):
        values = getattr(medium.fields, name)[medium.fields.cut(medium.cells)]
        pieces += fine_piece(medium, name, values)
    if medium.fields.soils is not None:
        soils, number = medium.fields.soils
        pieces += fine_piece(medium, "soil", soils.rows[number[medium.fields.cut(medium.cells)]])
        pieces += whole(medium.comm, {"soil_tables": tabulated_laws(medium.case)})
    return pieces


def plan_arrays(plan: "Plan", group: str) -> dict[str, np.ndarray]:
    split = plan.tree.layout.keys(plan.tree.split_blocks())
    return {f"{group}/split": split, f"{group}/keys": plan.keys, f"{group}/tensors": plan.tensors}


def mesh_pieces(discretisation: "Discretisation") -> list[Piece]:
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


def state_pieces(problem: "MacroProblem", state: "State", indicator: np.ndarray) -> list[Piece]:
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
