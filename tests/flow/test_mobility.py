"""A conductivity that depends on the pressure, against exact solutions."""

import numpy as np
import pytest
from cases import assert_same_run, scattered_points, series
from flow.term_cases import at_centroids, elements, last, river_valley, strip
from scipy.special import erf

import homog
from homog.physics.mobility import Mobility

ENDS = [{"sides": ["x_min"], "pressure": 1}, {"sides": ["x_max"], "pressure": 0}]


def with_mobility(element, mobility, **sections):
    medium = {"permeability": 1, "mobility": mobility}
    return strip(element, **({"medium": medium, "boundaries": ENDS} | sections))


@pytest.mark.parallel
@elements
@pytest.mark.parametrize("fine", [False, True])
def test_the_wall(element, fine, data):
    """The right side's p solves 2 (4/3 - p - p^3/3) = 3 p, and the flow is 3 p."""
    case = homog.load_case(data.parent / "cases" / "wall.toml", {"grid.element": element})
    (p,) = [root.real for root in np.roots([2 / 3, 0, 5, -8 / 3]) if not root.imag]
    rates = last(homog.run(case, fine=fine))["boundary_rates"]
    np.testing.assert_allclose(rates, [3 * p, -3 * p], rtol=1e-7)


@elements
@pytest.mark.parametrize("scheme", ["hybrid", "newton", "l_scheme"])
@pytest.mark.parametrize(
    ("mobility", "integral"),
    [
        (2.5, 2.5),
        ("exp(12 * p)", np.expm1(12) / 12),
        ("1e-12 * exp(-12 * p)", -1e-12 * np.expm1(-12) / 12),
        ("p", 1 / 2),
        ("p**1.5", 2 / 5),
        (lambda p: 1 / (1 + p**2), np.pi / 4),
        ({"pressure": [0.25, 0.5], "values": [1, 3]}, 0.25 + 0.5 + 1.5),
    ],
)
def test_steady_flow_is_the_integral_of_the_mobility(element, scheme, mobility, integral):
    result = homog.run(with_mobility(element, mobility, solver={"scheme": scheme}))
    np.testing.assert_allclose(last(result)["boundary_rates"], [integral, -integral], rtol=1e-6)


@elements
def test_a_gas_at_a_high_level(element):
    """With k = p / 1e5, p^2 is linear in x."""
    ends = [{"sides": [s], "pressure": p} for s, p in (("x_min", 2.001e7), ("x_max", 2e7))]
    result = homog.run(with_mobility(element, "p / 1e5", boundaries=ends), fine=True)
    (x, _), pressure = at_centroids(result)
    np.testing.assert_allclose(pressure, np.sqrt(2.001e7**2 * (1 - x) + 4e14 * x), atol=1e-3)


def manufactured(element, cells, d):
    """p = 1 + sin(x + 2 y + z) / 2, K = 1 + x y, k = 1 + p^2, with gravity, a leak and two sides
    that conduct."""
    gravity = -0.4 * np.eye(d)[-1]

    def pressure(*x):
        return 1 + np.sin(x[0] + 2 * x[1] + sum(x[2:])) / 2

    def derivative(function, axis, *x):
        moved = [[v + way * 1e-4 * (a == axis) for a, v in enumerate(x)] for way in (1, -1)]
        return (function(*moved[0]) - function(*moved[1])) / 2e-4

    def flux(axis, *x):
        slope = derivative(pressure, axis, *x) - gravity[axis]
        return -(1 + x[0] * x[1]) * (1 + pressure(*x) ** 2) * slope

    def source(*x):
        outflow = sum(derivative(lambda *y, a=a: flux(a, *y), a, *x) for a in range(d))
        return outflow - 3 * (0.5 - pressure(*x))

    def of_space(function):
        return (lambda x, y: function(x, y)) if d == 2 else (lambda x, y, z: function(x, y, z))

    leaky = [
        {
            "sides": [side],
            "conductance": 2,
            "pressure": of_space(lambda *x, a=axis: pressure(*x) - flux(a, *x) / 2),
        }
        for axis, side in enumerate(["x_max", "y_max"])
    ]
    held = {
        "sides": ["x_min", "y_min", "z_min", "z_max"][: 2 * d - 2],
        "pressure": of_space(pressure),
    }
    case = homog.Case(
        grid={"size": [1] * d, "shape": [cells] * d, "element": element},
        medium={"permeability": "1 + x * y", "mobility": "1 + p**2"},
        gravity={"direction": gravity, "weight": 0.4},
        source={"rate": of_space(source)},
        exchanges=[{"pressure": 0.5, "conductance": 3}],
        boundaries=[*leaky, held],
        time={"steady": True},
    )
    return homog.run(case, fine=True), pressure


