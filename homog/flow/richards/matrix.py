"""The matrix of a Newton or L-scheme iteration, scaled to a unit diagonal."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from homog.core.parallel import extent
from homog.flow.richards.links import LinkFlows, Links
from homog.flow.richards.update import OwnTerms
from homog.flow.simplex.problem import MacroProblem
from homog.flow.storage import local_l
from homog.linalg.solver import LinearSolver
from homog.physics.head_tables import table_heads

_LINEAR_ERROR = 1e-8  # of the soil's scale
_SLACK = 1e-3


class FacetMatrix:
    """Newton's is the exact derivative. The L-scheme's lags kr, and has L for theta'.

    Every public method is collective.
    """

    def __init__(self, problem: MacroProblem, links: Links) -> None:
        self._problem, self._links = problem, links
        self._shape = problem.mesh.facets.shape
        corners, upper, lower = self._shape[1], links.upper, links.lower
        self._places = (upper * corners + lower % corners, lower * corners + upper % corners)
        matrix = problem.facets.create_matrix()
        self.solver = LinearSolver(matrix, problem.mesh.dimension, "changing")
        self._stiffness = problem.facets.sum(links.stiffness)
        self._least = 1e-100 * self._stiffness + 1e-200
        self._sides = problem.facets.to_cells(problem.facets.sum(np.ones(self._shape)))

    def begin(self, per_time: np.ndarray, old_capacity: Callable[[], np.ndarray]) -> None:
        self._per_time = per_time
        if self._problem.case.solver.L == "local":
            self._old_capacity = old_capacity()

    @cached_property
    def _steepest(self) -> np.ndarray:
        """Each cell's bound on theta*' over all heads."""
        leaves = self._problem.soils
        soils = leaves.soils
        heads = table_heads(soils.entry * (1 + 1e-9), soils.scale, 33)
        steepest = np.max([soils(h).capacity for h in (0 * heads[0], *heads)], axis=0)
        by_leaf = np.add.reduceat(leaves.weight * steepest[leaves.soil], leaves.first)
        return by_leaf[self._problem.mesh.leaf, None]

    def _l(self, capacity: np.ndarray) -> np.ndarray | float:
        given = self._problem.case.solver.L
        if given == "local":
            return local_l(capacity, self._old_capacity)
        return self._steepest if given is None else given

    def _by_slot(self, slots: np.ndarray, values: np.ndarray) -> np.ndarray:
        size = self._shape[0] * self._shape[1]
        return np.bincount(slots, values, size).astype(float, copy=False).reshape(self._shape)

    def form(
        self,
        newton: bool,
        flows: LinkFlows,
        curves: tuple[np.ndarray, np.ndarray],
        drains: tuple[np.ndarray, np.ndarray],
    ) -> OwnTerms:
        """Linearise, and return the facets' own terms.

        `curves` are the slots' water and its slope; `drains` some slots and their outflow's slope.
        """
        facets, links, flux = self._problem.facets, self._links, flows.flux
        water, capacity = curves
        if newton:
            by_upper, by_lower = flux.by_upper, -flux.by_lower
            through_kr = flux.through_kr
            storage = self._per_time * capacity
        else:
            moving = np.abs(flows.head_drop) > 1e-6 * (links.height + flows.head_size)
            secant = np.divide(flux.flow, flows.head_drop, out=-flux.by_lower, where=moving)
            by_upper, by_lower, through_kr = secant, secant, np.zeros_like(secant)
            storage = self._per_time * self._l(capacity)
        conduction = self._by_slot(links.upper, by_upper) + self._by_slot(links.lower, by_lower)
        carriage = self._by_slot(links.upper, through_kr) + newton * self._by_slot(*drains)
        # The excess keeps the matrix regular where a sealed soil is full.
        self._diagonal = conduction * (1 + 1e-13) + carriage + storage
        self._down, self._up = -by_lower, -(by_upper + through_kr)
        weight = np.abs(conduction)
        self._terms = OwnTerms(
            facets.sum(weight) + self._least,
            facets.sum(storage),
            np.maximum(facets.sum(carriage), 0),
            facets.mean(capacity, self._per_time)
            / (facets.mean(np.abs(water), self._per_time) + 1e-300),
            facets.mean(flows.slot_kr_slope, weight),
        )
        return self._terms

    def solve(
        self, load: np.ndarray, fixed: np.ndarray, scale: np.ndarray, accuracy: float
    ) -> np.ndarray:
        """The `change` of `HeadUpdate` that meets an inflow; it is 0 on `fixed` facets."""
        facets, links, terms = self._problem.facets, self._links, self._terms
        # In very dry soil the change is vast, and would swamp a Krylov method's norm.
        size = np.where(fixed, 1, terms.smooth + 1e-6 * self._stiffness)
        to_change = np.where(fixed, 1, size / terms.smooth)
        load = load / size
        largest = extent(self._problem.comm, np.abs(load) / scale)[1]
        # Facets at the cusp hold no more water, so a pocket of them may leave the matrix singular.
        slack = min(_SLACK, largest) * (terms.carriage > terms.smooth)
        own = np.where(fixed, 1, slack + self._least / terms.smooth)

        rows = facets.to_cells(~fixed / size)
        columns = facets.to_cells(to_change * terms.smooth / (terms.smooth + terms.carriage))
        matrices = np.zeros((*self._shape, self._shape[1]))
        entries, down, up = matrices.reshape(-1), *self._places
        entries[down] = self._down * columns.take(links.lower) * rows.take(links.upper)
        entries[up] = self._up * columns.take(links.upper) * rows.take(links.lower)
        diagonal = self._diagonal * columns * rows + facets.to_cells(own) / self._sides
        np.einsum("nii->ni", matrices)[:] = diagonal
        facets.fill(self.solver.matrix, matrices)
        accuracy = max(min(accuracy, _LINEAR_ERROR / (largest or 1)), 1e-13)
        return to_change * self.solver.solve(load, accuracy)
