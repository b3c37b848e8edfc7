"""A conductance to an outside pressure (Robin): inflow = conductance (pressure - max(p, floor)).

On a boundary this is cooling by convection, or a leaky side. In a zone it is a leaky layer, a
river or first-order decay. A river's floor is its bed, and a drain's is its own pressure.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from homog.case import Boundary, Exchange
from homog.case.fields import Field
from homog.core.errors import InputError
from homog.flow.terms.sites import Place, Sites
from homog.flow.terms.term import Account, Term
from homog.medium.sampling import place_of


@dataclass(frozen=True, eq=False)
class Conductance(Term):
    conductance: np.ndarray  # It is that of the whole site, not per unit of area or volume.
    pressure: np.ndarray
    floor: np.ndarray | None

    def inflow(self, pressure: np.ndarray) -> np.ndarray:
        inside = pressure if self.floor is None else np.maximum(pressure, self.floor)
        return self.conductance * (self.pressure - inside)

    def slope(self, pressure: np.ndarray) -> np.ndarray:
        return (
            self.conductance if self.floor is None else self.conductance * (pressure >= self.floor)
        )

    @property
    def is_linear(self) -> bool:
        return self.floor is None

    @property
    def anchors(self) -> np.ndarray:
        return self.where[self.conductance > 0]

    @property
    def outside_pressures(self) -> np.ndarray:
        return self.pressure[self.conductance > 0]


def conductances(sites: Sites) -> Iterator[Term]:
    case = sites.case
    for boundary, (account, place) in zip(case.boundaries, sites.boundaries, strict=True):
        if boundary.conductance is not None:
            yield _term(sites, boundary, account, place)
    for exchange, name in zip(case.exchanges, case.exchange_names, strict=True):
        yield _term(sites, exchange, Account("exchange", name), sites.zone(exchange))


def _term(sites: Sites, keys: Boundary | Exchange, account: Account, place: Place) -> Conductance:
    assert keys.conductance is not None and keys.pressure is not None
    conductance = place.integrals(keys.conductance)
    if (conductance < 0).any():
        _refuse(sites, "is negative", keys.conductance)
    # A block exchanges with the outside pressure of the cells that conduct most.
    pressure = place.pressures(keys.pressure, keys.conductance)
    floor = None
    if keys.floor is not None:
        floor = place.pressures(keys.floor, keys.conductance)
        # Such a river would go on draining cells that are dry. The margin is for round-off.
        if ((floor - pressure > 1e-9 * np.abs(floor).max(initial=0)) & (conductance > 0)).any():
            _refuse(sites, "is above the pressure beside it", keys.floor, keys.pressure)
    return Conductance(account, place.on_faces, place.where, conductance, pressure, floor)


def _refuse(sites: Sites, cause: str, field: Field, *others: Field) -> None:
    varies = any("t" in each.names for each in (field, *others))
    when = f" at t = {sites.time:g}" if varies else ""
    raise InputError(f"{place_of(sites.case, field)}: {cause}{when}")
