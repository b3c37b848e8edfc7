"""A stored run's fields on simplices, and on the fine grid under them."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from homog.grid.cartesian import inside_out, simplex_volumes, swap_last_two
from homog.physics.soil_set import SoilSet
from homog.physics.soils import SoilTable
from homog.results.downscaled import Downscaled
from homog.results.fields import Probe, Snapshot
from homog.results.reader import Reader
from homog.results.records import HEADER
from homog.results.simplex.downscaler import Downscaler
from homog.results.simplex.sampler import Sampler, samplers, stored_corners, stored_mesh


class SimplexFields:
    def __init__(self, run: Reader) -> None:
        self._run = run
        self._sampled: tuple[np.ndarray, Callable[[int], Sampler]] | None = None

    def _samplers(self, points: np.ndarray) -> Callable[[int], Sampler]:
        """Return the samplers of some points.

        Probes that are made in turn for the same points locate them once.
        """
        if self._sampled is None or not np.array_equal(self._sampled[0], points):
            self._sampled = (points.copy(), samplers(self._run, points.copy()))
        return self._sampled[1]

    @cached_property
    def _downscaler(self) -> Downscaler:
        return Downscaler(self._run)

    def snapshot(self, step: int) -> Snapshot:
        run, d = self._run, self._run.domain.dimension
        (vertices, cells), flux = stored_mesh(run, step), run.read(step, "flux")
        wrong = inside_out(vertices[cells])  # only in version 1
        return Snapshot(
            time=float(run.times[step]),
            vertices=vertices,
            volumes=simplex_volumes(vertices[cells]),
            cells=swap_last_two(cells, wrong),
            flux=swap_last_two(flux, wrong),
            permeability=run.read_mesh(step, "permeability").reshape(-1, 3, 3)[:, :d, :d],
            velocity=run.read(step, "velocity")[:, :d],
            level=run.read_mesh(step, "level"),
            **{name: run.read(step, name) for name in ("pressure", "stored", "indicator")},
        )

    def downscale(self, step: int) -> Downscaled:
        return self._downscaler.fields(step)

    def cells(self, step: int) -> tuple[np.ndarray, np.ndarray]:
        corners = stored_corners(self._run, step)
        return corners.mean(axis=1), simplex_volumes(corners)

    def values(self, name: str, step: int) -> np.ndarray:
        return self._run.read(step, name)

    def cell_values(self, name: str, points: np.ndarray) -> Probe:
        at = self._samplers(points)
        return lambda step: at(step)(self._run.read(step, name))

    def fine_pressure(self, points: np.ndarray) -> Probe:
        run, coarse = self._run, self.cell_values("pressure", points)
        if not run.physics.has_potential_flow:  # Its unknowns are on the facets.
            at = self._samplers(points)
            return lambda step: at(step).means(at(step).linear_sums(run.read(step, "traces")))
        if not (len(points) and run.layout.depth):
            return coarse
        fine = self._downscaler.pressure_at(points)
        return lambda step: fine(step) if step else coarse(step)

    def fine_water_content(self, points: np.ndarray) -> Probe:
        """Return a probe of the water content.

        A grid cell holds what its soil holds at the block's head.
        """
        run, layout, at = self._run, self._run.layout, self._samplers(points)
        cubes = layout.lattice_cubes(np.clip(points, *run.domain.bounds))
        cells = tuple(cuts[cubes[:, axis]].astype(int) for axis, cuts in enumerate(layout.cuts))
        number, heads, theta = run.array(HEADER, "soil_tables").T
        tables = {int(n): (heads[number == n], theta[number == n]) for n in np.unique(number)}
        laws = {n: SoilTable(h, values, np.ones_like(h)) for n, (h, values) in tables.items()}
        soils, porosity = SoilSet(run.fine("soil")[cells], laws), run.fine("capacity")[cells]
        kinds = np.unique(soils.rows, axis=0, return_inverse=True)[1].ravel()

        def water(step: int) -> np.ndarray:
            sampler = at(step)
            sums = sampler.linear_sums(
                run.read(step, "traces"), lambda h, at: soils[at](h).water, kinds
            )
            return porosity * (soils.residual + sampler.means(sums))

        return water
