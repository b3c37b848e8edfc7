"""Where terms act: one discretisation's cells and boundary faces, with a case's fields on them."""

import weakref
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from homog.case import Case
from homog.case.fields import FAST, Constant, Field, Formula
from homog.case.physics import Zone
from homog.case.series import Series
from homog.core.errors import InputError
from homog.flow.terms.term import Account
from homog.medium.sampling import evaluate, place_of


@dataclass(frozen=True, eq=False)
class BoundaryFaces:
    """The faces that carry one of the case's `boundaries`, as parallel arrays."""

    cell: np.ndarray
    side: np.ndarray  # The index of the face's tag among the grid's `tags`.
    area: np.ndarray
    label: np.ndarray  # The index of its condition among the case's `boundaries`.


class Sites(ABC):
    """Each element says how a field is averaged over its own cells and faces.

    Terms are made for the step that ends at `time`. `has_read_time` records that a term asked for
    it, or for a field that depends on it. All other terms need to be made only once.
    """

    def __init__(self, case: Case, volumes: np.ndarray, faces: BoundaryFaces) -> None:
        self.case, self.volumes, self.faces = case, volumes, faces  # Holes have no volume.
        self.sampled_at = self._dt = 0.0  # Elements sample fields at this time; terms read `time`.
        self.has_read_time = False
        self._zones: dict[int, Place] = {}

    def move_to(self, time: float, dt: float) -> None:
        """Go to the step that ends at `time`. Only `mean_rate` needs its length."""
        self.sampled_at, self._dt = time, dt

    @property
    def time(self) -> float:
        self.has_read_time = True
        return self.sampled_at

    @abstractmethod
    def in_cells(
        self, field: Field, cells: np.ndarray, pointwise: bool, weight: Field | None
    ) -> np.ndarray:
        """Return a field's mean in some cells, or if `pointwise` a formula's value at centroids.

        Where a cell has several of the grid's, the mean may have a `weight`.
        """

    @abstractmethod
    def on_faces(
        self, field: Field, faces: np.ndarray, pointwise: bool, weight: Field | None
    ) -> np.ndarray:
        """Return a field's mean on some faces; if `pointwise`, a formula's on each face alone."""

    @abstractmethod
    def in_zone(self, zone: Zone) -> np.ndarray:
        """Return which cells lie in a zone."""

    def zone(self, zone: Zone) -> "Place":
        if id(zone) not in self._zones:
            self._zones[id(zone)] = self.cells(
                np.flatnonzero(self.in_zone(zone) & (self.volumes > 0))
            )
        return self._zones[id(zone)]

    def cells(self, where: np.ndarray) -> "Place":
        return Place(self, False, where, self.volumes[where])

    @cached_property
    def everywhere(self) -> "Place":
        return self.cells(np.flatnonzero(self.volumes))

    @cached_property
    def boundaries(self) -> list[tuple[Account, "Place"]]:
        """The budget's line and the faces of each of the case's `boundaries`."""
        found = []
        for index in range(len(self.case.boundaries)):
            where = np.flatnonzero(self.faces.label == index)
            place = Place(self, True, where, self.faces.area[where])
            found.append((Account("boundary", str(index)), place))
        return found

    def number(self, field: Field) -> float:
        """Return the value of a field that depends on the time alone."""
        self.has_read_time |= "t" in field.names
        return float(evaluate(self.case, field, [], self.sampled_at))

    def mean_rate(self, field: Field, place: "Place | None" = None) -> np.ndarray | float:
        """Return a rate of the weather, as its mean over the step, so that no shower is missed."""
        if isinstance(field, Constant):
            return field.value
        if isinstance(field, Series):
            self.has_read_time = True
            return field.mean(self.sampled_at - self._dt, self.sampled_at)
        end, middle = self.sampled_at, max(self.sampled_at - self._dt / 2, 0)
        try:
            self.sampled_at = middle
            rates = self.number(field) if place is None else place.means(field)
        finally:
            self.sampled_at = end
        if np.any(rates < 0):
            key = place_of(self.case, field)
            advice = "; give an outflow as a flux" if key.endswith(".rain") else ""
            raise InputError(f"{key}: is negative at t = {middle:g}{advice}")
        return rates


class Place:
    """The cells or the faces of one term. A field that is constant in time is sampled only once."""

    def __init__(self, sites: Sites, on_faces: bool, where: np.ndarray, sizes: np.ndarray) -> None:
        # Sites keep their places, and a cycle would keep an old mesh's MPI communicators alive.
        self._sites: Sites = weakref.proxy(sites)
        self.on_faces, self.where = on_faces, where
        self.sizes = sizes  # They are volumes, or areas.
        self._kept: dict[tuple[str, int], np.ndarray] = {}

    def means(self, field: Field) -> np.ndarray:
        """Return a field's mean over each site."""
        return self._once("means", field, lambda: self._sample(field, pointwise=False))

    def integrals(self, field: Field) -> np.ndarray:
        """Return a field's integral over each site."""
        return self._once("integrals", field, lambda: self._sample(field, False) * self.sizes)

    def pressures(self, field: Field, weight: Field | None = None) -> np.ndarray:
        """Return a given pressure at each site, with a `weight` where a site has several cells.

        Only values at the centroids keep a hydrostatic pressure exactly at rest.
        """
        has_gravity = self._sites.case.gravity is not None
        if (
            weight is None
            or is_uniform(weight)
            or is_uniform(field)
            or (has_gravity and isinstance(field, Formula))
        ):
            weight = None
        pointwise = has_gravity or (self.on_faces and weight is None)
        varies = weight if weight is not None and "t" in weight.names else field
        return self._once("pressures", varies, lambda: self._sample(field, pointwise, weight))

    def _sample(self, field: Field, pointwise: bool, weight: Field | None = None) -> np.ndarray:
        sample = self._sites.on_faces if self.on_faces else self._sites.in_cells
        return sample(field, self.where, pointwise, weight)

    def _once(self, purpose: str, field: Field, compute: Callable[[], np.ndarray]) -> np.ndarray:
        if "t" in field.names:
            self._sites.has_read_time = True
            return compute()
        if (key := (purpose, id(field))) not in self._kept:
            self._kept[key] = compute()
        return self._kept[key]


def is_uniform(field: Field) -> bool:
    return isinstance(field, Formula) and field.names.isdisjoint({"x", "y", "z", *FAST})
