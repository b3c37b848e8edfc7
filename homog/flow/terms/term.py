"""What every term of the equation offers, and the sum of several."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

ROUND_OFF = 16 * np.finfo(float).eps  # A sum of a cell's terms may be wrong by this share.
_UNSETTLED = 1e3 * ROUND_OFF  # A converged step may leave this share of a pressure unsettled.


class Account(NamedTuple):
    """A line of the budget. A run's summary lists rates by `kind`, and under that by `name`."""

    kind: str  # It is "well", "boundary", "exchange", "source" or "roots".
    name: str = ""

    def __str__(self) -> str:
        return f"{self.kind} {self.name}".strip()


@dataclass(frozen=True, eq=False)
class Term:
    """An inflow into some cells or boundary faces, which are its *sites*, at one time.

    A subclass adds fields that are plain numbers, or arrays with an entry for each site. Results
    store them under the class's name, so neither may be renamed once it has been released.
    """

    account: Account
    on_faces: bool
    where: np.ndarray  # The numbers of its sites, each at most once.

    classes: ClassVar[dict[str, type["Term"]]] = {}
    holds_pressure: ClassVar[bool] = False  # Then it has a `pressure`, and takes in what is needed.
    depends_on_pressure: ClassVar[bool] = True

    def __init_subclass__(cls) -> None:
        Term.classes[cls.__name__] = cls

    def inflow(self, pressure: np.ndarray) -> np.ndarray:
        """Return the volume per time that enters each site, given the pressure there."""
        raise NotImplementedError

    def slope(self, pressure: np.ndarray) -> np.ndarray:
        """Return minus the derivative of `inflow`. It must not be negative."""
        raise NotImplementedError

    @property
    def is_linear(self) -> bool:
        """Whether the inflow is linear in the pressure. It must be the same on every rank."""
        return not self.depends_on_pressure

    @property
    def anchors(self) -> np.ndarray:
        """The sites at which this term fixes the level of the pressure."""
        return self.where if self.holds_pressure or self.depends_on_pressure else self.where[:0]

    @property
    def outside_pressures(self) -> np.ndarray:
        """The pressures towards which this term drives its sites, as far as they are known."""
        return np.empty(0)

    @property
    def arrays(self) -> dict[str, np.ndarray]:
        return {name: v for name, v in vars(self).items() if isinstance(v, np.ndarray)}

    def restricted(self, chosen: np.ndarray, where: np.ndarray) -> Self:
        """Return this term on the `chosen` sites only, which take the new numbers `where`."""
        arrays: dict[str, Any] = {name: values[chosen] for name, values in self.arrays.items()}
        arrays["where"] = where
        return replace(self, **arrays)


class TermSum:
    """All terms on `size` cells, or all on `size` boundary faces."""

    def __init__(self, terms: Sequence[Term], size: int) -> None:
        self.terms = terms
        self.varying = [term for term in terms if term.depends_on_pressure]
        self.is_given = np.zeros(size, dtype=bool)  # Whether a term holds the site's pressure.
        self.given_pressure = np.zeros(size)
        self.given_inflow = np.zeros(size)  # The part of the inflow that ignores the pressure.
        for term in terms:
            if term.holds_pressure:
                self.is_given[term.where] = True
                self.given_pressure[term.where] = term.outside_pressures
            elif not term.depends_on_pressure:
                self.given_inflow[term.where] += term.inflow(np.empty(0))

    @cached_property
    def varying_sites(self) -> np.ndarray:
        return np.unique(np.concatenate([np.empty(0, int), *(t.where for t in self.varying)]))

    def inflow(self, pressure: np.ndarray) -> np.ndarray:
        """Return each site's inflow, without that of the terms which hold a pressure."""
        if not self.varying:
            return self.given_inflow
        inflow = self.given_inflow.copy()
        for term in self.varying:
            inflow[term.where] += term.inflow(pressure[term.where])
        return inflow

    def slope(self, pressure: np.ndarray) -> np.ndarray:
        """Return minus the derivative of each site's `inflow`."""
        slope = np.zeros(len(self.is_given))
        for term in self.varying:
            slope[term.where] += term.slope(pressure[term.where])
        return slope

    def lost_digits(self, pressure: np.ndarray, defects: np.ndarray) -> np.ndarray:
        """Return the drop of each site's pressure, within its last digits, that mends its defect.

        A huge conductance times a rounded pressure gives a poor inflow. Adding this drop times
        the slope makes it what the site's mass equation needs. A greater defect gets 0.
        """
        slope, most = self.slope(pressure), _UNSETTLED * np.abs(pressure)
        drop = np.divide(defects, slope, out=np.zeros(len(slope)), where=slope > 0)
        return drop * (np.abs(drop) <= most)
