"""The coarse problem: the two-point equations F, tested with the basis.

    P^T F(offset + P y) = 0

Each block's constant is a test function, so each block conserves mass.
"""

from collections.abc import Callable
from typing import Any

import mpi4py.MPI  # noqa: F401 - PETSc finds its MPI library only once this has loaded it

import numpy as np
from petsc4py import PETSc
from scipy.sparse import coo_array

from homog.core.parallel import total
from homog.flow.balance import ROUND_OFF, pressure_scale
from homog.flow.nonlinear import Iterations, NonlinearSolver
from homog.flow.state import Flows, State
from homog.flow.system import IterationLimits, Progress
from homog.flow.two_point.system import TwoPointSystem
from homog.linalg.solver import LinearSolver
from homog.multiscale.basis import Basis

_BALANCE = 1e-12  # of all that flows, for the sum of the blocks' defects
_SETTLED = 1e-3  # an update after which Newton's matrix is kept, for as long as it converges fast


class BlockNetwork:
    """The connections, sorted into those inside a block and those between two."""

    def __init__(self, fine: TwoPointSystem, basis: Basis) -> None:
        network, size, block = fine.problem.network, fine.size, basis.block
        self.source = network
        crosses = block.take(network.first) != block.take(network.second)
        self.inner, across = network[~crosses], network[crosses]
        self.border = across.degrees()[:size] + fine.problem.grounding
        ends = np.append(across.first, across.second), np.append(across.second, across.first)
        own = ends[0] < size
        self.first, self.second = (end[own] for end in ends)
        self.transmissibility = np.tile(across.transmissibility, 2)[own]
        count = len(basis.counts)
        names = block[self.first].astype(np.int64) * count + block[self.second]
        names, pair = np.unique(names, return_inverse=True)
        self.pair = pair.astype(np.int32)
        self.rows, self.columns = (
            np.append(np.arange(basis.size), b) for b in np.divmod(names, count)
        )


class GalerkinSystem:
    """A `System` for one state of the basis. `pressure` is that of the latest residual."""

    limits = IterationLimits(l_scheme=(5, 10), newton=15, l_scheme_alone=False)

    def __init__(self, fine: TwoPointSystem, basis: Basis, network: BlockNetwork) -> None:
        self._fine, self._basis, self._comm = fine, basis, fine.problem.comm
        self._used = basis.used[: basis.size]
        self.size, self._border = int(self._used.sum()), network.border
        inner = network.inner
        own = basis.squares(inner.transmissibility, inner.first, inner.second)
        between = (network.transmissibility, network.first, network.second, network.pair)
        self._parts = np.concatenate(
            [own + basis.squares(network.border), basis.couplings(*between)]
        )
        self._stiffness = self._parts[: basis.size].copy()

        counts = basis.counts[: basis.size]
        sizes = self._comm.allgather(self.size)
        starts = np.cumsum(counts) - counts
        numbers = starts + sum(sizes[: self._comm.rank])
        numbers = np.append(numbers, basis.of_ghost_blocks(numbers))
        filled = basis.used[network.rows, :, None] & basis.used[network.columns, None]
        part, row, column = np.nonzero(filled)
        places = (starts[network.rows[part]] + row, numbers[network.columns[part]] + column)
        pattern = coo_array((np.flatnonzero(filled), places), (self.size, sum(sizes))).tocsr()
        self._entries = pattern.data
        self._pattern = pattern.indptr.astype(PETSc.IntType), pattern.indices.astype(PETSc.IntType)
        self._shape = ((self.size, sum(sizes)),) * 2
        self.solvers: list[LinearSolver] = []
        self._terms: np.ndarray | None = None

    def start_at(self, offset: np.ndarray) -> np.ndarray:
        """The first iterate, in a step that the fine system has begun."""
        self._offset, self._update, self._is_settled = offset, np.inf, False
        return np.zeros(self.size)

    def begin(self, old: State, guess: State, time: float, dt: float) -> np.ndarray:
        return self.start_at(self._fine.begin(old, guess, time, dt))

    def coefficients(self, x: np.ndarray) -> np.ndarray:
        padded = np.zeros(self._used.shape)
        padded[self._used] = x
        return padded

    def residual(self, x: np.ndarray) -> np.ndarray:
        self.pressure = self._offset
        if x.any():
            self.pressure = self._basis.prolong(self.coefficients(x), self._offset)
        tested = self._basis.restrict(self._fine.residual(self.pressure))
        self._defects = tested[:, 0]
        return tested[self._used]

    def linearise(self, x: np.ndarray, newton: bool) -> None:
        if newton and self._is_settled:
            return
        self._newton = newton
        if (terms := self._fine.balance.storage_terms(self.pressure, newton)) is self._terms:
            return
        self._terms = terms
        self._parts[: self._basis.size] = self._stiffness + self._basis.squares(terms)
        csr = (*self._pattern, self._parts.take(self._entries))
        if not self.solvers:
            matrix: Any = PETSc.Mat().createAIJ(self._shape, csr=csr, comm=self._comm)
            self.solvers = [LinearSolver(matrix, 3, "coarse")]
            return
        self.solvers[0].matrix.setValuesCSR(*csr)
        self.solvers[0].matrix.assemble()
        self.solvers[0].matrix_changed()

    def correction(self, residual: np.ndarray, accuracy: float) -> np.ndarray:
        return self.solvers[0].solve(residual, 1e-14 if self._fine.balance.is_linear else 1e-5)

    def damped(self, change: np.ndarray | float, residual: np.ndarray | None) -> np.ndarray:
        return self._fine.damped(change, residual)

    def progress(self, x: np.ndarray, correction: np.ndarray) -> Progress:
        """The fine residual judges the pressure, so the iteration ends once the blocks balance."""
        balance = self._fine.balance
        turnover, stored = balance.amounts()
        size = np.abs(self.pressure)
        fixed = self._fine.problem.stiffness[self._fine.fixed] @ size[self._fine.fixed]
        sums = [self._defects.sum(), np.abs(self._defects).sum(), turnover + self._fine.exchange]
        sums += [stored + fixed + self._fine.problem.grounding @ size, self._border @ size]
        net, local, turnover, outer, inner = total(self._comm, sums)
        allowed = _BALANCE * turnover + ROUND_OFF * outer
        if abs(net) <= allowed and local <= allowed + ROUND_OFF * inner:
            return Progress(0.0, True)
        update = self._basis.norm(self.coefficients(correction))
        update /= pressure_scale(*balance.expected_range)
        if 0.3 * self._update <= update <= self._fine.problem.case.solver.tolerance:
            return Progress(0.0, True)  # only round-off is left
        self._is_settled = self._newton and update < min(_SETTLED, 0.05 * self._update)
        self._update = update if self._newton else np.inf
        return Progress(update, False)

    def finish(self, x: np.ndarray) -> tuple[State, Flows]:
        return self._fine.finish(self.pressure)


