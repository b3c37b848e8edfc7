"""`homog init --from`, and the wells that it writes, against OPM Flow."""

import json

import numpy as np
import opm_flow
import pytest
from flow_runs import BAR, DAY, case_of, deck_with_wells, history, run_flow
from synthetic_reservoir import faulted_model

import homog
from homog.cli import main
from homog.formats.eclipse.model import read_model
from homog.results.records import HEADER

needs_flow = pytest.mark.skipif(not opm_flow.INSTALLED, reason="needs OPM Flow")
SHAPE = (12, 10, 6)
GRID = "\n".join(faulted_model(SHAPE, 3)).replace("GRIDUNIT\n'METRES' /", "")
GRID += "\nMULTIPLY\n PERMY 0.3 /\n PERMZ 0.01 /\n/\nEQUALS\n NTG 0.6 1 12 1 10 1 2 /\n/"
WELLS = """WELSPECS
 I1 G 3 3 1* WATER /
 P1 G 9 7 1990 WATER /
 P2 G 5 8 1* WATER /
/
COMPDAT
 I1 2* 1 2 OPEN 2* 0.2 /
 I1 2* 5 6 OPEN 2* 0.3 1* -1 /
 P1 9 7 1 1 OPEN 2* 0.2 1* 2 1* X /
 P1 10 7 1 1 OPEN 2* 0.2 1* 2 1* X /
 P1 10 6 6 6 OPEN 2* 0.2 3* Y /
 P2 2* 1 1 OPEN 1* 7.5 /
 P2 2* 2 2 OPEN 2* 0.2 900 /
 P2 2* 6 6 OPEN 2* 0.2 4* 25 /
/
WCONINJE
 I1 WATER OPEN RATE 300 1* 260 /
/
WCONPROD
 P1 OPEN BHP 5* 190 /
 P2 OPEN WRAT 1* 200 3* 150 /
/
"""
EVENTS = """TSTEP
 2*1 /
WELTARG
 I1 BHP 208 /
/
WCONPROD
 'P*' OPEN WRAT 1* 900 3* 185 /
/
DATES
 5 JAN 2020 /
 6 JAN 2020 12:00:00 /
/
WELOPEN
 I1 STOP /
 P2 SHUT 0 0 6 /
/
WPIMULT
 P1 0.5 /
/
TSTEP
 1 2 /
WELOPEN
 I1 OPEN /
 P1 SHUT /
/
WELSPECS
 LATE G 7 3 2000 WATER /
/
COMPDAT
 LATE 2* 1 6 OPEN 2* 0.2 /
 P2 2* 6 6 OPEN 2* 0.2 1* 4 /
/
WCONHIST
 LATE OPEN WRAT 0 120 /
/
TSTEP
 2*1 /
WCONINJE
 P1 WATER OPEN RATE 150 /
/
TSTEP
 2*1 /"""


def write(folder, schedule=WELLS + EVENTS, runspec="METRIC", **changes):
    text = deck_with_wells(SHAPE, GRID, schedule, runspec)
    for old, new in changes.items():
        text = text.replace(old, new)
    (folder / "MODEL.DATA").write_text(text)
    return folder / "MODEL.DATA"


@needs_flow
@pytest.mark.parametrize("system", ["METRIC", "FIELD"])
def test_well_indices_are_those_of_flow(tmp_path, system):
    import resfo

    deck = write(tmp_path, WELLS + "RPTRST\n BASIC=2 /\nTSTEP\n 1e-3 /", system)
    run_flow(deck, tmp_path)
    stored = {name.strip(): values for name, values in resfo.read(tmp_path / "MODEL.UNRST")}
    cells = stored["ICON"].reshape(-1, stored["INTEHEAD"][32])[:, 1:4]
    factors = stored["SCON"].reshape(len(cells), -1)[:, 0]
    used = cells.all(axis=1)
    flat = np.ravel_multi_index(tuple(cells[used].T - 1), SHAPE)

    reader = homog.run(case_of(deck, tmp_path)).reader
    ours = [reader.array(HEADER, f"completions/{name}") for name in ("cell", "index")]
    unit = read_model(deck).units.transmissibility / 1e-3
    assert len(flat) == 10
    theirs = dict(zip(flat, factors[used] * unit, strict=True))
    assert dict(zip(*ours, strict=True)) == pytest.approx(theirs, rel=1e-5, abs=0)


@needs_flow
def test_a_schedule_with_every_kind_of_event_runs_as_in_flow(tmp_path):
    deck = write(tmp_path, **{" 200 1 0 1 0 /": " 200 1.2 0 0.7 0 /"})
    flow, result = run_flow(deck, tmp_path), homog.run(case_of(deck, tmp_path))
    assert result.times[1:] / DAY == pytest.approx(*flow["TIME"].values())
    assert flow["WBHP"]["I1"][2] == pytest.approx(208)  # at its limit
    for well, pressures in flow["WBHP"].items():
        rates = 1.2 * (flow["WWIR"][well] - flow["WWPR"][well])
        assert history(result, "well_rates", well) * DAY == pytest.approx(rates, rel=5e-3, abs=1e-3)
        shown = pressures > 0  # Flow gives a shut well none
        ours = history(result, "well_pressures", well)[shown] / BAR
        assert ours == pytest.approx(pressures[shown], abs=0.05)


