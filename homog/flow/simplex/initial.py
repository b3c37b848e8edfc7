"""The initial state on a mesh."""

from collections.abc import Callable

import numpy as np

from homog.case.fields import Formula
from homog.core.parallel import collective_errors
from homog.flow.loads import is_uniform
from homog.flow.simplex.problem import MacroProblem
from homog.flow.simplex.soil import initial_soil_state
from homog.flow.state import State
from homog.medium.sampling import evaluate


def initial_state(problem: MacroProblem, by_leaf: Callable[[], np.ndarray]) -> State:
    """Collective. `by_leaf` gives the pressure at which each leaf stores its initial mass."""
    case, mesh = problem.case, problem.mesh
    if case.storage.is_soil:
        return initial_soil_state(problem)
    field = case.initial.pressure
    if is_uniform(field) or (case.gravity and isinstance(field, Formula)):
        # Only values at the centroids keep a hydrostatic pressure exactly at rest.
        with collective_errors(problem.comm):
            pressure = evaluate(case, field, list(mesh.centroids.T)).copy()
    else:
        pressure = by_leaf()[mesh.leaf]
    traces = np.repeat(pressure[:, None], mesh.dimension + 1, axis=1)
    if problem.rise is not None:
        traces += problem.rise
    return State(pressure, traces, np.zeros_like(traces), problem.storage.stored(pressure))
