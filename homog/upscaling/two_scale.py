"""Media given as K(x, y), with a slow variable x and a periodic fast variable y."""

from collections.abc import Callable
from math import prod
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from homog.core.errors import InputError
from homog.physics.permeability import first_fault
from homog.upscaling import checks
from homog.upscaling.boxes import batches, solve_blocks
from homog.upscaling.engines import Solver
from homog.upscaling.settings import Settings
from homog.upscaling.sharing import check_same, ranks, share
from homog.upscaling.stack import BlockStack

if TYPE_CHECKING:
    from mpi4py.MPI import Comm

TwoScale = Callable[[np.ndarray, np.ndarray], ArrayLike]

_SAMPLES_AT_ONCE = 2**20


def upscale_two_scale(
    k: TwoScale,
    points: ArrayLike,
    cells: checks.Counts = 32,
    *,
    element: str | None = None,
    engine: str = "auto",
    comm: "Comm | None" = None,
) -> np.ndarray:
    """Return the periodic tensor K*(x) of k(x, x / eps) as eps goes to 0, with shape (n, d, d).

    Args:
        k: Takes slow points x and fast points y in the unit cube, both of shape (d, m), and
            gives shape (m,), (m, d) if diagonal, or (m, d, d) if full.
        points: The slow points, of shape (n, d).
        cells: Of the unit cube, along each axis. k is sampled at their centres.
        element, engine, comm: As for `upscale`.
    """
    solver = Solver(Settings("periodic", element, engine))
    slow = checks.real_array("points", points).astype(float)
    if slow.ndim != 2 or slow.shape[1] not in (2, 3) or not np.isfinite(slow).all():
        raise InputError(f"points: expected finite values of shape (n, 2 or 3), not {slow.shape}")
    comm, d = ranks(comm), slow.shape[1]
    check_same(comm, slow)
    shape = checks.counts("cells", cells, d)
    fast = (np.indices(shape).reshape(d, -1) + 0.5) / np.array(shape)[:, None]

    def work(which: np.ndarray, solver: Solver) -> np.ndarray:
        tensors = np.empty((len(which), d, d))
        for part in batches(len(which), _SAMPLES_AT_ONCE // prod(shape)):
            x = slow[which[part]]
            values = _sample(k, x.T.repeat(prod(shape), axis=1), np.tile(fast, len(x)))
            cubes = values.reshape(len(x), *shape, *values.shape[1:])
            tensors[part] = solve_blocks(solver, BlockStack.of_fields(cubes, 1 / np.array(shape)))
        return tensors

    return share(comm if len(slow) else None, solver, len(slow), shape, work)


def _sample(k: TwoScale, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    d, count = x.shape
    values = checks.real_array("k(x, y)", k(x, y))
    if values.ndim == 0:
        values = np.full(count, values)
    if values.shape not in ((count,), (count, d), (count, d, d)):
        raise InputError(
            f"k(x, y): for m = {count} points expected the shape (m,), (m, {d}) or (m, {d}, {d}), "
            f"not {values.shape}"
        )
    if fault := first_fault(values, 1, closed_axes=True):
        (i,), cause = fault
        place = f"x = {x[:, i].tolist()}, y = {y[:, i].tolist()}"
        raise InputError(f"k(x, y) at {place}: {values[i].tolist()} {cause}")
    return values
