"""Volume-weighted means. Those of full tensors are taken of the matrices, so they rotate."""

from collections.abc import Callable

import numpy as np

from homog.linalg.tensors import matrix_function
from homog.upscaling.stack import BlockStack

_Function = Callable[[np.ndarray], np.ndarray]
_TRANSFORMS: dict[str, tuple[_Function, _Function]] = {
    "harmonic": (np.reciprocal, np.reciprocal),
    "geometric": (np.log, np.exp),
    "arithmetic": (np.positive, np.positive),
}


def mean_tensors(blocks: BlockStack, method: str) -> np.ndarray:
    """Return each block's mean.

    Along an axis that any cell blocks, the harmonic and geometric means are zero.
    """
    forward, back = _TRANSFORMS[method]
    weights = blocks.cell_volumes() / blocks.volumes()[:, None]
    identity = np.eye(blocks.dimension)

    def average(values: np.ndarray) -> np.ndarray:
        return (np.ascontiguousarray(np.moveaxis(values, (0, 1), (-2, -1))) * weights).sum(axis=-1)

    if not blocks.full:
        with np.errstate(divide="ignore"):
            return back(average(forward(blocks.k))).T[:, :, None] * identity
    if method == "arithmetic":
        return np.moveaxis(average(blocks.matrices()), -1, 0)
    open_axes = (blocks.diagonal() > 0).all(axis=1)
    keep = open_axes[:, :, None] & open_axes[:, None, :]
    filler = blocks.k.max(axis=(1, 2), initial=1e-300)[:, None, None] * identity
    matrices = np.where(keep[:, None], blocks.matrices(), filler[:, None])
    mean = np.moveaxis(average(matrix_function(forward, matrices)), -1, 0)
    return matrix_function(back, mean) * keep
