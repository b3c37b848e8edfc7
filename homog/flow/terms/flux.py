"""Darcy's law, u = -K k(p) (grad p - g), between a cell and its faces.

At rest, a cell with the pressure p would have p + rise on a face, where `rise` is g . (x_face -
x_cell). The flux is driven by Phi(p + rise) - Phi(p_face), where Phi is the integral of the
mobility k, or p itself without one. So a fluid at rest stays at rest, whatever k is. An element
multiplies these drops by its conductances: a half transmissibility, or a simplex's RT0 matrix.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from homog.core.errors import SolveError
from homog.flow.terms.term import TermSum
from homog.grid.network import Network, in_series
from homog.physics.mobility import Mobility

_MOST_ITERATIONS = 200  # Newton's method needs a handful, and bisection gains a bit with each.


def kirchhoff(mobility: Mobility | None, pressure: np.ndarray) -> np.ndarray:
    return mobility.potential(pressure) if mobility else pressure


def kirchhoff_slope(mobility: Mobility | None, pressure: np.ndarray) -> np.ndarray | float:
    return mobility.positive(pressure) if mobility else 1.0


@dataclass(frozen=True, eq=False)
class Rises:
    """How far each cell's faces lie above its own pressure at rest, and their conductances' shares.

    Where k varies much over a cell's height, the cell's outflow follows these means over its
    faces, and not k at its centre.
    """

    rise: np.ndarray  # Both have a row for each cell.
    share: np.ndarray

    @classmethod
    def lumped(
        cls, size: int, cell: np.ndarray, rise: np.ndarray, conductance: np.ndarray
    ) -> "Rises":
        """Lump any number of faces into each cell's upper, level and lower ones."""
        slot = 3 * cell + np.sign(rise).astype(int) + 1
        sums, moments = (
            np.bincount(slot, v, 3 * size).reshape(size, 3).astype(float)
            for v in (conductance, conductance * rise)
        )
        sums[:, 1] += ~sums.any(axis=1)
        return cls(moments / np.where(sums > 0, sums, 1), sums / sums.sum(axis=1, keepdims=True))

    def mean(
        self,
        law: Callable[[np.ndarray], np.ndarray],
        pressure: np.ndarray,
        cells: np.ndarray | slice = slice(None),
    ) -> np.ndarray:
        """Return the mean of a function of the pressure over the faces of some cells at rest."""
        return np.einsum("nf,nf->n", self.share[cells], law(pressure[:, None] + self.rise[cells]))


class Connections:
    """The flux in a network, given gravity . x at its nodes, or None without gravity.

    Two cells meet halfway between their centres. The last `completions` connections lead from a
    cell to a bore, and those meet at the cell's centre.
    """

    def __init__(
        self,
        network: Network,
        mobility: Mobility | None,
        hydrostatic: np.ndarray | None,
        completions: int = 0,
    ) -> None:
        self.network, self._mobility, self._hydrostatic = network, mobility, hydrostatic
        self.rises = None
        if mobility and hydrostatic is not None:
            whole = hydrostatic[network.second] - hydrostatic[network.first]
            first = whole / 2
            first[len(first) - completions :] = 0
            self.rises = (first, first - whole)

    def potential(self, pressure: np.ndarray) -> np.ndarray | None:
        """Return the nodes' values whose differences drive the flux, if there are such."""
        if self._hydrostatic is None:
            return kirchhoff(self._mobility, pressure)
        return None if self._mobility else pressure - self._hydrostatic

    def at_rest(self, pressure: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the pressure that each end of a connection would have where the two meet."""
        first, second = self.rises or (0.0, 0.0)
        return pressure[self.network.first] + first, pressure[self.network.second] + second

    def fluxes(self, pressure: np.ndarray) -> np.ndarray:
        if (potential := self.potential(pressure)) is not None:
            return self.network.fluxes(potential)
        first, second = (kirchhoff(self._mobility, end) for end in self.at_rest(pressure))
        return self.network.transmissibility * (first - second)


class FaceFlow(NamedTuple):
    pressure: np.ndarray  # Where the inflow is given, it is left at the cell's own.
    inflow: np.ndarray
    # Minus the inflow's derivative by the cell's Kirchhoff potential, where it has a varying term.
    slope: np.ndarray


def flow_through_faces(
    terms: TermSum, mobility: Mobility | None, transmissibility: np.ndarray, at_rest: np.ndarray
) -> FaceFlow:
    """Return what boundary terms pass to cells that would give the faces the pressures `at_rest`.

    A face stores nothing, so its pressure is the one at which its term and the cell agree.
    """
    pressure = np.where(terms.is_given, terms.given_pressure, at_rest)
    slope = np.zeros(len(pressure))
    if terms.varying:
        _balance_faces(terms, mobility, transmissibility, pressure)
        slope = terms.slope(pressure) / kirchhoff_slope(mobility, pressure)
    by_cell = transmissibility * (kirchhoff(mobility, pressure) - kirchhoff(mobility, at_rest))
    # Of the two equal flows, the one through the greater resistance has the less round-off.
    inflow = np.where(terms.is_given | (slope > transmissibility), by_cell, terms.inflow(pressure))
    return FaceFlow(
        pressure, inflow, in_series(slope, transmissibility) if terms.varying else slope
    )


def _balance_faces(
    terms: TermSum, mobility: Mobility | None, transmissibility: np.ndarray, pressure: np.ndarray
) -> None:
    """Move the faces of varying terms from their cells' `pressure` to their own.

    Newton's method gives way to bisection where it leaves its bracket, or fails to halve its step.
    """
    faces = terms.varying_sites
    t, start = transmissibility[faces], pressure[faces]
    inside, last = kirchhoff(mobility, start), np.full(len(faces), np.inf)
    lo, hi = -last, last.copy()
    for _ in range(_MOST_ITERATIONS):
        now = pressure[faces]
        excess = t * (kirchhoff(mobility, now) - inside) - terms.inflow(pressure)[faces]
        step = excess / (t * kirchhoff_slope(mobility, now) + terms.slope(pressure)[faces])
        noise = 4 * np.finfo(float).eps * (np.abs(now) + np.abs(start))
        lo, hi = np.where(excess < 0, now, lo), np.where(excess > 0, now, hi)
        if not (unsettled := (np.abs(step) > noise) & (hi - lo > noise)).any():
            return
        new = now - step
        is_poor = (new <= lo) | (new >= hi) | (np.abs(step) > last / 2)
        halved = unsettled & is_poor & np.isfinite(hi - lo)
        new[halved] = (lo[halved] + hi[halved]) / 2
        pressure[faces], last = np.where(unsettled, new, now), np.abs(new - now)
    raise SolveError("no pressure on a boundary face balances its condition")
