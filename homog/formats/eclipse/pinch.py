"""Which cells of a column are connected: those that meet, and those that PINCH joins."""

from dataclasses import dataclass

import numpy as np

from homog.formats.eclipse.deck import Deck
from homog.formats.eclipse.pores import Pores
from homog.formats.eclipse.records import Record
from homog.formats.eclipse.units import Units
from homog.grid.corner_point import Geometry, cell_text

_TOUCHING = 1e-6  # metres


@dataclass(frozen=True)
class Pinch:
    """The five items of PINCH, with lengths in metres."""

    thickness: float  # inactive cells up to this thick are bridged
    any_removed: bool  # GAP: so are thicker cells that MINPV removed
    max_gap: float | None
    in_series: bool  # ALL, not TOPBOT: the bridged cells' own resistance counts
    least_multiplier: bool  # ALL, not TOP: the least MULTZ on the way counts


def read_pinch(deck: Deck, units: Units) -> Pinch | None:
    keyword = deck.given.get("PINCH") or deck.given.get("PINCHOUT")
    if keyword is None:
        return None
    record = keyword.records[0] if keyword.records else Record("", keyword.path, keyword.line)
    thickness, removed, gap, series, multiplier = record.padded(5)
    return Pinch(
        1e-3 if thickness is None else record.number(thickness) * units.length,
        record.choice(removed, ("GAP", "NOGAP")) == "GAP",
        None if gap is None else record.number(gap) * units.length,
        record.choice(series, ("TOPBOT", "ALL")) == "ALL",
        record.choice(multiplier, ("TOP", "ALL")) == "ALL",
    )


def stacked_pairs(active: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the active cells that have another below in their column, and the nearest such."""
    cells = np.flatnonzero(active)
    same_column = cells[:-1] // active.shape[2] == cells[1:] // active.shape[2]
    return cells[:-1][same_column], cells[1:][same_column]


def steps_down(
    geometry: Geometry, pores: Pores, pinch: Pinch | None
) -> tuple[np.ndarray, list[str]]:
    """Return how many layers below each cell its next connected one is, or 0, and warnings."""
    shape, (upper, lower) = geometry.shape, stacked_pairs(pores.active)

    def between(values: np.ndarray) -> np.ndarray:
        sums = values.cumsum(axis=2).ravel()
        return sums[lower - 1] - sums[upper]

    thicknesses, depths = geometry.thicknesses(), geometry.depths.reshape(-1, 4, 2)
    gaps = depths[lower, :, 0] - depths[upper, :, 1]
    meet, adjacent = gaps.max(axis=1) <= _TOUCHING, lower == upper + 1
    passable = thicknesses <= (pinch.thickness if pinch else 0.0)
    if pinch is None or pinch.any_removed:
        passable |= pores.removed
    clear, over_removed = between(~passable) == 0, between(pores.removed) > 0
    if pinch is None:
        joined = (adjacent & meet) | (clear & over_removed)
    elif pinch.max_gap is None:
        void = gaps.mean(axis=1) - between(thicknesses)
        joined = clear & (over_removed | (void <= pinch.thickness + _TOUCHING))
    else:
        joined = clear & (meet | (gaps.min(axis=1) < pinch.max_gap))
    steps = np.zeros(shape, dtype=np.int32)
    steps.flat[upper[joined]] = (lower - upper)[joined]
    remarks = {
        "layers do not meet, and are not connected, {}; PINCH can join them": adjacent & ~joined,
        "cells are connected across those that MINPV removed, {}, as in OPM Flow 2022.10; "
        "its later versions need PINCH for that": joined & over_removed & (pinch is None),
    }
    return steps, [
        text.format(_places(upper[at], shape)) for text, at in remarks.items() if at.any()
    ]


def _places(cells: np.ndarray, shape: tuple[int, ...]) -> str:
    first = cell_text(np.array(np.unravel_index(cells[0], shape)))
    return f"below cell {first}" + f" and {len(cells) - 1:,} more" * (len(cells) > 1)
