"""Classical (Ruge-Stueben) coarsening, by hypre's BoomerAMG or, where PETSc lacks it, by PyAMG.

With PyAMG each rank splits its own nodes, and interpolates from coarse nodes on any rank. The
splitting's second pass matters: on SPE10 it takes a cycle's error factor from 0.8 to 0.2.
"""

from typing import Any

import numpy as np
from petsc4py import PETSc
from scipy.sparse import csr_array

from homog.linalg.nodes import Nodes, matrix_of_rows
from homog.linalg.options import default_options

# A connection is strong from this share of its node's strongest. It is the usual value in 3D, where
# a lower one makes the coarse levels dense.
_STRONG = 0.5
_COARSEST = 150  # A level with this many nodes is cheaper to solve than to coarsen.


def coarse_levels(matrix: Any) -> list[tuple[Any, Any]]:
    """Return each coarser level's prolongation P and matrix P^T A P. Collective."""
    if matrix.getSize()[0] > _COARSEST and PETSc.Sys.hasExternalPackage("hypre"):
        return _from_hypre(matrix)
    levels = []
    while matrix.getSize()[0] > _COARSEST:
        prolongation = _prolongation(matrix)
        if prolongation.getSize()[1] in (0, matrix.getSize()[0]):
            prolongation.destroy()
            break
        product = matrix.PtAP(prolongation, fill=2.0)
        matrix = product.duplicate(copy=True)  # without the product's work space
        product.destroy()
        levels.append((prolongation, matrix))
    return levels


def _from_hypre(matrix: Any) -> list[tuple[Any, Any]]:
    boomeramg: dict[str, Any] = {
        "strong_threshold": _STRONG,
        "max_coarse_size": _COARSEST,
        "max_row_sum": 1,
    }
    options = {f"hmg_inner_pc_hypre_boomeramg_{key}": value for key, value in boomeramg.items()}
    options |= {"hmg_inner_pc_type": "hypre", "mg_levels_ksp_type": "preonly"}
    options |= {"mg_levels_pc_type": "none", "mg_coarse_pc_type": "none"}
    hierarchy = PETSc.PC().create(matrix.comm)
    hierarchy.setOptionsPrefix("homog_coarsening_")
    hierarchy.setType("hmg")
    hierarchy.setOperators(matrix)
    with default_options(options, "homog_coarsening_"):
        hierarchy.setFromOptions()
        hierarchy.setUp()
    levels = [
        (hierarchy.getMGInterpolation(level), hierarchy.getMGSmoother(level - 1).getOperators()[0])
        for level in range(hierarchy.getMGLevels() - 1, 0, -1)
    ]
    hierarchy.destroy()
    return levels


def _prolongation(matrix: Any) -> Any:
    from pyamg.classical.interpolate import classical_interpolation
    from pyamg.classical.split import RS
    from pyamg.strength import classical_strength_of_connection

    comm, (first, end) = matrix.comm.tompi4py(), matrix.getOwnershipRange()
    starts, columns, values = matrix.getValuesCSR()
    size, ghosts = end - first, np.empty(0, dtype=np.int64)
    if comm.size > 1:
        foreign = np.flatnonzero((columns < first) | (columns >= end))
        ghosts, place = np.unique(columns[foreign], return_inverse=True)
        columns -= first
        columns[foreign] = size + place
    # PyAMG wants a square matrix, so the ghosts get empty rows.
    starts = np.append(starts, np.full(len(ghosts), starts[-1])).astype(np.int32)
    values /= np.abs(values).max(initial=0) or 1  # PyAMG has absolute thresholds
    local = csr_array(
        (values, columns.astype(np.int32, copy=False), starts), (size + len(ghosts),) * 2
    )
    local.sort_indices()
    strong = classical_strength_of_connection(local, _STRONG, norm="min")
    is_coarse = np.zeros(local.shape[0], dtype=np.int32)
    if size:
        is_coarse[:size] = RS(strong[:size, :size] if len(ghosts) else strong, second_pass=True)

    nodes = Nodes(comm, size, ghosts)
    is_coarse[:] = nodes.with_ghosts(is_coarse[:size])
    # A node must be coarse if it depends on others, and on no coarse one.
    is_coarse |= (np.diff(strong.indptr) > 1) & (strong @ is_coarse == 0)
    count = int(is_coarse[:size].sum())
    numbers = np.cumsum(is_coarse[:size]) + sum(comm.allgather(count)[: comm.rank])
    numbers = nodes.with_ghosts(numbers * is_coarse[:size]).astype(PETSc.IntType) - 1
    nodes.close()
    rows = csr_array((local.shape[0], 0))
    if (numbers >= 0).any():
        rows = classical_interpolation(local, strong, (numbers >= 0).astype(np.int32))
    columns = numbers[numbers >= 0][rows.indices]
    rows = csr_array(
        (rows.data, columns, rows.indptr), (local.shape[0], max(comm.allreduce(count), 1))
    )
    rows.sort_indices()
    return matrix_of_rows(comm, rows, size, count)
