"""The cells that each well with a bore is open to, and its well index in each."""

from typing import NamedTuple

import numpy as np

from homog.case import Case, Well
from homog.core.errors import InputError
from homog.grid.cartesian import Window
from homog.grid.network import permeability_along
from homog.medium.fields import FineFields
from homog.physics.well_index import well_index


class Completions(NamedTuple):
    """One row for each cell and well."""

    well: np.ndarray  # index into the case's wells
    order: np.ndarray  # along the bore
    cell: np.ndarray  # flat index in the grid
    index: np.ndarray
    hydrostatic: np.ndarray  # gravity . x at the cell's centre


def completions(case: Case, fields: FineFields, window: Window) -> Completions:
    """Those in a window's open cells."""
    integers, reals = np.empty(0, dtype=np.int64), np.empty(0)
    parts = [Completions(integers, integers, integers, reals, reals)]
    for number, well in enumerate(case.wells):
        if well.has_bore:
            parts.append(_of_well(case, number, well, fields, window))
    return Completions(*map(np.concatenate, zip(*parts, strict=True)))


def _of_well(
    case: Case, number: int, well: Well, fields: FineFields, window: Window
) -> Completions:
    domain, d = case.domain, case.domain.dimension
    cells, axis = well.bore_cells()
    order = np.flatnonzero(((cells >= window.lo) & (cells < window.hi)).all(axis=1))
    order = order[fields.is_open[tuple((cells[order] - fields.window.lo).T)]]
    cells, at = cells[order], tuple((cells[order] - fields.window.lo).T)

    # A 2D grid is a slab of unit thickness, and the bore crosses it.
    k, widths = np.ones((2, len(cells), 3))
    k[:, :d] = np.column_stack(
        [permeability_along(fields.permeability, d, a)[at] for a in range(d)]
    )
    if d < 3:
        k[:, d:] = k[:, :d].prod(axis=1, keepdims=True) ** (1 / d)
    if case.grid.file:
        for row, cell in zip(widths, cells, strict=True):
            row[:] = domain.extents(Window(tuple(cell), tuple(cell + 1))).ravel()
        widths[:, 2] *= fields.net_to_gross[at]
    else:
        widths[:, :d] = domain.box_widths(cells, cells + 1)
    lengths = widths * (np.arange(3) == axis)
    assert well.diameter is not None
    index = well_index(k, widths, lengths, well.diameter / 2, well.skin)
    if (wrong := np.flatnonzero(np.isnan(index))).size:
        raise InputError(
            f"wells[{number}]: cell {(cells[wrong[0]] + 1).tolist()} is too small for this "
            "diameter and skin: Peaceman's ln(r0 / r) + skin is not positive"
        )
    gravity = case.gravity.vector if case.gravity else np.zeros(d)
    boxes = (Window(tuple(cell), tuple(cell + 1)) for cell in cells)
    heads = np.array([domain.hydrostatic(box, gravity).item() for box in boxes])
    flat = np.ravel_multi_index(tuple(cells.T), domain.shape)
    found = Completions(np.full(len(cells), number), order, flat, index, heads)
    return Completions(*(values[index > 0] for values in found))
