"""The correctors of boxes of cells, with their free constants fixed."""

from collections.abc import Sequence

import numpy as np

from homog.grid.network import Network
from homog.upscaling.boxes import batch_size, batches
from homog.upscaling.engines import Solver
from homog.upscaling.problem import Problem
from homog.upscaling.stack import BlockStack, alike


def box_correctors(
    k: np.ndarray,
    lo: np.ndarray,
    hi: np.ndarray,
    widths: Sequence[np.ndarray],
    solver: Solver,
    largest: tuple[int, ...],
) -> np.ndarray:
    """As (box, *largest, load). Smaller boxes fill the low corner."""
    d, done = len(widths), 0
    result = np.full((len(lo), *largest, d), np.nan)
    for group in alike(hi - lo):
        shape = tuple((hi[group[0]] - lo[group[0]]).tolist())
        for part in batches(len(group), batch_size(solver, shape)):
            which = group[part]
            blocks = BlockStack.cut(k, lo[which], shape, widths)
            step = solver.during(done / len(lo), len(which) / len(lo))
            columns = []
            for problem in solver.problems(d):
                loads = step.during(problem.loads[0] / d, len(problem.loads) / d)
                w = loads.solve(blocks, problem, "corrector").details[:, :, 0]
                columns.append(_centred(w, blocks, problem))
            corner = result[(slice(None), *(slice(n) for n in shape))]
            corner[which] = np.dstack(columns).reshape(-1, *shape, d)
            step.progress(1)
            done += len(which)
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
