"""The initial state on a mesh."""

import numpy as np

from homog.case.fields import Formula
from homog.core.parallel import collective_errors
from homog.flow.loads import is_uniform
from homog.flow.simplex.loads import leaf_means
from homog.flow.simplex.problem import MacroProblem
from homog.flow.simplex.soil import initial_soil_state
from homog.flow.state import State
from homog.grid.cartesian import reduce_boxes
from homog.grid.layout import Blocks
from homog.linalg.bisection import invert
from homog.medium.blocks import FineMedium
from homog.medium.sampling import evaluate, sample


def initial_state(problem: MacroProblem, medium: FineMedium | None = None) -> State:
    """Collective. Without a `medium`, each leaf must be one grid cell."""
    case, mesh = problem.case, problem.mesh
    if case.storage.is_soil:
        return initial_soil_state(problem)
    field = case.initial_pressure
    if is_uniform(field) or (case.gravity and isinstance(field, Formula)):
        # Only values at the centroids keep a hydrostatic pressure exactly at rest.
        with collective_errors(problem.comm):
            pressure = evaluate(case, field, list(mesh.centroids.T)).copy()
    elif medium is None:
        with collective_errors(problem.comm):
            pressure = leaf_means(case, mesh, field, np.arange(len(mesh)), 0.0)
    else:
        pressure = _leaf_pressures(medium, mesh.leaf_keys)[mesh.leaf]
    return resting_state(problem, pressure)


def resting_state(problem: MacroProblem, pressure: np.ndarray) -> State:
    """With no flow inside any simplex."""
    traces = np.repeat(pressure[:, None], problem.mesh.dimension + 1, axis=1)
    if problem.rise is not None:
        traces += problem.rise
    return State(pressure, traces, np.zeros_like(traces), problem.storage.stored(pressure))


def _leaf_pressures(medium: FineMedium, keys: np.ndarray) -> np.ndarray:
    """The uniform pressure at which each block stores as much as its cells do. Collective."""
    case, fields, window = medium.case, medium.fields, medium.fields.window

    def question(blocks: Blocks) -> list[np.ndarray]:
        if not len(blocks):
            return [np.empty(0)]
        lo, hi = medium.layout.cell_box(blocks)

        def mean(values: np.ndarray) -> np.ndarray:
            return case.domain.box_means(values, window, lo, hi)

        fine = sample(case, case.initial_pressure, window)
        least, most = (
            reduce_boxes(operation, fine, lo - window.lo, hi - window.lo)
            for operation in (np.minimum, np.maximum)
        )
        capacity, stored = mean(fields.capacity), mean(fields.capacity * case.law.value(fine))
        guess = np.clip(mean(fine), least, most)
        return [invert(lambda p: capacity * case.law.value(p), stored, guess, least, most)]

    return medium.ask(keys, question)[0]
