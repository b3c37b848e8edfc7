"""What the local solutions cannot see: one correction from their residual on the whole grid.

Each tile's solution fits its own cells. On a face between tiles, the two cells' outflows F do not
cancel and their potentials l on it differ. With half transmissibilities t and t' in series T,
that leaves the residual

    r = t (F + F') / (t + t') - T (l - l')

in each. The correction e solves (A + S) e = r, with the two-point matrix A and the local problems'
storage S. Of a full tensor, A has only the diagonal. With a mobility k, which varies slowly,
each row is divided by k.
"""

from dataclasses import replace

import numpy as np

from homog.core.errors import SolveError
from homog.flow.system import ESTIMATE_ACCURACY
from homog.grid.cartesian import strides_of
from homog.grid.network import half_transmissibility
from homog.homogenization.downscaling.solver import FineFlow
from homog.homogenization.medium import FineMedium
from homog.linalg.network_matrix import network_matrix
from homog.linalg.nodes import distributed
from homog.linalg.solver import LinearFailure, LinearSolver, MatrixKind, prefers_multigrid
from homog.medium.connections import connections

_LEAK = 1e-13  # This share of a cell's transmissibilities fixes the level in a closed pocket.


class TwoPointCorrection:
    """On a rank's base blocks. Every method is collective."""

    def __init__(self, medium: FineMedium, grounding: np.ndarray, given: np.ndarray) -> None:
        """Set up the fine network.

        `grounding` is each cell's transmissibility to given pressures, and `given` a mask.
        """
        case, window, fields, domain = medium.case, medium.cells, medium.fields, medium.case.box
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

        own = domain.whole.flat(window).ravel()
        self._nodes, self._network = nodes, network = distributed(medium.comm, own, network, owners)
        halves = [half_transmissibility(domain.widths(window), k[cut], a) for a in range(d)]
        self._halves = [nodes.with_ghosts(half.ravel()) for half in halves]

        diagonal = network.degrees()[: nodes.size].reshape(window.shape) + _LEAK * sum(halves)
        diagonal += grounding
        self._free = (fields.is_open[cut] & ~given).ravel()
        matrix = network_matrix(
            nodes, network, np.where(diagonal > 0, diagonal, 1).ravel(), self._free
        )
        iterates = prefers_multigrid(nodes.global_size, d)
        self._solver = LinearSolver(matrix, d, MatrixKind.NETWORK if iterates else MatrixKind.SPD)
        # A kept factor must leave no trace, or a resumed run would estimate differently.
        self._accuracy = ESTIMATE_ACCURACY if iterates else 1e-10

    def residual(self, flow: FineFlow | None) -> np.ndarray:
        network, with_ghosts = self._network, self._nodes.with_ghosts
        residual = np.zeros(network.size)
        outflow = on_faces = np.empty((2 * len(self._halves), 0))
        if flow is not None:
            outflow, on_faces = (
                v.reshape(len(v), -1) for v in (flow.outflow, flow.potential + flow.rise)
            )
        mobility = with_ghosts(np.empty(0) if flow is None else flow.mobility.ravel())
        for axis, (across, half) in enumerate(zip(self._across, self._halves, strict=True)):
            faces, lower, upper = network[across], 2 * axis, 2 * axis + 1
            first, second = faces.first, faces.second
            excess = with_ghosts(outflow[upper])[first] + with_ghosts(outflow[lower])[second]
            excess /= mobility[second]
            jump = with_ghosts(on_faces[upper])[first] - with_ghosts(on_faces[lower])[second]
            residual += faces.outflow(faces.transmissibility * (excess / half[second] - jump))
            residual += np.bincount(second, excess, network.size)
        return residual[: self._nodes.size] * self._free

    def solve(self, flow: FineFlow | None, storage: np.ndarray) -> np.ndarray:
        """Return what to add to the potential of each cell."""
        self._solver.set_storage(storage.ravel())
        try:
            return self._solver.solve(self.residual(flow), self._accuracy) * self._free
        except LinearFailure as cause:
            raise SolveError(f"the error estimate failed: {cause}") from None

    def close(self) -> None:
        self._solver.close()
        self._nodes.close()
