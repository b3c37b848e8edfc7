"""The non-linear and linear solvers: all ways lead to one solution, or to a stated failure."""

import logging

from mpi4py import MPI  # noqa: F401

import numpy as np
import pytest
from cases import (
    NO_ADAPTIVITY,
    SMALL_CASE_FILE,
    assert_same_run,
    lognormal,
    run_command,
    series,
    two_wells,
)
from petsc4py import PETSc

import homog


def counts(result, scheme):
    return sum(step["iterations"][scheme] for step in result.summary["steps"])


@pytest.mark.parametrize("shape", [(16, 12), (6, 5, 4)])
@pytest.mark.parallel
def test_condensed_solve_equals_the_ufl_forms_solved_as_they_stand(shape):
    d = len(shape)
    factor = np.random.default_rng(3).normal(size=(*shape, d, d))
    permeability = factor @ factor.swapaxes(-1, -2) + np.eye(d)
    permeability[3, 2] = 0
    condensed, mixed = (
        homog.run(
            two_wells(
                shape,
                medium={"permeability": permeability, "porosity": lognormal(shape, 4)},
                boundaries=[
                    {"sides": ["x_max"], "where": "y < 2", "pressure": "0.3 + 0.01*t*y"},
                    {"sides": ["y_min"], "flux": "0.002*x"},
                ],
                source={"rate": "0.001*y"},
                gravity={"direction": [0.2, -1, 0.1][:d], "weight": 0.01},
                time={"end": 2, "step": 1},
                solver={"linear": linear},
            )
        )
        for linear in ("condensed", "mixed")
    )
    assert_same_run(condensed, mixed, 1e-10)
    np.testing.assert_allclose(condensed.snapshot().flux, mixed.snapshot().flux, atol=1e-10)


def test_three_schemes_reach_one_solution():
    results = {
        scheme: homog.run(two_wells(solver={"scheme": scheme}))
        for scheme in ("hybrid", "newton", "l_scheme")
    }
    for result in results.values():
        assert_same_run(result, results["hybrid"])
        assert series(result, "mass_balance_error").max() < 1e-9
    assert counts(results["newton"], "l_scheme") == counts(results["l_scheme"], "newton") == 0
    hybrid = counts(results["hybrid"], "l_scheme") + counts(results["hybrid"], "newton")
    assert hybrid < counts(results["l_scheme"], "l_scheme") / 3


def test_hybrid_switches_at_the_papers_threshold_and_then_converges_quadratically():
    updates = homog.run(two_wells(), fine=True).summary["steps"][0]["updates"]
    assert updates["l_scheme"][-1] < 1e-2 <= min(updates["l_scheme"][:-1])
    assert updates["newton"][-1] <= 1e-10
    a, b, c = [update for update in updates["newton"] if update > 1e-12][-3:]
    assert np.log(c / b) / np.log(b / a) > 1.8


def test_a_huge_l_cannot_pass_for_convergence():
    solver = {"scheme": "l_scheme", "L": 1e13, "max_iterations": 20, "max_halvings": 1}
    with pytest.raises(homog.SolveError, match=r"t = 0 failed, even at dt = 0.5: the L-scheme"):
        homog.run(two_wells(solver=solver))


def test_failing_newton_falls_back_to_the_l_scheme():
    wrong_slope = {"law": "function", "function": "p", "derivative": "1e-3"}
    result = homog.run(
        two_wells(
            storage=wrong_slope, solver={"scheme": "newton"}, adaptivity=NO_ADAPTIVITY, time=SHORT
        )
    )
    assert series(result, "fallbacks").min() > 0
    assert_same_run(result, homog.run(two_wells(storage={}, adaptivity=NO_ADAPTIVITY, time=SHORT)))


SHORT = {"end": 0.2, "step": 0.1}


def test_failing_step_is_retried_smaller():
    storage = {"law": "power", "exponent": 0.5}  # the front gains about one cell an iteration
    solver = {"scheme": "newton", "max_iterations": 9}
    result = homog.run(
        two_wells(storage=storage, solver=solver, time={"end": 9, "step": 9}), fine=True
    )
    assert result.times.tolist() == [0, 9]
    assert series(result, "substeps")[0] > 1
    assert series(result, "mass_balance_error").max() < 1e-9


@pytest.mark.parametrize("solver", [{}, {"linear": "mixed"}, {"petsc": {"pc_type": "gamg"}}])
def test_si_units_give_the_scaled_solution(solver):
    """Lengths of 10 m, a day, and 1 bar on top of 200 bar, against the same problem in ones."""
    k, length, day, bar, storage = lognormal((16, 12)), 10.0, 86400.0, 1e5, 1e-15
    unit = homog.run(two_wells(storage={"coefficient": 1}))
    si = two_wells(
        grid={"cell_size": [length] * 2},
        medium={"permeability": k * storage * length**2 / day},
        storage={"coefficient": storage},
        initial={"pressure": 200 * bar},
        wells=[
            {"box": [[0, 0], [20, 20]], "pressure": 201 * bar},
            {"box": [[140, 100], [160, 120]], "pressure": 200 * bar},
        ],
        time={"end": 4 * day, "step": day},
        solver=solver,
    )
    result = homog.run(si)
    assert series(result, "substeps").max() == 1
    np.testing.assert_array_equal(series(result, "cells"), series(unit, "cells"))
    np.testing.assert_allclose(
        result.snapshot().pressure / bar - 200, unit.snapshot().pressure, atol=1e-9
    )


