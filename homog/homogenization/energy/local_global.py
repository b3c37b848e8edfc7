"""Local-global upscaling: any block's tensor and errors, from the downscaled flow."""

from dataclasses import dataclass

import numpy as np

from homog.grid.cartesian import boxes_by_shape
from homog.grid.layout import Blocks, match
from homog.homogenization.downscaling.solver import WELL_FACTOR, FineFlow
from homog.homogenization.energy.fitting import Sides
from homog.homogenization.medium import FineMedium
from homog.linalg.tensors import is_singular

# Uneven flow through a side counts with this weight, since it matters only beside a finer leaf.
_HIDDEN = 0.1
# Flow below this share of the mean gradient, as ahead of a front, says nothing of a tensor.
_FAINT = 1e-3
_TINY = np.finfo(float).tiny


@dataclass(frozen=True, eq=False)
class UpscaledBlocks:
    """What each block would have as a leaf, in one row each."""

    tensors: np.ndarray  # They are fitted to the flow.
    is_fitted: np.ndarray  # It is False where K* stands.
    potential: np.ndarray
    dissipation: np.ndarray
    gap: np.ndarray  # The energy by which the fitted tensor misses Darcy's law.
    gap_in_use: np.ndarray  # The energy by which the tensor in use misses it.
    excess: np.ndarray  # The dissipation with the tensor in use, less that with the fitted one.
    variation: np.ndarray  # The squared L2 norm of the potential's detail that simplices miss.
    pressure_variation: np.ndarray  # The same norm of the pressure's detail.


