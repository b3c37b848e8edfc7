"""Evaporation and roots, on both elements."""

from mpi4py import MPI

import numpy as np
import pytest
from flow.soil.soil_cases import CLAY, LOAM, SAND, region, soil_case, worst_balance
from flow.soil.weather_cases import (
    ELEMENTS,
    EVAPORATION,
    FEDDES,
    column_grid,
    season,
    vanderborght,
    weather,
)

import homog

TOTALS = [f"{name}_volume" for name in ("rain", "runoff", "evaporation", "transpiration")]
GARDNER = 10, {"law": "gardner", "alpha": 0.05, "theta_r": 0.05, "theta_s": 0.4}


def last(case, **keys):
    return homog.run(case, fine=True, **keys).summary["steps"][-1]


@pytest.mark.parametrize(
    ("name", "dimension", "element"),
    [*((name, 1, "two_point") for name in EVAPORATION), ("loam", 2, "simplex")],
)
def test_vanderborghts_drying_soils(name, dimension, element):
    total, end_of_potential_rate = vanderborght(name, dimension, element)
    assert abs(total) < 0.03
    assert name == "sand" or abs(end_of_potential_rate) < 0.1


@pytest.mark.parametrize(
    ("dimension", "element"), [(1, "two_point"), *((d, e) for d in (2, 3) for e in ELEMENTS)]
)
def test_a_water_table_supplies_no_more_than_gardners_limit(dimension, element):
    """From a depth L, at most K / (exp(alpha L) - 1) rises to a dry surface (Gardner 1958)."""
    axis, limit = "xyz"[dimension - 1], 10 / np.expm1(0.05 * 60)
    demand = {"series": [[0, limit / 2], [300, 3 * limit]]}
    shape, size = [1] * (dimension - 1) + [30], [2] * (dimension - 1) + [60]
    case = soil_case(
        GARDNER,
        shape,
        grid={"shape": shape, "size": size, "element": element},
        initial={"pressure": f"-{axis}"},
        boundaries=[
            {"sides": [f"{axis}_max"], "evaporation": demand, "min_pressure": -400},
            {"sides": [f"{axis}_min"], "pressure": 0},
        ],
        time={"end": 600, "step": 100},
    )
    steps = homog.run(case, fine=True).summary["steps"]
    rates = np.array([step["boundary_rates"] for step in steps]) / 2 ** (dimension - 1)
    assert rates[2] == pytest.approx([-limit / 2, limit / 2], rel=1e-4)
    assert rates[5] == pytest.approx([-limit, limit], rel=5e-3)


@pytest.mark.parametrize("element", ELEMENTS)
def test_soil_drier_than_the_limit_takes_no_water_from_the_air(element):
    top = {"sides": ["y_max"], "evaporation": 0.5, "min_pressure": -100}
    grid = {"shape": (2, 8), "size": (2, 8), "element": element}
    step = last(soil_case(LOAM, grid=grid, boundaries=[top]))
    assert step["evaporation_volume"] == step["boundary_volumes"][0] == 0
    assert step["potential_evaporation_volume"] == pytest.approx(2 * 0.5 * 0.1)


@pytest.mark.parametrize(
    ("head", "rate", "share"),
    [
        (-0.05, 1e-9, 0),
        (-0.175, 1e-9, 0.5),
        (-50, 1e-9, 1),
        (-1500, 1e-9, 0.5),  # h3 is h3_low
        (-1325, 3e-9, 0.5),  # halfway between the rates
        (-1150, 9e-9, 0.5),
        (-2500, 1e-9, 0),
    ],
)
def test_roots_take_feddes_share(head, rate, share):
    by_rate = {"h3": None, "h3_high": -300, "h3_low": -1000, "rate_high": 4e-9, "rate_low": 2e-9}
    roots = {"transpiration": rate, "density": "7 * x", "feddes": FEDDES | by_rate}
    step = last(soil_case(LOAM, (10,), gravity=None, initial={"pressure": head}, roots=roots))
    assert step["potential_transpiration_volume"] == pytest.approx(0.1 * rate, abs=0)
    assert step["transpiration_volume"] / (0.1 * rate) == pytest.approx(share, abs=1e-4)


@pytest.mark.parametrize(
    ("element", "fine"), [("two_point", True), ("simplex", True), ("simplex", False)]
)
def test_each_column_of_roots_supplies_its_own_crop(element, fine):
    """Grass, a deeper crop that transpires more, and a bare strip, under a sloping surface."""
    regions = [
        {"where": "x > 4", "roots": {"transpiration": "0.6 * t", "density": 1}},
        {"where": "x > 12", "roots": {"density": 0}},
        {"where": "y > 16 - 4 * (x > 8)", "permeability": 0},
    ]
    case = soil_case(
        LOAM,
        grid={"shape": (16, 16), "size": (16, 16), "element": element},
        regions=regions,
        initial={"pressure": "-50 - y"},
        roots={"transpiration": 0.1, "density": "y > 8", "feddes": FEDDES},
        time={"end": 1, "step": 0.25},
    )
    result = homog.run(case, fine=fine)
    assert result.summary["steps"][-1]["transpiration_volume"] == pytest.approx(4 * 0.1 + 8 * 0.3)
    assert worst_balance(result) < 1e-10


