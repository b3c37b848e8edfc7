"""Programs written for the release at commit a8a192f keep working.

These tests use what test_release.py does not. They pass on that commit too, and the figures in
them are its results. Add to them; change nothing.
"""

import csv
import json
import os
import re
import runpy
import shlex
import signal
from pathlib import Path

from mpi4py import MPI

import h5py
import numpy as np
import openpyxl
import pytest
from matplotlib.figure import Figure

import homog
from homog.cli import main
from homog.report import plot_field, plot_history, write_report

# These names come from that commit. Only ranks/ is left out, since it needs several processes.
EXPOSED = """
Adaptivity: strategy refine coarsen indicator max_cells tolerance; Boundary: sides where pressure
flux rain evaporation min_pressure ponding drainage seepage; Case: title parameters grid units
medium storage source initial wells boundaries roots observations gravity time upscaling adaptivity
solver; Feddes: h1 h2 h3 h3_high h3_low h4 rate_high rate_low; Gravity: direction weight; Grid:
shape size cell_size origin element file ignore viscosity grading; Initial: pressure datum;
InputError:; Interrupted:; Medium: permeability porosity regions; Observation: name point; Region:
box where permeability porosity storage roots; RegionStorage: law texture pressure stored function
kr alpha n kr_alpha kr_n connectivity entry_pressure pore_index theta_r theta_s specific_storage;
Result: times summary edges; Roots: transpiration density feddes; SolveError:; Solver: scheme L
switch tolerance max_iterations max_halvings linear petsc; Source: rate; Storage: law texture
pressure stored function kr alpha n kr_alpha kr_n connectivity entry_pressure pore_index theta_r
theta_s specific_storage coefficient exponent derivative; Time: start end step tolerance max_step
outputs; Upscaling: block method element engine oversample subdivide diagonal resolution cache;
Well: box where name pressure rate cells path completions diameter skin datum shut; compare: result
reference; correctors: k block cell_size method element engine subdivide comm; load_case: path
overrides; load_result: folder; read_field: path format decimal skip_rows sheet ignore variable
realisation shape transpose box layer flip squeeze nodata threshold labels log unit length_unit
scale; run: case output fine comm resume overwrite report on_step; upscale: k block cell_size method
element engine oversample subdivide comm; upscale_bounds: k block cell_size element engine subdivide
comm; upscale_two_scale: k points cells element engine comm; plot_field: result name step plane mesh
ax; plot_history: result name ax; write_report: result folder; Result.pressure_at: points step
downscale; Result.water_content_at: points step downscale; Result.snapshot: step; Result.downscale:
step; completions: cells path axis diameter skin connection_factor shut; grading: axis at first
growth; units: length time; series: column time_column date_order nodata decimal skip_rows sheet
scale time_scale totals stamps gaps after unit time_unit; fluid: viscosity density; snapshot: time
vertices cells volumes level permeability pressure velocity flux stored indicator centroids;
downscale: time edges pressure flux wells source storage_rate non_neighbours hexahedra outflow save;
errors: E_T E_T_downscaled E_T_of_change worst_cell cell_share idle_wells well_rate_error
well_volume_error water_content_error water_content_error_of_means; files: report.html overview.png
series.xdmf summary.json wells.csv observations.csv balance.csv soil.xdmf soil.h5 result.h5 meshes
steps checkpoint.h5; summary: status run title case element fine shape wells start units
estimated_E_T estimated_E_T_of_change warnings notes block tau_1 tau_2 engine cell_problems
active_cells tolerance linear_solver ranks versions timings peak_memory_mb steps; step: time cells
mean_pressure stored mass_balance_error well_rates well_volumes well_pressures shut_completions
boundary_rates boundary_volumes source_volume initial_stored between observations estimated_error
estimated_E_T estimated_error_of_change estimated_E_T_of_change iterations linear_iterations
substeps fallbacks repeats updates rain_volume runoff_volume evaporation_volume transpiration_volume
potential_evaporation_volume potential_transpiration_volume runoff_rate; homog: --version;
homog.init: -o --output --from --ignore --overwrite; homog.run: -o --output --set --fine --resume
--overwrite --no-report; homog.compare: --json; homog.downscale: -o --output --step --overwrite;
homog.report:; homog.inspect: --json --picture --overwrite --shape --variable --realisation
--realization --layer --box --squeeze --transpose --flip --nodata --threshold --labels --log --unit
--length-unit --scale --format --decimal --skip-rows --sheet --ignore; homog.upscale: --block
--cell-size --method --element --engine --oversample --subdivide --bounds --correctors --porosity -o
--output --overwrite --json --shape --variable --realisation --realization --layer --box --squeeze
--transpose --flip --nodata --threshold --labels --log --unit --length-unit --scale --format
--decimal --skip-rows --sheet --ignore; homog.doctor:;
"""
NAMES = {name: words.split() for name, words in re.findall(r"(\S+):([^;]*);", EXPOSED)}
DECK = """RUNSPEC\nDIMENS\n4 4 2 /\nMETRIC\nWATER\nSTART\n1 JAN 2020 /\nGRID\nOLDTRAN
DX\n32*50 /\nDY\n32*50 /\nDZ\n32*5 /\nTOPS\n16*1000 /\nPORO\n32*0.2 /\nPERMX\n9*100 23*30 /
PERMY\n32*50 /\nPERMZ\n32*5 /\nPROPS\nPVTW\n100 1 4e-5 0.5 0 /\nROCK\n100 5e-5 /
DENSITY\n800 1000 1 /\nSOLUTION\nPRESSURE\n32*100 /\nSCHEDULE\nWELSPECS\nP G 1 1 1* WATER /\n/
COMPDAT\nP 1 1 1 2 OPEN 2* 0.2 /\n/\nWCONPROD\nP OPEN BHP 5* 90 /\n/\nTSTEP\n2*0.1 /\nEND\n"""


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def command(line):
    assert main(shlex.split(line)) == 0, line


