"""Cell widths from DX, DY and DZ or from corner points, if the grid is Cartesian."""

import numpy as np

from homog.core.errors import InputError
from homog.formats.eclipse import keywords as kw
from homog.formats.eclipse.deck import Deck, numbers
from homog.formats.eclipse.records import Keyword
from homog.formats.limits import spell

_SLACK = 1e-3  # how far a corner may be off, as a share of the thinnest cell
_SINGLE_PRECISION = 1.2e-7  # most exporters store coordinates no better


def cell_widths(deck: Deck) -> tuple[np.ndarray, ...] | None:
    for name, other in (("COORD", "ZCORN"), ("ZCORN", "COORD")):
        if name in deck.given and other not in deck.given:
            raise deck.given[name].error(f"{name} comes without {other}")
    if "COORD" in deck.given:
        return (
            *_pillar_widths(deck, deck.given["COORD"]),
            _layer_widths(deck, deck.given["ZCORN"]),
        )
    widths = [_block_widths(deck, axis) for axis in range(3)]
    found = [width for width in widths if width is not None]
    if found and len(found) < 3:
        absent = next(f"D{a}" for a, width in zip("XYZ", widths, strict=True) if width is None)
        present = next(k for n, k in (deck.given | deck.last).items() if n[:2] in kw.TOP_LAYER)
        raise present.error(f"the grid has cell sizes, but no {absent}")
    _check_flat(deck, found[2] if found else None)
    return tuple(found) or None


def _not_cartesian(keyword: Keyword, reason: str) -> InputError:
    return keyword.error(f"the grid is not Cartesian: {reason}; resample it onto a regular grid")


def _values(deck: Deck, keyword: Keyword, count: int) -> np.ndarray:
    values = numbers(keyword, count, of=f"a grid of {spell(deck.shape)}")
    if not (np.abs(values) < 1e30).all():
        raise keyword.error(f"{keyword.name} has values that are left out or out of range")
    return values


def _block_widths(deck: Deck, axis: int) -> np.ndarray | None:
    name = f"D{'XYZ'[axis]}"
    if name in deck:
        keyword, sizes = deck.last[name], deck.array(name)
        for k in range(1, deck.shape[2]):  # a layer that is left out is like the one above
            np.copyto(sizes[..., k], sizes[..., k - 1], where=np.isnan(sizes[..., k]))
        rows = np.moveaxis(deck.complete(name), axis, -1)
        widths = rows[0, 0]
        if not np.allclose(rows, widths, rtol=1e-6, atol=0):
            raise _not_cartesian(keyword, f"{name} varies with more than {'IJK'[axis]}")
    elif f"{name}V" in deck.given:
        keyword = deck.given[f"{name}V"]
        widths = _values(deck, keyword, deck.shape[axis])
    else:
        return None
    if widths.min() <= 0:
        raise keyword.error(f"{name} is {widths.min():g}, but cell sizes must be positive")
    return widths.copy()


def _check_flat(deck: Deck, heights: np.ndarray | None) -> None:
    slack = _SLACK * (1.0 if heights is None else heights.min())
    if "DEPTHZ" in deck.given:
        depths = _values(deck, deck.given["DEPTHZ"], (deck.shape[0] + 1) * (deck.shape[1] + 1))
        if np.ptp(depths) > slack:
            raise _not_cartesian(deck.given["DEPTHZ"], "DEPTHZ gives a top that is not level")
    if "DEPTH" in deck:
        raise deck.left_out("DEPTH", "moves cells")
    if "TOPS" in deck:
        tops = deck.array("TOPS")
        tops = tops[..., :1] if heights is None else tops - (np.cumsum(heights) - heights)
        known = tops[np.isfinite(tops)]
        if known.size and np.ptp(known) > slack + _SINGLE_PRECISION * np.abs(known).max():
            effect = f"puts layers up to {np.ptp(known):g} off level, or apart"
            raise deck.left_out("TOPS", f"{effect}, so the grid is not Cartesian")


def _tolerances(coordinates: np.ndarray, widths: np.ndarray) -> tuple[float, float]:
    """What rounding can explain, though never much of a cell; and how far a corner may be off."""
    thinnest = np.abs(widths).min()
    rounding = min(2 * _SINGLE_PRECISION * np.abs(coordinates).max(), 0.02 * thinnest)
    return rounding, rounding + _SLACK * thinnest


def _pillar_widths(deck: Deck, keyword: Keyword) -> tuple[np.ndarray, np.ndarray]:
    nx, ny, _ = deck.shape
    ends = _values(deck, keyword, 6 * (nx + 1) * (ny + 1)).reshape(ny + 1, nx + 1, 2, 3)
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


def _layer_widths(deck: Deck, keyword: Keyword) -> np.ndarray:
    nx, ny, nz = deck.shape
    faces = _values(deck, keyword, 8 * nx * ny * nz).reshape(2 * nz, -1)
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
    """Widths between planes, exactly equal if they differ only by the file's rounding."""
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
