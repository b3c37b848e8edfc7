"""The coarse problem: the two-point equations F, tested with the basis.

    P^T F(offset + P y) = 0

Each block's constant is a test function, so each block conserves mass.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import mpi4py.MPI  # noqa: F401 - PETSc finds its MPI library only once this has loaded it

import numpy as np
from petsc4py import PETSc
from scipy.sparse import coo_array

from homog.core.parallel import total
from homog.flow.equation import pressure_scale
from homog.flow.nonlinear import Iterations, NonlinearSolver
from homog.flow.state import Flows, State
from homog.flow.system import IterationLimits, Jacobian, Progress
from homog.flow.terms.term import ROUND_OFF
from homog.flow.two_point.jacobian import MobilityJacobian
from homog.flow.two_point.system import TwoPointSystem
from homog.linalg.solver import LinearSolver, MatrixKind
from homog.multiscale.basis import Basis

_BALANCE = 1e-12  # The blocks' defects may add up to this share of all that flows.
# Forming the matrix costs a pass over the fine grid. So it is kept once Newton's update is below
# _SETTLED, for as long as each update is below _FAST times the one before.
_SETTLED, _FAST = 1e-3, 0.05
_NON_LINEAR_ACCURACY = 1e-5  # The solve is cheap beside the residual, so it may as well be good.


class BlockNetwork:
    """The connections, sorted into those inside a block and those between two."""

    def __init__(self, fine: TwoPointSystem, basis: Basis) -> None:
        network, size, block = fine.problem.network, fine.size, basis.block
        self.source, self._block, self._blocks = network, block, basis.size
        crosses = block.take(network.first) != block.take(network.second)
        self._crosses = crosses
        self.inner, across = network[~crosses], network[crosses]
        self.border = across.degrees()[:size] + fine.problem.grounding
        ends = np.append(across.first, across.second), np.append(across.second, across.first)
        self._own = own = ends[0] < size
        self.first, self.second = (end[own] for end in ends)
        self.transmissibility = np.tile(across.transmissibility, 2)[own]
        count = len(basis.counts)
        names = block[self.first].astype(np.int64) * count + block[self.second]
        names, pair = np.unique(names, return_inverse=True)
        self.pair = pair.astype(np.int32)
        self.rows, self.columns = (
            np.append(np.arange(basis.size), b) for b in np.divmod(names, count)
        )

    def product(self, basis: Basis, jacobian: MobilityJacobian) -> np.ndarray:
        """Return the parts of P^T J P, in the order of `rows`, for a J that is not symmetric."""
        (diagonal, by_first, by_second), network = jacobian.entries, self.source
        crosses, inner, parts = self._crosses, self.inner, len(self.rows)
        sums = np.bincount(network.first, by_first, network.size)
        sums += np.bincount(network.second, by_second, network.size)
        across = np.append(by_second[crosses], by_first[crosses])[self._own]
        product = basis.couplings(across, self.first, self.second, self.pair + self._blocks, parts)
        block = self._block.take(inner.first)
        product += basis.couplings(by_second[~crosses], inner.first, inner.second, block, parts)
        product += basis.couplings(by_first[~crosses], inner.second, inner.first, block, parts)
        product[: self._blocks] += basis.squares(diagonal + sums[: len(diagonal)])
        return product


@dataclass(frozen=True)
class GalerkinJacobian:
    """P^T J P. It is solved to a fixed `accuracy`, whatever is asked."""

    solver: LinearSolver
    accuracy: float

    def solve(self, load: np.ndarray, accuracy: float) -> np.ndarray:
        return self.solver.solve(load, self.accuracy)

    def solve_transposed(self, load: np.ndarray, accuracy: float) -> np.ndarray:
        return self.solver.solve(load, self.accuracy, transposed=True)


class GalerkinSystem:
    """A `System` for one state of the basis. `pressure` is that of the latest residual."""

    limits = IterationLimits(l_scheme=(5, 10), newton=15, l_scheme_alone=False)

    def __init__(self, fine: TwoPointSystem, basis: Basis, network: BlockNetwork) -> None:
        self._fine, self._basis, self._network, self._comm = fine, basis, network, fine.problem.comm
        self._used = basis.used[: basis.size]
        self.size, self._border = int(self._used.sum()), network.border
        inner = network.inner
        own = basis.squares(inner.transmissibility, inner.first, inner.second)
        between = (
            network.transmissibility,
            network.first,
            network.second,
            network.pair,
            len(network.rows) - basis.size,
        )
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
        self._diagonal: np.ndarray | None = None

    def start_at(self, offset: np.ndarray) -> np.ndarray:
        """Return the first iterate, in a step that the fine system has begun."""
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

    def jacobian(self, newton: bool) -> Jacobian:
        if not (newton and self._is_settled):
            self._newton, fine = newton, self._fine.jacobian(newton)
            if isinstance(fine, MobilityJacobian):
                self._parts = self._network.product(self._basis, fine)
                self._set_matrix(MatrixKind.GENERAL)
            elif self._comm.allreduce(fine.diagonal is not self._diagonal):
                self._diagonal = diagonal = fine.diagonal
                self._parts[: self._basis.size] = self._stiffness + self._basis.squares(diagonal)
                self._set_matrix(MatrixKind.SPD_BLOCKS)
        is_linear = self._fine.equation.is_linear
        return GalerkinJacobian(self.solvers[0], 1e-14 if is_linear else _NON_LINEAR_ACCURACY)

    def _set_matrix(self, kind: MatrixKind) -> None:
        csr = (*self._pattern, self._parts.take(self._entries))
        if not self.solvers:
            matrix: Any = PETSc.Mat().createAIJ(self._shape, csr=csr, comm=self._comm)
            self.solvers = [LinearSolver(matrix, 3, kind)]
            return
        self.solvers[0].matrix.setValuesCSR(*csr)
        self.solvers[0].matrix.assemble()
        self.solvers[0].matrix_changed()

    def safeguarded(self, correction: np.ndarray) -> np.ndarray:
        return correction

    def progress(self, correction: np.ndarray) -> Progress:
        """Judge the coefficients.

        The fine residual judges the pressure, so the iteration ends once the blocks balance.
        """
        equation, size = self._fine.equation, self._fine.equation.potential_sizes()
        turnover, stored = equation.turnover(), equation.magnitude()
        stored += self._fine.faces.slope @ size[self._fine.problem.boundary.cell]
        fixed = self._fine.problem.stiffness[equation.fixed] @ size[equation.fixed]
        sums = [self._defects.sum(), np.abs(self._defects).sum(), turnover + self._fine.exchange]
        sums += [stored + fixed + self._fine.problem.grounding @ size, self._border @ size]
        net, local, turnover, outer, inner = total(self._comm, sums)
        allowed = _BALANCE * turnover + ROUND_OFF * outer
        if abs(net) <= allowed and local <= allowed + ROUND_OFF * inner:
            return Progress(0.0, True)
        update = self._basis.norm(self.coefficients(correction))
        update /= pressure_scale(*equation.expected_range)
        if 0.3 * self._update <= update <= self._fine.problem.case.solver.tolerance:
            return Progress(0.0, True)  # The update has stopped falling, so it is round-off.
        self._is_settled = self._newton and update < min(_SETTLED, _FAST * self._update)
        self._update = update if self._newton else np.inf
        return Progress(update, False)

    def finish(self) -> tuple[State, Flows]:
        return self._fine.finish()


class CoarseLevel:
    """The basis, and SNES on its Galerkin problem, in steps that `fine` has begun. Collective."""

    def __init__(self, fine: TwoPointSystem, poll: Callable[[], None]) -> None:
        self._fine, self._equation, self._poll = fine, fine.equation, poll
        # With a linear law the same shapes return whenever the controls change, so more are kept.
        self.basis = Basis(fine.problem, fine.equation.free, 16 if fine.equation.is_linear else 8)
        self._network = BlockNetwork(fine, self.basis)
        self._solving: tuple[GalerkinSystem, NonlinearSolver] | None = None
        self.is_empty, self.has_predicted = True, False

    def predict(self, start: np.ndarray, change: np.ndarray | None, log: Iterations) -> np.ndarray:
        """Return the step's pressure from the basis alone, given a guess at its `change`."""
        basis, self.has_predicted = self.basis, True
        guess = None if change is None else basis.project(change)
        near = guess is not None or self._fine.equation.is_linear
        pressure = self.solve(start if guess is None else basis.prolong(guess, start), log, near)
        basis.note(self._found if guess is None else self._found + guess)
        return pressure

    def solve(self, offset: np.ndarray, log: Iterations, near: bool = True) -> np.ndarray:
        fine, problem = self._fine, self._fine.problem
        if fine.equation is not self._equation:  # a well has changed its control
            self._equation = fine.equation
            self.basis.set_free(fine.equation.free)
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
