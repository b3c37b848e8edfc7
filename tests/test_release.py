"""Programs written for release 0.1.0 (commit cc770ba) keep working.

Between them, these tests use every name, argument, case key and flag that its docs made public.
They pass on that commit too, and the figures in them are its results. Add to them; change nothing.
"""

import inspect
import json
import shlex
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import homog
from homog.cli import main
from homog.report import plot_field, plot_history, write_report

KEYS = {
    "Adaptivity": "strategy refine coarsen indicator max_cells tolerance",
    "Boundary": "sides where pressure flux rain ponding drainage seepage",
    "Case": "title parameters grid medium storage source initial wells boundaries observations "
    "gravity time upscaling adaptivity solver",
    "Gravity": "direction weight",
    "Grid": "shape size cell_size origin",
    "Initial": "pressure",
    "Medium": "permeability porosity regions",
    "Observation": "name point",
    "Region": "box where permeability porosity storage",
    "RegionStorage": "law pressure stored function kr alpha n connectivity entry_pressure "
    "pore_index theta_r theta_s specific_storage",
    "Solver": "scheme L switch tolerance max_iterations max_halvings linear petsc",
    "Source": "rate",
    "Storage": "law pressure stored function kr alpha n connectivity entry_pressure pore_index "
    "theta_r theta_s specific_storage coefficient exponent derivative",
    "Time": "end step tolerance max_step outputs",
    "Upscaling": "block method element engine oversample subdivide diagonal resolution cache",
    "Well": "box where name pressure rate",
}
# Those that may be given by position, and those that need their names.
ARGUMENTS = {
    "compare": ("result reference", ""),
    "correctors": ("k block cell_size method element", "engine subdivide comm"),
    "load_case": ("path overrides", ""),
    "load_result": ("folder", ""),
    "read_field": ("path", ""),
    "run": ("case output", "fine comm resume overwrite report on_step"),
    "upscale": ("k block cell_size method element", "engine oversample subdivide comm"),
    "upscale_bounds": ("k block cell_size", "element engine subdivide comm"),
    "upscale_two_scale": ("k points cells", "element engine comm"),
}
SUMMARY = (
    "status run title case fine shape block wells estimated_E_T warnings tau_1 tau_2 engine "
    "cell_problems linear_solver ranks versions timings peak_memory_mb steps"
)
STEP = (
    "time cells mean_pressure stored mass_balance_error well_rates well_volumes boundary_rates "
    "boundary_volumes observations estimated_error estimated_E_T iterations linear_iterations "
    "substeps fallbacks repeats updates"
)
K = np.exp(np.sin(np.arange(8 * 4 * 2).reshape(8, 4, 2) ** 2))


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def command(line):
    assert main(shlex.split(line)) == 0, line


def test_names_keys_and_arguments():
    for name, keys in KEYS.items():
        assert set(keys.split()) <= set(getattr(homog, name).model_fields), name
    for name, (ordered, named) in ARGUMENTS.items():
        parameters = list(inspect.signature(getattr(homog, name)).parameters)
        assert parameters[: len(ordered.split())] == ordered.split(), name
        assert set(named.split()) <= set(parameters), name
    assert issubclass(homog.InputError, ValueError)
    assert issubclass(homog.SolveError, RuntimeError)
    assert issubclass(homog.Interrupted, Exception)


