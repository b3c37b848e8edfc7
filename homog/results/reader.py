"""A stored run's arrays, by step and by name."""

from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from homog.core.errors import InputError
from homog.flow.terms.term import Account
from homog.grid.cartesian import Domain, Window
from homog.grid.corner_point import CornerPointDomain, Geometry
from homog.grid.layout import Layout
from homog.grid.protocol import Grid
from homog.physics.declarations import PHYSICS, SATURATED, SOIL, Physics
from homog.physics.mobility import Mobility
from homog.results.records import HEADER, step_name
from homog.results.store import MemoryStore, Store


def physics_of(summary: dict[str, Any]) -> Physics:
    if "physics" in summary:
        return PHYSICS[summary["physics"]]
    # Up to format version 2, only the case's keys told.
    return (
        SOIL if any(f"storage.{key}" in summary["case"] for key in ("theta_s", "kr")) else SATURATED
    )


def is_steady(summary: dict[str, Any]) -> bool:
    return bool(summary["case"].get("time.steady"))


def bores(summary: dict[str, Any]) -> list[str]:
    """Return the names of the wells that have a bore."""
    places = {key.partition(".")[0] for key in summary["case"] if key.endswith((".cells", ".path"))}
    return [name for n, name in enumerate(summary["wells"]) if f"wells[{n}]" in places]


class Reader:
    def __init__(self, store: Store, summary: dict[str, Any]) -> None:
        self.store, self.summary = store, summary
        self.times = np.array([0.0] + [entry["time"] for entry in summary["steps"]])

    @cached_property
    def edges(self) -> tuple[np.ndarray, ...]:
        """The planes along each axis. A corner-point grid has only their numbers."""
        axes = range(len(self.summary["shape"]))
        return tuple(self.array(HEADER, f"edges/{axis}") for axis in axes)

    @cached_property
    def is_cartesian(self) -> bool:
        return "geometry/depths" not in self.arrays(HEADER)

    @cached_property
    def domain(self) -> Grid:
        if self.is_cartesian:
            return Domain(self.edges)

        @lru_cache(1)
        def geometry(window: Window) -> Geometry:
            around = tuple(slice(cut.start, cut.stop + 1) for cut in window.slices[:2])
            pillars = self.array(HEADER, "geometry/pillars", around)
            return Geometry(pillars, self.array(HEADER, "geometry/depths", window.slices))

        shape, bounds = tuple(self.summary["shape"]), self.array(HEADER, "geometry/bounds")
        return CornerPointDomain(shape, bounds, geometry, lambda w: self.fine("active", w.slices))

    @cached_property
    def box(self) -> Domain:
        """The grid of a run that `is_cartesian`."""
        return Domain(self.edges)

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.box, tuple(self.summary["block"]))

    @cached_property
    def physics(self) -> Physics:
        return physics_of(self.summary)

    @cached_property
    def mobility(self) -> Mobility | None:
        if "mobility/values" not in self.arrays(HEADER):
            return None
        names = ("pressures", "values", "origin", "typical")
        pressures, values, origin, typical = (self.array(HEADER, f"mobility/{n}") for n in names)
        return Mobility(pressures, values, int(origin), float(typical))

    @cached_property
    def pressure_wells(self) -> list[int]:
        """The indices of the wells that have a `pressure`."""
        wells = range(len(self.summary["wells"]))
        return [index for index in wells if f"wells[{index}].pressure" in self.summary["case"]]

    @cached_property
    def gravity(self) -> np.ndarray:
        case = self.summary["case"]
        down = np.array(case.get("gravity.direction", [0] * self.domain.dimension), dtype=float)
        return down * case.get("gravity.weight", 1.0) / (np.linalg.norm(down) or 1.0)

    def index(self, step: int) -> int:
        count = len(self.times)
        if not isinstance(step, int | np.integer) or not -count <= step < count:
            raise InputError(f"step: {step!r} is not one of this run's steps, 0 to {count - 1}")
        return int(step) % count

    def arrays(self, record: str) -> dict[str, Any]:
        notes, arrays = self.store.read(record)
        if notes.get("run", self.summary["run"]) != self.summary["run"]:
            raise InputError(f"{self.store}: another run has replaced this one; load it anew")
        return arrays

    def array(self, record: str, name: str, where: Any = ()) -> np.ndarray:
        values = self.arrays(record)[name][where]
        return values.copy() if isinstance(self.store, MemoryStore) else values

    def fine(self, name: str, where: Any = ()) -> np.ndarray:
        """Return the permeability, porosity, capacity or well labels on a slice of the grid."""
        return self.array(HEADER, f"fine/{name}", where)

    def has(self, step: int, name: str) -> bool:
        return name in self.arrays(step_name(self.index(step)))

    def read(self, step: int, name: str, where: Any = ()) -> np.ndarray:
        return self.array(step_name(self.index(step)), name, where)

    def wells(self, window: Window) -> np.ndarray:
        """Return the index of the well that each cell is in, or open to; or -1."""
        labels = self.fine("well", window.slices)
        if "completions/cell" in self.arrays(HEADER):
            cells = np.unravel_index(self.array(HEADER, "completions/cell"), self.domain.shape)
            place = window.place_of(np.column_stack(cells))
            labels.put(place[place >= 0], self.array(HEADER, "completions/well")[place >= 0])
        return labels

    def rates(self, step: int) -> dict[Account, float]:
        """Return the net rate of each named line of the budget, at the end of a step."""
        rates: dict[Account, float] = {}
        for key, values in self.summary["steps"][step - 1].items():
            if (kind := key.removesuffix("_rates")) != key:
                named = values.items() if isinstance(values, dict) else enumerate(values)
                rates |= {Account(kind, str(name)): rate for name, rate in named}
        return rates

    def mesh_name(self, step: int) -> str:
        return self.store.notes(step_name(self.index(step)))["mesh"]

    def read_mesh(self, step: int, name: str, where: Any = ()) -> np.ndarray:
        return self.array(self.mesh_name(step), name, where)
