"""A case on the grid's own cells: their network, wells and conditions, shared among the ranks."""

from dataclasses import replace
from pathlib import Path

from mpi4py import MPI

import numpy as np

from homog.case import Case
from homog.core.parallel import collective_errors, concatenate, extent
from homog.core.stopwatch import Stopwatch
from homog.flow.problem import CellProblem
from homog.flow.state import State
from homog.flow.terms.flux import Connections, Rises
from homog.flow.terms.wells import Control
from homog.flow.two_point.sites import GridFaces, GridSites
from homog.grid.cartesian import Window
from homog.grid.network import Network
from homog.grid.partition import Partition
from homog.linalg.native import call
from homog.linalg.nodes import distributed
from homog.medium.completions import Completions, check_wells_are_open, completions
from homog.medium.connections import connections
from homog.medium.fields import check_zones_are_not_empty, read_fine_fields
from homog.medium.pressures import first_pressure
from homog.medium.sampling import sample

_KERNEL = Path(__file__).with_name("outflow.c")
# A plug leaves this share of a well index, so that a bore which is closed all along has a pressure.
_PLUGGED = 1e-10


class TwoPointProblem(CellProblem):
    """Each rank has a `window` of the grid. Its *nodes* are the open cells in it, then some bores.

    A bore is a node with no volume, joined to its cells by their well indices. Its pressure is
    the bottom-hole pressure, at the datum. `network` has every connection of this rank's nodes,
    between local numbers, and carries the potential: the pressure less `hydrostatic`.
    """

    boundary: GridFaces
    sites: GridSites

    def __init__(self, case: Case, comm: MPI.Comm, watch: Stopwatch) -> None:
        domain = case.domain
        self.partition = Partition.balancing(np.broadcast_to(np.int64(1), domain.shape), comm.size)
        self.window = window = self.partition.windows[comm.rank]
        with collective_errors(comm), watch.phase("input"):
            self.fields = fields = read_fine_fields(case, window.grown(domain.shape))
            network = connections(case, fields, window)
            completed = completions(case, fields, window)
            if case.grid.file:
                case.grid.file.keep(window)
        self.place = np.flatnonzero(fields.is_open[fields.cut(window)])  # of each cell's node
        cells = domain.whole.flat(window).take(self.place)
        self.completions = Completions(*(concatenate(comm, values) for values in completed))
        self.plugged = np.zeros(sum(len(well.intervals) for well in case.wells), dtype=bool)
        self.bores, heads = self._join(case, comm, cells, network)
        self.size = self.nodes.size

        well, capacity = (
            self.from_window(v[fields.cut(window)]) for v in (fields.well, fields.capacity)
        )
        well[len(cells) :] = self.bores
        super().__init__(case, comm, well, capacity)
        self.volumes = self.from_window(domain.volumes(window))
        self.hydrostatic = self.from_window(domain.hydrostatic(window, self.gravity))
        self.hydrostatic[len(cells) :] = heads
        with collective_errors(comm):
            self.boundary = faces = GridFaces.of(case, fields, window, self.place)
        check_zones_are_not_empty(case, comm, fields, well, faces.label)

        self.active = np.ones(self.size, dtype=bool)
        # A closed face can cut off a pocket as a hole can.
        open_faces = not case.grid.file and len(network.first) >= _faces(window, fields.window)
        self.has_holes = bool(comm.allreduce(len(cells) < np.prod(window.shape) or not open_faces))
        self.set_terms(GridSites(case, window, self.place, self.volumes, faces))
        self.grounding = np.zeros(self.size)  # The transmissibility to faces with a given pressure.
        np.add.at(self.grounding, faces.cell, faces.transmissibility * self.given_faces)
        self.stiffness = self._stiffness()
        self._connect()

    def _join(
        self, case: Case, comm: MPI.Comm, cells: np.ndarray, network: Network
    ) -> tuple[np.ndarray, np.ndarray]:
        """Make `nodes` and `network`, and return this rank's bores with their hydrostatic parts.

        A bore's label follows the grid's cells. It is on the rank of its first completion.
        """
        shape, count, done = case.domain.shape, network.size, self.completions
        bored = np.flatnonzero([well.has_bore for well in case.wells])
        check_wells_are_open(case, done)
        order = np.lexsort((done.order, done.well))
        first = order[np.searchsorted(done.well[order], bored)]

        def owners(labels: np.ndarray) -> np.ndarray:
            labels, is_bore = labels.copy(), labels >= count
            labels[is_bore] = done.cell[first[np.searchsorted(bored, labels[is_bore] - count)]]
            return self.partition.owners(np.column_stack(np.unravel_index(labels, shape)))

        mine = owners(count + bored) == comm.rank
        self._joined = kept = (owners(done.cell) == comm.rank) | np.isin(done.well, bored[mine])
        if len(bored):
            to_bores = Network(0, done.cell, count + done.well, done.well_index)[kept]
            network = Network.joined(count, network, to_bores)
        own = np.append(cells, count + bored[mine])
        self.nodes, self.network = distributed(comm, own, network, owners)
        heads = done.hydrostatic[first]
        for row, well in enumerate(case.wells[index] for index in bored):
            if well.datum is not None and case.gravity:
                heads[row] = case.gravity.weight * well.datum
        return bored[mine], heads[mine]

    def plug(self, intervals: np.ndarray) -> None:
        """Close the wells' intervals in a mask, and open the others. Collective."""
        done, values = self.completions, self.network.transmissibility.copy()
        factors = (done.well_index * np.where(intervals[done.interval], _PLUGGED, 1))[self._joined]
        values[len(values) - len(factors) :] = factors
        self.network = replace(self.network, transmissibility=values)
        self.plugged, self.stiffness = intervals, self._stiffness()
        self._connect()

    def _connect(self) -> None:
        hydrostatic = self.nodes.with_ghosts(self.hydrostatic) if self.case.gravity else None
        completions = int(self._joined.sum())
        self.connections = Connections(self.network, self.mobility, hydrostatic, completions)
        if self.connections.rises:
            network, faces, t = self.network, self.boundary, self.network.transmissibility
            cell, rise, conductance = (
                np.concatenate(parts)
                for parts in (
                    (network.first, network.second, faces.cell),
                    (*self.connections.rises, faces.rise),
                    (t, t, faces.transmissibility * self.given_faces),
                )
            )
            own = cell < self.size
            self.rises = Rises.lumped(self.size, cell[own], rise[own], conductance[own])

    def control(self, controls: np.ndarray) -> None:
        """Put each well under a `Control`."""
        if not np.array_equal(controls, self.wells.controls):
            self.wells.controls = controls
            self.loading.forget(self.wells.terms)
            self.in_pressure_well = np.append(controls == Control.PRESSURE, False)[self.well]

    def _stiffness(self) -> np.ndarray:
        """Return each node's sum of transmissibilities.

        A lone cell gets a small one, as a scale for its storage.
        """
        stiffness = self.network.degrees()[: self.size] + self.grounding
        return np.where(stiffness > 0, stiffness, 1e-6 * extent(self.comm, stiffness)[1] or 1.0)

    def from_window(self, values: np.ndarray) -> np.ndarray:
        """Return the nodes' values, given those on the window. Bores get 0."""
        return np.append(values.take(self.place), np.zeros(len(self.bores), values.dtype))

    def on_window(self, values: np.ndarray, fill: float = np.nan) -> np.ndarray:
        """Return the nodes' values on the window, with `fill` in holes. It may be a view."""
        count = len(self.place)
        if not self.has_holes:
            return values[:count].reshape(self.window.shape)
        spread = np.full(self.window.shape, fill, dtype=values.dtype)
        spread.put(self.place, np.where(self.active[:count], values[:count], fill))
        return spread

    def state(self, pressure: np.ndarray, stored: np.ndarray | None = None) -> State:
        """Return the state of these pressures.

        It has no values on faces, since the fluxes follow.
        """
        none = np.empty((self.size, 0))
        return State(
            pressure, none, none, self.storage.stored(pressure) if stored is None else stored
        )

    def initial_state(self) -> State:
        """Return the state that the case gives for time 0. Collective."""
        with collective_errors(self.comm):
            given = sample(self.case, first_pressure(self.case), self.window)
        return self.state_from(given)

    def state_from(self, on_window: np.ndarray) -> State:
        """Return the state with these cell pressures, and no net flow in any bore. Collective."""
        pressure = np.nan_to_num(self.from_window(np.asarray(on_window, dtype=float)))
        bores = slice(len(self.place), None)
        outflow = self.laplacian_times(self.nodes.with_ghosts(pressure - self.hydrostatic))
        pressure[bores] -= (outflow / self.stiffness)[bores]
        return self.state(pressure)

    def fluxes(self, pressure: np.ndarray) -> np.ndarray:
        """Return the flux in each connection of `network`, from its first node. Collective."""
        return self.connections.fluxes(self.nodes.with_ghosts(pressure))

    def outflow(self, pressure: np.ndarray) -> np.ndarray:
        """Return what leaves each node through its connections. Collective."""
        local = self.nodes.with_ghosts(pressure)
        if (potential := self.connections.potential(local)) is not None:
            return self.laplacian_times(potential)
        return self.network.outflow(self.connections.fluxes(local))[: self.size].astype(float)

    def laplacian_times(self, potential: np.ndarray) -> np.ndarray:
        """Return each node's sum of T (potential - neighbour's), given the local nodes' values."""
        network, outflow = self.network, np.zeros(self.network.size)
        ends = (network.first, network.second, network.transmissibility)
        local = np.ascontiguousarray(potential)
        call(_KERNEL, "add_outflow", len(network.first), network.size, *ends, local, outflow)
        return outflow[: self.size]

    def centroid(self, cell: int) -> np.ndarray:
        if cell >= len(self.place):  # A bore is named by one of its cells on this rank.
            cell = self.network.first[self.network.second == cell].min()
        at = np.unravel_index(self.place[cell], self.window.shape)
        centres = np.broadcast_arrays(*self.case.domain.centres(self.window))
        return np.array([axis[at] for axis in centres])

    def parts(self) -> np.ndarray:
        return self.network.components()[: self.size]

    def neighbours(self, cells: np.ndarray) -> np.ndarray:
        marked, network = self.nodes.with_ghosts(cells) > 0, self.network
        beside = np.zeros(network.size, dtype=bool)
        beside[network.first[marked[network.second]]] = True
        beside[network.second[marked[network.first]]] = True
        return beside[: self.size]

    def close(self) -> None:
        self.nodes.close()


def _faces(window: Window, around: Window) -> int:
    """Return how many inner faces of the grid touch a window."""
    cells = int(np.prod(window.shape))
    return sum(
        cells // max(n, 1) * (m - 1) for n, m in zip(window.shape, around.shape, strict=True)
    )
