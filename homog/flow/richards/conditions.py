"""Wells and boundary conditions, facet by facet.

Rain and seepage are one condition: a facet takes the whole `rain` while its head is below
`ponding`, and is held at that head, taking less, when it cannot. A seepage face has no rain.
"""

import numpy as np

from homog.case.series import Series
from homog.core.errors import InputError
from homog.core.parallel import collective_errors, total
from homog.flow.simplex.problem import MacroProblem
from homog.flow.state import Flows


class Conditions:
    """Vectors are over this rank's own facets, and `begin` and `flows` are collective."""

    def __init__(self, problem: MacroProblem) -> None:
        self._problem = problem
        boundary, facets, given = problem.boundary, problem.facets, problem.case.boundaries
        self._shape = problem.mesh.facets.shape
        self.slots = boundary.cell * self._shape[1] + boundary.facet

        def having(values: list) -> np.ndarray:
            return np.array(values, dtype=float)[boundary.label]

        self.draining = self.slots[having([item.drainage for item in given]) > 0]
        self._rained_on = having([item.rain is not None for item in given]) > 0
        on_boundary = self._summed(boundary.has_pressure) > 0
        in_well = np.broadcast_to(problem.in_pressure_well[:, None], self._shape)
        self._well_slots = in_well & (facets.to_cells(1.0 * on_boundary) == 0)
        self._claims = facets.sum(self._well_slots)
        self.held = (facets.sum(problem.dirichlet_facets) > 0) | (self._claims > 0)
        switching = having([item.rain is not None or item.seepage for item in given])
        switches = (self._summed(switching) > 0) & ~self.held
        ponding = self._summed(having([item.ponding or 0.0 for item in given]))
        self.ceiling = np.where(switches, ponding, np.inf)

    def _summed(self, on_boundary: np.ndarray) -> np.ndarray:
        by_slot = np.zeros(self._shape)
        by_slot.flat[self.slots] = on_boundary
        return self._problem.facets.sum(by_slot)

    def begin(self, time: float, dt: float) -> None:
        problem = self._problem
        boundary, self._loads = problem.boundary, problem.loading.at(time)
        loads = self._loads
        self.supply = (loads.source + loads.injection)[:, None] / self._shape[1]
        self._given = np.where(boundary.has_pressure, 0, loads.boundary)
        with collective_errors(problem.comm):
            for index, item in enumerate(problem.case.boundaries):
                if item.rain is not None:
                    chosen = boundary.label == index
                    self._given[chosen] = boundary.area[chosen] * self._rain(index, time, dt)
        self.inflow = self._summed(self._given)
        in_wells = problem.facets.sum(self._well_slots * loads.well_pressure[:, None])
        self.heads = self._summed(loads.boundary * boundary.has_pressure)
        self.heads += in_wells / np.maximum(self._claims, 1)

    def _rain(self, index: int, time: float, dt: float) -> np.ndarray | float:
        rain = self._problem.case.boundaries[index].rain
        if isinstance(rain, Series):
            return rain.mean(time - dt, time)
        assert rain is not None
        rates = self._problem.loading.on_boundary(index, rain, time - dt / 2)
        if (rates < 0).any():
            raise InputError(
                f"boundaries[{index}].rain: is negative at t = {time - dt / 2:g}; "
                "give an outflow as a flux"
            )
        return rates

    def flows(self, lacking: np.ndarray, ponded: np.ndarray, drained: np.ndarray) -> Flows:
        """The step's flows, given the inflow that each facet's equation lacks."""
        problem, loads = self._problem, self._loads
        case, boundary, facets = problem.case, problem.boundary, problem.facets
        on_sides = np.where((self.held & (self._claims == 0)) | ponded, lacking, 0)
        extra = facets.to_cells(on_sides)
        runoff = -extra.take(self.slots)[self._rained_on].sum()
        extra.flat[self.draining] -= drained
        entering = self._given + extra.take(self.slots)
        shared = facets.to_cells(lacking / np.maximum(self._claims, 1)) * self._well_slots
        in_well = problem.well >= 0
        by_well = (shared.sum(axis=1) + loads.injection)[in_well]
        wells = np.bincount(problem.well[in_well], by_well, len(case.wells))
        sides = np.bincount(boundary.label, entering, len(case.boundaries))
        gross = sum(np.abs(part).sum() for part in (by_well, entering, loads.source))
        rain = self._given[self._rained_on].sum()
        sums = total(problem.comm, [*wells, *sides, loads.source.sum(), gross, rain, runoff])
        return Flows(sums[: len(wells)], sums[len(wells) : -4], *sums[-4:].tolist())
