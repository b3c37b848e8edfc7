"""What the macro solution alone says after each step, at little cost."""

from dataclasses import dataclass

import numpy as np

from homog.core.parallel import extent, total
from homog.flow.state import State
from homog.homogenization.discretisation import Discretisation
from homog.homogenization.downscaling.leaves import LeafFlow, LeafMeans
from homog.physics.rest import departure_from_rest


@dataclass(frozen=True, eq=False)
class GradientSample:
    """Measures of one state. Norms are L2 and squared.

    All but `flow` and `indicator` are the same on every rank.
    """

    flow: LeafFlow
    indicator: np.ndarray  # The square root of each simplex's part of `variation`.
    extremes: tuple[float, float]  # The least and the greatest potential.
    level: float  # The largest pressure, without sign.
    pressure_norm: float
    scale_norm: float  # The pressure's norm, or that of its range if a high level hides the flow.
    change_norm: float  # The norm of the change from the initial state; 0 if that is solver noise.
    potential_norm: float  # The potential's norm, measured from whichever extreme gives less.
    variation: float  # The pressure's detail inside simplices, going by the leaves' mean gradients.
    pattern: np.ndarray  # Two unit vectors of the base blocks' gradients: plain, and by energy.

    @property
    def span(self) -> float:
        return self.extremes[1] - self.extremes[0]


class DriftMonitor:
    """Samples the states of one discretisation. It reuses what `previous` knew of the mesh."""

    def __init__(self, discretisation: Discretisation, previous: "DriftMonitor | None") -> None:
        self.discretisation = discretisation
        problem, layout = discretisation.problem, discretisation.tree.layout
        mesh, d = problem.mesh, layout.dimension
        self._volumes = mesh.volumes * problem.active
        if previous is not None and previous.discretisation.problem.mesh is mesh:
            self._means: LeafMeans = previous._means
            self._initial: np.ndarray = previous._initial
        else:
            arrays = (mesh.corners, self._volumes, mesh.leaf)
            self._means = LeafMeans(*arrays, len(mesh.leaf_keys), problem.gravity)
            self._initial = discretisation.initial_state().pressure
        self._base = layout.keys(layout.blocks(mesh.leaf_keys).ancestors(0))
        self._bases = int(layout.base.prod())
        cells = mesh.leaf_hi - mesh.leaf_lo
        widths = layout.domain.box_widths(mesh.leaf_lo, mesh.leaf_hi)
        self._spread = widths**2 * (1 - 1 / cells**2) / (6 * (d + 1))
        self._root = np.sqrt(np.diagonal(problem.leaves.tensors, axis1=1, axis2=2))

    def sample(self, state: State) -> GradientSample:
        """Return the measures of a state. Collective."""
        problem, volumes = self.discretisation.problem, self._volumes
        comm, mesh = problem.comm, problem.mesh
        flow = self._means.flow(state.pressure, state.traces, state.flux)
        potential = state.pressure - mesh.centroids @ problem.gravity
        least, most = extent(comm, potential[problem.active])
        lowest, highest = extent(comm, state.pressure[problem.active])
        level = max(-lowest, highest)
        above, below = potential - least, most - potential
        density = np.einsum("ma,ma->m", self._spread, (flow.gradient + problem.gravity) ** 2)
        local = volumes * density[mesh.leaf]
        moved = state.pressure - self._initial
        if problem.case.time.steady:
            moved = departure_from_rest(potential, volumes, comm)
        fields = (state.pressure, above, below, moved)
        squares = [volumes @ values**2 for values in fields]
        *norms, change, variation, volume = total(
            comm, [*squares, local.sum(), volumes.sum()]
        ).tolist()
        scale = min(norms[0], volume * max(highest - lowest, 1e-6 * level) ** 2)
        change *= change > volume * (1e-9 * max(highest - lowest, 1e-3 * level)) ** 2

        weighted = flow.gradient * flow.volume[:, None]
        columns = np.hstack([weighted, weighted * self._root]).T
        sums = np.array([np.bincount(self._base, column, self._bases) for column in columns], float)
        pattern = comm.allreduce(sums).reshape(2, -1)
        pattern /= np.maximum(np.linalg.norm(pattern, axis=1, keepdims=True), np.finfo(float).tiny)
        sizes = (level, norms[0], scale, change, min(norms[1:]), variation)
        return GradientSample(flow, np.sqrt(local), (least, most), *sizes, pattern)