def reservoir(**changes):
    region = homog.Region(box=[[1, 0], [1.5, 0.5]], permeability=[[2, 1], [1, 3]], porosity=0.5)
    sections = {
        "title": "Released",
        "parameters": {"a": 2},
        "grid": homog.Grid(shape=(16, 8), size=(2, 1), origin=(0, 0)),
        "medium": homog.Medium(permeability="a + sin(9*x + 5*y)", porosity=0.9, regions=[region]),
        "storage": homog.Storage(law="power", exponent=2, coefficient=lambda x, y: 1 + x),
        "source": homog.Source(rate="0.1*t"),
        "initial": homog.Initial(pressure=np.ones((16, 8))),
        "wells": [
            homog.Well(name="in", box=[[0.5, 0.5], [1, 1]], rate={"series": [[0, 1], [0.1, 2]]}),
            homog.Well(name="out", where="x > 1.5 and y > 0.5", pressure=1),
        ],
        "boundaries": [
            homog.Boundary(sides=["x_min"], where="y < 0.5", pressure=1.5),
            homog.Boundary(sides=["y_min"], flux=0.1),
        ],
        "observations": [homog.Observation(name="here", point=(0.3, 0.2))],
        "gravity": homog.Gravity(direction=(0, -1), weight=0.1),
        "time": homog.Time(end=0.2, step=0.1),
        "upscaling": homog.Upscaling(block=(4, 4), method="periodic", element="simplex"),
        "adaptivity": homog.Adaptivity(strategy="energy", max_cells=100),
        "solver": homog.Solver(scheme="hybrid", switch=1e-2, tolerance=1e-10, max_iterations=500),
    }
    return homog.Case(**sections | changes)


def test_running_reading_and_plotting():
    from mpi4py import MPI

    seen = []
    homog.run(reservoir(), "run", comm=MPI.COMM_SELF, report=False, on_step=seen.append)
    fine = homog.run(reservoir(), fine=True)
    result = homog.load_result("run")
    assert isinstance(result, homog.Result)
    assert set(SUMMARY.split()) <= set(result.summary)
    assert set(STEP.split()) <= set(seen[-1])
    assert list(result.times) == pytest.approx([0, 0.1, 0.2])
    assert [len(edges) for edges in result.edges] == [17, 9]
    assert fine.summary["steps"][-1]["mean_pressure"] == pytest.approx(1.1132471705, rel=1e-8)
    for downscale in (False, True):
        found = result.pressure_at([[0.3, 0.2]], step=-1, downscale=downscale)
        assert found == pytest.approx(fine.pressure_at([[0.3, 0.2]]), rel=0.05)

    snapshot = result.snapshot(step=1)
    assert (snapshot.time, snapshot.vertices.ndim) == (0.1, 2)
    names = "cells centroids volumes level permeability pressure velocity flux stored indicator"
    assert {len(getattr(snapshot, name)) for name in names.split()} == {seen[0]["cells"]}
    fields = result.downscale(step=-1)
    assert (fields.time, fields.pressure.shape, fields.flux[0].shape) == (0.2, (16, 8), (17, 8))
    assert fields.outflow == pytest.approx(fields.wells + fields.source - fields.storage_rate)
    fields.save("fields.npz")
    errors = homog.compare("run", fine)
    assert 0 < errors["E_T_downscaled"] < 0.05
    assert {"E_T", "cell_share", "well_rate_error", "well_volume_error"} <= set(errors)

    ax = Figure().subplots()
    for name in (
        "pressure",
        "speed",
        "permeability",
        "effective_permeability",
        "level",
        "indicator",
    ):
        assert plot_field(result, name, step=1, plane=None, mesh=True, ax=ax) is ax
    histories = "well_rates boundary_rates observations mean_pressure cells estimated_E_T"
    for name in (*histories.split(), "iterations", "mass_balance_error"):
        ax = Figure().subplots()
        assert plot_history(result, name, ax=ax) is ax
    assert write_report(result, "pages") == Path("pages/report.html")
    with pytest.raises(homog.InputError):
        homog.run(reservoir(), "run")


