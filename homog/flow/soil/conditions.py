"""Wells, boundary conditions and roots, written into the kernel's arrays for each step.

Weather and seepage are one condition. A node takes the `rain` less the potential `evaporation`
while its head is between `min_pressure` and `ponding`. At either limit it has that head, and takes
or gives what the soil allows. A seepage face has neither rain nor evaporation.
"""

from typing import Any

import numpy as np

from homog.case.fields import Constant, Field
from homog.case.physics import WEATHER
from homog.case.series import Series
from homog.case.soil_checks import root_sections
from homog.core.errors import InputError
from homog.core.parallel import collective_errors, total
from homog.flow.soil.network import SoilNetwork
from homog.flow.state import Flows
from homog.medium.sampling import evaluate, place_of

_ON_BOUNDARY, _IN_WELL = 1, 2  # kinds of Dirichlet node
_NONE = np.empty(0)


class Conditions:
    """Vectors are over this rank's own nodes. Every method is collective."""

    def __init__(self, problem: Any, network: SoilNetwork, kernel: Any) -> None:
        self._problem, self._network, self._kernel = problem, network, kernel
        case, boundary, nodes = problem.case, problem.boundary, network.nodes

        def having(values: list) -> np.ndarray:
            return self._on_nodes(np.array(values, dtype=float)[boundary.label])

        on_boundary = self._on_nodes(boundary.has_pressure)
        free = nodes.with_ghosts(on_boundary).take(network.cells) == 0
        self._well_slots = problem.in_pressure_well[:, None] & free
        self._claims = nodes.sum_at(network.cells, self._well_slots)
        active = np.broadcast_to(problem.active[:, None], free.shape)
        unused = nodes.sum_at(network.cells, active) + self._on_nodes(boundary.area) == 0
        kernel.dirichlet[:] = np.where(
            self._claims, _IN_WELL, _ON_BOUNDARY * (on_boundary + unused)
        )
        self._dirichlet = np.flatnonzero(kernel.dirichlet)
        kernel.label[:] = self._on_nodes(boundary.label + 1) - 1
        given = case.boundaries
        kernel.draining[:] = nodes.with_ghosts(having([bool(item.drainage) for item in given]))
        kernel.rained_on[:] = having([item.is_atmospheric for item in given])
        switches = (kernel.rained_on + having([bool(item.seepage) for item in given]) > 0) & (
            kernel.dirichlet == 0
        )
        kernel.ceiling[:] = np.where(switches, having([i.ponding or 0 for i in given]), np.inf)
        floor = having([item.min_pressure or 0 for item in given])
        dries = switches & (having([item.evaporation is not None for item in given]) > 0)
        kernel.floor[:] = np.where(dries, floor, -np.inf)

        self._weather = [
            (rates, index, field, network.boundary[faces], boundary.area[faces])
            for index, item in enumerate(given)
            for faces in [boundary.label == index]
            for rates, field in ((kernel.rain, item.rain), (kernel.demand, item.evaporation))
            if field is not None
        ]
        self._crops = list(root_sections(case.roots, case.medium).values())
        if self._crops and not total(problem.comm, [network.roots.sum()])[0]:
            raise InputError("roots.density: is 0 in every cell")
        fields = [(place, field) for place, field in case.entries() if isinstance(field, Field)]
        self._loads_vary = any(
            "t" in field.names and not place.endswith(WEATHER) for place, field in fields
        )
        self._may_fail = any(
            not isinstance(field, Series | Constant) and place.endswith(WEATHER)
            for place, field in fields
        )
        self._loads: Any = None

    def _on_nodes(self, by_face: np.ndarray) -> np.ndarray:
        values = np.zeros(self._network.nodes.size)
        values[self._network.boundary] = by_face
        return values

    def begin(self, time: float, dt: float, heads: np.ndarray) -> None:
        """Set up the step that ends at `time`, and put the given heads into `heads`."""
        if self._loads_vary or self._loads is None:
            self._apply_loads(time)
        heads[self._dirichlet] = self._heads
        if self._may_fail:
            with collective_errors(self._problem.comm):
                self._apply_weather(time, dt)
        else:
            self._apply_weather(time, dt)

    def _apply_loads(self, time: float) -> None:
        problem, nodes, cells = self._problem, self._network.nodes, self._network.cells
        self._loads = loads = problem.loading.at(time)
        self.supply, given = loads.source + loads.injection, problem.boundary.has_pressure
        self._kernel.inflow[:] = self._on_nodes(loads.boundary * ~given)
        shares = np.repeat(self.supply / cells.shape[1], cells.shape[1])
        self._kernel.source[:] = nodes.sum_at(cells, shares)
        in_wells = nodes.sum_at(cells, self._well_slots * loads.well_pressure[:, None])
        heads = self._on_nodes(loads.boundary * given) + in_wells / np.maximum(self._claims, 1)
        self._heads = heads[self._dirichlet]
        self._source = total(
            problem.comm, [loads.source.sum(), np.abs(loads.source).sum()]
        ).tolist()

    def _apply_weather(self, time: float, dt: float) -> None:
        for rates, index, field, nodes, area in self._weather:
            rates[nodes] = area * self._mean(field, index, time, dt)
        for number, crop in enumerate(self._crops):
            assert crop.transpiration is not None and crop.feddes is not None
            rate = float(self._mean(crop.transpiration, None, time, dt))
            self._kernel.crop[5 * number : 5 * number + 5] = (rate, *crop.feddes.limits(rate))

    def _mean(self, field: Field, boundary: int | None, time: float, dt: float) -> Any:
        if isinstance(field, Series):
            return field.mean(time - dt, time)
        if isinstance(field, Constant):
            return field.value
        case, middle = self._problem.case, max(time - dt / 2, 0)
        if boundary is None:
            rates = evaluate(case, field, [], middle)
        else:
            rates = self._problem.loading.on_boundary(boundary, field, middle)
        if (rates < 0).any():
            advice = "; give an outflow as a flux" * place_of(case, field).endswith(".rain")
            raise InputError(f"{place_of(case, field)}: is negative at t = {middle:g}{advice}")
        return rates

    def flows(self) -> Flows:
        """Those of the last residual."""
        kernel, comm = self._kernel, self._problem.comm
        kernel.tally()
        sides, sums = kernel.entering.copy(), kernel.sums[:7]
        gross, *weather = (total(comm, sums) if comm.size > 1 else sums).tolist()
        sides = total(comm, sides) if comm.size > 1 else sides
        wells, means, turnover = self._wells() if self._problem.case.wells else (_NONE, _NONE, 0.0)
        source, gross = self._source[0], gross + self._source[1] + turnover
        return Flows(wells, sides, source, gross, *weather, well_pressures=means)  # type: ignore[misc]

    def _wells(self) -> tuple[np.ndarray, np.ndarray, float]:
        """Their rates, their mean heads, and the gross flow in them."""
        network, kernel, loading = self._network, self._kernel, self._problem.loading
        lacking = network.nodes.with_ghosts(kernel.lacking / np.maximum(self._claims, 1))
        by_cell = (lacking[network.cells] * self._well_slots).sum(axis=1) + self._loads.injection
        rates = [by_cell[cells].sum() for cells in loading.well_cells]
        means = loading.well_means(kernel.h[network.cells].mean(axis=1))
        sums = total(self._problem.comm, [*rates, *means, np.abs(by_cell).sum()])
        return sums[: len(rates)], sums[len(rates) : -1], float(sums[-1])
