"""A deck's grid as corner points, whichever keywords give it."""

import numpy as np

from homog.formats.eclipse.deck import Deck, first_cell
from homog.grid.corner_point import Geometry, cell_text
from homog.grid.corner_point.checks import crossed_pillars, in_order
from homog.grid.corner_point.pillars import at_corners

_SLACK = 0.01  # of a typical cell's thickness: what rounding in a file can explain
_FARTHEST = 1e50  # products of larger coordinates overflow; markers for "undefined" are below it


def corner_points(deck: Deck) -> Geometry | None:
    """Return COORD and ZCORN as written."""
    for name, other in (("COORD", "ZCORN"), ("ZCORN", "COORD")):
        if name in deck.given and other not in deck.given:
            raise deck.given[name].error(f"{name} comes without {other}")
    if "COORD" not in deck.given:
        return None
    nx, ny, nz = deck.shape
    pillars = deck.coordinates("COORD", 6 * (nx + 1) * (ny + 1)).reshape(ny + 1, nx + 1, 2, 3)
    depths = deck.coordinates("ZCORN", 8 * nx * ny * nz).reshape(nz, 2, ny, 2, nx, 2)
    return Geometry(pillars.swapaxes(0, 1), depths.transpose(4, 2, 0, 5, 3, 1))


def block_sizes(deck: Deck) -> list[np.ndarray] | None:
    """Return DX, DY and DZ of each cell."""
    sizes = {}
    for axis, name in enumerate(("DX", "DY", "DZ")):
        if name in deck:
            given = deck.array(name)
            for k in range(1, deck.shape[2]):  # a layer that is left out is like the one above
                np.copyto(given[..., k], given[..., k - 1], where=np.isnan(given[..., k]))
            sizes[name] = deck.complete(name)
        elif f"{name}V" in deck.given:
            along = deck.coordinates(f"{name}V", deck.shape[axis])
            sizes[name] = np.broadcast_to(along.reshape(-1, *[1] * (2 - axis)), deck.shape)
    if 0 < len(sizes) < 3:
        present, absent = min(sizes), min({"DX", "DY", "DZ"} - set(sizes))
        keyword = deck.last.get(present) or deck.given[f"{present}V"]
        raise keyword.error(f"the grid has cell sizes, but no {absent}")
    return list(sizes.values()) or None


def only_along(deck: Deck, sizes: np.ndarray, axis: int) -> np.ndarray:
    """Return DX or DY as one list of widths. Blocks of other widths would leave gaps or overlap."""
    name = f"D{'XY'[axis]}"
    keyword = deck.last.get(name) or deck.given[f"{name}V"]
    row = sizes[:, :1, :1] if axis == 0 else sizes[:1, :, :1]
    if (differs := ~np.isclose(sizes, row, rtol=1e-6, atol=0)).any():
        reason = f"{name} varies with more than {'IJ'[axis]}, first in {first_cell(differs)[1]}"
        raise keyword.error(f"the grid is not Cartesian: {reason}; give COORD and ZCORN")
    if row.min() <= 0:
        index, cell = first_cell(row <= 0)
        raise keyword.error(f"{name} is {row[index]:g} in {cell}, but cell sizes must be positive")
    return row.flatten()


def node_depths(deck: Deck) -> np.ndarray:
    nx, ny, _ = deck.shape
    return deck.coordinates("DEPTHZ", (nx + 1) * (ny + 1)).reshape(ny + 1, nx + 1).T


def read_geometry(deck: Deck, active: np.ndarray) -> tuple[Geometry, list[str]] | None:
    """Return the geometry in the grid's unit, and a warning if corners were out of order."""
    written = corner_points(deck) or _from_blocks(deck)
    if written is None:
        return None
    name = next(n for n in ("ZCORN", "DZ", "DZV") if n in deck.given or n in deck)
    keyword = deck.last.get(name) or deck.given[name]
    if max(written.depths.max(), -written.depths.min(), abs(written.pillars).max()) > _FARTHEST:
        raise keyword.error(f"the grid has a corner beyond {_FARTHEST:g}")
    before, geometry = written.thicknesses(), in_order(written)
    if (before[active] < 0).any() and not (before[active] > 0).any():
        raise keyword.error(
            f"in {name}, depth falls from each cell's top to its bottom, as in "
            f"{first_cell(active & (before < 0))[1]}; layer 1 must be on top, and z must point down"
        )
    after = geometry.thicknesses()
    solid = np.abs(before[active & (before != 0)])
    slack = _SLACK * np.median(solid) if solid.size else 0.0
    if (broken := active & (np.abs(after - before) > np.abs(before) / 2 + slack)).any():
        index, cell = first_cell(broken)
        fault = "overlaps the cells above it by more than half its thickness"
        if before[index] < 0:
            fault = "has its bottom above its top, so a negative volume"
        raise keyword.error(f"in {name}, {cell} {fault}")
    moves = np.zeros(deck.shape)
    for corner in np.ndindex(2, 2, 2):
        moves = np.maximum(moves, (geometry.depths[..., *corner] - written.depths[..., *corner]))
    if not (moved := active & (moves > slack)).any():
        return geometry, []
    cell = first_cell(moved)[1]
    return geometry, [
        f"{name} has corners out of order in {cell}; they are moved down, by up to "
        f"{moves[active].max():.3g}, as in OPM Flow"
    ]


def check_pillars(deck: Deck, geometry: Geometry, active: np.ndarray) -> None:
    if "COORD" in deck.given and (crossed := crossed_pillars(geometry, active)).any():
        raise deck.given["COORD"].error(
            f"the pillars of {first_cell(crossed)[1]} cross, so it is folded or inside out; "
            "mend COORD, or set ACTNUM to 0 there"
        )


def _from_blocks(deck: Deck) -> Geometry | None:
    """Return columns of boxes on vertical pillars.

    Where tops differ, they meet as across a fault.
    """
    sizes = block_sizes(deck)
    if sizes is None:
        return None
    x, y = (np.append(0, only_along(deck, sizes[axis], axis).cumsum()) for axis in range(2))
    pillars = np.stack(np.meshgrid(x, y, [0.0, 1.0], indexing="ij"), axis=-1)
    below = np.concatenate([np.zeros((*deck.shape[:2], 1)), sizes[2].cumsum(axis=2)], axis=2)
    top = np.zeros((*deck.shape[:2], 2, 2))
    if "DEPTHZ" in deck.given:
        top += at_corners(node_depths(deck))
    elif "TOPS" in deck:
        top += _tops(deck, below)[..., None, None]
    levels = top[:, :, None] + below[..., None, None]
    return Geometry(pillars, np.stack([levels[:, :, :-1], levels[:, :, 1:]], axis=-1))


def _tops(deck: Deck, below: np.ndarray) -> np.ndarray:
    tops = deck.complete("TOPS", np.arange(deck.shape[2]) == 0)
    off = tops - tops[..., :1] - below[..., :-1]
    slack = _SLACK * np.abs(np.diff(below)).mean() + 1e-5 * np.abs(tops)
    if (apart := np.abs(off) > slack).any():
        index = first_cell(apart)[0]
        raise deck.last["TOPS"].error(
            f"TOPS puts cell {cell_text(index)} {abs(off[index]):g} away from the cells above it. "
            "OPM Flow stacks the layers regardless, and Eclipse does not; give TOPS for the top "
            "layer only, or give COORD and ZCORN"
        )
    return tops[..., 0]
