"""From the local solutions to fluxes that agree with the macro step's rates, and balance."""

import numpy as np

from homog.core.errors import SolveError
from homog.grid.cartesian import point_text, strides_of
from homog.grid.network import Network, cartesian_network
from homog.multiscale.downscaling.conservation import balanced_fluxes, net_outflow
from homog.multiscale.downscaling.problem import LocalProblem


def face_fluxes(problem: LocalProblem, outflow: np.ndarray) -> list[np.ndarray]:
    """One flux for each face: the mean of what its two cells say, which differ between tiles."""
    data, fluxes = problem.data, []
    for axis in range(data.domain.dimension):
        arrays = (-outflow[2 * axis], outflow[2 * axis + 1], problem.is_open)
        lower, upper, is_open = (np.moveaxis(values, axis, 0) for values in arrays)
        areas = data.domain.areas(data.window, axis).take(0, axis)
        flux = np.zeros((len(lower) + 1, *lower.shape[1:]))
        flux[1:-1] = (upper[:-1] + lower[1:]) / 2 * (is_open[:-1] & is_open[1:])
        for end, found, inwards in ((0, lower, 1), (-1, upper, -1)):
            if given := data.sides.get(2 * axis - end):
                dirichlet, value = given.dirichlet.take(0, axis), given.value.take(0, axis)
                flux[end] = np.where(dirichlet, found[end], inwards * value * areas) * is_open[end]
        fluxes.append(np.ascontiguousarray(np.moveaxis(flux, 0, axis)))
    return fluxes


def balanced_flows(
    problem: LocalProblem,
    fluxes: list[np.ndarray],
    tile: np.ndarray,
    wells: tuple[np.ndarray, list[float]],
    boundary_rates: list[float],
) -> tuple[tuple[np.ndarray, ...], np.ndarray, np.ndarray, np.ndarray]:
    """The fluxes, and each cell's inflow from wells, its source and its storage rate.

    `wells` are the cells' labels and the wells' rates.
    """
    data = problem.data
    volumes = data.domain.volumes(data.window) * problem.is_open
    source, storing, room = data.source * volumes, problem.storing.copy(), data.capacity * volumes
    injection = np.zeros(source.shape)
    outflow = net_outflow(fluxes)
    for index, rate in enumerate(wells[1]):
        cells = (wells[0] == index) & problem.is_open
        if room[cells].any():
            kept = rate + (source - problem.supply)[cells].sum()
            storing[cells] = kept * room[cells] / room[cells].sum()
        found = (outflow - source + storing)[cells] * data.dirichlet[cells]
        injection[cells] = _summing_to(rate, found, volumes[cells])

    faces = _DirichletFaces(problem, fluxes)
    for index, rate in enumerate(boundary_rates):
        if (chosen := faces.label == index).any():
            faces.inflow[chosen] = _summing_to(rate, faces.inflow[chosen], np.ones(chosen.sum()))
    faces.put(fluxes)

    # Holes can cut off cells that share a leaf with others. Each such part must balance alone,
    # so its rates change, each by the same share of its size.
    permeability = (data.permeability.T * problem.is_open.T).T
    network = cartesian_network(data.domain.widths(data.window), permeability)
    part = network.components()
    parts = part.reshape(source.shape)
    outflow = net_outflow(fluxes)
    excess = np.bincount(part, (injection + source - storing - outflow).ravel())
    weights = [np.abs(injection) * data.dirichlet, np.abs(storing)]
    give = np.bincount(part, (weights[0] + weights[1]).ravel())
    give += np.bincount(part[faces.cell], np.abs(faces.inflow), len(give))
    weights[1] += room * (give == 0)[parts]
    give = np.where(give > 0, give, np.bincount(part, room.ravel()))
    share = np.divide(excess, give, out=np.zeros(len(give)), where=give > 0)
    injection -= share[parts] * weights[0]
    storing += share[parts] * weights[1]
    faces.inflow -= share[part[faces.cell]] * np.abs(faces.inflow)
    faces.put(fluxes)

    largest = max(np.abs(values).max() for values in (*fluxes, source))
    if (stuck := np.flatnonzero(((give == 0) & (np.abs(excess) > 1e-9 * largest))[part])).size:
        point = [
            x.ravel()[stuck[0]] for x in np.broadcast_arrays(*data.domain.centres(data.window))
        ]
        raise SolveError(
            f"no flux can balance the pocket at {point_text(point)}: it has an inflow, but holes "
            "cut it off from all storage and from every given pressure"
        )
    _correct(network, tile, fluxes, injection + source - storing)
    return tuple(fluxes), injection, source, storing


def _correct(
    network: Network, tile: np.ndarray, fluxes: list[np.ndarray], wanted: np.ndarray
) -> None:
    """Change the inner faces' fluxes until each cell's outflow is the wanted one."""
    index, strides = np.indices(wanted.shape).reshape(wanted.ndim, -1), strides_of(wanted.shape)
    across = index[:, network.first] != index[:, network.second]
    faces = [tuple(index[:, network.second[chosen]]) for chosen in across]
    inner = np.concatenate([flux[face] for flux, face in zip(fluxes, faces, strict=True)])
    wanted = (wanted - net_outflow(fluxes)).ravel() + network.outflow(inner)
    inner = balanced_fluxes(network, strides @ (index // tile[:, None]), inner, wanted)
    for flux, face, chosen in zip(fluxes, faces, across, strict=True):
        flux[face] = inner[chosen]


def _summing_to(rate: float, found: np.ndarray, otherwise: np.ndarray) -> np.ndarray:
    weights = np.abs(found) if found.any() else otherwise
    return found + (rate - found.sum()) * weights / (weights.sum() or 1)


class _DirichletFaces:
    """The open boundary faces with a given pressure, as flat arrays."""

    def __init__(self, problem: LocalProblem, fluxes: list[np.ndarray]) -> None:
        shape, self._places = problem.is_open.shape, []
        cells, labels, inflows = [np.empty(0, np.int64)], [np.empty(0, np.int64)], [np.empty(0)]
        for side, given in problem.data.sides.items():
            axis, upper = divmod(side, 2)
            chosen = given.dirichlet & problem.is_open.take([-upper], axis)
            index = np.array(np.nonzero(chosen))
            index[axis] = upper * (shape[axis] - 1)
            cells.append(np.ravel_multi_index(tuple(index), shape))
            index[axis] += upper
            self._places.append((axis, tuple(index), 1 - 2 * upper))
            labels.append(given.label[chosen])
            inflows.append(fluxes[axis][tuple(index)] * (1 - 2 * upper))
        self.cell, self.label = np.concatenate(cells), np.concatenate(labels)
        self.inflow = np.concatenate(inflows)

    def put(self, fluxes: list[np.ndarray]) -> None:
        start = 0
        for axis, index, inwards in self._places:
            fluxes[axis][index] = inwards * self.inflow[start : start + len(index[0])]
            start += len(index[0])
