"""Steady runs, steady starts, growing steps and series that interpolate."""

import numpy as np
import pytest
from cases import series
from flow.term_cases import LOAM, at_centroids, elements, last, river_valley, strip

import homog

RIGHT = {"sides": ["x_max"], "pressure": 0}
DOWN = {"direction": [0, -1]}
AT_REST = {
    "zero": {"boundaries": [RIGHT], "initial": {"pressure": 1}},
    "level": {"boundaries": [RIGHT | {"pressure": 7.1}], "initial": {"pressure": 9}},
    "deep": {"boundaries": [RIGHT | {"pressure": "1e5 - y"}], "gravity": DOWN},
    "leaky": {"exchanges": [{"pressure": "7.1 - y", "conductance": 1e9}], "gravity": DOWN},
}


@pytest.mark.parallel
@elements
def test_a_steady_run_is_where_a_long_one_ends(element):
    steady, long = (
        homog.run(river_valley(element, gravity=True, time=time), fine=True)
        for time in ({"steady": True}, {"end": 1e5, "step": 1, "growth": 3})
    )
    np.testing.assert_allclose(steady.snapshot().pressure, long.snapshot().pressure, atol=1e-8)
    assert steady.times.tolist() == [0, 1] and last(steady)["budget"]["storage"] == [0, 0]
    assert last(steady)["mass_balance_error"] < 1e-11


@pytest.mark.parallel
@elements
@pytest.mark.parametrize("mobility", [None, "1 + p"])
@pytest.mark.parametrize("name", AT_REST)
def test_a_steady_state_at_rest_has_no_errors(element, mobility, name):
    shape = (16, 16) if element == "simplex" else (100, 90)  # The second is enough for blocks.
    case = strip(
        element,
        grid={"size": (1, 1), "shape": shape, "element": element},
        medium={"permeability": "exp(sin(9 * x + 5 * y))", "mobility": mobility},
        **AT_REST[name],
    )
    coarse, fine = (homog.run(case, fine=fine) for fine in (False, True))
    assert last(fine)["mass_balance_error"] == last(coarse)["mass_balance_error"] == 0
    if element == "two_point" or not case.gravity:  # A simplex has its own centroid's pressure.
        errors = homog.compare(coarse, fine)
        assert errors["E_T_of_change"] == errors["worst_cell"]["error"] == 0


@elements
def test_a_steady_run_may_follow_its_data_through_time(element):
    ends = [{"sides": ["x_min"], "pressure": "t**2"}, RIGHT]
    result = homog.run(strip(element, boundaries=ends, time={"steady": True, "end": 3, "step": 1}))
    np.testing.assert_allclose(series(result, "boundary_rates")[:, 0], [1, 4, 9])


@pytest.mark.parallel
@elements
@pytest.mark.parametrize("fine", [False, True])
def test_a_steady_start_stays_until_its_data_change(element, fine):
    case = strip(
        element,
        medium={"permeability": 1, "mobility": "1 + p"},
        boundaries=[{"sides": ["x_min"], "pressure": "1 + (t > 2)"}, RIGHT],
        initial={"steady": True},
        time={"end": 3, "step": 1},
    )
    result = homog.run(case, fine=fine)
    np.testing.assert_allclose(series(result, "boundary_rates")[:2, 0], 1.5)
    (x, _), pressure = at_centroids(result, 0)
    np.testing.assert_allclose(pressure + pressure**2 / 2, 1.5 * (1 - x), atol=1e-7)
    assert last(result)["budget"]["storage"][1] > 0.1 and last(result)["mass_balance_error"] < 1e-10


