"""A stored run, read back."""

import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from homog.core.errors import InputError
from homog.grid.cartesian import Domain, point_text, simplex_volumes
from homog.grid.layout import Layout
from homog.grid.tree import BlockTree
from homog.results.sampler import Sampler
from homog.results.store import HEADER, FolderStore, Store, step_name
from homog.results.water import has_soil, head, water_content

if TYPE_CHECKING:
    from homog.results.downscaled import Downscaled
    from homog.results.downscaler import Downscaler


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The mesh and the solution at one time. All but `vertices` have a row for each simplex."""

    time: float
    vertices: np.ndarray  # (v, d)
    cells: np.ndarray  # (n, d + 1)
    level: np.ndarray
    permeability: np.ndarray  # (n, d, d)
    pressure: np.ndarray
    velocity: np.ndarray  # (n, d) cell means
    flux: np.ndarray  # (n, d + 1) outflow through the facet opposite each vertex
    stored: np.ndarray  # b*; with a soil law, the water content
    indicator: np.ndarray

    @property
    def centroids(self) -> np.ndarray:
        return self.vertices[self.cells].mean(axis=1)

    @property
    def volumes(self) -> np.ndarray:
        return simplex_volumes(self.vertices[self.cells])


class Result:
    """A run's summary and fields. Step 0 is the initial state; negative steps count from the end.

    Fields are read when asked for. Nothing here is collective.
    """

    def __init__(self, store: Store, summary: dict[str, Any]) -> None:
        self._store = store
        self.summary = summary
        self.times = np.array([0.0] + [entry["time"] for entry in summary["steps"]])

    def __repr__(self) -> str:
        return f"<Result: {len(self.times) - 1} steps to t = {self.times[-1]:g}, {self._store}>"

    @cached_property
    def edges(self) -> tuple[np.ndarray, ...]:
        """The planes of the fine grid along each axis."""
        with self._store.open(HEADER) as (notes, arrays):
            return tuple(arrays[f"edges/{axis}"][()] for axis in range(len(notes["shape"])))

    def snapshot(self, step: int = -1) -> Snapshot:
        d = len(self.edges)
        values = self._read(step, "pressure", "velocity", "flux", "stored", "indicator")
        values |= self._read_mesh(step, "vertices", "cells", "level", "permeability")
        values["vertices"], values["velocity"] = (
            values["vertices"][:, :d],
            values["velocity"][:, :d],
        )
        values["permeability"] = values["permeability"].reshape(-1, 3, 3)[:, :d, :d]
        return Snapshot(time=float(self.times[step]), **values)

    def pressure_at(self, points: ArrayLike, step: int = -1, downscale: bool = False) -> np.ndarray:
        """The pressure at points of shape (n, d); NaN in holes.

        It is that of the simplex around each point. With `downscale` it comes from local
        problems on the fine grid instead, and has the detail that the blocks average out.
        A soil's head is linear between the facets of the simplex, with or without `downscale`.
        """
        points = self._checked(points)
        if has_soil(self):
            return head(self, points, step)
        if downscale and len(points) and self._index(step) and self._layout.depth:
            return self._downscaler.pressure_at(points)(self._index(step))
        return self._sampler(points, step)(self._read(step, "pressure")["pressure"])

    def downscale(self, step: int = -1) -> "Downscaled":
        """The pressure on the fine grid, and a flux that balances in each of its cells."""
        if not self._index(step):
            raise InputError("step: the initial state has no flux to downscale; steps start at 1")
        return self._downscaler.fields(self._index(step))

    def water_content_at(
        self, points: ArrayLike, step: int = -1, downscale: bool = False
    ) -> np.ndarray:
        """A soil's water content at points: the block's mean, or that of each point's own soil."""
        return water_content(self, self._checked(points), step, downscale)

    # The rest is for homog's own use.

    @cached_property
    def _downscaler(self) -> "Downscaler":
        from homog.results.downscaler import Downscaler

        return Downscaler(self)

    def _has(self, step: int, name: str) -> bool:
        with self._store.open(step_name(self._index(step))) as (_, arrays):
            return name in arrays

    @cached_property
    def _layout(self) -> Layout:
        return Layout(Domain(self.edges), tuple(self.summary["block"]))

    def _index(self, step: int) -> int:
        count = len(self.times)
        if not isinstance(step, int | np.integer) or not -count <= step < count:
            raise InputError(f"step: {step!r} is not one of this run's steps, 0 to {count - 1}")
        return int(step) % count

    def _checked(self, given: ArrayLike) -> np.ndarray:
        points, domain = np.atleast_2d(np.asarray(given, dtype=float)), self._layout.domain
        if points.shape[1:] != (domain.dimension,):
            raise InputError(f"points: expected shape (n, {domain.dimension}), not {points.shape}")
        lo, hi = domain.bounds
        slack = 1e-9 * (hi - lo)
        within = ((points >= lo - slack) & (points <= hi + slack)).all(axis=1)
        if not within.all():
            index = int(within.argmin())
            raise InputError(f"points[{index}]: {point_text(points[index])} is outside {domain}")
        return points

    def _fine(self, name: str, where: Any = ()) -> np.ndarray:
        """The permeability, porosity, capacity or well labels on the grid, or a slice of it."""
        with self._store.open(HEADER) as (_, arrays):
            return arrays[f"fine/{name}"][where]

    def _read(self, step: int, *names: str) -> dict[str, np.ndarray]:
        with self._store.open(step_name(self._index(step))) as (notes, arrays):
            if notes["run"] != self.summary["run"]:
                raise InputError(f"{self._store}: another run has replaced this one; load it anew")
            return {name: np.array(arrays[name]) for name in names}

    def _mesh_name(self, step: int) -> str:
        with self._store.open(step_name(self._index(step))) as (notes, _):
            return notes["mesh"]

    def _read_mesh(self, step: int, *names: str) -> dict[str, np.ndarray]:
        with self._store.open(self._mesh_name(step)) as (_, arrays):
            return {name: np.array(arrays[name]) for name in names}

    def _tree(self, step: int) -> BlockTree:
        split = self._read_mesh(step, "plan/split")["plan/split"]
        return BlockTree(self._layout).refined(self._layout.blocks(split))

    def _simplices(self, step: int) -> tuple[np.ndarray, np.ndarray]:
        """Each simplex's corners, and the key of its leaf."""
        mesh = self._read_mesh(step, "vertices", "cells", "leaf")
        return mesh["vertices"][:, : len(self.edges)][mesh["cells"]], mesh["leaf"]

    def _sampler(self, points: np.ndarray, step: int) -> Sampler:
        return Sampler(self._tree(step), *self._simplices(step), points)


def load_result(folder: str | Path) -> Result:
    """Open a run's folder, whether the run finished, was stopped or is still going."""
    store = FolderStore(Path(folder).absolute())
    if not store.has(HEADER):
        cause = f"holds no run (no {HEADER})" if store.folder.is_dir() else "no such folder"
        raise InputError(f"{folder}: {cause}")
    with store.open(HEADER) as (header, _):
        summary = {"status": "running", **header, "steps": []}
    try:
        summary |= json.loads((store.folder / "summary.json").read_text())
    except FileNotFoundError:
        pass  # it only repeats what the steps hold
    except (OSError, ValueError) as error:
        raise InputError(
            f"{folder}/summary.json: is damaged ({error}); delete it to read the steps without it"
        ) from None
    steps = summary["steps"]
    while store.has(name := step_name(len(steps) + 1)):
        with store.open(name) as (notes, _):
            steps.append(notes["summary"])
    return Result(store, summary)
