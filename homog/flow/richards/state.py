"""The solution in a soil, and where it starts."""

from dataclasses import dataclass

import numpy as np

from homog.case.fields import Formula
from homog.core.parallel import collective_errors
from homog.flow.simplex.loads import leaf_means
from homog.flow.simplex.problem import MacroProblem
from homog.flow.state import State
from homog.medium.leaf_soils import FacetWater
from homog.medium.sampling import evaluate


@dataclass(frozen=True, eq=False)
class SoilState(State):
    """`traces` are the unknown heads, `pressure` their mean, and `stored` the water content."""

    water_content: np.ndarray  # (n,) `stored`, by the name that results show it under
    water: np.ndarray  # (n, d + 1) theta* - theta*_r, a share of the cell's water on each facet


def soil_state(
    problem: MacroProblem, heads: np.ndarray, water: np.ndarray, flux: np.ndarray | None = None
) -> SoilState:
    stored = problem.soils.residual[problem.mesh.leaf] + water.mean(axis=1)
    flux = np.zeros_like(heads) if flux is None else flux
    return SoilState(heads.mean(axis=1), heads, flux, stored, stored.copy(), water)


def initial_soil_state(problem: MacroProblem) -> SoilState:
    """Collective."""
    case, mesh, facets = problem.case, problem.mesh, problem.facets
    field = case.initial.pressure
    with collective_errors(problem.comm):
        if isinstance(field, Formula):
            heads = evaluate(case, field, list(np.moveaxis(facet_centres(mesh.corners), 2, 0)))
        else:
            heads = leaf_means(case, mesh, field, np.arange(len(mesh)), 0.0)[:, None]
    weights = np.broadcast_to(problem.active[:, None], mesh.facets.shape)
    heads = facets.to_cells(facets.mean(heads, weights))
    return soil_state(problem, heads, FacetWater(mesh, problem.soils)(heads)[0])


def facet_centres(corners: np.ndarray) -> np.ndarray:
    return (corners.sum(axis=1, keepdims=True) - corners) / corners.shape[2]
