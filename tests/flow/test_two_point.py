"""The two-point element on the fine grid: against its UFL form, exact solutions and a script."""

import numpy as np
import pytest
from cases import lognormal, scattered_points, series, two_point_wells

import homog
from homog.core.stopwatch import Stopwatch
from homog.flow.two_point.problem import TwoPointProblem

LAWS = {
    "linear": {"coefficient": 0.1},
    "cubic": {"law": "power", "exponent": 3, "coefficient": 0.1},
    "root": {"law": "power", "exponent": 0.5, "coefficient": 0.1},
    "table": {"law": "table", "pressure": [0, 0.4, 0.5, 2], "stored": [0, 0.01, 0.1, 0.12]},
    "function": {"law": "function", "function": "0.1 * tanh(p) + 0.01 * p"},
    "steady": {"coefficient": 0},
}


def everything(shape, storage, **sections):
    """Uneven widths, anisotropy, holes, gravity, a source, and each kind of well and boundary."""
    d, rng = len(shape), np.random.default_rng(0)
    k = lognormal((*shape, d))
    k[3:5, 2:4] = 0
    k[1, 4, ..., -1] = 0  # closed along one axis only
    widths = [rng.uniform(0.5, 1.5, n) for n in shape]
    far = np.array([w.sum() for w in widths])
    return homog.Case(
        grid={"cell_size": widths, "element": "two_point"},
        medium={"permeability": k, "porosity": rng.uniform(0, 0.3, shape)},
        storage=storage,
        gravity={"direction": [0.3, -1, 0.2][:d], "weight": 0.02},
        source={"rate": "1e-3 * x * t"},
        wells=[
            {"box": [0 * far, 0 * far + 1.6], "pressure": "1 + 0.01 * y"},
            {"box": [far - 1.6, far], "rate": "0.1 * t"},
        ],
        boundaries=[
            {"sides": ["x_max"], "where": "y < 3", "pressure": "0.1 * y"},
            {"sides": ["y_max"], "flux": "0.01 * x"},
        ],
        **{"time": {"end": 1.5, "step": 0.5}} | sections,
    )


@pytest.mark.parallel
@pytest.mark.parametrize(
    "shape, law", [*(((9, 7), law) for law in LAWS), ((7, 6, 4), "cubic"), ((7, 6, 4), "steady")]
)
def test_eliminating_the_flux_leaves_the_solution_of_the_lumped_form(shape, law):
    ours, stated = (
        homog.run(everything(shape, LAWS[law], solver={"linear": linear}), fine=True)
        for linear in ("condensed", "mixed")
    )
    points = scattered_points(ours)
    np.testing.assert_allclose(ours.pressure_at(points), stated.pressure_at(points), atol=1e-8)
    for one, other in zip(ours.summary["steps"], stated.summary["steps"], strict=True):
        assert one["well_rates"] == pytest.approx(other["well_rates"], abs=1e-7)
        assert one["boundary_rates"] == pytest.approx(other["boundary_rates"], abs=1e-7)
        assert one["mass_balance_error"] < 1e-9