@pytest.mark.parametrize(
    "storage",
    [
        {"law": "function", "function": "p**3", "coefficient": 0.1},
        {"law": "function", "function": lambda p: 0.1 * p**3, "derivative": lambda p: 0.3 * p**2},
    ],
)
def test_own_function_equals_the_built_in_law(storage):
    assert_same_run(homog.run(two_wells(storage=storage)), homog.run(two_wells()))


def test_table_with_a_flat_part_fills_a_sealed_box():
    """A rate well adds 0.25 to the mean of b each step; a large K keeps the pressure uniform."""
    table = {"law": "table", "pressure": [0, 1, 2, 3], "stored": [0, 0.3, 0.3, 1.3]}
    well = {"box": [[0, 0], [1, 3]], "rate": 0.25 * 16 * 12}
    case = two_wells(medium={"permeability": 1e7}, storage=table, wells=[well])
    result = homog.run(case)
    assert series(result, "mean_pressure") == pytest.approx([0.25 / 0.3, 2.2, 2.45, 2.7], rel=1e-5)
    assert series(result, "mass_balance_error").max() < 1e-9


def test_rate_well_alone_fills_a_medium_where_b_starts_flat():
    well = {"name": "in", "box": [[3, 3], [4, 5]], "rate": "2*t"}
    result = homog.run(two_wells(wells=[well]))
    assert [rates["in"] for rates in series(result, "well_rates")] == pytest.approx([2, 4, 6, 8])
    snapshot = result.snapshot()
    assert snapshot.volumes @ (0.1 * snapshot.pressure**3) == pytest.approx(20, rel=1e-9)


def test_rate_well_beside_a_pressure_well_where_b_starts_flat():
    wells = [{"box": [[0, 0], [2, 2]], "rate": 5}, {"box": [[14, 10], [16, 12]], "pressure": 0}]
    result = homog.run(two_wells(wells=wells))
    assert series(result, "substeps").max() == 1
    assert series(result, "mass_balance_error").max() < 1e-9


@pytest.mark.parametrize(
    ("rate", "volumes"),
    [
        ("1.0*(t <= 0.3)", [0.1, 0.2, 0.3, 0.3]),
        ({"series": [[0, 1], [0.13, -2], [0.3, 4]]}, [0.1, -0.01, -0.21, 0.19]),
    ],
)
def test_schedules_give_their_exact_volumes(rate, volumes):
    wells = [{"name": "well", "box": [[0, 0], [2, 2]], "rate": rate}]
    result = homog.run(two_wells(wells=wells, storage={}, time={"end": 0.4, "step": 0.1}))
    assert series(result, "stored") == pytest.approx(volumes)


def test_error_control_does_not_step_over_a_pulse():
    time = {"end": 100, "step": 0.5, "tolerance": 1e-2}
    pulse = two_wells(wells=[], storage={}, source={"rate": "(30 < t < 34)/192"}, time=time)
    assert series(homog.run(pulse), "stored")[-1] == pytest.approx(4, rel=0.1)


def test_fluid_at_rest_under_gravity_stays_at_rest_on_the_same_mesh():
    sections = {"gravity": {"direction": [0, -2], "weight": 9.81}, "storage": {}}
    sections["wells"] = [{"box": [[4, 0], [8, 12]], "pressure": "9.81*(20 - y)"}]
    result = homog.run(two_wells(initial={"pressure": "9.81*(20 - y)"}, **sections))
    snapshot = result.snapshot()
    np.testing.assert_allclose(
        snapshot.pressure, 9.81 * (20 - snapshot.centroids[:, 1]), rtol=1e-12
    )
    assert set(series(result, "cells")) == {24}


@pytest.mark.parallel
def test_multigrid_chosen_in_the_case_gives_the_same_solution():
    petsc = {"pc_type": "gamg", "ksp_type": "gmres"}
    result = homog.run(two_wells(solver={"petsc": petsc}))
    assert result.summary["linear_solver"] == "gmres + gamg"
    default = homog.run(two_wells())
    assert default.summary["linear_solver"] == "cg + cholesky"
    assert_same_run(result, default)


@pytest.mark.parallel
def test_methods_for_large_systems_give_the_same_solution(monkeypatch):
    case = two_wells((12, 10, 8), time={"end": 1, "step": 1})
    small = homog.run(case, fine=True)
    monkeypatch.setattr("homog.linalg.solver._PARALLEL_ANALYSIS_FROM", 0)
    assert_same_run(homog.run(case, fine=True), small)
    monkeypatch.setattr("homog.linalg.solver._DIRECT_UP_TO", {3: 0})
    multigrid = homog.run(case, fine=True)
    assert multigrid.summary["linear_solver"] in ("cg + gamg", "cg + hypre")
    assert_same_run(multigrid, small)


def test_petsc_options_from_the_environment(tmp_path, monkeypatch):
    (tmp_path / "case.toml").write_text(SMALL_CASE_FILE)
    monkeypatch.setenv("PETSC_OPTIONS", "-snes_monitor -ksp_type preonly -pc_type lu")
    done = run_command("run", "case.toml", "--no-report", cwd=tmp_path)
    assert "SNES Function norm" in done.stdout
    assert homog.load_result(tmp_path / "case_out").summary["linear_solver"] == "preonly + lu"


def test_wrong_petsc_options_are_named(caplog):
    with pytest.raises(homog.InputError, match=r"solver.petsc.*nonesuch"):
        homog.run(two_wells(solver={"petsc": {"pc_type": "nonesuch"}}))
    if not hasattr(PETSc.Options, "used"):
        return
    with caplog.at_level(logging.WARNING):
        homog.run(two_wells(solver={"petsc": {"ksp_rtoll": 1e-9, "ksp_max_it": 99}}))
    assert caplog.messages == ["solver.petsc.ksp_rtoll: PETSc never used it"]
