"""The least memory that a run needs, from peaks that benchmarks/memory.py measures."""

from math import prod

from mpi4py import MPI

import numpy as np

from homog.case import Case
from homog.core.errors import InputError
from homog.core.memory import check_memory
from homog.grid.cartesian import Window
from homog.medium.fields import read_fine_fields
from homog.medium.sampling import is_two_scale

# Bytes for each grid cell, by dimension. They lie below what the leanest solver takes on a uniform
# medium, so that no run is refused that would fit.
_FIELDS = 60
_TWO_POINT = {1: 200, 2: 500, 3: 600}
_SIMPLEX = {2: 2000, 3: 6500}  # These are for each cell or block that the mesh resolves.
_ESTIMATOR = 200
_BUDGET = 0.15  # The default strategy uses this share of the fine mesh.
_SAMPLES, _SAMPLE_SIDE = 100, 2


def describe(case: Case, fine: bool) -> tuple[str, str]:
    """Return what to call the run in a message about memory, and the ways out."""
    ways = ["spread it over more nodes", "cut the grid down"]
    if case.element == "simplex":
        ways.insert(0, 'set grid.element = "two_point"')
        ways.insert(0, "leave out --fine" if fine else "lower adaptivity.max_cells")
    task = f"a run on {prod(case.domain.shape):,} cells"
    return task, f"Ask for more memory, {', '.join(ways[:-1])}, or {ways[-1]}"


def least_bytes(case: Case, fine: bool, open_share: float = 1.0) -> float:
    """Return the least memory of a run over all ranks, beyond what the libraries take."""
    d, cells, adaptivity = case.domain.dimension, prod(case.domain.shape), case.adaptivity
    if case.element == "two_point":
        return cells * (_FIELDS + open_share * _TWO_POINT[d])
    if fine or (is_two_scale(case.medium.permeability) and not case.upscaling.block):
        return cells * (_FIELDS + _SIMPLEX[d])
    meshed = 1 / prod(case.upscaling.block or (4,) * d)
    if adaptivity.strategy != "energy" or not case.physics.has_potential_flow:
        return cells * (_FIELDS + meshed * _SIMPLEX[d])
    if adaptivity.max_cells is None and adaptivity.tolerance is None:
        meshed = max(meshed, _BUDGET * open_share)
    return cells * (_FIELDS + _ESTIMATOR + meshed * _SIMPLEX[d])


def check_fits(case: Case, comm: MPI.Comm, fine: bool) -> None:
    """Refuse a case that cannot fit into the memory. Collective."""
    try:
        check_memory(comm, least_bytes(case, fine) / comm.size, *describe(case, fine))
    except InputError:  # holes cost less, but only now are they worth looking for
        needed = least_bytes(case, fine, _open_share(case))
        check_memory(comm, needed / comm.size, *describe(case, fine))


def _open_share(case: Case) -> float:
    shape = np.array(case.domain.shape)
    size = np.minimum(shape, _SAMPLE_SIDE)
    corners = np.random.default_rng(0).integers(0, shape - size + 1, (_SAMPLES, len(shape)))
    windows = (Window(tuple(lo.tolist()), tuple((lo + size).tolist())) for lo in corners)
    return float(np.mean([read_fine_fields(case, window).is_open for window in windows]))
