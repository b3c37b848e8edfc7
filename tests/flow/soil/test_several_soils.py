"""Ways to give soils, their upscaling, and the mesh that follows a front through them."""

import numpy as np
import pytest
from flow.soil.soil_cases import (
    CLAY,
    LOAM,
    SAND,
    rain_on_top,
    region,
    soil_case,
    van_genuchten,
    worst_balance,
)

import homog

SILT = 10.8, van_genuchten(0.02, 1.41, 0.067, 0.45)
COREY = (
    60.0,
    {
        "law": "brooks_corey",
        "entry_pressure": 14.7,
        "pore_index": 0.32,
        "theta_r": 0.04,
        "theta_s": 0.41,
    },
)


MULTIGRID = {
    "pc_type": "gamg",
    "pc_gamg_agg_nsmooths": 0,
    "mg_levels_ksp_type": "richardson",
    "mg_levels_pc_type": "sor",
}


def theta(soil, h):
    keys = soil[1]
    saturation = (1 + (keys["alpha"] * -h) ** keys["n"]) ** (1 / keys["n"] - 1)
    return keys["theta_r"] + (keys["theta_s"] - keys["theta_r"]) * saturation


def conductivity(soil, h):
    m, power = 1 - 1 / soil[1]["n"], (soil[1]["alpha"] * -h) ** soil[1]["n"]
    return soil[0] * (1 + power) ** (-m / 2) * (1 - (power / (1 + power)) ** m) ** 2


def section(shape=(24, 32), **keys):
    height = "yz"[len(shape) - 2]
    lenses = [
        region(f"{height} < 14 + x / 3", COREY),
        region(f"hypot((x - 9) / 2, {height} - {shape[-1] - 7}) < 2.5", SILT),
    ]
    sides = [
        {"sides": [f"{height}_max"], "rain": {"series": [[0, 80], [0.05, 5]]}},
        {"sides": [f"{height}_min"], "drainage": True},
    ]
    return soil_case(LOAM, shape, regions=lenses, boundaries=sides, **keys)


def test_tables_and_functions_reproduce_a_named_law():
    heads = np.append(-np.logspace(2.5, -2, 200), 0)
    shape = np.exp(0.03 * heads)
    laws = [
        {"law": "gardner", "alpha": 0.03, "theta_r": 0.1, "theta_s": 0.4},
        {"law": "table", "pressure": heads, "stored": 0.1 + 0.3 * shape, "kr": shape},
        {
            "law": "function",
            "function": "0.1 + 0.3 * exp(0.03 * min(p, 0))",
            "kr": lambda p: np.exp(0.03 * np.minimum(p, 0)),
        },
    ]
    cases = [soil_case((20, law), (4, 20), boundaries=rain_on_top(60)) for law in laws]
    named, *others = (homog.run(case, fine=True) for case in cases)
    assert named.summary["steps"][-1]["runoff_volume"] > 0
    for other in others:
        errors = homog.compare(other, named)
        assert errors["water_content_error"] < 1e-3
        assert errors["water_content_error_of_means"] < 1e-3


def test_regions_labels_and_fields_give_the_same_soils(tmp_path):
    labels = np.where(np.arange(20) < 13, 1, 2) * np.ones((4, 1), dtype=int)
    np.save(tmp_path / "soils.npy", labels)

    def each(give):
        keys = {key: give(LOAM[1][key], SILT[1][key]) for key in LOAM[1] if key != "law"}
        return give(LOAM[0], SILT[0]), {"law": "van_genuchten", **keys}

    by_label = each(lambda a, b: {"file": tmp_path / "soils.npy", "labels": {1: a, 2: b}})
    by_formula = each(lambda a, b: f"where(y < 13, {a}, {b})")
    keys = {"shape": (4, 20), "boundaries": rain_on_top(30)}
    expected = homog.run(soil_case(LOAM, regions=[region("y > 13", SILT)], **keys)).snapshot()
    for soil in (by_label, by_formula):
        stored = homog.run(soil_case(soil, **keys)).snapshot().stored
        np.testing.assert_allclose(stored, expected.stored, rtol=1e-9)


