"""A block's tensor from the flow through a larger region around it.

Let the columns of S and G be the block's mean flux and mean gradient under each load, and E its
mean dissipation. The usual tensor S G^-1 is neither symmetric nor always positive. Taken here is
the geometric mean of the two tensors that dissipate E, at that gradient and at that flux:

    K* = (G^-T E G^-1) # (S E^-1 S^T).

It equals S G^-1 whenever that is symmetric positive definite. A hole has no gradient, so a block
with holes takes the second tensor alone.
"""

import numpy as np

from homog.linalg.tensors import is_singular
from homog.upscaling.engines import Solver
from homog.upscaling.problem import Problem
from homog.upscaling.stack import BlockStack

# Below this share of a perforated region's dissipation, a block lies in stagnant fluid.
_STAGNANT = 1e-8


def oversampled(
    solver: Solver, regions: BlockStack, inner: tuple[slice, ...], problem: Problem
) -> np.ndarray:
    """Return the tensors of the regions' `inner` blocks.

    Where holes stop the flow through a block, it keeps the tensor that it has alone.
    """
    d, loads = regions.dimension, list(problem.loads)
    cells = np.arange(regions.k.shape[1]).reshape(regions.shape)[inner].ravel()
    widths = tuple(w[:, part] for w, part in zip(regions.widths, inner, strict=True))
    blocks = BlockStack(regions.k[:, cells], widths)
    volumes = blocks.volumes()[:, None, None]
    solution = solver.solve(regions, problem, "flow")
    flow = solution.details[:, cells] / volumes[:, None]
    flux, energy = flow[:, :, loads].sum(axis=1), flow[:, :, d:].sum(axis=1)

    tensors = np.zeros_like(energy)
    flowing = np.ones(len(blocks), dtype=bool)
    if (near := regions.has_holes()).any():
        tensors[near] = solver.solve(blocks[near], problem).dissipation / volumes[near]
        least = _STAGNANT * np.einsum("nii->ni", solution.dissipation / volumes)[near]
        flowing[near] = (np.einsum("nii->ni", energy)[near] > least).all(axis=1)
        for matrices in (tensors, solution.dissipation, energy):
            flowing[near] &= ~is_singular(matrices[near])

    root = np.linalg.cholesky(energy[flowing])
    factor = np.linalg.solve(root, flux[flowing].swapaxes(1, 2))
    found = factor.swapaxes(1, 2) @ factor
    if (whole := ~blocks.has_holes()[flowing]).any():
        which = np.flatnonzero(flowing)[whole]
        gradient = np.linalg.solve(blocks[which].matrices(), flow[which, :, :d]).sum(axis=1)
        conjugate = np.linalg.inv(np.linalg.solve(root[whole], gradient[:, loads].swapaxes(1, 2)))
        found[whole] = _geometric_mean(conjugate.swapaxes(1, 2), factor[whole])
    tensors[flowing] = (found + found.swapaxes(1, 2)) / 2
    return tensors


def _geometric_mean(p: np.ndarray, q: np.ndarray) -> np.ndarray:
    """Return the matrix geometric mean of p^T p and q^T q."""
    _, values, vectors = np.linalg.svd(q @ np.linalg.inv(p))
    turned = vectors @ p
    return turned.swapaxes(1, 2) @ (values[:, :, None] * turned)
