"""The error against the fine mesh, from the downscaled solution's residual in its equations.

Newton corrections of that residual give w, which is near the fine solution. The macro pressure P
is then off by |P - w|. Errors build up in storage, so each check continues from the last one.
Between checks at t_m and t_n, the defect b(w) - b(P) is taken to be linear in time:

    ((b(w) - b(P))_n - (b(w) - b(P))_m) / (t_n - t_m) + d/dt b(P)_n + div u(w_n) = f_n.

That is one backward Euler step on the fine mesh, however many the run took, and exactly the fine
step if it took one. It is good while P itself is near linear in time, which `curvature` measures.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from math import factorial

import numpy as np

from homog.core.parallel import RowExchange, total
from homog.flow.nonlinear import Iterations, NonlinearSolver, NotConverged
from homog.flow.simplex.condensed import CondensedSystem
from homog.flow.simplex.initial import initial_state, resting_state
from homog.flow.simplex.problem import LeafProperties, MacroProblem
from homog.flow.state import State
from homog.flow.stepping import Stepper
from homog.grid.layout import Layout
from homog.homogenization.discretisation import Discretisation
from homog.homogenization.downscaling.solver import FineFlow
from homog.homogenization.locating import Sampler
from homog.homogenization.medium import FineMedium
from homog.homogenization.refinement import build_mesh
from homog.homogenization.strategy import SolvedStep
from homog.homogenization.tree import BlockTree

# A check only has to tell the error to within a fraction of itself, so its solves are rough.
_ROUGH = 0.2  # The solver's tolerance in each round of corrections is this share of the run's.
_SETTLED = 0.05  # Rounds stop once w moves by less than this share of the allowed error.
_ROUNDS = 50  # After this many, the check has failed.


class FineCheck:
    """Measures a run's error on the fine mesh, as a squared L2 norm.

    Every method is collective, and those that solve may raise NotConverged.
    """

    def __init__(self, medium: FineMedium, tolerance: float, poll: Callable[[], None]) -> None:
        self._medium, window, fields = medium, medium.cells, medium.fields
        d = medium.layout.dimension
        mesh = build_mesh(medium.comm, BlockTree(Layout(medium.layout.domain, (1,) * d)), window)
        k, *scalars = (
            values[tuple((mesh.leaf_lo - fields.window.lo).T)]
            for values in (fields.permeability, fields.capacity, fields.is_open * 1.0, fields.well)
        )
        tensors = k if k.ndim == 3 else k.reshape(len(k), d ** (k.ndim - 1), 1) * np.eye(d)
        solver = medium.case.solver
        loose = max(_ROUGH * min(tolerance, 0.1), solver.tolerance)
        solver = solver.model_copy(update={"scheme": "newton", "tolerance": loose})
        case = medium.case.model_copy(update={"solver": solver})
        self._problem = MacroProblem(case, mesh, LeafProperties(tensors, *scalars))
        self._solver = NonlinearSolver(mesh.comm, CondensedSystem(self._problem), case.solver, poll)
        self._order = np.lexsort((mesh.keys, mesh.leaf)).reshape(*window.shape, factorial(d))
        self._macro: Discretisation | None = None
        # The start and the substeps of the step that was last solved whole, to notice a repeat.
        self._stages: list[float] = []
        self.allowed = 0.0  # The error at the tolerance sets how far corrections go.
        self.time = 0.0  # The time of the last check.
        self._fine_then: np.ndarray | None = None  # The fine pressure w at that time.
        self._macro_then = np.zeros(len(mesh))  # The macro pressure P at that time.

    def history(self) -> dict[str, np.ndarray]:
        """Return what a resumed run needs, on this rank's window of the grid."""
        if self._fine_then is None:
            return {}
        return {"checked": self._fine_then[self._order], "anchor": self._macro_then[self._order]}

    def restore(self, time: float, history: dict[str, np.ndarray]) -> None:
        self.time, back = time, np.argsort(self._order.ravel())
        self._fine_then, self._macro_then = (
            history[name].take(back) for name in ("checked", "anchor")
        )

    def follow(self, step: SolvedStep) -> None:
        """Take the macro pressures of a step. The other methods then refer to that step."""
        self._step, macro = step, step.discretisation
        if self._macro is None or macro.problem.mesh is not self._macro.problem.mesh:
            self._locate(macro)
        self._macro = macro
        self._before = self._on_fine(step.before.pressure)
        self._after = self._on_fine(step.advance.state.pressure)
        if self._fine_then is None:  # A run that was stored without checks counts as exact so far.
            self.time, self._fine_then = step.start, self._before
            if not step.start:
                stepper = Stepper(self._problem, self._solver)
                self._fine_then = stepper.initial_state(initial_state(self._problem)).pressure
        if self.time == step.start:
            self._macro_then = self._before

    def _locate(self, macro: Discretisation) -> None:
        mesh, active, fine = macro.problem.mesh, macro.problem.active, self._problem
        leaves = mesh.leaf_keys[mesh.leaf[active]]
        owners = self._medium.partition.owners(macro.tree.layout.blocks(leaves).ancestors(0).index)
        send = self._send = RowExchange(mesh.comm, owners).send
        self._active = active
        self._sampler = Sampler(
            macro.tree, send(mesh.corners[active]), send(leaves), fine.mesh.centroids
        )
        self._weights = fine.volumes * fine.active * (self._sampler.counts > 0)

    def _on_fine(self, values: np.ndarray) -> np.ndarray:
        sampler = self._sampler
        return sampler.sums(self._send(values[self._active])) / np.maximum(sampler.counts, 1)

    def _norm(self, values: np.ndarray) -> float:
        return float(total(self._medium.comm, [self._weights @ values**2])[0])

    def curvature(self) -> float:
        """Return how far the step's slope, continued back to the last check, misses P there."""
        start, end = self._step.start, self._step.advance.end
        back = (start - self.time) / (end - start)
        return self._norm(self._before - self._macro_then - back * (self._after - self._before))

    def catch_up(self) -> float:
        """Check the start of the step, and return the error there."""
        step, guess = self._step, self._fine_then + self._before - self._macro_then
        self._fine_then = self._continued(step.before, self._before, step.start, guess).pressure
        self.time, self._macro_then = step.start, self._before
        return self._norm(self._fine_then - self._before)

    def measure(self, downscaled: FineFlow | None) -> tuple[float, FineFlow | None]:
        """Return the error at the step's end, and the corrected flow. `accept` keeps this check."""
        step, problem, advance = self._step, self._problem, self._step.advance
        guess = problem.mesh.centroids @ problem.gravity
        if downscaled is not None:
            guess += downscaled.potential.ravel()[problem.mesh.leaf]
        stages = [step.start, *(dt for dt, _ in advance.parts)]
        if self.time < step.start:
            self._state = self._continued(advance.state, self._after, advance.end, guess)
        elif stages != self._stages:  # A repeated step has the same fine solution.
            assert self._fine_then is not None
            self._stages = stages
            self._state, time = resting_state(problem, self._fine_then), step.start
            for number, (dt, _) in enumerate(advance.parts, 1):
                # A series has one value up to its change, and round-off must not pass that.
                time = advance.end if number == len(advance.parts) else time + dt * (1 - 1e-12)
                self._state = self._solve(self._state, guess, time, dt)
        error = self._norm(self._state.pressure - self._after)
        return error, downscaled and self._flow(downscaled)

    def accept(self) -> None:
        self.time, self._fine_then = self._step.advance.end, self._state.pressure

    def _continued(
        self, macro: State, pressure: np.ndarray, time: float, guess: np.ndarray
    ) -> State:
        """Return the fine state at `time`, by one step from the last check.

        `macro` is the run's state at that time, and `pressure` is its P on the fine mesh.
        """
        assert self._fine_then is not None
        coarse, storage = self._step.discretisation.problem, self._problem.storage
        terms, room = coarse.loading.at(time).in_cells, coarse.volumes * coarse.storage.capacity
        filling = terms.inflow(macro.pressure) - macro.flux.sum(axis=1)
        room = np.where((room > 0) & ~coarse.in_pressure_well, room, np.inf)
        rate = storage.capacity * self._on_fine(filling / room)
        old, span = resting_state(self._problem, self._fine_then), time - self.time
        lag = storage.stored(pressure) - storage.stored(self._macro_then) - span * rate
        lag[self._problem.in_pressure_well] = 0
        return self._solve(replace(old, stored=old.stored + lag), guess, time, span)

    def _solve(self, old: State, guess: np.ndarray, time: float, dt: float) -> State:
        """Solve a fine step in rounds, until it has settled beside the allowed error.

        The solver itself judges an update by the range of pressures, which can dwarf their change.
        """
        state = resting_state(self._problem, guess)
        for _ in range(_ROUNDS):
            last = state
            state = self._solver.step(old, partial(replace, last), time, dt, Iterations())[0]
            if self._norm(state.pressure - last.pressure) <= _SETTLED**2 * self.allowed:
                return state
        raise NotConverged(f"the corrections had not settled after {_ROUNDS} rounds")

    def _flow(self, like: FineFlow) -> FineFlow:
        """Return the latest solution, as means over the grid's cells and their sides."""
        problem, state, mesh = self._problem, self._state, self._problem.mesh
        d, count = mesh.dimension, like.potential.size
        potential = state.pressure - mesh.centroids @ problem.gravity
        mean = np.bincount(mesh.leaf, potential) / factorial(d)
        # A simplex's first facet lies on an upper side of its cell, and its last on a lower one.
        edges = mesh.lattice[mesh.cells[:, [1, d]]] - mesh.lattice[mesh.cells[:, [0, d - 1]]]
        place = ((2 * edges.argmax(axis=2) + [1, 0]) * count + mesh.leaf[:, None]).ravel()
        rise = (
            state.traces - state.pressure[:, None] - (0 if problem.rise is None else problem.rise)
        )
        rise = (rise[:, [0, d]] + (potential - mean[mesh.leaf])[:, None]) / factorial(d - 1)
        rise, outflow = (
            np.bincount(place, (values * problem.active[:, None]).ravel()).reshape(like.rise.shape)
            for values in (rise, state.flux[:, [0, d]])
        )
        is_open = like.is_open & (np.bincount(mesh.leaf, problem.active) > 0).reshape(
            like.is_open.shape
        )
        return FineFlow(
            like.window, is_open, mean.reshape(is_open.shape), rise, outflow, like.mobility
        )

    def close(self) -> None:
        self._solver.close()
        self._problem.close()