def same(found, expected, rel=1e-8):
    released = [float(word) for word in expected.split()]
    assert list(np.hstack(found)) == pytest.approx(released, rel=rel, abs=0)


def pick(mapping, keys):
    return [mapping[key] for key in keys.split()]


def test_the_two_files_cover_every_name():
    files = [Path(__file__).with_name("test_release.py"), Path(__file__)]
    earlier = runpy.run_path(str(files[0]))
    listed = earlier["KEYS"] | {name: " ".join(two) for name, two in earlier["ARGUMENTS"].items()}
    listed |= {"summary": earlier["SUMMARY"], "step": earlier["STEP"]}
    # Only the code after each file's lists counts as a use.
    code = "".join(file.read_text().split("@pytest.fixture", 1)[1] for file in files)
    used = set(re.findall(r"-[-\w]+|\w+(?:\.(?:html|png|xdmf|json|csv|h5)\b)?", code))
    for name, words in NAMES.items():
        assert set(listed.get(name, "").split()) <= set(words), name
        assert {name.split(".")[-1], *words} - used == set(), name
    assert set(listed) <= set(NAMES)


def test_bores_on_a_corner_point_grid():
    command("init faulted --output .")
    with Path("faulted.toml").open("a") as file:
        file.write("""
        [[wells]]
        name = "zones"
        rate = "-30 m3/day"
        completions = [
          { cells = [[8, 9, 1], [8, 9, 1]], axis = "x", diameter = "0.1 m", skin = 4 },
          { path = [["1 km", "1 km", "1.9 km"], ["1 km", "1 km", "2.2 km"]], diameter = "1 ft" },
          { cells = [[8, 9, 5], [8, 9, 6]], connection_factor = "9 cP*m3/day/bar", shut = 1 },
        ]""")
    changes = {"time.start": "2024-01-01", "time.end": "2 day", "wells.tested.shut": 1}
    result = homog.run(homog.load_case("faulted.toml", changes), output="run", fine=True)
    summary, step = result.summary, result.summary["steps"][-1]
    same(
        pick(step["well_pressures"], "injector tested zones"), "21562267.22 20995766.99 21239841.18"
    )
    same([step["well_volumes"]["slanted"]], "-1735.288414")
    same([step["well_rates"]["zones"]], "-0.0003472222222")
    same([summary["steps"][0]["initial_stored"], step["shut_completions"]], "1188025.718 5")
    same(pick(summary, "active_cells shape"), "1620 21 15 6")
    assert (summary["element"], summary["start"][:10]) == ("two_point", "2024-01-01")
    assert pick(summary["units"], "metres seconds") == [1, 1]
    assert pick(summary["units"]["pressure"], "name size") == ["bar", 1e5]
    assert "2024-01-03" in Path("run/wells.csv").read_text()
    fields, cells = result.downscale(), result.snapshot()
    nnc = fields.non_neighbours
    same([nnc.first.sum(), nnc.second.sum(), abs(nnc.flux).sum()], "504244 525614 0.01128245151")
    assert fields.hexahedra.cells.shape == cells.cells.shape == (summary["active_cells"], 8)
    assert cells.flux.shape[1] == 6
    assert plot_field(result, "pressure_change", plane=("k", 3), ax=Figure().subplots()).has_data()
    assert plot_history(result, "well_pressures", ax=Figure().subplots()).has_data()


