"""The initial state on a mesh."""

from collections.abc import Callable

import numpy as np

from homog.case.fields import Formula
from homog.core.parallel import collective_errors
from homog.flow.simplex.problem import MacroProblem
from homog.flow.simplex.sites import leaf_means
from homog.flow.simplex.soil import initial_soil_state
from homog.flow.state import State
from homog.flow.terms.sites import is_uniform
from homog.medium.pressures import first_pressure
from homog.medium.sampling import evaluate


def initial_state(
    problem: MacroProblem, leaf_pressures: Callable[[np.ndarray], np.ndarray] | None = None
) -> State:
    """Return the case's initial state on the problem's mesh. Collective.

    `leaf_pressures` upscales the initial pressure to the leaves with the given keys. Without it,
    each leaf must be one grid cell.
    """
    case, mesh = problem.case, problem.mesh
    if case.storage.is_soil:
        return initial_soil_state(problem)
    field = first_pressure(case)
    if is_uniform(field) or (case.gravity and isinstance(field, Formula)):
        # Only values at the centroids keep a hydrostatic pressure exactly at rest.
        with collective_errors(problem.comm):
            pressure = evaluate(case, field, list(mesh.centroids.T)).copy()
    elif leaf_pressures is None:
        with collective_errors(problem.comm):
            pressure = leaf_means(case, mesh, field, np.arange(len(mesh)), 0.0)
    else:
        pressure = leaf_pressures(mesh.leaf_keys)[mesh.leaf]
    return resting_state(problem, pressure)


def resting_state(problem: MacroProblem, pressure: np.ndarray) -> State:
    """Return the state with these cell pressures, and no flow inside any simplex."""
    traces = problem.at_rest(pressure)
    return State(pressure, traces, np.zeros_like(traces), problem.storage.stored(pressure))
