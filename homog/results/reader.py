"""A stored run's arrays, by step and by name."""

from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from homog.core.errors import InputError
from homog.grid.cartesian import SIDES, Domain, Window
from homog.grid.corner_point import CornerPointDomain, Geometry
from homog.grid.layout import Layout
from homog.homogenization.downscaling.problem import Side
from homog.results.records import HEADER, SIDE_ARRAYS, step_name
from homog.results.store import MemoryStore, Store


class Reader:
    def __init__(self, store: Store, summary: dict[str, Any]) -> None:
        self.store, self.summary = store, summary
        self.times = np.array([0.0] + [entry["time"] for entry in summary["steps"]])

    @cached_property
    def edges(self) -> tuple[np.ndarray, ...]:
        """Of a corner-point grid, the numbers of its faces."""
        axes = range(len(self.summary["shape"]))
        return tuple(self.array(HEADER, f"edges/{axis}") for axis in axes)

    @cached_property
    def is_cartesian(self) -> bool:
        return "geometry/depths" not in self.arrays(HEADER)

    @cached_property
    def domain(self) -> Any:
        """A Domain or a CornerPointDomain, as the case's was."""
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
    def layout(self) -> Layout:
        return Layout(self.domain, tuple(self.summary["block"]))

    @cached_property
    def has_soil(self) -> bool:
        return self.has(0, "water_content")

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
        """The permeability, porosity, capacity or well labels on the grid, or a slice of it."""
        return self.array(HEADER, f"fine/{name}", where)

    def has(self, step: int, name: str) -> bool:
        return name in self.arrays(step_name(self.index(step)))

    def read(self, step: int, name: str, where: Any = ()) -> np.ndarray:
        return self.array(step_name(self.index(step)), name, where)

    def load(self, step: int, name: str, where: Any = ()) -> np.ndarray | None:
        """A source or boundary data, which only step 1 holds unless it depends on time."""
        holder = next((index for index in (step, 1) if self.has(index, f"fine/{name}")), None)
        return None if holder is None else self.read(holder, f"fine/{name}", where)

    @cached_property
    def _open_sides(self) -> set[int]:
        return {side for side in range(len(SIDES)) if self.has(1, f"fine/side_{side}/label")}

    def side(self, step: int, side: int, window: Window) -> Side | None:
        """The conditions where a window touches a side of the domain, unless it is sealed."""
        if side not in self._open_sides or not self.domain.on_side(window, side):
            return None
        layer = tuple(slice(1) if a == side // 2 else cut for a, cut in enumerate(window.slices))
        label, held, value = (self.load(step, f"side_{side}/{name}", layer) for name in SIDE_ARRAYS)
        return None if label is None or held is None or value is None else Side(label, held, value)

    def wells(self, window: Window) -> np.ndarray:
        """The index of the well that each cell is in, or open to; or -1."""
        labels = self.fine("well", window.slices)
        if "completions/cell" in self.arrays(HEADER):
            cells = np.unravel_index(self.array(HEADER, "completions/cell"), self.domain.shape)
            index = np.column_stack(cells) - window.lo
            inside = ((index >= 0) & (index < window.shape)).all(axis=1)
            labels[tuple(index[inside].T)] = self.array(HEADER, "completions/well")[inside]
        return labels

    def mesh_name(self, step: int) -> str:
        return self.store.notes(step_name(self.index(step)))["mesh"]

    def read_mesh(self, step: int, name: str, where: Any = ()) -> np.ndarray:
        return self.array(self.mesh_name(step), name, where)
