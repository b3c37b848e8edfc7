"""The correctors of boxes of cells, with their free constants fixed."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from homog.grid.network import Network
from homog.upscaling.boxes import batch_size, box_stacks
from homog.upscaling.engines import Solver
from homog.upscaling.problem import Problem
from homog.upscaling.stack import BlockStack


def box_correctors(
    k: np.ndarray,
    lo: np.ndarray,
    hi: np.ndarray,
    widths: Sequence[np.ndarray],
    solver: Solver,
    largest: tuple[int, ...],
) -> np.ndarray:
    """Return the boxes' correctors, as (box, *largest, load). Smaller boxes fill the low corner."""
    d = len(widths)
    result = np.full((len(lo), *largest, d), np.nan)
    for which, blocks, _, step in box_stacks(
        k, lo, hi, widths, solver, partial(batch_size, solver)
    ):
        columns = []
        for problem, part in step.problems(d):
            w = part.solve(blocks, problem, "corrector").details[:, :, 0]
            columns.append(_centred(w, blocks, problem))
        corner = result[(slice(None), *map(slice, blocks.shape))]
        corner[which] = np.dstack(columns).reshape(-1, *blocks.shape, d)
        step.progress(1)
    return result


def _centred(w: np.ndarray, blocks: BlockStack, problem: Problem) -> np.ndarray:
    """Give a mean of zero to each connected piece with no Dirichlet side, and NaN to holes."""
    cells = np.arange(w[..., 0].size).reshape(len(blocks), *blocks.shape)
    is_open = blocks.diagonal().reshape(*cells.shape, -1) > 0
    dirichlet = np.zeros(cells.shape, dtype=bool)
    links = []
    for axis in range(blocks.dimension):
        joined = is_open[..., axis] & np.roll(is_open[..., axis], -1, axis + 1)
        joined.swapaxes(0, axis + 1)[-1] &= problem.periodic
        links.append([cells[joined], np.roll(cells, -1, axis + 1)[joined]])
        if axis in problem.dirichlet:
            ends = is_open[..., axis].swapaxes(0, axis + 1)[[0, -1]]
            dirichlet.swapaxes(0, axis + 1)[[0, -1]] |= ends
    first, second = np.hstack(links)
    pieces = Network(cells.size, first, second, np.ones(len(first))).components()
    volumes = blocks.cell_volumes().ravel()
    weights = (np.bincount(pieces, dirichlet.ravel()) == 0) / np.bincount(pieces, volumes)
    values = w.reshape(cells.size, -1)
    means = np.stack([weights * np.bincount(pieces, volumes * column) for column in values.T], 1)
    values = np.where(is_open.any(axis=-1).reshape(-1, 1), values - means[pieces], np.nan)
    return values.reshape(w.shape)
