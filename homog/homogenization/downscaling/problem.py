"""The data of the local problems: the fine medium, and what the macro solution says of it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from homog.flow.terms.term import Term
from homog.flow.two_point.grid_terms import WindowTerms
from homog.grid.cartesian import Domain, Window
from homog.grid.network import in_series
from homog.homogenization.downscaling.leaves import Cover, LeafFlow
from homog.physics.mobility import Mobility

# No leaf counts as nearer than this share of the range to the least or greatest potential. At 0,
# the storage term of the most extreme leaf would be infinite.
_NEAREST = 0.02
_LEAST_MOBILITY = 1e-6  # A dry cell keeps this share of the typical one, and so has a pressure.


@dataclass(frozen=True, eq=False)
class FineData:
    """A case on a window of whole base blocks, at one time."""

    domain: Domain
    window: Window
    permeability: np.ndarray
    capacity: np.ndarray
    terms: list[Term]  # They are numbered over the whole grid.
    in_well: np.ndarray
    dirichlet: np.ndarray  # in a well with a given pressure
    gravity: np.ndarray
    mobility: Mobility | None


class FaceGuess(NamedTuple):
    """The boundary terms, linearised where the macro solution puts the faces' pressures."""

    potential: np.ndarray  # It is the given one, if there is one.
    inflow: np.ndarray
    slope: np.ndarray  # It is infinite for a given pressure.
    transmissibility: np.ndarray


@dataclass(frozen=True, eq=False)
class LocalProblem:
    """outflow + storage (potential - guess) = supply in each open cell outside pressure wells.

    The macro step decides how fast each leaf fills; its cells share that by their capacity. A
    tight cell cannot keep up, and the storage term lets it lag: its potential departs from the
    leaf's over the time elapsed, and never beyond the least or the greatest in the domain.
    Terms that depend on the pressure are linearised at the guess, and their slopes join `storage`.
    The mobility is taken at the guess too.
    """

    data: FineData
    terms: WindowTerms
    faces: FaceGuess
    mobility: np.ndarray
    is_open: np.ndarray
    guess: np.ndarray  # the leaves' linear potentials
    gradient: np.ndarray  # (d, ...) theirs
    supply: np.ndarray  # volume per time
    storing: np.ndarray  # volume per time that goes into storage, outside wells
    storage: np.ndarray

    def grounding(self, given: bool) -> np.ndarray:
        """Return each cell's transmissibility to the given pressures, or through other terms.

        It is per unit of the cell's mobility.
        """
        half, is_given = self.faces.transmissibility, self.terms.on_faces.is_given
        slope = np.where(is_given, 0, self.faces.slope) / self.mobility.flat[self.terms.cell]
        through = half * is_given if given else in_series(slope, half)
        return np.bincount(self.terms.cell, through, self.guess.size).reshape(self.guess.shape)


def local_problem(
    data: FineData,
    cover: Cover,
    flow: LeafFlow,
    slope: np.ndarray,
    time: float,
    extremes: tuple[float, float],
) -> LocalProblem:
    """Return the fine problem under a coarse flow.

    `slope` is the storage law's in each leaf, `extremes` the potential's over the domain.
    """
    permeable = data.permeability.reshape(*cover.shape, -1).any(axis=-1)
    is_open = permeable & (cover.to_cells(np.ones(len(slope))) > 0.5)
    gradient = np.array([cover.to_cells(column) for column in flow.gradient.T])
    gradient[:, data.dirichlet] = -data.gravity[:, None]  # a well gives one pressure to each leaf
    guess = cover.to_cells(flow.potential)
    for axis, centres in enumerate(data.domain.centres(data.window)):
        guess += gradient[axis] * (centres - cover.to_cells(flow.centre[:, axis]))

    terms = WindowTerms.of(data.terms, data.domain.shape, data.window, is_open)
    pressure = guess + data.domain.hydrostatic(data.window, data.gravity)
    source = terms.in_cells.inflow(pressure.ravel()).reshape(cover.shape) / cover.volumes
    capacity = data.capacity * is_open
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
    supply, storing, storage = (density * cover.volumes for density in (supply, storing, storage))
    storage += terms.in_cells.slope(pressure.ravel()).reshape(cover.shape)
    faces, mobility = _face_guess(data, terms, guess, gradient), np.broadcast_to(1.0, cover.shape)
    if data.mobility:
        mobility = np.maximum(data.mobility(pressure), _LEAST_MOBILITY * data.mobility.typical)
    return LocalProblem(
        data, terms, faces, mobility, is_open, guess, gradient, supply, storing, storage
    )


def _face_guess(
    data: FineData, terms: WindowTerms, guess: np.ndarray, gradient: np.ndarray
) -> FaceGuess:
    domain, cell, side, on_faces = data.domain, terms.cell, terms.side, terms.on_faces
    area, half, rise = domain.face_geometry(
        data.window, cell, side, data.permeability, data.gravity
    )
    offset = domain.volumes(data.window).take(cell) / area * (side % 2 - 0.5)
    potential = guess.take(cell) + gradient.reshape(len(gradient), -1)[side // 2, cell] * offset
    hydrostatic = domain.hydrostatic(data.window, data.gravity).take(cell) + rise
    pressure = potential + hydrostatic
    return FaceGuess(
        np.where(on_faces.is_given, on_faces.given_pressure - hydrostatic, potential),
        on_faces.inflow(pressure),
        np.where(on_faces.is_given, np.inf, on_faces.slope(pressure)),
        half,
    )


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return np.divide(top, bottom, out=np.zeros(len(top)), where=bottom > 0)
