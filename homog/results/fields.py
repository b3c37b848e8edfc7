"""What is asked of a stored run's fields, whichever element made them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from homog.grid.cartesian import simplex_volumes
from homog.results.downscaled import Downscaled

Probe = Callable[[int], np.ndarray]  # from a step to the values at fixed points; NaN in holes


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The mesh and the solution at one time. All but `vertices` have a row for each simplex."""

    time: float
    vertices: np.ndarray  # (v, d)
    cells: np.ndarray  # (n, d + 1)
    level: np.ndarray
    permeability: np.ndarray  # (n, d, d)
    pressure: np.ndarray
    velocity: np.ndarray  # (n, d) cell means
    flux: np.ndarray  # (n, d + 1) outflow through the facet opposite each vertex
    stored: np.ndarray  # b*; with a soil law, the water content
    indicator: np.ndarray

    @property
    def centroids(self) -> np.ndarray:
        return self.vertices[self.cells].mean(axis=1)

    @property
    def volumes(self) -> np.ndarray:
        return simplex_volumes(self.vertices[self.cells])


class Fields(Protocol):
    """Steps count from 0, and points lie in the domain."""

    def snapshot(self, step: int) -> Snapshot: ...

    def downscale(self, step: int) -> Downscaled: ...

    def cell_values(self, name: str, points: np.ndarray) -> Probe:
        """The `pressure` or the `stored` amount in the cell around each point."""

    def fine_pressure(self, points: np.ndarray) -> Probe: ...

    def fine_water_content(self, points: np.ndarray) -> Probe: ...
