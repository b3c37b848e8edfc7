"""The simplex element's tolerance and estimates, against full-resolution runs."""

from mpi4py import MPI

import numpy as np
import pytest
from homogenization.media import channels, column, gaussian, rotated, two_wells
from scipy.special import exp1

import homog
from homog.homogenization.downscaling import correction
from homog.homogenization.energy import fine_check, tolerance

TWO_STEPS = {"end": 0.5, "step": 0.25}


def scattered_holes():
    k = np.exp(gaussian((40, 32)))
    k[4:-4][np.random.default_rng(0).random((32, 32)) < 0.22] = 0
    return k


def switching(**changes):
    wells = [
        {"name": "in", "box": [[5, 6], [6, 7]], "rate": {"series": [[0, 1], [0.43, 0], [0.7, 2]]}},
        {"name": "out", "box": [[40, 24], [42, 26]], "pressure": 2e7},
    ]
    sections = {"wells": wells, "initial": {"pressure": 2e7}, "storage": {"coefficient": 2e-3}}
    sections |= {"time": {"end": 1.0, "step": 0.05}, "adaptivity": {"tolerance": 0.05}}
    return two_wells(np.exp(gaussian((48, 32))), **sections | changes)


def within(limit, k, dimension=2, **changes):
    return two_wells(
        k, dimension, **{"time": TWO_STEPS, "adaptivity": {"tolerance": limit}} | changes
    )


CASES = {
    "scattered holes": lambda: within(0.02, scattered_holes()),
    "a high level, and a well that switches": switching,
    "full tensors": lambda: within(0.03, rotated((32, 24))),
    "tight lenses that lag": lambda: within(
        0.05,
        np.where(gaussian((48, 32), 2) > 1.2, 1e-6, 1.0),
        storage={"coefficient": 1e-3},
        time={"end": 2.0, "step": 0.125},
    ),
    "gravity and a sharp front": lambda: within(
        0.05,
        np.exp(gaussian((40, 24))),
        storage={"law": "power", "exponent": 0.5, "coefficient": 2e-3},
        gravity={"direction": [0, -1], "weight": 0.004},
    ),
    "3D": lambda: within(0.1, np.exp(gaussian((12, 8, 8))), 3, time={"end": 1.0, "step": 1.0}),
}


@pytest.mark.parametrize("name", CASES)
def test_the_tolerance_holds_and_the_estimate_is_the_error(name):
    case = CASES[name]()
    result = homog.run(case)
    error = homog.compare(result, homog.run(case, fine=True))["E_T_of_change"]
    assert not result.summary["fine"]
    assert error <= case.adaptivity.tolerance
    assert result.summary["estimated_E_T_of_change"] == pytest.approx(error, rel=0.15)


def test_checks_grow_rare_in_a_long_run(monkeypatch):
    checks, accept = [], fine_check.FineCheck.accept
    monkeypatch.setattr(fine_check.FineCheck, "accept", lambda self: checks.append(accept(self)))
    homog.run(within(0.05, channels((32, 24)), time={"end": 4.0, "step": 0.02}))
    assert 0 < len(checks) < 20


def test_a_pumping_well_follows_theis():
    widths = 1.25 ** np.abs(np.arange(-35, 36))
    radii, half = np.array([10, 30, 100, 300]), widths.sum() / 2
    case = homog.Case(
        grid={"cell_size": [widths.tolist()] * 2, "origin": [-half] * 2, "shape": [71, 71]},
        medium={"permeability": 500.0},
        storage={"coefficient": 2e-4},
        wells=[{"box": [[-0.5, -0.5], [0.5, 0.5]], "rate": -1000}],
        time={"end": 1.0, "step": 0.125},
        adaptivity={"tolerance": 0.05},
    )
    result = homog.run(case)
    assert homog.compare(result, homog.run(case, fine=True))["E_T_of_change"] <= 0.05
    exact = -1000 / (4 * np.pi * 500) * exp1(radii**2 * 2e-4 / (4 * 500))
    points = np.column_stack([radii, 0 * radii])
    assert result.pressure_at(points, downscale=True) == pytest.approx(exact, rel=0.05)


def test_a_run_that_needs_the_fine_mesh_starts_again_on_it_and_resumes_there(tmp_path, caplog):
    def until(end):  # blocks that do not divide the grid never split into the fine mesh
        return within(1e-3, channels((23, 18)), time={"end": end, "step": 0.25})

    homog.run(until(0.25), tmp_path, report=False)
    assert "starting again" in caplog.text
    result = homog.run(until(0.5), tmp_path, resume=True, report=False)
    assert "fine mesh: the tolerance of 0.1%" in result.summary["notes"][0]
    assert homog.compare(result, homog.run(until(0.5), fine=True))["E_T"] < 1e-9


