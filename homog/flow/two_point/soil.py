"""Soils on the grid's own cells: a head in each cell, and on each face with a boundary condition.

A face holds no water. Its head is the surface's, which decides on runoff and evaporation.
"""

from dataclasses import dataclass

from mpi4py import MPI

import numpy as np

from homog.case import Case
from homog.core.parallel import collective_errors
from homog.core.stopwatch import Stopwatch
from homog.flow.soil.network import Ends, Links, Points, SoilNetwork
from homog.flow.state import State
from homog.flow.two_point.problem import TwoPointProblem
from homog.grid.network import half_transmissibility
from homog.linalg.nodes import Nodes
from homog.medium.roots import root_densities
from homog.physics.head_tables import HeadTable
from homog.physics.soil_set import KR_COLUMNS, distinct_rows


@dataclass(frozen=True, eq=False)
class GridSoilState(State):
    """`pressure` is the head, `stored` the water content, and `flux` by side of the cell."""

    heads: np.ndarray  # of the cells, then of the boundary faces
    water: np.ndarray  # the volume in each of these, above the residual


class SoilProblem(TwoPointProblem):
    """Its states are those of its `soil`."""

    def __init__(self, case: Case, comm: MPI.Comm, watch: Stopwatch) -> None:
        super().__init__(case, comm, watch)
        self.soil = TwoPointSoil(self)

    def state(self, pressure: np.ndarray, stored: np.ndarray | None = None) -> State:
        return self.soil.state(pressure)

    def close(self) -> None:
        self.soil.network.nodes.close()
        super().close()


