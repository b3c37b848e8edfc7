"""The report of a soil, on a slab whose state is known: at rest over a water table."""

from datetime import datetime

import numpy as np
import pytest
from matplotlib.figure import Figure

import homog
from homog.report import plot_field
from homog.report.charts import time_axis
from homog.report.scales import Scale
from homog.report.soil import profiles
from homog.results.units import RunUnits

SAND, CLAY = (0.045, 0.43, 0.145, 2.68), (0.068, 0.38, 0.008, 1.09)


def theta(soil, head):
    residual, saturated, alpha, n = soil
    return residual + (saturated - residual) * (1 + np.maximum(-alpha * head, 0) ** n) ** (
        1 / n - 1
    )


@pytest.fixture(scope="module")
def at_rest(tmp_path_factory):
    """Sand and clay alternate from cell to cell, so no block's mean is any cell's water content."""
    folder = tmp_path_factory.mktemp("rest")
    case = homog.Case(
        units={"length": "cm", "time": "day"},
        grid={"shape": (8, 16), "size": (8, 16)},
        gravity={"direction": (0, -1)},
        storage={"texture": "sand"},
        medium={"regions": [{"where": "x % 2 < 1", "storage": {"texture": "clay"}}]},
        initial={"pressure": "5 - y"},
        time={"start": "2024-06-01", "end": 2, "step": 1},
        upscaling={"block": (2, 2)},
        adaptivity={"strategy": "none"},
    )
    return homog.run(case, folder), folder


def own_water_content(x, y):
    return np.where(x % 2 < 1, theta(CLAY, 5 - y), theta(SAND, 5 - y))


def test_a_map_has_each_cells_own_water_content_and_the_water_table(at_rest):
    ax = plot_field(at_rest[0], "water_content", ax=Figure().add_subplot())
    shown = ax.collections[0]
    expected = own_water_content(*np.meshgrid(np.arange(8) + 0.5, np.arange(16) + 0.5))
    np.testing.assert_allclose(shown.get_array(), expected, atol=0.01)
    table = ax.lines[-1].get_xydata()
    assert table[np.isfinite(table[:, 1]), 1] == pytest.approx(5)
    assert (ax.get_title(), ax.get_xlabel()) == ("Water content, 2024-06-03", "x (cm)")


@pytest.mark.parametrize("name", ["water_content", "pressure"])
def test_wet_is_blue(at_rest, name):
    shown = plot_field(at_rest[0], name, ax=Figure().add_subplot()).collections[0]
    dry, wet = shown.to_rgba(shown.get_array()[[-1, 0], 1])
    assert wet[2] > 2 * wet[0]
    assert dry[0] > 2 * dry[2]


def test_profiles_go_down_from_the_surface(at_rest):
    charts = {chart.name: chart for chart in profiles.charts(at_rest[0], [])}
    last = charts["pressure_profile"].lines[-1]
    assert last.x == pytest.approx(last.y - 11)
    picture = charts["pressure_in_time"]
    assert np.nanmean(picture.lines[0].y) == pytest.approx(11)
    assert picture.shading.values[[0, -1], 0] == pytest.approx([-10.5, 4.5])


def test_paraview_has_each_cells_own_water_content(at_rest):
    vtk = pytest.importorskip("vtk")
    reader, centres = vtk.vtkXdmfReader(), vtk.vtkCellCenters()
    reader.SetFileName(str(at_rest[1] / "soil.xdmf"))
    centres.SetInputConnection(reader.GetOutputPort())
    centres.UpdateTimeStep(2.0)
    cells = centres.GetOutput()
    x, y, _ = np.array(cells.GetPoints().GetData()).T
    values = {
        name: np.array(cells.GetPointData().GetArray(name))
        for name in ("pressure", "water_content")
    }
    assert len(x) == 8 * 16
    np.testing.assert_allclose(values["pressure"], 5 - y, atol=1e-5)
    np.testing.assert_allclose(values["water_content"], own_water_content(x, y), atol=0.01)


@pytest.mark.parametrize(
    ("days", "some"),
    [(0.25, "23:00"), (0.25, "31 Dec"), (20, "1 Jan"), (180, "Mar"), (180, "2024"), (3652, "2030")],
)
def test_dates_mark_the_time_axis(days, some):
    units = RunUnits({"start": "2023-12-30T20:00"})
    axis = time_axis(units, days)
    shares = {text: share for share, text in axis.ticks}
    assert 3 <= len(axis.ticks) <= 9
    assert some in shares
    if some == "2024":
        assert shares[some] * days == pytest.approx(units.time_of(datetime(2024, 1, 1)), abs=0.02)


def test_a_dry_surface_does_not_hide_the_other_heads():
    scale = Scale(-1000, 0.5).bent(0.3)
    assert [text for _, text in scale.ticks()] == ["-1000", "-100", "-10", "-1", "-0.1", "0", "0.1"]
    heads = np.array([-500, -2, -0.05, 0.2])
    assert scale.value(scale.share(heads)) == pytest.approx(heads)
