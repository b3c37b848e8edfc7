"""Rest, rain, drainage, seepage, wells and sources, each against a value known beforehand."""

import numpy as np
import pytest
from flow.soil.soil_cases import (
    CLAY,
    LOAM,
    SAND,
    facet_heads,
    layers_at_rest,
    rain_on_top,
    soil_case,
    worst_balance,
)

import homog

GARDNER = 10.0, {"law": "gardner", "alpha": 0.05, "theta_r": 0.1, "theta_s": 0.4}
STEADY = {"end": 1000, "step": 100}


@pytest.fixture(params=["simplex", "two_point"])
def run(request):
    """`homog.run` on each element."""

    def on_element(case, **keys):
        grid = case.grid.model_copy(update={"element": request.param})
        return homog.run(case.model_copy(update={"grid": grid}), **keys)

    return on_element


def last(result):
    return result.summary["steps"][-1]


@pytest.mark.parametrize("fine", [False, True])
@pytest.mark.parametrize("shape", [(18, 39), (6, 5, 28)])
def test_water_at_rest_stays_at_rest(shape, fine):
    held = {"sides": ["x_max"], "pressure": "13.3 - " + "yz"[len(shape) - 2]}
    probe = [{"name": "probe", "point": [1.7, 2.2, 2.2][: len(shape)]}]
    result = homog.run(layers_at_rest(shape, boundaries=[held], observations=probe), fine=fine)
    assert last(result)["observations"]["probe"] == pytest.approx(11.1, abs=1e-10)
    start, end = result.snapshot(0), result.snapshot()
    assert {step["cells"] for step in result.summary["steps"]} == {len(start.cells)}
    assert not end.level.any()
    np.testing.assert_allclose(end.pressure, 13.3 - end.centroids[:, -1], rtol=0, atol=1e-10)


@pytest.mark.parametrize("shape", [(18, 39), (6, 5, 28)])
def test_water_at_rest_stays_at_rest_between_the_soils_of_two_point_cells(shape):
    grid = {"shape": shape, "size": shape, "element": "two_point"}
    end = homog.run(layers_at_rest(shape, grid=grid)).snapshot()
    np.testing.assert_allclose(end.pressure, 13.3 - end.centroids[:, -1], rtol=0, atol=1e-10)


def test_gravity_without_a_soil_law():
    """Equal pressures on top and below leave the flow K g; sealed, the water comes to rest."""
    plain = (2.0, {"law": "linear", "coefficient": 1e-3})
    ends = [{"sides": ["y_min", "y_max"], "pressure": 5}]
    flowing = homog.run(soil_case(plain, (8, 16), boundaries=ends, time=STEADY)).snapshot()
    np.testing.assert_allclose(flowing.velocity - [0, -2], 0, atol=1e-9)
    sealed = homog.run(soil_case(plain, (8, 16), time=STEADY)).snapshot()
    np.testing.assert_allclose(sealed.pressure + sealed.centroids[:, 1], -192, atol=1e-7)


@pytest.mark.parametrize("shape", [(4, 20), (4, 4, 8)])
def test_steady_rain_drains_at_the_head_where_k_equals_it(shape, run):
    axis = "yz"[len(shape) - 2]
    sides = [{"sides": [f"{axis}_max"], "rain": 2}, {"sides": [f"{axis}_min"], "drainage": True}]
    result = run(soil_case(GARDNER, shape, boundaries=sides, time=STEADY))
    np.testing.assert_allclose(result.snapshot().pressure, np.log(2 / 10) / 0.05, rtol=1e-8)
    np.testing.assert_allclose(result.snapshot().velocity[:, len(shape) - 1], -2, rtol=1e-7)
    area = np.prod(shape[:-1])
    assert last(result)["boundary_rates"] == pytest.approx([2 * area, -2 * area])
    assert last(result)["runoff_volume"] == 0
    assert worst_balance(result) < 1e-10


def test_a_pond_drives_darcys_flow_and_the_rest_runs_off(run):
    sides = [{"sides": ["y_max"], "rain": 90, "ponding": 5}, {"sides": ["y_min"], "pressure": 0}]
    result = run(soil_case(LOAM, (4, 20), boundaries=sides, time={"end": 3, "step": 0.5}))
    darcy = 24.96 * 25 / 20
    assert last(result)["boundary_rates"][0] == pytest.approx(4 * darcy)
    assert last(result)["runoff_rate"] == pytest.approx(4 * (90 - darcy))


