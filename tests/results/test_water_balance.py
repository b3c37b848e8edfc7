import csv
from pathlib import Path

import numpy as np
import pytest

import homog

ELEMENTS = ["simplex", "two_point"]


def storm(element="simplex", **keys):
    """45 mm in six hours on a plot of 40 cm, which is more than its silt takes."""
    sections = {
        "units": {"length": "cm", "time": "h"},
        "grid": {"shape": (4, 16), "size": (40, 48), "element": element},
        "gravity": {"direction": (0, -1)},
        "storage": {"texture": "silt"},
        "initial": {"pressure": -50},
        "boundaries": [
            {"sides": ["y_max"], "rain": {"series": [[0, 0.75], [6, 0]]}},
            {"sides": ["y_min"], "drainage": True},
        ],
        "wells": [{"name": "drip", "box": [[0, 24], [10, 27]], "rate": 0.5}],
        "source": {"rate": -1e-4},
        "time": {"start": "2024-02-28 18:00", "end": 12, "step": 1},
    }
    return homog.Case(**sections | keys)


def columns(path):
    with path.open() as stream:
        header, *rows = csv.reader(stream)
    return {
        name: list(values) if name == "date" else np.array(values, dtype=float)
        for name, values in zip(header, zip(*rows, strict=True), strict=True)
    }


@pytest.mark.parametrize("element", ELEMENTS)
def test_the_balance_is_in_millimetres_and_closes(element, tmp_path):
    homog.run(storm(element), tmp_path, report=False)
    table, hours = columns(tmp_path / "balance.csv"), np.arange(13)
    assert table["time (h)"].tolist() == hours.tolist()
    assert table["date"][::6] == [
        "2024-02-28 18:00:00",
        "2024-02-29 00:00:00",
        "2024-02-29 06:00:00",
    ]
    assert table["rain (mm)"] == pytest.approx(7.5 * hours.clip(0, 6))
    assert table["well drip (mm)"] == pytest.approx(10 * 0.5 / 40 * hours)
    assert table["source (mm)"] == pytest.approx(-1e-4 * 480 * hours)
    theta = 0.034 + 0.426 * (1 + (0.016 * 50) ** 1.37) ** (1 / 1.37 - 1)
    assert table["storage (mm)"][0] == pytest.approx(480 * theta)
    assert 10 < table["runoff (mm)"][-1] < 35
    assert table["boundary 0 y_max (mm)"] == pytest.approx(
        table["rain (mm)"] - table["runoff (mm)"]
    )
    inflow = sum(depths for name, depths in table.items() if name[:4] in ("boun", "well", "sour"))
    assert table["storage (mm)"] - 480 * theta == pytest.approx(inflow, abs=1e-7)
    assert np.abs(table["balance error (mm)"]).max() < 1e-7
    assert columns(tmp_path / "wells.csv")["date"] == table["date"][1:]


@pytest.mark.parametrize("element", ELEMENTS)
def test_steps_between_outputs_are_in_the_balance_also_after_resuming(element, tmp_path):
    homog.run(storm(element), tmp_path / "all", report=False)
    for end in (5, 12):
        time = {"start": "2024-02-28 18:00", "end": end, "step": 1, "outputs": ["2024-02-29 02:00"]}
        result = homog.run(storm(element, time=time), tmp_path / "few", report=False, resume=True)
    assert result.times.tolist() == [0, 5, 8, 12]
    every, few = (columns(tmp_path / name / "balance.csv") for name in ("all", "few"))
    assert list(few) == list(every)
    for name in every:
        assert few[name] == pytest.approx(every[name], abs=1e-6)


def test_a_dated_season_takes_its_record_whole(tmp_path):
    case = homog.load_case(
        Path(homog.__file__).parent / "examples" / "season.toml",
        {"time.start": "2024-07-26", "time.end": "2024-08-02", "grid.cell_size": ["4 m", "20 cm"]},
    )
    homog.run(case, tmp_path, report=False)
    table = columns(tmp_path / "balance.csv")
    with (Path(homog.__file__).parent / "examples" / "season.csv").open() as stream:
        days = [row for row in csv.DictReader(stream) if row["date"] in table["date"][:-1]]
    assert len(days) == 7
    for name in ("rain", "potential evaporation", "potential transpiration"):
        recorded = [float(row[name.split()[-1]]) for row in days]
        assert np.diff(table[f"{name} (mm)"]) == pytest.approx(recorded, abs=1e-9)
    assert 0 < table["transpiration (mm)"][-1] < table["potential transpiration (mm)"][-1]
    surface = table["rain (mm)"] - table["runoff (mm)"] - table["evaporation (mm)"]
    assert table["boundary 0 y_max (mm)"] == pytest.approx(surface)
    assert np.abs(table["balance error (mm)"]).max() < 1e-7
