"""From the local solutions to fluxes that agree with the macro step's rates, and balance."""

import numpy as np

from homog.core.errors import SolveError
from homog.flow.two_point.conservation import balanced_fluxes
from homog.grid.cartesian import point_text, strides_of
from homog.grid.network import cartesian_network
from homog.homogenization.downscaling.problem import LocalProblem


def balanced_flows(
    problem: LocalProblem,
    found: np.ndarray,
    tile: np.ndarray,
    wells: tuple[np.ndarray, list[float]],
    boundary_rates: list[float],
) -> tuple[tuple[np.ndarray, ...], np.ndarray, np.ndarray, np.ndarray]:
    """The faces' fluxes, and each cell's inflow from wells, its source and its storage rate.

    `found` is each cell's outflow through its 2d sides. `wells` are the cells' labels and the
    wells' rates.
    """
    data, shape, is_open = problem.data, problem.is_open.shape, problem.is_open.ravel()
    permeability = (data.permeability.T * problem.is_open.T).T
    network = cartesian_network(data.domain.widths(data.window), permeability)
    index, found = np.indices(shape).reshape(len(shape), -1), found.reshape(len(found), -1)
    axis = (index[:, network.first] != index[:, network.second]).argmax(axis=0)
    # The two cells of a face disagree if they are in different tiles.
    flux = (found[2 * axis + 1, network.first] - found[2 * axis, network.second]) / 2
    cell, side, label, dirichlet, inflow = _boundary_faces(problem, found)

    def outflow() -> np.ndarray:
        return network.outflow(flux) - np.bincount(cell, inflow, network.size)

    volumes, fixed = data.domain.volumes(data.window).ravel() * is_open, data.dirichlet.ravel()
    source, room = data.source.ravel() * volumes, data.capacity.ravel() * volumes
    storing, injection, leaving = problem.storing.flatten(), np.zeros(network.size), outflow()
    for number, rate in enumerate(wells[1]):
        cells = (wells[0].ravel() == number) & is_open
        if room[cells].any():
            kept = rate + (source - problem.supply.ravel())[cells].sum()
            storing[cells] = kept * room[cells] / room[cells].sum()
        needed = (leaving - source + storing)[cells] * fixed[cells]
        injection[cells] = _summing_to(rate, needed, volumes[cells])
    for number, rate in enumerate(boundary_rates):
        if (chosen := dirichlet & (label == number)).any():
            inflow[chosen] = _summing_to(rate, inflow[chosen], np.ones(chosen.sum()))

    # Holes can cut off cells that share a leaf with others. Each such part must balance alone,
    # so its rates change, each by the same share of its size.
    part = network.components()
    excess = np.bincount(part, injection + source - storing - outflow())
    weights = [np.abs(injection) * fixed, np.abs(storing), np.abs(inflow) * dirichlet]
    give = np.bincount(part, weights[0] + weights[1] + np.bincount(cell, weights[2], len(part)))
    weights[1] += room * (give == 0)[part]
    give = np.where(give > 0, give, np.bincount(part, room))
    share = np.divide(excess, give, out=np.zeros(len(give)), where=give > 0)[part]
    injection -= share * weights[0]
    storing += share * weights[1]
    inflow -= share[cell] * weights[2]

    largest = max(np.abs(values).max(initial=0) for values in (flux, inflow, source))
    if (stuck := np.flatnonzero(((give == 0) & (np.abs(excess) > 1e-9 * largest))[part])).size:
        centres = np.broadcast_arrays(*data.domain.centres(data.window))
        raise SolveError(
            f"no flux can balance the pocket at {point_text([x.flat[stuck[0]] for x in centres])}: "
            "it has an inflow, but holes cut it off from all storage and from every given pressure"
        )
    wanted = injection + source - storing + np.bincount(cell, inflow, network.size)
    flux = balanced_fluxes(network, strides_of(shape) @ (index // tile[:, None]), flux, wanted)

    fluxes = []
    for a, unit in enumerate(np.eye(len(shape), dtype=np.int64)):
        fluxes.append(np.zeros(shape + unit))
        fluxes[a][tuple(index[:, network.second[axis == a]])] = flux[axis == a]
        for upper in (0, 1):
            on = side == 2 * a + upper
            fluxes[a][tuple(index[:, cell[on]] + upper * unit[:, None])] = (1 - 2 * upper) * inflow[
                on
            ]
    return tuple(fluxes), injection.reshape(shape), source.reshape(shape), storing.reshape(shape)


def _summing_to(rate: float, found: np.ndarray, otherwise: np.ndarray) -> np.ndarray:
    weights = np.abs(found) if found.any() else otherwise
    return found + (rate - found.sum()) * weights / (weights.sum() or 1)


def _boundary_faces(problem: LocalProblem, outflow: np.ndarray) -> list[np.ndarray]:
    """Of each open face: its cell, side and boundary, whether it is Dirichlet, and its inflow."""
    data, cells = problem.data, np.arange(problem.is_open.size).reshape(problem.is_open.shape)
    parts = [[np.empty(0, kind) for kind in (np.int64, np.int64, np.int64, bool, float)]]
    for side, given in data.sides.items():
        layer = cells.take([-(side % 2)], side // 2)
        fed = given.value * data.domain.areas(data.window, side // 2)
        inflow = np.where(given.dirichlet, -outflow[side, layer], fed)
        arrays = (layer, np.full_like(layer, side), given.label, given.dirichlet, inflow)
        parts.append([values[problem.is_open.flat[layer]] for values in arrays])
    return [np.concatenate(arrays) for arrays in zip(*parts, strict=True)]
