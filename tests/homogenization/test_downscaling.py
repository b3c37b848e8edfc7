"""Downscaled pressure and flux: exact flows, the balance of every cell, and the export."""

import json

import h5py
import numpy as np
import pytest
from homogenization.media import channels, gaussian, perforated, rotated, two_wells

import homog
from homog.cli import main

FIXED = {"strategy": "none"}
DROP = [{"sides": ["x_min"], "pressure": 1.0}, {"sides": ["x_max"], "pressure": 0.0}]
ONE_STEP = {"end": 1.0, "step": 1.0}


def steady(k, dimension=2, **changes):
    sections = {"wells": [], "storage": {"coefficient": 0.0}, "time": ONE_STEP}
    return two_wells(k, dimension, **sections | changes)


def test_layers_in_series_are_recovered():
    layers = np.tile([1.0, 100.0, 100.0, 1.0], 12)
    case = steady(np.tile(layers[:, None], 24), boundaries=DROP, adaptivity=FIXED)
    result = homog.run(case)
    resistance = np.append(0, np.cumsum(1 / layers))
    points = np.random.default_rng(0).random((200, 2)) * [48, 24]
    exact = 1 - np.interp(points[:, 0], np.arange(49), resistance) / resistance[-1]
    error = np.abs(result.pressure_at(points, downscale=True) - exact).max()
    assert error < np.abs(result.pressure_at(points) - exact).max() / 10
    fields = result.downscale()
    assert fields.flux[0] == pytest.approx(1 / resistance[-1], rel=0.02)


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_linear_pressure_is_exact_for_a_full_tensor_on_an_uneven_grid(dimension):
    tensor = np.array([[3.0, 1.2, -0.5], [1.2, 2.0, 0.4], [-0.5, 0.4, 1.0]])[:dimension, :dimension]
    shape, slope = (28, 12, 6)[:dimension], np.array([1.0, -2.0, 0.5])[:dimension]
    widths = [1 + np.random.default_rng(n).random(n) for n in shape]
    velocity, axes = -tensor @ slope, "xyz"[:dimension]
    formula = " + ".join(f"{g} * {axis}" for g, axis in zip(slope, axes, strict=True))
    held = [f"{axis}_{end}" for axis in axes for end in ("min", "max")]
    boundaries = [
        {"sides": held[1:], "pressure": formula},
        {"sides": held[:1], "flux": velocity[0]},
    ]
    k = np.broadcast_to(tensor, shape + tensor.shape)
    grid = {"cell_size": [w.tolist() for w in widths]}
    result = homog.run(steady(k, dimension, grid=grid, boundaries=boundaries, adaptivity=FIXED))

    points = np.random.default_rng(0).random((50, dimension)) * [w.sum() for w in widths]
    assert result.pressure_at(points, downscale=True) == pytest.approx(points @ slope, abs=1e-6)
    fields, sizes = result.downscale(), np.meshgrid(*widths, indexing="ij")
    for axis, flux in enumerate(fields.flux):
        areas = (np.prod(sizes, axis=0) / sizes[axis]).take([0], axis)
        assert flux / areas == pytest.approx(velocity[axis], abs=1e-6)


def test_a_hydrostatic_pressure_stays_so():
    sections = {"gravity": {"direction": [0, -1], "weight": 9.0}, "wells": [], "time": ONE_STEP}
    sections |= {"initial": {"pressure": "400 - 9 * y"}, "storage": {"coefficient": 1.0}}
    fields = homog.run(two_wells(channels(), **sections)).downscale()
    assert fields.pressure - (400 - 9 * (np.arange(40) + 0.5)) == pytest.approx(0, abs=1e-7)
    assert max(np.abs(flux).max() for flux in fields.flux) < 1e-7


RATE_WELLS = [
    {"name": "in", "box": [[1, 2], [3, 5]], "rate": 2.0},
    {"name": "out", "box": [[30, 20], [33, 22]], "pressure": 0.0},
]
MIXED_SIDES = [
    {"sides": ["x_min"], "flux": "0.01 * y * t"},
    {"sides": ["y_max"], "where": "x > 20", "pressure": "0.01 * x"},
]
BALANCED = {
    "channels": lambda: two_wells(channels()),
    "steady": lambda: steady(channels(), boundaries=DROP),
    "contrast of 1e12": lambda: two_wells(np.where(channels() > 2, 1.0, 1e-12)),
    "holes": lambda: two_wells(perforated()),
    "full tensors": lambda: two_wells(rotated((40, 24))),
    "sources and rates": lambda: two_wells(
        channels((37, 26)),
        wells=RATE_WELLS,
        boundaries=MIXED_SIDES,
        storage={"coefficient": 0.1},
        source={"rate": "1e-3 * t * sin(x)"},
        medium={"permeability": channels((37, 26)), "porosity": "0.2 * (x > 9)"},
        upscaling={"block": [5, 3]},
        adaptivity={"max_cells": 900},
    ),
    "sealed": lambda: two_wells(channels(), wells=RATE_WELLS[:1], storage={"coefficient": 1.0}),
    "3D": lambda: two_wells(np.exp(2 * gaussian((15, 12, 9))), 3, time=ONE_STEP),
}


