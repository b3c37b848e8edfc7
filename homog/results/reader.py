"""A stored run's arrays, by step and by name."""

from functools import cached_property
from typing import Any

import numpy as np

from homog.core.errors import InputError
from homog.grid.cartesian import Domain
from homog.grid.layout import Layout
from homog.results.records import HEADER, step_name
from homog.results.store import MemoryStore, Store


class Reader:
    def __init__(self, store: Store, summary: dict[str, Any]) -> None:
        self.store, self.summary = store, summary
        self.times = np.array([0.0] + [entry["time"] for entry in summary["steps"]])

    @cached_property
    def domain(self) -> Domain:
        axes = range(len(self.summary["shape"]))
        return Domain(tuple(self.array(HEADER, f"edges/{axis}") for axis in axes))

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.domain, tuple(self.summary["block"]))

    @cached_property
    def has_soil(self) -> bool:
        return self.has(0, "water_content")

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

    def mesh_name(self, step: int) -> str:
        return self.store.notes(step_name(self.index(step)))["mesh"]

    def read_mesh(self, step: int, name: str, where: Any = ()) -> np.ndarray:
        return self.array(self.mesh_name(step), name, where)
