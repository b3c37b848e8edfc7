"""Each cell's mass equation: the sum of the terms, with the outflow that an element supplies.

volume (b(p) - b_old) / dt + outflow - inflow(p) = 0
"""

import numpy as np

from homog.core.parallel import extent, gather_rows, total
from homog.flow.problem import CellProblem
from homog.flow.safeguards import mobility_safeguard, storage_safeguard
from homog.flow.state import Flows, State, net_and_gross
from homog.flow.system import Progress, is_balanced
from homog.flow.terms.storage import StorageTerm
from homog.flow.terms.term import ROUND_OFF

# Storage slopes are kept within these multiples of a cell's stiffness. Beyond them, a double
# could not tell the smaller of the two from 0 anyway.
_LEAST_SLOPE, _MOST_SLOPE = 1e-12, 1e15


def pressure_scale(lo: float, hi: float) -> float:
    """Return what updates are relative to: the range, unless that is lost in the level's digits."""
    return max(hi - lo, 1e-3 * max(abs(lo), abs(hi))) or 1.0


class Equation:
    """The equations of one step after another, for one set of cells with a given pressure.

    `evaluate` remembers its terms, and the other methods refer to that latest pressure.
    `begin`, `check`, `progress` and `flows` are collective.
    """

    def __init__(self, problem: CellProblem) -> None:
        self._problem, self.is_linear = problem, problem.is_linear
        self.free = problem.active & ~problem.in_pressure_well
        self.fixed = np.flatnonzero(~self.free)
        self._weights = problem.volumes * problem.active
        self._beside_outside = problem.beside_outside_pressure
        given = problem.in_pressure_well.sum() + problem.given_faces.sum()
        counts = total(problem.comm, [given, np.count_nonzero(problem.storage.capacity)])
        self._has_given_pressure, self._has_storage = counts > 0
        self._may_float = problem.has_holes or not self._has_given_pressure
        self.storage = self._storage_term()
        self._diagonals: dict[bool, np.ndarray] = {}

    def _storage_term(self) -> StorageTerm:
        problem = self._problem
        stiffness = problem.stiffness * (problem.mobility.typical if problem.mobility else 1.0)
        bounds = (_LEAST_SLOPE * stiffness if self._may_float else 0.0, _MOST_SLOPE * stiffness)
        return StorageTerm(problem.storage, problem.volumes, problem.case.solver.L, *bounds)

    def _follow_conductances(self) -> None:
        """Drop the least slope while a conductance fixes the level: it could swamp a weak one."""
        linear = [t for t in self.loads.terms if t.depends_on_pressure and t.is_linear]
        if linear and not (self._problem.has_holes or self._has_given_pressure):
            anchors = total(self._problem.comm, [sum(len(term.anchors) for term in linear)])[0]
            if self._may_float != (anchors == 0):
                self._may_float = anchors == 0
                self.storage = self._storage_term()

    def begin(self, old: State, guess: State, time: float, dt: float) -> np.ndarray:
        """Set up the step that ends at `time`, and return the first iterate's cell pressures."""
        problem = self._problem
        self.loads = loads = problem.loading.at(time)
        self.is_steady = problem.case.time.steady or dt == np.inf
        self._follow_conductances()
        self.storage.begin(old.pressure, old.stored, dt)
        is_given, given = loads.in_cells.is_given, loads.in_cells.given_pressure
        outside = [term.outside_pressures for term in loads.terms]
        known = old.pressure[problem.active & ~is_given]
        self._range = lo, hi = extent(problem.comm, np.concatenate([known, *outside]))
        # A solution of exactly 0 has no round-off of its own, so it takes that of the start.
        k = problem.mobility.typical if problem.mobility else 1.0
        self._least_size = ROUND_OFF * k * max(-lo, hi)
        # Given pressures alone keep the pressure near the range that the step starts with.
        self._may_leave_range = not all(term.holds_pressure for term in loads.terms)
        level = self._level_after_filling(old, dt) if self._may_leave_range and dt < np.inf else lo
        self.expected_range = (min(level, lo), max(level, hi))
        self.storage.fit_l(*self.expected_range)
        return np.where(is_given, given, guess.pressure)

    def _level_after_filling(self, old: State, dt: float) -> float:
        """Return the uniform pressure that would store the step's given inflows.

        L must allow for it, since b' may be 0 at every pressure that the step starts with.
        """
        problem, (lo, hi) = self._problem, self._range
        inflow = self.loads.given_inflow
        amounts = [problem.volumes @ problem.storage.capacity, problem.volumes @ old.stored, inflow]
        capacity, stored, inflow = total(problem.comm, amounts)
        if capacity == 0 or inflow == 0:
            return lo
        target, reach = (stored + dt * inflow) / capacity, (hi - lo) or abs(hi) or 1e-30
        with np.errstate(all="ignore"):
            distances = reach * 2.0 ** np.arange(-9, 200)
            levels = hi + distances if inflow > 0 else lo - distances
            passed = np.sign(inflow) * (problem.storage.law.value(levels) - target) >= 0
        return float(levels[passed.argmax()])

    def evaluate(self, pressure: np.ndarray) -> None:
        """Evaluate `storage`, and set `inflow` to the sum of the other terms in the cells."""
        self.storage.evaluate(pressure)
        self._lost_digits: np.ndarray | None = None  # `progress` finds them.
        self.pressure, self.inflow = pressure, self.loads.in_cells.inflow(pressure)

    def residual(self, outflow: np.ndarray) -> np.ndarray:
        """Return each cell's defect, given what leaves it through its faces."""
        self._outflow = outflow
        self.defects = self.storage.accumulation + outflow
        self.defects -= self.inflow
        self.defects[self.fixed] = 0
        return self.defects

    def diagonal(
        self,
        pressure: np.ndarray,
        storage: np.ndarray,
        newton: bool,
        more: np.ndarray | None = None,
    ) -> np.ndarray:
        """Return the `storage` slopes, plus those of the cells' other terms, plus any `more`.

        An unchanged diagonal is the same array again, so that solvers can keep their factors.
        """
        terms = self.loads.in_cells
        if not terms.varying and more is None:
            return storage
        diagonal = storage + terms.slope(pressure) + (0 if more is None else more)
        if not np.array_equal(diagonal, self._diagonals.get(newton, ())):
            self._diagonals[newton] = diagonal
        return self._diagonals.setdefault(newton, diagonal)

    def safeguarded(self, step: np.ndarray, storage: np.ndarray, newton: bool) -> np.ndarray:
        """Return a safe pressure step in place of one that a matrix with `storage` slopes gave."""
        problem, pressure, terms = self._problem, self.pressure, self.loads.in_cells
        stiffness, slopes = problem.stiffness, terms.slope(pressure) if terms.varying else 0.0
        if problem.mobility:
            step = mobility_safeguard(
                problem.mobility, pressure, step, storage + slopes, stiffness, problem.rises
            )
            step[self.fixed] = 0
            stiffness = stiffness * problem.cell_mobility(pressure)
        if not newton or problem.storage.is_linear:
            return step
        stiffness = stiffness + slopes if terms.varying else stiffness
        return storage_safeguard(problem.storage, self.storage, pressure, step, storage, stiffness)

    def safeguarded_faces(self, pressure: np.ndarray, step: np.ndarray) -> np.ndarray:
        """Do the same for the `step` of the varying faces, given the `pressure` on all faces."""
        problem, faces = self._problem, self._problem.varying_faces
        if not problem.mobility:
            return step
        slopes, cells = self.loads.on_faces.slope(pressure)[faces], problem.boundary.cell[faces]
        # A cell's stiffness is shared among its facets.
        stiffness = problem.stiffness[cells] / (problem.case.domain.dimension + 1)
        return mobility_safeguard(problem.mobility, pressure[faces], step, slopes, stiffness)

    def potential_sizes(self) -> np.ndarray:
        """Return the size of the numbers whose differences drive the flux in each cell."""
        size, k = np.abs(self.pressure), self._problem.mobility
        return size * k(self.pressure) + np.abs(k.potential(self.pressure)) if k else size

    def check(self, face_pressure: np.ndarray, is_solution: bool) -> None:
        """Refuse pressures at which the mobility fails, or a solution whose level is not fixed.

        The pressure of a face whose inflow is given is not looked at. Collective.
        """
        problem, (in_cells, on_faces) = self._problem, self.loads
        if problem.mobility and (is_solution or not self.is_steady):
            on_boundary = [face_pressure[problem.given_faces], face_pressure[problem.varying_faces]]
            reached = np.concatenate([self.pressure[problem.active], *on_boundary])
            lo, hi = extent(problem.comm, reached[np.isfinite(reached)])
            if lo <= hi:
                problem.mobility.check(lo, hi)
        may_lose_level = self.is_steady or (
            not self._has_storage and bool(in_cells.varying or on_faces.varying)
        )
        if is_solution and may_lose_level:
            problem.check_level(self.loads, self.pressure, face_pressure, self.is_steady)

    def turnover(self) -> float:
        """Return what this rank's cells store and take in per time, without signs."""
        return float(np.abs(self.storage.accumulation).sum() + np.abs(self.inflow).sum())

    def magnitude(self) -> float:
        """Return the size of the numbers whose differences are this rank's terms in the cells."""
        size = self.storage.magnitude()
        if self.loads.in_cells.varying:
            size += self.loads.in_cells.slope(self.pressure) @ np.abs(self.pressure)
        return float(size)

    def progress(
        self,
        step: np.ndarray,
        exchange: float = 0.0,
        face_defect: float = 0.0,
        face_magnitude: float = 0.0,
    ) -> Progress:
        """Judge an iterate. A small update proves nothing where L is huge, so check the mass too.

        `exchange` is the flow through given pressures, where the defects do not show it. An element
        with equations on faces gives the sum of their defects, and their `magnitude`.
        """
        problem, pressure, defects = self._problem, self.pressure, self.defects
        size = self.potential_sizes() + self._least_size
        shown = pressure[problem.active] if problem.has_holes else pressure
        leaving = self.storage.accumulation - self.inflow - defects
        magnitude = self.storage.magnitude() + face_magnitude
        if (terms := self.loads.in_cells).varying:
            # A term that is stiffer than its cell's fluxes takes its last digits from those.
            slope, of_fluxes = terms.slope(pressure), problem.stiffness * size
            of_terms = slope * np.abs(pressure)
            self._lost_digits = terms.lost_digits(pressure, defects) * (of_terms > of_fluxes)
            defects = defects - slope * self._lost_digits
            magnitude += np.minimum(of_terms, of_fluxes).sum()
        sums = [
            self._weights @ step**2,
            self._weights.sum(),
            np.abs(defects).sum(),
            defects.sum() + face_defect,
            self.turnover() + np.abs(leaving).sum() + exchange,
            magnitude,
            problem.stiffness @ size,
            (problem.stiffness * size) @ self._beside_outside,
        ]
        rows = gather_rows(
            problem.comm, [shown.min(initial=np.inf), shown.max(initial=-np.inf), *sums]
        )
        lo, hi = min(rows[:, 0].min(), self._range[0]), max(rows[:, 1].max(), self._range[1])
        if self._may_leave_range:
            self.storage.widen_l(lo, hi)
        squares, volume, local, net, turnover, own, inner, outer = rows[:, 2:].sum(axis=0)
        allowed = problem.case.solver.tolerance * turnover + ROUND_OFF * (own + outer)
        balanced = is_balanced(net, local, allowed, ROUND_OFF * inner)
        is_exact = balanced and local <= ROUND_OFF * (own + inner)
        update = np.sqrt(squares / volume) / pressure_scale(lo, hi)
        return Progress(float(update), balanced, bool(is_exact))

    def flows(self, face_inflow: np.ndarray) -> Flows:
        """Return each term's line of the budget, given what enters through each boundary face."""
        problem, terms, sums = self._problem, self.loads.terms, []
        for term in terms:
            at = term.where
            if term.on_faces:
                inflow = face_inflow[at]
            elif term.holds_pressure:
                inflow = self.storage.accumulation[at] + self._outflow[at] - self.inflow[at]
            else:
                inflow = term.inflow(self.pressure[at])
                if term.depends_on_pressure and self._lost_digits is not None:
                    inflow = inflow + self._lost_digits[at] * term.slope(self.pressure[at])
            sums += net_and_gross(inflow)
        sums += net_and_gross(self.storage.accumulation)
        accounts = [term.account for term in terms]
        return Flows.summed(problem.comm, accounts, sums, problem.wells.means(self.pressure))