@pytest.mark.parallel
@elements
@pytest.mark.parametrize("start", [-1, -30])
@pytest.mark.parametrize("key", ["time", "initial"])
def test_steady_rain_over_a_water_table(element, start, key):
    """Gardner's solution: kr = r + (1 - r) exp(-a z), for the rain r as a share of K."""
    sections = {"initial": {"pressure": start}, "time": {"end": 1, "step": 1}}
    sections[key] |= {"steady": True}
    case = strip(
        element,
        storage={"law": "gardner", "alpha": 3, "theta_r": 0.1, "theta_s": 0.4},
        gravity={"direction": [-1, 0]},
        boundaries=[{"sides": ["x_min"], "pressure": 0}, {"sides": ["x_max"], "rain": 0.1}],
        **sections,
    )
    result = homog.run(case, fine=True)
    (z, _), head = at_centroids(result, 1 if key == "time" else 0)
    np.testing.assert_allclose(head, np.log(0.1 + 0.9 * np.exp(-3 * z)) / 3, atol=1e-3)
    assert last(result)["boundary_rates"] == pytest.approx([-0.1, 0.1])
    assert last(result)["mass_balance_error"] < 1e-9


@elements
def test_steady_rain_drains_freely_where_kr_carries_it(element):
    ends = [{"sides": ["x_min"], "drainage": True}, {"sides": ["x_max"], "rain": 0.01}]
    case = strip(
        element,
        storage=LOAM,
        gravity={"direction": [-1, 0]},
        boundaries=ends,
        initial={"pressure": -100},
    )
    result = homog.run(case)
    assert last(result)["boundary_rates"] == pytest.approx([-0.01, 0.01])
    assert np.ptp(result.snapshot().pressure) < 1e-8
    m = 1 - 1 / 1.56
    saturation = (1 + (-3.6 * last(result)["mean_pressure"]) ** 1.56) ** -m
    assert saturation**0.5 * (1 - (1 - saturation ** (1 / m)) ** m) ** 2 == pytest.approx(0.01)


RIVER = {"sides": ["x_max"], "pressure": 1, "floor": 0, "conductance": 1}


@pytest.mark.parallel
@elements
@pytest.mark.parametrize("key", ["time", "initial"])
@pytest.mark.parametrize(
    ("sections", "cause"),
    [
        ({}, "no well, boundary or exchange gives a pressure"),
        ({"boundaries": [{"sides": ["x_min"], "flux": 1}]}, "no well, boundary or exchange"),
        ({"exchanges": [{"pressure": 1, "conductance": 0}]}, "no well, boundary or exchange"),
        ({"storage": LOAM}, "no well, boundary or exchange"),
        ({"boundaries": [RIVER], "source": {"rate": -2}}, "below the floor of every conductance"),
    ],
)
def test_a_steady_state_needs_something_to_fix_its_level(element, key, sections, cause):
    keys = {"time": {"end": 1, "step": 1}, "initial": {}}
    keys[key] |= {"steady": True}
    with pytest.raises(homog.InputError, match=f"^{key}.steady: nothing fixes the level .*{cause}"):
        homog.run(strip(element, 8, **keys, **sections))


@elements
@pytest.mark.parametrize(
    ("time", "expected"),
    [
        ({"end": 20}, [1, 3, 7, 15, 20]),
        ({"end": 20, "max_step": 5}, [1, 3, 7, 12, 17, 20]),
        ({"end": 20, "max_step": 4}, [1, 3, 7, 11, 15, 19, 20]),
    ],
)
def test_steps_grow_also_across_a_resume(element, time, expected, tmp_path):
    time |= {"step": 1, "growth": 2}
    homog.run(strip(element, time=time | {"end": 3}), tmp_path, report=False)
    result = homog.run(strip(element, time=time), tmp_path, resume=True, report=False)
    assert result.times[1:].tolist() == expected


def test_an_output_moves_no_later_step():
    clock = homog.Time(end=20, step=1, growth=2, outputs=[2])
    assert [clock.step_end(time, 1) for time in (0, 1, 2, 3)] == [1, 2, 3, 7]


@pytest.mark.parametrize(
    ("time", "message"),
    [
        ({"steady": True, "tolerance": 0.1}, "no error in time"),
        ({"end": 1, "step": 1, "growth": 2, "tolerance": 0.1}, "not both"),
        ({"end": 1, "step": 1, "growth": 0.5}, "time.growth: should be greater than or equal to 1"),
        ({"end": 1, "step": 1, "max_step": 2}, "max_step needs"),
        ({"steady": False}, "time.end: this is required"),
    ],
)
def test_keys_of_time_that_do_not_go_together(time, message):
    with pytest.raises(homog.InputError, match=message):
        strip("simplex", time=time)


