"""Grouping the two-point element's nodes into blocks."""

import numpy as np

from homog.flow.two_point.problem import TwoPointProblem
from homog.grid.blocks import BlockGrid
from homog.grid.cartesian import strides_of

# The whole grid has about this many blocks. More would shrink each, but enlarge the coarse solve.
_BLOCKS = 200
# A block has at least this many cells, or its basis functions would save too few unknowns.
_LEAST_CELLS = 400
# With many ranks, each still has this many blocks, if they are large enough.
_LEAST_FOR_A_RANK = 8


def node_blocks(problem: TwoPointProblem, free: np.ndarray) -> np.ndarray:
    """Return each node's block. Block 0 has the cells with no unknown, and each bore is a block.

    A block is a connected part of a box of the grid, so none reaches across inactive cells, a
    sealed face or the throw of a fault.
    """
    window, network, count = problem.window, problem.network, len(problem.place)
    if not count:
        return np.arange(1, problem.size + 1, dtype=np.int32)
    inner = network[(network.first < count) & (network.second < count)]
    step = np.abs(problem.place.take(inner.second) - problem.place.take(inner.first))
    along = [
        (step == s) & (n > 1) for s, n in zip(strides_of(window.shape), window.shape, strict=True)
    ]
    # A sample is enough to find each axis's typical transmissibility.
    samples = [inner.transmissibility[chosen][:: 1 + count // 20_000] for chosen in along]
    typical = np.array([np.median(sample) if sample.size else 0.0 for sample in samples])

    share = max(_BLOCKS // problem.comm.size, _LEAST_FOR_A_RANK)
    boxes = _boxes_along(np.array(window.shape), typical, min(share, count / _LEAST_CELLS))
    box = BlockGrid.of_counts(window.shape, boxes.tolist()).of_cell().take(problem.place)
    box = np.where(free[:count], box, -1)
    joined = inner[np.any(along, axis=0) & (box.take(inner.first) == box.take(inner.second))]
    part = joined.components()[: problem.size] + 1
    part[:count] *= free[:count]
    used = np.bincount(part) > 0
    used[0] = True
    return (np.cumsum(used, dtype=np.int32) - 1).take(part)


def _boxes_along(shape: np.ndarray, transmissibility: np.ndarray, wanted: float) -> np.ndarray:
    """Cut again and again along the axis across which a box resists most."""
    boxes = np.ones(len(shape), dtype=np.int64)
    while boxes.prod() < wanted:
        cells = shape / boxes
        resistance = cells**2 / np.maximum(transmissibility, 1e-30 * transmissibility.max() or 1)
        if not (resistance := np.where(cells >= 4, resistance, 0)).any():
            break
        boxes[resistance.argmax()] += 1
    return boxes
