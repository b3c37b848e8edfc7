"""The water content of a stored run on the fine grid.

Under capillary equilibrium each grid cell holds what its own soil holds at the block's head.
"""

from typing import TYPE_CHECKING

import numpy as np

from homog.core.errors import InputError
from homog.physics.soil_set import SoilSet
from homog.physics.soils import SoilTable
from homog.results.facet_sampler import FacetSampler
from homog.results.store import HEADER

if TYPE_CHECKING:
    from homog.results.result import Result


class FineWater:
    """The water content at fixed points, step after step."""

    def __init__(self, result: "Result", points: np.ndarray) -> None:
        self._result, self._points = result, points
        layout = result._layout
        cubes = layout.lattice_cubes(np.clip(points, *layout.domain.bounds))
        cells = tuple(cuts[cubes[:, axis]].astype(int) for axis, cuts in enumerate(layout.cuts))
        with result._store.open(HEADER) as (_, arrays):
            number, heads, theta = np.array(arrays["soil_tables"]).T
        tables = {int(n): (heads[number == n], theta[number == n]) for n in np.unique(number)}
        laws = {n: SoilTable(h, values, np.ones_like(h)) for n, (h, values) in tables.items()}
        self._soils = SoilSet(result._fine("soil")[cells], laws)
        self._porosity = result._fine("capacity")[cells]
        self._mesh: str | None = None

    def _locate(self, step: int) -> None:
        if (name := self._result._mesh_name(step)) == self._mesh:
            return
        self._mesh, self.sampler = name, _sampler(self._result, self._points, step)
        self._own_soils = self._soils[self.sampler.pairs[0]]

    def __call__(self, step: int) -> np.ndarray:
        """Linear between a simplex's facets, within its block's range; NaN in holes."""
        self._locate(step)
        heads = self._result._read(step, "traces")["traces"]
        mean = self.sampler.linear(heads, lambda h: self._own_soils(h).water)
        return self._porosity * (self._soils.residual + mean)


def _sampler(result: "Result", points: np.ndarray, step: int) -> FacetSampler:
    return FacetSampler(result._tree(step), *result._simplices(step), points)


def head(result: "Result", points: np.ndarray, step: int) -> np.ndarray:
    return _sampler(result, points, step).linear(result._read(step, "traces")["traces"])


def has_soil(result: "Result") -> bool:
    return result._has(0, "water_content")


def water_content(result: "Result", points: np.ndarray, step: int, downscale: bool) -> np.ndarray:
    if not has_soil(result):
        raise InputError("this run has no soil law, and so no water content")
    if downscale:
        return FineWater(result, points)(step)
    return result._sampler(points, step)(result._read(step, "stored")["stored"])


def water_errors(run: "Result", exact: "Result") -> dict[str, float]:
    """Relative L2 errors over space and time, at the centroids of the reference's simplices."""
    if not (has_soil(run) and has_soil(exact)):
        return {}
    sums, mesh = np.zeros(3), None
    for step, dt in enumerate(np.diff(exact.times), 1):
        if (name := exact._mesh_name(step)) != mesh:
            mesh, snapshot = name, exact.snapshot(step)
            volumes, ours = snapshot.volumes, FineWater(run, snapshot.centroids)
            theirs = None if exact.summary["fine"] else FineWater(exact, snapshot.centroids)
        means = exact._read(step, "stored")["stored"]
        truth = means if theirs is None else theirs(step)
        fine = ours(step) - truth
        coarse = ours.sampler(run._read(step, "stored")["stored"]) - means
        common = ours.sampler.counts > 0
        sums += dt * np.stack([fine, coarse, truth])[:, common] ** 2 @ volumes[common]
    errors = np.sqrt(sums[:2] / (sums[2] or 1)).tolist()
    return dict(zip(("water_content_error", "water_content_error_of_means"), errors, strict=True))
