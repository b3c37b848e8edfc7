"""The compiled products with the basis, against the prolongation as a sparse matrix."""

from mpi4py import MPI

import numpy as np
import pytest
from cases import lognormal, two_point_wells

from homog.core.stopwatch import Stopwatch
from homog.flow.two_point.problem import TwoPointProblem
from homog.flow.two_point.system import TwoPointSystem
from homog.multiscale.basis import Basis
from homog.multiscale.galerkin import BlockNetwork, GalerkinSystem


@pytest.fixture
def fine():
    k = lognormal((30, 24, 3))
    k[7, :] = 0  # a wall through some boxes
    case = two_point_wells(k.shape, medium={"permeability": k}, storage={"coefficient": 0.1})
    system = TwoPointSystem(TwoPointProblem(case, MPI.COMM_SELF, Stopwatch()))
    state = system.problem.initial_state()
    system.begin(state, state, 1.0, 1.0)
    return system


def enriched(fine, changes, width=8):
    basis = Basis(fine.problem, fine.equation.free, width)
    for change in changes:
        basis.enrich(change * fine.equation.free, 1e-3)
    return basis


def prolongation(basis, size):
    units = np.eye(basis.used.size)[basis.used.ravel()].reshape(-1, *basis.used.shape)
    return np.column_stack([basis.prolong(unit, np.zeros(size)) for unit in units])


def test_the_coarse_matrix_is_the_galerkin_product(fine):
    rng, problem = np.random.default_rng(0), fine.problem
    basis = enriched(fine, rng.normal(size=(10, fine.size)))
    p = prolongation(basis, fine.size)
    values = rng.normal(size=fine.size)
    np.testing.assert_allclose(basis.restrict(values)[basis.used], p.T @ values, atol=1e-10)

    coarse = GalerkinSystem(fine, basis, BlockNetwork(fine, basis))
    coarse.residual(coarse.start_at(np.zeros(fine.size)))
    coarse.jacobian(newton=True)
    expected = p.T @ (problem.network.laplacian() @ p + 0.1 * p)
    np.testing.assert_allclose(coarse.solvers[0].matrix[:, :], expected, atol=1e-9)
    coarse.solvers[0].close()

    sizes = np.repeat(np.bincount(basis.block), basis.counts)
    np.testing.assert_allclose(p.T @ p / sizes, np.eye(len(sizes)), atol=1e-5)
    assert basis.counts.max() == 7


def test_no_block_crosses_a_wall(fine):
    block = fine.problem.on_window(enriched(fine, []).block, fill=0)
    assert set(block[:7].ravel()) & set(block[8:].ravel()) == {0}


def test_only_blocks_that_miss_a_change_grow_and_unused_functions_go(fine):
    rng, basis = np.random.default_rng(0), enriched(fine, [])
    chosen = basis.block == 2
    basis.enrich(0.01 * rng.normal(size=fine.size) * chosen, 1e-3)
    assert basis.counts[2] == 2 and (np.delete(basis.counts, [0, 2]) == 1).all()
    other = rng.normal(size=fine.size) * (basis.block == 3)
    for _ in range(30):
        basis.enrich(other, 1e-3)
    assert basis.counts[3] == 2 and (np.delete(basis.counts, [0, 3]) == 1).all()
    np.testing.assert_allclose(basis.prolong(-basis.project(other), other), 0, atol=1e-5)
