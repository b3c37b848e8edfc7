"""One step's flows through faces, wells and storage, recovered from its stored pressure."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from homog.flow.two_point.conservation import balanced_fluxes
from homog.grid.cartesian import Window, outer_sum, strides_of
from homog.grid.network import half_transmissibility
from homog.results.downscaled import Downscaled, Hexahedra, NonNeighbours
from homog.results.records import HEADER
from homog.results.two_point import geometry
from homog.results.two_point.cells import Cells

_TILE = 1000  # cells that are balanced together


class FaceFlows:
    """The two-point fluxes among the cells of a window, and through the domain's sides.

    Cells are numbered within the window. `inner` is the flux in each connection of `network`, and
    `inflow` that into `cell` through its face on `side`.
    """

    def __init__(self, cells: Cells, step: int, window: Window) -> None:
        run, self.window, self._is_cartesian = cells.run, window, cells.run.is_cartesian
        self.pressure = cells.values("pressure", step, window)
        self.is_open = is_open = ~np.isnan(self.pressure)
        potential = self.pressure - run.domain.hydrostatic(window, run.gravity)
        self.potential = np.where(is_open, potential, 0).ravel()
        self.network = cells.network(window, is_open)
        self.inner = self.network.fluxes(self.potential)

        numbers = np.arange(is_open.size).reshape(window.shape)
        parts = [(*np.empty((2, 0), dtype=np.int64), np.empty(0), np.empty(0, dtype=bool))]
        for side in range(2 * run.domain.dimension if step and run.is_cartesian else 0):
            if not (given := run.side(step, side, window)):
                continue
            axis, layer = side // 2, run.domain.on_side(window, side)
            assert layer is not None
            cell = numbers.take([-(side % 2)], axis)
            k = run.fine("permeability", layer.slices)
            half = half_transmissibility(run.domain.widths(layer), k, axis)
            drop = given.value - run.domain.hydrostatic(layer, run.gravity) - self.potential[cell]
            inflow = np.where(
                given.dirichlet, half * drop, given.value * run.domain.areas(layer, axis)
            )
            used = (given.label >= 0) & (half > 0) & is_open.take(cell)
            parts.append(
                (cell[used], np.full(used.sum(), side), inflow[used], given.dirichlet[used])
            )
        self.cell, self.side, self.inflow, self.dirichlet = map(
            np.concatenate, zip(*parts, strict=True)
        )

    def outflow(self) -> np.ndarray:
        entering = np.bincount(self.cell, self.inflow, self.network.size)
        return self.network.outflow(self.inner) - entering

    @cached_property
    def _steps(self) -> np.ndarray:
        """(d, connections): how far each leads along the axes, in cells."""
        network, shape = self.network, self.window.shape
        first, second = (
            np.array(np.unravel_index(end, shape)) for end in (network.first, network.second)
        )
        return second - first

    def _is_across(self, axis: int) -> np.ndarray:
        """Which connections join a cell to the next along an axis."""
        network, shape = self.network, self.window.shape
        across = (network.second - network.first == strides_of(shape)[axis]) & (shape[axis] > 1)
        return across if self._is_cartesian else across & (self._steps[axis] == 1)

    def non_neighbours(self) -> NonNeighbours:
        other = ~np.any([self._is_across(axis) for axis in range(len(self.window.shape))], axis=0)
        return NonNeighbours(
            self.network.first[other], self.network.second[other], self.inner[other]
        )

    def along_axes(self) -> tuple[np.ndarray, ...]:
        """Through the faces across each axis: one more than there are cells."""
        shape, fluxes = self.window.shape, []
        for axis in range(len(shape)):
            flux = np.zeros([n + (other == axis) for other, n in enumerate(shape)])
            across = self._is_across(axis)
            flux[np.unravel_index(self.network.second[across], shape)] = self.inner[across]
            for upper in (0, 1):
                chosen = self.side == 2 * axis + upper
                index = np.array(np.unravel_index(self.cell[chosen], shape))
                index[axis] += upper
                flux[tuple(index)] = (1 - 2 * upper) * self.inflow[chosen]
            fluxes.append(flux)
        return tuple(fluxes)

    def by_side(self, cells: tuple[slice, ...]) -> np.ndarray:
        """What leaves each of some cells through each of its sides."""
        if not self._is_cartesian:  # a connection is on the first axis along which it leads
            network, axis = self.network, (self._steps != 0).argmax(axis=0)
            outflows = np.bincount(
                6 * network.first.astype(int) + 2 * axis + 1, self.inner, 6 * network.size
            )
            outflows -= np.bincount(
                6 * network.second.astype(int) + 2 * axis, self.inner, len(outflows)
            )
            return outflows.reshape(*self.window.shape, 6)[cells]
        sides = []
        for axis, flux in enumerate(self.along_axes()):
            sides += [-flux[cells], flux[(slice(None),) * axis + (slice(1, None),)][cells]]
        return np.stack(sides, axis=-1)


def downscaled(cells: Cells, step: int) -> Downscaled:
    """A multiscale solution balances only by block, so its fluxes are corrected."""
    run, whole = cells.run, cells.run.domain.whole
    faces = FaceFlows(cells, step, whole)
    volumes = (run.domain.volumes(whole) * faces.is_open).ravel()
    room = volumes * run.fine("capacity").ravel()
    given = run.load(step, "source")
    source = volumes * (0 if given is None else given.ravel())
    storing = _storing(cells, step, volumes)
    wells, dirichlet = _wells(cells, step, faces, volumes, storing - source)

    def excess() -> np.ndarray:
        return wells + source - storing - faces.outflow()

    blocks = np.arange(len(room))
    if run.summary["steps"][step - 1]["cells"] < faces.is_open.sum():  # solved on the coarse level
        blocks = np.where(dirichlet, blocks, len(room) + 1 + run.read_mesh(step, "block").ravel())
    storing += _shared_out(excess(), blocks, room)[blocks] * room

    # What is left is the solver's tolerance, which the rates take up in proportion.
    part = faces.network.components()
    by_wells, by_faces = np.abs(wells) * dirichlet, np.abs(faces.inflow) * faces.dirichlet
    weights = by_wells + np.abs(storing) + np.bincount(faces.cell, by_faces, len(room))
    share = _shared_out(excess(), part, weights)[part]
    wells -= share * by_wells
    storing += share * np.abs(storing)
    faces.inflow -= share[faces.cell] * by_faces

    through = np.bincount(faces.network.first, np.abs(faces.inner), len(room)) + weights
    if (np.abs(left := excess()) > 1e-13 * through).any():
        wanted = left + faces.network.outflow(faces.inner)
        faces.inner = balanced_fluxes(faces.network, _tiles(whole.shape), faces.inner, wanted)
    wells, source, storing = (values.reshape(whole.shape) for values in (wells, source, storing))
    fields = Downscaled(
        float(run.times[step]),
        run.edges,
        faces.pressure,
        faces.along_axes(),
        wells,
        source,
        storing,
    )
    if run.is_cartesian:
        return fields
    velocity = geometry.velocities(run.domain, whole, faces.by_side(whole.slices))[faces.is_open]
    hexahedra = Hexahedra(*geometry.mesh(run.domain, faces.is_open), velocity)
    return replace(fields, non_neighbours=faces.non_neighbours(), hexahedra=hexahedra)


def _storing(cells: Cells, step: int, volumes: np.ndarray) -> np.ndarray:
    """The volume per time that each cell stores, if the state one time step before is known."""
    run = cells.run
    if run.summary["steps"][step - 1]["substeps"] != 1:
        return np.zeros(len(volumes))
    new, old = (cells.values("stored", index, run.domain.whole) for index in (step, step - 1))
    return volumes * np.nan_to_num(new - old).ravel() / (run.times[step] - run.times[step - 1])


def _wells(
    cells: Cells, step: int, faces: FaceFlows, volumes: np.ndarray, demand: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's inflow from wells, which has their rates; and where a well gives the pressure."""
    run = cells.run
    labels, lacking = run.fine("well").ravel(), faces.outflow() + demand
    well, cell, index = (run.array(HEADER, f"completions/{k}") for k in ("well", "cell", "index"))
    if shut := run.summary["steps"][step - 1].get("shut_completions"):
        index = index * ~np.isin(run.array(HEADER, "completions/interval"), shut)
    inflow, dirichlet = np.zeros(len(labels)), np.zeros(len(labels), dtype=bool)
    for number, rate in enumerate(run.summary["steps"][step - 1]["well_rates"].values()):
        if (bored := well == number).any():
            own, weights = cell[bored], index[bored]
            found = weights * (faces.potential[own[0]] - faces.potential[own])
        else:
            own = np.flatnonzero((labels == number) & (volumes > 0))
            dirichlet[own] = f"wells[{number}].pressure" in run.summary["case"]
            found, weights = lacking[own] * dirichlet[own], volumes[own]
        np.add.at(inflow, own, found + (rate - found.sum()) * weights / (weights.sum() or 1))
    return inflow, dirichlet


def _shared_out(amounts: np.ndarray, group: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Each group's sum for each unit of its weight."""
    sums, size = np.bincount(group, amounts), np.bincount(group, weights)
    return np.divide(sums, size, out=np.zeros(len(size)), where=size > 0)


def _tiles(shape: tuple[int, ...]) -> np.ndarray:
    edge = round(_TILE ** (1 / len(shape)))
    spans = zip(shape, strides_of(shape), strict=True)
    return outer_sum([np.arange(count) // edge * stride for count, stride in spans]).ravel()
