"""Peaceman's well index: the transmissibility between a cell and a bore through it.

For a bore of radius r along one axis, with the cell's widths h and permeabilities k across it,

    WI = 2 pi sqrt(k1 k2) length / (ln(r0 / r) + skin),
    r0 = 0.28 sqrt(k2 h1^2 + k1 h2^2) / (sqrt(k1) + sqrt(k2)).

A slanted bore has the root of the sum of squares of the indices of its three projections.
"""

import numpy as np

# Of the bore's length in a cell. Its r0 may be below the radius, but it adds nothing to the index.
_SLIGHT = 1e-3


def across(k: np.ndarray, widths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return sqrt(k1 k2) and r0, for a bore along each axis. The arrays' last axis is x, y, z."""
    (k1, k2), (h1, h2) = ((np.roll(a, 1, axis=-1), np.roll(a, 2, axis=-1)) for a in (k, widths))
    with np.errstate(divide="ignore", invalid="ignore"):
        equivalent = 0.28 * np.sqrt(k2 * h1**2 + k1 * h2**2) / (np.sqrt(k1) + np.sqrt(k2))
    return np.sqrt(k1 * k2), equivalent


def radial_index(
    kh: np.ndarray | float, r0: np.ndarray | float, radius: float, skin: float
) -> np.ndarray:
    """Return the index of radial flow, or NaN if the bore is too wide or the skin too low."""
    with np.errstate(divide="ignore", invalid="ignore"):
        resistance = np.log(r0 / radius) + skin
        return np.where(kh > 0, np.where(resistance > 0, 2 * np.pi * kh / resistance, np.nan), 0.0)


def well_index(
    k: np.ndarray, widths: np.ndarray, lengths: np.ndarray, radius: float, skin: float
) -> np.ndarray:
    """Return each cell's well index.

    Each array is (n, 3), and `lengths` are the bore's projections.
    """
    mean, equivalent = across(k, widths)
    along = radial_index(mean * lengths, equivalent, radius, skin)
    along[np.isnan(along) & (lengths < _SLIGHT * lengths.max(axis=1, keepdims=True))] = 0
    return np.linalg.norm(along, axis=1)
