"""From the local solutions to fluxes that agree with the macro step's rates, and balance."""

import numpy as np

from homog.flow.terms.term import Account
from homog.flow.two_point.grid_flows import FaceFlows, GridFlows, summing_to
from homog.grid.network import cartesian_network
from homog.homogenization.downscaling.problem import LocalProblem


def balanced_flows(
    problem: LocalProblem,
    pressure: np.ndarray,
    outflow: np.ndarray,
    tiles: np.ndarray,
    well: np.ndarray,
    rates: dict[Account, float],
    storing: np.ndarray | None,
) -> GridFlows:
    """Return the flows on the whole grid, given each cell's `outflow` through its 2d sides.

    `tiles` and `well` label the cells. `rates` are the macro step's, with the wells in order.
    `storing` is what each cell stored per time, if the step has recorded that.
    """
    data, terms, is_open = problem.data, problem.terms, problem.is_open.ravel()
    faces = _face_flows(problem, outflow.reshape(len(outflow), -1))
    volumes, fixed = data.domain.volumes(data.window).ravel() * is_open, data.dirichlet.ravel()

    def adjusted(account: Account, found: np.ndarray, otherwise: np.ndarray) -> np.ndarray:
        rate = rates.get(account, found.sum())
        return summing_to(rate, found, np.abs(found) if found.any() else otherwise)

    exchanges = np.zeros(len(volumes))
    for term in terms.in_cells.varying:
        found = term.inflow(pressure.take(term.where))
        exchanges[term.where] += adjusted(term.account, found, volumes[term.where])
    source, room = terms.in_cells.given_inflow + exchanges, data.capacity.ravel() * volumes
    is_recorded, injection, leaving = storing is not None, np.zeros(len(room)), faces.outflow()
    storing = (problem.storing if storing is None else storing).flatten()
    for number, account in enumerate(account for account in rates if account.kind == "well"):
        cells = (well.ravel() == number) & is_open
        if room[cells].any() and not is_recorded:
            kept = rates[account] + (source - problem.supply.ravel())[cells].sum()
            storing[cells] = kept * room[cells] / room[cells].sum()
        needed = (leaving - source + storing)[cells] * fixed[cells]
        injection[cells] = adjusted(account, needed, volumes[cells])
    is_free = terms.free_faces
    for term in terms.on_faces.terms:
        if is_free[at := term.where].any():
            faces.inflow[at] = adjusted(term.account, faces.inflow[at], np.ones(len(at)))

    flows = GridFlows(data.domain, faces, injection, source, storing)
    # Holes can cut off cells that share a leaf with others, and each such part must balance alone.
    flows.balance_parts(fixed, is_free, exchanges, room)
    flows.balance_cells(tiles)
    return flows


def _face_flows(problem: LocalProblem, outflow: np.ndarray) -> FaceFlows:
    data, terms = problem.data, problem.terms
    permeability = (data.permeability.T * problem.is_open.T).T
    network = cartesian_network(data.domain.widths(data.window), permeability)
    given = terms.on_faces.given_inflow
    inflow = np.where(terms.free_faces, -outflow[terms.side, terms.cell], given)
    inner = np.zeros(len(network.first))
    faces = FaceFlows(data.window, network, inner, terms.cell, terms.side, inflow)
    for axis in range(data.domain.dimension):
        # The two cells of a face disagree if they are in different tiles.
        across = network[chosen := faces.is_across(axis)]
        inner[chosen] = (outflow[2 * axis + 1, across.first] - outflow[2 * axis, across.second]) / 2
    return faces