@elements
@pytest.mark.parametrize(
    ("rules", "expected"),
    [
        ({}, [1, 2, 3, 2, 1, 1, 1]),
        ({"after": "zero"}, [1, 2, 3, 2, 1, 0, 0]),
        ({"after": "repeat"}, [1, 2, 3, 2, 1, 1, 2]),
    ],
)
def test_a_series_that_interpolates(element, rules, expected):
    stage = {"series": [[0, 0], [3, 3], [5, 1]], "interpolate": True, **rules}
    ends = [{"sides": ["x_min"], "pressure": stage}, RIGHT]
    for end in (2, 7):
        time = {"steady": True, "end": end, "step": 1}
        rates = series(homog.run(strip(element, boundaries=ends, time=time)), "boundary_rates")
        np.testing.assert_allclose(rates[:, 0], expected[:end], atol=1e-9)


def test_rain_that_interpolates_falls_in_full():
    rain = {"series": [[0, 0], [0.3, 0.02], [1, 0]], "interpolate": True}
    top = [{"sides": ["x_max"], "rain": rain}]
    keys = {"storage": LOAM, "initial": {"pressure": -1}, "time": {"end": 1, "step": 0.25}}
    result = homog.run(strip("two_point", boundaries=top, **keys))
    assert last(result)["rain_volume"] == pytest.approx(0.01, rel=1e-12)


def test_a_file_that_interpolates_names_a_missing_value_or_bridges_it(tmp_path):
    (tmp_path / "stage.csv").write_text("time,stage\n0,0\n1,1\n2,\n5,5\n")
    stage = {"series": tmp_path / "stage.csv", "interpolate": True}

    def case(**rules):
        ends = [{"sides": ["x_min"], "pressure": stage | rules}, RIGHT]
        return strip("two_point", boundaries=ends, time={"steady": True, "end": 1.5, "step": 1.5})

    with pytest.raises(homog.InputError, match="has no value at t = 2"):
        case()
    with pytest.raises(homog.InputError, match="`totals` is for values that hold over intervals"):
        case(totals=True)
    assert last(homog.run(case(gaps="interpolate")))["boundary_rates"][0] == pytest.approx(1.5)


@elements
@pytest.mark.parametrize("conductance", [0.3, 1e9])
@pytest.mark.parametrize("transpiration", [0, 0.003])
def test_a_soil_that_only_a_conductance_feeds(element, conductance, transpiration):
    """No given flow shows how large the round-off of its balance may be."""
    feddes = {"h1": 0, "h2": -0.01, "h3": -50, "h4": -100}
    case = strip(
        element,
        storage={"law": "gardner", "alpha": 2, "theta_r": 0.1, "theta_s": 0.4},
        medium={"permeability": 0.1},
        gravity={"direction": [-1, 0]},
        roots={"transpiration": transpiration, "density": 1, "feddes": feddes},
        boundaries=[{"sides": ["x_min"], "pressure": -0.2, "conductance": conductance}],
    )
    rate = last(homog.run(case))["boundary_rates"][0]
    assert rate == pytest.approx(transpiration, abs=1e-12 + 1e-16 * conductance)


@pytest.mark.parallel
@elements
def test_a_steady_runs_tolerance_ignores_its_first_guess(element):
    shape = (48, 40) if element == "simplex" else (100, 90)
    ends = [{"sides": ["x_min"], "pressure": 301}, {"sides": ["x_max"], "pressure": 300}]
    near = homog.Case(
        grid={"size": (1, 1), "element": element},
        medium={"permeability": np.random.default_rng(0).lognormal(sigma=1.5, size=shape)},
        boundaries=ends,
        time={"steady": True},
        adaptivity={"tolerance": 0.05},
    )
    far = near.model_copy(update={"initial": {"pressure": 0}})
    result, fine = homog.run(far), homog.run(far, fine=True)
    pressure = fine.snapshot().pressure
    errors = homog.compare(result, fine)
    assert errors["E_T_of_change"] == pytest.approx(errors["E_T"] * 300.5 / pressure.std(), 1e-3)
    assert errors["E_T_of_change"] < 0.05


