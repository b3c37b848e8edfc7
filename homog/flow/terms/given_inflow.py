"""A given inflow (Neumann): a source per unit volume, or a flux per unit area of the boundary."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from homog.flow.terms.sites import Sites
from homog.flow.terms.term import Account, Term


@dataclass(frozen=True, eq=False)
class GivenInflow(Term):
    rate: np.ndarray  # The volume per time that enters each site.

    depends_on_pressure = False

    def inflow(self, pressure: np.ndarray) -> np.ndarray:
        return self.rate


def source(sites: Sites) -> Iterator[Term]:
    if not sites.case.source.is_zero:
        place = sites.everywhere
        rate = place.integrals(sites.case.source.rate)
        yield GivenInflow(Account("source"), False, place.where, rate)


def boundary_fluxes(sites: Sites) -> Iterator[Term]:
    for boundary, (account, place) in zip(sites.case.boundaries, sites.boundaries, strict=True):
        if boundary.flux is not None:
            yield GivenInflow(account, True, place.where, place.integrals(boundary.flux))
