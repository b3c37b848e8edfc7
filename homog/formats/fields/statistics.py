"""The figures that `homog inspect` prints, gathered a slab at a time."""

from collections import Counter
from collections.abc import Iterator, Sequence
from math import prod
from typing import Any

import numpy as np

from homog.core.errors import InputError
from homog.formats.fields.field import StoredField

_SLAB_CELLS = 2**21
_MAX_LABELS = 16
_BLOCKS_WANTED = {2: 1_000, 3: 4_000}  # about as many as a laptop steps through in seconds


def field_statistics(field: StoredField) -> dict[str, Any]:
    """Return a field's statistics.

    `min`, `max`, `mean` and `zeros` are of kx; `contrast` is over the whole diagonal.
    """
    cells, count = prod(field.shape), len(field.shape) if field.components else 1
    lows, highs, means = np.full(count, np.inf), np.full(count, -np.inf), np.zeros(count)
    least, zeros = np.inf, 0
    labels: Counter[float] | None = None if field.components else Counter()
    for slab in _diagonal_slabs(field):
        for index, values in enumerate(slab.reshape(-1, count).T):
            lows[index] = min(lows[index], values.min())
            highs[index] = max(highs[index], values.max())
            means[index] += (values / cells).sum()
        least = min(least, float(slab.min(where=slab > 0, initial=np.inf)))
        zeros += int((slab.reshape(-1, count)[:, 0] == 0).sum())
        if labels is not None:
            found, counts = (a[: _MAX_LABELS + 1] for a in np.unique(slab, return_counts=True))
            labels.update(dict(zip(found, counts, strict=True)))
            if len(labels) > _MAX_LABELS or any(label % 1 for label in labels):
                labels = None
    names = ["kx", "ky", "kz"][:count] if field.components else ["values"]
    parts = {
        name: {"min": float(low), "max": float(high), "mean": float(mean)}
        for name, low, high, mean in zip(names, lows, highs, means, strict=True)
    }
    block, contrast = suggest_block(field.shape), float(highs.max()) / least
    facts = {
        "shape": list(field.shape),
        **parts[names[0]],
        "cells": cells,
        "zeros": zeros,
        "contrast": contrast if lows.min() >= 0 and 0 < contrast < np.inf else None,
        "components": parts,
        "labels": {f"{v:.0f}": int(n) / cells for v, n in sorted((labels or {}).items())},
        "unit": field.unit,
        "cell_size": _cell_size(field),
        "length_unit": field.length_unit,
        "block": block,
        "blocks": [-(-n // b) for n, b in zip(field.shape, block, strict=True)],
        "format": field.format,
        "variables": list(field.variables),
        "notes": list(field.notes),
    }
    advice = {
        "negative values are no permeability: give --log or --nodata": lows.min() < 0,
        "if these are labels, give each its value with --labels": len(labels or ()) > 1,
        "--squeeze drops the one-cell axis, for a 2D run": count != 2
        and 1 in field.shape
        and len(field.shape) == 3,
    }
    return {**facts, "advice": [text for text, holds in advice.items() if holds]}


def _diagonal_slabs(field: StoredField) -> Iterator[np.ndarray]:
    first, *rest = field.shape
    step = max(1, _SLAB_CELLS // prod(rest))
    for start in range(0, first, step):
        slab = field.window([start] + [0] * len(rest), [min(start + step, first), *rest])
        yield slab.diagonal(0, -2, -1) if len(field.components) == 2 else slab


def _cell_size(field: StoredField) -> list[float | list[float]] | None:
    try:
        widths = field.widths or ()
    except InputError:  # their unit is not known, so they cannot be shown in SI
        return None
    return [float(w[0]) if (w == w[0]).all() else w.tolist() for w in widths] or None


def suggest_block(shape: Sequence[int]) -> list[int]:
    """Return a block's cells along each axis.

    The block is near a cube, divides the grid, and is a power of two where that is close.
    """
    long = [n for n in shape if n > 1]
    side = max(2.0, (prod(long) / _BLOCKS_WANTED[max(len(long), 2)]) ** (1 / max(len(long), 1)))

    def cost(n: int, size: int) -> float:
        return abs(np.log(size / side)) + 0.8 * bool(n % size) + 0.3 * bool(size & (size - 1))

    sizes = range(2, int(4 * side))
    return [min((s for s in sizes if s <= n), key=lambda s: cost(n, s), default=1) for n in shape]
