"""One backward Euler step of Richards' equation, with a head on each node of a network:

    volume (theta(h) - theta_old) / dt + outflow along its links  =  inflow

Theta itself is differenced, so water is conserved. Newton's matrix is the exact derivative; the
L-scheme's lags kr, and has L for theta'. Both are scaled to a unit diagonal.
"""

from functools import cached_property

import numpy as np

from homog.core.parallel import extent, gather_rows
from homog.flow.richards.conditions import Conditions
from homog.flow.richards.network import SoilElement
from homog.flow.richards.update import HeadUpdate, OwnTerms
from homog.flow.state import Flows, State
from homog.flow.storage import local_l
from homog.flow.system import IterationLimits, Progress
from homog.linalg.nodes import Assembly
from homog.linalg.solver import LinearSolver
from homog.physics.head_tables import table_heads

_ROUND_OFF = 64 * np.finfo(float).eps
_LINEAR_ERROR = 1e-8  # of the soil's scale
_SLACK = 1e-3


class RichardsSystem:
    """A `System` whose unknowns are the nodes' heads."""

    # With kr lagged the L-scheme may never settle, and a shorter step is the cheaper cure.
    limits = IterationLimits(l_scheme=(3, 15), newton=60, growth=np.inf, l_scheme_alone=False)

    def __init__(self, element: SoilElement) -> None:
        self._element, self._network = element, element.network
        problem, network, nodes = element.problem, element.network, element.network.nodes
        self._nodes, self._settings, self.size = nodes, problem.case.solver, nodes.size
        self._conditions, self._update = Conditions(problem, network), HeadUpdate(network)
        self._pairs = pairs = network.ends.node[network.links.ends]
        self._weights = self._stored(1.0)
        self._stiffness = nodes.sum_at(pairs, np.abs([network.links.conductance] * 2))
        self._least = 1e-100 * self._stiffness + 1e-200
        places = (np.append(ends, np.arange(self.size))[:, None] for ends in (pairs, pairs[::-1]))
        self._assembly = Assembly(nodes, *places)
        dimension = problem.case.domain.dimension
        self._solver = LinearSolver(self._assembly.matrix, dimension, "changing")
        self.solvers = [self._solver]

    def _stored(self, by_point: np.ndarray | float) -> np.ndarray:
        points = self._network.points
        return self._nodes.sum_at(points.node, points.volume * by_point)

    def begin(self, old: State, guess: State, time: float, dt: float) -> np.ndarray:
        conditions, self._dt = self._conditions, dt
        conditions.begin(time, dt)
        heads, self._old_water = self._element.begin(old, conditions.ceiling)
        start = np.where(conditions.dirichlet, conditions.heads, heads)
        self._rounded = self._proposed = start
        self._newton = False
        links = self._network.links
        draining = self._nodes.with_ghosts(conditions.draining).take(self._pairs)
        self._falling = draining * [[-1], [1]] * links.conductance * links.height
        self.residual(start)
        self._old_capacity = self._stored(self._curves.capacity)
        return start

    def residual(self, x: np.ndarray) -> np.ndarray:
        network, conditions, ends = self._network, self._conditions, self._network.links.ends
        # SNES forms x - (x - h), which loses a head of 1e-40; but kr of a clay tells it from 0.
        self._x, self._h = x.copy(), np.where(x == self._rounded, self._proposed, x)
        self._local = self._nodes.with_ghosts(self._h)
        self._curves = network.points.soils(self._local.take(network.points.node))
        self._flux, log_kr, self._slopes = network.flows(self._local, self._curves)
        self._water = self._stored(self._curves.water)
        self._accumulation = (self._water - self._old_water) / self._dt
        self._drained = self._falling * np.exp(log_kr.take(ends))
        outflow = self._nodes.sum_at(self._pairs, self._flux.flow * [[1], [-1]] + self._drained)
        self._lacking = self._accumulation + outflow - conditions.inflow
        ponded = (self._h >= conditions.ceiling) & (self._lacking <= 0)
        self._fixed = conditions.dirichlet | ponded
        self._defects = np.where(self._fixed, 0, self._lacking)
        return self._defects

    @cached_property
    def _steepest(self) -> np.ndarray:
        """The bound on each node's capacity over all heads."""
        soils = self._network.points.soils
        heads = table_heads(soils.entry * (1 + 1e-9), soils.scale, 33)
        return self._stored(np.max([soils(h).capacity for h in (0 * heads[0], *heads)], axis=0))

    def linearise(self, x: np.ndarray, newton: bool) -> None:
        if not newton or not self._newton:
            self._update.restart()
        self._newton, nodes, pairs, flux = newton, self._nodes, self._pairs, self._flux
        links, slopes = self._network.links, self._slopes.take(self._network.links.ends)
        storage = capacity = self._stored(self._curves.capacity)
        if newton:
            own, carried = np.stack([flux.by_upper, -flux.by_lower]), self._drained * slopes
            carried[0] += flux.through_kr
        else:
            upper, lower = self._local.take(pairs)
            drop = links.height + upper - lower
            size = np.abs(upper) + nodes.with_ghosts(self._update.scale).take(pairs[0])
            moving = np.abs(drop) > 1e-6 * (links.height + size)
            own = np.stack([np.divide(flux.flow, drop, out=-flux.by_lower, where=moving)] * 2)
            carried, given = np.zeros_like(own), self._settings.L
            if given == "local":
                storage = local_l(capacity, self._old_capacity)
            else:
                storage = self._steepest if given is None else given * self._weights
        conduction, carriage = nodes.sum_at(pairs, np.abs(own)), nodes.sum_at(pairs, carried)
        # The excess keeps the matrix regular where a sealed soil is full.
        self._diagonal = nodes.sum_at(pairs, own) * (1 + 1e-13) + carriage + storage / self._dt
        self._couplings = -np.stack([own[1], own[0] + newton * flux.through_kr])
        self._terms = OwnTerms(
            conduction + self._least,
            storage / self._dt,
            np.maximum(carriage, 0),
            capacity / (np.abs(self._water) + 1e-300),
            nodes.sum_at(pairs, np.abs(own) * slopes) / np.where(conduction > 0, conduction, 1),
        )

    def correction(self, residual: np.ndarray, accuracy: float) -> np.ndarray:
        h, fixed, terms, pairs = self._h, self._fixed, self._terms, self._pairs
        # In very dry soil the change is vast, and would swamp a Krylov method's norm.
        size = np.where(fixed, 1, terms.smooth + 1e-6 * self._stiffness)
        to_change, load = np.where(fixed, 1, size / terms.smooth), -residual / size
        largest = extent(self._nodes.comm, np.abs(load) / self._update.scale)[1]
        # Nodes at the cusp hold no more water, so a pocket of them may leave the matrix singular.
        slack = min(_SLACK, largest) * (terms.carriage > terms.smooth)
        own = np.where(fixed, 1, slack + self._least / terms.smooth)
        rows, columns = ~fixed / size, to_change * terms.smooth / (terms.smooth + terms.carriage)
        left, right = (self._nodes.with_ghosts(factors).take(pairs) for factors in (rows, columns))
        diagonal = self._diagonal * columns * rows + own
        self._assembly.fill(np.append(self._couplings * right[::-1] * left, diagonal))
        accuracy = max(min(accuracy, _LINEAR_ERROR / (largest or 1)), 1e-13)
        self._change = to_change * self._solver.solve(load, accuracy)

        new = self._update(h, ~fixed * self._change, terms)
        self._proposed = np.where(fixed, h, np.minimum(new, self._conditions.ceiling))
        correction = self._x - self._proposed
        self._rounded = self._x - correction
        return correction

    def progress(self, x: np.ndarray, correction: np.ndarray) -> Progress:
        """The update is taken before it is bent, so it counts a change of kr at a cusp too."""
        h, scales, shown = self._h, self._update.scale, self._weights > 0
        reach = np.abs(h) + scales
        noise = self._terms.conduction * reach
        entering = self._lacking * self._fixed + self._conditions.inflow
        row = [
            h.min(initial=np.inf, where=shown),
            h.max(initial=-np.inf, where=shown),
            scales.min(initial=np.inf),
            self._weights @ np.minimum(np.abs(self._change), 1e3 * reach) ** 2,
            self._weights.sum(),
            np.abs(self._defects).sum(),
            self._defects.sum(),
            np.abs(self._accumulation).sum() + np.abs(entering).sum(),
            np.abs(self._water).sum() / self._dt + noise @ self._fixed,
            noise.sum(),
        ]
        rows = gather_rows(self._nodes.comm, row)
        scale = max(rows[:, 1].max() - rows[:, 0].min(), rows[:, 2].min(), -0.1 * rows[:, 0].min())
        squares, volume, local, net, turnover, outer, inner = rows[:, 3:].sum(axis=0)
        allowed = self._settings.tolerance * turnover + _ROUND_OFF * outer
        balanced = abs(net) <= allowed and local <= 1e3 * allowed + _ROUND_OFF * inner
        return Progress(float(np.sqrt(squares / volume) / scale), bool(balanced))

    def finish(self, x: np.ndarray) -> tuple[State, Flows]:
        conditions, drained = self._conditions, self._nodes.sum_at(self._pairs, self._drained)
        solution = (self._local, self._curves.water, self._flux.flow, conditions.supply, self._dt)
        return self._element.finish(*solution), conditions.flows(
            self._lacking * self._fixed, drained
        )
