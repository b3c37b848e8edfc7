"""What is asked of a stored run's fields, whichever element made them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from homog.results.downscaled import Downscaled

Probe = Callable[[int], np.ndarray]  # from a step to the values at fixed points; NaN in holes


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The mesh and the solution at one time. All but `vertices` have a row for each cell.

    The cells are simplices, or with two-point fluxes the grid's own. Holes are left out.
    """

    time: float
    vertices: np.ndarray  # (v, d)
    cells: np.ndarray  # (n, d + 1), or (n, 2^d) in VTK's order
    volumes: np.ndarray
    level: np.ndarray
    permeability: np.ndarray  # (n, d, d)
    pressure: np.ndarray
    velocity: np.ndarray  # (n, d) cell means
    flux: np.ndarray  # outflow through the facet opposite each vertex, or x_min, x_max, y_min, ...
    stored: np.ndarray  # b*; with a soil law, the water content
    indicator: np.ndarray

    @property
    def centroids(self) -> np.ndarray:
        return self.vertices[self.cells].mean(axis=1)


class Fields(Protocol):
    """Steps count from 0, and points lie in the domain."""

    def snapshot(self, step: int) -> Snapshot: ...

    def downscale(self, step: int) -> Downscaled: ...

    def cells(self, step: int) -> tuple[np.ndarray, np.ndarray]:
        """Return a snapshot's centroids and volumes."""

    def values(self, name: str, step: int) -> np.ndarray:
        """Return a snapshot's `pressure` or `stored`."""

    def cell_values(self, name: str, points: np.ndarray) -> Probe:
        """Return a field's value in the cell around each point."""

    def fine_pressure(self, points: np.ndarray) -> Probe: ...

    def fine_water_content(self, points: np.ndarray) -> Probe: ...
