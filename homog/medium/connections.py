"""A case's cell-face network, as far as one window of the grid needs it."""

from dataclasses import replace

import numpy as np

from homog.case import Case
from homog.case.elements import SIMPLEX
from homog.case.grid_file import FromGrid
from homog.core.errors import InputError
from homog.grid.cartesian import Window
from homog.grid.network import Network, cartesian_network, permeability_along
from homog.medium.fields import FineFields, read_fine_fields


def connections(case: Case, fields: FineFields, window: Window) -> Network:
    """Return the connections with an end in the window, between flat indices.

    `fields` has a margin around it.
    """
    domain, k = case.domain, fields.permeability
    if k.ndim == domain.dimension + 2:
        _check_diagonal(k, fields.window)
    if case.grid.file:
        return _of_file(case, window)
    around = cartesian_network(case.box.widths(fields.window), k)
    if window != fields.window:
        inside = np.zeros(fields.window.shape, dtype=bool)
        inside[fields.cut(window)] = True
        around = around[inside.take(around.first) | inside.take(around.second)]
    numbers = domain.whole.flat(fields.window)
    ends = numbers.take(around.first), numbers.take(around.second)
    return Network(int(np.prod(domain.shape)), *ends, around.transmissibility)


def _of_file(case: Case, window: Window) -> Network:
    """Return the file's connections, with the case's permeability if it gives one."""
    file, viscosity, medium = case.grid.file, case.grid.viscosity, case.medium
    assert file and viscosity
    if 0 in window.shape:
        none = np.empty(0, dtype=np.int64)
        return Network(int(np.prod(case.domain.shape)), none, none, np.empty(0))
    permeability = None
    if not isinstance(medium.permeability, FromGrid) or any(r.permeability for r in medium.regions):
        k = read_fine_fields(case, file.model.reach(window)).permeability
        permeability = viscosity * np.stack([permeability_along(k, 3, a) for a in range(3)], -1)
    network = file.network(window, permeability)
    return replace(network, transmissibility=network.transmissibility / viscosity)


def _check_diagonal(k: np.ndarray, window: Window) -> None:
    if (oblique := (k * (1 - np.eye(k.shape[-1]))).any(axis=(-2, -1))).any():
        index = np.unravel_index(oblique.argmax(), oblique.shape)
        raise InputError(
            f"medium.permeability: cell {np.add(index, window.lo).tolist()} has a full tensor, "
            f"{k[index].tolist()}, which two-point fluxes cannot represent; use {SIMPLEX}"
        )
