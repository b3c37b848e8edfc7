"""The pictures of a reservoir model, and of its wells."""

import json

import numpy as np
import pytest
from cases import faulted
from matplotlib.figure import Figure

import homog
from homog.cli import main
from homog.core.errors import InputError
from homog.formats.eclipse.model import read_model
from homog.formats.eclipse.units import MILLIDARCY
from homog.report import plot_field
from homog.report.contents import page_contents
from homog.report.payload import payload
from homog.report.reservoir_views import ReservoirView
from homog.report.sections import Plane
from homog.report.wells import shut_in


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    folder = tmp_path_factory.mktemp("faulted")
    assert main(["init", "faulted", "-o", str(folder)]) == 0
    assert main(["run", str(folder / "faulted.toml"), "-o", str(folder / "run")]) == 0
    return folder


def test_the_derivative_of_a_build_up_is_level_at_the_value_of_theis():
    """After any history of rates, the plateau is Q / (4 pi T) for the last rate Q."""
    widths = 1.15 ** np.abs(np.arange(-55, 56))
    rate = {"series": [[0, -300], [0.1, -1000], [0.2, 0]]}
    case = homog.Case(
        grid={"cell_size": [widths, widths], "shape": [111, 111], "element": "two_point"},
        medium={"permeability": 500},
        storage={"coefficient": 2e-4},
        wells=[{"name": "w", "cells": [[56, 56]] * 2, "diameter": 0.2, "rate": rate}],
        time={"end": 0.4, "step": 0.01},
    )
    found = shut_in(homog.run(case, fine=True).summary["steps"], "w")
    assert found.start == pytest.approx(0.2)
    assert found.elapsed == pytest.approx(0.01 * np.arange(1, 21))
    # Backward Euler lags by about half a step, which matters less and less.
    assert found.derivative[12:-1] == pytest.approx(1000 / (4 * np.pi * 500), rel=0.1)


def test_a_shut_in_between_two_steps_is_timed_by_the_volumes():
    """The pressure is that of radial flow, exactly, for a rate of 2 that ends at t = 2.5."""
    steps = [
        {
            "time": t,
            "well_rates": {"w": 2.0 * (t < 2.5)},
            "well_volumes": {"w": 2 * min(t, 2.5)},
            "well_pressures": {"w": 7 * np.log(t / (t - 2.5) if t > 2.5 else 1e3 * t)},
        }
        for t in range(1, 9)
    ]
    found = shut_in(steps, "w")
    assert found.start == 2.5
    assert found.derivative[1:-1] == pytest.approx(7)
    assert shut_in(steps[:4], "w") is None


def test_layers_and_sections_have_the_cells_true_places_and_the_cases_units(example):
    result, model = homog.load_result(example / "run"), read_model(example / "faulted.grdecl")
    centres, active = model.geometry.centres(), model.rock.active
    for plane, cut, axes in ((("k", 4), np.s_[:, :, 3], [0, 1]), (("j", 8), np.s_[:, 7], [0, 2])):
        ax = plot_field(result, "permeability", plane=plane, ax=Figure().subplots())
        cells = ax.collections[0]
        middles = [path.vertices[:4].mean(axis=0) for path in cells.get_paths()]
        assert middles == pytest.approx(centres[cut][active[cut]][:, axes])
        expected = model.rock.permeability[cut][active[cut], 0] / MILLIDARCY
        assert np.asarray(cells.get_array()) == pytest.approx(expected)
        assert "(mD)" in ax.get_title()
        assert ax.yaxis_inverted() == (plane[0] == "j")
        assert "injector" in [text.get_text() for text in ax.texts]
    with pytest.raises(InputError, match="a layer or a row"):
        plot_field(result, plane=("z", 2000))


def test_a_large_layer_is_sampled_where_its_cells_lie(tmp_path):
    result = homog.run(faulted(tmp_path, (24, 20, 2), mirrored=True))
    view = ReservoirView(result, Plane(2, 0.5), 300)
    numbers = view.of_grid(np.arange(480.0))
    x, y = np.meshgrid(*((e[1:] + e[:-1]) / 2 for e in numbers.section.edges), indexing="ij")
    shown = ~np.isnan(numbers.values)
    centres = np.stack(result.reader.domain.centres(view.window), axis=-1).reshape(-1, 3)
    gaps = centres[numbers.values[shown].astype(int), :2] - np.column_stack([x[shown], y[shown]])
    assert 200 < shown.sum() <= 300
    assert (np.abs(gaps) < (70, 56)).all()  # half a cell, and the pillars' lean


def test_the_page_has_every_layer_and_each_well(example, browser):
    result = homog.load_result(example / "run")
    data = payload(result, page_contents(result))
    labels = [plane["label"] for plane in data["planes"]]
    assert {f"layer k = {k}" for k in range(1, 7)} | {"section j = 8"} <= set(labels)
    page = browser.new_page()
    page.goto((example / "run" / "report.html").as_uri())
    page.wait_for_selector("body[data-ready]")
    captions = page.locator("#wells figcaption").all_text_contents()
    assert len(captions) == 7
    assert captions[-3:] == [
        "tested: bottom-hole pressure (bar)",
        "tested: rate into the rock (m3/day)",
        "tested: shut in at t = 10 day",
    ]
    assert "-800" in page.locator("#wells figure").nth(5).locator("text").all_text_contents()


def test_inspect_describes_and_draws_a_model(example, capsys):
    picture = example / "model.png"
    capsys.readouterr()
    assert main(["inspect", str(example / "faulted.grdecl"), "--picture", str(picture)]) == 0
    assert "21 x 15 x 6 (1,620 active cells)" in capsys.readouterr().out
    assert picture.read_bytes().startswith(b"\x89PNG")


def test_inspect_counts_as_flow_does(data, capsys):
    folder = data / "reservoir" / "pillar"
    assert main(["inspect", str(folder / "WATER.DATA"), "--json"]) == 0
    facts, flow = map(json.loads, (capsys.readouterr().out, (folder / "opm_flow.json").read_text()))
    for key in ("active_cells", "non_neighbour_connections", "pore_volume_m3"):
        assert facts[key] == pytest.approx(flow[key], rel=1e-6)
    assert facts["wells"]["PROD"] == [[30, 42, k] for k in range(1, 13)]