@pytest.mark.parametrize("name", BALANCED)
def test_every_cell_balances_and_the_rates_are_the_runs(name):
    result = homog.run(BALANCED[name]())
    fields, step = result.downscale(), result.summary["steps"][-1]
    defect = fields.outflow - fields.wells - fields.source + fields.storage_rate
    through = sum(
        np.abs(np.delete(flux, end, axis))
        for axis, flux in enumerate(fields.flux)
        for end in (0, -1)
    )
    assert (np.abs(defect) <= 1e-10 * through + 1e-15 * through.max()).all()

    slack = 1e-3 if name == "holes" else 1e-7  # what the cut-off cells cannot store
    labels = result.reader.fine("well")
    for index, rate in enumerate(step["well_rates"].values()):
        assert fields.wells[labels == index].sum() == pytest.approx(rate, rel=slack)
    assert not fields.wells[labels < 0].any()
    assert -fields.outflow.sum() == pytest.approx(sum(step["boundary_rates"]), abs=1e-7)
    assert not fields.storage_rate[result.reader.fine("capacity") == 0].any()


def test_nothing_flows_through_holes_or_sealed_sides():
    k = perforated()
    result = homog.run(two_wells(k))
    fields = result.downscale()
    assert np.array_equal(np.isnan(fields.pressure), k == 0)
    assert np.isnan(result.pressure_at([[17.5, 9.5]], downscale=True))
    for axis, flux in enumerate(fields.flux):
        assert not flux.take([0, -1], axis).any()
        assert not any(np.delete(flux, end, axis)[k == 0].any() for end in (0, -1))


def test_the_flux_is_near_the_fine_one_which_is_exported_as_it_is():
    case = steady(channels(), boundaries=DROP, adaptivity={"max_cells": 1000})
    fine = homog.run(case, fine=True)
    ours, exact = homog.run(case).downscale(), fine.downscale()
    mine, theirs = (np.append(*fields.flux) for fields in (ours, exact))
    assert np.linalg.norm(mine - theirs) < 0.15 * np.linalg.norm(theirs)
    snapshot, means = fine.snapshot(), np.zeros((64, 40))
    np.add.at(means, tuple(snapshot.centroids.astype(int).T), snapshot.velocity[:, 0] / 2)
    assert (exact.flux[0][1:] + exact.flux[0][:-1]) / 2 == pytest.approx(means, abs=1e-9)


def test_a_few_points_get_the_same_values_as_many():
    result = homog.run(two_wells(channels()))
    points = np.random.default_rng(0).random((100, 2)) * [64, 40]
    points[:2] = [[0, 0], [64, 40]]
    together = result.pressure_at(points, 2, downscale=True)
    alone = [result.pressure_at(point, 2, downscale=True)[0] for point in points[:6]]
    assert alone == pytest.approx(together[:6], abs=1e-12)
    assert not result.pressure_at(points[2:], 0, downscale=True).any()


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    homog.run(two_wells(channels((24, 16))), folder, report=False)
    return folder


@pytest.mark.parametrize(("suffix", "read"), [(".npz", np.load), (".h5", h5py.File)])
def test_export(stored, tmp_path, suffix, read):
    path = tmp_path / f"fine{suffix}"
    assert main(["downscale", str(stored), "--step", "2", "-o", str(path)]) == 0
    fields = homog.load_result(stored).downscale(2)
    with read(path) as file:
        assert file["time"][()] == 0.5
        assert np.array_equal(file["pressure"], fields.pressure)
        assert np.array_equal(file["flux_y"], fields.flux[1])
        assert (file["flux_x"].shape, file["edges_y"].shape) == ((25, 16), (17,))


def test_vtk_reads_the_export(stored, tmp_path):
    legacy = pytest.importorskip("vtkmodules.vtkIOLegacy")
    fields = homog.load_result(stored).downscale()
    fields.save(tmp_path / "fine.vtk")
    reader = legacy.vtkRectilinearGridReader()
    reader.SetFileName(str(tmp_path / "fine.vtk"))
    reader.Update()
    cells = reader.GetOutput().GetCellData()
    assert cells.GetArray("pressure").GetValue(5 + 24 * 3) == fields.pressure[5, 3]
    velocity = cells.GetArray("velocity").GetTuple(5 + 24 * 3)
    assert velocity[1] == pytest.approx(fields.flux[1][5, 3:5].mean())


@pytest.mark.parametrize(
    ("name", "step", "message"),
    [
        ("kept.npz", "1", "exists already"),
        ("fine.csv", "1", "must end in one of"),
        ("missing/fine.npz", "1", "no folder"),
        ("fine.npz", "0", "steps start at 1"),
        ("fine.npz", "9", "not one of this run's steps"),
    ],
)
def test_export_refuses_bad_requests(stored, tmp_path, capsys, name, step, message):
    (tmp_path / "kept.npz").write_text("mine")
    assert main(["downscale", str(stored), "--step", step, "-o", str(tmp_path / name)]) == 2
    assert message in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_compare_reports_both_pressures_and_the_rates(stored, tmp_path, capsys):
    homog.run(two_wells(channels((24, 16))), tmp_path, fine=True, report=False)
    assert main(["compare", str(stored), str(tmp_path), "--json"]) == 0
    errors = json.loads(capsys.readouterr().out)
    assert 0 < errors["E_T_downscaled"] < errors["E_T"]
    assert set(errors["well_rate_error"]) == {"in", "out"}
