"""The page, in a real browser."""

import numpy as np
import pytest

import homog
from homog.report import contents, write_report


def read_off(page, field, across, up):
    """The value that the page gives for a point of a map, or NaN."""
    canvas = page.locator(f"[data-field={field}] canvas")
    box = canvas.bounding_box()
    canvas.hover(position={"x": across * box["width"], "y": (1 - up) * box["height"]})
    text = page.inner_text(f"[data-field={field}] output").split(" at ")[0]
    return np.nan if text == "none" else float(text.removeprefix("≤ "))


def painted(page, field, across, up):
    script = """(canvas, [x, y]) => [...canvas.getContext("2d")
        .getImageData(x * canvas.width, (1 - y) * canvas.height, 1, 1).data]"""
    return page.eval_on_selector(f"[data-field={field}] canvas", script, [across, up])[:3]


def test_the_slider_shows_each_steps_pressure(plane_run, visit):
    page, result = visit(plane_run), homog.load_result(plane_run)
    colours = []
    for step in (0, 1, 4):
        page.fill("#frame", str(step))
        expected = result.pressure_at([[11.68, -2.94]], step)[0]
        assert read_off(page, "pressure", 0.21, 0.265) == pytest.approx(expected, abs=1e-3)
        assert page.inner_text("#moment").startswith(f"t = {step} ")
        colours.append(painted(page, "pressure", 0.21, 0.265))
    assert len({tuple(colour) for colour in colours}) == 3
    assert read_off(page, "permeability", 0.3, 0.78) == pytest.approx(np.exp(3.125), rel=3e-3)
    for field in ("permeability", "pressure"):
        assert np.isnan(read_off(page, field, 0.62, 0.62))
        assert bytes(painted(page, field, 0.62, 0.62)).hex() == "c9ccd1"


def test_play_runs_to_the_end_and_a_click_zooms(plane_run, visit):
    page = visit(plane_run)
    page.fill("#frame", "2")
    page.click("#play")
    page.wait_for_selector("#play:text('Play')")
    assert page.input_value("#frame") == "4"
    page.click("[data-field=permeability] canvas", position={"x": 2, "y": 2})
    assert read_off(page, "permeability", 0.5, 0.1) == pytest.approx(np.exp(3.125), rel=3e-3)


def test_users_words_stay_text_and_every_part_is_there(plane_run, visit, words):
    page, (title, names) = visit(plane_run), words
    assert page.title() == page.text_content("h1") == title
    assert page.locator("[data-history=well_rates] .legend span").all_text_contents() == names
    assert page.locator("img, b").count() == 0
    assert page.locator("h2").all_text_contents() == [
        "Budget to t = 4",
        "History",
        "Timings",
        "Run",
        "Versions",
        "Case",
    ]
    assert page.locator("td", has_text="exp(y + 4)").count() == 1
    for name in ("cells", "iterations", "mass_balance_error", "mean_pressure"):
        assert page.locator(f"[data-history={name}] path").first.get_attribute("d").count("L") == 3
    assert not page.is_visible("#plane")


def test_slices_of_a_3d_run(solid_run, visit):
    page, result = visit(solid_run), homog.load_result(solid_run)
    for layer in (0, 2, 3):
        page.select_option("#plane", label=f"z = {layer + 0.5}")
        assert read_off(page, "permeability", 0.6, 0.6) == pytest.approx(2**layer, rel=3e-3)
    page.select_option("#plane", label="y = 10.5")
    expected = result.pressure_at([[1.8, 10.5, 0.2]])[0]
    assert read_off(page, "pressure", 1.8 / 16, 0.2 / 4) == pytest.approx(expected, abs=1e-3)


def test_a_run_over_the_budgets_is_sampled_and_says_so(plane_run, visit, tmp_path, monkeypatch):
    monkeypatch.setattr(contents, "DETAIL", {2: 32})
    monkeypatch.setattr(contents, "MOST_SHOWN", 100)
    result = homog.load_result(plane_run)
    write_report(result, tmp_path)
    page = visit(tmp_path)
    assert "3 of the 5 stored times" in page.inner_text(".note")
    assert "sampled" in page.inner_text(".note")
    assert page.inner_text("#moment").startswith("t = 4 ")
    near = result.pressure_at([12.5, -3.5] + 1e-3 * np.random.default_rng(0).normal(size=(50, 2)))
    assert np.abs(near - read_off(page, "pressure", 0.3, 0.1)).min() < 1e-3


def test_a_column_leads_with_its_balance_and_has_profiles_for_maps(visit, tmp_path):
    case = homog.Case(
        units={"length": "cm", "time": "day"},
        grid={"shape": [20], "size": [20]},
        storage={"texture": "clay"},
        gravity={"direction": [1]},
        initial={"pressure": "x"},  # full, and sealed below: all the rain runs off
        boundaries=[{"sides": ["x_min"], "rain": 1.5}],
        time={"start": "2024-05-30", "end": 4, "step": 1},
    )
    homog.run(case, tmp_path)
    page = visit(tmp_path)
    assert page.locator("h2").all_inner_texts()[:3] == [
        "Water balance from 2024-05-30 to 2024-06-03",
        "Budget from 2024-05-30 to 2024-06-03",
        "Solver",
    ]
    assert page.inner_text(".balance tr:nth-child(3)").split() == ["Runoff", "60.00", "100.0%"]
    assert page.locator("canvas").count() == 0
    assert "1 Jun" in page.text_content("[data-history=rain]")
    picture = page.locator("[data-history=pressure_in_time]")
    height = picture.locator("image").bounding_box()["height"]
    picture.locator("image").hover(position={"x": 30, "y": 0.775 * height})
    assert float(picture.locator("output").inner_text()) == pytest.approx(15.5, abs=0.2)


def test_a_soil_run_shows_water_content_and_its_boundaries(visit, tmp_path):
    case = homog.Case(
        grid={"shape": [2, 8], "size": [1, 4]},
        medium={"permeability": 1},
        storage={"law": "gardner", "alpha": 0.5, "theta_r": 0.1, "theta_s": 0.4},
        gravity={"direction": [0, -1]},
        initial={"pressure": -4},
        boundaries=[{"sides": ["y_max"], "pressure": -1}],
        time={"end": 0.1, "step": 0.1},
    )
    homog.run(case, tmp_path, fine=True)
    page = visit(tmp_path)
    dry = 0.1 + 0.3 * np.exp(-2)
    assert read_off(page, "water_content", 0.3, 0.98) > dry + 0.05
    page.fill("#frame", "0")
    assert read_off(page, "water_content", 0.3, 0.1) == pytest.approx(dry, abs=1e-3)
    assert page.inner_text("[data-history=boundary_rates] .legend") == "[0] y_max"
