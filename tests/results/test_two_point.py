"""Reading runs on the two-point element: values, fluxes, comparisons and restarts."""

import os
import signal

from mpi4py import MPI

import numpy as np
import pytest
from cases import faulted, lognormal, scattered_points, series, two_point_wells, two_wells

import homog


def layers(dimension=2):
    """Steady flow along x through K = 1 and then 3: the flux is 3/4, and p = 1/4 between them."""
    return homog.Case(
        grid={
            "shape": (4, 3, 2)[:dimension],
            "size": (2, 6, 5)[:dimension],
            "element": "two_point",
        },
        medium={"permeability": "1 + 2*(x > 1)"},
        storage={"coefficient": 0},
        boundaries=[{"sides": ["x_min"], "pressure": 1}, {"sides": ["x_max"], "pressure": 0}],
        observations=[{"name": "a", "point": (1.1, 5, 1)[:dimension]}],
        time={"end": 1, "step": 1},
    )


@pytest.mark.parametrize("dimension", [2, 3])
def test_snapshot_and_points_give_the_exact_layered_flow(dimension, tmp_path):
    homog.run(layers(dimension), tmp_path, fine=True, report=False)
    result = homog.load_result(tmp_path)
    snapshot, area = result.snapshot(), (2, 5)[dimension - 2]
    x = snapshot.centroids[:, 0]
    exact = np.interp(x, [0, 1, 2], [1, 0.25, 0])
    np.testing.assert_allclose(snapshot.pressure, exact)
    np.testing.assert_allclose(result.pressure_at(snapshot.centroids + 0.2), exact)
    np.testing.assert_allclose(snapshot.velocity - 0.75 * np.eye(dimension)[0], 0, atol=1e-12)
    np.testing.assert_allclose(snapshot.flux[:, :2] / area, [[-0.75, 0.75]] * len(x))
    np.testing.assert_allclose(snapshot.permeability[:, 1, 1], 1 + 2 * (x > 1))
    np.testing.assert_allclose(snapshot.volumes, area / 2)
    np.testing.assert_allclose(result.downscale().flux[0], 0.75 * area)
    assert series(result, "observations")[0]["a"] == pytest.approx(0.1875)


@pytest.mark.parametrize(
    "storage",
    [
        {"law": "power", "exponent": 3},
        {"law": "table", "pressure": [0, 0.3, 1], "stored": [0, 1, 1.5]},
        {"law": "function", "function": "p + p**3"},
    ],
    ids=lambda storage: storage["law"],
)
def test_snapshot_stores_what_the_run_did(storage):
    result = homog.run(two_point_wells(storage=storage))
    snapshot = result.snapshot()
    assert snapshot.volumes @ snapshot.stored == pytest.approx(series(result, "stored")[-1], 1e-12)


def everything(**time):
    """Each kind of inflow, with gravity, a hole and cells that store nothing."""
    shape = (24, 20, 8)
    return two_point_wells(
        shape,
        medium={
            "permeability": lognormal(shape, sigma=1.5),
            "porosity": "1.0 * (y < 17)",
            "regions": [{"box": [[8, 8, 0], [12, 12, 5]], "permeability": 0}],
        },
        storage={"coefficient": 0.05},
        gravity={"direction": [0, 0, 1], "weight": 0.02},
        source={"rate": "1e-4 * t * (x > 12)"},
        wells=[
            {"name": "in", "box": [[0, 0, 0], [2, 2, 8]], "pressure": 1},
            {"name": "rate", "box": [[20, 2, 2], [22, 4, 4]], "rate": -0.3},
            {"name": "bore", "cells": [[5, 15, 1], [5, 15, 8]], "diameter": 0.05, "rate": 0.4},
        ],
        boundaries=[{"sides": ["y_max"], "pressure": 0}, {"sides": ["z_min"], "flux": 1e-3}],
        time={"end": 3, "step": 1, **time},
    )


@pytest.mark.parametrize("fine", [True, False])
@pytest.mark.parametrize("time", [{}, {"outputs": [3]}], ids=["every step", "the last"])
def test_downscaled_fluxes_balance_in_every_cell_and_have_the_runs_rates(fine, time):
    result, exact = homog.run(everything(**time), fine=fine), homog.run(everything(), fine=True)
    fields, last = result.downscale(), result.summary["steps"][-1]
    assert (last["cells"] < result.summary["active_cells"]) != fine
    through = sum(abs(np.delete(flux, 0, axis)) for axis, flux in enumerate(fields.flux))
    defect = fields.outflow - fields.wells - fields.source + fields.storage_rate
    assert (abs(defect) <= 1e-10 * (through + through.mean())).all()
    rates = [fields.wells[:2].sum(), fields.wells[20:].sum(), fields.wells[4, 14].sum()]
    np.testing.assert_allclose(rates, list(last["well_rates"].values()), rtol=1e-6)
    sides = [-fields.flux[1][:, -1].sum(), fields.flux[2][..., 0].sum()]
    np.testing.assert_allclose(sides, last["boundary_rates"], rtol=1e-6)
    stored = series(exact if fine else homog.run(everything()), "stored")
    assert fields.storage_rate.sum() == pytest.approx(stored[-1] - stored[-2], rel=1e-6)
    assert not fields.storage_rate[:, 17:].any()
    assert not through[8:12, 8:12, :5].any()
    assert np.isnan(fields.pressure).sum() == 80
    ours, theirs = (np.concatenate(f.flux, axis=None) for f in (fields, exact.downscale()))
    assert np.linalg.norm(ours - theirs) < (1e-6 if fine else 0.1) * np.linalg.norm(theirs)


