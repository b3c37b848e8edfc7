"""Every system's Jacobian against differences of its residual, and the soil kernel's terms."""

from mpi4py import MPI

import numpy as np
import pytest
from flow.term_cases import cropped, elements, last, river_valley

import homog
from homog.core.stopwatch import Stopwatch
from homog.flow.algorithm import Algorithm
from homog.flow.terms.atmosphere import surfaces
from homog.flow.terms.roots import Crops
from homog.flow.two_point.problem import TwoPointProblem
from homog.grid.layout import Layout
from homog.homogenization.adaptive_step import AdaptiveMesh
from homog.homogenization.medium import FineMedium
from homog.multiscale.basis import Basis
from homog.multiscale.galerkin import BlockNetwork, GalerkinSystem
from homog.multiscale.levels import TwoPointLevels

COMM = MPI.COMM_WORLD


def begun(case):
    """The fine stepper of a case, and the first iterate of its second step."""
    algorithm = Algorithm(Stopwatch(), lambda: None)
    if case.element == "two_point":
        levels = TwoPointLevels(case, COMM, True, algorithm)
        stepper, state = levels.stepper, levels.problem.initial_state()
    else:
        adaptive = AdaptiveMesh(
            FineMedium(case, Layout(case.box, (1, 1)), COMM, Stopwatch()), algorithm
        )
        adaptive.start()
        stepper, state = adaptive.mesh.stepper, adaptive.state
    state = stepper.advance(state, 0.0, 1.0, 1.0).state
    return stepper, stepper.system.begin(state, state, 2.0, 1.0)


def assert_is_the_derivative(system, x, tolerance=1e-4):
    residual = system.residual(x).copy()
    jacobian, rng = system.jacobian(newton=True), np.random.default_rng(COMM.rank)
    is_free = jacobian.solve(rng.random(len(x)), 1e-12) != 0
    load, other = rng.normal(size=(2, len(x))) * is_free
    solution, adjoint = jacobian.solve(load, 1e-12), jacobian.solve_transposed(other, 1e-12)
    assert COMM.allreduce(other @ solution) == pytest.approx(COMM.allreduce(adjoint @ load), 1e-7)
    step = 1e-7 / COMM.allreduce(np.abs(solution).max(initial=0), MPI.MAX)
    slope = (system.residual(x + step * solution) - residual) / step
    np.testing.assert_allclose(
        slope, load, atol=tolerance * COMM.allreduce(abs(load).max(initial=0), MPI.MAX)
    )


@pytest.mark.parallel
@elements
@pytest.mark.parametrize("linear", ["condensed", "mixed"])
@pytest.mark.parametrize(
    ("mobility", "gravity"), [(None, True), ("0.3 + p**2", False), ("0.3 + p**2", True)]
)
def test_a_jacobian_solves_and_solves_transposed(element, linear, mobility, gravity):
    medium = {"permeability": "1 + x", "mobility": mobility}
    stepper, x = begun(
        river_valley(element, gravity=gravity, medium=medium, solver={"linear": linear})
    )
    assert_is_the_derivative(stepper.system, x)
    stepper.close()


@pytest.mark.parallel
@pytest.mark.parametrize("gravity", [False, True])
def test_the_coarse_jacobian_with_a_mobility(gravity, monkeypatch):
    monkeypatch.setattr("homog.multiscale.galerkin._NON_LINEAR_ACCURACY", 1e-12)
    stepper, x = begun(river_valley("two_point", (60, 40), gravity))
    fine = stepper.system
    basis = Basis(fine.problem, fine.equation.free, 8)
    basis.enrich(x * fine.equation.free, 0.0)
    coarse = GalerkinSystem(fine, basis, BlockNetwork(fine, basis))
    assert_is_the_derivative(coarse, coarse.start_at(x))
    coarse.solvers[0].close()
    stepper.close()


@pytest.mark.parallel
@elements
@pytest.mark.parametrize("solver", [{}, {"pc_type": "jacobi", "ksp_gmres_restart": 200}])
def test_a_soils_jacobian(element, solver):
    """Its flux comes from a table, whose slope is good to about 1e-3."""
    from homog.linalg.options import petsc_options

    with petsc_options(solver):
        stepper, x = begun(cropped(element))
        assert_is_the_derivative(stepper.system, x, tolerance=1e-3)
        stepper.close()


def test_the_soil_kernel_gives_what_its_terms_state():
    case = cropped("two_point")
    result = homog.run(case)
    stepper, _ = begun(case)
    problem = stepper.problem
    assert isinstance(problem, TwoPointProblem)
    (roots,) = Crops(problem.sites, problem.soil.network.roots).terms(problem.sites)
    (air,) = surfaces(problem.sites)
    uptake = -roots.inflow(result.snapshot().pressure[roots.where]).sum()
    assert 0.5 * 0.003 < uptake < 0.99 * 0.003
    assert last(result)["transpiration_volume"] == pytest.approx(uptake, rel=1e-12)
    assert last(result)["boundary_rates"][0] == pytest.approx(
        air.inflow(np.zeros(2)).sum(), abs=1e-15
    )
    stepper.close()
