"""The equation, as a list of terms.

    d/dt b(x, p) + div u = f + exchanges,        u = -K(x) k(p) (grad p - g)

`storage` and `flux` are in every case. Each other term is an inflow into some cells or boundary
faces, and is made from the case by one of the functions listed here. Both elements, soils, the
error estimates, downscaling and stored results take them from this list. CONTRIBUTING.md shows
how to add one. Nothing in this package needs MPI or DOLFINx.
"""

from homog.flow.terms.conductance import conductances
from homog.flow.terms.given_inflow import boundary_fluxes, source
from homog.flow.terms.given_pressure import boundary_pressures

# Wells are not listed, since they need all ranks: `wells.Wells` makes their terms.
TERMS = (boundary_pressures, boundary_fluxes, source, conductances)
