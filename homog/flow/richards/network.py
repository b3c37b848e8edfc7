"""What Richards' equation needs of an element: nodes that hold water, and links between them."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from homog.flow.richards.flux import Flux, Potential, fade, two_point_flux
from homog.flow.state import State
from homog.linalg.nodes import Nodes
from homog.physics.head_tables import HeadTable
from homog.physics.soil_set import SoilSet
from homog.physics.soils import Curves


class Points(NamedTuple):
    node: np.ndarray  # the soil laws are evaluated once for each node and each soil at it
    soils: SoilSet
    volume: np.ndarray  # of that soil, times the porosity


class Ends(NamedTuple):
    node: np.ndarray  # links end once for each node and conductivity curve, sorted by the curve
    point: np.ndarray  # which gives kr, unless the curve is tabulated
    curve: np.ndarray
    potential: HeadTable  # ln Phi of every curve
    log_kr: HeadTable  # of the first curves


class Links(NamedTuple):
    """Each is on one rank only. An element may change `ends` and `conductance` between steps."""

    ends: np.ndarray  # (2, n) the upper and the lower
    height: np.ndarray
    conductance: np.ndarray  # when saturated


@dataclass(frozen=True, eq=False)
class SoilNetwork:
    nodes: Nodes  # all other numbers of nodes are local ones
    points: Points
    ends: Ends
    links: Links
    cells: np.ndarray  # (n, k) the nodes that share each cell's volume and sources evenly
    boundary: np.ndarray  # the node of each face of the problem's `boundary`

    def flows(self, h: np.ndarray, curves: Curves) -> tuple[Flux, np.ndarray, np.ndarray]:
        """The flows at the local heads, and ln kr and its slope at the ends."""
        ends, ((top, bottom), height, conductance) = self.ends, self.links
        heads = h.take(ends.node)
        log_kr, slope = (values.take(ends.point) for values in curves[2:])
        first = slice(np.searchsorted(ends.curve, len(ends.log_kr.entry)))
        log_kr[first], slope[first] = ends.log_kr(ends.curve[first], heads[first])
        potential = self._potential(ends.curve, heads)
        upper, lower = potential.at(top), potential.at(bottom)
        excess = heads.take(bottom) - heads.take(top)
        wetter = np.flatnonzero(excess > 0)
        rest = self._potential(ends.curve[top[wetter]], heads[top[wetter]] + height[wetter])
        draining = excess[wetter] < height[wetter]
        kr = log_kr.take(top), slope.take(top)
        flux = two_point_flux(*kr, upper, lower, rest, height, wetter, draining)
        fade(flux, np.flatnonzero(conductance < 0), upper, lower)
        return Flux(*(values * conductance for values in flux)), log_kr, slope

    def _potential(self, curve: np.ndarray, h: np.ndarray) -> Potential:
        log_moist, log_slope = self.ends.potential(curve, h)
        moist, beyond = np.exp(log_moist), h + self.ends.potential.entry.take(curve)
        return Potential(
            log_moist, moist, moist * log_slope, np.maximum(beyond, 0), 1.0 * (beyond >= 0)
        )


class SoilElement(Protocol):
    """An element's adapter. Every method is collective."""

    problem: Any
    network: SoilNetwork

    def begin(self, old: Any, ceiling: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The owned nodes' heads, and their volumes of water above the residual."""

    def finish(
        self, h: np.ndarray, water: np.ndarray, flow: np.ndarray, supply: np.ndarray, dt: float
    ) -> State:
        """From the local heads, the points' theta - theta_r, the links' flows, and the sources."""
