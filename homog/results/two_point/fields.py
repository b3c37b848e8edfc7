"""A stored run's fields on the two-point element. Every cell is a fine one."""

from functools import cached_property

import numpy as np

from homog.grid.cartesian import Window
from homog.grid.network import permeability_along
from homog.results.downscaled import Downscaled
from homog.results.fields import Probe, Snapshot
from homog.results.reader import Reader
from homog.results.two_point.cells import Cells
from homog.results.two_point.flows import StoredFlow, downscaled

_FEW_POINTS = 8  # So many are read one by one. For more, reading the box around them is quicker.


class TwoPointFields:
    def __init__(self, run: Reader) -> None:
        self._run, self._cells = run, Cells(run)

    @cached_property
    def _is_open(self) -> np.ndarray:
        return ~np.isnan(self._cells.values("pressure", 0, self._run.domain.whole))

    @cached_property
    def _centres(self) -> np.ndarray:
        centres = np.broadcast_arrays(*self._run.domain.centres(self._run.domain.whole))
        return np.column_stack([axis[self._is_open] for axis in centres])

    def cells(self, step: int) -> tuple[np.ndarray, np.ndarray]:
        return self._centres, self._run.domain.volumes(self._run.domain.whole)[self._is_open]

    def values(self, name: str, step: int) -> np.ndarray:
        return self._cells.values(name, step, self._run.domain.whole)[self._is_open]

    def snapshot(self, step: int) -> Snapshot:
        domain, is_open = self._run.domain, self._is_open
        k, d = self._run.fine("permeability"), domain.dimension
        diagonal = np.column_stack([permeability_along(k, d, axis)[is_open] for axis in range(d)])
        pressure, flux = self._flow(step, domain.whole)
        vertices, cells = domain.mesh(is_open)
        return Snapshot(
            time=float(self._run.times[step]),
            vertices=vertices,
            cells=cells,
            volumes=domain.volumes(domain.whole)[is_open],
            level=np.zeros(len(cells), dtype=np.int32),
            permeability=diagonal[:, :, None] * np.eye(d),
            pressure=pressure[is_open],
            velocity=domain.velocities(domain.whole, flux)[is_open],
            flux=flux[is_open],
            stored=self.values("stored", step),
            indicator=np.zeros(len(cells)),
        )

    def _flow(self, step: int, window: Window) -> tuple[np.ndarray, np.ndarray]:
        """Return the pressure, and the outflows through each cell's sides, or NaN if not stored."""
        run = self._run
        if not run.physics.has_potential_flow:
            pressure = self._cells.values("pressure", step, window)
            if run.has(step, "flux"):
                return pressure, self._cells.values("flux", step, window)
            return pressure, np.full((*window.shape, 2 * run.domain.dimension), np.nan)
        # Across a fault, a cell's neighbours may be anywhere.
        around = window.grown(run.domain.shape) if run.is_cartesian else run.domain.whole
        inside = tuple(map(slice, *np.subtract([window.lo, window.hi], around.lo)))
        flow = StoredFlow(self._cells, step, around, faces_only=True)
        return flow.pressure[inside], flow.by_side(inside)

    def on_window(self, names: list[str], step: int, window: Window) -> dict[str, np.ndarray]:
        """Return stored fields, or the `speed`; NaN in holes."""
        found = {}
        if "speed" in names:
            found["pressure"], outflows = self._flow(step, window)
            velocities = self._run.domain.velocities(window, outflows)
            found["speed"] = np.sqrt(np.einsum("...i,...i", velocities, velocities))
        for name in {"pressure", *names} - set(found):
            found[name] = self._cells.values(name, step, window)
        return {name: np.where(np.isnan(found["pressure"]), np.nan, found[name]) for name in names}

    def downscale(self, step: int) -> Downscaled:
        return downscaled(self._cells, step)

    def cell_values(self, name: str, points: np.ndarray) -> Probe:
        domain = self._run.domain
        is_many = not self._run.is_cartesian and len(points) == self._run.summary["active_cells"]
        if is_many and np.array_equal(points, self._centres):  # a twisted cell may miss its own
            return lambda step: self.values(name, step)
        flat = domain.locate(points, domain.whole)
        found = np.flatnonzero(flat >= 0)
        index = np.column_stack(np.unravel_index(flat[found], domain.shape))
        one_by_one = len(found) <= _FEW_POINTS and np.prod(domain.shape) > 1e5
        boxes = []
        for group in np.arange(len(found)).reshape(-1, 1 if one_by_one else max(len(found), 1)):
            window = Window.around(index[group], index[group] + 1)
            boxes.append((found[group], window, window.place_of(index[group])))

        def at(step: int) -> np.ndarray:
            values = np.full(len(points), np.nan)
            for chosen, window, place in boxes:
                values[chosen] = self._cells.values(name, step, window).take(place)
            return values

        return at

    def fine_pressure(self, points: np.ndarray) -> Probe:
        return self.cell_values("pressure", points)

    def fine_water_content(self, points: np.ndarray) -> Probe:
        return self.cell_values("stored", points)
