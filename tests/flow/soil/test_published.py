"""Tracy's exact solution, Celia's column, the trench of List and Radu, and a storm on clay."""

import numpy as np
import pytest
from flow.soil.soil_cases import (
    SIDE,
    TRENCH_CLAY,
    example,
    facet_heads,
    rain_on_dry_clay,
    tracy,
    tracy_errors,
    tracy_head,
    worst_balance,
)
from flow.soil.weather_cases import ELEMENTS, vauclin, vauclin_misfit

import homog


def test_the_series_gives_tracys_values():
    centre = [[SIDE / 2, SIDE / 2]]
    assert tracy_head(centre)[0] == pytest.approx(-4.881992, abs=1e-6)
    assert tracy_head(centre, np.inf)[0] == pytest.approx(-2.340242, abs=1e-6)


def test_tracy_converges_at_first_order():
    errors = [tracy_errors(homog.run(tracy(n, n), fine=True)) for n in (8, 16, 32)]
    centre, spread = np.transpose(errors)
    assert centre[-1] < 0.02
    assert np.log2(spread[:-1] / spread[1:]).min() > 0.9


def test_tracy_adaptively(data):
    case = homog.load_case(data.parent / "cases" / "tracy.toml", {"time.step": 4000})
    assert tracy_errors(homog.run(case))[0] < 0.03


def test_celias_column():
    result = homog.run(example("column", {"time.step": 1}))
    heads = facet_heads(result)
    assert worst_balance(result) < 1e-10
    assert heads.min() > -1000 - 1e-6 and heads.max() < -75 + 1e-6
    depth = result.summary["steps"][-1]["boundary_volumes"][0] / 4
    assert depth == pytest.approx(column_by_lines(), rel=0.01)


def column_by_lines(cells=400):
    """The depth of water that enters Celia's column, from finite differences and SciPy's BDF."""
    from scipy.integrate import solve_ivp
    from scipy.sparse import diags

    def saturation(h):
        return (1 + (0.0335 * h) ** 2) ** -0.5

    def rate(_, inner):
        h = np.concatenate([[-1000], inner, [-75]])
        k = 33.192 * saturation(h) ** 0.5 * (1 - (1 - saturation(h) ** 2) ** 0.5) ** 2
        down = (k[1:] + k[:-1]) / 2 * (np.diff(h) / dz + 1)
        return np.diff(down) / dz / (0.266 * 0.0335**2 * -inner * saturation(inner) ** 3)

    dz, start = 100 / cells, np.full(cells - 1, -1000.0)
    pattern = diags([1.0] * 3, [-1, 0, 1], shape=(cells - 1,) * 2)
    end = solve_ivp(rate, (0, 24), start, "BDF", rtol=1e-4, jac_sparsity=pattern).y[:, -1]
    gain = saturation(np.append(end, -75)) - saturation(-1000)
    return 0.266 * dz * (gain.sum() - gain[-1] / 2)


@pytest.mark.parametrize("soil", [{}, TRENCH_CLAY], ids=["silt loam", "clay"])
def test_the_trench(soil):
    result = homog.run(example("trench", soil))
    heads = facet_heads(result)
    assert worst_balance(result) < 1e-10
    assert heads.min() > -2.03 and heads.max() < 1.03  # the water table rises a little


def test_all_schemes_find_the_same_heads():
    small = {"grid.shape": [8, 12], "time.end": 4 / 48}
    solvers = [{}, {"scheme": "newton"}, {"scheme": "l_scheme"}]
    solvers.append({"scheme": "l_scheme", "L": "local"})
    runs = [homog.run(example("trench", small | {"solver": s}), fine=True) for s in solvers]
    for run in runs[1:]:
        np.testing.assert_allclose(run.snapshot().pressure, runs[0].snapshot().pressure, atol=1e-8)
    _, newton, constant, local = (run.summary["steps"][-1]["iterations"] for run in runs)
    assert newton["l_scheme"] == constant["newton"] == 0
    assert newton["newton"] < local["l_scheme"] < constant["l_scheme"]


def test_a_storm_on_dry_clay_runs_off():
    result = homog.run(rain_on_dry_clay(cells=24, end=0.3))
    last, first_state = result.summary["steps"][-1], result.snapshot(0)
    gained = last["stored"] - first_state.volumes @ first_state.stored
    drained = -last["boundary_volumes"][1]
    assert last["rain_volume"] == pytest.approx(100 * 0.3 * 4)
    assert gained + drained + last["runoff_volume"] == pytest.approx(last["rain_volume"], rel=1e-9)
    # Once it is ponded, this clay takes its saturated conductivity and hardly more.
    assert last["runoff_rate"] / 4 == pytest.approx(100 - 4.8, abs=0.1)
    heads = facet_heads(result)
    assert heads.min() > -15000.001 and heads.max() < 1e-6


def test_tracy_on_the_two_point_element():
    """An odd number of cells has one on the centre."""
    errors = [
        tracy_errors(homog.run(tracy(n, steps, "two_point"))) for n, steps in ((17, 12), (33, 48))
    ]
    assert max(errors[1]) < 0.01
    assert np.log2(np.divide(*errors)).min() > 1.5


@pytest.mark.parametrize("element", ELEMENTS)
def test_vauclins_water_table(element, data):
    measured = np.loadtxt(data / "soil" / "vauclin_water_table.csv", delimiter=",", skiprows=1)
    assert vauclin_misfit(homog.run(vauclin(element, 10), fine=True), measured, 10) < 2.5
