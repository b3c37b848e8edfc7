"""Graded grids, and grids with one axis."""

import numpy as np
import pytest
from scipy.special import erfc, exp1

import homog


def case(grid, **sections):
    keys = {"medium": {"permeability": 1}, "time": {"end": 1, "step": 1}}
    return homog.Case(grid=grid, **keys | sections)


def focus(at, first=0.01, growth=1.2, axis="x"):
    return {"axis": axis, "at": at, "first": first, "growth": growth}


@pytest.mark.parametrize("seed", range(20))
def test_widths_fill_the_axis_and_keep_their_limits(seed):
    random = np.random.default_rng(seed)
    places = random.choice([-2, -0.7, 0.9, 3], random.integers(1, 5), replace=False)
    first, growth, largest = random.uniform([1e-3, 1.05, 0.05], [1e-2, 1.5, 1])
    grading = [focus(at, first, growth) for at in places]
    grid = {"size": [5], "origin": [-2], "cell_size": [largest], "grading": grading}
    edges = case(grid).domain.edges[0]
    widths = np.diff(edges)
    assert edges[[0, -1]] == pytest.approx([-2, 3], abs=1e-12)
    assert widths.max() <= largest * (1 + 1e-9)
    assert np.abs(np.diff(np.log(widths))).max() <= np.log(growth) + 1e-9
    for at in places:
        cell = np.clip(np.searchsorted(edges, at) - 1, 0, len(widths) - 1)
        assert widths[cell] == pytest.approx(first)
        assert at in (-2, 3) or edges[cell] + first / 2 == pytest.approx(at)


def test_other_axes_stay_even():
    for even in ({"cell_size": [0.3, 0.5]}, {"shape": [4, 4]}):
        edges = case({"size": [1, 2], "grading": [focus(2, axis="y")], **even}).domain.edges
        np.testing.assert_allclose(edges[0], np.linspace(0, 1, 5))
        assert np.diff(edges[1])[-1] == pytest.approx(0.01) and np.diff(edges[1]).max() <= 0.5


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({"grading": [focus(2)]}, r"grid.grading\[0\].at: 2 is outside \[0, 1\]"),
        ({"grading": [focus(0, axis="y")]}, r"grid.grading\[0\].axis: a 1D grid has no axis y"),
        ({"grading": [focus(0), focus(0.012)]}, "grid.grading: along x, a first cell overlaps"),
        ({"grading": [focus(0, 0.3)]}, r"grid.grading\[0\].first: 0.3 is more than the largest"),
        ({"grading": [focus(0, growth=1)]}, r"grid.grading\[0\].growth: should be greater than 1"),
        ({"grading": [focus(0)], "size": None}, "grading needs size"),
        ({"grading": [focus(0)], "cell_size": [[0.5, 0.5]]}, "one largest width for each axis"),
        ({"grading": [focus(0)], "element": "simplex"}, "one axis"),
    ],
)
def test_one_clear_message(grid, message):
    with pytest.raises(homog.InputError, match=message):
        case({"size": [1], "cell_size": [0.1]} | grid)


def test_diffusion_into_a_bar():
    grid = {"size": [10], "cell_size": [0.2], "grading": [focus(0)]}
    sections = {"boundaries": [{"sides": ["x_min"], "pressure": 1}]}
    bar = case(grid, time={"end": 1, "step": 1, "tolerance": 1e-5}, **sections)
    x = bar.domain.centres(bar.domain.whole)[0]
    np.testing.assert_allclose(homog.run(bar).pressure_at(x[:, None]), erfc(x / 2), atol=2e-3)


def test_theis_drawdown_around_a_pumping_well():
    grading = [focus(0, 1, 1.25, axis) for axis in "xy"]
    aquifer = case(
        {"size": [2e4, 2e4], "origin": [-1e4, -1e4], "grading": grading, "element": "two_point"},
        medium={"permeability": 500},
        storage={"coefficient": 2e-4},
        wells=[{"box": [[-0.5, -0.5], [0.5, 0.5]], "rate": -1000}],
        time={"end": 1, "step": 1e-3, "tolerance": 1e-4},
    )
    x = aquifer.domain.centres(aquifer.domain.whole)[0].ravel()
    r = x[(x > 10) & (x < 300)]
    found = -homog.run(aquifer, fine=True).pressure_at(np.column_stack([r, 0 * r]))
    np.testing.assert_allclose(found, exp1(r**2 * 2e-4 / 2000) / (2 * np.pi), rtol=0.01)


@pytest.mark.parametrize("form", ["array", "list", "text", "npy", "function"])
def test_layers_along_one_axis_conduct_by_their_harmonic_mean(form, tmp_path):
    k = 1 + np.arange(0.5, 8)
    np.savetxt(tmp_path / "k.txt", k)
    np.save(tmp_path / "k.npy", k)
    files = {"text": tmp_path / "k.txt", "npy": tmp_path / "k.npy"}
    given = {"array": k, "list": ["1 + x"], "function": lambda x: 1 + x, **files}[form]
    bar = case(
        {"size": [8]} | ({"shape": [8]} if form != "array" else {}),
        medium={"permeability": given},
        storage={"coefficient": 0},
        boundaries=[{"sides": ["x_min", "x_max"], "pressure": "x / 8"}],
    )
    result = homog.run(bar, tmp_path / "out", report=form == "array")
    np.testing.assert_allclose(result.snapshot().velocity[:, 0], -1 / np.sum(1 / k))
