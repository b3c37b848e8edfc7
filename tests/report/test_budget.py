"""The budget on the page, lines that the report has never heard of, and steady runs."""

import copy

import numpy as np
import pytest
from cases import faulted
from matplotlib.figure import Figure

import homog
from homog.report import plot_field, plot_history, write_report
from homog.report.contents import overview_contents, page_contents
from homog.report.overview import overview
from homog.results import Result
from homog.results.water_balance import water_balance

NAME = "<b>river</b> $\\frac{$"


@pytest.fixture(scope="module")
def rock():
    """A source gives 2 cm² a day, for 3 days, and all of it is stored."""
    case = homog.Case(
        units={"length": "cm", "time": "day"},
        grid={"shape": [4, 2], "size": [4, 2], "element": "two_point"},
        medium={"permeability": 1},
        source={"rate": 0.25},
        observations=[{"name": "probe", "point": [1.5, 0.5]}],
        time={"end": 3, "step": 1.5},
    )
    return homog.run(case, fine=True)


@pytest.fixture(scope="module")
def soil():
    """A source gives 2 mm a day. Only every other step is stored."""
    case = homog.Case(
        units={"length": "cm", "time": "day"},
        grid={"shape": [20], "size": [20]},
        storage={"texture": "loam"},
        gravity={"direction": [1]},
        initial={"pressure": -100},
        source={"rate": 0.01},
        time={"end": 4, "step": 1, "outputs": [2, 4]},
    )
    return homog.run(case)


def edited(result, lines=None, steady=None):
    """Return a run with `lines`, by their constant rates, in place of its source.

    With `steady`, it keeps that many steps and stores nothing.
    """
    summary = copy.deepcopy(result.summary)
    if lines:
        del summary["case"]["source.rate"]
        exchanges = {k.partition(" ")[2]: v for k, v in lines.items() if k.startswith("exchange ")}
        for step in summary["steps"]:
            del step["budget"]["source"]
            for line, rate in lines.items():
                step["budget"][line] = [max(way * rate, 0) * step["time"] for way in (1, -1)]
            step["exchange_rates"] = exchanges
            for row in (*step.get("between", ()), step):
                del row["source_volume"]
                row["exchange_volumes"] = {k: rate * row["time"] for k, rate in exchanges.items()}
    if steady is not None:
        summary["case"]["time.steady"] = True
        del summary["steps"][steady:]
        for step in summary["steps"]:
            step["budget"]["storage"] = [0, 0]
    return Result(result.reader.store, summary)


@pytest.fixture
def show(visit, tmp_path):
    return lambda result: visit(write_report(result, tmp_path).parent)


def rows_of(page, place):
    rows = page.locator(f"#{place} tr").all()
    cells = [[text.strip() for text in row.locator("th, td").all_text_contents()] for row in rows]
    return {row[0]: row[1:-1] for row in cells}


def overview_of(result):
    """Return the picture's title, its panels' titles, and the words in its panels."""
    figure = overview(*overview_contents(result))
    titles = [ax.get_title() or ax.get_title("left") for ax in figure.axes]
    return figure.get_suptitle(), titles, [t.get_text() for ax in figure.axes for t in ax.texts]


def test_the_page_has_the_budget_in_the_cases_units(rock, show):
    page = show(rock)
    rows = rows_of(page, "budget")
    assert abs(float(rows.pop("Balance error")[2])) < 1e-8
    assert rows == {
        "": ["inflow (cm²)", "outflow (cm²)", "net (cm²)", "of the inflow"],
        "source": ["6.000", "0.000", "6.000", "100.0%"],
        "storage released, stored": ["0.000", "6.000", "-6.000", "-100.0%"],
        "Total": ["6.000", "6.000", "", ""],
    }
    source, storage = page_contents(rock).sections[1].charts[0].lines
    assert source.y == pytest.approx([0, 3, 6])
    assert storage.y == pytest.approx([0, -3, -6])


def test_any_line_is_shown_and_its_name_stays_text(rock, show):
    page = show(edited(rock, {f"exchange {NAME}": 3, "geyser": -1}))
    rows = rows_of(page, "budget")
    assert rows[f"exchange {NAME}"][:3] == ["9.000", "0.000", "9.000"]
    assert rows["geyser"][:3] == ["0.000", "3.000", "-3.000"]
    assert page.inner_text("[data-history=exchange_rates] .legend") == NAME
    assert page.locator("b").count() == 0


