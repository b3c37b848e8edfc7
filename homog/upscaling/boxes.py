"""Effective tensors of boxes of cells."""

from collections.abc import Callable, Iterator, Sequence
from math import prod

import numpy as np

from homog.upscaling.engines import Solver
from homog.upscaling.means import mean_tensors
from homog.upscaling.oversampling import oversampled
from homog.upscaling.settings import MEANS, Settings
from homog.upscaling.stack import BlockStack, alike

# Repeated blocks are sought among this many cells at once. More would find more, for more memory.
_CELLS_COMPARED = 2**22
# This many cells are solved at once, so that their arrays stay in the processor's cache.
_CELLS_SOLVED = 2**14


def box_tensors(
    k: np.ndarray, lo: np.ndarray, hi: np.ndarray, widths: Sequence[np.ndarray], settings: Settings
) -> tuple[np.ndarray, str]:
    """Return the tensors of the boxes of cells lo <= index < hi, and the engines that were used.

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
    """Return each box's tensor, as (box, d, d)."""
    tensors = np.empty((len(lo), len(widths), len(widths)))
    stacks = box_stacks(k, lo, hi, widths, solver, lambda shape: _CELLS_COMPARED // prod(shape))
    for which, blocks, inner, step in stacks:
        tensors[which] = solve_blocks(step, blocks, inner)
    return tensors


def box_stacks(
    k: np.ndarray,
    lo: np.ndarray,
    hi: np.ndarray,
    widths: Sequence[np.ndarray],
    solver: Solver,
    at_once: Callable[[tuple[int, ...]], int],
) -> Iterator[tuple[np.ndarray, BlockStack, tuple[slice, ...], Solver]]:
    """Cut out the boxes with their oversampling, in stacks of up to `at_once(shape)`.

    Yields the boxes' numbers, the stack, where a box lies within each of the stack's blocks, and
    a solver that reports the stack's part of the progress.
    """
    start, stop = regions(k.shape, lo, hi, solver.settings)
    done = 0
    for group in alike(np.hstack([stop - start, lo - start, hi - start])):
        first = group[0]
        shape = tuple((stop[first] - start[first]).tolist())
        inner = tuple(map(slice, lo[first] - start[first], hi[first] - start[first]))
        for part in batches(len(group), at_once(shape)):
            which = group[part]
            step = solver.during(done / len(lo), len(which) / len(lo))
            yield which, BlockStack.cut(k, start[which], shape, widths), inner, step
            done += len(which)


def regions(
    shape: tuple[int, ...], lo: np.ndarray, hi: np.ndarray, settings: Settings
) -> tuple[np.ndarray, np.ndarray]:
    """Return the boxes with their oversampling. One cell has its own K whatever surrounds it."""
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
    """Return how many blocks to solve at once. The batched engine works on four side by side."""
    size = _CELLS_SOLVED // (prod(shape) * solver.settings.subdivide ** len(shape))
    return 4 * (size // 4 + 1) if solver.engine(shape) == "batched" else size


def solve_blocks(solver: Solver, blocks: BlockStack, inner: tuple[slice, ...] = ()) -> np.ndarray:
    """Return the tensors of the blocks, or of their `inner` parts.

    Repeated blocks are solved once.
    """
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
    for problem, step in solver.problems(d):
        if enlarged:
            found = oversampled(step, blocks, inner, problem)
        else:
            found = step.solve(blocks, problem).dissipation / blocks.volumes()[:, None, None]
        loads = slice(problem.loads[0], problem.loads[-1] + 1)
        tensors[:, loads, loads] = found
    return tensors