def test_showers_between_steps_are_counted_and_ponding_ends(tmp_path):
    (tmp_path / "rain.csv").write_text("hour,mm\n0,0\n0.1,9000\n0.3,0\n0.5,4000\n1,10\n")
    rain = {"series": tmp_path / "rain.csv", "scale": 0.1, "time_scale": 1 / 24}
    result = homog.run(soil_case(LOAM, boundaries=rain_on_top(rain)))
    fallen = 4 * (0.2 * 900 + 0.5 * 400 + 1.4 * 1) / 24
    step = last(result)
    assert step["rain_volume"] == pytest.approx(fallen, rel=1e-12)
    assert step["runoff_volume"] > 0
    assert step["runoff_volume"] + step["boundary_volumes"][0] == pytest.approx(fallen, rel=1e-12)
    assert step["runoff_rate"] == 0
    assert step["boundary_rates"][0] == pytest.approx(4)


def test_a_sealed_clay_fills_up_and_then_sheds_all_rain(run):
    top = rain_on_top(100)[:1]
    result = run(soil_case(CLAY, boundaries=top, time={"end": 0.4, "step": 0.04}), fine=True)
    end = result.snapshot()
    np.testing.assert_allclose(end.pressure, 40 - end.centroids[:, 1], atol=1e-7)
    assert last(result)["runoff_rate"] == pytest.approx(400)
    assert sum(step["fallbacks"] for step in result.summary["steps"]) == 0


def test_a_dam_with_a_seepage_face_passes_dupuits_discharge(run):
    """Charny showed K H^2 / (2 L) to be exact; a fringe of 0.1 adds about 2 %."""
    coarse = (1.0, {**GARDNER[1], "alpha": 10})
    sides = [
        {"sides": ["x_min"], "where": "y < 10", "pressure": "10 - y"},
        {"sides": ["x_max"], "seepage": True},
    ]
    dam = soil_case(
        coarse, (20, 24), (10, 12), initial={"pressure": "10 - y"}, boundaries=sides, time=STEADY
    )
    result = run(dam, fine=True)
    assert last(result)["boundary_rates"] == pytest.approx([5.1, -5.1], rel=0.02)
    low, high = result.pressure_at([[9.99, 1.2], [9.99, 7.2]])
    assert low > 0 > high


def test_a_seepage_face_lets_nothing_in(run):
    result = run(soil_case(LOAM, boundaries=[{"sides": ["y_min", "x_max"], "seepage": True}]))
    assert last(result)["boundary_volumes"] == [0]


def test_wells_and_sources_are_in_the_balance(run):
    wells = [
        {"name": "drip", "box": [[2, 12], [4, 14]], "rate": 30},
        {"name": "auger", "box": [[10, 4], [12, 8]], "pressure": -10},
    ]
    result = run(soil_case(LOAM, (16, 16), wells=wells, source={"rate": -0.01}))
    start, step = result.snapshot(0), last(result)
    assert step["well_volumes"]["drip"] == pytest.approx(3)
    assert result.pressure_at([[11.2, 6.5]])[0] == pytest.approx(-10)
    gained = step["stored"] - start.volumes @ start.stored
    assert gained == pytest.approx(3 + step["well_volumes"]["auger"] - 0.001 * 256)


def test_specific_storage_holds_what_is_pumped_into_a_full_soil(run):
    elastic = (LOAM[0], {**LOAM[1], "specific_storage": 1e-4})
    case = soil_case(elastic, initial={"pressure": "50 - y"}, source={"rate": 0.02})
    end = run(case).snapshot()
    np.testing.assert_allclose(end.pressure + end.centroids[:, 1], 50 + 0.002 / 1e-4)


@pytest.mark.parametrize("size", [(16, 24), (160, 24)], ids=["square cells", "flat cells"])
def test_a_plume_in_dry_sand_does_not_undershoot(size):
    patch = [{"sides": ["y_max"], "where": f"x < {size[0] / 4}", "pressure": -3}]
    patch.append({"sides": ["y_min"], "drainage": True})
    keys = {"initial": {"pressure": -1000}, "time": {"end": 0.006, "step": 0.001}}
    heads = facet_heads(homog.run(soil_case(SAND, (16, 24), size, boundaries=patch, **keys)))
    assert heads.min() > -1010 and heads.max() < -2.9


def test_steps_follow_a_tolerance_on_the_water_content():
    def stored(**clock):
        case = soil_case(LOAM, (2, 8), boundaries=rain_on_top(20), time={"end": 0.05, **clock})
        return homog.run(case, fine=True).snapshot().stored

    exact = stored(step=1e-3)
    loose, tight = (stored(step=0.05, tolerance=tolerance) for tolerance in (5e-2, 2e-3))
    assert np.abs(tight - exact).max() < np.abs(loose - exact).max() / 2
