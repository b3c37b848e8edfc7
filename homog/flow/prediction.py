"""A first iterate for the next step, from the steps before it."""

from dataclasses import replace

import numpy as np

from homog.core.parallel import total
from homog.flow.problem import CellProblem
from homog.flow.state import State


def predicted(problem: CellProblem, recent: list[State]) -> State:
    """Continue equally spaced states. Collective.

    Diffusion decays as a sum of exponentials, so each change is nearly the same combination of
    the one or two changes before it. The combination is fitted to the last change.
    """
    last = recent[-1]
    if len(recent) < 3:
        return last
    changes = np.diff([state.pressure for state in recent], axis=0)[::-1]  # the latest first
    products = total(problem.comm, (changes * problem.volumes) @ changes.T)
    if not products[1, 1]:
        return last
    weights = np.clip([products[0, 1] / products[1, 1]], 0, 1)
    if len(changes) == 3:
        pair = np.linalg.lstsq(products[1:, 1:], products[0, 1:], rcond=1e-10)[0]
        if 0 <= pair[0] <= 2 and abs(pair[1]) <= 1:  # otherwise the changes would grow
            weights = pair
    traces = last.traces.copy()
    for age, weight in enumerate(weights, 1):
        traces += weight * (recent[-age].traces - recent[-age - 1].traces)
    return replace(last, pressure=last.pressure + weights @ changes[: len(weights)], traces=traces)
