"""The grid's own cells and boundary faces as the sites of terms."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from homog.case import Case
from homog.case.fields import Field, Formula
from homog.case.physics import Zone
from homog.flow.terms.sites import BoundaryFaces, Sites, is_uniform
from homog.grid.cartesian import Window
from homog.medium.fields import FineFields
from homog.medium.sampling import boundary_layers, evaluate, inside, is_two_scale, sample


@dataclass(frozen=True, eq=False)
class GridFaces(BoundaryFaces):
    transmissibility: np.ndarray  # It is from the cell's centre to the face.
    rise: np.ndarray  # A hydrostatic pressure is this much greater on the face than at the centre.
    place: np.ndarray  # The face's flat index in its side's entry of `layers`.
    layers: dict[int, Window]

    @classmethod
    def of(cls, case: Case, fields: FineFields, window: Window, cells: np.ndarray) -> "GridFaces":
        """Return the open faces of a window whose `cells` have these flat indices in it."""
        layers, none = {}, np.empty(0, dtype=np.int64)
        parts = [(none, none, np.empty(0), none, np.empty(0), np.empty(0), none)]
        for layer, label in boundary_layers(case, window):
            assert layer.side is not None
            layers[layer.side], place = layer, np.flatnonzero(label >= 0)
            cell, side = window.flat(layer).take(place), np.full(len(place), layer.side)
            k, gravity = fields.permeability[fields.cut(window)], case.gravity_vector
            area, half, rise = case.domain.face_geometry(window, cell, side, k, gravity)
            found = (np.searchsorted(cells, cell), side, area, label.take(place), half, rise, place)
            parts.append(tuple(values[half > 0] for values in found))  # type: ignore[arg-type]
        columns: list[Any] = [*map(np.concatenate, zip(*parts, strict=True)), layers]
        return cls(*columns)


class GridSites(Sites):
    """The cells of a window with the flat indices `cells`, and then any bores."""

    faces: GridFaces

    def __init__(
        self, case: Case, window: Window, cells: np.ndarray, volumes: np.ndarray, faces: GridFaces
    ) -> None:
        super().__init__(case, volumes, faces)
        self.window, self.cells_in_window = window, cells

    @classmethod
    def on_window(cls, case: Case, fields: FineFields, window: Window) -> "GridSites":
        """Return the open cells of a window that `fields` covers."""
        cells = np.flatnonzero(fields.is_open[fields.cut(window)])
        faces = GridFaces.of(case, fields, window, cells)
        return cls(case, window, cells, case.domain.volumes(window).take(cells), faces)

    def in_zone(self, zone: Zone) -> np.ndarray:
        found = np.zeros(len(self.volumes), dtype=bool)
        if count := len(self.cells_in_window):
            found[:count] = inside(self.case, zone, self.window).take(self.cells_in_window)
        return found

    def in_cells(
        self, field: Field, cells: np.ndarray, pointwise: bool, weight: Field | None
    ) -> np.ndarray:
        if is_uniform(field):  # A bore has no place on the grid, so its fields are always uniform.
            return np.full(len(cells), evaluate(self.case, field, [], self.sampled_at))
        values, real = np.zeros(len(cells)), cells < len(self.cells_in_window)
        if not real.any():
            return values
        at = np.unravel_index(self.cells_in_window[cells[real]], self.window.shape)
        if isinstance(field, Formula) and not is_two_scale(field):
            centres = np.broadcast_arrays(*self.case.domain.centres(self.window))
            values[real] = evaluate(
                self.case, field, [axis[at] for axis in centres], self.sampled_at
            )
        else:
            values[real] = sample(self.case, field, self.window, self.sampled_at)[at]
        return values

    def on_faces(
        self, field: Field, faces: np.ndarray, pointwise: bool, weight: Field | None
    ) -> np.ndarray:
        sides, places = self.faces.side[faces], self.faces.place[faces]
        values = np.empty(len(sides))
        for side, layer in self.faces.layers.items():
            if (chosen := sides == side).any():
                values[chosen] = sample(self.case, field, layer, self.sampled_at).take(
                    places[chosen]
                )
        return values
