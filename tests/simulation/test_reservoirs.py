"""Cases with a `grid.file`, from the keys to the wells' histories."""

import json
import weakref

from mpi4py import MPI

import cases
import numpy as np
import pytest

from homog import Case, InputError, load_case, run
from homog.core.stopwatch import Stopwatch
from homog.flow.two_point.problem import TwoPointProblem

DAY, BAR, MILLIDARCY = 86400, 1e5, 9.869232667160128e-16
BLOCKS = "DIMENS\n5 4 3 /\nGRIDUNIT\nMETRES /\nDXV\n3*10 2*20 /\nDYV\n4*15 /\nDZV\n1 2 3 /\n"
PILLAR = {
    "grid.file": "../data/reservoir/pillar/pillar_36x48.grdecl",
    "wells.0.cells": [[6, 6, 1], [6, 6, 12]],
    "wells.1.cells": [[30, 42, 1], [30, 42, 12]],
}


def histories(result):
    steps = result.summary["steps"][-20:]
    pressure = [step["well_pressures"]["INJ"] / BAR for step in steps]
    return np.array(pressure), np.array([-step["well_rates"]["PROD"] * DAY for step in steps])


@pytest.mark.parametrize("fine", [True, False])
@pytest.mark.parametrize(("name", "keys"), [("snark", {}), ("pillar", PILLAR)])
def test_wells_against_flow(data, tmp_path, name, keys, fine):
    flow = json.loads((data / "reservoir" / name / "opm_flow.json").read_text())
    case = load_case(data.parent / "cases/faulted.toml", keys)
    pressure, rate = histories(run(case, tmp_path / "out", fine=fine))
    theirs = np.array(flow["INJ_pressure_bar"])
    if fine:
        assert pressure == pytest.approx(theirs, abs=0.05)
    else:
        assert pressure - 200 == pytest.approx(theirs - 200, rel=0.01)
    assert rate == pytest.approx(flow["PROD_rate_m3_per_day"], rel=0.005 if fine else 0.01)


def small_case(folder, text, **sections):
    (folder / "model.grdecl").write_text(text)
    keys = {
        "grid": {"file": folder / "model.grdecl", "viscosity": 2e-3},
        "storage": {"coefficient": 1e-9},
        "gravity": {"direction": [0, 0, 1], "weight": 1e4},
        "source": {"rate": "1e-11 * x * t / 1000"},
        "wells": [
            {"cells": [[1, 1, 1], [1, 1, 3]], "diameter": 0.2, "rate": 1e-4},
            {"box": [[50, 45, 0], [70, 60, 6]], "pressure": 0},
        ],
        "observations": [{"name": "gauge", "point": [25, 20, 2]}],
        "time": {"end": 2000, "step": 1000},
    }
    return Case(**keys | sections)


@pytest.mark.parametrize("given", ["file", "medium", "region"])
def test_a_box_from_a_file_is_the_cartesian_case(tmp_path, given):
    k = np.random.default_rng(0).lognormal(4, 1, (5, 4, 3))
    mobility = k * MILLIDARCY / 2e-3
    medium = {"permeability": mobility, "porosity": 0.2}
    grid = {"cell_size": [[10, 10, 10, 20, 20], 15, [1, 2, 3]], "element": "two_point"}
    text, sections = {
        "file": (f"PERMX\n{' '.join(map(str, k.T.ravel()))} /\nPORO\n60*0.2 /\n", {}),
        "medium": ("", {"medium": medium}),
        "region": (
            "PERMX\n60*1 /\nPORO\n60*1 /\n",
            {"medium": {"regions": [{"where": 1, **medium}]}},
        ),
    }[given]
    pair = (
        small_case(tmp_path, "", grid=grid, medium=medium),
        small_case(tmp_path, BLOCKS + text, **sections),
    )
    box, deck = (
        run(case, tmp_path / f"out{n}").summary["steps"][-1] for n, case in enumerate(pair)
    )
    for key in ("mean_pressure", "observations", "well_pressures", "well_rates"):
        assert deck[key] == pytest.approx(box[key], rel=1e-7)


