"""Peaceman's well index: the transmissibility between a cell and a bore through it.

For a bore of radius r along one axis, with the cell's widths h and permeabilities k across it,

    WI = 2 pi sqrt(k1 k2) length / (ln(r0 / r) + skin),
    r0 = 0.28 sqrt(k2 h1^2 + k1 h2^2) / (sqrt(k1) + sqrt(k2)).

A slanted bore has the root of the sum of squares of the indices of its three projections.
"""

import numpy as np


def well_index(
    k: np.ndarray, widths: np.ndarray, lengths: np.ndarray, radius: float, skin: float
) -> np.ndarray:
    """Each array is (n, 3). NaN where the bore is too wide for its cell, or the skin too low."""
    (k1, k2), (h1, h2) = ((np.roll(a, 1, axis=1), np.roll(a, 2, axis=1)) for a in (k, widths))
    capacity = 2 * np.pi * np.sqrt(k1 * k2) * lengths
    with np.errstate(divide="ignore", invalid="ignore"):
        equivalent = 0.28 * np.sqrt(k2 * h1**2 + k1 * h2**2) / (np.sqrt(k1) + np.sqrt(k2))
        resistance = np.log(equivalent / radius) + skin
        along = np.where(resistance > 0, capacity / resistance, np.nan)
    return np.linalg.norm(np.where(capacity > 0, along, 0), axis=1)
