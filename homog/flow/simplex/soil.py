"""Soils on simplices: a head on each facet, and each simplex's water shared among its facets.

Water is lumped there because RT0's own storage, one value a simplex, undershoots ahead of a front.
"""

from dataclasses import dataclass

import numpy as np

from homog.case.fields import Formula
from homog.core.parallel import collective_errors
from homog.flow.simplex.problem import MacroProblem
from homog.flow.simplex.sites import leaf_means
from homog.flow.simplex.soil_links import FacetLinks
from homog.flow.soil.network import Points, SoilNetwork
from homog.flow.state import State
from homog.grid.cartesian import Window
from homog.medium.pressures import first_pressure
from homog.medium.roots import root_densities
from homog.medium.sampling import evaluate


@dataclass(frozen=True, eq=False)
class SoilState(State):
    """`traces` are the unknown heads, `pressure` their mean, and `stored` the water content."""

    water_content: np.ndarray  # (n,) `stored`, by the name that results show it under
    water: np.ndarray  # (n, d + 1) theta* - theta*_r, a share of the cell's water on each facet


class SimplexSoil:
    """A `SoilElement`. A *slot* is a facet of one simplex."""

    def __init__(self, problem: MacroProblem) -> None:
        self.problem, mesh, leaves = problem, problem.mesh, problem.soils
        facets, corners = problem.facets.of_cells, mesh.dimension + 1
        self._active = np.broadcast_to(problem.active[:, None], facets.shape)
        self._shares = self._active * mesh.volumes[:, None] / corners
        part, self._slot = leaves.parts(np.repeat(mesh.leaf, corners))
        node, soil, self._weight = facets.take(self._slot), leaves.soil[part], leaves.weight[part]
        names = node * len(leaves.soils) + soil
        _, chosen, self._point = np.unique(names, return_index=True, return_inverse=True)
        volume = np.bincount(self._point, self._weight * self._shares.take(self._slot))
        points = Points(node[chosen], leaves.soils[soil[chosen]], volume)
        first_point = self._point[np.searchsorted(self._slot, np.arange(facets.size))]
        self._links = links = FacetLinks(problem, first_point)
        boundary = facets[problem.boundary.cell, problem.boundary.facet]
        self.network = SoilNetwork(
            problem.facets,
            points,
            links.ends,
            links.links,
            facets,
            boundary,
            _roots(problem),
            problem.rise,
        )

    def begin(self, old: SoilState, ceiling: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        facets, self._old = self.problem.facets, old
        heads = np.minimum(facets.mean(old.traces, self._active), ceiling)
        self._links.shape_tensors(facets.to_cells(heads))
        return heads, facets.sum(self._shares * old.water)

    def finish(
        self, h: np.ndarray, water: np.ndarray, flow: np.ndarray, supply: np.ndarray, dt: float
    ) -> SoilState:
        heads = h.take(self.network.cells)
        water = np.bincount(self._slot, self._weight * water[self._point]).reshape(heads.shape)
        down, up = (np.bincount(slots, flow, heads.size) for slots in self._links.slots)
        flux = (up - down).reshape(heads.shape) - self._shares / dt * (water - self._old.water)
        return soil_state(self.problem, heads, water, flux + supply[:, None] / heads.shape[1])


def _roots(problem: MacroProblem) -> np.ndarray:
    """Return the area whose transpiration each simplex supplies, by its leaf's mean density."""
    case, mesh = problem.case, problem.mesh
    lo, hi, nowhere = mesh.leaf_lo, mesh.leaf_hi, (0,) * mesh.dimension
    window = Window.around(lo, hi) if len(mesh) else Window(nowhere, nowhere)
    with collective_errors(problem.comm):
        densities = root_densities(case, window)
    areas = np.zeros((len(densities), len(mesh)))
    for area, density in zip(areas, densities, strict=True) if len(mesh) else ():
        area[:] = case.box.box_means(density, window, lo, hi)[mesh.leaf]
    return areas * mesh.volumes * problem.active


def soil_state(
    problem: MacroProblem, heads: np.ndarray, water: np.ndarray, flux: np.ndarray | None = None
) -> SoilState:
    stored = problem.soils.residual[problem.mesh.leaf] + water.mean(axis=1)
    flux = np.zeros_like(heads) if flux is None else flux
    return SoilState(heads.mean(axis=1), heads, flux, stored, stored.copy(), water)


def initial_soil_state(problem: MacroProblem) -> SoilState:
    """Return the soil's state at time 0. Collective."""
    case, mesh, facets = problem.case, problem.mesh, problem.facets
    field = first_pressure(case)
    with collective_errors(problem.comm):
        if isinstance(field, Formula):
            heads = evaluate(case, field, list(np.moveaxis(facet_centres(mesh.corners), 2, 0)))
        else:
            heads = leaf_means(case, mesh, field, np.arange(len(mesh)), 0.0)[:, None]
    weights = np.broadcast_to(problem.active[:, None], mesh.facets.shape)
    heads = facets.to_cells(facets.mean(heads, weights))
    water = problem.soils.water(np.repeat(mesh.leaf, heads.shape[1]), heads.ravel())
    return soil_state(problem, heads, water.reshape(heads.shape))


def facet_centres(corners: np.ndarray) -> np.ndarray:
    return (corners.sum(axis=1, keepdims=True) - corners) / corners.shape[2]
