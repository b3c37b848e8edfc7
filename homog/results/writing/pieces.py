"""What both elements store alike: the medium, and sums for a step's summary."""

from typing import Any

from mpi4py import MPI

import numpy as np

from homog.case import Case
from homog.core.parallel import total
from homog.flow.problem import CellProblem
from homog.flow.state import State, Step
from homog.flow.terms.flux import kirchhoff
from homog.flow.terms.term import ROUND_OFF
from homog.grid.cartesian import Domain, Window
from homog.medium.fields import FineFields
from homog.medium.soil_fields import tabulated_laws
from homog.physics.mobility import Mobility
from homog.results.records import Piece, whole


def grid_piece(case: Case, cells: Window, name: str, values: np.ndarray) -> list[Piece]:
    """Return this rank's part of a field on the grid, given on its `cells`."""
    shape = case.domain.shape
    return (
        [Piece(name, shape + values.shape[len(shape) :], cells.lo, values)] if values.size else []
    )


def medium_pieces(
    case: Case, comm: MPI.Comm, cells: Window, fields: FineFields, mobility: Mobility | None
) -> list[Piece]:
    domain = case.domain
    planes = (
        domain.edges if isinstance(domain, Domain) else [np.arange(n + 1.0) for n in domain.shape]
    )
    pieces = whole(comm, {f"edges/{axis}": edges for axis, edges in enumerate(planes)})
    for name in ("permeability", "porosity", "capacity", "well"):
        pieces += grid_piece(case, cells, f"fine/{name}", getattr(fields, name)[fields.cut(cells)])
    if case.grid.file:
        pieces += whole(comm, {"geometry/bounds": domain.bounds})
    if case.grid.file and 0 not in cells.shape:
        geometry, (ni, nj, _) = case.grid.file.domain.geometry(cells), domain.shape
        pieces.append(
            Piece("geometry/pillars", (ni + 1, nj + 1, 2, 3), cells.lo[:2], geometry.pillars)
        )
        pieces += grid_piece(case, cells, "geometry/depths", geometry.depths)
        pieces += grid_piece(case, cells, "fine/active", fields.is_open[fields.cut(cells)])
    if mobility:
        names = ("pressures", "values", "origin", "typical")
        pieces += whole(comm, {f"mobility/{name}": getattr(mobility, name) for name in names})
    if fields.soils is not None:
        soils, number = fields.soils
        pieces += grid_piece(case, cells, "fine/soil", soils.rows[number[fields.cut(cells)]])
        pieces += whole(comm, {"soil_tables": tabulated_laws(case)})
    return pieces


def memory_pieces(comm: MPI.Comm, memory: dict[str, Any]) -> list[Piece]:
    """Return what the coarse level keeps between steps, which is the same on every rank."""
    return whole(comm, {f"memory/{name}": values for name, values in memory.items()})


def read_memory(arrays: dict[str, Any]) -> dict[str, np.ndarray]:
    kept = {name: array for name, array in arrays.items() if name.startswith("memory/")}
    return {name.removeprefix("memory/"): array[()] for name, array in kept.items()}


def history_pieces(case: Case, cells: Window, history: dict[str, np.ndarray]) -> list[Piece]:
    """Return what the coarse level keeps on the grid, given on this rank's `cells`."""
    return [
        p
        for name, kept in history.items()
        for p in grid_piece(case, cells, f"history/{name}", kept)
    ]


def read_history(arrays: dict[str, Any], cells: Window) -> dict[str, np.ndarray]:
    kept = {name: array for name, array in arrays.items() if name.startswith("history/")}
    return {name.removeprefix("history/"): array[cells.slices] for name, array in kept.items()}


class Sums:
    """Sums over the active cells of all ranks. Collective."""

    def __init__(self, problem: CellProblem) -> None:
        self.problem, self._comm, self._volumes = (
            problem,
            problem.comm,
            problem.volumes * problem.active,
        )
        self._volume = float(total(self._comm, [self._volumes.sum()])[0])

    def mass_and_mean(self, state: State) -> tuple[float, float]:
        """Return the stored mass, and the mean pressure."""
        sums = [float(self._volumes.dot(state.stored)), float(self._volumes.dot(state.pressure))]
        mass, pressure = total(self._comm, sums).tolist() if self._comm.size > 1 else sums
        return mass, pressure / self._volume

    def round_off_flow(self, step: Step) -> float:
        """Return the flow that rounding a steady state could drive, summed without signs.

        A solution of 0 has no round-off of its own, so it takes that of the first guess.
        """
        problem, pressure = self.problem, step.state.pressure
        size = np.maximum(np.abs(pressure), np.abs(step.before.pressure))
        slope = problem.stiffness * problem.cell_mobility(pressure)
        flows = slope * size + problem.stiffness * np.abs(kirchhoff(problem.mobility, pressure))
        return ROUND_OFF * float(total(self._comm, [flows @ problem.active])[0])

    def unsigned_mass(self, state: State) -> float:
        return float(total(self._comm, [self._volumes @ np.abs(state.stored)])[0])


def observed(case: Case, comm: MPI.Comm, *own: np.ndarray) -> dict[str, float | None]:
    """Return each point's pressure, given this rank's sums and counts of cells. Collective."""
    points = zip(case.observations, *total(comm, own).tolist(), strict=True)
    return {point.name: value / count if count else None for point, value, count in points}
