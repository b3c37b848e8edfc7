"""Cheap tests for tensors that should not be taken at face value."""

from dataclasses import replace

import numpy as np

from homog.upscaling.boxes import solve_boxes
from homog.upscaling.engines import Solver
from homog.upscaling.field import BlockedField
from homog.upscaling.settings import MEANS, Settings

# Up to these, each engine gives islands in a poor matrix to about 1e-7.
_CONTRASTS = {"batched": 1e25, "multigrid": 1e18, "mpc": 1e14, "ufl": 1e14}
# The test of convergence solves a few small samples, so that it costs little beside the result.
_SAMPLES = 8
_SAMPLE_SIDE = {2: 16, 3: 5}  # cells, by dimension
# It warns if a diagonal entry changes by more than this share when the elements are halved.
_UNCONVERGED = 0.2


def contrast_warning(field: BlockedField, settings: Settings) -> str | None:
    """Return a warning if K varies more in some block than its engine can resolve."""
    if settings.method in MEANS:
        return None
    d, k = len(field.widths), field.k
    k = np.einsum("...ii->...i", k) if k.ndim == d + 2 else k
    if k.dtype.kind != "f" or float(k.max()) <= 1e14 * float(k.min(initial=np.inf, where=k > 0)):
        return None
    k = k.reshape(*k.shape[:d], -1).astype(float)
    least = field.blocks.reduce(np.minimum, k.min(axis=-1, initial=np.inf, where=k > 0))
    most = field.blocks.reduce(np.maximum, k.max(axis=-1))
    engine = min(field.engine(settings).split(", "), key=_CONTRASTS.__getitem__)
    if not (beyond := most > _CONTRASTS[engine] * least).any():
        return None
    return (
        f"the contrast reaches 1e{(np.log10(most[beyond]) - np.log10(least[beyond])).max():.0f} "
        f"in {beyond.sum():,} block(s), and the {engine} engine resolves only "
        f"1e{np.log10(_CONTRASTS[engine]):.0f}: flow through their poorest cells may be wrong. "
        "Give cells that do not conduct the value 0"
    )


def convergence_warning(field: BlockedField, settings: Settings, tensors: np.ndarray) -> str | None:
    """Compare two sizes of element on a few samples: small blocks, or pieces of large ones."""
    if settings.method in MEANS:
        return None
    d, (lo, hi) = len(field.widths), field.blocks.boxes()
    size = hi[0] - lo[0]
    whole = size.prod() <= 2 * _SAMPLE_SIDE[d] ** d
    if whole:
        picks = np.unique(np.linspace(0, len(lo) - 1, _SAMPLES).astype(int))
        lo, hi = lo[picks], hi[picks]
    else:
        size, shape = np.minimum(size, _SAMPLE_SIDE[d]), np.array(field.k.shape[:d])
        lo = np.random.default_rng(0).integers(0, shape - size + 1, (_SAMPLES, d))
        hi = lo + size
    # The given tensors are the finer of the two, unless their cells are not subdivided.
    given = replace(settings, oversample=0, engine="auto")
    other = replace(given, subdivide=settings.subdivide // 2 or 2)
    others = solve_boxes(field.k, lo, hi, field.widths, Solver(other))
    if whole and not settings.oversample:
        own = tensors.reshape(-1, d, d)[picks]
    else:
        own = solve_boxes(field.k, lo, hi, field.widths, Solver(given))
    coarse, fine = np.sort(np.einsum("...ii->...i", [others, own]), axis=0)
    changes = np.divide(fine - coarse, coarse, out=np.zeros_like(fine), where=coarse > 0)
    by_axis = changes.max(axis=0) if whole else np.median(changes, axis=0)
    if by_axis.max() <= _UNCONVERGED:
        return None
    axis = int(by_axis.argmax())
    where = "in typical pieces of the field"
    if whole:
        index = np.unravel_index(picks[changes[:, axis].argmax()], field.blocks.shape)
        where = f"in block {' '.join(str(i + 1) for i in index)}"
    few, many = sorted((settings.subdivide, other.subdivide))
    return (
        f"the tensors are far from converged: {where}, k{'xyz'[axis] * 2} changes by "
        f"{by_axis[axis]:.0%} from --subdivide {few} to {many}. Raise --subdivide, and see "
        "the range of the exact periodic tensor with --bounds"
    )


def open_cells_within_border(
    field: BlockedField, tensors: np.ndarray
) -> tuple[list[int], list[int]] | None:
    """Return the box lo <= index < hi of the open cells, if a border of holes blocks flow."""
    d = len(field.widths)
    blocked = ~np.einsum("...ii->...i", tensors).reshape(-1, d).any(axis=0)
    if not blocked.any():
        return None
    is_open = field.k.reshape(*field.k.shape[:d], -1).any(axis=-1)
    if not is_open.any():
        return None
    used = [np.flatnonzero(is_open.any(axis=tuple(set(range(d)) - {a}))) for a in range(d)]
    lo, hi = [int(along[0]) for along in used], [int(along[-1]) + 1 for along in used]
    return (lo, hi) if (blocked & (np.subtract(hi, lo) < is_open.shape)).any() else None
