"""The cell problem, as UFL forms. Every engine solves this discrete problem.

For each direction e_j, find the flux s in RT0 and the corrector w in DG0 with

    (K^-1 s, v) + (w, div v) = (e_j, v),        (div s, q) = 0,

which says that s = K (e_j + grad w) has no sources. The sides decide the method:

    periodic   s . n agrees on opposite sides, and so, weakly, does w;
    linear     w = 0 on all sides, which is the natural condition;
    sealed     w = 0 on the two sides across e_j, and s . n = 0 on the others.

On the walls of holes s . n = 0. Then K*_ij is the mean of K^-1 s_i . s_j, and of s_j . e_i.

The two-point element takes the integrals by the trapezoidal rule. On a box with a diagonal K that
lumps the mass matrix, so each flux is a transmissibility times a difference of two pressures.
"""

import ufl
from ufl import div, dot

EXACT = ufl.dx(metadata={"quadrature_degree": 2})
LUMPED = ufl.dx(metadata={"quadrature_rule": "GLL", "quadrature_degree": 1})


def darcy(space: ufl.FunctionSpace, resistance: ufl.Coefficient, dx: ufl.Measure) -> ufl.Form:
    s, w = ufl.TrialFunctions(space)
    v, q = ufl.TestFunctions(space)
    return (dot(resistance * s, v) + w * div(v) + div(s) * q) * dx


def load(space: ufl.FunctionSpace, direction: ufl.Constant, dx: ufl.Measure) -> ufl.Form:
    v, _ = ufl.TestFunctions(space)
    return dot(direction, v) * dx


def flow(
    cells: ufl.FunctionSpace,
    resistance: ufl.Coefficient,
    solutions: list[ufl.Coefficient],
    dx: ufl.Measure,
) -> ufl.Form:
    """Integrate over each cell, for each load: the flux, then the dissipation with every load."""
    fluxes = [ufl.split(solution)[0] for solution in solutions]
    flux_rows = [[s[axis] for s in fluxes] for axis in range(len(fluxes))]
    dissipation_rows = [[dot(resistance * s, t) for s in fluxes] for t in fluxes]
    return ufl.inner(ufl.as_matrix(flux_rows + dissipation_rows), ufl.TestFunction(cells)) * dx
