"""PETSc SNES driving the L-scheme, Newton, or first one and then the other.

Both are x <- x - J^-1 F(x) on the same residual. Only J differs: the L-scheme has a constant
L where Newton has b'(p). SNES sees J^-1 as a preconditioner, which the system's `Jacobian`
applies with a Krylov solver; that one takes the user's `ksp_` and `pc_` options.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from homog.case import Solver
from homog.core.errors import HomogError, InputError
from homog.flow.line_search import search
from homog.flow.state import Flows, State
from homog.flow.system import Jacobian, System
from homog.linalg.options import default_options
from homog.linalg.solver import LinearFailure

_Reason = PETSc.SNES.ConvergedReason
_ROUGH_L_ITERATIONS = 3  # The L-scheme is slow, and a rough solve is checked by its caller anyway.
_LATER_SWITCH = 1e-2  # After Newton has failed, the hybrid waits for an update this much smaller.
# Where L is far above b', the L-scheme's error is far above its update: up to this many times.
_L_ERROR_FACTOR = 100
# While a rough solve expects updates _FAR times its aim, one multigrid cycle is as good as several.
# Nearer, a linear solve that leaves _ROUGH_ACCURACY of the error saves another iteration.
_FAR, _ONE_CYCLE, _ROUGH_ACCURACY = 20, 1.0, 0.2
_L_ACCURACY = 1e-3  # The L-scheme gains far less than three digits an iteration, so these suffice.
_NEAR = 1e-6  # After an update this small no step overshoots, and a search would see round-off.


class NotConverged(Exception):
    """A step that failed at this size; the message is the cause."""


@dataclass
class Iterations:
    """The relative pressure updates of each scheme, in order, and how often Newton failed."""

    l_scheme: list[float] = field(default_factory=list)
    newton: list[float] = field(default_factory=list)
    fallbacks: int = 0


class StepSolver(Protocol):
    """Solves backward Euler steps of a `system`, which it owns. Every method is collective."""

    @property
    def system(self) -> Any:
        """A `System` that can `check` its latest iterate, and give a step's `step_error`."""

    def step(
        self, old: State, guess: Callable[[], State], time: float, dt: float, log: Iterations
    ) -> tuple[State, Flows]:
        """Solve the step that ends at `time`, or raise NotConverged."""

    def close(self) -> None: ...


def _has_line_search() -> bool:
    """Refuse the options that would take the schemes' matrices out of the iteration."""
    given = PETSc.Options().getAll()
    for key, value in given.items():
        replaces = key == "snes_mf" or key.startswith(("snes_fd", "npc_"))
        if replaces or (key == "snes_type" and value not in ("newtonls", "vinewtonrsls")):
            raise InputError(
                f"the PETSc option {key} would replace homog's own iteration; choose that with "
                "solver.scheme"
            )
    return any(key.startswith("snes_linesearch") for key in given)


@dataclass
class _ShellMatrix:
    """A line search asks only for J times the correction, and that is the residual."""

    residual: Any

    def mult(self, _: Any, __: Any, product: Any) -> None:
        self.residual.copy(product)