class TwoPointSoil:
    """A `SoilElement`."""

    def __init__(self, problem: TwoPointProblem) -> None:
        self.problem, faces, fields = problem, problem.boundary, problem.fields
        assert fields.soils is not None
        (soils, soil), count = fields.soils, problem.size
        nodes = _with_faces(problem.nodes, len(faces.cell))
        self._count, self._size = count, nodes.size
        on_faces = np.arange(count, nodes.size)
        cell = _places(problem)
        soil = soil.take(np.insert(cell, count, cell[faces.cell]))
        kinds = distinct_rows(soils.rows[:, KR_COLUMNS])[1]

        # Each link once, on the rank of its first cell, and with the ghosts behind the faces.
        inner = problem.network[problem.network.first < count]
        inner = inner[np.argsort(inner.first, kind="stable")]  # for one pass through memory
        linked = np.stack([inner.first, inner.second])
        halves, axes = _halves(problem, cell[linked])
        linked = np.where(linked < count, linked, linked + len(on_faces))
        differ = kinds[soil[linked[0]]] != kinds[soil[linked[1]]]
        plain = np.hstack([linked[:, ~differ], [faces.cell, on_faces]])
        link_nodes = np.hstack([plain, np.repeat(linked[:, differ], 2, axis=1)])
        link_soils = np.hstack([soil[plain], [soil[linked[:, differ].T].ravel()] * 2])
        conductance = (inner.transmissibility[~differ], faces.transmissibility, halves[:, differ].T)

        names, end = np.unique(link_nodes * len(soils) + link_soils, return_inverse=True)
        own = np.arange(nodes.size) * len(soils) + soil[: nodes.size]
        is_own = np.isin(names, own)
        number = np.where(is_own, names // len(soils), nodes.size + np.cumsum(~is_own) - 1)
        node, point_soil = np.divmod(np.append(own, names[~is_own]), len(soils))
        volume = np.zeros(len(node))
        volume[:count] = problem.volumes * problem.storage.capacity
        points = Points(node, soils[point_soil], volume)
        self._volume, self._soils = volume[: nodes.size], soils[soil[: nodes.size]]
        self._residual = problem.storage.capacity * self._soils.residual[:count]

        _, chosen, curve = np.unique(kinds[point_soil], return_index=True, return_inverse=True)
        potential = soils[point_soil[chosen]].potential()
        no_table = HeadTable(np.empty(0), np.empty(0), np.empty((0, 2, 2)))
        depth = nodes.with_ghosts(
            np.append(problem.hydrostatic, problem.hydrostatic[faces.cell] + faces.rise)
        )
        drop, ends = np.diff(depth[link_nodes], axis=0)[0], number[end].reshape(2, -1)
        links = Links(
            np.where(drop >= 0, ends, ends[::-1]),
            np.abs(drop),
            np.concatenate(conductance, axis=None),
            int(differ.sum()),
        )
        sides = np.concatenate([2 * axes[~differ] + 1, faces.side, 2 * axes[differ].repeat(2) + 1])
        self._sides = 2 * problem.case.domain.dimension
        self._exits = (link_nodes * self._sides + [sides, sides ^ 1]).ravel()
        self._outwards = np.where(drop >= 0, 1.0, -1.0) * [[1], [-1]]
        with collective_errors(problem.comm):
            densities = root_densities(problem.case, problem.window)
        roots = np.reshape([problem.from_window(d) for d in densities], (len(densities), count))
        self.network = SoilNetwork(
            nodes,
            points,
            Ends(node, np.arange(len(node)), curve, potential, no_table),
            links,
            np.arange(count)[:, None],
            on_faces,
            roots * problem.volumes,
        )
        self._no_faces = np.empty((count, 0))

    def state(self, pressure: np.ndarray) -> GridSoilState:
        """Return the state with these heads in the cells, and no flow to the faces."""
        faces = self.problem.boundary
        heads = np.append(pressure, pressure[faces.cell] + faces.rise)
        return self._state(heads, self._soils(heads).water, np.zeros((self._count, self._sides)))

    def _state(self, heads: np.ndarray, water: np.ndarray, flux: np.ndarray) -> GridSoilState:
        count, none = self._count, self._no_faces
        stored = self._residual + self.problem.storage.capacity * water[:count]
        return GridSoilState(heads[:count], none, flux, stored, heads, self._volume * water)

    def begin(self, old: GridSoilState, ceiling: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.minimum(old.heads, ceiling), old.water

    def finish(
        self, h: np.ndarray, water: np.ndarray, flow: np.ndarray, supply: np.ndarray, dt: float
    ) -> GridSoilState:
        nodes = self.network.nodes
        flux = np.bincount(self._exits, (self._outwards * flow).ravel(), len(h) * self._sides)
        flux = flux.reshape(-1, self._sides)
        flux = nodes.summed_rows(flux) if nodes.comm.size > 1 else flux
        return self._state(h[: self._size].copy(), water[: self._size], flux[: self._count])


def _with_faces(cells: Nodes, faces: int) -> Nodes:
    start = sum(cells.comm.allgather(cells.size + faces)[: cells.comm.rank])
    numbers = cells.with_ghosts(start + np.arange(cells.size))
    return Nodes(cells.comm, cells.size + faces, numbers[cells.size :].astype(np.int64))


def _places(problem: TwoPointProblem) -> np.ndarray:
    """Return the flat index of each local cell in the window of `problem.fields`."""
    whole = problem.case.domain.whole
    labels = problem.nodes.with_ghosts(whole.flat(problem.window).take(problem.place))
    return np.searchsorted(whole.flat(problem.fields.window).ravel(), labels)


def _halves(problem: TwoPointProblem, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the transmissibilities from pairs of cells to their common face, and its axis."""
    fields, halves = problem.fields, np.zeros(places.shape)
    axes = np.zeros(places.shape[1], dtype=int)
    widths = problem.case.box.widths(fields.window)
    for axis, index in enumerate(
        np.unravel_index(places, fields.window.shape) if places.size else ()
    ):
        across = index[0] != index[1]
        half = half_transmissibility(widths, fields.permeability, axis)
        halves[:, across] = half.take(places[:, across])
        axes[across] = axis
    return halves, axes
