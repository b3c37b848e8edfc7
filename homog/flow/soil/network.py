"""What Richards' equation needs of an element: nodes that hold water, and links between them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from homog.flow.state import State
from homog.linalg.kernel import Kernel
from homog.linalg.nodes import Nodes
from homog.physics.head_tables import HeadTable
from homog.physics.soil_set import SoilSet

_STAGES = """take_heads evaluate balance differentiate equilibrate assemble measure_change update
    saturate_clay whole_residual whole_matrix whole_update progress tally"""


class Points(NamedTuple):
    node: np.ndarray  # the soil laws are evaluated once for each node and each soil at it
    soils: SoilSet
    volume: np.ndarray  # of that soil, times the porosity


class Ends(NamedTuple):
    node: np.ndarray  # links end once for each node and conductivity curve
    point: np.ndarray  # which gives kr, unless the curve is tabulated
    curve: np.ndarray
    potential: HeadTable  # ln Phi of every curve
    log_kr: HeadTable  # of the first curves


class Links(NamedTuple):
    """Each is on one rank only. An element may change `ends` and `conductance` between steps."""

    ends: np.ndarray  # (2, n) the upper and the lower
    height: np.ndarray
    conductance: np.ndarray  # when saturated
    pairs: int = 0  # at the end, of two links that join the same nodes through soils in series


@dataclass(frozen=True, eq=False)
class SoilNetwork:
    nodes: Nodes  # all other numbers of nodes are local ones
    points: Points
    ends: Ends
    links: Links
    cells: np.ndarray  # (n, k) the nodes that share each cell's volume and sources evenly
    boundary: np.ndarray  # the node of each face of the problem's `boundary`
    roots: np.ndarray  # (crops, n) the area of the surface whose transpiration each cell supplies
    # At rest, the head at each of a cell's nodes is this much above the head at its centre.
    rise: np.ndarray | None = None

    @property
    def linked(self) -> np.ndarray:
        """The upper and the lower node of each link."""
        return self.ends.node[self.links.ends]

    def kernel(self, labels: int, **given: np.ndarray) -> Any:
        """Return system.c's functions and arrays, for so many boundaries. Collective."""
        nodes, points, ends, links = self.nodes, self.points, self.ends, self.links
        potential, log_kr = ends.potential.packed(), ends.log_kr.packed()
        entry, scale = ends.potential.entry[ends.curve], ends.potential.scale[ends.curve]
        cusp = np.where(ends.curve < len(log_kr), 1, points.soils.cusp[ends.point]) * (entry == 0)
        alpha, entry, cusp = (nodes.greatest_at(ends.node, v) for v in (1 / scale, entry, cusp))
        crop, cell = np.nonzero(self.roots)
        share = self.cells.shape[1]
        return Kernel(
            Path(__file__).with_name("system.c"),
            _STAGES,
            owned=nodes.size,
            local=len(nodes.numbers),
            points=len(points.node),
            ends=len(ends.node),
            links=len(links.height),
            roots=share * len(cell),
            crops=len(self.roots),
            labels=labels,
            tally_count=2 * labels + 8,
            places=2 * len(links.height) + nodes.size,
            paired=len(links.height) - 2 * links.pairs,
            curves=len(potential),
            curve_length=potential.shape[1],
            mixed=len(log_kr),
            mixed_length=log_kr.shape[1],
            point_node=points.node,
            point_volume=points.volume,
            point_soil=points.soils.rows,
            end_node=ends.node,
            end_point=ends.point,
            end_curve=ends.curve,
            potential=potential,
            log_kr=log_kr,
            link_ends=links.ends,
            height=links.height,
            conductance=links.conductance,
            volume=nodes.sum_at(points.node, points.volume),
            stiffness=nodes.sum_at(self.linked, np.abs([links.conductance] * 2)),
            entry=entry,
            cusp=cusp,
            scale=nodes.with_ghosts(1 / np.where(alpha > 0, alpha, 1)),
            root_node=self.cells[cell],
            root_crop=np.repeat(crop, share),
            root_area=np.repeat(self.roots[crop, cell] / share, share),
            **given,
        )


class SoilElement(Protocol):
    """An element's adapter. Every method is collective."""

    problem: Any
    network: SoilNetwork

    def begin(self, old: Any, ceiling: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the owned nodes' heads, and their volumes of water above the residual."""

    def finish(
        self, h: np.ndarray, water: np.ndarray, flow: np.ndarray, supply: np.ndarray, dt: float
    ) -> State:
        """Return the state, given local heads, the points' water, link flows and sources."""
