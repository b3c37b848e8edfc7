"""The lumped mixed form solved as it stands, on a DOLFINx mesh of the grid's open cells."""

import numpy as np

from homog.core.compat import create_mesh_in_place
from homog.flow.mixed import MixedSystem
from homog.flow.state import State
from homog.flow.two_point.problem import TwoPointProblem
from homog.grid.cartesian import strides_of
from homog.grid.network import permeability_along

# Basix's number for the facet on each side, from x_min to z_max.
_FACETS = {2: [1, 2, 0, 3], 3: [2, 3, 1, 4, 0, 5]}


class LumpedMixedSystem(MixedSystem):
    problem: TwoPointProblem

    def __init__(self, problem: TwoPointProblem) -> None:
        comm, domain, window = problem.comm, problem.case.box, problem.window
        d, shape = domain.dimension, np.array(domain.shape) + 1
        lowest = np.argwhere(np.ones(window.shape, dtype=bool))[problem.place] + window.lo
        corners = np.indices((2,) * d).reshape(d, -1).T[:, ::-1]  # x runs fastest
        cells = (lowest[:, None] + corners) @ strides_of(shape)
        share = np.arange(*(shape.prod() * r // comm.size for r in (comm.rank, comm.rank + 1)))
        planes = zip(domain.edges, np.unravel_index(share, shape), strict=True)
        mesh = create_mesh_in_place(comm, cells, np.column_stack([e[i] for e, i in planes]))

        self._widths = domain.box_widths(lowest, lowest + 1)
        # Two cells meet halfway between their centres, as in `terms.flux.Connections`.
        rises = []
        for edges, index, g in zip(domain.edges, lowest.T, problem.gravity, strict=True):
            centres = (edges[1:] + edges[:-1]) / 2
            meeting = np.concatenate([edges[:1], (centres[1:] + centres[:-1]) / 2, edges[-1:]])
            rises += [g * (meeting[index + upper] - centres[index]) for upper in (0, 1)]
        self._rise = np.column_stack(rises)

        tensors = problem.fields.permeability[problem.fields.cut(window)]
        k = np.column_stack(
            [problem.from_window(permeability_along(tensors, d, a)) for a in range(d)]
        )
        inverse = np.eye(d) / np.where(k > 0, k, 1)[:, None]
        closed = np.repeat(k == 0, 2, axis=1) | ~problem.active[:, None]
        order = np.broadcast_to(_FACETS[d], closed.shape)
        meshed = np.argsort(mesh.topology.original_cell_index)  # DOLFINx reorders the cells
        super().__init__(problem, mesh, meshed, order, inverse, closed, problem.boundary.side)

    def at_rest(self, pressure: np.ndarray) -> np.ndarray:
        return pressure[:, None] + self._rise

    def mean_and_gradient(self, on_facets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        lower, upper = on_facets[:, ::2], on_facets[:, 1::2]
        return (lower + upper) / 2, (upper - lower) / self._widths

    def state(self, pressure: np.ndarray, stored: np.ndarray) -> State:
        return self.problem.state(pressure, stored)
