"""A deck's connections and their transmissibilities, as OPM Flow computes them.

Two cells that share a face of area vector A have T = M / (1 / t_1 + 1 / t_2). M is the product of
the multipliers, and t = K |A . d| / |d|^2, where d leads from a cell's centre to the centre of
its whole face. K is the permeability along that axis, times net-to-gross on the sides.
"""

from collections.abc import Iterator

import numpy as np

from homog.core.errors import InputError
from homog.formats.eclipse.deck import Deck, first_cell, replay
from homog.formats.eclipse.multipliers import RegionMultipliers, face_multipliers
from homog.formats.eclipse.nnc import ListedConnections, are_neighbours
from homog.formats.eclipse.pinch import read_pinch, steps_down
from homog.formats.eclipse.pores import Pores
from homog.formats.eclipse.units import Units
from homog.grid.cartesian import Window, outer_sum, strides_of
from homog.grid.corner_point import Geometry
from homog.grid.corner_point.faces import bottom_areas, side_overlaps
from homog.grid.corner_point.geometry import slabs
from homog.grid.network import Network, in_series


class Transmissibilities:
    """All that a deck says of its connections. They are computed for a few columns at a time."""

    def __init__(self, deck: Deck, units: Units, geometry: Geometry, pores: Pores) -> None:
        self._geometry, self._active, self._net = geometry, pores.active, pores.net_to_gross
        self._pinch, self._unit = read_pinch(deck, units), units.transmissibility
        self._steps, self.warnings = steps_down(geometry, pores, self._pinch)
        self._faces, self._regions = face_multipliers(deck, pores.active), RegionMultipliers(deck)
        self._listed = ListedConnections(deck, units, pores.active, self._regions)
        self.warnings += self._listed.warnings
        self._edits = [deck.edits_of(f"TRAN{axis}") for axis in "XYZ"]
        self._places = {name: keyword.place for name, keyword in deck.last.items()}

    def among(self, columns: Window, permeability: np.ndarray) -> tuple[Network, list[str]]:
        """Return the connections within some whole columns, all that NNC lists, and warnings.

        `permeability` is the window's, by axis.
        """
        size, start = self._active.size, columns.lo[0]
        parts: list[list[Network]] = [[], [], []]
        for slab in slabs(columns.shape, start):
            wide = slice(slab.start, min(slab.stop + 1, columns.hi[0]))
            k = permeability[wide.start - start : wide.stop - start]
            box = (wide, *columns.slices[1:])
            for axis, part in enumerate(self._in_slab(box, slab.stop - slab.start, k)):
                parts[axis].append(part)
        by_axis, warnings = [Network.joined(size, *parts.pop(0)) for _ in range(3)], []
        for axis in range(3):
            warnings += self._edit(by_axis[axis], axis, columns)
        network = Network.joined(size, *by_axis)
        del by_axis
        inside = np.zeros(self._active.shape, dtype=bool)
        inside[columns.slices] = True
        idle = self._listed.unmatched(network)
        if count := (inside.ravel()[idle.first] & inside.ravel()[idle.second]).sum():
            warnings.append(f"{count:,} records of EDITNNC or EDITNNCR find no connection")
        return self._listed.applied_to(network), warnings

    def _in_slab(self, box: tuple[slice, ...], owned: int, k: np.ndarray) -> Iterator[Network]:
        """Compute a slab's connections, axis by axis.

        The box may have one more row than it owns, to connect to.
        """
        geometry, active = self._geometry[box], self._active[box]
        spans = zip(box, strides_of(self._active.shape), strict=True)
        numbers = outer_sum([np.r_[cut] * stride for cut, stride in spans]).ravel()
        axes = geometry.axes().reshape(-1, 3, 3)
        k = k.reshape(-1, 3).copy()
        k[:, :2] *= self._net[box].reshape(-1, 1)
        squares = np.einsum("nab,nab->na", axes, axes)
        # t = |A . weights|, as d is half an axis.
        weights = axes * np.divide(2 * k, squares, np.zeros_like(k), where=squares > 0)[..., None]
        rows = (slice(owned), slice(None), slice(None))
        for axis in range(3):
            if axis < 2:
                cut = rows if axis else (slice(None),) * 3
                first, second, areas = side_overlaps(geometry[cut], active[cut], axis)
            else:
                steps = self._steps[box][rows].ravel()
                first = np.flatnonzero(steps)
                second = first + steps[first]
                bottoms = bottom_areas(geometry[rows].corners()).reshape(-1, 3)
                areas = bottoms[first]
            halves = [_half(areas, weights[cells, axis]) for cells in (first, second)]
            values = in_series(*halves) * self._across(numbers[first], numbers[second], axis)
            if axis == 2 and self._pinch and self._pinch.in_series:
                far = np.flatnonzero(second > first + 1)
                ends = np.column_stack([first[far], second[far]])
                values[far] = self._through(ends, numbers, bottoms, weights[:, 2], squares[:, 2])
            part = Network(self._active.size, numbers[first], numbers[second], values)
            neighbours = are_neighbours(part, self._active.shape)
            values *= self._regions.factors(part.first, part.second, neighbours, "XYZ"[axis])
            yield part

    def _across(self, first: np.ndarray, second: np.ndarray, axis: int) -> np.ndarray:
        """Return the multipliers of the first cell's far face and the second's near face."""
        factors = np.ones(len(first))
        if (far := self._faces.get(f"MULT{'XYZ'[axis]}")) is not None:
            factors = far[first]
            if axis == 2 and self._pinch and self._pinch.least_multiplier:
                for step in range(1, (second - first).max(initial=0)):
                    factors = np.fmin(factors, far[np.minimum(first + step, second - 1)])
        near = self._faces.get(f"MULT{'XYZ'[axis]}-")
        return factors if near is None else factors * near[second]

    def _through(
        self,
        ends: np.ndarray,
        numbers: np.ndarray,
        bottoms: np.ndarray,
        weights: np.ndarray,
        squares: np.ndarray,
    ) -> np.ndarray:
        """Return the transmissibilities across pinched-out cells, which lie in series."""
        counts = ends[:, 1] - ends[:, 0]
        which = np.repeat(np.arange(len(ends)), counts)
        upper = np.arange(counts.sum()) + (ends[:, 1] - counts.cumsum())[which]
        factors = self._across(numbers[upper], numbers[upper + 1], 2)
        with np.errstate(divide="ignore", invalid="ignore"):
            halves = [
                np.where(squares[cells] > 0, 1 / _half(bottoms[upper], weights[cells]), 0.0)
                for cells in (upper, upper + 1)
            ]
            resistances = np.where(factors > 0, (halves[0] + halves[1]) / factors, np.inf)
            return 1 / np.bincount(which, resistances, len(ends))

    def _edit(self, network: Network, axis: int, columns: Window) -> list[str]:
        """Apply the edits of TRANX or its kin, which reach only neighbours that share a face."""
        if not self._edits[axis]:
            return []
        name, shape = f"TRAN{'XYZ'[axis]}", self._active.shape
        direct = network.second - network.first == strides_of(shape)[axis]
        cells, values = network.first[direct], np.zeros(shape)
        has_face = np.zeros(shape, dtype=bool)
        values.flat[cells], has_face.flat[cells] = network.transmissibility[direct] / self._unit, 1
        replay(self._edits[axis], values)
        if (wrong := has_face & ~((values >= 0) & (values < np.inf))).any():
            index, cell = first_cell(wrong)
            raise InputError(f"{self._places[name]}: {name} is {values[index]:g} in {cell}")
        network.transmissibility[direct] = values.ravel()[cells] * self._unit
        live = np.zeros(shape, dtype=bool)
        live[columns.slices] = self._active[columns.slices]
        lost = live & np.roll(live, -1, axis) & ~has_face & (values > 0)
        lost.swapaxes(0, axis)[-1] = False
        if not lost.any():
            return []
        return [f"{name} has no effect in {first_cell(lost)[1]}, which does not touch the next"]


def _half(areas: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return np.abs(np.einsum("nx,nx->n", areas, weights))