def test_the_other_keys_of_a_saturated_case():
    def indicator(cells):
        arrays = (cells.centroids, cells.level, cells.permeability, cells.pressure, cells.velocity)
        assert {len(array) for array in arrays} == {len(cells.volumes)}
        return cells.volumes * cells.pressure * (1 + cells.time)

    upscaling = {"block": (4, 4), "engine": "batched", "oversample": 1, "subdivide": 2}
    case = reservoir(
        grid={"shape": (16, 8), "cell_size": (0.125, [0.125] * 8)},
        storage={"law": "function", "function": "p**2", "derivative": "2*p"},
        time={"end": 0.1, "step": 0.05, "tolerance": 0.1, "max_step": 0.05, "outputs": [0.05]},
        upscaling=upscaling | {"diagonal": True, "resolution": 8, "cache": "tensors"},
        adaptivity={"strategy": "averaging", "refine": 0.9, "coarsen": 1, "indicator": indicator},
        solver={"L": "local", "max_halvings": 2, "linear": "mixed", "petsc": {"ksp_max_it": 9}},
    )
    # The release's value for these two steps, which its error control solved in halves.
    assert homog.run(case).summary["steps"][-1]["mean_pressure"] == pytest.approx(
        1.07657594, rel=1e-6
    )


def test_soils():
    water = {"theta_r": 0.05, "theta_s": 0.4}
    soils = [
        homog.RegionStorage(law="brooks_corey", entry_pressure=0.2, pore_index=0.5, **water),
        homog.RegionStorage(law="gardner", alpha=2),
        homog.RegionStorage(law="table", pressure=[-5, 0], stored=[0.1, 0.4], kr=[1e-3, 1]),
        homog.RegionStorage(law="function", function="0.3 + 0.1*tanh(p)", kr="exp(min(p, 0))"),
    ]
    regions = [{"where": f"y < {0.8 - 0.2 * i}", "storage": soil} for i, soil in enumerate(soils)]
    loam = {"alpha": 2, "n": 2, "connectivity": 0.5, "specific_storage": 1e-4}
    case = homog.Case(
        grid={"shape": (2, 10), "size": (0.2, 1)},
        medium={"permeability": 1, "regions": regions},
        storage={"law": "van_genuchten", **loam, **water},
        initial={"pressure": -1},
        gravity={"direction": (0, -1)},
        boundaries=[
            {"sides": ["y_max"], "rain": 0.1, "ponding": 0.01},
            {"sides": ["y_min"], "drainage": True},
            {"sides": ["x_max"], "seepage": True},
        ],
        time={"end": 0.1, "step": 0.1},
    )
    result = homog.run(case, fine=True)
    step = result.summary["steps"][-1]
    assert (step["rain_volume"], step["runoff_volume"], step["runoff_rate"]) == pytest.approx(
        (0.002, 0, 0)
    )
    found = result.water_content_at([[0.07, 0.95]], step=-1, downscale=True)
    assert found == pytest.approx([0.25624814], rel=1e-6)
    assert homog.compare(result, result)["water_content_error"] == pytest.approx(0, abs=0.05)
    assert plot_field(result, "water_content", ax=Figure().subplots()).has_data()


def test_upscaling():
    tensors = homog.upscale(K, (4, 4, 2), (2, 1, [1, 3]), "linear", "box", oversample=1)
    assert tensors[0, 0, 0].diagonal() == pytest.approx([0.98235312, 1.0143974, 1.06664905])
    lower, upper = homog.upscale_bounds([[10, 1], [1, 1]], subdivide=4, engine="auto")
    assert lower[0, 0, 0, 0] < 1.5442199923 < upper[0, 0, 0, 0]
    assert homog.correctors(K, block=(4, 4, 2), method="sealed").shape == (8, 4, 2, 3)
    layers = homog.upscale_two_scale(lambda x, y: 2 + np.sin(2 * np.pi * y[1]), [[0, 0]], cells=32)
    assert layers[0] == pytest.approx(np.diag([2, np.sqrt(3)]))


