"""What both elements store alike: the medium, the loads, and sums for a step's summary."""

from typing import Any

from mpi4py import MPI

import numpy as np

from homog.case import Case
from homog.core.parallel import collective_errors, total
from homog.flow.problem import CellProblem
from homog.flow.state import State
from homog.grid.cartesian import Window
from homog.homogenization.downscaling.problem import side_conditions
from homog.medium.fields import FineFields
from homog.medium.sampling import sample
from homog.medium.soil_fields import tabulated_laws
from homog.results.records import SIDE_ARRAYS, Piece, whole


def grid_piece(case: Case, cells: Window, name: str, values: np.ndarray) -> list[Piece]:
    """This rank's part of a field on the grid, given on its `cells`."""
    shape = case.domain.shape
    return (
        [Piece(name, shape + values.shape[len(shape) :], cells.lo, values)] if values.size else []
    )


def medium_pieces(case: Case, comm: MPI.Comm, cells: Window, fields: FineFields) -> list[Piece]:
    planes = (
        [np.arange(n + 1.0) for n in case.domain.shape] if case.grid.file else case.domain.edges
    )
    pieces = whole(comm, {f"edges/{axis}": edges for axis, edges in enumerate(planes)})
    for name in ("permeability", "porosity", "capacity", "well"):
        pieces += grid_piece(case, cells, f"fine/{name}", getattr(fields, name)[fields.cut(cells)])
    if case.grid.file:
        pieces += whole(comm, {"geometry/bounds": case.domain.bounds})
    if case.grid.file and 0 not in cells.shape:
        geometry, (ni, nj, _) = case.domain.geometry(cells), case.domain.shape
        pieces.append(
            Piece("geometry/pillars", (ni + 1, nj + 1, 2, 3), cells.lo[:2], geometry.pillars)
        )
        pieces += grid_piece(case, cells, "geometry/depths", geometry.depths)
        pieces += grid_piece(case, cells, "fine/active", fields.is_open[fields.cut(cells)])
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


def history_pieces(case: Case, cells: Window, history: dict[str, np.ndarray]) -> list[Piece]:
    """What it keeps on the grid, given on this rank's `cells`."""
    return [
        p
        for name, kept in history.items()
        for p in grid_piece(case, cells, f"history/{name}", kept)
    ]


def read_history(arrays: dict[str, Any], cells: Window) -> dict[str, np.ndarray]:
    kept = {name: array for name, array in arrays.items() if name.startswith("history/")}
    return {name.removeprefix("history/"): array[cells.slices] for name, array in kept.items()}


class Sums:
    """Over the active cells of all ranks. Collective."""

    def __init__(self, problem: CellProblem) -> None:
        self._comm, self._volumes = problem.comm, problem.volumes * problem.active
        self._volume = float(total(self._comm, [self._volumes.sum()])[0])

    def mass_and_mean(self, state: State) -> tuple[float, float]:
        """The stored mass, and the mean pressure."""
        sums = [float(self._volumes.dot(state.stored)), float(self._volumes.dot(state.pressure))]
        mass, pressure = total(self._comm, sums).tolist() if self._comm.size > 1 else sums
        return mass, pressure / self._volume

    def unsigned_mass(self, state: State) -> float:
        return float(total(self._comm, [self._volumes @ np.abs(state.stored)])[0])


def observed(case: Case, comm: MPI.Comm, *own: np.ndarray) -> dict[str, float | None]:
    """Each point's pressure, from this rank's sums over its cells and their counts. Collective."""
    points = zip(case.observations, *total(comm, own).tolist(), strict=True)
    return {point.name: value / count if count else None for point, value, count in points}


class StoredLoads:
    """The source and the boundary data on the grid. A soil is never downscaled, and stores none."""

    def __init__(self, case: Case, comm: MPI.Comm, cells: Window) -> None:
        self._case, self._comm, self._cells = case, comm, cells
        given = [f for item in case.boundaries for f in (item.pressure, item.flux) if f is not None]
        kinds = {
            self._source: [] if case.source.is_zero else [case.source.rate],
            self._sides: given,
        }
        self._first = [
            kind for kind, fields in kinds.items() if fields and not case.storage.is_soil
        ]
        self._later = [kind for kind in self._first if any("t" in f.names for f in kinds[kind])]

    def pieces(self, time: float, first: bool) -> list[Piece]:
        """All in the first stored step, and in later ones what depends on time. Collective."""
        if not (kinds := self._first if first else self._later):
            return []
        with collective_errors(self._comm):
            pieces = [piece for kind in kinds if 0 not in self._cells.shape for piece in kind(time)]
        return pieces

    def _source(self, time: float) -> list[Piece]:
        source = sample(self._case, self._case.source.rate, self._cells, time)
        return grid_piece(self._case, self._cells, "fine/source", source)

    def _sides(self, time: float) -> list[Piece]:
        pieces = []
        for side, data in side_conditions(self._case, self._cells, time).items():
            shape, start = list(self._case.domain.shape), list(self._cells.lo)
            shape[side // 2], start[side // 2] = 1, 0
            for name, values in zip(SIDE_ARRAYS, vars(data).values(), strict=True):
                pieces.append(Piece(f"fine/side_{side}/{name}", (*shape,), (*start,), values))
        return pieces