@pytest.mark.parametrize("head", [-4.0, -25.0, -300.0])
@pytest.mark.parametrize("across", [False, True])
def test_layers_conduct_by_their_means_at_each_head(head, across):
    """At -4 cm the sand conducts a hundred times more than the clay; at -300, far less."""
    layers = [region(f"floor({'x' if across else 'y'}) % 4 == 1", CLAY)]
    ends = [{"sides": [side], "pressure": head + rise} for side, rise in ENDS]
    case = soil_case(
        SAND,
        (8, 8),
        regions=layers,
        gravity=None,
        initial={"pressure": head},
        boundaries=ends,
        time={"end": 1e10, "step": 5e9},
        adaptivity={"strategy": "none"},
    )
    result = homog.run(case)
    sand, clay = conductivity(SAND, head), conductivity(CLAY, head)
    mean = 1 / (0.75 / sand + 0.25 / clay) if across else 0.75 * sand + 0.25 * clay
    assert result.summary["steps"][-1]["boundary_rates"][0] == pytest.approx(0.02 * mean, rel=0.05)
    mixture = 0.75 * theta(SAND, head) + 0.25 * theta(CLAY, head)
    np.testing.assert_allclose(result.snapshot(0).stored, mixture)
    inside = [[1.5, 1.5], [2.5, 2.5]]
    own = result.water_content_at(inside, 0, downscale=True)
    np.testing.assert_allclose(own, [theta(CLAY, head), theta(SAND, head)])
    np.testing.assert_allclose(result.water_content_at(inside, 0), mixture)


ENDS = (("x_min", 0.01), ("x_max", -0.01))


def test_dipping_layers_turn_the_flow_aside():
    """Under a unit gradient, the flow is K*(h) g with the full tensor of the cell problem."""
    layers, head = [region("(floor(x) + floor(y)) % 8 < 4", SILT)], -10.0
    held = [{"sides": ["x_min", "x_max", "y_min", "y_max"], "pressure": head}]
    case = soil_case(
        SAND,
        (16, 16),
        regions=layers,
        initial={"pressure": head},
        boundaries=held,
        upscaling={"block": [8, 8]},
        adaptivity={"strategy": "none"},
    )
    in_silt = np.indices((8, 8)).sum(axis=0) % 8 < 4
    k = np.where(in_silt, conductivity(SILT, head), conductivity(SAND, head))
    flow = -homog.upscale(k, block=(8, 8))[0, 0, :, 1]
    assert abs(flow[0]) > 0.2 * abs(flow[1])
    np.testing.assert_allclose(homog.run(case).snapshot().velocity / flow, 1, rtol=0.05)


def test_the_mesh_follows_a_front_and_coarsens_behind_it():
    case = soil_case(LOAM, (4, 64), boundaries=rain_on_top(15), time={"end": 0.7, "step": 0.025})
    result = homog.run(case)

    def finest_heights(step):
        snapshot = result.snapshot(step)
        return snapshot.centroids[snapshot.level == 2, 1]

    assert finest_heights(4).min() > 44
    assert finest_heights(-1).max() < 36
    assert worst_balance(result) < 1e-10


def test_a_section_matches_the_fine_run():
    fine, adaptive = (homog.run(section(), fine=fine) for fine in (True, False))
    coarse = homog.run(section(adaptivity={"strategy": "none"}))
    error = homog.compare(adaptive, fine)["water_content_error"]
    assert error < 0.01
    assert error < homog.compare(coarse, fine)["water_content_error"] / 3
    assert worst_balance(adaptive) < 1e-10


def test_the_budget_holds_and_a_missed_tolerance_is_reported():
    result = homog.run(section(adaptivity={"max_cells": 300, "tolerance": 0.005}))
    assert max(step["cells"] for step in result.summary["steps"]) <= 300
    assert "max_cells" in result.summary["warnings"][0]


