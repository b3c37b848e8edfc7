"""The two-point element's multiscale level, against its own fine runs."""

import numpy as np
import pytest
from cases import lognormal, series, two_point_wells
from scipy.ndimage import gaussian_filter

import homog

SHAPE = (22, 18, 11)
CLOCK = {"end": 12.0, "step": 1.0}


def channels(contrast):
    noise = gaussian_filter(np.random.default_rng(3).normal(size=SHAPE), 1.5)
    k = np.where(np.abs(noise) < 0.5 * noise.std(), 1, 1 / contrast) * lognormal(SHAPE, sigma=0.5)
    k[:2, :2, :2] = k[-2:, -2:, -2:] = 1
    return k


def switching(level):
    rate = {"series": [[0, 1], [4, 0], [8.5, -0.5]]}
    return [
        {"name": "in", "box": [[0, 0, 0], [2, 2, 2]], "rate": rate},
        {"name": "out", "box": [[20, 16, 9], [22, 18, 11]], "pressure": level - 0.2},
    ]


CASES = {
    "cubic": {"medium": {"permeability": lognormal(SHAPE, sigma=2)}},
    "tight cells": {"medium": {"permeability": channels(1e6)}, "storage": {"coefficient": 0.01}},
    "holes": {"medium": {"permeability": channels(np.inf)}},
    "a high level": {
        "medium": {"permeability": channels(100)},
        "storage": {"coefficient": 0.01},
        "initial": {"pressure": 2e7},
        "wells": switching(2e7),
    },
    "adaptive steps": {"time": {"end": 4, "step": 0.1, "tolerance": 3e-3, "outputs": [1, 2]}},
}


@pytest.mark.parallel
@pytest.mark.parametrize(
    "name, tolerance", [*((name, None) for name in CASES), ("cubic", 1e-3), ("a high level", 0.05)]
)
def test_the_tolerance_holds_and_the_estimate_is_near_the_error(name, tolerance):
    keys = {"time": CLOCK, "adaptivity": {"tolerance": tolerance}} | CASES[name]
    shape = SHAPE if name != "holes" else tuple(2 * np.array(SHAPE) // [1, 2, 1])
    if name == "holes":
        keys["medium"] = {"permeability": keys["medium"]["permeability"].repeat(2, 0).repeat(2, 2)}
    case = two_point_wells(shape, **keys)
    result, fine = homog.run(case), homog.run(case, fine=True)
    errors, summary = homog.compare(result, fine), result.summary
    assert errors["E_T_of_change"] < (tolerance or 0.01)
    ours, exact = (
        np.array([[*s.values()] for s in series(r, "well_rates")]) for r in (result, fine)
    )
    sizes = np.linalg.norm(exact, axis=0)  # a well counts as at least a twentieth of the largest
    allowed = (tolerance or 0.01) * np.maximum(sizes, sizes.max() / 20)
    assert (np.linalg.norm(ours - exact, axis=0) < allowed).all()
    assert not summary["warnings"] and not summary["notes"]
    assert series(result, "cells").max() < 0.1 * series(fine, "cells").max()
    if name != "a high level":  # where round-off in the stored mass is larger
        assert series(result, "mass_balance_error").max() < 1e-11
    if name != "adaptive steps":  # where the two runs' steps differ too
        assert 0.5 < summary["estimated_E_T_of_change"] / errors["E_T_of_change"] < 3
        work = [series(run, "linear_iterations").sum() for run in (result, fine)]
        assert work[0] < work[1] / 3


def test_errors_between_checks_do_not_pile_up_in_tight_cells():
    """Their memory outlasts the run, and the controls change just after the unchecked steps."""
    rng = np.random.default_rng(0)
    wells = [
        {"box": box, "pressure": {"series": [[10 * n, rng.uniform(*span)] for n in range(15)]}}
        for box, span in (([[0, 0, 0], [2, 2, 2]], (0.5, 1.5)), ([[20, 16, 9], SHAPE], (-0.5, 0.2)))
    ]
    keys = {"medium": {"permeability": channels(1e4)}, "storage": {"coefficient": 0.02}}
    case = two_point_wells(SHAPE, **keys, wells=wells, time={"end": 150, "step": 1})
    result = homog.run(case)
    error = homog.compare(result, homog.run(case, fine=True))["E_T_of_change"]
    assert error < 0.01 and error < 1.5 * result.summary["estimated_E_T_of_change"]


def test_a_fluid_at_rest_stays_so_without_a_warning():
    keys = {"gravity": {"direction": [0, 0, 1], "weight": 9810}, "storage": {"coefficient": 1e-3}}
    keys |= {"initial": {"pressure": 2e7, "datum": 0}, "wells": [], "time": CLOCK}
    result = homog.run(two_point_wells(SHAPE, **keys))
    np.testing.assert_allclose(result.snapshot().pressure, result.snapshot(0).pressure, 1e-12)
    assert not result.summary["warnings"] and not result.summary["notes"]


@pytest.mark.parametrize(
    "shape, sections, reason",
    [
        ((16, 12), {}, "too small"),
        (SHAPE, {"storage": {"law": "power", "exponent": 0.5, "coefficient": 0.1}}, "sharp front"),
    ],
)
def test_where_the_coarse_level_cannot_pay_the_run_is_the_fine_one_and_says_so(
    shape, sections, reason
):
    case = two_point_wells(shape, time={"end": 2, "step": 1}, **sections)
    result = homog.run(case)
    assert reason in result.summary["notes"][0]
    assert homog.compare(result, homog.run(case, fine=True))["E_T"] < 1e-8


@pytest.mark.parametrize("scheme", ["newton", "l_scheme"])
def test_each_scheme_drives_the_coarse_level(scheme):
    storage = {"law": "function", "function": "0.05 * p + 0.02 * p**3"}
    case = two_point_wells(SHAPE, storage=storage, solver={"scheme": scheme})
    result = homog.run(case)
    other = {"newton": "l_scheme", "l_scheme": "newton"}[scheme]
    assert not any(step["iterations"][other] for step in result.summary["steps"])
    assert not result.summary["notes"]
    assert homog.compare(result, homog.run(case, fine=True))["E_T_of_change"] < 0.01
