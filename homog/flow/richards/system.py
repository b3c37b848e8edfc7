"""One backward Euler step of Richards' equation, with a head on each facet:

    sum over its simplices of  volume / (d + 1) (theta*(h) - theta*_old) / dt + outflow  =  inflow

Theta itself is differenced, so water is conserved. It is lumped on the facets because RT0's own
storage, one value a simplex, undershoots ahead of a front.
"""

import numpy as np

from homog.core.parallel import gather_rows
from homog.flow.richards.conditions import Conditions
from homog.flow.richards.links import Links
from homog.flow.richards.matrix import FacetMatrix
from homog.flow.richards.state import SoilState, soil_state
from homog.flow.richards.update import HeadUpdate
from homog.flow.simplex.problem import MacroProblem
from homog.flow.state import Flows, State
from homog.flow.system import Patience, Progress
from homog.medium.leaf_soils import FacetWater

_ROUND_OFF = 64 * np.finfo(float).eps


class RichardsSystem:
    """A `System` whose unknowns are the facet heads."""

    # With kr lagged the L-scheme may never settle, and a shorter step is the cheaper cure.
    patience = Patience(l_scheme=(3, 15), newton=60, growth=np.inf, l_scheme_alone=False)

    def __init__(self, problem: MacroProblem) -> None:
        self._problem, self._facets = problem, problem.facets
        mesh, soils = problem.mesh, problem.soils
        self.size = self._facets.size
        self._water, self._links = FacetWater(mesh, soils), Links(problem, soils)
        self._conditions = Conditions(problem)
        self._matrix = FacetMatrix(problem, self._links)
        self._active = np.broadcast_to(problem.active[:, None], mesh.facets.shape)
        self._shares = self._active * mesh.volumes[:, None] / (mesh.dimension + 1)
        self._weights = self._facets.sum(self._shares)
        self._update = HeadUpdate(problem)
        self._scale = self._update.scale
        self._solver = self._matrix.solver

    @property
    def linear_method(self) -> str:
        return self._solver.method

    @property
    def linear_iterations(self) -> int:
        return self._solver.iterations

    def begin(self, old: State, guess: State, time: float, dt: float) -> np.ndarray:
        assert isinstance(old, SoilState)
        conditions = self._conditions
        conditions.begin(time, dt)
        self._old, self._per_time = old, self._shares / dt
        heads = np.minimum(self._facets.mean(old.traces, self._active), conditions.ceiling)
        self._links.shape_tensors(self._facets.to_cells(heads))
        self._matrix.begin(self._per_time, lambda: self._water(old.traces)[1])
        self._start = np.where(conditions.held, conditions.heads, heads)
        self._rounded = self._proposed = self._start
        self._newton = False
        self.residual(self._start)
        return self._start

    def residual(self, x: np.ndarray) -> np.ndarray:
        links, conditions = self._links, self._conditions
        # SNES forms x - (x - h), which loses a head of 1e-40; but kr of a clay tells it from 0.
        self._x, self._h = x.copy(), np.where(x == self._rounded, self._proposed, x)
        self._heads = heads = self._facets.to_cells(self._h)
        self._stored, self._capacity, log_kr, slope = self._water(heads)
        self._flows = links.flows(heads, log_kr, slope)
        self._accumulation = self._per_time * (self._stored - self._old.water)
        flow = self._flows.flux.flow
        down, up = (np.bincount(slots, flow, heads.size) for slots in (links.upper, links.lower))
        self._taken = self._accumulation + (down - up).reshape(heads.shape) - conditions.supply
        taken = self._taken.copy()
        self._drained: tuple[np.ndarray, np.ndarray] = (np.empty(0), np.empty(0))
        if conditions.draining.size:
            self._drained = links.gravity_flows(conditions.draining)
            taken.flat[conditions.draining] += self._drained[0]
        self._lacking = self._facets.sum(taken) - conditions.inflow
        self._ponded = (self._h >= conditions.ceiling) & (self._lacking <= 0)
        self._fixed = conditions.held | self._ponded
        self._defects = np.where(self._fixed, 0, self._lacking)
        return self._defects

    def linearise(self, x: np.ndarray, newton: bool) -> None:
        if not newton or not self._newton:
            self._update.restart()
        self._newton = newton
        drains = (self._conditions.draining, self._drained[1])
        curves = (self._stored, self._capacity)
        self._terms = self._matrix.form(newton, self._flows, curves, drains)

    def correction(self, residual: np.ndarray, accuracy: float) -> np.ndarray:
        h, ceiling, fixed = self._h, self._conditions.ceiling, self._fixed
        change = self._matrix.solve(-residual, fixed, self._scale, accuracy)
        new = np.where(fixed, h, np.minimum(self._update(h, ~fixed * change, self._terms), ceiling))
        self._change, self._proposed = change, new
        correction = self._x - self._proposed
        self._rounded = self._x - correction
        return correction

    def progress(self, x: np.ndarray, correction: np.ndarray) -> Progress:
        """The update is taken before it is bent, so it counts a change of kr at a cusp too."""
        reach = np.abs(self._h) + self._scale
        noise = self._terms.conduction * reach
        turnover = np.abs(self._accumulation).sum() + np.abs(self._conditions.supply).sum()
        turnover += np.abs(self._lacking * self._fixed + self._conditions.inflow).sum()
        sums = [
            self._weights @ np.minimum(np.abs(self._change), 1e3 * reach) ** 2,
            self._weights.sum(),
            np.abs(self._defects).sum(),
            self._defects.sum(),
            turnover,
            (self._per_time * np.abs(self._stored)).sum() + noise @ self._fixed,
            noise.sum(),
        ]
        shown = self._weights > 0
        extremes = [
            self._h.min(initial=np.inf, where=shown),
            self._h.max(initial=-np.inf, where=shown),
        ]
        rows = gather_rows(self._problem.comm, [*extremes, self._scale.min(initial=np.inf), *sums])
        scale = max(rows[:, 1].max() - rows[:, 0].min(), rows[:, 2].min(), -0.1 * rows[:, 0].min())
        squares, volume, local, net, turnover, outer, inner = rows[:, 3:].sum(axis=0)
        allowed = self._problem.case.solver.tolerance * turnover + _ROUND_OFF * outer
        balanced = abs(net) <= allowed and local <= 1e3 * allowed + _ROUND_OFF * inner
        return Progress(float(np.sqrt(squares / volume) / scale), bool(balanced))

    def finish(self, x: np.ndarray) -> tuple[State, Flows]:
        state = soil_state(self._problem, self._heads, self._stored, -self._taken)
        return state, self._conditions.flows(self._lacking, self._ponded, self._drained[0])

    def close(self) -> None:
        self._solver.close()
