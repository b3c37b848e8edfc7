"""Sources, wells and boundary data at one time, on either element's cells and faces."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from homog.case.fields import FAST, Field, Formula
from homog.core.parallel import collective_errors, total
from homog.medium.sampling import evaluate

if TYPE_CHECKING:
    from mpi4py.MPI import Comm

    from homog.case import Case


class BoundaryFaces:
    """The faces that carry one of the case's `boundaries`, as parallel arrays."""

    cell: np.ndarray
    side: np.ndarray
    area: np.ndarray

    def __init__(self, case: "Case", label: np.ndarray) -> None:
        self.label = label  # index into the case's boundaries
        given = [index for index, item in enumerate(case.boundaries) if item.pressure is not None]
        self.has_pressure = np.isin(label, given)


@dataclass(frozen=True, eq=False)
class Loads:
    source: np.ndarray  # (n,) volume per time that f* brings
    injection: np.ndarray  # (n,) the same for wells with a given rate
    well_pressure: np.ndarray  # (n,) where a well gives it
    boundary: np.ndarray  # the pressure, or inflowing volume per time, of each boundary face


class Loading(ABC):
    """Evaluates a case's data; whatever is constant in time, only once. Collective."""

    def __init__(
        self,
        case: "Case",
        comm: "Comm",
        boundary: BoundaryFaces,
        well: np.ndarray,
        open_volumes: np.ndarray,
    ) -> None:
        self.case, self._comm, self.boundary = case, comm, boundary
        self._open_volumes = open_volumes
        self.well_cells = [np.flatnonzero(well == index) for index in range(len(case.wells))]
        sizes = total(comm, [open_volumes[cells].sum() for cells in self.well_cells])
        self.well_shares = [
            open_volumes[cells] / size if size else np.ones(len(cells))
            for cells, size in zip(self.well_cells, sizes, strict=True)
        ]
        self.off_rate: set[int] = set()  # wells that are shut, or at their pressure limit
        self._steady: dict[tuple, np.ndarray] = {}

    @abstractmethod
    def in_cells(self, field: Field, cells: np.ndarray, time: float, pointwise: bool) -> np.ndarray:
        """A field in some cells: its mean, or if `pointwise` a formula's value at the centroid."""

    @abstractmethod
    def on_faces(self, field: Field, faces: np.ndarray, time: float, pointwise: bool) -> np.ndarray:
        """Its mean on the boundary faces in a mask: if `pointwise`, a formula's on each alone."""

    def at(self, time: float) -> Loads:
        with collective_errors(self._comm):
            source = self._remembered(("source",), self.case.source.rate, time, self._source)
            return Loads(source, *self._wells(time), self._boundaries(time))

    def well_means(self, values: np.ndarray) -> np.ndarray:
        """This rank's part of each well's volume mean. Not collective."""
        pairs = zip(self.well_cells, self.well_shares, strict=True)
        return np.array([values[cells] @ shares for cells, shares in pairs])

    def _source(self, field: Field, time: float) -> np.ndarray:
        cells = np.arange(len(self._open_volumes))
        return self.in_cells(field, cells, time, False) * self._open_volumes

    def _wells(self, time: float) -> tuple[np.ndarray, np.ndarray]:
        case = self.case
        injection, pressure = np.zeros((2, len(self._open_volumes)))
        for index, (well, cells) in enumerate(zip(case.wells, self.well_cells, strict=True)):
            if well.pressure is not None:
                # Only values at the centroids keep a hydrostatic well at rest.
                pointwise = case.gravity is not None
                pressure[cells] = self._remembered(
                    ("well", index),
                    well.pressure,
                    time,
                    lambda f, t, at=cells, exact=pointwise: self.in_cells(f, at, t, exact),
                )
            if well.rate is not None and index not in self.off_rate:
                injection[cells] = self.well_shares[index] * evaluate(case, well.rate, [], time)
        return injection, pressure

    def _boundaries(self, time: float) -> np.ndarray:
        values = np.zeros(len(self.boundary.cell))
        for index, boundary in enumerate(self.case.boundaries):
            chosen = self.boundary.label == index
            if boundary.pressure is not None:
                values[chosen] = self.on_boundary(index, boundary.pressure, time, pointwise=True)
            elif boundary.flux is not None:
                per_area = self.on_boundary(index, boundary.flux, time)
                values[chosen] = per_area * self.boundary.area[chosen]
        return values

    def on_boundary(
        self, index: int, field: Field, time: float, pointwise: bool = False
    ) -> np.ndarray:
        """A field's mean over each face of one of the case's boundaries. Not collective."""
        return self._remembered(
            ("boundary", index, id(field)),
            field,
            time,
            lambda f, t: self.on_faces(f, self.boundary.label == index, t, pointwise),
        )

    def _remembered(
        self, key: tuple, field: Field, time: float, compute: Callable[..., np.ndarray]
    ) -> np.ndarray:
        if "t" in field.names:
            return compute(field, time)
        if key not in self._steady:
            self._steady[key] = compute(field, time)
        return self._steady[key]


def is_uniform(field: Field) -> bool:
    return isinstance(field, Formula) and field.names.isdisjoint({"x", "y", "z", *FAST})
