"""A corner-point grid with the methods of the Cartesian `Domain`."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from homog.grid.cartesian import Window
from homog.grid.corner_point.geometry import Geometry


@dataclass(frozen=True, eq=False)
class CornerPointDomain:
    """It holds no cells itself: `geometry` gives those of a window, and `active` their mask."""

    shape: tuple[int, ...]
    bounds: np.ndarray  # the lowest and the highest corner of the active cells
    geometry: Callable[[Window], Geometry]
    active: Callable[[Window], np.ndarray]

    dimension = 3

    @property
    def whole(self) -> Window:
        return Window((0, 0, 0), self.shape)

    def __str__(self) -> str:
        return " x ".join(f"[{lo:g}, {hi:g}]" for lo, hi in self.bounds.T)

    def centres(self, window: Window) -> list[np.ndarray]:
        return list(np.moveaxis(self.geometry(window).centres(), -1, 0))

    def volumes(self, window: Window) -> np.ndarray:
        return self.geometry(window).volumes()

    def hydrostatic(self, window: Window, gravity: np.ndarray) -> np.ndarray:
        """gravity . x at the centres: the pressure less the potential."""
        return self.geometry(window).centres() @ gravity

    def corners(self, window: Window) -> np.ndarray:
        return self.geometry(window).corners()

    def extents(self, window: Window) -> np.ndarray:
        return self.geometry(window).extents()

    def locate(self, points: np.ndarray) -> np.ndarray:
        """The flat index of the active cell that holds each point, or -1."""
        return self.geometry(self.whole).locate(points, self.active(self.whole))