def test_decks():
    Path("M.DATA").write_text(DECK)
    command("init water --from M.DATA --ignore OLDTRAN")
    command("upscale M.DATA --ignore OLDTRAN --block 2 2 1 -o COARSE.DATA")
    command("init --from COARSE.DATA")
    runs = [homog.run(case=name, fine=True) for name in ("water.toml", "COARSE.toml")]
    same([r.summary["steps"][-1]["well_volumes"]["P"] for r in runs], "-12.32683943 -12.24836537")
    case = homog.Case(
        grid=homog.Grid(file="M.DATA", ignore=["OLDTRAN"], viscosity=1e-3),
        storage={"coefficient": 1e-9},
        wells=[homog.Well(cells=[[1, 1, 1], [1, 1, 2]], diameter=0.2, skin=1, rate=1e-4)],
        initial=homog.Initial(pressure=1e5, datum=1000),
        gravity={"direction": (0, 0, 1), "weight": 1e4},
        time={"end": 1e4, "step": 1e4},
    )
    same(homog.run(case, fine=True).pressure_at(points=[[20, 20, 1002]]), "205647.1458")


def test_weather_roots_and_textures():
    book = openpyxl.Workbook()
    for row in [("time", "ET", "wind"), (0, 2, 3), (1, 4, 1), (2, 1, 2), (3, 3, 3)]:
        book.active.append(row)
    book.save("et.xlsx")
    rows = ["Gauge", "day;rain", "02/06/2024;9,5", "03/06/2024;-99", "04/06/2024;400,0"]
    Path("rain.csv").write_text("\n".join(rows))
    rain = {"series": "rain.csv", "time_column": "day", "date_order": "dmy", "stamps": "end"}
    rain |= {"nodata": -99, "gaps": "interpolate", "after": "repeat", "totals": True}
    rain |= {"decimal": ",", "skip_rows": 1, "scale": 0.1}
    demand = {"series": "et.xlsx", "sheet": 1, "column": "ET", "scale": 0.1, "time_scale": 0.5}
    drying = {"evaporation": demand, "min_pressure": -1e3}
    feddes = homog.Feddes(h1=-1, h2=-2, h3=-50, h4=-8000)
    by_rate = {"h3_high": -30, "h3_low": -90, "rate_high": 0.5, "rate_low": 0.1}
    crop = homog.Roots(feddes=homog.Feddes(h1=-1, h2=-2, h4=-8000, **by_rate))
    sand = homog.RegionStorage(texture="sandy loam", n=2, connectivity=1, specific_storage=1e-6)
    regions = [homog.Region(where="x < 20", storage=sand), {"where": "x > 45", "roots": crop}]
    case = homog.Case(
        units={"length": "cm", "time": "day"},
        grid={"size": [60], "grading": [{"axis": "x", "at": 60, "first": 0.5, "growth": 1.3}]},
        gravity={"direction": [-1]},
        storage=homog.Storage(texture="loam"),
        medium={"regions": regions},
        initial={"pressure": -200},
        source={"rate": 1e-4},
        roots=homog.Roots(transpiration=0.3, density="x > 30", feddes=feddes),
        boundaries=[homog.Boundary(sides=["x_max"], rain=rain, **drying)],
        observations=[{"name": "probe", "point": [50]}],
        time={"start": "2024-06-01", "end": "2024-06-05", "step": 0.25, "outputs": ["2024-06-02"]},
    )
    result = homog.run(case, "run", report=False)
    step = result.summary["steps"][-1]
    same(pick(step, "evaporation_volume transpiration_volume"), "1.1 0.4120712339")
    same(pick(step, "potential_evaporation_volume potential_transpiration_volume"), "1.1 1.2")
    same([*pick(step, "source_volume boundary_volumes"), case.domain.shape], "0.024 16.75765242 14")
    same([step["between"][0]["stored"], step["observations"]["probe"]], "14.31033203 9.747544938")
    *_, last = csv.DictReader(Path("run/balance.csv").read_text().splitlines())
    same([float(last["rain (mm)"]), float(last["runoff (mm)"])], "623.75 445.1734758")
    assert "probe" in Path("run/observations.csv").read_text()


