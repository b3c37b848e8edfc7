"""What is asked of a stored run's fields, whichever element made them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from homog.grid.cartesian import simplex_volumes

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
