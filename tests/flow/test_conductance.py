"""Conductances on boundaries and in zones, with and without floors, against exact solutions."""

from mpi4py import MPI

import numpy as np
import pytest
from cases import assert_same_run, series
from flow.term_cases import LOAM, at_centroids, elements, last, river_valley, strip
from scipy.optimize import brentq

import homog

LEFT = {"sides": ["x_min"], "pressure": 1}


@elements
@pytest.mark.parametrize("conductance", [1e-9, 3, 1e13])
def test_a_side_conducts_in_series_with_the_medium(element, conductance):
    right = {"sides": ["x_max"], "pressure": 0, "conductance": conductance}
    rates = last(homog.run(strip(element, boundaries=[LEFT, right])))["boundary_rates"]
    np.testing.assert_allclose(rates, np.array([1, -1]) / (1 + 1 / conductance), 1e-9, 1e-13)


@elements
def test_a_slab_cools_by_convection(element):
    """The first term of the series solution, for a Biot number of 2."""
    root = brentq(lambda m: m * np.tan(m) - 2, 0, 1.5)
    case = strip(
        element,
        square=True,
        boundaries=[{"sides": ["x_max"], "pressure": 0, "conductance": 2}],
        initial={"pressure": 1},
        time={"end": 1, "step": 1e-3, "outputs": []},
    )
    (x, _), pressure = at_centroids(homog.run(case, fine=True))
    weight = 4 * np.sin(root) / (2 * root + np.sin(2 * root))
    np.testing.assert_allclose(pressure, weight * np.cos(root * x) * np.exp(-(root**2)), rtol=2e-3)


@pytest.mark.parallel
@elements
def test_a_leaky_layer(element):
    """p'' = 16 p, so p = cosh(4 (1 - x)) / cosh 4."""
    leak = {"name": "leak", "pressure": 0, "conductance": 16}
    result = homog.run(strip(element, 128, True, boundaries=[LEFT], exchanges=[leak]), fine=True)
    assert last(result)["exchange_rates"]["leak"] == pytest.approx(-4 * np.tanh(4) / 64, rel=1e-3)
    (x, _), pressure = at_centroids(result)
    np.testing.assert_allclose(pressure, np.cosh(4 * (1 - x)) / np.cosh(4), atol=3e-3)


@elements
def test_first_order_decay(element):
    decay = {"pressure": 0, "conductance": 3}
    case = strip(element, exchanges=[decay], initial={"pressure": 1}, time={"end": 1, "step": 0.1})
    result = homog.run(case)
    np.testing.assert_allclose(series(result, "mean_pressure"), 1.3 ** -np.arange(1, 11), 1e-9)
    assert last(result)["exchange_volumes"]["1"] == pytest.approx(1.3**-10 - 1)


@elements
@pytest.mark.parametrize(("held", "flow"), [(3, -1), (0, 0.5), (-1, 1), (-5, 1)])
def test_a_river_gives_no_more_once_the_pressure_is_below_its_bed(element, held, flow):
    river = {"sides": ["x_max"], "pressure": 1, "conductance": 1, "floor": 0}
    case = strip(element, boundaries=[LEFT | {"pressure": held}, river])
    assert last(homog.run(case))["boundary_rates"][1] == pytest.approx(flow)


@pytest.mark.parallel
@elements
@pytest.mark.parametrize("start", [{}, {"pressure": -50}])
def test_a_drain_alone_takes_the_recharge_where_the_pressure_is_above_it(element, start):
    drain = {"name": "drain", "pressure": "10 * x", "floor": "10 * x", "conductance": 8}
    case = strip(element, exchanges=[drain], source={"rate": 1}, initial=start)
    result = homog.run(case, fine=True)
    assert last(result)["budget"]["exchange drain"] == pytest.approx([0, 1])
    flows = result.downscale().source
    assert flows[0, 0] < 0 and flows[-1, 0] == pytest.approx(1 / 64)


@elements
def test_a_block_exchanges_with_the_pressure_of_the_cells_that_conduct(element):
    conductance, stage = np.zeros((2, 32, 2))
    conductance[13], stage[13] = 32, 5
    case = strip(element, exchanges=[{"pressure": stage, "conductance": conductance}])
    np.testing.assert_allclose(homog.run(case).snapshot().pressure, 5)