class LocalGlobalUpscaling:
    """Holds the fine flow in this rank's base blocks. A rank with none has no `solution`."""

    def __init__(self, medium: FineMedium, solution: FineFlow | None, span: float) -> None:
        """Take a solution of the local problems. `span` is the range of the potential."""
        self._medium, case, fine = medium, medium.case, medium.fields
        self._faint = _FAINT * span / np.linalg.norm(np.ptp(case.domain.bounds, axis=0))
        if solution is None:
            return
        domain, window, cut = medium.layout.domain, medium.cells, fine.cut(medium.cells)
        count = solution.potential.size
        self._volumes = (domain.volumes(window) * solution.is_open).ravel()
        self._potential = solution.potential.ravel()
        self._rise = solution.rise.reshape(-1, count)
        # K* k(p) is the homogenized K k(p), so the tensors are fitted without the mobility.
        self._outflow = (solution.outflow / solution.mobility).reshape(-1, count)
        self._dissipation = -np.einsum("sn,sn->n", self._rise, self._outflow)
        self._dirichlet = fine.in_pressure_well(case)[cut]
        self._permeability = fine.permeability[cut].reshape(count, -1)
        self._hydrostatic = (
            domain.hydrostatic(window, case.gravity.vector) if case.gravity else None
        )

    def upscale(
        self, blocks: Blocks, given: tuple[np.ndarray, np.ndarray] | None = None
    ) -> UpscaledBlocks:
        """Fit blocks that lie in this rank's base blocks. `given` has keys and tensors in use."""
        medium, layout = self._medium, self._medium.layout
        count, d = len(blocks), layout.dimension
        found = UpscaledBlocks(
            np.zeros((count, d, d)), np.zeros(count, bool), *np.zeros((7, count))
        )
        # A single cell is the fine problem itself: nothing is lost in it.
        rows = np.flatnonzero(layout.divisible(blocks))
        if not rows.size:
            return found
        blocks = blocks[rows]
        lo, hi = layout.cell_box(blocks)
        widths = layout.domain.box_widths(lo, hi)
        lo, hi = lo - medium.cells.lo, hi - medium.cells.lo
        sides, found.potential[rows], dissipation, variations, varies = self._sums(lo, hi, widths)

        prior = medium.tensors.of(blocks)
        singular = is_singular(prior) if medium.has_holes else np.zeros(len(prior), dtype=bool)
        prior = np.where(singular[:, None, None], np.eye(d), prior)
        tensors = sides.fitted(prior, self._faint)
        if medium.case.upscaling.diagonal:
            tensors *= np.eye(d)
        # A uniform block's tensor is exact. Its gap is the mesh's error, for splitting to cure.
        tensors[~varies] = prior[~varies]
        hidden = _HIDDEN * sides.unevenness(tensors, hi - lo)
        gap = (sides.gap(tensors) + hidden) * ~singular

        # In a pressure well only the outer cells resist, however large the block.
        dirichlet = self._dirichlet[tuple(lo.T)]
        floor = self._faint**2 * sides.volumes * np.einsum("naa->n", prior)
        scale = (sides.dissipation(prior) / WELL_FACTOR + floor) / (dissipation + floor)
        tensors[dirichlet], gap[dirichlet] = (
            (scale[:, None, None] * prior)[dirichlet],
            dissipation[dirichlet],
        )

        share = layout.volumes(blocks) / sides.volumes
        found.tensors[rows], found.is_fitted[rows] = tensors, (varies | dirichlet) & ~singular
        found.dissipation[rows], found.gap[rows] = share * dissipation, share * gap
        # Of a linear function's variance in a box, its d! simplices miss 2 / (d + 1).
        found.variation[rows], found.pressure_variation[rows] = share * variations * 2 / (d + 1)
        if given is not None:
            row, in_use = match(given[0], layout.keys(blocks)), prior
            in_use[row >= 0] = given[1].reshape(-1, d, d)[row[row >= 0]]
            found.gap_in_use[rows] = share * np.where(
                dirichlet | singular, gap, sides.gap(in_use) + hidden
            )
            old, new = sides.dissipation(in_use), sides.dissipation(tensors)
            change = (old - new) / np.maximum(np.maximum(old, new), _TINY)
            found.excess[rows] = found.dissipation[rows] * change
        return found

    def _sums(
        self, lo: np.ndarray, hi: np.ndarray, widths: np.ndarray
    ) -> tuple[Sides, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Return boxes' sides, mean potentials, dissipations, variations, and whether K varies."""
        count, d = lo.shape
        outflow, potential = np.empty((2, count, 2 * d))
        scatter = np.empty((2, count, 2 * d))
        levels, dissipation, variations = np.empty(count), np.empty(count), np.empty((2, count))
        varies = np.empty(count, dtype=bool)
        numbers = np.arange(len(self._volumes)).reshape(self._medium.cells.shape)
        for rows, boxes in boxes_by_shape(numbers, lo, hi):
            boxes = np.ascontiguousarray(np.moveaxis(boxes, 0, -1))
            cells = boxes.reshape(-1, len(rows))
            volumes, values = self._volumes[cells], self._potential[cells]
            levels[rows] = level = _mean(values, volumes)
            values -= level
            variations[:, rows] = (volumes * values**2).sum(axis=0)
            if self._hydrostatic is not None:
                values += self._hydrostatic.ravel()[cells]
                variations[1, rows] = (volumes * (values - _mean(values, volumes)) ** 2).sum(axis=0)
            dissipation[rows] = self._dissipation[cells].sum(axis=0)
            varies[rows] = (self._permeability[cells] != self._permeability[cells[0]]).any((0, 2))
            for side in range(2 * d):
                layer = boxes.take(-(side % 2), axis=side // 2).reshape(-1, len(rows))
                through, weights = self._outflow[side][layer], self._volumes[layer]
                outflow[rows, side] = through.sum(axis=0)
                even = weights * outflow[rows, side] / np.maximum(weights.sum(axis=0), _TINY)
                scatter[0, rows, side] = len(layer) * ((through - even) ** 2).sum(axis=0)
                on_faces = self._potential[layer] - level + self._rise[side][layer]
                potential[rows, side] = mean = _mean(on_faces, weights)
                scatter[1, rows, side] = _mean((on_faces - mean) ** 2, weights)
        return (
            Sides(outflow, potential, widths, scatter),
            levels,
            np.maximum(dissipation, 0),
            variations,
            varies,
        )


def _mean(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return (weights * values).sum(axis=0) / np.maximum(weights.sum(axis=0), _TINY)
