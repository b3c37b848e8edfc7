"""One backward Euler step of Richards' equation, with a head on each node of a network:

    volume (theta(h) - theta_old) / dt + outflow along its links + uptake by roots  =  inflow

Theta itself is differenced, so water is conserved. The arithmetic is in system.c, since a column
has too few nodes for NumPy: flux.c states the flow along a link, and update.c the new heads.
"""

from dataclasses import replace
from functools import cached_property
from math import sqrt
from typing import Any

import numpy as np

from homog.core.parallel import gather_rows, total
from homog.flow.soil.conditions import Conditions
from homog.flow.soil.network import SoilElement
from homog.flow.state import Flows, State
from homog.flow.system import ESTIMATE_ACCURACY, IterationLimits, Jacobian, Progress, is_balanced
from homog.flow.terms.storage import local_l
from homog.flow.time_error import Trial
from homog.linalg.entries import entry_solver
from homog.physics.head_tables import table_heads
from homog.physics.soil_set import LAW, NAMED_LAWS, distinct_rows

_ROUND_OFF = 64 * float(np.finfo(float).eps)  # A node's residual adds up some dozens of terms.
# A linear solve may leave this share of the soil's scale as its error in the heads. A looser one
# lets nodes flip between the surface's conditions.
_LINEAR_ERROR = 1e-8


class SoilJacobian:
    """The kernel's matrix, whose rows and columns are scaled to a unit diagonal."""

    def __init__(self, kernel: Any, solver: Any, size: int) -> None:
        self._kernel, self._solver = kernel, solver
        self._rows, self._columns = kernel.rows[:size], kernel.columns[:size]

    def solve(self, load: np.ndarray, accuracy: float) -> np.ndarray:
        """Solve for a load.

        The kernel keeps the scaled solution, from which `update.c` makes the new heads.
        """
        kernel = self._kernel
        np.multiply(load, self._rows, out=kernel.load)
        self._solver.solve(max(min(accuracy, _LINEAR_ERROR / (kernel.numbers.largest or 1)), 1e-13))
        return kernel.solution * self._columns

    def solve_transposed(self, load: np.ndarray, accuracy: float) -> np.ndarray:
        np.multiply(load, self._columns, out=self._kernel.load)
        self._solver.solve(accuracy, transposed=True)
        return self._kernel.solution * self._rows


