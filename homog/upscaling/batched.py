"""The engine for many small blocks: one symbolic set-up per shape, then sparse elimination."""

from functools import lru_cache
from math import prod
from pathlib import Path

import numpy as np

from homog.core.errors import SolveError
from homog.linalg.native import call
from homog.linalg.ordering import halving_addresses, nested_dissection
from homog.upscaling.condensed import axis_pairs, cell_details, coefficients, number_nodes
from homog.upscaling.problem import Detail, Problem, Solution
from homog.upscaling.stack import BlockStack

_KERNEL = Path(__file__).with_name("batched.c")


def solve(blocks: BlockStack, problem: Problem, detail: Detail | None) -> Solution:
    plan = _plan(problem, blocks.shape, blocks.full)
    terms = coefficients(blocks, problem.element)
    count, loads = len(blocks), len(problem.loads)
    energy = np.empty((count, loads, loads))
    w = np.empty((count, plan.size, loads)) if detail else None
    if call(_KERNEL, "solve", plan.header, count, len(terms), terms, energy, w):
        raise SolveError(_too_large(blocks.shape))
    if w is None or detail is None:
        return Solution(energy)
    return Solution(energy, cell_details(blocks, problem, w[:, plan.nodes], detail))


class _Plan:
    """The order of elimination and the pattern of the factor. `header` is the C code's Plan."""

    def __init__(self, problem: Problem, shape: tuple[int, ...], full: bool) -> None:
        d, box = len(shape), problem.on_boxes
        labels, ground = number_nodes(problem, shape, np.arange(prod(shape)))
        self.nodes = _dissect(labels, ground, shape, problem.periodic)
        self.size = size = int(self.nodes.max()) + 1

        links = [(2 * a, 2 * a + 1) for a in range(d)]
        if box or full:
            links += [(2 * a + s, 2 * b + t) for a, b in axis_pairs(d) for s, t in np.ndindex(2, 2)]
        ends = self.nodes.reshape(-1, 2 * d)[:, links].reshape(-1, 2)
        low, high = ends.min(axis=1), ends.max(axis=1)
        by_row = np.argsort(high)
        work = np.empty((2, size), dtype=np.int32)
        graph = (size, len(ends), high[by_row], low[by_row], work[0], work[1])
        counts = np.zeros(size, dtype=np.int64)
        call(_KERNEL, "trace_fill", *graph, counts, None)
        start = np.concatenate([[0], counts.cumsum()])
        if start[-1] >= 2**28:
            raise SolveError(_too_large(shape))
        rows = np.empty(start[-1], dtype=np.int32)
        call(_KERNEL, "trace_fill", *graph, start.copy(), rows)

        entries = np.repeat(np.arange(size, dtype=np.int64) * size, counts) + rows
        slots = np.searchsorted(entries, low.astype(np.int64) * size + high).astype(np.int32)
        slots[low == high] = len(rows)
        self._arrays = (self.nodes, slots, start, rows)
        sizes = [d, *labels.shape[:2], size, box, full, len(problem.loads), problem.loads[0]]
        self.header = np.array(sizes + [a.ctypes.data for a in self._arrays], dtype=np.uint64)


_plan = lru_cache(maxsize=64)(_Plan)


def _dissect(labels: np.ndarray, ground: int, shape: tuple[int, ...], periodic: bool) -> np.ndarray:
    """Renumber the nodes by nested dissection, with the ground last."""
    used, nodes = np.unique(labels.ravel(), return_inverse=True)
    addresses = halving_addresses(shape, periodic).repeat(labels[0].size)
    addresses[labels.ravel() == ground] = 2 * addresses.max() + 1
    numbers = nested_dissection(addresses, nodes, len(used))
    return numbers.astype(np.int32)[nodes].reshape(labels.shape)


def _too_large(shape: tuple[int, ...]) -> str:
    cells = " x ".join(map(str, shape))
    return f"a block of {cells} cells is too large for the batched engine; choose multigrid"