class NonlinearSolver:
    """Every method is collective. `poll` is called at each iteration, and may raise to stop."""

    _matrix: Jacobian

    def __init__(
        self, comm: MPI.Comm, system: System, settings: Solver, poll: Callable[[], None]
    ) -> None:
        self.system, self._settings, self._poll, self._comm = system, settings, poll, comm
        self._searches = _has_line_search()
        self._linear_failure: str | None = None  # the latest, since a solve last succeeded
        sizes = (system.size, comm.allreduce(system.size))
        self._x = PETSc.Vec().createMPI(sizes, comm=comm)
        self._f = self._x.duplicate()
        self._views: dict[int, np.ndarray] = {}
        self._no_correction, self._was_quick = np.zeros(system.size), False
        self._shell = PETSc.Mat().createPython((sizes, sizes), _ShellMatrix(self._f), comm=comm)
        self._shell.setUp()
        self._snes = snes = PETSc.SNES().create(comm)
        snes.setFunction(self._residual, self._f)
        snes.setJacobian(self._jacobian, self._shell)
        snes.ksp.setOptionsPrefix("homog_outer_")
        snes.ksp.setType("preonly")
        snes.ksp.pc.setType("python")
        snes.ksp.pc.setPythonContext(self)
        snes.setTolerances(max_it=settings.max_iterations)
        snes.setMaxFunctionEvaluations(2**30)
        with default_options({"snes_linesearch_type": "basic"}):
            snes.setFromOptions()
        snes.setConvergenceTest(self._converged)

    def step(
        self, old: State, guess: Callable[[], State], time: float, dt: float, log: Iterations
    ) -> tuple[State, Flows]:
        start, before = self.system.begin(old, guess(), time, dt), len(log.newton)
        near, self._was_quick = self._was_quick, False
        self.solve(start, log, near=near)
        self._was_quick = 0 < len(log.newton) - before <= self.system.limits.quick_newton
        return self.system.finish()

    def solve(
        self, start: np.ndarray, log: Iterations, rough: float = 0.0, near: bool = False
    ) -> np.ndarray:
        """Iterate to the tolerance, or only to an update below `rough`; or raise NotConverged.

        When Newton fails, the L-scheme starts again and hands over later; then it goes alone.
        From a start that is known to be `near` the solution, the hybrid tries Newton at once.
        """
        settings = self._settings
        first = {"hybrid": settings.switch, "newton": np.inf, "l_scheme": 0.0}[settings.scheme]
        first = np.inf if near and first else first
        self._log, self._rough = log, rough
        limits = self.system.limits
        tries = list(
            zip((first, min(first, settings.switch) * _LATER_SWITCH), limits.l_scheme, strict=True)
        )
        if rough:
            tries[0] = (first, _ROUGH_L_ITERATIONS)
        for switch, self._l_limit in tries + [(0.0, 0)] * limits.l_scheme_alone:
            self._x.setArray(start)
            self._switch, self._newton = switch, switch == np.inf
            self._updates: list[float] = []
            self._expected = rough if near and rough else 1.0
            self._failure: Exception | None = None
            with np.errstate(all="ignore"):  # a diverging iteration is reported below
                self._iterate()
            if isinstance(self._failure, HomogError | KeyboardInterrupt):
                raise self._failure
            if self._verdict > 0:
                self._linear_failure = None
                return self._read(self._x).copy()
            if self._failure is not None:
                self._linear_failure = str(self._failure)
            if not self._newton:
                break
            log.fallbacks += 1
        cause, earlier = self._cause(), self._linear_failure
        raise NotConverged(
            cause if earlier in (None, cause) else f"{cause}; before that, {earlier}"
        )

    def _iterate(self) -> None:
        """Run SNES.

        Only our own test sets `_verdict`: a line search can stop SNES, and call it converged.
        """
        self._verdict = self._iterations = 0
        self._origin: np.ndarray | None = None  # of a correction that has not been judged
        self._snes.solve(None, self._x)
        # Where it finds no descent, as in round-off, take the whole correction and judge that.
        while self._searches and self._failure is None and not self._verdict:
            if self._origin is None:
                return
            self._x.setArray(self._origin - self._correction)
            if not self._converged(self._snes, 1, None):
                self._snes.solve(None, self._x)

    def _cause(self) -> str:
        if self._failure is not None:
            return str(self._failure)
        if self._updates and self._updates[-1] < self._settings.tolerance:
            scheme = "Newton" if self._newton else "the L-scheme"
            return f"{scheme} had stopped changing the pressure, but the mass did not balance"
        if self._verdict == _Reason.DIVERGED_MAX_IT and self._updates:
            return (
                f"the L-scheme had not converged after {self._iterations} iterations (last update "
                f"{self._updates[-1]:.1e}, tolerance {self._settings.tolerance:.1e})"
            )
        if self._verdict == _Reason.DIVERGED_DTOL and self._updates:
            return f"Newton did not converge (last update {self._updates[-1]:.1e})"
        names = {code: name for name, code in vars(_Reason).items() if name.isupper()}
        name = names.get(self._snes.reason, "")
        if "NAN" in name:
            return "the iteration diverged, or the storage law gave a value that is not finite"
        return f"SNES stopped with {name or self._snes.reason}"

    def _read(self, vector: Any) -> np.ndarray:
        """Return a kept view: on a small problem, a new one costs as much as the residual."""
        if (view := self._views.get(handle := vector.handle)) is None:
            view = self._views[handle] = vector.array_r
        return view

    # An exception must not pass through PETSc, which would print its own stack on every rank.

    def _residual(self, _: Any, x: Any, f: Any) -> None:
        f.setArray(self.system.residual(self._read(x)))

    def _jacobian(self, *_: Any) -> None:
        try:
            self._matrix = self.system.jacobian(self._newton)
        except HomogError as error:
            self._failure = error

    def apply(self, _: Any, residual: Any, correction: Any) -> None:
        """Apply J^-1, which SNES sees as a preconditioner."""
        self._correction = self._no_correction
        if self._searches:
            self._origin = self._read(self._x).copy()
        try:
            if self._failure is None:
                solution = self._matrix.solve(self._read(residual), self._accuracy())
                if self.system.limits.searches and self._expected > _NEAR**2:
                    self._correction = self._shortened(solution, self._read(residual))
                else:
                    self._correction = self.system.safeguarded(solution)
        except (HomogError, LinearFailure) as error:
            self._failure = error
        correction.setArray(self._correction)

    def _shortened(self, solution: np.ndarray, residual: np.ndarray) -> np.ndarray:
        """Return the safeguarded correction for as much of a linear `solution` as gains."""
        system: Any = self.system
        x, direction = self._read(self._x), system.potential_change(solution)
        if not (at_start := self._comm.allreduce(direction @ residual)) > 0:
            return system.safeguarded(solution)

        def trial(length: float) -> tuple[np.ndarray, float]:
            if length < 1:  # The safeguards refer to the latest residual, which was a trial's.
                system.residual(x)
            correction = system.safeguarded(length * solution)
            return correction, self._comm.allreduce(direction @ system.residual(x - correction))

        return search(trial, at_start)

    def _accuracy(self) -> float:
        """Solve as exactly as quadratic convergence needs, and no more than the tolerance does."""
        if self._rough:
            is_far = self._expected > _FAR * self._rough or not self._newton
            return _ONE_CYCLE if is_far else _ROUGH_ACCURACY
        if not self._newton:
            return _L_ACCURACY
        enough = 1e-2 * self._settings.tolerance / self._expected
        return min(max(self._expected, enough, 1e-8), 1e-2)

    def _converged(self, snes: Any, iteration: int, _: Any) -> int:
        if iteration > 0:
            self._iterations, self._origin = self._iterations + 1, None
            self._verdict = self._judge(self._iterations, snes.max_it)
        return self._verdict

    def _judge(self, iteration: int, most: int) -> int:
        try:
            self._poll()
        except HomogError as error:
            self._failure = error
        if self._failure is not None:
            return _Reason.DIVERGED_LINEAR_SOLVE
        if self._searches:  # the last residual may have been that of a trial point
            self.system.residual(self._read(self._x))
        progress = self.system.progress(self._correction)
        update = progress.update
        (self._log.newton if self._newton else self._log.l_scheme).append(update)
        self._updates.append(update)
        if progress.balanced and self._remaining(update) <= self._settings.tolerance:
            return _Reason.CONVERGED_SNORM_RELATIVE
        if update < self._rough and (self._newton or not self._switch):
            return _Reason.CONVERGED_SNORM_RELATIVE
        self._expected = max(update**2 if self._newton and not self._rough else update, 1e-300)
        if self._newton:
            least = max(min(self._updates), self._settings.switch)
            limits = self.system.limits
            spent = len(self._updates) >= limits.newton
            # Where an island stores and passes almost nothing, round-off alone moves its pressure.
            if spent and progress.exact and update**2 <= self._settings.tolerance:
                return _Reason.CONVERGED_SNORM_RELATIVE
            if spent or not update <= limits.growth * least:
                return _Reason.DIVERGED_DTOL
        elif self._switch and (update < self._switch or iteration >= self._l_limit):
            self._newton, self._updates = True, []
        return _Reason.DIVERGED_MAX_IT if iteration >= most else 0

    def _remaining(self, update: float) -> float:
        """Return the error that is left: this update, or the sum of the next if they shrink."""
        if self._switch and not self._newton:
            return _L_ERROR_FACTOR * update
        if self._newton and self.system.limits.stops_on_rate and len(self._updates) > 1:
            before = self._updates[-2]
            return update * update / (before - update) if before > 10 * update else update
        return update

    def close(self) -> None:
        self._views.clear()
        for item in (self._snes, self._shell, self._x, self._f):
            item.destroy()
        for solver in self.system.solvers:
            solver.close()
