"""The paper's strategy: mark by eta = ||u - A u|| in each simplex, where A u is u smoothed.

A u is continuous and linear, with the mean of u over the cells around each vertex as its value
there. A block splits if one of its simplices has eta >= refine max(eta). Siblings merge if all
of theirs have eta <= coarsen min(eta).
"""

from dataclasses import dataclass

import mpi4py.MPI  # noqa: F401 - DOLFINx finds its MPI library only once this has loaded it

import dolfinx
import numpy as np

from homog.core.errors import InputError
from homog.core.parallel import collective_errors, concatenate, extent
from homog.flow.simplex.problem import MacroProblem
from homog.flow.state import State
from homog.homogenization.discretisation import Plan
from homog.homogenization.medium import FineMedium
from homog.homogenization.strategy import Decision, SolvedStep, Strategy
from homog.homogenization.tree import BlockTree

# Below this share of the largest, an indicator is the solver's noise, which differs with the
# number of ranks. The same margin makes equal indicators, as in symmetric cases, count as equal.
_NOISE = 1e-6


@dataclass(frozen=True, eq=False)
class Cells:
    """What a user's indicator is given: one row for each of this rank's simplices."""

    time: float
    centroids: np.ndarray
    volumes: np.ndarray
    level: np.ndarray
    permeability: np.ndarray
    pressure: np.ndarray
    velocity: np.ndarray


def averaging_indicator(problem: MacroProblem, state: State) -> np.ndarray:
    """Return the paper's indicator eta in each simplex. Collective."""
    mesh, dimension = problem.mesh, problem.mesh.dimension
    volumes, velocity = mesh.volumes * problem.active, mesh.velocities(state.flux)
    weighted = np.column_stack([velocity * volumes[:, None], volumes])
    patches = dolfinx.la.vector(mesh.dolfinx.geometry.index_map(), dimension + 1)
    sums = patches.array.reshape(-1, dimension + 1)
    for column, values in enumerate(weighted.T):
        sums[:, column] = np.bincount(
            mesh.cells.ravel(), np.repeat(values, dimension + 1), len(sums)
        )
    patches.scatter_reverse(dolfinx.la.InsertMode.add)
    patches.scatter_forward()
    smooth = sums[:, :-1] / np.where(sums[:, -1:] > 0, sums[:, -1:], 1)

    spread = state.flux.sum(axis=1) / (dimension * mesh.volumes)  # u = mean + spread (x - centroid)
    gaps = velocity[:, None] - spread[:, None, None] * mesh.offsets - smooth[mesh.cells]
    squares = (gaps**2).sum(axis=(1, 2)) + (gaps.sum(axis=1) ** 2).sum(axis=1)
    return np.sqrt(volumes * squares / ((dimension + 1) * (dimension + 2)))


class AveragingStrategy(Strategy):
    def __init__(self, medium: FineMedium, required: BlockTree) -> None:
        super().__init__(required)
        self._medium = medium
        self._settings = medium.case.adaptivity

    def decide(self, step: SolvedStep) -> Decision:
        problem, state = step.discretisation.problem, step.advance.state
        if self._settings.indicator is None:
            indicator = averaging_indicator(problem, state)
            floor = _round_off_level(problem, state)
        else:
            indicator, floor = self._users_indicator(problem, state, step.advance.end), 0.0
        least, most = extent(problem.comm, indicator[problem.active])
        floor = max(floor, _NOISE * most)

        mesh = problem.mesh
        peaks = np.zeros(len(mesh.leaf_keys))
        np.maximum.at(peaks, mesh.leaf, indicator * problem.active)
        hot = (peaks >= self._settings.refine * most * (1 - _NOISE)) & (peaks > floor)
        quiet = (peaks <= self._settings.coarsen * max(least * (1 + _NOISE), floor)) & ~hot
        hot &= self._medium.layout.divisible(self._medium.layout.blocks(mesh.leaf_keys))
        tree = self._merged(step.discretisation.tree, mesh.leaf_keys[quiet])
        tree = self._split(tree, mesh.leaf_keys[hot], peaks[hot] / (most or 1))
        return Decision(indicator, Plan(tree))

    def _users_indicator(self, problem: MacroProblem, state: State, time: float) -> np.ndarray:
        mesh, function = problem.mesh, self._settings.indicator
        assert function is not None
        level = self._medium.layout.blocks(mesh.leaf_keys).level[mesh.leaf]
        arrays = (mesh.centroids, mesh.volumes, level, problem.leaves.tensors[mesh.leaf])
        arrays += (state.pressure, mesh.velocities(state.flux))  # type: ignore[assignment]
        with collective_errors(problem.comm):
            cells = Cells(time, *(array.copy() for array in arrays))
            values = np.asarray(function(cells) if len(mesh) else [], dtype=float)
            if values.shape != (len(mesh),) or not (np.isfinite(values) & (values >= 0)).all():
                raise InputError(
                    "adaptivity.indicator: must return one finite number >= 0 for each cell"
                )
        return values

    def _merged(self, tree: BlockTree, quiet_keys: np.ndarray) -> BlockTree:
        layout = tree.layout
        quiet = layout.blocks(quiet_keys)
        quiet = quiet[quiet.level > 0]
        parents, counts = np.unique(
            layout.keys(quiet.ancestors(quiet.level - 1)), return_counts=True
        )
        keys = concatenate(self._medium.comm, parents[counts == 2**layout.dimension])
        if not len(keys):
            return tree
        merged = tree.coarsened(layout.blocks(keys)).refined(self.required.split_blocks())
        return self._resolved(merged)

    def _split(self, tree: BlockTree, keys: np.ndarray, peaks: np.ndarray) -> BlockTree:
        """Split the marked leaves: all of them, or the highest ranking that `max_cells` allows."""
        keys, peaks = (concatenate(self._medium.comm, values) for values in (keys, peaks))
        ranked = tree.layout.blocks(keys[np.lexsort((keys, -np.round(peaks / _NOISE)))])
        cap = self._settings.max_cells or np.inf
        fits, count, too_many = 0, len(keys), len(keys) + 1
        best = tree
        while count > fits:
            candidate = self._resolved(tree.refined(ranked[:count]))
            if candidate.cell_count <= cap:
                best, fits = candidate, count
            else:
                too_many = count
            count = (fits + too_many) // 2
        return best

    def _resolved(self, tree: BlockTree) -> BlockTree:
        # Wells stay resolved in any finer tree, but a perforated block's child can be singular.
        return self._medium.resolved(tree) if self._medium.has_holes else tree


def _round_off_level(problem: MacroProblem, state: State) -> float:
    """Return the indicator that round-off in the pressure alone could cause, as at rest."""
    mesh = problem.mesh
    level = np.abs(state.pressure) + np.abs(mesh.centroids @ problem.gravity)
    fluxes = 1e-13 * level * problem.conductance.sum(axis=(1, 2))
    return extent(problem.comm, fluxes * mesh.volumes ** (1 / mesh.dimension - 0.5))[1]