class RichardsSystem:
    """A `System` whose unknowns are the nodes' heads."""

    # With kr lagged the L-scheme may never settle, and a shorter step is the cheaper cure.
    limits = IterationLimits(
        l_scheme=(3, 15),
        newton=60,
        growth=np.inf,
        l_scheme_alone=False,
        quick_newton=8,
        stops_on_rate=True,
        extrapolates=False,
        relaxes=True,
    )

    def __init__(self, element: SoilElement) -> None:
        case, network = element.problem.case, element.network
        self._element, self._points, self._nodes = element, network.points, network.nodes
        self._is_steady = case.time.steady
        self._settings, self.size = case.solver, network.nodes.size
        self._comm, self._is_shared = network.nodes.comm, network.nodes.comm.size > 1
        places = (
            np.append(e, np.arange(self.size)) for e in (network.linked, network.linked[::-1])
        )
        rows, columns = places
        self._solver = solver = entry_solver(self._nodes, rows, columns, case.domain.dimension)
        self.solvers = [solver]
        shared = {"entries": solver.entries, "load": solver.load, "solution": solver.solution}
        self._kernel = network.kernel(len(case.boundaries), **shared)
        self._jacobian = SoilJacobian(self._kernel, solver, self.size)
        self._conditions = Conditions(element.problem, network, self._kernel)
        self._curves = self._kernel.at_points.reshape(-1, 4)
        self._users = np.flatnonzero(self._points.soils.rows[:, LAW] >= len(NAMED_LAWS))
        self._users_soils = self._points.soils[self._users]
        if self._settings.L != "local":
            bound = self._settings.L or self._steepest()
            self._kernel.l_storage[:] = self._nodes.sum_at(
                self._points.node, self._points.volume * bound
            )

    def _steepest(self) -> np.ndarray:
        """Return the bound on theta' over all heads, at each point."""
        rows, soil = distinct_rows(self._points.soils.rows)
        soils = replace(self._points.soils, rows=rows)
        heads = table_heads(soils.entry * (1 + 1e-9), soils.scale, 33)
        return np.max([soils(h).capacity for h in (0 * heads[0], *heads)], axis=0)[soil]

    def _add_up(self, *arrays: np.ndarray) -> None:
        sums = self._nodes.summed_rows(np.column_stack(arrays))
        for local, column in zip(arrays, sums.T, strict=True):
            local[: self.size] = column

    def _share(self, *arrays: np.ndarray) -> None:
        for local in arrays:
            local[:] = self._nodes.with_ghosts(local[: self.size])

    def begin(self, old: State, guess: State, time: float, dt: float) -> np.ndarray:
        k = self._kernel
        # A steady state has the weather of its own moment, and so have the steps towards it.
        self._conditions.begin(time, 0.0 if self._is_steady or not time else dt)
        start, k.old_water[:] = self._element.begin(old, k.ceiling)
        self._conditions.impose(start)
        k.rounded[:] = k.proposed[:] = start
        k.numbers.dt, self._is_evaluated, self._newton = dt, False, False
        if self._settings.L == "local":
            self.residual(start)
            self._old_capacity = k.capacity[: self.size].copy()
        return start

    def residual(self, x: np.ndarray) -> np.ndarray:
        k = self._kernel
        k.x[:] = x
        if self._is_shared or len(self._users) or self._conditions.varying:
            self._residual_in_stages()
        else:
            k.whole_residual()
        if not self._is_evaluated:
            self._is_evaluated, self._first_residual = True, k.defects.copy()
        return k.defects

    def _residual_in_stages(self) -> None:
        k, users = self._kernel, self._users
        k.take_heads()
        self._share(k.h)
        if len(users):
            self._curves[users] = np.transpose(self._users_soils(k.h[k.point_node[users]]))
        k.evaluate()
        self._conditions.add_varying_terms()
        if self._is_shared:
            self._add_up(k.water, k.capacity, k.outflow, k.uptake_slope)
        k.balance()

    def jacobian(self, newton: bool) -> Jacobian:
        k = self._kernel
        if not (newton and self._newton):
            k.numbers.count = 0
            k.numbers.newton = self._newton = newton
        if not newton and self._settings.L == "local":
            k.l_storage[:] = local_l(k.capacity[: self.size], self._old_capacity)
        if self._is_shared:
            k.differentiate()
            self._add_up(k.conduction, k.diagonal, k.advection, k.kr_rate)
            k.equilibrate()
            self._share(k.rows, k.columns)
            k.numbers.largest = gather_rows(self._comm, [k.numbers.largest]).max()
            k.assemble()
        else:
            k.whole_matrix()
        self._solver.changed()
        return self._jacobian

    def safeguarded(self, correction: np.ndarray) -> np.ndarray:
        k = self._kernel
        if self._is_shared:
            for stage in (k.measure_change, k.update):
                stage()
                k.sums[:2] = total(self._comm, k.sums[:2])
            k.saturate_clay()
        else:
            k.whole_update()
        return k.correction

    def progress(self, correction: np.ndarray) -> Progress:
        """Judge the latest heads.

        The update is measured before the safeguards, so it counts a change of kr at a cusp.
        """
        self._kernel.progress()
        row = self._kernel.sums.tolist()
        if self._is_shared:
            rows = gather_rows(self._comm, row)
            row = [rows[:, 0].min(), rows[:, 1].max(), rows[:, 2].min(), *rows[:, 3:].sum(axis=0)]
        lowest, highest, scale, squares, volume, unsigned, net, turnover, outer, inner = row
        allowed = self._settings.tolerance * turnover + _ROUND_OFF * outer
        balanced = is_balanced(net, unsigned, allowed, _ROUND_OFF * inner)
        size = max(highest - lowest, scale, -0.1 * lowest)
        return Progress(sqrt(squares / (volume or 1)) / float(size), balanced)

    def finish(self) -> tuple[State, Flows]:
        k, supply = self._kernel, self._conditions.supply()
        state = self._element.finish(k.h, self._curves[:, 0], k.flux[::4], supply, k.numbers.dt)
        return state, self._conditions.flows()

    def check(self, is_solution: bool) -> None:
        """Do nothing: a soil's laws are checked with the case, and hold for any head."""

    def step_error(self, trial: Trial) -> float:
        """Return the relative L2 error of the water content: a dry soil's head means little."""
        k, problem = self._kernel, self._element.problem
        load = (k.water[: self.size] - k.old_water) / k.numbers.dt
        if trial.data_vary:
            load += trial.outflow(self, trial.old, trial.just_after_start)
        else:
            load += self._first_residual
        error = self._damped(load)
        if trial.follows_jump:
            error = self._damped(error / k.numbers.dt)
        stored = trial.old.stored
        squares = [
            (error * self._per_volume) @ error,
            (problem.volumes * problem.active * stored) @ stored,
        ]
        sums = total(self._comm, squares)
        return sqrt(sums[0] / (sums[1] or 1.0)) / 2

    def _damped(self, load: np.ndarray) -> np.ndarray:
        """Return the change of each node's water that the latest matrix gives for a load."""
        k = self._kernel
        np.multiply(load, k.rows[: self.size], out=k.load)
        self._solver.solve(ESTIMATE_ACCURACY)
        return k.solution * k.to_water

    @cached_property
    def _per_volume(self) -> np.ndarray:
        volume = self._kernel.volume
        return np.divide(1, volume, out=np.zeros_like(volume), where=volume > 0)