@pytest.mark.parallel
def test_the_ranks_share_all_connections(shared_tmp):
    comm, case = MPI.COMM_WORLD, cases.faulted(shared_tmp, wells=[])
    whole = case.grid.file.model.network().transmissibility.sum() / case.grid.viscosity
    problem = TwoPointProblem(case, comm, Stopwatch())
    shared = comm.allreduce(problem.network.degrees()[: problem.size].sum())
    problem.close()
    assert shared == pytest.approx(2 * whole, rel=1e-12, abs=0)


@pytest.mark.parallel
def test_a_run_lets_go_of_the_whole_model_and_never_reads_it_again(shared_tmp, monkeypatch):
    point = {"name": "gauge", "point": [1400, 1000, 2030]}
    case = cases.faulted(shared_tmp, observations=[point], source={"rate": "1e-22 * x * t"})
    model = weakref.ref(case.grid.file.model)
    monkeypatch.delattr("homog.formats.eclipse.model.read_model")
    result = run(case, shared_tmp / "out")
    assert model() is None
    assert result.summary["steps"][-1]["observations"]["gauge"] > 1e7


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"boundaries": [{"sides": ["x_min"], "pressure": 1}]}, "boundaries: .*sealed"),
        ({"solver": {"linear": "mixed"}}, "solver.linear"),
        ({"gravity": {"direction": [0, 0, -1]}}, "points up"),
        ({"observations": [{"name": "a", "point": [15, 5, 0.5]}]}, "in no active cell"),
        ({"wells": [{"cells": [[2, 1, 1], [2, 1, 1]], "diameter": 0.2, "rate": 1}]}, r"2, 1, 1"),
        ({"medium": {"permeability": [[2, 1, 0], [1, 2, 0], [0, 0, 1]]}}, "full tensor"),
    ],
)
def test_what_a_file_cannot_honour_is_refused(tmp_path, sections, message):
    text = BLOCKS + "PERMX\n60*1 /\nPORO\n0.2 0 58*0.2 /\n"
    with pytest.raises(InputError, match=message):
        run(small_case(tmp_path, text, **sections), tmp_path / "out")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"grid.ignore": []}, "grid.file: .*line .*OLDTRAN"),
        ({"grid.ignore": ["OLDTRAN", "PORO"]}, "medium.porosity: .* no PORO"),
        ({"grid.shape": [5, 4, 3]}, "leave out shape"),
        ({"grid.element": "simplex"}, "two_point"),
        ({"grid.file": "absent.DATA"}, "grid.file: .*absent.DATA"),
        ({"fluid": {}}, r"grid.file: this needs \[fluid\] viscosity"),
    ],
)
def test_the_keys_of_a_grid_file(tmp_path, keys, message):
    (tmp_path / "m.grdecl").write_text(BLOCKS + "OLDTRAN\nPERMX\n60*1 /\nPORO\n60*0.2 /\n")
    (tmp_path / "case.toml").write_text(
        '[grid]\nfile = "m.grdecl"\nignore = "oldtran"\n[fluid]\nviscosity = "2 cP"\n'
        '[storage]\ncoefficient = "1e-4 /bar"\n[time]\nend = "1 day"\nstep = "1 day"\n'
    )
    case = load_case(tmp_path / "case.toml")
    assert (case.element, case.grid.viscosity) == ("two_point", pytest.approx(2e-3))
    with pytest.raises(InputError, match=message):
        load_case(tmp_path / "case.toml", keys)


def test_a_run_does_not_resume_once_an_included_file_has_changed(tmp_path):
    text = BLOCKS + "PORO\n60*0.2 /\nINCLUDE\nk.inc /\n"
    (tmp_path / "k.inc").write_text("PERMX\n60*1 /\n")
    run(small_case(tmp_path, text), tmp_path / "out")
    (tmp_path / "k.inc").write_text("PERMX\n60*2 /\n")
    with pytest.raises(InputError, match=r"grid\.file"):
        run(small_case(tmp_path, text), tmp_path / "out", resume=True)
