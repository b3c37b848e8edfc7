"""Each cell's mass equation, shared by both elements and by their condensed and mixed solves.

volume (b*(p) - b*_old) / dt + outflow = volume f*
"""

from contextlib import suppress

import numpy as np

from homog.core.errors import InputError
from homog.core.parallel import extent, gather_rows, total
from homog.flow.problem import CellProblem
from homog.flow.state import Flows, State
from homog.flow.storage import local_l, middle_slope
from homog.flow.system import Progress
from homog.physics.storage import PowerLaw

ROUND_OFF = 16 * np.finfo(float).eps


def pressure_scale(lo: float, hi: float) -> float:
    """What updates are relative to. Differences under 1e-13 of the level are round-off."""
    return max(hi - lo, 1e-3 * max(abs(lo), abs(hi))) or 1.0


class CellBalance:
    """The storage terms of one step after another on one mesh. Collective unless private."""

    def __init__(self, problem: CellProblem) -> None:
        self._problem = problem
        self.free = problem.active & ~problem.in_pressure_well
        self.stiffness = problem.stiffness
        self._weights = problem.volumes * problem.active
        self._beside_dirichlet = problem.beside_dirichlet
        given = problem.in_pressure_well.sum() + problem.boundary.has_pressure.sum()
        self._may_float = problem.has_holes or not total(problem.comm, [given])[0]
        case = problem.case
        rates = [well.rate for well in case.wells] + [side.flux for side in case.boundaries]
        # Without given rates, pressures stay near the range that the step starts with.
        self._is_fed = any(rates) or not case.source.is_zero
        self._in_wells = np.flatnonzero(problem.well >= 0)
        self.is_linear = case.law == PowerLaw(1.0)
        self._l_range = (np.inf, -np.inf)
        self._l_slope = 0.0
        self._dt = 0.0
        self._l_terms: np.ndarray | None = None
        self._linear_terms: np.ndarray | None = None

    def begin(self, old: State, guess: State, time: float, dt: float) -> np.ndarray:
        """Set up a step, and return the first iterate's cell pressures."""
        problem = self._problem
        if abs(dt - self._dt) > 1e-9 * dt:
            self._l_terms = self._linear_terms = None
        self._dt, self.old = dt, old
        self.per_time = problem.volumes / dt
        self.loads = loads = problem.loading.at(time)
        self.supply = loads.source + loads.injection
        pressure = np.where(problem.in_pressure_well, loads.well_pressure, guess.pressure)
        known = np.where(problem.in_pressure_well, pressure, old.pressure)[problem.active]
        given = loads.boundary[problem.boundary.has_pressure]
        self._range = extent(problem.comm, np.concatenate([known, given]))
        level = self._level_after_filling() if self._is_fed else self._range[0]
        self.expected_range = (min(level, self._range[0]), max(level, self._range[1]))
        self._fit_l(*self.expected_range)
        return pressure

    def _level_after_filling(self) -> float:
        """The uniform pressure that would store this step's inflow; b' may be 0 until then."""
        problem = self._problem
        volumes, boundary = problem.volumes, problem.boundary
        inflow = self.supply.sum() + self.loads.boundary[~boundary.has_pressure].sum()
        amounts = [volumes @ problem.storage.capacity, volumes @ self.old.stored, inflow]
        capacity, stored, inflow = total(problem.comm, amounts)
        if capacity == 0 or inflow == 0:
            return self._range[0]
        target = (stored + self._dt * inflow) / capacity
        lo, hi = self._range
        law, reach = problem.storage.law, (hi - lo) or abs(hi) or 1e-30
        with np.errstate(all="ignore"):
            distances = reach * 2.0 ** np.arange(-9, 200)
            levels = hi + distances if inflow > 0 else lo - distances
            passed = np.sign(inflow) * (law.value(levels) - target) >= 0
        return float(levels[passed.argmax()])

    def _fit_l(self, lo: float, hi: float) -> None:
        if (lo, hi) == self._l_range:
            return
        slope = middle_slope(self._problem.storage.law, lo, hi)
        self._l_range = (lo, hi)
        if not self._l_slope / 1.5 <= slope <= 1.01 * self._l_slope:  # a new L is a new matrix
            self._l_slope, self._l_terms = slope, None

    def _follow_with_l(self, lo: float, hi: float) -> None:
        """Let L grow with an iterate that a given rate has driven out of the expected range."""
        with suppress(InputError):  # the law need not hold wherever an iterate strays
            self._fit_l(min(lo, self._l_range[0]), max(hi, self._l_range[1]))

    def accumulation(self, pressure: np.ndarray) -> np.ndarray:
        """Volume per time that goes into storage in each cell."""
        self._stored = self._problem.storage.stored(pressure)
        self._accumulation = self.per_time * (self._stored - self.old.stored)
        return self._accumulation

    def storage_terms(self, pressure: np.ndarray, newton: bool) -> np.ndarray:
        """volume b'(p) / dt, or volume L / dt: the very same array for as long as L and dt last."""
        storage = self._problem.storage
        if self.is_linear and (newton or self._problem.case.solver.L is None):
            if self._linear_terms is None:
                self._linear_terms = self._bounded(self.per_time * storage.capacity)
            return self._linear_terms
        if newton:
            return self._bounded(self.per_time * storage.slope(pressure))
        if self._problem.case.solver.L == "local":
            slope = local_l(storage.slope(pressure), storage.slope(self.old.pressure))
            return self._bounded(self.per_time * slope)
        if self._l_terms is None:
            constant = self._problem.case.solver.L
            slope = storage.capacity * self._l_slope if constant is None else constant
            self._l_terms = self._bounded(self.per_time * slope)
        return self._l_terms

    def _bounded(self, terms: np.ndarray) -> np.ndarray:
        """Keep the matrix finite where b' is not, and regular in a sealed pocket where b' = 0.

        This changes the path of the iteration only, not its solution.
        """
        least = 1e-12 * self.stiffness if self._may_float else 0.0
        return np.clip(terms, least, 1e15 * self.stiffness)

    def safeguarded(self, pressure: np.ndarray, terms: np.ndarray, step: np.ndarray) -> np.ndarray:
        """Newton's pressure step, redone with the true b in cells where its tangent is poor."""
        if self.is_linear:
            return step
        storage, stored = self._problem.storage, self._stored
        driving = (self.stiffness + terms) * step
        error = self.per_time * (storage.stored(pressure + step) - stored) - terms * step
        noise = ROUND_OFF * (self.per_time * np.abs(stored) + terms * np.abs(pressure))
        excess = np.abs(error) - noise
        bent = np.flatnonzero(excess > 0.1 * terms * np.abs(step))
        if not bent.size:
            return step
        end = pressure + step
        if (poor := bent[excess[bent] > 0.5 * np.abs(driving[bent])]).size:
            leak, gain = (v[poor] / self.per_time[poor] for v in (self.stiffness, driving))
            end[poor] = storage.balanced(pressure[poor], poor, leak, gain)
        step = step.copy()
        step[bent] = storage.stopped_where_steep(pressure[bent], end[bent], bent) - pressure[bent]
        return step

    def amounts(self) -> tuple[float, float]:
        """What is stored and supplied per time, and what round-off in that is relative to."""
        turnover = np.abs(self._accumulation).sum() + np.abs(self.supply).sum()
        return float(turnover), float(self.per_time @ np.abs(self._stored))

    def progress(
        self,
        pressure: np.ndarray,
        step: np.ndarray,
        defects: np.ndarray,
        facet_defect: float = 0.0,
        exchange: float = 0.0,
    ) -> Progress:
        """A small update alone proves nothing where L or b' is huge, so check the mass too.

        `exchange` is the flow through given pressures, where the defects do not show it.
        """
        problem = self._problem
        size = np.abs(pressure)
        shown = pressure[problem.active] if problem.has_holes else pressure
        leaving = self._accumulation - self.supply - defects  # the free cells
        turnover, stored = self.amounts()
        sums = [
            self._weights @ step**2,
            self._weights.sum(),
            np.abs(defects).sum(),
            defects.sum() + facet_defect,
            turnover + np.abs(leaving).sum() + exchange,
            stored,
            self.stiffness @ size,
            (self.stiffness * size) @ self._beside_dirichlet,
        ]
        rows = gather_rows(
            problem.comm, [shown.min(initial=np.inf), shown.max(initial=-np.inf), *sums]
        )
        lo, hi = min(rows[:, 0].min(), self._range[0]), max(rows[:, 1].max(), self._range[1])
        if self._is_fed:
            self._follow_with_l(lo, hi)
        squares, volume, local, net, turnover, stored, inner, outer = rows[:, 2:].sum(axis=0)
        allowed = problem.case.solver.tolerance * turnover + ROUND_OFF * (stored + outer)
        balanced = abs(net) <= allowed and local <= 1e3 * allowed + ROUND_OFF * inner
        exact = balanced and local <= ROUND_OFF * (stored + inner)
        update = np.sqrt(squares / volume) / pressure_scale(lo, hi)
        return Progress(float(update), bool(balanced), bool(exact))

    def finish(
        self, pressure: np.ndarray, outflow: np.ndarray, leaving: np.ndarray
    ) -> tuple[np.ndarray, Flows]:
        """At the latest iterate: b* and the flows, given what leaves cells and boundary faces."""
        problem, loads = self._problem, self.loads
        case, boundary = problem.case, problem.boundary
        # A pressure well supplies whatever its cells' own mass equations lack.
        cells = self._in_wells
        lacking = self._accumulation[cells] + outflow[cells] - loads.source[cells]
        by_well = np.where(problem.in_pressure_well[cells], lacking, loads.injection[cells])
        entering = np.where(boundary.has_pressure, -leaving, loads.boundary)
        source = loads.source[: 0 if case.source.is_zero else None]
        gross = sum(np.abs(part).sum() for part in (by_well, entering, source))
        wells = np.bincount(problem.well[cells], by_well, len(case.wells))
        sides = np.bincount(boundary.label, entering, len(case.boundaries))
        means = problem.loading.well_means(pressure)
        sums = total(problem.comm, [*wells, *means, *sides, source.sum(), gross])
        wells, means, sides = np.split(sums[:-2], [len(wells), 2 * len(wells)])
        fed, gross = sums[-2:].tolist()
        return self._stored, Flows(wells, sides, fed, gross, well_pressures=means)
