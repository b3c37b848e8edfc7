"""The cells that each well with a bore is open to, and its well index in each."""

from typing import NamedTuple

import numpy as np

from homog.case import Case, Well
from homog.case.wells import Completion
from homog.core.errors import InputError
from homog.grid.cartesian import Domain, Window, point_text
from homog.grid.corner_point import CornerPointDomain
from homog.grid.network import permeability_along
from homog.grid.paths import cells_along
from homog.medium.fields import FineFields
from homog.physics.well_index import well_index


class Completions(NamedTuple):
    """One row for each cell of each of the wells' intervals."""

    well: np.ndarray  # index into the case's wells
    interval: np.ndarray  # counted through all wells
    order: np.ndarray  # along the bore
    cell: np.ndarray  # flat index in the grid
    well_index: np.ndarray
    hydrostatic: np.ndarray  # gravity . x at the cell's centre


def completions(case: Case, fields: FineFields, window: Window) -> Completions:
    """Return the bores' completions in a window's open cells."""
    domain, d = case.domain, case.domain.dimension
    gravity = case.gravity.vector if case.gravity else np.zeros(d)
    parts = [Completions(*np.empty((4, 0), dtype=np.int64), *np.empty((2, 0)))]
    intervals = [(n, well, part) for n, well in enumerate(case.wells) for part in well.intervals]
    passed = 0
    for count, (number, well, interval) in enumerate(intervals):
        cells, shares = _course(case, number, interval)
        order = np.flatnonzero(((cells >= window.lo) & (cells < window.hi)).all(axis=1))
        order = order[fields.is_open[tuple((cells[order] - fields.window.lo).T)]]
        cells, shares, order, passed = (
            cells[order],
            shares[order],
            passed + order,
            passed + len(cells),
        )
        if not len(cells):
            continue
        factor = _indices(case, fields, well, interval, cells, shares)
        if (wrong := np.flatnonzero(np.isnan(factor))).size:
            raise InputError(
                f"wells[{number}]: cell {(cells[wrong[0]] + 1).tolist()} is too small for this "
                "diameter and skin: Peaceman's ln(r0 / r) + skin is not positive"
            )
        heads = np.array([domain.hydrostatic(box, gravity).item() for box in _boxes(cells)])
        flat = np.ravel_multi_index(tuple(cells.T), domain.shape)
        labels = (np.full(len(cells), label) for label in (number, count))
        parts.append(Completions(*(v[factor > 0] for v in (*labels, order, flat, factor, heads))))
    return Completions(*map(np.concatenate, zip(*parts, strict=True)))


def check_wells_are_open(case: Case, found: Completions) -> None:
    """Refuse a well with no open cell, given the completions of the whole grid."""
    for number, well in enumerate(case.wells):
        if not well.has_bore or number in found.well:
            continue
        place = f"wells[{number}]" + (f" ({well.name})" if well.name else "")
        cells = np.concatenate([_course(case, number, part)[0] for part in well.intervals]) + 1
        if not len(cells):
            start = point_text((well.intervals[0].path or ())[0])
            raise InputError(
                f"{place}: its path, from {start} on, meets no active cell in {case.domain}"
            )
        others = f", and so are its other cells, up to {cells[-1].tolist()}" * (len(cells) > 1)
        raise InputError(
            f"{place}: no fluid can reach it: cell {cells[0].tolist()} is inactive, "
            f"or impermeable across the bore{others}"
        )


def _course(case: Case, number: int, interval: Completion) -> tuple[np.ndarray, np.ndarray]:
    """Return the cells, and the share of each that the bore crosses along each of three axes."""
    if interval.path is None:
        cells, axis = interval.listed()
        return cells, np.tile(np.eye(3)[axis], (len(cells), 1))
    path, d = np.array(interval.path), case.domain.dimension
    is_point = not np.ptp(path, axis=0).any()
    if is_point and d == 3:
        raise InputError(f"wells[{number}]: in 3D a path needs two different points")
    cells, shares = cells_along(case.domain, path)
    # A 2D grid is a slab of unit thickness, and a bore at a point crosses it.
    return cells, np.pad(shares, ((0, 0), (0, 3 - d)), constant_values=float(is_point))


def _indices(
    case: Case,
    fields: FineFields,
    well: Well,
    interval: Completion,
    cells: np.ndarray,
    shares: np.ndarray,
) -> np.ndarray:
    if interval.connection_factor:
        return np.full(len(cells), interval.connection_factor)
    domain, d, at = case.domain, case.domain.dimension, tuple((cells - fields.window.lo).T)
    k, widths = np.ones((2, len(cells), 3))
    for axis in range(d):
        k[:, axis] = permeability_along(fields.permeability, d, axis)[at]
    k[:, d:] = k[:, :d].prod(axis=1, keepdims=True) ** (1 / d)
    if isinstance(domain, Domain):
        widths[:, :d] = domain.box_widths(cells, cells + 1)
    else:
        assert isinstance(domain, CornerPointDomain)
        widths[:] = [domain.extents(box).ravel() for box in _boxes(cells)]
        widths[:, 2] *= fields.net_to_gross[at]
    diameter = interval.diameter or well.diameter
    assert diameter is not None
    skin = well.skin if interval.skin is None else interval.skin
    return well_index(k, widths, shares * widths, diameter / 2, skin)


def _boxes(cells: np.ndarray) -> list[Window]:
    return [Window(tuple(cell.tolist()), tuple((cell + 1).tolist())) for cell in cells]
