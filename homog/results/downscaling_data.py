"""The sources and boundary data on the fine grid, which a run stores for downscaling."""

from typing import TYPE_CHECKING

import numpy as np

from homog.core.parallel import collective_errors
from homog.medium.sampling import sample
from homog.multiscale.downscaling.problem import Side, side_conditions
from homog.results.store import Piece, step_name
from homog.simulation.records import fine_piece

if TYPE_CHECKING:
    from homog.medium.blocks import FineMedium
    from homog.results.result import Result

_SIDE_NAMES = ("label", "held", "value")  # the fields of a `Side`, as stored


def load_pieces(medium: "FineMedium", time: float, first: bool) -> list[Piece]:
    """Everything in the first stored step, and in later ones what depends on time. Collective."""
    case, cells = medium.case, medium.cells
    pieces: list[Piece] = []
    given = [f for item in case.boundaries for f in (item.pressure, item.flux) if f is not None]
    with_source = not case.source.is_zero and (first or "t" in case.source.rate.names)
    with_sides = bool(given) and (first or any("t" in field.names for field in given))
    if not (with_source or with_sides):
        return pieces
    with collective_errors(medium.comm):
        if with_source and 0 not in cells.shape:
            pieces += fine_piece(medium, "source", sample(case, case.source.rate, cells, time))
        for side, data in side_conditions(case, cells, time).items() if with_sides else ():
            shape, start = list(case.domain.shape), list(cells.lo)
            shape[side // 2], start[side // 2] = 1, 0
            for name, values in zip(_SIDE_NAMES, vars(data).values(), strict=True):
                pieces.append(Piece(f"fine/side_{side}/{name}", (*shape,), (*start,), values))
    return pieces


def stored_source(result: "Result", step: int, cut: tuple[slice, ...]) -> np.ndarray | None:
    return _latest(result, step, "fine/source", cut)


def stored_side(result: "Result", step: int, side: int, cut: tuple[slice, ...]) -> Side | None:
    layer = tuple(slice(1) if axis == side // 2 else part for axis, part in enumerate(cut))
    arrays = []
    for name in _SIDE_NAMES:
        if (values := _latest(result, step, f"fine/side_{side}/{name}", layer)) is None:
            return None
        arrays.append(values)
    return Side(*arrays)


def _latest(result: "Result", step: int, name: str, cut: tuple[slice, ...]) -> np.ndarray | None:
    for index in (step, 1):
        with result._store.open(step_name(index)) as (_, arrays):
            if name in arrays:
                return np.asarray(arrays[name][cut])
    return None