@pytest.mark.parametrize("seed", range(8))
def test_storms_on_random_sections_need_no_shorter_steps(seed):
    """Perched water above stones and tight layers, in soils with kinks and cusps."""
    random = np.random.default_rng(seed)
    gardner = 30.0, {"law": "gardner", "alpha": 0.04, "theta_r": 0.1, "theta_s": 0.4}
    soils = [SAND, LOAM, CLAY, SILT, COREY, gardner]
    top, bottom, lens = (soils[index] for index in random.permutation(6)[:3])
    x, y, stone = random.uniform(3, 9, 3)
    regions = [region(f"y < {y} - x / 4", bottom), region(f"hypot(x - {x}, 2 * y - 16) < 3", lens)]
    regions.append({"where": f"hypot(x - {stone}, y - 7) < 2.5", "permeability": 0})
    case = soil_case(
        top,
        (12, 12),
        regions=regions,
        initial={"pressure": random.choice([-50.0, -1000.0])},
        boundaries=rain_on_top({"series": [[0, 100], [0.07, 0]]}),
        solver={"max_halvings": 0},
    )
    assert worst_balance(homog.run(case, fine=seed % 2 == 0)) < 1e-9


def test_water_goes_around_stones():
    stones = {"where": "hypot(x - 7, y - 10) < 3.3", "permeability": 0}
    case = soil_case(
        LOAM, (16, 16), regions=[region("x > 9", SILT), stones], boundaries=rain_on_top(20)
    )
    fine, adaptive = (homog.run(case, fine=fine) for fine in (True, False))
    assert np.isnan(fine.water_content_at([[7, 10]])).all()
    assert homog.compare(adaptive, fine)["water_content_error"] < 0.02
    assert max(worst_balance(fine), worst_balance(adaptive)) < 1e-10


def test_a_resumed_run_carries_its_water_and_runoff(tmp_path):
    whole = homog.run(section((16, 24)))
    homog.run(section((16, 24), time={"end": 0.04, "step": 0.02}), tmp_path, report=False)
    resumed = homog.run(section((16, 24)), tmp_path, resume=True, report=False)
    np.testing.assert_allclose(resumed.snapshot().stored, whole.snapshot().stored, rtol=1e-9)
    ours, theirs = (run.summary["steps"][-1]["runoff_volume"] for run in (resumed, whole))
    assert ours == pytest.approx(theirs, rel=1e-9) and ours > 0
    assert 'Name="water_content"' in (tmp_path / "series.xdmf").read_text()


@pytest.mark.parametrize("method", [{}, MULTIGRID], ids=["quick", "multigrid"])
def test_iterative_solves_agree_with_direct_ones(method):
    def stored(petsc):
        case = section((24, 32), solver={"petsc": petsc}, time={"end": 0.04, "step": 0.02})
        return homog.run(case, fine=True).snapshot().stored

    np.testing.assert_allclose(stored(method), stored({"ksp_type": "preonly"}), rtol=1e-8)


@pytest.mark.parallel
@pytest.mark.parametrize("shape", [(12, 8), (4, 4, 8)])  # the second has fewer blocks than ranks
def test_all_ranks_together_agree_with_one_alone(shape):
    from mpi4py import MPI

    height = "yz"[len(shape) - 2]
    case = soil_case(
        LOAM,
        shape,
        regions=[region(f"{height} < 3 + x / 4", SILT)],
        boundaries=[{"sides": [f"{height}_max"], "rain": 200}],
        time={"end": 0.008, "step": 0.004},
        solver={"scheme": "newton", "petsc": {"ksp_type": "preonly"}},
    )
    shared, alone = (homog.run(case, comm=comm) for comm in (MPI.COMM_WORLD, MPI.COMM_SELF))
    for ours, theirs in zip(shared.summary["steps"], alone.summary["steps"], strict=True):
        assert ours["cells"] == theirs["cells"]
        assert ours["runoff_volume"] == pytest.approx(theirs["runoff_volume"], rel=1e-8)
    assert theirs["runoff_volume"] > 0 and alone.snapshot().level.any()
    points = alone.snapshot().centroids
    np.testing.assert_allclose(shared.pressure_at(points), alone.pressure_at(points), atol=2e-6)
    assert worst_balance(shared) < 1e-10