def test_exchanges_have_a_history_which_the_picture_shows(rock):
    result = edited(rock, {"exchange river": 2})
    ax = plot_history(result, "exchange_rates", ax=Figure().subplots())
    assert list(ax.lines[0].get_ydata()) == [2, 2]
    assert "Exchange rates, inflow positive (cm²/day)" in overview_of(result)[1]


def test_of_hundreds_of_lines_the_largest_are_shown_and_the_rest_are_summed(rock, show):
    page = show(edited(rock, {f"well w{n}": (-1) ** n * n for n in range(1, 301)}))
    rows = rows_of(page, "budget")
    assert list(rows)[1:22] == [*(f"well w{n}" for n in range(281, 301)), "280 other lines"]
    assert rows["280 other lines"][:2] == [f"{3 * 140 * 141:,.1f}", f"{3 * 140**2:,.1f}"]
    assert page.locator("[data-history=budget] .legend span").count() == 10
    assert "budget.csv" in page.inner_text("#budget .note")


def test_a_water_balance_closes_with_exchanges_and_unknown_lines(soil, show):
    result = edited(soil, {f"exchange {NAME}": 0.5, "geyser": -0.3})
    water = water_balance(result)
    assert water.others["geyser"] == pytest.approx([0, -3, -6, -9, -12])
    assert np.abs(water.error).max() < 1e-6
    rows = rows_of(show(result), "balance")
    assert rows[f"Inflow by exchange {NAME}"] == ["20.00", "100.0%"]
    assert rows["Outflow by geyser"] == ["12.00", "60.0%"]


def test_a_steady_state_has_rates_and_nothing_against_time(rock, show):
    result = edited(rock, {"exchange in": 2, "exchange out": -2}, steady=1)
    page = show(result)
    rows = rows_of(page, "budget")
    assert list(rows) == ["", "exchange in", "exchange out", "Total", "Balance error"]
    assert (rows[""][0], rows["exchange in"][0]) == ("inflow (cm²/day)", "2.000")
    assert page.inner_text("#moment") == "steady state"
    assert not (page.is_visible("#frame") or page.is_visible("#play"))
    assert page.locator("svg").count() == 0
    assert "t = " not in page.inner_text("body")
    assert page.locator("th", has_text="probe").count() == 1
    assert page_contents(result).steps == [1]
    title, panels, words = overview_of(result)
    assert (title, panels[-1]) == ("steady state, 8 cells", "Budget")
    assert "exchange out" in words
    assert plot_field(result, ax=Figure().subplots()).get_title().endswith("steady state")


def test_several_steady_states_have_a_slider_without_the_first_guess(rock, show):
    page = show(edited(rock, steady=2))
    page.fill("#frame", "0")
    assert page.inner_text("#moment").startswith("steady state at t = 1.5 day (step 1 of 2")
    assert page.locator("[data-history=budget]").count() == 1


def test_a_steady_reservoir_has_no_change_of_pressure(tmp_path):
    result = edited(homog.run(faulted(tmp_path, (8, 6, 2))), steady=1)
    assert page_contents(result).views[0].field_names[:2] == ["permeability", "pressure"]
    assert "pressure_change" not in page_contents(result).views[0].field_names
    assert overview_of(result)[1][1].startswith("Pressure")


def test_a_steady_soil_stores_nothing(soil, show):
    result = edited(soil, {"exchange in": 0.2, "exchange out": -0.2}, steady=1)
    assert np.abs(water_balance(result).error).max() < 1e-12
    page = show(result)
    rows = rows_of(page, "balance")
    assert list(rows)[1:] == ["Inflow by exchange in", "Outflow by exchange out", "Balance error"]
    assert (rows[""][0], rows["Inflow by exchange in"][0]) == ("mm/day", "2.000")
    assert page.locator(".legend").all_inner_texts() == ["steady state"] * 2


@pytest.mark.parametrize("run", ["rock", "soil"])
def test_a_steady_run_with_no_step_yet_shows_its_first_guess(run, request, show):
    page = show(edited(request.getfixturevalue(run), steady=0))
    assert page.inner_text("#moment").startswith("first guess")