@pytest.mark.parallel
@elements
def test_the_ranks_agree_and_a_run_resumes(element, shared_tmp):
    case = river_valley(element, gravity=True)
    short = case.model_copy(update={"time": {"end": 3, "step": 1}})
    homog.run(short, shared_tmp / "run", report=False)
    resumed = homog.run(case, shared_tmp / "run", resume=True, report=False)
    alone = homog.run(case, comm=MPI.COMM_SELF)
    assert_same_run(resumed, alone)
    for name, volumes in last(alone)["budget"].items():
        assert last(resumed)["budget"][name] == pytest.approx(volumes, abs=1e-7)
    for ours, theirs in zip(resumed.downscale().flux, alone.downscale().flux, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-7)


@pytest.mark.parallel
@elements
def test_a_saturated_soil_conducts_as_the_plain_medium_does(element):
    keys = {
        "boundaries": [
            LEFT | {"pressure": 3},
            {"sides": ["x_max"], "pressure": 1, "conductance": 2},
        ],
        "exchanges": [{"name": "leak", "pressure": 2, "conductance": 4, "floor": 1.9}],
    }
    soil, plain = (
        last(homog.run(strip(element, 64, True, storage=law, **keys), fine=True))
        for law in (LOAM, {})
    )
    assert soil["boundary_rates"] == pytest.approx(plain["boundary_rates"], rel=1e-3)
    assert soil["exchange_rates"] == pytest.approx(plain["exchange_rates"], rel=1e-2)
    assert soil["mass_balance_error"] < 1e-10


@pytest.mark.parallel
@elements
@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"boundaries": [{"sides": ["x_min"], "conductance": 1}]}, "give pressure too"),
        ({"boundaries": [LEFT | {"floor": 0}]}, "give conductance too"),
        ({"boundaries": [LEFT | {"conductance": -1}]}, r"boundaries\[0\].conductance: is negative"),
        ({"exchanges": [{"pressure": 0, "conductance": "x - 0.5"}]}, "conductance: is negative"),
        ({"exchanges": [{"pressure": 0}]}, r"exchanges\[0\].conductance: this is required"),
        (
            {"exchanges": [{"pressure": 0, "conductance": 1, "where": "x > 2"}]},
            r"exchanges\[0\]: contains the centre of no grid cell",
        ),
        ({"exchanges": [{"name": "a", "pressure": 0, "conductance": 1}] * 2}, "used twice"),
    ],
)
def test_bad_input_is_one_message(element, sections, message):
    with pytest.raises(homog.InputError, match=message):
        homog.run(strip(element, **sections))


def test_the_new_keys_take_units(tmp_path):
    """K = 1 m/day over 10 m, with k = 2, in series with 0.2 /day: 0.1 m/day for each metre."""
    (tmp_path / "case.toml").write_text(
        """
        grid = { size = ["10 m"], shape = [5] }
        medium.permeability = "1 m/day"
        medium.mobility = { pressure = ["-100 cm", "1 km"], values = [2, 2] }
        time.steady = true
        boundaries = [
          { sides = ["x_min"], pressure = "300 cm" },
          { sides = ["x_max"], pressure = "0 m", conductance = "0.2 /day", floor = "-1 ft" },
        ]
        exchanges = [{ pressure = "5 m", floor = "400 cm", conductance = "1e-12 /m/day" }]
        """
    )
    rate = last(homog.run(tmp_path / "case.toml"))["boundary_rates"][0]
    assert rate * 86400 == pytest.approx(0.3)


@pytest.mark.parametrize("fine", [False, True])
@pytest.mark.parametrize(
    "exchange",
    [
        {"pressure": 0, "conductance": "400 * x"},
        {"pressure": 0.5, "floor": 0.5, "conductance": 500},
    ],
)
def test_downscaled_totals_are_the_runs_own(exchange, fine):
    case = homog.Case(
        grid={"size": (1, 1)},
        medium={"permeability": np.random.default_rng(0).lognormal(size=(32, 32))},
        boundaries=[{"sides": ["x_min"], "pressure": 1}],
        exchanges=[exchange],
        time={"end": 0.2, "step": 0.1},
    )
    result = homog.run(case, fine=fine)
    (first, step), fields = result.summary["steps"], result.downscale()
    found = [fields.flux[0][0].sum(), fields.source.sum(), fields.storage_rate.sum()]
    storing = (step["stored"] - first["stored"]) / 0.1
    expected = [*step["boundary_rates"], step["exchange_rates"]["1"], storing]
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-8)


