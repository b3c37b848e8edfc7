"""budget.csv, and downscaled flows with every kind of term."""

import csv

import numpy as np
import pytest
from cases import lognormal, series
from flow.term_cases import cropped, elements, last, river_valley, strip

import homog


def read_budget(folder):
    with (folder / "budget.csv").open() as stream:
        names, *rows = csv.reader(stream)
    return dict(zip(names, np.array(rows, dtype=float).T, strict=True))


@pytest.mark.parallel
@elements
def test_inflows_and_outflows_are_apart(element, shared_tmp):
    """The source brings 1/4 to one half and takes it from the other, and the side turns round."""
    side = {"sides": ["x_min"], "flux": "where(t <= 1, 3, -2)"}
    keys = {"source": {"rate": "0.5 * sign(x - 0.5)"}, "boundaries": [side]}
    homog.run(
        strip(element, time={"end": 2, "step": 0.5}, **keys), shared_tmp / "run", report=False
    )
    budget = read_budget(shared_tmp / "run")
    np.testing.assert_allclose(
        [budget["in source"], budget["out source"]], [budget["time"] / 4] * 2
    )
    np.testing.assert_allclose(budget["in boundary 0 x_min"], [1.5, 3, 3, 3])
    np.testing.assert_allclose(budget["out boundary 0 x_min"], [0, 0, 1, 2])
    np.testing.assert_allclose(budget["out storage"] - budget["in storage"], [1.5, 3, 2, 1])
    assert np.abs(budget["balance error"]).max() < 1e-12


@elements
@pytest.mark.parametrize("make", [river_valley, cropped])
def test_the_budget_has_every_term_and_closes(element, make, tmp_path):
    result = homog.run(make(element), tmp_path, report=False)
    budget, step = read_budget(tmp_path), last(result)
    net = {
        name[3:]: v - budget[f"out {name[3:]}"] for name, v in budget.items() if name[:3] == "in "
    }
    expected = {f"well {name}": volume for name, volume in step["well_volumes"].items()}
    expected |= {f"exchange {name}": volume for name, volume in step["exchange_volumes"].items()}
    for index, volume in enumerate(step["boundary_volumes"]):
        expected[f"boundary {index} {result.summary['case'][f'boundaries[{index}].sides'][0]}"] = (
            volume
        )
    expected |= {"roots": -step["transpiration_volume"]} if make is cropped else {}
    expected["storage"] = result.summary["steps"][0]["initial_stored"] - step["stored"]
    assert {name: volumes[-1] for name, volumes in net.items()} == pytest.approx(expected)
    np.testing.assert_allclose(sum(net.values()), budget["balance error"], atol=1e-13)
    assert np.abs(budget["balance error"]).max() < 1e-9 * abs(expected["storage"])


SHAPES = [
    ("simplex", (48, 32)),
    ("simplex", (12, 8, 8)),
    ("two_point", (110, 80)),
    ("two_point", (24, 18, 8)),
]


@pytest.mark.parametrize(("element", "shape"), SHAPES)
@pytest.mark.parametrize("steady", [False, True])
@pytest.mark.parametrize("gravity", [False, True])
def test_downscaled_fluxes_balance_and_are_near_the_fine_ones(element, shape, steady, gravity):
    time = {"steady": True} if steady else {"end": 3, "step": 1}
    case = river_valley(element, shape, gravity, time=time)
    result, fine = homog.run(case), homog.run(case, fine=True)
    assert last(result)["cells"] < last(fine)["cells"]
    flows, exact = result.downscale(), fine.downscale()
    for run, of in ((result, flows), (fine, exact)):
        np.testing.assert_allclose(of.outflow, of.wells + of.source - of.storage_rate, atol=1e-11)
        assert of.source.sum() == pytest.approx(sum(last(run)["exchange_rates"].values()), rel=1e-3)
        assert -of.flux[0][-1].sum() == pytest.approx(last(run)["boundary_rates"][0], rel=1e-3)
    ours, theirs = (np.concatenate([f.ravel() for f in of.flux]) for of in (flows, exact))
    assert np.linalg.norm(ours - theirs) < (
        0.25 if element == "simplex" else 0.02
    ) * np.linalg.norm(theirs)


@pytest.mark.parametrize("time", [{"outputs": [0.1]}, {"outputs": []}])
@pytest.mark.parametrize("law", [{}, {"law": "function", "function": "p + p**3"}])
def test_what_is_stored_changes_no_flux(time, law):
    def flows(**more):
        case = homog.Case(
            grid={"size": (2, 2, 0.5), "element": "two_point"},
            medium={"permeability": lognormal((24, 24, 6), sigma=1.5)},
            storage={"coefficient": 5, **law},
            boundaries=[{"sides": ["x_max"], "pressure": 1}],
            time={"end": 0.2, "step": 0.05, **more},
        )
        result = homog.run(case)
        assert series(result, "cells").max() < 1000
        return result.downscale()

    every, some = flows(), flows(**time)
    for ours, theirs in zip(
        (*some.flux, some.storage_rate), (*every.flux, every.storage_rate), strict=True
    ):
        np.testing.assert_allclose(ours, theirs, atol=1e-12)


@pytest.mark.parametrize("gravity", [False, True])
def test_a_bore_shares_its_rate_as_the_solver_did(gravity):
    bore = {"cells": [[3, 3, 1], [3, 3, 4]], "diameter": 0.2, "rate": 2.0}
    result = homog.run(river_valley("two_point", (6, 5, 4), gravity, wells=[bore]))
    flows = result.downscale()
    assert flows.wells.sum() == pytest.approx(2)
    # The stored pressure alone gives the snapshot's fluxes, so no correction was needed.
    np.testing.assert_allclose(result.snapshot().flux.sum(axis=1), flows.outflow.ravel(), atol=1e-8)