def test_reading_options(capsys):
    np.savez("k.npz", a=np.arange(12).reshape(2, 3, 2) % 3)
    Path("k.txt").write_text("a title\n1,5;2,5\n-9;4,5\n")
    Path("k.inc").write_text("DIMENS\n2 1 1 /\nPERMX\n1 2 /\nMULTFLT\n'F' 0 /\n/\n")
    for file, options, flags, expected in [
        (
            "k.npz",
            {"variable": "a", "transpose": "zyx", "box": [[1, 1, 1], [2, 2, 2]], "layer": 1}
            | {"flip": "y", "labels": {0: 1, 1: 2, 2: 3}, "log": 10, "scale": 2},
            "--variable a --transpose zyx --box 1 1 1 2 2 2 --layer 1 --flip y "
            "--labels 0=1 1=2 2=3 --log 10 --scale 2",
            [[2000, 20], [20, 200]],
        ),
        (
            "k.txt",
            {"format": "table", "decimal": ",", "skip_rows": 1, "nodata": -9, "shape": [2, 2]},
            "--format table --decimal , --skip-rows 1 --nodata -9 --shape 2 2",
            [[1.5, 0], [2.5, 4.5]],
        ),
        (
            "k.inc",
            {"ignore": ["MULTFLT"], "squeeze": True, "unit": "mD", "length_unit": "ft"},
            "--ignore MULTFLT --squeeze --unit mD --length-unit ft",
            [[9.869233e-16], [2 * 9.869233e-16]],
        ),
    ]:
        assert homog.read_field(file, **options) == pytest.approx(
            np.array(expected), abs=0, rel=1e-6
        )
        command(f"inspect {file} {flags} --json")
        assert json.loads(capsys.readouterr().out)["max"] == pytest.approx(np.max(expected))
        command(f"upscale {file} {flags} --json")
        assert json.loads(capsys.readouterr().out)["shape"] == list(np.shape(expected))


def test_the_command_line(capsys):
    np.save("k.npy", K)
    Path("case.toml").write_text("""
        grid = { cell_size = ["20 ft", "10 ft"] }
        fluid = { viscosity = "0.5 cP", density = "800 kg/m3" }
        medium.permeability = { file = "k.npy", layer = 1, unit = "mD" }
        storage.coefficient = "1e-6 /psi"
        initial.pressure = "6000 psi"
        wells = [{ name = "w", where = "x < 80 ft", rate = "0.1 bbl/day / 2 ft" }]
        time = { end = "1 day", step = "12 h" }
    """)
    case = homog.load_case("case.toml", overrides={"time.end": "2 day"})
    assert case.time.end == 2 * 86400
    command("init column -o examples --overwrite")
    command("run case.toml -o run --no-report")
    command("run case.toml --output run --no-report --resume --set 'time.end=\"2 day\"'")
    command("run case.toml -o fine --no-report --fine --overwrite --set 'time.end=\"2 day\"'")
    command("downscale run --step 1 -o fields.vtk --overwrite")
    command("inspect k.npy --layer 1 --picture k.png --overwrite")
    command(
        "upscale k.npy --block 4 4 2 --cell-size 2 1 1,3 --method periodic --element box "
        "--engine batched --oversample 0 --subdivide 1 --bounds --correctors --porosity 0.2 "
        "-o k.json -o coarse.npz -o k.h5 --output k.grdecl --overwrite"
    )
    stored = "tensors widths_x widths_y widths_z porosity lower upper format_version shape block "
    stored += "method element engine oversample subdivide unit length_unit tau_1 tau_2 seconds"
    assert set(stored.split()) <= set(json.loads(Path("k.json").read_text()))
    capsys.readouterr()
    command("compare run fine --json")
    assert json.loads(capsys.readouterr().out)["E_T"] < 0.01
    command("report run")
    written = "examples/column.toml fields.vtk k.png run/report.html run/overview.png "
    written += "run/summary.json run/series.xdmf run/wells.csv"
    assert [name for name in written.split() if not Path(name).is_file()] == []
    with pytest.raises(SystemExit, match="0"):
        main(["doctor", "--help"])
