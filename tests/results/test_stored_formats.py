"""A stored run of each format version, never regenerated, still opens whole and resumes."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from cases import series

import homog
from homog.report import write_report
from homog.results.record_file import FORMAT_VERSION

STORED = Path(__file__).parent / "stored"
RUNS = sorted(STORED.glob("version_*/*/"))


@pytest.fixture(params=RUNS, ids=lambda path: f"{path.parent.name}-{path.name}")
def folder(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "copy")


def test_every_version_has_a_stored_run():
    versions = {f"version_{number}" for number in range(1, FORMAT_VERSION + 1)}
    assert {run.parent.name for run in RUNS} == versions


def test_it_gives_the_values_that_it_gave_when_written(folder):
    expected, result = json.loads((folder / "expected.json").read_text()), homog.load_result(folder)
    assert result.times.tolist() == expected["times"]
    for step, pressures in enumerate(expected["pressures"]):
        np.testing.assert_allclose(result.pressure_at(expected["points"], step), pressures)
    snapshot = result.snapshot()
    assert snapshot.volumes @ snapshot.stored == pytest.approx(series(result, "stored")[-1])
    assert homog.compare(result, result)["E_T"] == 0
    if "fluxes" in expected:
        fluxes = [np.abs(flux).sum() for flux in result.downscale().flux]
        np.testing.assert_allclose(fluxes, expected["fluxes"], rtol=1e-6)
    assert write_report(result, folder).stat().st_size > 0


def test_it_resumes_from_its_checkpoint(folder):
    stored_steps = homog.load_result(folder).summary["steps"]
    result = homog.run(folder / "case.toml", folder, resume=True, report=False)
    assert result.summary["status"] == "finished"
    assert result.summary["steps"][:-1] == stored_steps
    assert series(result, "mass_balance_error").max() < 1e-9
    expected = json.loads((folder / "expected.json").read_text())
    if "unbroken" in expected:  # what the code that wrote it gave without a stop
        pressures = result.pressure_at(expected["points"])
        np.testing.assert_allclose(pressures, expected["unbroken"], rtol=0.02)
    if "volumes" in expected:
        last = result.summary["steps"][-1]
        volumes = [*last["well_volumes"].values(), *last["boundary_volumes"]]
        np.testing.assert_allclose(volumes, expected["volumes"], rtol=1e-6)


def test_its_budget_closes_across_a_resume(folder):
    homog.run(folder / "case.toml", folder, resume=True, report=False)
    table = np.genfromtxt(folder / "budget.csv", delimiter=",", skip_header=1)
    volumes, error = table[:, 1:-1], table[:, -1]
    assert (np.diff(volumes, axis=0) >= 0).all()
    assert np.abs(error).max() < 1e-8 * volumes.max()
