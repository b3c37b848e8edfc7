"""Corner-point grids: logically Cartesian cells whose corners slide along straight pillars."""

from homog.grid.corner_point.domain import CornerPointDomain
from homog.grid.corner_point.geometry import Geometry, cell_text

__all__ = ["CornerPointDomain", "Geometry", "cell_text"]