@pytest.mark.parametrize("name", ["snark", "pillar"])
def test_the_reference_models_are_within_a_hundredth_of_their_change(data, tmp_path, name):
    folder = data / "reservoir" / name
    flow = json.loads((folder / "opm_flow.json").read_text())
    result = homog.run(case_of(folder / "WATER.DATA", tmp_path))
    rise = history(result, "well_pressures", "INJ") / BAR - 200
    assert rise == pytest.approx(np.subtract(flow["INJ_pressure_bar"], 200), rel=0.01)
    produced = -history(result, "well_rates", "PROD") * DAY
    assert produced == pytest.approx(flow["PROD_rate_m3_per_day"], rel=0.01)


@pytest.mark.parametrize("name", ["SPE9", "SPE9_CP"])
def test_spe9_becomes_a_case_that_runs(data, tmp_path, capsys, name):
    case = case_of(data / "files" / "spe9" / f"{name}.DATA", tmp_path)
    assert "PVTO, PVDG, SGOF, SWOF" in capsys.readouterr().out
    assert (len(case.wells), case.time.end, case.start.year) == (26, 900 * DAY, 2015)
    result = homog.run(case.model_copy(update={"time": {"end": 30 * DAY, "step": 10 * DAY}}))
    last, psi, barrel = result.summary["steps"][-1], 6894.757293, 0.158987295
    for well in case.well_names[1:]:
        rate, pressure = (
            -last["well_rates"][well] * DAY / barrel,
            last["well_pressures"][well] / psi,
        )
        assert min(1 - rate / (1500 * 1.0034), pressure / 1000 - 1) == pytest.approx(0, abs=1e-6)


def test_what_is_left_out_is_listed_on_the_screen_and_in_the_case(tmp_path, capsys):
    extra = """WELSPECS
 DRY G 1 1 1* WATER /
 IDLE G 4 4 1* WATER 3* NO /
/
COMPDAT
 DRY 2* 1 6 /
/
WCONPROD
 DRY OPEN BHP /
 P2 OPEN GRUP 1* 200 /
/
GCONPROD
 G WRAT 1* 100 /
/
ACTIONX
 WET 1 /
 WWPR P1 > 5 /
/
WELOPEN
 P1 SHUT /
/
ENDACTIO
TSTEP
 1 /"""
    case = case_of(write(tmp_path, WELLS + extra), tmp_path)
    assert case.well_names == ["I1", "P1", "P2"]
    for text in (capsys.readouterr().out, (tmp_path / "MODEL.toml").read_text()):
        for part in ("GCONPROD, ACTIONX, WELOPEN", "GRUP", "cross-flow", "IDLE, which never opens"):
            assert part in text
        assert "DRY, which has no active cell, from (1, 1, 1) on" in text


def test_a_first_pressure_given_cell_by_cell_is_kept(tmp_path):
    given = "PRESSURE\n 360*200 360*207 /\nADD\n PRESSURE 3 5 5 5 5 1 1 /\n/"
    deck = write(tmp_path, WELLS + "TSTEP\n 1 /", **{"EQUIL\n 2000 200 /": given})
    case = case_of(deck, tmp_path / "elsewhere")
    points = np.stack(case.domain.centres(case.domain.whole), axis=-1)[4, 4, [0, 1, 5]]
    assert homog.run(case).pressure_at(points, 0) / BAR == pytest.approx([203, 200, 207])


@pytest.mark.parametrize(
    ("schedule", "message"),
    [
        (
            "COMPDAT\n I1 2* 1 7 /\n/\nTSTEP\n 1 /",
            "cell (3, 3, 7) is outside the grid of 12 x 10 x 6",
        ),
        ("WELOPEN\n I2 SHUT /\n/\nTSTEP\n 1 /", "no WELSPECS above has the well 'I2'"),
        ("DATES\n 31 FEB 2020 /\n/", "is not a date"),
        ("DATES\n 1 FEB 2019 /\n/", "back in time"),
        ("COMPDAT\n I1 2* 3 3 OPEN 2* 0.2 1* -9 /\n/\nTSTEP\n 1 /", "cell (3, 3, 3) is too small"),
        ("", "has no SCHEDULE with TSTEP or DATES"),
    ],
)
def test_a_bad_schedule_gets_one_message_and_no_case(tmp_path, capsys, schedule, message):
    deck = write(tmp_path, WELLS + schedule)
    assert main(["init", "--from", str(deck), "-o", str(tmp_path)]) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.glob("*.toml"))
