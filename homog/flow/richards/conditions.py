"""Wells and boundary conditions, node by node.

Rain and seepage are one condition: a node takes the whole `rain` while its head is below
`ponding`, and has that head, taking less, when it cannot. A seepage face has no rain.
"""

from typing import Any

import numpy as np

from homog.case.series import Series
from homog.core.errors import InputError
from homog.core.parallel import collective_errors, total
from homog.flow.richards.network import SoilNetwork
from homog.flow.state import Flows


class Conditions:
    """Vectors are over this rank's own nodes. Every method is collective."""

    def __init__(self, problem: Any, network: SoilNetwork) -> None:
        self._problem, self._network, nodes = problem, network, network.nodes
        boundary, given = problem.boundary, problem.case.boundaries

        def having(values: list) -> np.ndarray:
            return np.array(values, dtype=float)[boundary.label]

        # Gravity alone drives water out of a draining node, as it does along the node's links.
        self.draining = self._on_nodes(having([item.drainage for item in given]) > 0)
        self._rained_on = having([item.rain is not None for item in given]) > 0
        on_boundary = self._on_nodes(boundary.has_pressure)
        free = nodes.with_ghosts(on_boundary).take(network.cells) == 0
        self._well_slots = problem.in_pressure_well[:, None] & free
        self._claims = nodes.sum_at(network.cells, self._well_slots)
        active = np.broadcast_to(problem.active[:, None], free.shape)
        unused = nodes.sum_at(network.cells, active) + self._on_nodes(boundary.area) == 0
        self.dirichlet = (on_boundary + self._claims > 0) | unused
        switching = having([item.rain is not None or item.seepage for item in given])
        switches = (self._on_nodes(switching) > 0) & ~self.dirichlet
        ponding = self._on_nodes(having([item.ponding or 0.0 for item in given]))
        self.ceiling = np.where(switches, ponding, np.inf)

    def _on_nodes(self, by_face: np.ndarray) -> np.ndarray:
        values = np.zeros(self._network.nodes.size)
        values[self._network.boundary] = by_face
        return values

    def begin(self, time: float, dt: float) -> None:
        problem, nodes, cells = self._problem, self._network.nodes, self._network.cells
        boundary, self._loads = problem.boundary, problem.loading.at(time)
        loads = self._loads
        self.supply = loads.source + loads.injection
        self._given = np.where(boundary.has_pressure, 0, loads.boundary)
        with collective_errors(problem.comm):
            for index, item in enumerate(problem.case.boundaries):
                if item.rain is not None:
                    chosen = boundary.label == index
                    self._given[chosen] = boundary.area[chosen] * self._rain(index, time, dt)
        self.inflow = self._on_nodes(self._given)
        self.inflow += nodes.sum_at(cells, np.repeat(self.supply, cells.shape[1])) / cells.shape[1]
        in_wells = nodes.sum_at(cells, self._well_slots * loads.well_pressure[:, None])
        self.heads = self._on_nodes(loads.boundary * boundary.has_pressure)
        self.heads += in_wells / np.maximum(self._claims, 1)

    def _rain(self, index: int, time: float, dt: float) -> np.ndarray | float:
        rain = self._problem.case.boundaries[index].rain
        if isinstance(rain, Series):
            return rain.mean(time - dt, time)
        rates = self._problem.loading.on_boundary(index, rain, time - dt / 2)
        if (rates < 0).any():
            raise InputError(
                f"boundaries[{index}].rain: is negative at t = {time - dt / 2:g}; "
                "give an outflow as a flux"
            )
        return rates

    def flows(self, lacking: np.ndarray, drained: np.ndarray) -> Flows:
        """The step's flows, given the inflow that the nodes with a fixed head lack."""
        problem, network, loads = self._problem, self._network, self._loads
        case, boundary = problem.case, problem.boundary
        extra = (lacking * (self._claims == 0)).take(network.boundary)
        runoff = -extra[self._rained_on].sum()
        entering = self._given + extra - drained.take(network.boundary)
        shared = network.nodes.with_ghosts(lacking / np.maximum(self._claims, 1))
        in_well = problem.well >= 0
        by_cell = (shared.take(network.cells) * self._well_slots).sum(axis=1) + loads.injection
        wells = np.bincount(problem.well[in_well], by_cell[in_well], len(case.wells))
        sides = np.bincount(boundary.label, entering, len(case.boundaries))
        gross = sum(np.abs(part).sum() for part in (by_cell, entering, loads.source))
        rain = self._given[self._rained_on].sum()
        sums = total(problem.comm, [*wells, *sides, loads.source.sum(), gross, rain, runoff])
        return Flows(sums[: len(wells)], sums[len(wells) : -4], *sums[-4:].tolist())
