"""The data of the local problems: the fine medium, and what the macro solution says of it."""

from dataclasses import dataclass

import numpy as np

from homog.case import Case
from homog.grid.cartesian import Domain, Window
from homog.homogenization.downscaling.leaves import Cover, LeafFlow
from homog.medium.sampling import boundary_layers, sample

# No leaf counts as nearer than this share of the range to the least or greatest potential.
_NEAREST = 0.02


@dataclass(frozen=True, eq=False)
class Side:
    """The conditions on one side's faces, in arrays that are one cell thick."""

    label: np.ndarray  # index into the case's boundaries, or -1
    dirichlet: np.ndarray  # whether the pressure is given
    value: np.ndarray  # that pressure, or the inflow per area


def side_conditions(case: Case, window: Window, time: float) -> dict[int, Side]:
    """For each side that the window touches and that is not wholly sealed."""
    sides = {}
    for layer, labels in boundary_layers(case, window):
        dirichlet, value = np.zeros(layer.shape, dtype=bool), np.zeros(layer.shape)
        for index, boundary in enumerate(case.boundaries):
            given = boundary.flux if boundary.pressure is None else boundary.pressure
            if given is not None and (chosen := labels == index).any():
                dirichlet[chosen] = boundary.pressure is not None
                value[chosen] = sample(case, given, layer, time)[chosen]
        sides[layer.side or 0] = Side(labels, dirichlet, value)
    return sides


def in_pressure_well(case: Case, well: np.ndarray) -> np.ndarray:
    return np.isin(well, [i for i, item in enumerate(case.wells) if item.pressure is not None])


@dataclass(frozen=True, eq=False)
class FineData:
    """A case on a window of whole base blocks, at one time."""

    domain: Domain
    window: Window
    permeability: np.ndarray
    capacity: np.ndarray
    source: np.ndarray  # f
    in_well: np.ndarray
    dirichlet: np.ndarray  # in a well with a given pressure
    sides: dict[int, Side]
    gravity: np.ndarray


@dataclass(frozen=True, eq=False)
class LocalProblem:
    """outflow + storage (potential - guess) = supply in each open cell outside pressure wells.

    The macro step decides how fast each leaf fills; its cells share that by their capacity. A
    tight cell cannot keep up, and the storage term lets it lag: its potential departs from the
    leaf's over the time elapsed, and never beyond the least or the greatest in the domain.
    """

    data: FineData
    is_open: np.ndarray
    guess: np.ndarray  # the leaves' linear potentials
    gradient: np.ndarray  # (d, ...) theirs
    supply: np.ndarray  # volume per time
    storing: np.ndarray  # volume per time that goes into storage, outside wells
    storage: np.ndarray


def local_problem(
    data: FineData,
    cover: Cover,
    flow: LeafFlow,
    slope: np.ndarray,
    time: float,
    extremes: tuple[float, float],
) -> LocalProblem:
    """`slope` is the storage law's in each leaf, `extremes` the potential's over the domain."""
    permeable = data.permeability.reshape(*cover.shape, -1).any(axis=-1)
    is_open = permeable & (cover.to_cells(np.ones(len(slope))) > 0.5)
    gradient = np.array([cover.to_cells(column) for column in flow.gradient.T])
    gradient[:, data.dirichlet] = -data.gravity[:, None]  # a well gives one pressure to each leaf
    guess = cover.to_cells(flow.potential)
    for axis, centres in enumerate(data.domain.centres(data.window)):
        guess += gradient[axis] * (centres - cover.to_cells(flow.centre[:, axis]))

    source, capacity = data.source * is_open, data.capacity * is_open
    mean_source, mean_capacity = cover.to_leaves(source), cover.to_leaves(capacity)
    filling = _ratio(mean_source - flow.divergence, mean_capacity)
    filling[cover.to_leaves(data.in_well) > 0] = 0  # a well's outflow is spread evenly instead
    storing = capacity * cover.to_cells(filling)
    supply = source - storing
    rest = flow.divergence - mean_source + mean_capacity * filling
    supply += is_open * cover.to_cells(_ratio(rest, cover.to_leaves(is_open)))

    least, most = extremes
    room = np.where(filling > 0, flow.potential - least, most - flow.potential)
    bounding = _ratio(np.abs(filling), np.maximum(room, _NEAREST * (most - least)))
    storage = capacity * cover.to_cells(np.maximum(np.minimum(slope, 1e100) / time, bounding))
    amounts = (density * cover.volumes for density in (supply, storing, storage))
    return LocalProblem(data, is_open, guess, gradient, *amounts)


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return np.divide(top, bottom, out=np.zeros(len(top)), where=bottom > 0)
