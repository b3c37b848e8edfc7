"""What the local solutions cannot see: one correction from their residual on the whole grid.

Each tile's solution fits its own cells. On a face between tiles, the two cells' outflows F do not
cancel and their potentials l on it differ. With half transmissibilities t and t' in series T,
that leaves the residual

    r = t (F + F') / (t + t') - T (l - l')

in each. The correction e solves (A + S) e = r, with the two-point matrix A and the local problems'
storage S. Of a full tensor, A has only the diagonal.
"""

from dataclasses import replace

import numpy as np

from homog.core.errors import SolveError
from homog.grid.cartesian import strides_of
from homog.grid.network import half_transmissibility
from homog.homogenization.downscaling.problem import in_pressure_well
from homog.homogenization.downscaling.solver import FineFlow
from homog.homogenization.medium import FineMedium
from homog.linalg.nodes import distributed
from homog.linalg.solver import LinearFailure, LinearSolver, prefers_multigrid
from homog.medium.connections import cell_numbers, connections
from homog.medium.sampling import boundary_layers

_ACCURACY = 0.03
_LEAK = 1e-13  # relative to a cell's transmissibilities: it fixes the level in a closed pocket


class TwoPointCorrection:
    """On a rank's base blocks. Every method is collective."""

    def __init__(self, medium: FineMedium) -> None:
        case, window, fields, domain = medium.case, medium.cells, medium.fields, medium.case.domain
        d, k, cut = domain.dimension, fields.permeability, fields.cut(window)
        k = np.diagonal(k, axis1=d, axis2=d + 1) if k.ndim == d + 2 else k
        network = connections(case, replace(fields, permeability=k), window)
        steps = network.second - network.first
        self._across = [
            steps == s * (n > 1)
            for s, n in zip(strides_of(domain.shape), domain.shape, strict=True)
        ]

        def owners(cells: np.ndarray) -> np.ndarray:
            index = np.column_stack(np.unravel_index(cells, domain.shape))
            return medium.partition.owners(index // medium.layout.block)

        own = cell_numbers(domain.shape, window).ravel()
        self._nodes, self._network = nodes, network = distributed(medium.comm, own, network, owners)
        halves = [half_transmissibility(domain.widths(window), k[cut], a) for a in range(d)]
        self._halves = [nodes.with_ghosts(half.ravel()) for half in halves]

        diagonal = network.degrees()[: nodes.size].reshape(window.shape) + _LEAK * sum(halves)
        given = [index for index, item in enumerate(case.boundaries) if item.pressure is not None]
        for layer, labels in boundary_layers(case, window):
            axis, upper = divmod(layer.side or 0, 2)
            outer = (slice(None),) * axis + ([-upper],)
            diagonal[outer] += halves[axis][outer] * np.isin(labels, given)
        self._free = (fields.is_open[cut] & ~in_pressure_well(case, fields.well[cut])).ravel()
        free = nodes.with_ghosts(self._free) > 0
        links = network[free[network.first] & free[network.second]]
        diagonal = np.where(diagonal > 0, diagonal, 1).ravel()
        matrix = nodes.symmetric_matrix(
            links.first, links.second, -links.transmissibility, diagonal
        )
        kind = "multigrid" if prefers_multigrid(nodes.global_size, d) else "spd"
        self._solver = LinearSolver(matrix, d, kind)
        # A kept factor must leave no trace, or a resumed run would estimate differently.
        self._accuracy = _ACCURACY if kind == "multigrid" else 1e-10

    def residual(self, flow: FineFlow | None) -> np.ndarray:
        network, with_ghosts = self._network, self._nodes.with_ghosts
        residual = np.zeros(network.size)
        outflow = on_faces = np.empty((2 * len(self._halves), 0))
        if flow is not None:
            outflow, on_faces = (
                v.reshape(len(v), -1) for v in (flow.outflow, flow.potential + flow.rise)
            )
        for axis, (across, half) in enumerate(zip(self._across, self._halves, strict=True)):
            faces, lower, upper = network[across], 2 * axis, 2 * axis + 1
            first, second = faces.first, faces.second
            excess = with_ghosts(outflow[upper])[first] + with_ghosts(outflow[lower])[second]
            jump = with_ghosts(on_faces[upper])[first] - with_ghosts(on_faces[lower])[second]
            residual += faces.outflow(faces.transmissibility * (excess / half[second] - jump))
            residual += np.bincount(second, excess, network.size)
        return residual[: self._nodes.size] * self._free

    def solve(self, flow: FineFlow | None, storage: np.ndarray) -> np.ndarray:
        """What to add to the potential of each cell."""
        self._solver.set_storage(storage.ravel())
        try:
            return self._solver.solve(self.residual(flow), self._accuracy) * self._free
        except LinearFailure as cause:
            raise SolveError(f"the error estimate failed: {cause}") from None

    def close(self) -> None:
        self._solver.close()
        self._nodes.close()
