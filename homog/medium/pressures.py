"""What follows from the pressures that a case gives: a steady run's first guess, and k(p).

A few samples of them are taken, the same on any mesh and any number of ranks.
"""

from contextlib import suppress
from typing import Any

import numpy as np

from homog.case import Case
from homog.case.fields import Constant, Field, Formula
from homog.core.errors import InputError
from homog.grid.cartesian import Window
from homog.medium.sampling import sample
from homog.physics.mobility import Mobility


def first_pressure(case: Case) -> Field:
    """Return the initial pressure. A steady solve by default starts amid the given pressures."""
    is_guess = case.time.steady or case.initial.steady
    if not is_guess or "pressure" in case.initial.model_fields_set:
        return case.initial_pressure
    given = _samples(case, _outside(case))
    return Constant((given.min() + given.max()) / 2 if given.size else 0.0)


def mobility_of(case: Case) -> Mobility | None:
    if (given := case.medium.mobility) is None:
        return None
    if not isinstance(given, Formula):
        k = np.array(given.values)
        return Mobility(np.array(given.pressure), k, int(k.argmin()), float(k.max()))
    pressures = _samples(case, [first_pressure(case), *_outside(case)])

    def formula(p: np.ndarray) -> np.ndarray:
        try:
            values = given({**case.parameters, "p": p})
        except (TypeError, ValueError) as error:
            raise InputError(
                f"medium.mobility: the function failed on an array of pressures ({error}); "
                "use NumPy's functions, such as np.maximum and np.exp"
            ) from error
        if values.shape not in ((), p.shape):
            raise InputError(
                f"medium.mobility: the function returned shape {values.shape} for an argument of "
                f"shape {p.shape}"
            )
        return np.broadcast_to(values, p.shape)

    return Mobility.of_formula(formula, pressures if pressures.size else np.zeros(1))


def _outside(case: Case) -> list[Field | None]:
    items: list[Any] = [*case.wells, *case.boundaries, *case.exchanges]
    return [item.pressure for item in items]


def _samples(case: Case, fields: list[Field | None]) -> np.ndarray:
    """Return each field's values in the first and the last cell, at the end of the first step."""
    shape, values = case.domain.shape, []
    last = tuple(n - 1 for n in shape)
    for window in (Window((0,) * len(shape), (1,) * len(shape)), Window(last, shape)):
        for field in filter(None, fields):
            with suppress(InputError):  # A formula need hold only where it is used.
                values.append(sample(case, field, window, case.time.step).item())
    return np.array(values)
