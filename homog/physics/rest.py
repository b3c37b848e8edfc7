"""A fluid at rest, from which a steady run measures its change: its initial state is a guess."""

from typing import TYPE_CHECKING

import numpy as np

from homog.core.parallel import total

if TYPE_CHECKING:
    from mpi4py.MPI import Comm


def departure_from_rest(
    potential: np.ndarray, volumes: np.ndarray, comm: "Comm | None" = None
) -> np.ndarray:
    """Return the potential less its mean, which a fluid at rest would have everywhere.

    Cells with a volume of 0, or with NaN, are holes. With a `comm`, this is collective.
    """
    sums = [np.nansum(volumes * potential), volumes[~np.isnan(potential)].sum()]
    moment, volume = sums if comm is None else total(comm, sums)
    return potential - moment / volume
