"""The equation's terms on a soil's nodes.

Given pressures and inflows, the weather, drainage and roots go into the kernel's arrays, and the
kernel evaluates them. Any other term is evaluated by its own methods, which takes longer.
"""

from typing import Any

import numpy as np

from homog.core.errors import InputError
from homog.core.parallel import total
from homog.flow.problem import CellProblem
from homog.flow.soil.network import SoilNetwork
from homog.flow.state import WEATHER, Flows, net_and_gross
from homog.flow.terms.atmosphere import Atmosphere, free_drainage, surfaces
from homog.flow.terms.loads import Loading, Loads
from homog.flow.terms.roots import ROOTS, Crops, RootUptake
from homog.flow.terms.term import Term

_ON_BOUNDARY, _IN_WELL = 1, 2  # These are the kinds of Dirichlet node, as system.c numbers them.


class Conditions:
    """Vectors are over this rank's own nodes. Every method is collective."""

    def __init__(self, problem: CellProblem, network: SoilNetwork, kernel: Any) -> None:
        self._problem, self._network, self._kernel = problem, network, kernel
        sites, nodes = problem.sites, network.nodes
        on_boundary = self._on_nodes(problem.given_faces)
        free = nodes.with_ghosts(on_boundary).take(network.cells) == 0
        self._well_slots = problem.in_pressure_well[:, None] & free
        self._wells_at_node = nodes.sum_at(network.cells, self._well_slots)
        active = np.broadcast_to(problem.active[:, None], free.shape)
        unused = nodes.sum_at(network.cells, active) + self._on_nodes(sites.faces.area) == 0
        kernel.dirichlet[:] = np.where(
            self._wells_at_node, _IN_WELL, _ON_BOUNDARY * (on_boundary + unused)
        )
        self._dirichlet = np.flatnonzero(kernel.dirichlet)
        kernel.label[:] = self._on_nodes(sites.faces.label + 1) - 1

        draining = np.zeros(nodes.size)
        for term in free_drainage(sites):
            draining[network.boundary[term.where]] = 1
        kernel.draining[:] = nodes.with_ghosts(draining)
        if len(network.roots) and not total(problem.comm, [network.roots.sum()])[0]:
            raise InputError("roots.density: is 0 in every cell")
        self._weather = Loading(sites, (surfaces, Crops(sites, network.roots).terms), problem.comm)
        self._surfaces = {
            account: network.boundary[place.where] for account, place in sites.boundaries
        }
        kernel.floor[:], kernel.ceiling[:] = -np.inf, np.inf
        self._loads: Loads | None = None
        self._has_limits = False

    def _on_nodes(self, by_face: np.ndarray) -> np.ndarray:
        values = np.zeros(self._network.nodes.size)
        values[self._network.boundary] = by_face
        return values

    def begin(self, time: float, dt: float) -> None:
        """Set up the step that ends at `time`."""
        if (loads := self._problem.loading.at(time)) is not self._loads:
            self._take_loads(loads)
        kernel, crop = self._kernel, 0
        for term in self._weather.terms_at(time, dt):
            if isinstance(term, RootUptake):
                kernel.crop[5 * crop : 5 * crop + 5] = (term.transpiration, *term.heads)
                crop += 1
            elif isinstance(term, Atmosphere):
                nodes = self._surfaces[term.account]
                kernel.rain[nodes], kernel.demand[nodes] = term.rain, term.demand
                if not self._has_limits:
                    kernel.rained_on[nodes] = term.is_open_to_weather
                    nodes = nodes[kernel.dirichlet[nodes] == 0]
                    kernel.floor[nodes], kernel.ceiling[nodes] = term.floor, term.ceiling
        self._has_limits = True

    def _take_loads(self, loads: Loads) -> None:
        nodes, cells = self._network.nodes, self._network.cells
        self._loads, (in_cells, on_faces) = loads, loads
        self.varying = [*in_cells.varying, *on_faces.varying]
        self._kernel.inflow[:] = self._on_nodes(on_faces.given_inflow)
        shares = np.repeat(in_cells.given_inflow / cells.shape[1], cells.shape[1])
        self._kernel.source[:] = nodes.sum_at(cells, shares)
        in_wells = nodes.sum_at(cells, self._well_slots * in_cells.given_pressure[:, None])
        in_wells /= np.maximum(self._wells_at_node, 1)
        self._heads = (self._on_nodes(on_faces.given_pressure) + in_wells)[self._dirichlet]

    def impose(self, heads: np.ndarray) -> None:
        """Put the given heads into an iterate."""
        heads[self._dirichlet] = self._heads

    def _shares(self, term: Term) -> tuple[np.ndarray, np.ndarray]:
        """Return the k nodes that share each of a term's sites equally, as (k, sites).

        Also return the head that each would give the site's centre at rest, where the term acts.
        """
        network, h = self._network, self._kernel.h
        if term.on_faces:
            nodes = network.boundary[None, term.where]
            return nodes, h[nodes]
        nodes = network.cells[term.where].T
        return nodes, h[nodes] - (0 if network.rise is None else network.rise[term.where].T)

    def add_varying_terms(self) -> None:
        """Add the terms that the kernel does not know to its local outflows and slopes."""
        kernel = self._kernel
        for term in self.varying:
            shared, at_centres = self._shares(term)
            for nodes, heads in zip(shared, at_centres, strict=True):
                np.subtract.at(kernel.outflow, nodes, term.inflow(heads) / len(shared))
                np.add.at(kernel.uptake_slope, nodes, term.slope(heads) / len(shared))

    def _inflow(self, term: Term) -> np.ndarray:
        """Return what a term brings to each of its sites at the most recently evaluated heads."""
        network, kernel = self._network, self._kernel
        if not term.holds_pressure:
            return np.mean([term.inflow(heads) for heads in self._shares(term)[1]], axis=0)
        lacking = network.nodes.with_ghosts(kernel.lacking / np.maximum(self._wells_at_node, 1))
        return (lacking[network.cells[term.where]] * self._well_slots[term.where]).sum(axis=1)

    def supply(self) -> np.ndarray:
        """Return what the terms in the cells bring to each, apart from pressure wells and roots."""
        assert self._loads is not None
        supply = self._loads.in_cells.given_inflow
        for term in self._loads.in_cells.varying:
            supply = supply + np.bincount(term.where, self._inflow(term), len(supply))
        return supply

    def flows(self) -> Flows:
        """Return the budget at the most recently evaluated heads."""
        assert self._loads is not None
        kernel, problem = self._kernel, self._problem
        kernel.tally()
        is_shared = problem.comm.size > 1  # A column's step is short enough for this to matter.
        tallies = (total(problem.comm, kernel.tallies) if is_shared else kernel.tallies).tolist()
        pairs, weather = tallies[: -len(WEATHER)], tallies[-len(WEATHER) :]
        flows = Flows({}, ())
        if others := [*self._loads.in_cells.terms, *self._loads.on_faces.varying]:
            own = [value for term in others for value in net_and_gross(self._inflow(term))]
            means = problem.wells.means(kernel.h[self._network.cells].mean(axis=1))
            flows = Flows.summed(problem.comm, [t.account for t in others], [*own, 0, 0], means)
        for index, account in enumerate(self._surfaces):
            flows.lines.setdefault(account, pairs[2 * index : 2 * index + 2])
        flows.storing, flows.weather = pairs[-2:], dict(zip(WEATHER, weather, strict=True))
        if len(self._network.roots):
            flows.lines[ROOTS] = (-flows.weather["transpiration"], flows.weather["transpiration"])
        return flows
