"""The engines that assemble the UFL forms themselves, one block at a time.

Periodic sides are dolfinx_mpc constraints ("mpc"), or the paired unknowns are merged ("ufl").
"""

from functools import lru_cache
from importlib.util import find_spec
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from homog.core.errors import InputError, SolveError
from homog.upscaling.problem import Detail, Problem, Solution
from homog.upscaling.stack import BlockStack

if TYPE_CHECKING:
    from homog.upscaling.cell_mesh import CellMesh


def solve(block: BlockStack, problem: Problem, detail: Detail | None, constrain: bool) -> Solution:
    cell = _cell_mesh(block.shape, problem.element, constrain)
    d, loads = block.dimension, list(problem.loads)
    holes = ~block.diagonal()[0].all(axis=1)
    if block.k[0, holes].any():
        raise InputError(
            "engine: the mixed form needs K^-1, so 'mpc' and 'ufl' cannot take a cell that is "
            "closed along only some axes; choose 'auto'"
        )
    resistance = np.zeros((len(holes), d, d))
    resistance[~holes] = np.linalg.inv(block.matrices()[0, ~holes])
    cell.take(block, resistance)

    system = _constrained if constrain and problem.periodic else _merged
    matrix, right_sides = system(cell, problem)
    free = _free_unknowns(cell, problem, matrix, holes[cell.grid_cells])
    values = np.zeros((cell.size, d))
    if len(free):
        values[np.ix_(free, loads)] = _solve_scaled(matrix[free][:, free], right_sides[free])
    for solution, column in zip(cell.solutions, values.T, strict=True):
        solution.x.array[:] = cell.periodic.merging @ column if problem.periodic else column

    flow = cell.flow()[:, [*range(d), *(d + j for j in loads)]][..., loads]
    dissipation = flow[:, d:].sum(axis=0)
    dissipation = (dissipation + dissipation.T)[None] / 2
    if detail is None:
        return Solution(dissipation)
    by_cell = np.argsort(cell.grid_cells).reshape(len(holes), -1)
    if detail == "flow":
        return Solution(dissipation, flow[by_cell].sum(axis=1)[None])
    return Solution(dissipation, values[cell.pressures[by_cell]].mean(axis=1)[None, :, None, loads])


# Meshes and constraints hold MPI communicators, of which there are only about 2,000.
@lru_cache(maxsize=32)
def _cell_mesh(shape: tuple[int, ...], element: str, constrain: bool) -> "CellMesh":
    if not find_spec("dolfinx"):
        raise InputError("engine: 'mpc' and 'ufl' need DOLFINx; choose 'auto', or install it")
    if constrain and not find_spec("dolfinx_mpc"):
        raise InputError(
            "engine: 'mpc' needs dolfinx_mpc, which is not installed; "
            "'auto' and 'ufl' solve the same problem without it"
        )
    from homog.upscaling.cell_mesh import CellMesh

    return CellMesh(shape, element)


def _constrained(cell: "CellMesh", problem: Problem) -> tuple[sparse.csr_array, np.ndarray]:
    import dolfinx_mpc

    assembled = dolfinx_mpc.assemble_matrix(cell.darcy, cell.periodic.mpc)
    matrix = sparse.csr_array(assembled.getValuesCSR()[::-1], shape=assembled.size)
    assembled.destroy()
    columns = []
    for axis in problem.loads:
        cell.direction.value = np.eye(len(cell.shape))[axis]
        vector = dolfinx_mpc.assemble_vector(cell.load, cell.periodic.mpc)
        columns.append(vector.array.copy())
        vector.destroy()
    return matrix, np.stack(columns, axis=1)


def _merged(cell: "CellMesh", problem: Problem) -> tuple[sparse.csr_array, np.ndarray]:
    from dolfinx.fem import assemble_matrix, assemble_vector

    matrix = sparse.csr_array(assemble_matrix(cell.darcy).to_scipy(), copy=True)
    columns = []
    for axis in problem.loads:
        cell.direction.value = np.eye(len(cell.shape))[axis]
        columns.append(assemble_vector(cell.load).array.copy())
    right_sides = np.stack(columns, axis=1)
    if problem.periodic:
        merging = cell.periodic.merging
        return (merging.T @ matrix @ merging).tocsr(), merging.T @ right_sides
    return matrix, right_sides


def _free_unknowns(
    cell: "CellMesh", problem: Problem, matrix: sparse.csr_array, holes: np.ndarray
) -> np.ndarray:
    """Return all unknowns but closed facets, slaves, and one pressure in each floating piece."""
    is_open = np.zeros(cell.size, dtype=bool)
    is_open[cell.fluxes] = True
    is_open[cell.fluxes[holes]] = False
    dirichlet = cell.on_side[:, list(problem.dirichlet)].any(axis=1)
    if problem.periodic:
        is_open[cell.periodic.masters] &= is_open[cell.periodic.slaves]
        is_open[cell.periodic.slaves] = False
    else:
        is_open &= dirichlet | ~cell.on_side.any(axis=1)
    fluxes = np.flatnonzero(is_open)
    touches = abs(matrix[cell.pressures][:, fluxes])
    _, pieces = connected_components(touches @ touches.T, directed=False)
    anchored = touches @ dirichlet[fluxes] > 0
    first = np.unique(pieces, return_index=True)[1]
    pinned = first[np.bincount(pieces, anchored) == 0]
    return np.concatenate([fluxes, np.delete(cell.pressures, pinned)])


def _solve_scaled(matrix: sparse.csr_array, right_sides: np.ndarray) -> np.ndarray:
    """Scale the mass matrix and the Schur complement to unit diagonals, solve, and refine."""
    mass = matrix.diagonal()
    mobility = np.divide(1, mass, out=np.zeros_like(mass), where=mass > 0)
    scale = np.where(mass > 0, mass, matrix.power(2) @ mobility)[:, None] ** -0.5
    try:
        factors = splu(sparse.csc_array(matrix * scale * scale.T))
    except RuntimeError as error:
        raise SolveError(f"a mixed cell problem failed ({error}); choose engine 'auto'") from error
    values = np.zeros_like(right_sides)
    for _ in range(4):
        values += scale * factors.solve(scale * (right_sides - matrix @ values))
    return values
