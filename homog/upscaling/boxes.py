"""Effective tensors of boxes of cells."""

from collections.abc import Iterator, Sequence
from math import prod

import numpy as np

from homog.upscaling.engines import Solver
from homog.upscaling.means import mean_tensors
from homog.upscaling.oversampling import oversampled
from homog.upscaling.settings import MEANS, Settings
from homog.upscaling.stack import BlockStack, alike

_CELLS_COMPARED = 2**22  # at once, in search of repeated blocks
_CELLS_SOLVED = 2**14  # at once: their arrays stay in the processor's cache


def box_tensors(
    k: np.ndarray, lo: np.ndarray, hi: np.ndarray, widths: Sequence[np.ndarray], settings: Settings
) -> tuple[np.ndarray, str]:
    """The tensors of the boxes of cells lo <= index < hi, and the engines that were used.

    `k` is taken as valid. Nothing is communicated.
    """
    solver = Solver(settings)
    return solve_boxes(k, lo, hi, widths, solver), engines_used(k.shape, lo, hi, solver)


def stack_tensors(k: np.ndarray, widths: Sequence[np.ndarray], settings: Settings) -> np.ndarray:
    """Return the tensor of each of several fields of one shape, without oversampling."""
    return solve_blocks(Solver(settings), BlockStack.of_fields(k, widths))


def solve_boxes(
    k: np.ndarray, lo: np.ndarray, hi: np.ndarray, widths: Sequence[np.ndarray], solver: Solver
) -> np.ndarray:
    d = len(widths)
    tensors = np.empty((len(lo), d, d))
    start, stop = regions(k.shape, lo, hi, solver.settings)
    done = 0
    for group in alike(np.hstack([stop - start, lo - start, hi - start])):
        first = group[0]
        shape = (stop[first] - start[first]).tolist()
        inner = tuple(map(slice, lo[first] - start[first], hi[first] - start[first]))
        for part in batches(len(group), _CELLS_COMPARED // prod(shape)):
            which = group[part]
            blocks = BlockStack.cut(k, start[which], shape, widths)
            step = solver.during(done / len(lo), len(which) / len(lo))
            tensors[which] = solve_blocks(step, blocks, inner)
            done += len(which)
    return tensors


def regions(
    shape: tuple[int, ...], lo: np.ndarray, hi: np.ndarray, settings: Settings
) -> tuple[np.ndarray, np.ndarray]:
    """The boxes with their oversampling. One cell has its own K whatever surrounds it."""
    if not settings.oversample:
        return lo, hi
    margin = settings.oversample * (hi - lo > 1).any(axis=1, keepdims=True)
    return np.maximum(lo - margin, 0), np.minimum(hi + margin, shape[: lo.shape[1]])


def engines_used(shape: tuple[int, ...], lo: np.ndarray, hi: np.ndarray, solver: Solver) -> str:
    start, stop = regions(shape, lo, hi, solver.settings)
    sizes = stop - start
    shapes = [tuple(sizes[group[0]].tolist()) for group in alike(sizes)] or [(1,) * lo.shape[1]]
    return ", ".join(sorted({solver.engine(one) for one in shapes}))


def batches(count: int, size: int) -> Iterator[slice]:
    size = max(size, 1)
    return (slice(first, min(first + size, count)) for first in range(0, count, size))


def batch_size(solver: Solver, shape: tuple[int, ...]) -> int:
    """How many blocks to solve at once. The batched engine works on four side by side."""
    size = _CELLS_SOLVED // (prod(shape) * solver.settings.subdivide ** len(shape))
    return 4 * (size // 4 + 1) if solver.engine(shape) == "batched" else size


def solve_blocks(solver: Solver, blocks: BlockStack, inner: tuple[slice, ...] = ()) -> np.ndarray:
    """The tensors of the blocks, or of their `inner` parts. Repeated blocks are solved once."""
    if prod(blocks.shape) == 1:
        return blocks.matrices()[:, 0]
    blocks, places = blocks.distinct()
    count, d = len(blocks), blocks.dimension
    tensors = np.empty((count, d, d))
    for part in batches(count, batch_size(solver, blocks.shape)):
        step = solver.during(part.start / count, (part.stop - part.start) / count)
        tensors[part] = _tensors(step, blocks[part], inner)
        step.progress(1)
    return tensors[places]


def _tensors(solver: Solver, blocks: BlockStack, inner: tuple[slice, ...]) -> np.ndarray:
    if solver.settings.method in MEANS:
        return mean_tensors(blocks, solver.settings.method)
    d = blocks.dimension
    enlarged = inner not in ((), tuple(slice(0, n) for n in blocks.shape))
    tensors = np.zeros((len(blocks), d, d))
    for problem in solver.problems(d):
        step = solver.during(problem.loads[0] / d, len(problem.loads) / d)
        if enlarged:
            found = oversampled(step, blocks, inner, problem)
        else:
            found = step.solve(blocks, problem).dissipation / blocks.volumes()[:, None, None]
        loads = slice(problem.loads[0], problem.loads[-1] + 1)
        tensors[:, loads, loads] = found
    return tensors
