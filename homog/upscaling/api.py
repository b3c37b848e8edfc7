"""Upscaling of arrays. Under MPI every rank passes the same arguments and gets the whole result."""

import logging
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from homog.core.parallel import collective_errors
from homog.upscaling.checks import CellSize, Counts
from homog.upscaling.diagnostics import contrast_warning
from homog.upscaling.field import BlockedField
from homog.upscaling.settings import Settings
from homog.upscaling.sharing import check_same, ranks

if TYPE_CHECKING:
    from mpi4py.MPI import Comm


def upscale(
    k: ArrayLike,
    block: Counts | None = None,
    cell_size: CellSize | None = None,
    method: str = "periodic",
    element: str | None = None,
    *,
    engine: str = "auto",
    oversample: int = 0,
    subdivide: int = 1,
    comm: "Comm | None" = None,
) -> np.ndarray:
    """Return the effective permeability of each block: an array of the blocks' shape plus (d, d).

    Args:
        k: The grid's shape, x first, plus (d,) if diagonal or (d, d) if full. Zero is a hole.
        block: Cells along each axis; the last blocks may be smaller. By default, one block.
        cell_size: For each axis, a width or one width per cell. By default 1.
        method: The sides of the cell problem, "periodic", "linear" or "sealed"; or the
            "harmonic", "arithmetic" or "geometric" mean.
        element: "simplex" (the default in 2D), "box" (the default in 3D), or "two_point": the
            two-point fluxes of reservoir simulators, for a scalar or diagonal k.
        engine: "auto", "batched", "multigrid", "mpc" or "ufl". All solve the same problem.
        oversample: Cells by which to enlarge each block's cell problem on every side.
        subdivide: Parts into which to cut each cell along every axis.
        comm: The ranks that share the work; by default COMM_WORLD. Collective.
    """
    settings = Settings(method, element, engine, oversample, subdivide)
    return _checked_field(k, block, cell_size, comm, settings).tensors(settings)


def upscale_bounds(
    k: ArrayLike,
    block: Counts | None = None,
    cell_size: CellSize | None = None,
    *,
    element: str | None = None,
    engine: str = "auto",
    subdivide: int = 1,
    comm: "Comm | None" = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Return lower and upper bounds on each block's exact periodic tensor K*. See `upscale`.

    For every vector e, e . lower e <= e . K* e <= e . upper e. The lower is the mixed solution
    that `upscale` gives, the upper that of conforming linear elements. `subdivide` narrows the gap.
    """
    settings = Settings("periodic", element, engine, 0, subdivide)
    field = _checked_field(k, block, cell_size, comm, settings)
    return field.tensors(settings), field.upper_bound(settings)


def correctors(
    k: ArrayLike,
    block: Counts | None = None,
    cell_size: CellSize | None = None,
    method: str = "periodic",
    element: str | None = None,
    *,
    engine: str = "auto",
    subdivide: int = 1,
    comm: "Comm | None" = None,
) -> np.ndarray:
    """Return each cell's mean of the correctors w_j: the grid's shape plus (d,). See `upscale`.

    Under a mean gradient g the pressure in a block is g . (x + w), plus a constant. Holes are
    NaN. Each connected piece of a block has a mean of zero, unless a side holds it at w = 0.
    """
    settings = Settings(method, element, engine, 0, subdivide)
    return _checked_field(k, block, cell_size, comm, settings).correctors(settings)


def _checked_field(
    k: ArrayLike,
    block: Counts | None,
    cell_size: CellSize | None,
    comm: "Comm | None",
    settings: Settings,
) -> BlockedField:
    comm = ranks(comm)
    with collective_errors(comm):
        field = BlockedField(k, block, cell_size, comm)
    check_same(comm, field.k, *field.widths, *field.blocks.cuts)
    if (comm is None or comm.rank == 0) and (warning := contrast_warning(field, settings)):
        logging.getLogger("homog").warning(warning)
    return field
