"""Mistakes in a soil's description end in one message, with the place and the cause."""

import pytest
from flow.soil.soil_cases import LOAM, rain_on_top, soil_case
from flow.soil.weather_cases import FEDDES

import homog

TABLE = {"law": "table", "pressure": [-100, -10, 0], "stored": [0.1, 0.3, 0.4]}
FUNCTION = {"law": "function", "function": "0.4 * exp(min(p, 0))"}


def loam(**changes):
    return {"storage": LOAM[1] | changes}


def in_region(**storage):
    return {"regions": [{"where": "y < 9", "storage": storage}]}


def roots(**changes):
    return {"roots": {"transpiration": 1, "density": 1, "feddes": FEDDES} | changes}


def on_top(**keys):
    return {"boundaries": [{"sides": ["y_max"], **keys}]}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (loam(n=1), r"storage.n: must be greater than 1, but is 1 at \(0.5, 0.5\)"),
        (loam(alpha="0.2 - y / 100"), r"storage.alpha: must be positive.* at \(0.5, 20.5\)"),
        (loam(theta_s=43), "storage.theta_s: .*not a percentage"),
        (loam(theta_r=0.5), "storage.theta_s: must be greater than theta_r"),
        (loam(connectivity=-9), "storage.connectivity: .*kr would grow"),
        (loam(alpha=None), "the van_genuchten law needs alpha"),
        (loam(pore_index=2), "does not use pore_index"),
        (loam(alpha="1 + y1"), "storage.alpha: a soil cannot use the fast variable"),
        (in_region(n=0.9), r"regions\[0\].storage.n: must be greater than 1"),
        (in_region(law="brooks_corey"), r"regions\[0\].storage: .*needs entry_pressure"),
        (in_region(law="linear"), r"regions\[0\].storage: the linear law is no soil law"),
        (in_region(alhpa=1), "did you mean 'alpha'"),
        (in_region(n=2) | {"storage": {}}, r"regions\[0\].storage: needs a soil law"),
        ({"storage": TABLE | {"kr": [0, 1]}}, "one entry for each"),
        ({"storage": TABLE | {"kr": [0.2, 0.1, 1]}}, "storage.kr: decreases at p = -100"),
        ({"storage": TABLE | {"kr": [0.1, 2, 25]}}, "storage.kr: must be 1 for p >= 0"),
        ({"storage": TABLE | {"kr": [0, 0, 1], "pressure": [0, 10, 99]}}, "heads are negative"),
        ({"storage": TABLE | {"specific_storage": 1}}, "give kr too"),
        ({"storage": FUNCTION | {"kr": "sqrt(1 + p)"}}, "storage.kr: is not finite"),
        ({"storage": FUNCTION | {"kr": "exp(h)"}}, "storage.kr: unknown name 'h'"),
        (on_top(rain=-1), r"boundaries\[0\].rain: is negative"),
        (on_top(rain="1 - 30 * t"), r"boundaries\[0\].rain: is negative at t = 0.05"),
        (on_top(rain={"series": [[1, 2]]}), "starts at t = 1"),
        (on_top(rain={"series": [[0, 2], [0, 3]]}), "times must increase"),
        (on_top(rain={"series": [1, 2]}), r"\[time, value\] pairs"),
        (on_top(rain={"series": "none.csv"}), "none.csv"),
        (on_top(rain={"series": [[0, 2]], "scael": 2}), "did you mean 'scale'"),
        (on_top(evaporation=1), "evaporation and min_pressure go together"),
        (on_top(rain=1, min_pressure=-9), "evaporation and min_pressure go together"),
        (on_top(evaporation=1, min_pressure=100), "min_pressure must be below 0"),
        (on_top(evaporation=-1, min_pressure=-9), r"boundaries\[0\].evaporation: is negative"),
        (on_top(evaporation=1, min_pressure=-9, pressure=0), "not pressure and evaporation"),
        (roots(feddes=None), "roots: needs feddes"),
        (roots(feddes=FEDDES | {"h4": 8000}), "roots.feddes: needs h1 > h2 >= h3 > h4"),
        (roots(feddes=FEDDES | {"h3_low": -500}), "roots.feddes: give either h3, or all of"),
        (roots(density="y - 9"), r"roots.density: is negative at \(0.5, 0.5\)"),
        (roots(density="y > 99"), "roots.density: is 0 in every cell"),
        (roots(density="t"), "roots.density: may depend on x, y, not on t"),
        (roots(transpiration="x"), "roots.transpiration: may depend on t, not on x"),
        (roots(transpiration="1 - 30 * t"), "roots.transpiration: is negative at t = 0.05"),
        (roots() | {"storage": {}}, "roots: need a soil law"),
        ({"regions": [{"where": 1, "roots": {"density": 1}}]}, r"\[0\].roots: needs transpiration"),
        (loam(law="haverkamp", kr_alpha=1, kr_n=0.5), "storage.kr_n: must be greater than 1"),
        (on_top(rain=1, flux=1), "exactly one of"),
        (on_top(flux=1, ponding=2), "give rain too"),
        (on_top(drainage=True), r"drainage: needs a \[gravity\] that points out of y_max"),
        ({"storage": {}, "boundaries": rain_on_top(1)}, "need a soil law"),
        ({"solver": {"linear": "mixed"}}, "solver.linear"),
        ({"solver": {"L": "global"}}, 'solver.L: expected a positive number or "local"'),
    ],
)
def test_one_clear_message(keys, message):
    with pytest.raises(homog.InputError, match=message):
        homog.run(soil_case(LOAM, **keys))


def test_more_outflow_than_the_soil_can_give_fails_and_says_when():
    case = soil_case(LOAM, (4, 8), solver={"max_halvings": 1}, **on_top(flux=-500))
    with pytest.raises(homog.SolveError, match="the step from t = 0 failed"):
        homog.run(case)