@pytest.mark.parallel
def test_multigrid_gives_the_answer_of_a_factorisation_at_high_contrast():
    k = 1e-13 * lognormal((24, 20, 12), sigma=4)
    k[np.random.default_rng(2).random(k.shape) < 0.3] = 0  # with cells and pockets cut off
    k[:2, :2, :2] = k[-2:, -2:, -2:] = 1e-13
    keys = {"medium": {"permeability": k}, "storage": {**LAWS["cubic"], "coefficient": 1e-15}}
    direct = {"petsc": {"pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}}
    one, other = (
        homog.run(two_point_wells(k.shape, **keys, solver=solver), fine=True)
        for solver in ({}, direct)
    )
    assert "AMG" in one.summary["linear_solver"] and "lu" in other.summary["linear_solver"]
    assert homog.compare(one, other)["E_T"] < 1e-7
    iterations = sum(sum(step["iterations"].values()) for step in one.summary["steps"])
    assert series(one, "linear_iterations").sum() < 12 * iterations


@pytest.mark.parallel
def test_cells_with_no_connections_fill_alone():
    k = np.indices((24, 24, 16)).sum(axis=0) % 2
    keys = {"medium": {"permeability": k}, "storage": {"coefficient": 2}, "source": {"rate": 3}}
    result = homog.run(two_point_wells(k.shape, **keys, wells=[]), fine=True)
    np.testing.assert_allclose(series(result, "mean_pressure"), 1.5 * result.times[1:], 1e-9)


def test_a_small_l_scheme_update_does_not_end_the_hybrid():
    keys = {
        "medium": {"permeability": lognormal((16, 12), sigma=3)},
        "time": {"end": 60, "step": 1},
    }
    loose = homog.run(two_point_wells(**keys, solver={"tolerance": 1e-4}), fine=True)
    for step in loose.summary["steps"]:
        assert step["iterations"]["newton"] or step["updates"]["l_scheme"][-1] <= 1e-6


def test_second_order_in_space():
    """p = t sin(x) sin(y) has no error in time, with K = diag(1 + x, 2)."""
    rate = "sin(x)*sin(y) + t*((3 + x)*sin(x) - cos(x))*sin(y)"
    errors = []
    for n in (8, 16, 32):
        case = homog.Case(
            grid={"size": [2, 2], "shape": [n, n], "element": "two_point"},
            medium={"permeability": ["1 + x", 2]},
            source={"rate": rate},
            boundaries=[
                {"sides": ["x_min", "x_max", "y_min", "y_max"], "pressure": "t*sin(x)*sin(y)"}
            ],
            time={"end": 1, "step": 0.5},
        )
        last = homog.run(case, fine=True).snapshot()
        errors.append(np.sqrt(np.mean((last.pressure - np.sin(last.centroids).prod(axis=1)) ** 2)))
    np.testing.assert_allclose(np.log2(np.divide(errors[:-1], errors[1:])), 2, atol=0.1)


def test_adaptive_steps_follow_the_decay_of_a_sine():
    case = homog.Case(
        grid={"size": [np.pi, 1], "shape": [80, 2], "element": "two_point"},
        medium={"permeability": 1},
        initial={"pressure": "cos(x)"},
        time={"end": 2, "step": 1e-3, "tolerance": 1e-5},
    )
    last = homog.run(case, fine=True).snapshot()
    np.testing.assert_allclose(last.pressure, np.exp(-2) * np.cos(last.centroids[:, 0]), atol=2e-3)


@pytest.mark.parametrize("element", ["simplex", "two_point"])
def test_a_pressure_at_a_datum_is_at_rest(element):
    case = homog.Case(
        grid={"size": [4, 3], "shape": [8, 6], "origin": [0, 100], "element": element},
        medium={"permeability": lognormal((8, 6))},
        gravity={"direction": [0, 1], "weight": 9810},
        initial={"pressure": 2e7, "datum": 101},
        time={"end": 1, "step": 1},
    )
    last = homog.run(case, fine=True).snapshot()
    np.testing.assert_allclose(last.pressure, 2e7 + 9810 * (last.centroids[:, 1] - 101), 1e-13)


@pytest.mark.parallel
def test_the_compiled_outflow_is_the_networks():
    from mpi4py import MPI

    problem = TwoPointProblem(everything((9, 7), LAWS["linear"]), MPI.COMM_WORLD, Stopwatch())
    potential, network = np.random.default_rng(0).random(problem.size), problem.network
    expected = network.outflow(problem.fluxes(potential))
    np.testing.assert_allclose(problem.outflow(potential), expected[: problem.size], atol=1e-13)
    problem.close()


@pytest.mark.parallel
def test_more_ranks_than_cells():
    case = homog.Case(
        grid={"size": [2, 1], "shape": [2, 1], "element": "two_point"},
        medium={"permeability": np.array([[1.0], [3.0]])},
        storage={"coefficient": 0},
        boundaries=[{"sides": ["x_min"], "pressure": 1}, {"sides": ["x_max"], "pressure": 0}],
        time={"end": 1, "step": 1},
    )
    assert homog.run(case).summary["steps"][0]["boundary_rates"] == pytest.approx([0.75, -0.75])


def test_a_piece_of_spe10_matches_the_full_grid_script(data):
    """The values are from benchmarks/two_point_script.py, at a tolerance of 1e-10."""
    box = {"box": [[1, 1, 31], [12, 20, 40]]}
    case = homog.Case(
        grid={"cell_size": [20, 10, 2], "element": "two_point"},
        medium={
            "permeability": {"file": data / "spe10/spe_perm.dat.gz", **box},
            "porosity": {"file": data / "spe10/spe_phi.dat.gz", **box},
        },
        storage={"law": "power", "exponent": 3, "coefficient": 1e-3},
        wells=[
            {"name": "in", "box": [[0, 0, 0], [20, 10, 20]], "pressure": 1},
            {"name": "out", "box": [[220, 190, 0], [240, 200, 20]], "pressure": 0},
        ],
        time={"end": 0.15, "step": 0.05},
    )
    last = homog.run(case, fine=True).summary["steps"][-1]
    assert (last["mean_pressure"], last["well_rates"]["in"]) == pytest.approx(
        (0.336590212, 111.566308), rel=1e-7
    )


@pytest.mark.parametrize(
    "sections, message",
    [
        ({"medium": {"permeability": [[2, 1], [1, 2]]}}, "full tensor.*simplex"),
        ({"medium": {"permeability": "2 + sin(y1)"}}, "permeability: a two-scale.*simplex"),
        ({"upscaling": {"block": [4, 4]}}, "upscaling.block: means nothing"),
        ({"adaptivity": {"max_cells": 100}}, "adaptivity.max_cells: means nothing"),
        ({"adaptivity": {"strategy": "none"}}, "adaptivity.strategy: means nothing"),
        ({"initial": {"pressure": 1, "datum": 0}}, r"initial.datum: .*\[gravity\]"),
        ({"storage": {"coefficient": 0}, "wells": []}, "no unique solution"),
    ],
)
def test_what_the_element_cannot_honour_is_refused_by_name(sections, message):
    with pytest.raises(homog.InputError, match=message):
        homog.run(two_point_wells(**sections))