def test_narrow_wells_in_flat_channels_meet_the_tolerance_and_name_two_point():
    wells = [
        {"name": "in", "box": [[1, 1, 0], [2, 2, 1]], "rate": 1.0},
        {"name": "out", "box": [[8, 10, 0], [9, 11, 1]], "pressure": 0.0},
    ]
    k = channels((10, 12, 4))[..., None] * [1, 1, 1e-3]
    case = within(0.02, k, 3, wells=wells, grid={"cell_size": [1.0, 1.0, 0.25]})
    result = homog.run(case)
    assert homog.compare(result, homog.run(case, fine=True))["E_T_of_change"] <= 0.02
    assert any("two_point" in note for note in result.summary["notes"])


def test_at_rest_only_a_hydrostatic_pressure_needs_the_fine_mesh():
    def summary(pressure, **changes):
        rest = {"wells": [], "storage": {"coefficient": 1e-3}, "initial": {"pressure": pressure}}
        return homog.run(within(0.01, channels((24, 16)), **rest, **changes)).summary

    level, gravity = summary(3e7), {"direction": [0, -1]}
    assert (level["steps"][-1]["cells"], level["warnings"]) == (2 * 6 * 4, [])
    assert summary("50 - y", gravity=gravity)["fine"]
    capped = summary("50 - y", gravity=gravity, adaptivity={"tolerance": 0.01, "max_cells": 100})
    assert "above the tolerance" in capped["warnings"][0]


def test_a_grid_too_large_to_check_is_warned_of(monkeypatch):
    monkeypatch.setitem(tolerance.CHECKED_UP_TO, 3, 1000)
    (warning,) = homog.run(CASES["3D"]()).summary["warnings"]
    assert "could not be checked" in warning
    assert "two_point" in warning


@pytest.mark.parallel
def test_a_run_resumes_on_other_ranks_with_what_has_built_up(tmp_path):
    folder = MPI.COMM_WORLD.bcast(tmp_path)
    whole = homog.run(switching(), comm=MPI.COMM_SELF)

    def stop(step):
        if step["time"] > 0.32:
            raise homog.SolveError("stopped")

    with pytest.raises(homog.SolveError, match="stopped"):
        homog.run(switching(), folder, report=False, on_step=stop)
    comm = MPI.COMM_WORLD.Split(MPI.COMM_WORLD.rank < 2)
    if MPI.COMM_WORLD.rank < 2:
        resumed = homog.run(switching(), folder, comm=comm, resume=True, report=False)
        assert column(resumed, "cells") == column(whole, "cells")
        key = "estimated_E_T_of_change"
        assert column(resumed, key) == pytest.approx(column(whole, key), rel=0.01)
    comm.Free()


@pytest.mark.parametrize("contrast", [1e4, 1e8])
def test_a_budget_run_estimates_its_error_across_tight_layers(contrast):
    k = np.where(gaussian((1, 32)) > 0.3, 1 / contrast, 1.0) * np.exp(gaussian((48, 32), 1) / 2)
    sides = [{"sides": ["x_min"], "pressure": 1.0}, {"sides": ["x_max"], "pressure": 0.0}]
    case = two_wells(k, wells=[], boundaries=sides, storage={"coefficient": 1e-3})
    result = homog.run(case)
    error = homog.compare(result, homog.run(case, fine=True))["E_T"]
    assert 1 / 2 < result.summary["estimated_E_T"] / error < 2


@pytest.mark.parallel
def test_multigrid_gives_the_estimate_that_a_factorisation_does(monkeypatch):
    k = np.where(gaussian((12, 12, 8), 2) > 1, 1e-8, 1.0) * np.exp(gaussian((12, 12, 8)))
    k[5:7, 2:9, 1:7], k[5, 4, 3] = 0, 1
    case = two_wells(k, 3, time={"end": 1.0, "step": 1.0})
    direct = homog.run(case).summary["estimated_E_T"]
    monkeypatch.setattr(correction, "prefers_multigrid", lambda *_: True)
    assert homog.run(case).summary["estimated_E_T"] == pytest.approx(direct, rel=0.05)


def scaled(dimension, rate, k):
    shape = (16, 12) if dimension == 2 else (8, 8, 8)
    wells = [{"box": [[0] * dimension, [4] * dimension], "rate": rate}]
    sections = {"storage": {"coefficient": 0.01 * k}, "time": {"end": 1.0, "step": 1.0}}
    return homog.run(two_wells(k * np.exp(gaussian(shape)), dimension, wells=wells, **sections))


@pytest.mark.parametrize("dimension", [2, 3])
def test_the_size_of_a_rate_does_not_matter(dimension):
    plain = scaled(dimension, 1.0, 1.0)
    for rate, k in ((1e-80, 1.0), (1e-120, 1e-20), (1e100, 1.0)):
        result = scaled(dimension, rate, k)
        for key in ("cells", "estimated_E_T"):
            assert column(result, key) == pytest.approx(column(plain, key))
    beyond = scaled(dimension, 1e-200, 1.0)
    assert column(beyond, "mean_pressure")[0] * 1e200 == pytest.approx(
        column(plain, "mean_pressure")[0]
    )
    assert "no error can be estimated" in beyond.summary["warnings"][0]
