"""Adaptivity in soils: follow the wetting fronts, and split blocks that cannot be in equilibrium.

A leaf's indicator is a water content: how much theta* differs between two heads that matter.

- With one soil, between its wettest and driest facet, as far as flow causes the difference.
- With several, across the whole drop of total head that drives the flow through it. Capillary
  equilibrium ignores that drop, so this is the water that it may put into the wrong soil.
- In time, between the start and the end of the step. This marks a front's leading edge, and
  blocks that fill faster than their slower soils can follow.

All three vanish at rest. A block is split while its indicator exceeds a share of the mean water
content, and so are the blocks beside it if it is still changing, since the front goes there next.
"""

from itertools import product

import numpy as np

from homog.core.parallel import concatenate, total
from homog.flow.simplex.soil import SoilState, facet_centres
from homog.grid.layout import Blocks
from homog.homogenization.discretisation import Plan
from homog.homogenization.medium import FineMedium
from homog.homogenization.strategy import Decision, SolvedStep, Strategy
from homog.homogenization.transfer import ranges
from homog.homogenization.tree import BlockTree

# These trade cells for the error of the water content, which docs/richards.md measures.
_TOLERANCE = 0.03
# Theta may vary by this many tolerances across a leaf, since interpolation recovers most of that.
_VARIATION = 8.0
_MIXED = 2.0  # It cannot recover water in the wrong soil, so that counts this many times over.
_KEEP = 0.7  # A split block stays so down to this share of the threshold, or meshes would flicker.
_SURPRISE = 2.0  # A step is repeated if a leaf that could be split changes by so many thresholds.
# By default the mesh has at most this share of the fine cells, or so few that they cost little.
_SHARE, _FEW = 0.2, 5000


class FrontStrategy(Strategy):
    """A `Strategy` for soil laws."""

    def __init__(self, medium: FineMedium, required: BlockTree) -> None:
        super().__init__(required)
        self._medium, self._layout = medium, medium.layout
        settings, dimension = medium.case.adaptivity, medium.layout.dimension
        self._tolerance = settings.tolerance or _TOLERANCE
        fine = np.prod(self._layout.domain.shape) * (2 if dimension == 2 else 6)
        default = max(_SHARE * fine, _FEW, 2 * required.cell_count)
        self._budget = settings.max_cells or (np.inf if settings.tolerance else default)
        self._is_promised = settings.tolerance is not None

    def decide(self, step: SolvedStep) -> Decision:
        problem, current = step.discretisation.problem, step.discretisation.tree
        mesh, comm, layout = problem.mesh, problem.comm, self._layout
        indicator, change = _indicators(step)
        volumes = mesh.volumes * problem.active
        water, volume = total(comm, [volumes @ np.abs(step.advance.state.stored), volumes.sum()])
        wanted = threshold = _VARIATION * self._tolerance * water / volume

        notable = indicator > _KEEP / 2 * threshold
        keys, sizes, changes = (
            concatenate(comm, values[notable]) for values in (mesh.leaf_keys, indicator, change)
        )
        leaves = layout.blocks(keys)
        while True:
            tree = self._tree(leaves, sizes / threshold, changes / threshold)
            if tree.cell_count <= self._budget or tree == self.required:
                break
            threshold *= 1.1

        divisible = layout.divisible(leaves)
        if not (divisible & (sizes > 2 * threshold)).any() and _hardly_differs(tree, current):
            tree = current
        surprise = 1 if step.number == 1 else _SURPRISE
        missed = (divisible & (changes > surprise * threshold)).any()
        repeat = bool(missed) and step.attempt < layout.depth and tree != current
        warning = None
        if self._is_promised and threshold > wanted:
            warning = "adaptivity.max_cells allows too few cells for adaptivity.tolerance"
        return Decision(indicator[mesh.leaf], Plan(tree), repeat, warning=warning)

    def _tree(self, leaves: Blocks, sizes: np.ndarray, changes: np.ndarray) -> BlockTree:
        """Return the tree for indicators and changes that are given in thresholds."""
        layout = self._layout
        # A parent is twice as wide, and theta would vary twice as much across it.
        kept = (leaves.level > 0) & (2 * sizes > _KEEP)
        parents = leaves[kept].ancestors(leaves.level[kept] - 1)
        split = sizes > 1
        moving = _joined(leaves[split & (changes > _KEEP / 2)], parents[changes[kept] > _KEEP / 2])
        blocks = _joined(leaves[split], parents, self._around(moving))
        return self._medium.resolved(self.required.refined(blocks[layout.divisible(blocks)]))

    def _around(self, blocks: Blocks) -> Blocks:
        layout = self._layout
        blocks = layout.blocks(np.unique(layout.keys(blocks)))
        steps = np.array(list(product((-1, 0, 1), repeat=layout.dimension)))
        level = np.repeat(blocks.level, len(steps))
        index = (blocks.index[:, None] + steps).reshape(-1, layout.dimension)
        return Blocks(level, np.clip(index, 0, (layout.base << level[:, None]) - 1))


def _hardly_differs(tree: BlockTree, current: BlockTree) -> bool:
    """Return whether a change can wait for more, since a new mesh costs as much as a step."""
    both = current.refined(tree.split_blocks()).cell_count
    return both < 1.05 * current.cell_count and tree.cell_count > 0.85 * current.cell_count


def _joined(*parts: Blocks) -> Blocks:
    levels, indices = zip(*((part.level, part.index) for part in parts), strict=True)
    return Blocks(np.concatenate(levels), np.concatenate(indices))


def _indicators(step: SolvedStep) -> tuple[np.ndarray, np.ndarray]:
    """Return each leaf's indicator, and the part of it that is change in time."""
    problem, before, state = step.discretisation.problem, step.before, step.advance.state
    assert isinstance(before, SoilState) and isinstance(state, SoilState)
    mesh, soils, active = problem.mesh, problem.soils, problem.active
    count = len(mesh.leaf_keys)
    owner, leaves = np.repeat(mesh.leaf[active], mesh.dimension + 1), np.arange(count)
    total_heads = state.traces - facet_centres(mesh.corners) @ problem.gravity
    driest, wettest = ranges(state.traces[active].ravel(), owner, count)
    lowest, highest = ranges(total_heads[active].ravel(), owner, count)
    drop = highest - lowest
    span = np.where(soils.mixed, drop, np.minimum(drop, wettest - driest))
    middle = (driest + wettest) / 2
    variation = soils.water(leaves, middle + span / 2) - soils.water(leaves, middle - span / 2)
    change = ranges(np.abs(state.water - before.water)[active].ravel(), owner, count)[1]
    return np.maximum(np.where(soils.mixed, _MIXED, 1) * variation, change), change