@pytest.mark.parametrize(
    ("law", "stored"),
    [
        ('"haverkamp", alpha = "2 /m", n = 2, kr_alpha = "3 /m", kr_n = 3', "0.6890049354"),
        ('"brooks_corey", entry_pressure = "0.2 m", pore_index = 0.5', "0.755432168"),
    ],
)
def test_soils_with_units(law, stored):
    Path("rain.csv").write_text("time,rain\n0,2\n1,5\n2,0\n")
    Path("soil.toml").write_text(f"""
        grid = {{ shape = [8, 16], size = ["0.5 m", "1 m"] }}
        storage = {{ theta_r = 0.05, theta_s = 0.4, law = {law} }}
        medium.permeability = "0.1 m/day"
        initial.pressure = "-0.5 m"
        time = {{ end = "2 h", step = "1 h" }}
        [[medium.regions]]
        where = "x < 0.2 m"
        storage = {{ law = "haverkamp", alpha = "1 /m", n = 3, kr_alpha = "2 /m", kr_n = 2 }}
        [[boundaries]]
        sides = ["y_max"]
        rain = {{ series = "rain.csv", unit = "mm", time_unit = "h" }}
    """)
    fine, result = homog.run("soil.toml", fine=True), homog.run("soil.toml", "run", report=False)
    same(fine.water_content_at(points=[[0.1, 0.97], [0.4, 0.97]]).sum(keepdims=True), stored)
    assert 0 < homog.compare(result, fine)["water_content_error_of_means"] < 0.5
    write_report(result=result, folder="run")
    assert "soil.h5" in Path("run/soil.xdmf").read_text() and h5py.is_hdf5("run/soil.h5")


def square(element, end=0.2):
    cells = 48 if element == "simplex" else 128
    return homog.Case(
        grid={"shape": (cells, cells), "size": (1, 1), "element": element},
        medium={"permeability": "2 + sin(19*x + 11*y)"},
        wells=[{"name": "w", "box": [[0, 0], [0.25, 0.25]], "pressure": 1}],
        time={"end": end, "step": 0.1},
        adaptivity={"tolerance": 0.05},
    )


@pytest.mark.parametrize("element", ["simplex", "two_point"])
def test_stopping_resuming_and_comparing(element):
    with pytest.raises(homog.Interrupted):
        homog.run(square(element), "run", on_step=lambda _: signal.raise_signal(signal.SIGINT))
    assert homog.load_result(folder="run").summary["status"] == "interrupted"
    result = homog.run(square(element), "run", resume=True, report=False)
    summary, step = result.summary, result.summary["steps"][-1]
    assert pick(summary, "status fine wells ranks") == ["finished", False, ["w"], 1]
    assert pick(summary, "tolerance title warnings notes") == [0.05, "", [], []]
    assert summary["case"]["time.end"] == step["time"] == 0.2
    assert all(pick(summary, "run linear_solver versions timings peak_memory_mb estimated_E_T"))
    if element == "simplex":
        same(pick(summary, "block tau_1 tau_2"), "4 4 6.352858447e-05 0.01800835916", rel=1e-6)
        assert summary["engine"] == "batched" and summary["cell_problems"]["solved"] >= 0
    assert summary["estimated_E_T_of_change"] == step["estimated_E_T_of_change"]
    assert 0 < min(pick(step, "estimated_error estimated_E_T estimated_error_of_change")) < 0.05
    assert pick(step, "substeps fallbacks boundary_rates") == [1, 0, []]
    assert step["linear_iterations"] + step["repeats"] > 0 and step["mass_balance_error"] < 1e-8
    assert sum(step["iterations"].values()) >= len(step["updates"]["newton"])
    ax = plot_history(result, name="estimated_E_T_of_change", ax=Figure().subplots())
    name = "basis_size" if element == "two_point" else "level"
    assert ax.has_data() and plot_field(result, name=name, ax=Figure().subplots()).has_data()
    with h5py.File("run/result.h5") as file:
        assert file.attrs["format_version"] >= 2
    assert all(any(Path("run", folder).glob("*.h5")) for folder in ("meshes", "steps"))
    command("downscale run --output fields.h5")
    result.downscale().save(path="fields.npz", overwrite=True)
    with h5py.File("fields.h5") as file, np.load("fields.npz") as arrays:
        keys = "time edges_y pressure flux_x flux_y wells source storage_rate"
        assert all(map(np.array_equal, pick(file, keys), pick(arrays, keys)))
        assert np.array_equal(arrays["edges_x"], result.downscale().edges[0])
    homog.run(square(element, end=0.1), "fine", report=False)
    means = {"simplex": "0.5471218254", "two_point": "0.5509161784"}
    fine = homog.run(square(element), "fine", fine=True, overwrite=True, report=False)
    same([fine.summary["steps"][-1]["mean_pressure"]], means[element])
    errors = homog.compare(result=result, reference=fine)
    assert 0 < errors["E_T_of_change"] < 0.05
    assert max(errors["well_rate_error"]["w"], errors["well_volume_error"]["w"]) < 0.1
    assert 0 < errors["cell_share"] < 0.5
    error, time, point = pick(errors["worst_cell"], "error time point")
    assert (error < 0.5, time in result.times, len(point), errors["idle_wells"]) == (1, 1, 2, [])