@pytest.mark.parametrize(("d", "sizes"), [(2, (16, 32, 64)), (3, (6, 9, 12))])
@pytest.mark.parametrize(("element", "order"), [("simplex", 1), ("two_point", 2)])
def test_each_element_has_its_order(element, order, d, sizes):
    """That of RT0 x DG0 is in L2, and that of two-point fluxes at the cells' centres."""
    errors = []
    for cells in sizes:
        result, exact = manufactured(element, cells, d)
        points = scattered_points(result, 20_000) if order == 1 else result.snapshot().centroids
        errors.append(np.sqrt(np.mean((result.pressure_at(points) - exact(*points.T)) ** 2)))
    assert -np.polyfit(np.log(sizes), np.log(errors), 1)[0] == pytest.approx(order, abs=0.1)


@elements
def test_a_front_enters_cells_with_no_mobility(element):
    """Barenblatt's solution of p_t = (|p| p_x)_x, from t = 1."""

    def exact(x, t):
        return np.maximum(0.03 - x**2 / (6 * t ** (2 / 3)), 0) / t ** (1 / 3)

    errors = []
    for cells in (50, 100):
        case = with_mobility(
            element,
            "abs(p)",
            cells=cells,
            square=True,
            boundaries=[],
            initial={"pressure": lambda x, y: exact(x, 1)},
            time={"end": 6, "step": 3 / cells},
        )
        result = homog.run(case, fine=True)
        (x, _), pressure = at_centroids(result)
        errors.append(np.abs(pressure - exact(x, 7)).mean() / exact(x, 7).mean())
        assert series(result, "substeps").max() == 1
    assert errors[1] < 0.005 and errors[1] < 0.6 * errors[0]


@elements
def test_storage_and_mobility_in_proportion_diffuse_the_potential(element):
    """With b = Phi, Phi obeys the heat equation."""
    case = with_mobility(
        element,
        "exp(3 * p)",
        cells=200,
        square=True,
        storage={"law": "function", "function": "exp(3 * p) / 3"},
        time={"end": 0.01, "step": 5e-5},
    )
    (x, _), pressure = at_centroids(homog.run(case, fine=True))
    np.testing.assert_allclose(np.expm1(3 * pressure) / np.expm1(3), 1 - erf(x / 0.2), atol=2e-3)


@pytest.mark.parallel
@elements
@pytest.mark.parametrize("shape", [(12, 8), (6, 5, 4)])
def test_a_fluid_at_rest_stays_at_rest(element, shape):
    level = f"2 - 0.3 / {shape[-1]} * {'xyz'[len(shape) - 1]}"
    case = river_valley(
        element,
        shape,
        gravity=True,
        initial={"pressure": level},
        wells=[],
        boundaries=[{"sides": ["x_max"], "pressure": level, "conductance": "1 + y"}],
        exchanges=[{"pressure": level, "conductance": "1 + x"}],
        time={"end": 2, "step": 1},
    )
    assert np.abs(homog.run(case).snapshot().flux).max() < 1e-11


@elements
def test_drainage_under_gravity(element):
    """With k = exp(a p), Phi = k / a obeys Phi'' + a Phi' = 0 in the height x."""
    a, (bottom, top) = 5, np.exp([0, -5 * 0.3]) / 5
    ends = [{"sides": ["x_min"], "pressure": 0}, {"sides": ["x_max"], "pressure": -0.3}]
    case = with_mobility(
        element, "exp(5 * p)", cells=64, boundaries=ends, gravity={"direction": [-1, 0]}
    )
    flow = a * (top - bottom * np.exp(-a)) / (1 - np.exp(-a))
    assert last(homog.run(case, fine=True))["boundary_rates"][1] == pytest.approx(flow, rel=2e-3)


@pytest.mark.parallel
@elements
@pytest.mark.parametrize("gravity", [False, True])
@pytest.mark.parametrize("shape", [(12, 8), (6, 5, 4)])
def test_the_ufl_forms_give_the_same_solution(element, gravity, shape):
    keys = {"time": {"end": 2, "step": 1}}
    keys["grid"] = {"cell_size": [np.linspace(0.7, 1.3, n) for n in shape], "element": element}
    runs = [
        homog.run(river_valley(element, shape, gravity, solver={"linear": way}, **keys), fine=True)
        for way in ("condensed", "mixed")
    ]
    assert_same_run(*runs)
    for key in ("boundary_rates", "newton"):
        values = [[{**s, **s["iterations"]}[key] for s in run.summary["steps"]] for run in runs]
        np.testing.assert_allclose(*values, atol=1e-8 if key != "newton" else 1)


