"""Wells with a bore, against exact solutions."""

import numpy as np
import pytest
from cases import faulted
from flow_runs import history
from scipy.special import exp1

import homog
from homog.core.errors import InputError
from homog.grid.paths import cells_along
from homog.medium.completions import completions
from homog.medium.fields import read_fine_fields

BORE = {"name": "w", "diameter": 0.2}
THROUGH = {**BORE, "cells": [[3, 3, 1], [3, 3, 4]]}


def box(*wells, **sections):
    """5 x 5 x 4 cells of 20 x 20 x 5, with z down."""
    defaults = {
        "grid": {"shape": [5, 5, 4], "size": [100, 100, 20], "element": "two_point"},
        "medium": {"permeability": [2, 2, 0.5]},
        "storage": {"coefficient": 1e-4},
        "wells": wells,
        "time": {"end": 4, "step": 1},
    }
    return homog.Case(**defaults | sections)


def completed(case):
    whole = case.domain.whole
    return completions(case, read_fine_fields(case, whole), whole)


def series(*pairs):
    return {"series": list(pairs)}


@pytest.mark.parametrize("widths", [np.full(201, 100.0), 1.06 ** np.abs(np.arange(-100, 101)) * 2])
def test_the_drawdown_at_the_wells_own_radius_is_that_of_theis(widths):
    """s = Q / (4 pi T) E1(r^2 S / (4 T t)), with T = 500, S = 2e-4, Q = 1000 and r = 0.1."""
    case = homog.Case(
        grid={"cell_size": [widths, widths], "shape": [201, 201], "element": "two_point"},
        medium={"permeability": 500},
        storage={"coefficient": 2e-4},
        wells=[{**BORE, "path": [[widths.sum() / 2] * 2], "rate": -1000}],
        time={"end": 1, "step": 0.02},
    )
    result = homog.run(case)
    assert result.summary["steps"][-1]["cells"] < 1000  # on the multiscale level
    late = result.times[1:] >= 0.1
    exact = 1000 / (4 * np.pi * 500) * exp1(0.01 * 2e-4 / (4 * 500 * result.times[1:][late]))
    assert -history(result, "well_pressures", "w")[late] == pytest.approx(exact, rel=0.02)


def test_skin_adds_its_own_drawdown():
    plain, damaged = (homog.run(box({**THROUGH, "rate": -50, "skin": skin})) for skin in (0, 3))
    drop = history(plain, "well_pressures", "w") - history(damaged, "well_pressures", "w")
    assert drop == pytest.approx(3 * 50 / (2 * np.pi * 2 * 20))


@pytest.mark.parallel
@pytest.mark.parametrize("control", [{"rate": 0}, {"pressure": 130}, {"rate": 5, "shut": 1}])
def test_a_hydrostatic_bore_is_at_rest(control):
    slanted = {**BORE, "path": [[5, 10, 0], [95, 70, 20]], "datum": -7, **control}
    gravity, initial = {"direction": [0, 0, 1], "weight": 10}, {"pressure": 300, "datum": 10}
    result = homog.run(box(slanted, gravity=gravity, initial=initial))
    assert history(result, "well_pressures", "w") == pytest.approx(130, abs=1e-9)
    assert history(result, "well_rates", "w") == pytest.approx(0, abs=1e-8)
    assert result.snapshot().pressure == pytest.approx(result.snapshot(0).pressure, abs=1e-9)


@pytest.mark.parallel
def test_a_shut_well_lets_layers_exchange_fluid_until_it_is_plugged():
    """Two tanks of storage C, joined by two indices W, differ by (1 + W dt / C)^-n."""
    parts = [
        {"cells": [[1, 1, k]] * 2, "connection_factor": 0.5, "shut": series([0, 0], [3, 1])}
        for k in (1, 2)
    ]
    tanks = box(
        {"name": "w", "completions": parts, "rate": -1, "shut": series([0, 1], [3, 0])},
        grid={"shape": [1, 1, 2], "size": [10, 10, 2], "element": "two_point"},
        medium={"permeability": [1, 1, 0]},
        storage={"coefficient": 0.02},
        initial={"pressure": "8 * (z < 1)"},
        time={"end": 5, "step": 1},
    )
    result = homog.run(tanks)
    pressures = np.array([result.snapshot(step).pressure for step in range(6)])
    assert -np.diff(pressures).ravel() == pytest.approx(8 / 1.25 ** np.array([0, 1, 2, 3, 3, 3]))
    assert pressures.mean(axis=1) == pytest.approx(4)
    assert history(result, "well_pressures", "w") == pytest.approx(4)
    assert not history(result, "well_rates", "w").any()


