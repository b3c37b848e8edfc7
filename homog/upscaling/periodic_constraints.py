"""Periodic sides of the cell problem: the flux through a facet equals that through its opposite.

The pairs become a dolfinx_mpc constraint, or a matrix that merges them where that is missing.
"""

from functools import cached_property
from typing import Any

import numpy as np
from dolfinx import fem
from scipy import sparse


class PeriodicConstraints:
    """`places` locates each unknown of the mixed `space`, on a mesh of unit cells."""

    def __init__(
        self, space: Any, places: np.ndarray, on_side: np.ndarray, shape: tuple[int, ...]
    ) -> None:
        self._space, self._size = space, len(places)
        sides = np.flatnonzero(on_side)
        lattice = np.rint(6 * places[sides]).astype(int)
        wrapped = lattice % (6 * np.array(shape))
        pairs = sides[np.lexsort((lattice.sum(axis=1), *wrapped.T))].reshape(-1, 2)
        self.masters, self.slaves = pairs.T
        # A uniform flux shows which partners are oriented alike.
        uniform = fem.Function(space)
        uniform.sub(0).interpolate(lambda x: np.ones_like(x[: len(shape)]))
        self._signs = np.sign(uniform.x.array[self.slaves] * uniform.x.array[self.masters])

    @cached_property
    def mpc(self) -> Any:
        """The dolfinx_mpc constraint.

        Its periodic helpers refuse RT spaces, so it is given the pairs.
        """
        from dolfinx_mpc import MultiPointConstraint

        count = len(self.slaves)
        constraint = MultiPointConstraint(self._space)
        constraint.add_constraint(
            self._space,
            self.slaves.astype(np.int32),
            self.masters.astype(np.int64),
            self._signs,
            np.zeros(count, dtype=np.int32),
            np.arange(count + 1, dtype=np.int32),
        )
        constraint.finalize()
        return constraint

    @cached_property
    def merging(self) -> sparse.csr_array:
        """The matrix that fills in each slave from its master."""
        rows, columns, values = np.arange(self._size), np.arange(self._size), np.ones(self._size)
        columns[self.slaves], values[self.slaves] = self.masters, self._signs
        return sparse.csr_array((values, (rows, columns)), shape=(self._size,) * 2)
