"""Darcy's law, u = -K (grad p - g), between a cell and its faces.

At rest, a cell with the pressure p would have p + rise on a face, where `rise` is g . (x_face -
x_cell). The flux is driven by the *drop* from that to the face's own pressure. An element
multiplies the drops by its conductances: a half transmissibility, or a simplex's RT0 matrix.
"""

from typing import NamedTuple

import numpy as np

from homog.core.errors import SolveError
from homog.flow.terms.term import TermSum
from homog.grid.network import in_series

_MOST_ITERATIONS = 200  # Bisection alone would find any double in fewer.


class FaceFlow(NamedTuple):
    inflow: np.ndarray
    slope: np.ndarray  # It is minus the derivative by the cell's pressure, where a term varies.


def flow_through_faces(
    terms: TermSum, transmissibility: np.ndarray, at_rest: np.ndarray
) -> FaceFlow:
    """Return what boundary terms pass to cells that would give the faces the pressures `at_rest`.

    A face stores nothing, so its pressure is the one at which its term and the cell agree.
    """
    pressure = np.where(terms.is_given, terms.given_pressure, at_rest)
    if not terms.varying:
        by_cell = transmissibility * (pressure - at_rest)
        return FaceFlow(np.where(terms.is_given, by_cell, terms.given_inflow), np.zeros(0))
    pressure = _face_pressures(terms, transmissibility, at_rest, pressure)
    by_cell, slope = transmissibility * (pressure - at_rest), terms.slope(pressure)
    # Of the two equal flows, the one through the greater resistance has the less round-off.
    inflow = np.where(terms.is_given | (slope > transmissibility), by_cell, terms.inflow(pressure))
    return FaceFlow(inflow, in_series(slope, transmissibility))


def _face_pressures(
    terms: TermSum, transmissibility: np.ndarray, at_rest: np.ndarray, start: np.ndarray
) -> np.ndarray:
    """Solve each face's equation by Newton's method, bisecting where it leaves its bracket."""
    faces, pressure = terms.varying_sites, start.copy()
    t, inside = transmissibility[faces], at_rest[faces]
    lo, hi = np.full(len(faces), -np.inf), np.full(len(faces), np.inf)
    for _ in range(_MOST_ITERATIONS):
        now = pressure[faces]
        excess = t * (now - inside) - terms.inflow(pressure)[faces]
        step = excess / (t + terms.slope(pressure)[faces])
        noise = 4 * np.finfo(float).eps * (np.abs(now) + np.abs(inside))
        lo, hi = np.where(excess < 0, now, lo), np.where(excess > 0, now, hi)
        if not (unsettled := (np.abs(step) > noise) & (hi - lo > noise)).any():
            return pressure
        new = now - step
        outside = unsettled & ((new <= lo) | (new >= hi))
        new[outside] = (lo[outside] + hi[outside]) / 2
        pressure[faces] = np.where(unsettled, new, now)
    raise SolveError("no pressure on a boundary face balances its condition")