@pytest.mark.parallel
def test_a_rate_holds_until_its_limit_and_then_the_limit_does():
    """A tank of storage 2 behind an index of 0.5: at the limit, q = 0.5 (6 - p_old) / 1.25."""
    part = {"cells": [[1, 1]] * 2, "connection_factor": 0.5}
    rate, limit = series([0, 2], [4, 0.1], [5, 2]), series([0, 6], [5, 1])
    tank = box(
        {"name": "w", "completions": [part], "rate": rate, "pressure": limit},
        grid={"shape": [1, 1], "size": [10, 10], "element": "two_point"},
        medium={"permeability": 1},
        storage={"coefficient": 0.02},
        time={"end": 6, "step": 1},
    )
    result = homog.run(tank)
    rates, pressures = (history(result, key, "w") for key in ("well_rates", "well_pressures"))
    assert rates == pytest.approx([2, 2, 1.6, 1.28, 0.1, 0])
    assert pressures == pytest.approx([5, 6, 6, 6, 3.69, 3.49])  # it stops, and does not reverse


@pytest.mark.parallel
def test_the_multiscale_level_follows_controls_and_plugs(shared_tmp):
    upper = {"cells": [[6, 6, 1], [6, 6, 3]], "shut": series([0, 0], [3e5, 1])}
    lower = {"cells": [[6, 6, 7], [6, 6, 8]], "shut": series([0, 1], [2e5, 0]), "skin": 1}
    across = {"path": [[1800, 1200, 2020], [2500, 1500, 2075]], "shut": series([0, 0], [4e5, 1])}
    wells = [
        {**BORE, "completions": [upper, lower], "rate": 0.02, "pressure": 2.2e7},
        {**BORE, **across, "name": "out", "rate": -0.01, "pressure": 1.9e7},
    ]
    case = faulted(shared_tmp, (26, 20, 8), wells=wells, time={"end": 6e5, "step": 1e5})
    fine, coarse = homog.run(case, fine=True), homog.run(case)
    assert coarse.summary["steps"][-1]["cells"] < 1000
    for well in ("w", "out"):
        for key, level in (("well_rates", 0), ("well_pressures", 2e7)):
            exact = history(fine, key, well)
            change = np.abs(exact - level).max()
            assert history(coarse, key, well) == pytest.approx(exact, abs=0.01 * change)
    inflow = coarse.downscale().wells[5, 5]
    assert not inflow[:3].any()
    assert inflow.sum() == pytest.approx(history(coarse, "well_rates", "w")[-1])


@pytest.mark.parametrize("axis", range(3))
def test_a_path_along_an_axis_is_the_same_as_its_cells(axis):
    cells, path = np.array([[2, 4, 3]] * 2), np.array([[33.0, 71, 12]] * 2)
    cells[:, axis], path[:, axis] = (1, (5, 5, 4)[axis]), (-40, 170)
    one, other = (
        completed(box({**BORE, "rate": 1, key: value.tolist()}))
        for key, value in (("cells", cells), ("path", path))
    )
    assert other.cell.tolist() == one.cell.tolist()
    assert other.well_index == pytest.approx(one.well_index, rel=1e-7)


def test_a_slanted_bore_in_uniform_cubes_has_the_index_of_its_length():
    grid = {"shape": [5, 5, 4], "size": [50, 50, 40], "element": "two_point"}
    path = np.array([[3, 4, 1], [44, 20, 33], [12, 41, 38]])
    case = box({**BORE, "rate": 1, "path": path.tolist()}, grid=grid, medium={"permeability": 2})
    length = np.linalg.norm(np.diff(path, axis=0), axis=1).sum()
    exact = 2 * np.pi * 2 * length / np.log(0.14 * np.hypot(10, 10) / 0.1)
    assert completed(case).well_index.sum() == pytest.approx(exact, rel=0.01)  # one cell has a bend


