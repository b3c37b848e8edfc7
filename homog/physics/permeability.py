"""What a permeability may be: finite, symmetric, and positive definite where it is not zero."""

import numpy as np

from homog.linalg.tensors import is_singular


def first_fault(
    k: np.ndarray, grid_axes: int, closed_axes: bool, used: np.ndarray | bool = True
) -> tuple[tuple[int, ...], str] | None:
    """Return the first bad cell among those `used` of a permeability field, and why.

    A hole is zero throughout. With `closed_axes`, a cell may be zero along only some axes.
    """
    full = k.ndim == grid_axes + 2
    diagonal = np.einsum("...ii->...i", k) if full else k

    def first(bad: np.ndarray, cause: str) -> tuple[tuple[int, ...], str] | None:
        if bad.any() and (bad := bad.reshape(*k.shape[:grid_axes], -1).any(axis=-1) & used).any():
            return tuple(int(i) for i in np.unravel_index(bad.argmax(), bad.shape)), cause
        return None

    indefinite = "is not positive definite"
    fault = first(~np.isfinite(k), "is not finite; use 0 for a hole")
    fault = fault or first(diagonal < 0, "is negative")
    if not fault and not closed_axes and k.ndim > grid_axes:
        partly = (diagonal == 0) & diagonal.any(axis=-1, keepdims=True)
        fault = first(partly, f"{indefinite} (only a hole may have zeros, in all directions)")
    if fault or not full:
        return fault
    k = np.where(np.expand_dims(used, (-1, -2)), k, 0.0)
    diagonal = np.einsum("...ii->...i", k)
    scale = np.sqrt(diagonal[..., :, None]) * np.sqrt(diagonal[..., None, :])
    rounding = np.maximum(1e-6 * scale, 1e-9 * diagonal.max(axis=-1)[..., None, None])
    opened = k + np.eye(k.shape[-1]) * (diagonal == 0)[..., None]
    return (
        first(np.abs(k - k.swapaxes(-1, -2)) > rounding, "is not symmetric")
        or first((scale == 0) & (k != 0), indefinite)
        or first(is_singular(opened), indefinite)
    )
