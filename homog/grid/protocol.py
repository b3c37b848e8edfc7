"""What every kind of grid offers. `Domain` and `CornerPointDomain` are the two kinds."""

from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from homog.grid.cartesian import Window


class Grid(Protocol):
    """Cells with indices [i, j, k], seen through windows. `str` gives its extent, for messages."""

    @property
    def dimension(self) -> int: ...

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def whole(self) -> Window: ...

    @property
    def bounds(self) -> np.ndarray:
        """The lowest and the highest corner."""

    @property
    def tags(self) -> tuple[str, ...]:
        """The names of the parts of its boundary that can take a condition."""

    def on_side(self, window: Window, side: int) -> Window | None:
        """Return the window's cells that have a face with the tag `tags[side]`, if any has."""

    def face_geometry(
        self, window: Window, cell: np.ndarray, side: np.ndarray, k: np.ndarray, gravity: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the area, half transmissibility and hydrostatic rise of some tagged faces.

        `cell` is a flat index in the window, on which the permeability `k` is given.
        """

    def centres(self, window: Window) -> list[np.ndarray]:
        """Return one coordinate array for each axis. They broadcast to the window's shape."""

    def volumes(self, window: Window) -> np.ndarray: ...

    def hydrostatic(self, window: Window, gravity: np.ndarray) -> np.ndarray:
        """Return gravity . x at the centres, which is the pressure less the potential."""

    def locate(self, points: np.ndarray, window: Window) -> np.ndarray:
        """Return the flat index in the window of each point's cell, or -1."""

    def mesh(self, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return vertices, and the corners of the cells in a mask, in VTK's order."""

    def velocities(self, window: Window, outflows: np.ndarray) -> np.ndarray:
        """Return the cells' mean velocities, given what leaves each through its 2d sides."""


def is_within(grid: Grid, points: ArrayLike) -> np.ndarray:
    """Return whether each point lies within a grid's bounds, up to round-off."""
    lo, hi = grid.bounds
    slack = 1e-9 * (hi - lo)
    return ((points >= lo - slack) & (points <= hi + slack)).all(axis=-1)