@pytest.mark.parametrize("element", ELEMENTS)
def test_roots_dry_the_soil_in_proportion_to_their_density(element):
    case = soil_case(
        (1e-12, LOAM[1]),
        grid={"shape": (1, 8), "size": (3, 8), "element": element},
        initial={"pressure": -50},
        roots={"transpiration": 1, "density": "y > 6", "feddes": FEDDES},
    )
    result = homog.run(case, fine=True)
    points = [[1, 2.5], [1, 7.5]]
    lost = result.water_content_at(points, step=0) - result.water_content_at(points)
    assert lost == pytest.approx([0, 0.1 / 2], abs=1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_generated_seasons_keep_their_accounts(seed):
    shape, element = [(30,), (6, 16), (3, 2, 8)][seed % 3], ELEMENTS[seed % 3 == 0 or seed < 3]
    soil, other = ((CLAY, SAND), (SAND, LOAM))[seed % 2]
    layer = [region(f"{'xyz'[len(shape) - 1]} < 3 + x / 3", other)]
    case = season(soil, shape, element, 8, seed, regions=layer)
    result = homog.run(case)
    step, area = result.summary["steps"][-1], np.prod(shape[:-1])
    rain, runoff, evaporation, transpiration = (step[key] for key in TOTALS)
    given = [area * sum(value for _, value in rates["series"]) for rates in weather(8, seed)]
    potentials = [step[f"potential_{name}_volume"] for name in ("evaporation", "transpiration")]
    assert [rain, *potentials] == pytest.approx(given)
    assert 0 < evaporation < given[1] and 0 < transpiration <= given[2] and runoff >= 0
    assert step["boundary_volumes"][0] == pytest.approx(rain - runoff - evaporation)
    assert worst_balance(result) < 1e-9


def test_the_elements_agree_on_a_layered_column_in_any_dimension():
    def totals(dimension, element):
        layer = [region(f"{'xyz'[dimension - 1]} < 30", SAND)]
        grid, shape = column_grid(40, 0.5, 0.02, dimension, element), (40,) * dimension
        step = last(season(LOAM, shape, element, 6, 4, grid=grid, regions=layer))
        return [step[key] for key in TOTALS] + [step["stored"]]

    column = totals(1, "two_point")
    assert totals(3, "two_point") == pytest.approx(column, rel=1e-8)
    assert totals(2, "simplex") == pytest.approx(column, rel=0.01)


@pytest.mark.parallel
@pytest.mark.parametrize(
    ("shape", "element", "petsc"),
    [
        ((24,), "two_point", {}),
        ((3, 4, 9), "two_point", {}),
        ((8, 12), "simplex", {}),
        ((4, 6), "two_point", {"pc_type": "bjacobi"}),  # a small matrix is otherwise gathered
    ],
)
def test_a_season_is_the_same_on_any_number_of_ranks(shape, element, petsc):
    height = "xyz"[len(shape) - 1]
    regions = [region(f"sin(x + {height}) > 0.5", SAND)]
    wells = [{"where": f"abs({height} - 2) < 1", "pressure": -150}]
    case = season(LOAM, shape, element, 2, 4, regions=regions, wells=wells, solver={"petsc": petsc})
    together, alone = last(case), last(case, comm=MPI.COMM_SELF)
    for key in (*TOTALS, "stored", "boundary_volumes", "well_volumes"):
        assert together[key] == pytest.approx(alone[key], rel=1e-7)


@pytest.mark.parametrize(("shape", "element"), [((20,), "two_point"), ((4, 16), "simplex")])
def test_a_resumed_season_takes_the_same_steps(shape, element, tmp_path):
    def case(end):
        return season(LOAM, shape, element, 4, 4, time={"end": end, "step": 1, "tolerance": 1e-2})

    homog.run(case(2), tmp_path, report=False)
    resumed, whole = homog.run(case(4), tmp_path, resume=True, report=False), homog.run(case(4))
    np.testing.assert_allclose(resumed.times, whole.times, rtol=1e-12)
    for key in (*TOTALS, "stored"):
        assert resumed.summary["steps"][-1][key] == pytest.approx(whole.summary["steps"][-1][key])


def test_a_year_of_chojnice_weather(data):
    """Against an independent finite-volume code on a refined grid, in mm."""
    path = data.parent / "cases" / "weather.toml"
    step = last(homog.load_case(path, {"time.end": "365 day"}))
    found = [step["evaporation_volume"], step["transpiration_volume"], -step["boundary_volumes"][1]]
    assert 1000 * np.array(found) == pytest.approx([107.0, 338.3, 425.9], rel=0.02)
    assert step["mass_balance_error"] < 1e-8