@pytest.mark.parallel
@elements
def test_a_steady_start_has_the_terms_of_time_0(element):
    leak = {"pressure": 3, "conductance": "t < 0.5"}
    case = strip(element, exchanges=[leak], initial={"steady": True}, time={"end": 1, "step": 1})
    np.testing.assert_allclose(homog.run(case).snapshot(0).pressure, 3)


@pytest.mark.parallel
@elements
def test_a_closed_pocket_keeps_its_given_pressure_at_a_steady_start(element):
    sections = {
        "medium": {"permeability": "abs(x - 0.5) > 0.125"},
        "boundaries": [{"sides": ["x_min"], "pressure": 1}],
        "wells": [{"name": "late", "where": "x > 0.75", "rate": "t > 0"}],
        "time": {"end": 1, "step": 1},
    }
    result = homog.run(strip(element, initial={"steady": True, "pressure": 7}, **sections))
    assert result.pressure_at([[0.1, 0.3], [0.9, 0.3]], step=0) == pytest.approx([1, 7])
    with pytest.raises(homog.InputError, match=r"pocket .* give initial\.pressure"):
        homog.run(strip(element, initial={"steady": True}, **sections))


def bore(cell, **keys):
    return {"cells": [[cell, 1], [cell, 1]], "diameter": 0.001, **keys}


@pytest.mark.parallel
@pytest.mark.parametrize("key", ["time", "initial"])
@pytest.mark.parametrize(
    ("wells", "recharge", "rates", "at_limit"),
    [
        ([bore(30, rate=-100, pressure=2)], 1, [-1], (0, 2)),
        ([bore(2, rate=3, pressure=50), bore(30, rate=-1, pressure=2)], 0, [1, -1], (0, 50)),
        ([bore(2, rate=1, pressure=50), bore(30, rate=-3, pressure=2)], 0, [1, -1], (1, 2)),
    ],
)
def test_a_wells_limit_fixes_a_steady_level(key, wells, recharge, rates, at_limit):
    time = {"steady": True} if key == "time" else {"end": 1, "step": 1}
    initial = {"pressure": 10, "steady": key == "initial"}
    case = strip("two_point", wells=wells, source={"rate": recharge}, time=time, initial=initial)
    step = last(homog.run(case, fine=True))
    assert list(step["well_rates"].values()) == pytest.approx(rates)
    assert list(step["well_pressures"].values())[at_limit[0]] == pytest.approx(at_limit[1])


WALL = {"permeability": "abs(x - 0.5) > 0.1"}
DRAIN = {"where": "x < 0.3", "pressure": 1, "floor": 1, "conductance": 1}


@pytest.mark.parallel
@pytest.mark.parametrize(
    ("sections", "cause"),
    [
        ({"wells": [bore(2, pressure=2, shut=1)]}, "at t = 1 no well is at its pressure"),
        ({"wells": [bore(2, rate=-1, pressure=2)], "source": {"rate": 2}}, "no well is at its"),
        (
            {"exchanges": [{"pressure": 3, "conductance": "t < 1.5"}]},
            "t = 2 every conductance is 0",
        ),
        (
            {"medium": WALL, "boundaries": [RIGHT], "exchanges": [DRAIN], "source": {"rate": -1}},
            r"in the pocket at \(0.0.*below the floor",
        ),
        (
            {"medium": WALL, "boundaries": [RIGHT], "wells": [bore(2, rate=1)]},
            r"pocket at \(0.0468",
        ),
    ],
)
def test_a_steady_state_may_lose_what_fixes_its_level(sections, cause):
    case = strip("two_point", time={"steady": True, "end": 2, "step": 1}, **sections)
    with pytest.raises(homog.InputError, match=cause):
        homog.run(case)
