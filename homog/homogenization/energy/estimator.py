"""Estimating the error of any tree of blocks, from one round of local solves."""

from collections.abc import Callable
from dataclasses import dataclass
from math import factorial

import numpy as np

from homog.core.parallel import concatenate, total
from homog.homogenization.discretisation import Plan
from homog.homogenization.downscaling.solver import FineFlow
from homog.homogenization.energy.local_global import LocalGlobalUpscaling, UpscaledBlocks
from homog.homogenization.energy.monitor import GradientSample
from homog.homogenization.energy.selection import Ranking
from homog.homogenization.medium import FineMedium
from homog.homogenization.tree import BlockTree

# The leaves' errors have unknown signs, so their squares add. But they share a bias, for which
# their plain sum counts too, with this weight.
_BIAS = 0.003
_LEVELS = 33  # Sensitivities are smooth in the potential, so a table of this many is enough.
# The chain of resistances misses the shifts between parallel paths, so the objective counts each
# shift this many times over. Both weights were chosen on the cases that docs/adaptivity.md names.
_PARALLEL_PATHS = 2


@dataclass(frozen=True)
class Errors:
    """The squared errors of a plan."""

    objective: float  # The strategy minimises this.
    variation: float  # The L2 norm of the pressure's detail that the simplices cannot show.
    shift: float  # How far wrong resistances move the pressure, relative to the potential's norm.

    def expected_shift(self, in_use: "Errors", measured: float) -> float:
        """Return this plan's error beyond its variation, scaled by that `measured` for `in_use`."""
        rest = max(measured - in_use.variation, 0.0)
        return rest * self.shift / in_use.shift if in_use.shift else rest


def _sensitivities(medium: FineMedium, sample: GradientSample) -> tuple[np.ndarray, np.ndarray]:
    """Return potentials, and the squared shift that an error of resistance at each would cause.

    The domain is taken as one chain of resistances from the greatest potential to the least.
    More resistance at one level raises all above it, and lowers all below. Collective.
    """
    flow, (least, most) = sample.flow, sample.extremes
    levels = np.linspace(least, most, _LEVELS)
    below = np.clip((levels[:, None] - flow.potential) / (levels[1] - least) + 0.5, 0, 1)
    shifts = below * (flow.potential - least) ** 2 + (1 - below) * (most - flow.potential) ** 2
    return levels, total(medium.comm, shifts @ flow.volume) / sample.potential_norm


class ErrorEstimator:
    """Judges trees and tensors by one downscaled flow. Every method is collective.

    A leaf with gap G and dissipation D, of a total D_all, leaves the domain's resistance in
    doubt by the share sqrt(G (D + G)) / (2 D_all). That is an error of the rates, and it shifts the
    pressure. The third error is the variation that the leaf's simplices miss.
    """

    def __init__(
        self,
        medium: FineMedium,
        flow: FineFlow | None,
        sample: GradientSample,
        plan: Plan,
    ) -> None:
        self._medium, self._sample, self._plan = medium, sample, plan
        self._upscaling = upscaling = LocalGlobalUpscaling(medium, flow, sample.span)
        self._bases = BlockTree(medium.layout).leaves(medium.own)
        self._in_bases = upscaling.upscale(self._bases)
        self._dissipation = float(total(medium.comm, [self._in_bases.dissipation.sum()])[0]) or 1.0
        self._sensitivities = _sensitivities(medium, sample)

    def _errors(self, found: UpscaledBlocks, gap: np.ndarray) -> np.ndarray:
        """Return each block's objective, variation and shift."""
        sample = self._sample
        rate = gap / self._dissipation * (found.dissipation + found.gap) / self._dissipation / 4
        shift = rate * np.interp(found.potential, *self._sensitivities)
        # Under gravity a fluid at rest has a pressure to resolve, but only a tolerance asks for it.
        if self._medium.case.adaptivity.tolerance is None:
            variation = found.variation / sample.potential_norm
        else:
            variation = found.pressure_variation / sample.scale_norm
        doubt = rate + _PARALLEL_PATHS**2 * shift
        objective = variation + doubt + _BIAS * np.sqrt(doubt)
        return np.column_stack([objective, found.pressure_variation, shift])

    def _summed(self, found: UpscaledBlocks, gap: np.ndarray) -> Errors:
        # Tensors that the flow has left behind cause errors of known sign.
        excess = found.excess / self._dissipation
        moved = excess * np.sqrt(np.interp(found.potential, *self._sensitivities))
        sums = [*self._errors(found, gap).sum(axis=0), excess.sum(), moved.sum(), moved @ moved]
        objective, variation, shift, rate, net, squares = total(self._medium.comm, sums)
        stale = net**2 + squares
        return Errors(objective + rate**2 / 4 + stale, variation, shift + stale)

    def present(self) -> tuple[Errors, tuple[Errors, Plan]]:
        """Return the errors of the plan in use, and what `fitted` returns for its tree."""
        tree = self._plan.tree
        in_use = (self._plan.keys, self._plan.tensors)
        found = self._upscaling.upscale(tree.leaves(self._medium.own), in_use)
        errors = self._summed(found, found.gap_in_use)
        found.excess[:] = 0
        return errors, self._planned(tree, found)

    def fitted(self, tree: BlockTree) -> tuple[Errors, Plan]:
        """Return the errors of a tree whose tensors are fitted to the flow, and that plan."""
        return self._planned(tree, self._upscaling.upscale(tree.leaves(self._medium.own)))

    def _planned(self, tree: BlockTree, found: UpscaledBlocks) -> tuple[Errors, Plan]:
        comm, chosen = self._medium.comm, found.is_fitted
        keys = concatenate(comm, tree.layout.keys(tree.leaves(self._medium.own))[chosen])
        order = np.argsort(keys)
        plan = Plan(tree, keys[order], concatenate(comm, found.tensors[chosen])[order])
        return self._summed(found, found.gap), plan

    def best_tree(
        self, required: BlockTree, max_cells: int, enough: Callable[[Errors], bool] | None = None
    ) -> BlockTree:
        """Return the best tree within `max_cells`, or the smallest whose errors are `enough`."""
        comm, layout = self._medium.comm, self._medium.layout
        d = layout.dimension
        most_splits = max(1, (max_cells // factorial(d) - int(layout.base.prod())) // (2**d - 1))
        blocks, found = self._bases, self._in_bases
        keys, errors = np.empty(0, dtype=np.int64), np.empty((0, 3))
        for level in range(layout.depth):
            own = self._errors(found, found.gap)
            keys = np.append(keys, concatenate(comm, layout.keys(blocks)))
            errors = np.vstack([errors, concatenate(comm, own)])
            # No budget reaches below the blocks with the largest errors.
            rank = max(len(errors) - most_splits, 0)
            least = np.partition(errors[:, 0], rank)[rank] * (1 - 1e-6)
            if level + 1 < layout.depth:
                blocks = blocks[(own[:, 0] >= least) & layout.divisible(blocks)].children()
                found = self._upscaling.upscale(blocks)
        order = np.argsort(keys)
        ranking = Ranking(self._medium, required, layout.blocks(keys[order]), errors[order])
        return ranking.within(
            max_cells, enough and (lambda tree: enough(Errors(*ranking.errors(tree))))
        )