@pytest.mark.parallel
@elements
@pytest.mark.parametrize("floor", [None, "0.5 - x"])
def test_a_hydrostatic_exchange_leaves_a_soil_at_rest(element, floor):
    case = strip(
        element,
        storage=LOAM,
        gravity={"direction": [-1, 0]},
        initial={"pressure": "0.5 - x"},
        exchanges=[{"pressure": "0.5 - x", "floor": floor, "conductance": 1}],
        time={"end": 1, "step": 0.5},
    )
    (x, _), pressure = at_centroids(homog.run(case))
    np.testing.assert_allclose(pressure, 0.5 - x, atol=1e-12)


@pytest.mark.parallel
@elements
def test_a_stage_that_falls_below_its_floor_is_refused(element):
    river = {"where": "x < 0.2", "pressure": "3 - t", "floor": 1.5, "conductance": 1}
    with pytest.raises(homog.InputError, match=r"^exchanges\[0\].floor: is above .* at t = 2"):
        homog.run(strip(element, exchanges=[river], time={"end": 3, "step": 1}))


@pytest.mark.parallel
@elements
@pytest.mark.parametrize("linear", ["condensed", "mixed"])
def test_newton_does_not_cycle_across_a_floor(element, linear):
    """The medium conducts so well that p is uniform, and the leak and the drain take the source."""
    exchanges = [
        {"pressure": 0, "conductance": 1},
        {"pressure": 0.7, "floor": 0.7, "conductance": 30},
    ]
    for start in (-1, 0.5, 0.9, 2):
        case = strip(
            element,
            medium={"permeability": 1e3, "mobility": "exp(6 * p)"},
            source={"rate": 0.8},
            exchanges=exchanges,
            initial={"pressure": start},
            solver={"linear": linear},
        )
        assert last(homog.run(case, fine=True))["mean_pressure"] == pytest.approx(21.8 / 31)


@pytest.mark.parallel
@elements
@pytest.mark.parametrize("conductance", [1e12, 1e14, 1e20])
def test_a_huge_conductance_takes_what_reaches_it(element, conductance):
    sink = {"where": "x < 0.25", "pressure": 100, "conductance": conductance}
    result = homog.run(strip(element, exchanges=[sink], source={"rate": 1}), fine=True)
    assert last(result)["exchange_rates"]["1"] == pytest.approx(-1, rel=1e-9)
    assert result.downscale().source.sum() == pytest.approx(0, abs=1e-9)


@pytest.mark.parallel
@elements
def test_a_weak_leak_alone_fixes_the_level(element):
    leak = {"pressure": 0, "conductance": 1e-9}
    case = strip(element, 64, square=True, exchanges=[leak], source={"rate": 1e-9})
    assert last(homog.run(case, fine=True))["mean_pressure"] == pytest.approx(1)


@pytest.mark.parallel
@elements
def test_the_error_of_even_decay_falls_as_the_root_of_the_time_tolerance(element):
    errors = []
    for tolerance in (1e-2, 1e-4):
        time, decay = {"end": 1, "step": 0.01, "tolerance": tolerance}, {"conductance": 2}
        case = strip(
            element, 4, exchanges=[decay | {"pressure": 0}], initial={"pressure": 1}, time=time
        )
        errors.append(last(homog.run(case, fine=True))["mean_pressure"] - np.exp(-2))
    assert errors[0] < 0.01 and errors[0] / errors[1] == pytest.approx(10, rel=0.2)


@elements
@pytest.mark.parametrize("control", [{"rate": -5}, {"pressure": -1}])
def test_downscaled_totals_hold_where_an_exchange_overlaps_a_well(element, control):
    case = strip(
        element,
        grid={"size": (1, 1), "shape": (16, 16), "element": element},
        boundaries=[LEFT],
        wells=[{"box": [[0.25, 0.25], [0.75, 0.75]], **control}],
        exchanges=[{"pressure": 0, "conductance": 100}],
        time={"end": 0.02, "step": 0.01},
    )
    result = homog.run(case)
    fields, step = result.downscale(), last(result)
    rates = [*step["boundary_rates"], step["exchange_rates"]["1"], *step["well_rates"].values()]
    totals = [fields.flux[0][0].sum(), fields.source.sum(), fields.wells.sum()]
    assert totals == pytest.approx(rates, rel=1e-9)
