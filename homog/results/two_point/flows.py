"""One step's flows through faces, wells and storage, from its stored pressure and terms."""

import logging
from dataclasses import replace

import numpy as np

from homog.flow.terms.flux import Connections, flow_through_faces, kirchhoff
from homog.flow.two_point.grid_flows import FaceFlows, GridFlows, shared_out, summing_to
from homog.flow.two_point.grid_terms import WindowTerms
from homog.grid.blocks import BlockGrid
from homog.grid.cartesian import Window, leading_axis
from homog.linalg.bisection import bisect
from homog.physics.mobility import Mobility
from homog.results.downscaled import Downscaled, Hexahedra, NonNeighbours
from homog.results.records import HEADER
from homog.results.stored_terms import read_terms
from homog.results.two_point.cells import Cells

_TILE = 1000  # So many cells are balanced together. Larger tiles take longer to factorise.


class StoredFlow:
    """A stored step on a window: its `pressure`, its `terms`, and the `faces` that they drive."""

    def __init__(self, cells: Cells, step: int, window: Window, faces_only: bool = False) -> None:
        run, domain = cells.run, cells.run.domain
        self._is_cartesian = run.is_cartesian
        self.pressure = cells.values("pressure", step, window)
        self.is_open = is_open = ~np.isnan(self.pressure)
        self.hydrostatic = domain.hydrostatic(window, run.gravity).ravel()
        terms = read_terms(run, step, faces_only)
        self.terms = WindowTerms.of(terms, domain.shape, window, is_open)
        cell, side, inflow = self.terms.cell, self.terms.side, np.zeros(0)
        if len(cell):
            k = run.fine("permeability", window.slices)
            _, half, rise = domain.face_geometry(window, cell, side, k, run.gravity)
            at_rest = self.pressure.take(cell) + rise
            inflow = flow_through_faces(self.terms.on_faces, run.mobility, half, at_rest).inflow
        network = cells.network(window, is_open)
        connections = Connections(
            network, run.mobility, self.hydrostatic if run.gravity.any() else None
        )
        inner = connections.fluxes(np.nan_to_num(self.pressure).ravel())
        self.faces = FaceFlows(window, network, inner, cell, side, inflow)

    def non_neighbours(self) -> NonNeighbours:
        faces = self.faces
        other = ~np.any([faces.is_across(axis) for axis in range(self.pressure.ndim)], axis=0)
        return NonNeighbours(
            faces.network.first[other], faces.network.second[other], faces.inner[other]
        )

    def by_side(self, cells: tuple[slice, ...]) -> np.ndarray:
        """Return what leaves each of some cells through each of its sides."""
        faces, shape = self.faces, self.pressure.shape
        if not self._is_cartesian:  # A connection counts on the first axis along which it leads.
            first, second = faces.network.first.astype(int), faces.network.second.astype(int)
            leading = leading_axis(first, second, shape)
            outflows = np.bincount(6 * first + 2 * leading + 1, faces.inner, 6 * faces.network.size)
            outflows -= np.bincount(6 * second + 2 * leading, faces.inner, len(outflows))
            return outflows.reshape(*shape, 6)[cells]
        sides = []
        for axis, flux in enumerate(faces.along_axes()):
            sides += [-flux[cells], flux[(slice(None),) * axis + (slice(1, None),)][cells]]
        return np.stack(sides, axis=-1)