@elements
@pytest.mark.parametrize("gravity", [False, True])
def test_newton_converges_quadratically_and_the_l_scheme_agrees(element, gravity):
    runs = [
        homog.run(river_valley(element, gravity=gravity, solver={"scheme": scheme}), fine=True)
        for scheme in ("newton", "l_scheme")
    ]
    assert_same_run(*runs)
    updates = np.array(runs[0].summary["steps"][0]["updates"]["newton"])
    near = np.flatnonzero((updates < 1e-2) & (updates > 1e-5))
    assert near.size and (updates[near + 1] < 30 * updates[near] ** 2).all()


@pytest.mark.parallel
@elements
@pytest.mark.parametrize(
    ("mobility", "message"),
    [
        (-1, "is negative at p = "),
        ("0.5 - p", r"is negative at p = 0.50?\d?, which this problem reaches"),
        ("sqrt(p - 0.5)", "is not finite at p = "),
        ("1 / p", "is not finite at p = 0,"),
        (0, "is 0 at every pressure"),
        ({"pressure": [0, 1], "values": [1, -2]}, r"is negative \(-2\) at p = 1"),
        ({"pressure": [1, 0], "values": [1, 2]}, "the table's pressures must increase"),
        ([[0, 1], [1, 2]], "expected a formula of p, or a table"),
        ("1 + x * y", "may depend on p, not on x"),
    ],
)
@pytest.mark.parametrize("time", [{"steady": True}, {"end": 1, "step": 0.5}])
def test_a_bad_mobility_is_one_message(element, mobility, message, time):
    with pytest.raises(homog.InputError, match=f"^medium.mobility: {message}"):
        homog.run(with_mobility(element, mobility, time=time))


@elements
@pytest.mark.parametrize("time", [{"steady": True}, {"end": 5, "step": 0.5}])
def test_a_source_that_drives_the_mobility_negative(element, time):
    case = with_mobility(element, "1 - p", boundaries=ENDS[1:], source={"rate": 2}, time=time)
    with pytest.raises(homog.InputError, match=r"^medium.mobility: is negative"):
        homog.run(case)


def test_the_table_of_a_formula_integrates_and_inverts():
    law = Mobility.of_formula(lambda p: np.exp(p / 50), np.array([300.0, 400.0]))
    p = np.linspace(250, 450, 1001)
    np.testing.assert_allclose(
        law.potential(p), 50 * (np.exp(p / 50) - np.exp(6)), rtol=1e-7, atol=1e-9
    )
    np.testing.assert_allclose(law.pressure(law.potential(p)), p, rtol=1e-14)


@pytest.mark.parallel
@elements
@pytest.mark.parametrize("scheme", ["hybrid", "newton", "l_scheme"])
def test_a_dam_whose_mobility_falls_within_a_cell(element, scheme):
    """Charny's flow under a sharp water table is (H^2 - h^2) / 2, and the fringe adds a little."""
    case = homog.Case(
        grid={"size": (1, 1), "shape": (24, 24), "element": element},
        gravity={"direction": (0, -1)},
        medium={"permeability": 1, "mobility": {"pressure": [-0.01, 0], "values": [1e-4, 1]}},
        boundaries=[
            {"sides": ["x_min"], "where": "y < 0.875", "pressure": "0.875 - y"},
            {"sides": ["x_max"], "where": "y < 0.25", "pressure": "0.25 - y"},
            {
                "sides": ["x_max"],
                "where": "y > 0.25",
                "pressure": 0,
                "floor": 0,
                "conductance": 1e4,
            },
        ],
        time={"steady": True},
        solver={"scheme": scheme},
    )
    step = last(homog.run(case, fine=True))
    assert step["boundary_rates"][0] == pytest.approx((0.875**2 - 0.25**2) / 2, rel=0.02)
    assert sum(step["iterations"].values()) < 30


def test_pumping_an_aquifer_dry_has_no_steady_state():
    ends = [{"sides": ["x_min"], "pressure": 1}, {"sides": ["x_max"], "flux": -1}]
    medium = {"permeability": 1, "mobility": "max(p, 0)"}
    with pytest.raises(homog.SolveError, match="where the mobility has fallen to 0"):
        homog.run(strip("two_point", medium=medium, boundaries=ends))
