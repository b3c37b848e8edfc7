"""A corner-point grid as a `Grid`."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from homog.grid.cartesian import Window
from homog.grid.corner_point.geometry import Geometry
from homog.grid.corner_point.hexahedra import hexahedra


@dataclass(frozen=True, eq=False)
class CornerPointDomain:
    """It holds no cells itself: `geometry` gives those of a window, and `active` their mask."""

    shape: tuple[int, ...]
    bounds: np.ndarray  # the lowest and the highest corner of the active cells
    geometry: Callable[[Window], Geometry]
    active: Callable[[Window], np.ndarray]

    dimension = 3
    tags = ()  # Its boundary is sealed.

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
        return self.geometry(window).centres() @ gravity

    def corners(self, window: Window) -> np.ndarray:
        return self.geometry(window).corners()

    def extents(self, window: Window) -> np.ndarray:
        return self.geometry(window).extents()

    def on_side(self, window: Window, side: int) -> None:
        return None

    def face_geometry(
        self, window: Window, cell: np.ndarray, side: np.ndarray, k: np.ndarray, gravity: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return np.empty(0), np.empty(0), np.empty(0)

    def locate(self, points: np.ndarray, window: Window) -> np.ndarray:
        return self.geometry(window).locate(points, self.active(window))

    def mesh(self, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        vertices, corners = hexahedra(self.geometry(self.whole), chosen)
        return vertices, corners[chosen]

    def velocities(self, window: Window, outflows: np.ndarray) -> np.ndarray:
        through = (outflows[..., 1::2] - outflows[..., ::2]) / 2
        moments = np.einsum("...a,...ax->...x", through, self.geometry(window).axes())
        volumes = self.volumes(window)[..., None]
        return np.divide(moments, volumes, out=np.zeros(moments.shape), where=volumes > 0)
