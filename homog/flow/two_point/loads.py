"""Sources, wells and boundary data on the grid's own cells and faces."""

from typing import TYPE_CHECKING

import numpy as np

from homog.case import Case
from homog.case.fields import Field, Formula
from homog.flow.loads import BoundaryFaces, Loading, is_uniform
from homog.grid.cartesian import Window
from homog.grid.network import half_transmissibility
from homog.medium.connections import cell_numbers
from homog.medium.fields import FineFields
from homog.medium.sampling import boundary_layers, evaluate, sample

if TYPE_CHECKING:
    from mpi4py.MPI import Comm


class GridFaces(BoundaryFaces):
    """`transmissibility` is from the cell to the face, and `hydrostatic` is gravity . x there."""

    def __init__(
        self, case: Case, fields: FineFields, window: Window, own: np.ndarray, gravity: np.ndarray
    ) -> None:
        domain = case.domain
        self.layers: dict[int, Window] = {}
        parts = [(*np.empty((4, 0), dtype=np.int64), *np.empty((3, 0)))]
        for layer, label in boundary_layers(case, window):
            assert layer.side is not None
            side, cut = layer.side, fields.cut(layer)
            self.layers[side], axis = layer, side // 2
            half = half_transmissibility(domain.widths(layer), fields.permeability[cut], axis)
            place = np.flatnonzero((label >= 0) & (half > 0))
            cell = np.searchsorted(own, cell_numbers(domain.shape, layer).take(place))
            values = (label, domain.areas(layer, axis), half, domain.hydrostatic(layer, gravity))
            parts.append((place, cell, np.full(len(place), side), *(v.take(place) for v in values)))
        self.place, self.cell, self.side, label, *rest = map(
            np.concatenate, zip(*parts, strict=True)
        )
        self.area, self.transmissibility, self.hydrostatic = rest
        super().__init__(case, label)


class GridLoading(Loading):
    """`place` is each cell's flat index in the window. A bore takes its well's control as it is."""

    boundary: GridFaces

    def __init__(
        self,
        case: Case,
        comm: "Comm",
        boundary: GridFaces,
        well: np.ndarray,
        volumes: np.ndarray,
        window: Window,
        place: np.ndarray,
    ) -> None:
        super().__init__(case, comm, boundary, well, volumes)
        self._window, self._place = window, place

    def in_cells(self, field: Field, cells: np.ndarray, time: float, pointwise: bool) -> np.ndarray:
        if is_uniform(field):
            return np.full(len(cells), evaluate(self.case, field, [], time))
        values, real = np.zeros(len(cells)), cells < len(self._place)
        if not real.any():
            return values
        at = np.unravel_index(self._place[cells[real]], self._window.shape)
        if isinstance(field, Formula):
            centres = np.broadcast_arrays(*self.case.domain.centres(self._window))
            values[real] = evaluate(self.case, field, [axis[at] for axis in centres], time)
        else:
            values[real] = sample(self.case, field, self._window, time)[at]
        return values

    def on_faces(self, field: Field, faces: np.ndarray, time: float, pointwise: bool) -> np.ndarray:
        sides, places = self.boundary.side[faces], self.boundary.place[faces]
        values = np.empty(len(sides))
        for side, layer in self.boundary.layers.items():
            if (chosen := sides == side).any():
                values[chosen] = sample(self.case, field, layer, time).take(places[chosen])
        return values