class CoarseLevel:
    """The basis, and SNES on its Galerkin problem, in steps that `fine` has begun. Collective."""

    def __init__(self, fine: TwoPointSystem, poll: Callable[[], None]) -> None:
        self._fine, self._balance, self._poll = fine, fine.balance, poll
        # With a linear law the same shapes return whenever the controls change, so more are kept.
        self.basis = Basis(fine.problem, fine.balance.free, 16 if fine.balance.is_linear else 8)
        self._network = BlockNetwork(fine, self.basis)
        self._solving: tuple[GalerkinSystem, NonlinearSolver] | None = None
        self.is_empty, self.has_predicted = True, False

    def predict(self, start: np.ndarray, change: np.ndarray | None, log: Iterations) -> np.ndarray:
        """The step's pressure from the basis alone, given a guess at its `change` from `start`."""
        basis, self.has_predicted = self.basis, True
        guess = None if change is None else basis.project(change)
        near = guess is not None or self._fine.balance.is_linear
        pressure = self.solve(start if guess is None else basis.prolong(guess, start), log, near)
        basis.note(self._found if guess is None else self._found + guess)
        return pressure

    def solve(self, offset: np.ndarray, log: Iterations, near: bool = True) -> np.ndarray:
        fine, problem = self._fine, self._fine.problem
        if fine.balance is not self._balance:  # a well has changed its control
            self._balance = fine.balance
            self.basis.set_free(fine.balance.free)
            if problem.network is not self._network.source:  # or its completions
                self._network = BlockNetwork(fine, self.basis)
            self.close()
        if self._solving is None:
            system = GalerkinSystem(fine, self.basis, self._network)
            solver = NonlinearSolver(problem.comm, system, problem.case.solver, self._poll)
            self._solving = system, solver
        system, solver = self._solving
        self._found = system.coefficients(solver.solve(system.start_at(offset), log, near=near))
        return system.pressure

    def enrich(self, change: np.ndarray, least: float) -> None:
        self.basis.enrich(change, least)
        self.is_empty = False
        self.close()

    def close(self) -> None:
        """Free the solver of the present basis."""
        if self._solving is not None:
            self._solving[1].close()
        self._solving = None