def test_error_of_change_ignores_the_level_and_works_across_elements():
    """Sealed boxes at 200, fed at rates 1 and 1.1, have the pressures 200 + t and 200 + 1.1 t."""
    box = {"wells": [], "storage": {}, "initial": {"pressure": 200}}
    for one, other in ((two_point_wells, two_wells), (two_wells, two_point_wells)):
        exact = homog.run(one(**box, source={"rate": 1}), fine=True)
        errors = homog.compare(homog.run(other(**box, source={"rate": 1.1}), fine=True), exact)
        assert errors["E_T"] < 2e-3
        assert errors["E_T_of_change"] == pytest.approx(0.1)
        assert errors["worst_cell"]["error"] == pytest.approx(0.1)
        assert errors["worst_cell"]["time"] == 4


def test_the_worst_cell_is_found():
    exact, other = (
        homog.run(two_point_wells(source={"rate": f"{rate}*(abs(x - 9.5) + abs(y - 3.5) < 0.1)"}))
        for rate in (0, 1)
    )
    assert homog.compare(other, exact)["worst_cell"]["point"] == [9.5, 3.5]


@pytest.mark.parametrize("make", [two_wells, two_point_wells])
def test_a_well_with_no_flow_has_no_error(make):
    """The far well is 60 decay lengths away."""
    case = make((64, 4), storage={"coefficient": 30}, time={"end": 1, "step": 1})
    errors = homog.compare(homog.run(case), homog.run(case, fine=True))
    assert errors["idle_wells"] == ["out"]
    assert errors["well_rate_error"]["out"] == errors["well_volume_error"]["out"] == 0


@pytest.mark.parallel
@pytest.mark.parametrize("fine", [True, False])
@pytest.mark.parametrize("first_alone", [True, False])
def test_a_stop_between_outputs_resumes_on_another_number_of_ranks(shared_tmp, fine, first_alone):
    world, stop_after = MPI.COMM_WORLD, [2.5]

    def source(t):
        if t > stop_after[0]:
            os.kill(os.getpid(), signal.SIGTERM)
        return 0.0

    given = {key: getattr(everything(), key) for key in ("grid", "medium", "wells", "boundaries")}
    case = homog.Case(**given, source={"rate": source}, time={"end": 4, "step": 1, "outputs": [1]})
    options = {"fine": fine, "report": False}
    if world.rank == 0 or not first_alone:
        with pytest.raises(homog.Interrupted):
            homog.run(case, shared_tmp, comm=MPI.COMM_SELF if first_alone else world, **options)
        assert (shared_tmp / "checkpoint.h5").exists()
    stop_after[0] = 9
    world.Barrier()
    if world.rank == 0 or first_alone:
        comm = world if first_alone else MPI.COMM_SELF
        homog.run(case, shared_tmp, comm=comm, resume=True, **options)
    world.Barrier()
    result, unbroken = homog.load_result(shared_tmp), homog.run(case, fine=True)
    assert homog.compare(result, unbroken)["E_T_of_change"] < (1e-8 if fine else 0.01)
    assert series(result, "substeps").tolist() == [1, 3]
    assert not list(shared_tmp.rglob("checkpoint*"))
    assert series(result, "mass_balance_error").max() < 1e-9
    points = scattered_points(result)
    assert (np.isnan(result.pressure_at(points)) == np.isnan(unbroken.pressure_at(points))).all()


@pytest.mark.parallel
@pytest.mark.parametrize("fine", [True, False])
def test_flux_balances_across_faults(shared_tmp, fine):
    case = faulted(shared_tmp, (12, 10, 4) if fine else (26, 24, 6))
    result = homog.run(case, shared_tmp / "out", fine=fine, report=False)
    fields, last = result.downscale(), result.summary["steps"][-1]
    assert (last["cells"] < result.summary["active_cells"]) != fine
    defect = fields.outflow - fields.wells + fields.storage_rate
    assert abs(defect).max() < 1e-12 * abs(fields.wells).max()
    assert abs(fields.non_neighbours.flux).max() > 1e-4 * abs(fields.wells).max()
    assert fields.wells[2, 2].sum() == pytest.approx(1e-2)
    assert fields.wells[-3, -3].sum() == pytest.approx(last["well_rates"]["out"])
    if fine:  # its stored pressure balances with no correction
        snapshot, is_open = result.snapshot(), ~np.isnan(fields.pressure)
        np.testing.assert_allclose(snapshot.flux.sum(axis=1), fields.outflow[is_open], atol=1e-10)
        assert snapshot.volumes @ snapshot.stored == pytest.approx(last["stored"], 1e-12)


@pytest.mark.parallel
def test_points_of_a_corner_point_grid_before_and_after_resuming(shared_tmp):
    unbroken = homog.run(faulted(shared_tmp))
    snapshot = unbroken.snapshot()
    observed = {"observations": [{"name": "a", "point": snapshot.centroids[77]}]}
    for end in (1e6, 2e6):
        case = faulted(shared_tmp, time={"end": end, "step": 1e6}, **observed)
        result = homog.run(case, shared_tmp / "out", resume=True, report=False)
    assert homog.compare(result, unbroken)["E_T_of_change"] < 1e-8
    assert series(result, "observations")[-1]["a"] == pytest.approx(snapshot.pressure[77])
    np.testing.assert_allclose(result.pressure_at(snapshot.centroids[::7]), snapshot.pressure[::7])
    assert np.isnan(result.pressure_at([snapshot.vertices.min(axis=0)]))
