"""What a run stores of the fine grid: the medium, and the loads that downscaling needs."""

from typing import Any

from mpi4py import MPI

import numpy as np

from homog.case import Case
from homog.core.parallel import collective_errors, total
from homog.flow.problem import CellProblem
from homog.flow.state import State
from homog.grid.cartesian import Window
from homog.medium.fields import FineFields
from homog.medium.sampling import sample
from homog.medium.soil_fields import tabulated_laws
from homog.multiscale.downscaling.problem import side_conditions
from homog.results.records import SIDE_ARRAYS, Piece, whole


def grid_piece(case: Case, cells: Window, name: str, values: np.ndarray) -> list[Piece]:
    """This rank's part of a field on the grid, given on its `cells`."""
    shape = case.domain.shape
    return (
        [Piece(name, shape + values.shape[len(shape) :], cells.lo, values)] if values.size else []
    )


def medium_pieces(case: Case, comm: MPI.Comm, cells: Window, fields: FineFields) -> list[Piece]:
    pieces = whole(comm, {f"edges/{axis}": edges for axis, edges in enumerate(case.domain.edges)})
    for name in ("permeability", "porosity", "capacity", "well"):
        pieces += grid_piece(case, cells, f"fine/{name}", getattr(fields, name)[fields.cut(cells)])
    if fields.soils is not None:
        soils, number = fields.soils
        pieces += grid_piece(case, cells, "fine/soil", soils.rows[number[fields.cut(cells)]])
        pieces += whole(comm, {"soil_tables": tabulated_laws(case)})
    return pieces


def memory_pieces(comm: MPI.Comm, memory: dict[str, Any]) -> list[Piece]:
    """What the coarse level keeps from step to step. It is the same on every rank."""
    return whole(comm, {f"memory/{name}": values for name, values in memory.items()})


def read_memory(arrays: dict[str, Any]) -> dict[str, np.ndarray]:
    kept = {name: array for name, array in arrays.items() if name.startswith("memory/")}
    return {name.removeprefix("memory/"): array[()] for name, array in kept.items()}


class Sums:
    """A state's stored mass, the same without signs, and its mean pressure. Collective."""

    def __init__(self, problem: CellProblem) -> None:
        self._comm, self._volumes = problem.comm, problem.volumes * problem.active
        self._volume = float(total(self._comm, [self._volumes.sum()])[0])

    def __call__(self, state: State) -> list[float]:
        sums = [float(self._volumes @ v) for v in (state.stored, abs(state.stored), state.pressure)]
        mass, gross, pressure = total(self._comm, sums).tolist() if self._comm.size > 1 else sums
        return [mass, gross, pressure / self._volume]


def observed(case: Case, comm: MPI.Comm, *own: np.ndarray) -> dict[str, float | None]:
    """Each point's pressure, from this rank's sums over its cells and their counts. Collective."""
    points = zip(case.observations, *total(comm, own).tolist(), strict=True)
    return {point.name: value / count if count else None for point, value, count in points}


def load_pieces(case: Case, comm: MPI.Comm, cells: Window, time: float, first: bool) -> list[Piece]:
    """Everything in the first stored step, and in later ones what depends on time. Collective."""
    pieces: list[Piece] = []
    if case.storage.is_soil:  # which is never downscaled
        return pieces
    given = [f for item in case.boundaries for f in (item.pressure, item.flux) if f is not None]
    with_source = not case.source.is_zero and (first or "t" in case.source.rate.names)
    with_sides = bool(given) and (first or any("t" in field.names for field in given))
    if not (with_source or with_sides):
        return pieces
    with collective_errors(comm):
        if with_source and 0 not in cells.shape:
            source = sample(case, case.source.rate, cells, time)
            pieces += grid_piece(case, cells, "fine/source", source)
        for side, data in side_conditions(case, cells, time).items() if with_sides else ():
            shape, start = list(case.domain.shape), list(cells.lo)
            shape[side // 2], start[side // 2] = 1, 0
            for name, values in zip(SIDE_ARRAYS, vars(data).values(), strict=True):
                pieces.append(Piece(f"fine/side_{side}/{name}", (*shape,), (*start,), values))
    return pieces