def test_a_table_a_failed_step_and_a_checkpoint():
    soil = homog.Storage(law="table", pressure=[-2, -1, 0], stored=[0, 0.1, 0.4], kr=[0.1, 0.5, 1])
    case = {"grid": {"shape": [8], "size": [1]}, "medium": {"permeability": 1}, "storage": soil}
    case |= {"boundaries": [{"sides": ["x_min"], "pressure": -2}], "time": {"end": 1, "step": 1}}
    same([homog.run(homog.Case(**case)).summary["steps"][-1]["stored"]], "0.06072072295")
    with pytest.raises(homog.SolveError):
        homog.run(homog.Case(**case, solver={"max_iterations": 1, "max_halvings": 0}))
    case["source"] = {"rate": lambda t: (t > 0.25 and signal.raise_signal(signal.SIGINT)) or 0}
    with pytest.raises(homog.Interrupted):
        homog.run(homog.Case(**case | {"time": {"end": 1, "step": 0.1, "outputs": [0.9]}}), "run")
    assert h5py.is_hdf5("run/checkpoint.h5")


def test_the_other_arguments_of_upscaling():
    k = np.exp(np.sin(np.arange(16).reshape(4, 4) ** 2))
    how = {"element": "box", "engine": "multigrid", "comm": MPI.COMM_SELF}
    cells = {"k": k, "block": 4, "cell_size": (2, 1), "subdivide": 2, **how}
    same(homog.upscale(**cells | {"element": "two_point"})[0, 0, 0], "0.8243461393 -0.01713192703")
    same([b[0, 0, 0, 0] for b in homog.upscale_bounds(**cells)], "0.8522675289 0.9287283005")
    same(homog.correctors(**cells)[1, 2], "-0.03197269847 -0.1010868264", rel=1e-5)
    found = homog.upscale_two_scale(k=lambda x, y: 1 + x[0] + y[1], points=[[1, 0]], cells=4, **how)
    same(found[0].diagonal(), "2.5 2.468496835")


def test_the_other_reading_options(capsys):
    Path("k.gslib").write_text("two fields\n1 2 2 1\nk\n" + "\n".join("12345678"))
    book = openpyxl.Workbook()
    for sheet, row in [(book.active, [1, 1]), (book.create_sheet("kx"), [3, 8, 4])] * 2:
        sheet.append(row)
    book.save("k.xlsx")
    assert homog.read_field(path="k.gslib", realisation=2, threshold=6).sum() == 3
    assert homog.read_field("k.xlsx", sheet="kx").sum() == 30
    for flags, mean in [
        ("k.gslib --realisation 2 --threshold 6", 0.75),
        ("k.gslib --realization 2", 6.5),
        ("k.xlsx --sheet kx", 5),
    ]:
        command(f"inspect {flags} --json")
        assert json.loads(capsys.readouterr().out)["mean"] == mean
        command(f"upscale {flags} --method arithmetic --json")
        assert np.ravel(json.loads(capsys.readouterr().out)["tensors"])[0] == pytest.approx(mean)


def test_the_other_commands(capsys, monkeypatch):
    # A launcher that does nothing keeps the check on one process.
    Path("mpirun").write_text("#!/bin/sh\n")
    Path("mpirun").chmod(0o755)
    monkeypatch.setenv("PATH", str(Path.cwd()), prepend=os.pathsep)
    command("doctor")
    command("init")
    assert "season" in capsys.readouterr().out
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert homog.__version__ in capsys.readouterr().out
    assert main(["run", "missing.toml"]) == 2