def test_a_path_through_corners_and_along_faces_opens_each_cell_once():
    domain = box().domain
    cells, shares = cells_along(domain, np.array([[0.0, 0, 0], [80, 80, 20]]))
    assert cells.tolist() == [[n] * 3 for n in range(4)]
    assert shares == pytest.approx(1)
    cells, shares = cells_along(domain, np.array([[40.0, 100, 20], [40, 100, 0]]))
    assert cells.tolist() == [[2, 4, k] for k in (3, 2, 1, 0)]


@pytest.mark.parametrize("mirrored", [False, True])
def test_a_path_down_a_leaning_column_is_the_same_as_its_cells(tmp_path, mirrored):
    listed = faulted(tmp_path, mirrored=mirrored)
    corners = listed.domain.corners(listed.domain.whole)[2, 2]
    path = [*corners[:, :, :, 0].mean(axis=(1, 2)), corners[-1, :, :, 1].mean(axis=(0, 1))]
    well = {**BORE, "rate": 1, "path": np.array(path).tolist()}
    one, other = completed(listed), completed(faulted(tmp_path, mirrored=mirrored, wells=[well]))
    assert other.cell.tolist() == one.cell[one.well == 0].tolist()
    assert other.well_index == pytest.approx(one.well_index[one.well == 0], rel=1e-3)


def test_a_path_across_faults_opens_the_cells_that_hold_its_points(tmp_path):
    path = np.array([[200.0, 300, 2040], [1500, 1000, 2030], [2800, 1300, 2070]])
    domain = faulted(tmp_path).domain
    points = np.concatenate([np.linspace(*path[n : n + 2], 5000) for n in range(2)])
    expected = [
        cell for cell in dict.fromkeys(domain.locate(points, domain.whole).tolist()) if cell >= 0
    ]
    cells = cells_along(domain, path)[0]
    assert len(expected) > 12
    assert np.ravel_multi_index(tuple(cells.T), domain.shape).tolist() == expected


@pytest.mark.parallel
def test_a_well_with_no_active_cell_is_named_with_its_cell(shared_tmp):
    dry = {**BORE, "rate": 1, "cells": [[1, 1, 1], [1, 1, 4]]}
    with pytest.raises(InputError, match=r"wells\[0\] \(w\): .* cell \[1, 1, 1\] is inactive"):
        homog.run(faulted(shared_tmp, wells=[dry]))
    above = {**BORE, "rate": 1, "path": [[900, 900, 0], [900, 900, 1500]]}
    with pytest.raises(InputError, match=r"from \(900, 900, 0\) on, meets no active cell"):
        homog.run(faulted(shared_tmp, wells=[above]))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"cells": [[1, 1, 1], [2, 2, 1]]}, "one axis only"),
        ({"cells": [[1, 1, 1], [1, 1, 9]]}, r"\[1, 1, 9\] is outside the grid"),
        ({"path": [[1, 1], [2, 2]]}, "2 entries, but the grid is 3D"),
        ({"path": [[1, 1, 1]]}, "two different points"),
        ({**THROUGH, "path": [[1, 1, 1]]}, "not cells and path"),
        ({**THROUGH, "diameter": None}, "needs a diameter"),
        ({**THROUGH, "skin": -5}, r"cell \[3, 3, 1\] is too small"),
        ({**THROUGH, "datum": 3}, "needs .gravity."),
        ({**THROUGH, "pressure": "x"}, "not on x"),
        ({"box": [[0, 0, 0], [50, 50, 20]]}, "diameter belongs to a bore"),
        ({"completions": [{"cells": [[1, 1, 1], [1, 1, 3]]}] * 2}, r"open in cell \[1, 1, 1\]"),
        ({"completions": [{"cells": [[1, 1, 9]] * 2}]}, r"completions\[0\].cells: .* outside"),
        ({"completions": [{"path": [[1, 1, 1]], "axis": "x"}]}, "go with cells"),
    ],
)
def test_bad_wells_get_one_message(keys, message):
    with pytest.raises(InputError, match=message):
        homog.run(box({**BORE, "rate": 1, **keys}))
