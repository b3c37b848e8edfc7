"""Cell widths from DX, DY and DZ or from corner points, if the grid is Cartesian."""

import numpy as np

from homog.core.errors import InputError
from homog.formats.eclipse.corners import block_sizes, corner_points, node_depths, only_along
from homog.formats.eclipse.deck import Deck
from homog.formats.eclipse.records import Keyword

_SLACK = 1e-3  # how far a corner may be off, as a share of the thinnest cell
_SINGLE_PRECISION = 1.2e-7  # most exporters store coordinates no better


class NotAField(InputError):
    """A reservoir model that no field on a Cartesian grid can stand for."""

    def __init__(self, message: object) -> None:
        advice = ". As a case's `grid.file`, it is read whole"
        super().__init__(str(message).removesuffix(advice) + advice)


def cell_widths(deck: Deck) -> tuple[tuple[np.ndarray, ...] | None, bool]:
    """Return the widths along each axis, if the deck has them, and whether layer 1 is on top."""
    if geometry := corner_points(deck):
        dx, dy = _pillar_widths(deck.given["COORD"], geometry.pillars)
        dz, column = _layer_widths(deck.given["ZCORN"], geometry.depths), geometry.depths[0, 0]
        return (dx, dy, dz), bool(column[-1, 0, 0, 1] > column[0, 0, 0, 0])
    sizes, widths = block_sizes(deck), None
    if sizes:
        widths = tuple(only_along(deck, size, axis) for axis, size in enumerate(sizes[:2]))
        dz = sizes[2][0, 0].copy()
        if not np.allclose(sizes[2], dz, rtol=1e-6, atol=0):
            raise _not_cartesian(deck.last["DZ"], "DZ varies with more than K")
        if dz.min() <= 0:
            keyword = deck.last.get("DZ") or deck.given["DZV"]
            raise keyword.error(f"DZ is {dz.min():g}, but cell sizes must be positive")
        widths += (dz,)
    _check_flat(deck, widths[2] if widths else None)
    return widths, True


def _not_cartesian(keyword: Keyword, reason: str) -> InputError:
    return NotAField(keyword.error(f"the grid is not Cartesian: {reason}"))


def _check_flat(deck: Deck, heights: np.ndarray | None) -> None:
    slack = _SLACK * (1.0 if heights is None else heights.min())
    if "DEPTHZ" in deck.given and np.ptp(node_depths(deck)) > slack:
        raise _not_cartesian(deck.given["DEPTHZ"], "DEPTHZ gives a top that is not level")
    if "DEPTH" in deck:
        raise deck.left_out("DEPTH", "moves cells")
    if "TOPS" in deck:
        tops = deck.array("TOPS")
        tops = tops[..., :1] if heights is None else tops - (np.cumsum(heights) - heights)
        known = tops[np.isfinite(tops)]
        if known.size and np.ptp(known) > slack + _SINGLE_PRECISION * np.abs(known).max():
            effect = f"puts layers up to {np.ptp(known):g} off level, or apart"
            raise NotAField(deck.left_out("TOPS", f"{effect}, so the grid is not Cartesian"))


def _tolerances(coordinates: np.ndarray, widths: np.ndarray) -> tuple[float, float]:
    """Return how much rounding can explain, and how far a corner may be off.

    Rounding never explains much of a cell.
    """
    thinnest = np.abs(widths).min()
    rounding = min(2 * _SINGLE_PRECISION * np.abs(coordinates).max(), 0.02 * thinnest)
    return rounding, rounding + _SLACK * thinnest


def _pillar_widths(keyword: Keyword, pillars: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    ends = pillars.swapaxes(0, 1)
    top, bottom = (ends[:, :, end, 0] + 1j * ends[:, :, end, 1] for end in (0, 1))
    # In the grid's own frame, since a grid that is only turned on the map is still Cartesian.
    along = top[0, -1] - top[0, 0]
    local = (top - top[0, 0]) * (abs(along) / along if along else 1)
    x, y = local[0].real, local[:, 0].imag
    rounding, slack = _tolerances(top, np.append(np.diff(x), np.diff(y)))
    for offsets, fault in (
        (np.abs(bottom - top), "is not vertical"),
        (np.abs(local - x - 1j * y[:, None]), "is off the rectangular pattern"),
    ):
        if offsets.max() > slack:
            j, i = np.unravel_index(offsets.argmax(), offsets.shape)
            reason = f"pillar ({i + 1}, {j + 1}) of COORD {fault}, by {offsets.max():g}"
            raise _not_cartesian(keyword, reason)
    return _widths(keyword, x, rounding, "I"), _widths(keyword, y, rounding, "J")


def _layer_widths(keyword: Keyword, corners: np.ndarray) -> np.ndarray:
    faces = corners.transpose(2, 5, 1, 4, 0, 3).reshape(2 * corners.shape[2], -1)
    depths, relief = faces[:, 0], np.ptp(faces, axis=1)
    rounding, slack = _tolerances(depths, depths[1::2] - depths[::2])
    if relief.max() > slack:
        layer, side = divmod(int(relief.argmax()), 2)
        face = f"the {('top', 'bottom')[side]} of layer {layer + 1}"
        reason = f"its layers are tilted or faulted (in ZCORN, {face} varies by {relief.max():g})"
        raise _not_cartesian(keyword, reason)
    if (gaps := np.abs(depths[2::2] - depths[1:-1:2]) > slack).any():
        layer = int(gaps.argmax()) + 1
        raise _not_cartesian(keyword, f"in ZCORN, layers {layer} and {layer + 1} do not meet")
    return _widths(keyword, np.append(depths[::2], depths[-1]), rounding, "K")


def _widths(keyword: Keyword, planes: np.ndarray, rounding: float, index: str) -> np.ndarray:
    """Return widths between planes, exactly equal if they differ only by the file's rounding."""
    planes = (planes - planes[0]) * np.sign(planes[-1] - planes[0])
    widths, length = np.diff(planes), planes[-1]
    if widths.min() <= 0:
        cells = f"the cells at {index} = {widths.argmin() + 1}"
        raise _not_cartesian(keyword, f"{cells} have no thickness, or are inside out")
    if np.abs(planes - np.linspace(0, length, len(planes))).max() > rounding + 1e-6 * length:
        return widths
    rounded = float(f"{length:.6g}")
    length = rounded if abs(rounded - length) <= min(rounding, 1e-6 * length) else length
    return np.full(len(widths), length / len(widths))
