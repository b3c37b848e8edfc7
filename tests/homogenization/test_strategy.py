"""The energy strategy against full-resolution runs, and what it promises about the mesh."""

import json

from mpi4py import MPI

import numpy as np
import pytest
from homogenization.media import channels, column, gaussian, perforated, rotated, two_wells

import homog


@pytest.fixture(scope="module")
def fine():
    return homog.run(two_wells(channels()), fine=True)


def run(k=None, **adaptivity):
    return homog.run(two_wells(channels() if k is None else k, adaptivity=adaptivity))


def test_beats_the_averaging_strategy_on_channels(fine):
    result = run(max_cells=1000)
    errors = homog.compare(result, fine)
    averaging = homog.compare(run(strategy="averaging", refine=0.1, max_cells=1000), fine)
    assert errors["E_T"] < min(0.05, averaging["E_T"] / 2)
    assert errors["E_T_downscaled"] < errors["E_T"]
    assert errors["well_volume_error"]["in"] < averaging["well_volume_error"]["in"] / 2
    assert 1 / 3 < result.summary["estimated_E_T"] / errors["E_T"] < 3
    assert min(column(result, "estimated_error")) > 0
    assert max(column(result, "mass_balance_error")) < 1e-9


@pytest.mark.parametrize("layer", ["01", "85"])
def test_spe10_layers_match_the_reference_values(data, layer):
    settings = {"adaptivity.strategy": "energy", "adaptivity.max_cells": 3828}
    case = homog.load_case(data.parent / "cases" / f"spe10_layer_{layer}.toml", settings)
    exact = json.loads((data / "reference.json").read_text())["fine_scale"][f"spe10_layer_{layer}"]
    steps = homog.run(case).summary["steps"]
    assert max(step["cells"] for step in steps) <= 3828
    for number, pressure in exact["mean_pressure"].items():
        assert steps[int(number) - 1]["mean_pressure"] == pytest.approx(pressure, rel=0.01)
    rate = exact["source_rate_at_step_50"]
    assert steps[-1]["well_rates"]["source"] == pytest.approx(rate, rel=0.01)


@pytest.mark.parametrize(("budget", "cap"), [({"max_cells": 555}, 555), ({}, 0.15 * 2 * 64 * 40)])
def test_the_budget_is_used_from_the_first_step_and_never_passed(budget, cap):
    assert all(0.9 * cap < cells <= cap for cells in column(run(**budget), "cells"))


def test_the_default_budget_grows_to_what_the_base_mesh_needs():
    result = homog.run(two_wells(channels(), upscaling={"block": [2, 2]}))
    assert set(column(result, "cells")) == {2 * 32 * 20}


def test_a_tolerance_is_met_with_more_cells_the_tighter_it_is(fine):
    results = {tolerance: run(tolerance=tolerance) for tolerance in (0.04, 0.01)}
    for tolerance, result in results.items():
        assert homog.compare(result, fine)["E_T"] <= tolerance
        assert tolerance / 4 < result.summary["estimated_E_T"] <= tolerance
        assert not result.summary["warnings"]
    assert max(column(results[0.04], "cells")) < min(column(results[0.01], "cells")) < 2 * 64 * 40


def test_a_tiny_tolerance_gives_the_fine_solution(fine):
    assert homog.compare(run(tolerance=1e-7), fine)["E_T"] < 1e-7


@pytest.mark.parametrize(
    ("block", "adaptivity"), [(8, {"max_cells": 140}), (4, {"max_cells": 600, "tolerance": 0.002})]
)
def test_too_small_a_budget_is_warned_of(block, adaptivity):
    case = two_wells(channels(), upscaling={"block": [block] * 2}, adaptivity=adaptivity)
    result = homog.run(case)
    assert max(column(result, "cells")) <= adaptivity["max_cells"]
    (warning,) = result.summary["warnings"]
    assert "too few" in warning
    assert "max_cells" in warning


def test_cells_move_to_where_the_flow_has_gone():
    wells = [
        {"name": "left", "box": [[4, 12], [8, 16]], "rate": "1.0 * (t < 1.5)"},
        {"name": "right", "box": [[88, 12], [92, 16]], "rate": "1.0 * (t > 1.5)"},
        {"name": "drain", "box": [[44, 0], [52, 32]], "pressure": 0.0},
    ]
    sections = {"time": {"end": 3.0, "step": 1.0}, "storage": {"coefficient": 1e-4}}
    result = homog.run(two_wells(np.exp(gaussian((96, 32))), wells=wells, **sections))
    for step, side in ((1, -1), (2, 1)):
        snapshot = result.snapshot(step)
        assert np.mean(np.sign(snapshot.centroids[snapshot.level > 0, 0] - 48) == side) > 0.9


def test_a_steady_flow_settles_on_one_mesh_and_its_tensors():
    result = homog.run(two_wells(channels(), storage={"coefficient": 0.0}))
    assert np.array_equal(result.snapshot(2).permeability, result.snapshot(4).permeability)