def downscaled(cells: Cells, step: int) -> Downscaled:
    """Return a step's fine fields.

    A multiscale solution balances only by block, so its fluxes are corrected.
    """
    run, domain, whole = cells.run, cells.run.domain, cells.run.domain.whole
    flow = StoredFlow(cells, step, whole)
    volumes = (domain.volumes(whole) * flow.is_open).ravel()
    room, in_cells = volumes * run.fine("capacity").ravel(), flow.terms.in_cells
    source = in_cells.inflow(flow.pressure.ravel()).copy()
    is_coarse = run.summary["steps"][step - 1]["cells"] < flow.is_open.sum()
    storing = _storing(cells, step, volumes, is_coarse)
    wells, dirichlet = _wells(cells, step, flow, volumes, storing - source)
    flows = GridFlows(domain, flow.faces, wells, source, storing)

    if in_cells.varying and not is_coarse:
        pressure = np.nan_to_num(flow.pressure).ravel()
        source += in_cells.slope(pressure) * in_cells.lost_digits(pressure, -flows.excess())
    blocks = np.arange(len(room))
    if is_coarse:
        blocks = np.where(dirichlet, blocks, len(room) + 1 + run.read_mesh(step, "block").ravel())
    flows.storing += shared_out(flows.excess(), blocks, room)[blocks] * room
    # What is left is the solver's tolerance, which the rates take up in proportion.
    flows.balance_parts(dirichlet, flow.terms.free_faces, source - in_cells.given_inflow, room)
    edge = round(_TILE ** (1 / domain.dimension))
    flows.balance_cells(BlockGrid.of_size(domain.shape, (edge,) * domain.dimension).of_cell())

    fields = Downscaled.of(float(run.times[step]), run.edges, flow.pressure, flows)
    if run.is_cartesian:
        return fields
    velocity = domain.velocities(whole, flow.by_side(whole.slices))[flow.is_open]
    hexahedra = Hexahedra(*domain.mesh(flow.is_open), velocity)
    return replace(fields, non_neighbours=flow.non_neighbours(), hexahedra=hexahedra)


def _storing(cells: Cells, step: int, volumes: np.ndarray, is_coarse: bool) -> np.ndarray:
    """Return the volume per time that each cell stored in the last time step before an output."""
    run, whole = cells.run, cells.run.domain.whole
    if run.has(step, "storage_rate"):
        return np.nan_to_num(cells.values("storage_rate", step, whole)).ravel()
    if run.summary["steps"][step - 1]["substeps"] == 1:
        new, old = (cells.values("stored", index, whole) for index in (step, step - 1))
        return volumes * np.nan_to_num(new - old).ravel() / (run.times[step] - run.times[step - 1])
    if is_coarse:  # On the fine grid, the cells' own balances give it.
        logging.getLogger("homog").warning(
            "%s: an earlier release stored step %d without its storage rate, so the fluxes inside "
            "the blocks are rough. Run the case again for exact ones",
            run.store,
            step,
        )
    return np.zeros(len(volumes))


def _wells(
    cells: Cells, step: int, flow: StoredFlow, volumes: np.ndarray, demand: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Share the wells' stored rates among their cells. Also return where one gives the pressure."""
    run, entry = cells.run, cells.run.summary["steps"][step - 1]
    labels, lacking = run.fine("well").ravel(), flow.faces.outflow() + demand
    well, cell, index = (run.array(HEADER, f"completions/{k}") for k in ("well", "cell", "index"))
    if shut := entry.get("shut_completions"):
        index = index * ~np.isin(run.array(HEADER, "completions/interval"), shut)
    inflow, dirichlet = np.zeros(len(labels)), np.zeros(len(labels), dtype=bool)
    for number, rate in enumerate(entry["well_rates"].values()):
        if (bored := well == number).any():
            own, weights = cell[bored], index[bored]
            found = _along_bore(run.mobility, flow, own, weights, rate)
        else:
            own = np.flatnonzero((labels == number) & (volumes > 0))
            dirichlet[own] = number in run.pressure_wells
            found, weights = lacking[own] * dirichlet[own], volumes[own]
        np.add.at(inflow, own, summing_to(rate, found, weights))
    return inflow, dirichlet


def _along_bore(
    mobility: Mobility | None, flow: StoredFlow, cells: np.ndarray, index: np.ndarray, rate: float
) -> np.ndarray:
    """Return the inflow of each completion, at the bore's pressure that gives the well's rate."""
    inside = kirchhoff(mobility, flow.pressure.take(cells))

    def inflows(potential: np.ndarray) -> np.ndarray:
        return index * (kirchhoff(mobility, potential + flow.hydrostatic[cells]) - inside)

    reach = np.array([1e100])
    return inflows(bisect(lambda at: inflows(at).sum(keepdims=True) - rate, -reach, reach))