@pytest.mark.parametrize(
    "state",
    [
        {},
        {"initial": {"pressure": 3e7}},
        {"initial": {"pressure": "50 - y"}, "gravity": {"direction": [0, -1]}},
    ],
)
def test_a_fluid_at_rest_keeps_the_base_mesh(state):
    result = homog.run(two_wells(channels(), wells=[], storage={"coefficient": 1e-3}, **state))
    assert set(column(result, "cells")) == {2 * 16 * 10}


def test_a_uniform_medium_keeps_its_tensor_and_a_symmetric_mesh():
    snapshot = run(np.full((32, 32), 3.0)).snapshot()
    x, y = snapshot.centroids.T
    outside_wells = (np.maximum(x, y) > 4) & (np.minimum(x, y) < 28)
    assert np.allclose(snapshot.permeability[outside_wells], 3 * np.eye(2))
    assert snapshot.level.max() > 0
    assert np.sort(x) == pytest.approx(np.sort(y))


@pytest.mark.parametrize("adaptivity", [{}, {"tolerance": 0.02}])
def test_units_and_the_pressure_level_do_not_matter(adaptivity):
    k, sizes = channels(), {"cell_size": [10.0, 10.0]}
    wells = [
        {"name": "in", "box": [[0, 0], [40, 40]], "pressure": 3.1e7},
        {"name": "out", "box": [[600, 360], [640, 400]], "pressure": 3e7},
    ]
    low = [
        {
            **well,
            "box": np.divide(well["box"], 10).tolist(),
            "pressure": well["pressure"] / 1e6 - 20,
        }
        for well in wells
    ]
    plain = homog.run(
        two_wells(
            k,
            wells=low,
            storage={"coefficient": 1e-3},
            initial={"pressure": 10.0},
            adaptivity=adaptivity,
        )
    )
    scaled = two_wells(
        1e-13 * k,
        grid=sizes,
        wells=wells,
        storage={"coefficient": 1e-18},
        initial={"pressure": 3e7},
        adaptivity=adaptivity,
    )
    result = homog.run(scaled)
    assert column(result, "cells") == column(plain, "cells")
    pressures = (np.array(column(result, "mean_pressure")) - 2e7) / 1e6
    assert pressures == pytest.approx(column(plain, "mean_pressure"), rel=1e-6)


HARD_CASES = {
    "holes": lambda **more: two_wells(perforated(), **more),
    "full tensors": lambda **more: two_wells(rotated((48, 32)), **more),
    "odd blocks": lambda **more: two_wells(channels((53, 38)), upscaling={"block": [5, 3]}, **more),
    "3D": lambda **more: two_wells(
        np.exp(1.5 * gaussian((16, 12, 8))), 3, time={"end": 1.0, "step": 1.0}, **more
    ),
}


@pytest.mark.parametrize("name", HARD_CASES)
def test_other_media_gain_too_and_are_estimated(name):
    make = HARD_CASES[name]
    exact, fixed = homog.run(make(), fine=True), homog.run(make(adaptivity={"strategy": "none"}))
    cap = 1900
    result = homog.run(make(adaptivity={"max_cells": cap}))
    error = homog.compare(result, exact)["E_T"]
    assert max(column(result, "cells")) <= cap
    assert error < homog.compare(fixed, exact)["E_T"] / 2
    assert 1 / 3 < result.summary["estimated_E_T"] / error < 3


@pytest.mark.parallel
@pytest.mark.parametrize("name", HARD_CASES)
def test_any_number_of_ranks_gives_the_same_run(name):
    case = HARD_CASES[name](adaptivity={"max_cells": 1900})
    shared, alone = (homog.run(case, comm=comm) for comm in (MPI.COMM_WORLD, MPI.COMM_SELF))
    assert column(shared, "cells") == column(alone, "cells")
    for key in ("mean_pressure", "estimated_E_T"):
        assert column(shared, key) == pytest.approx(column(alone, key), rel=1e-7)


@pytest.mark.parallel
@pytest.mark.parametrize("adaptivity", [{"max_cells": 170}, {"tolerance": 0.1}])
def test_more_ranks_than_blocks(adaptivity):
    case = two_wells(channels((12, 8)), upscaling={"block": [12, 8]}, adaptivity=adaptivity)
    shared, alone = (homog.run(case, comm=comm) for comm in (MPI.COMM_WORLD, MPI.COMM_SELF))
    assert column(shared, "mean_pressure") == pytest.approx(column(alone, "mean_pressure"))


def test_a_resumed_run_decides_and_estimates_alike(tmp_path):
    def until(end):
        return two_wells(channels(), time={"end": end, "step": 0.05})

    whole = homog.run(until(0.4))
    homog.run(until(0.1), tmp_path, report=False)
    resumed = homog.run(until(0.4), tmp_path, resume=True, report=False)
    for key in ("cells", "mean_pressure", "estimated_E_T"):
        assert column(resumed, key) == pytest.approx(column(whole, key), rel=1e-8)
