import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

import homog
from homog.report import plot_field, plot_history
from homog.report.looks import HOLE_COLOUR


@pytest.fixture
def ax():
    return Figure(dpi=150).subplots()


def colour_at(ax, point):
    canvas = FigureCanvasAgg(ax.figure)
    canvas.draw()
    column, row = ax.transData.transform(point).astype(int)
    return np.asarray(canvas.buffer_rgba())[-1 - row, column, :3] / 255


def colour_of(ax, value):
    return pytest.approx(ax.collections[0].to_rgba(value)[:3], abs=0.01)


@pytest.mark.parametrize("step", [1, -1])
def test_the_pressure_map_has_the_colour_of_the_pressure(plane_run, ax, step):
    result, point = homog.load_result(plane_run), [11.68, -2.94]
    assert plot_field(result, step=step, ax=ax) is ax
    assert colour_at(ax, point) == colour_of(ax, result.pressure_at([point], step)[0])
    assert colour_at(ax, [15, -1.5]) == pytest.approx(to_rgb(HOLE_COLOUR))


def test_the_fine_map_shows_kxx_the_right_way_up(plane_run, ax):
    plot_field(homog.load_result(plane_run), "permeability", ax=ax)
    assert colour_at(ax, [12.1, -0.875]) == colour_of(ax, np.exp(3.125))
    assert colour_at(ax, [15, -1.5]) == pytest.approx(to_rgb(HOLE_COLOUR))


@pytest.mark.parametrize(
    ("plane", "point", "value"),
    [(None, [9, 9], 4), (("z", 0), [9, 9], 1), (("z", 4), [9, 9], 8), (("x", 9), [10, 1.5], 2)],
)
def test_slices_show_their_own_layer(solid_run, ax, plane, point, value):
    plot_field(homog.load_result(solid_run), "permeability", plane=plane, ax=ax)
    assert colour_at(ax, point) == colour_of(ax, value)


def test_a_slice_shows_the_pressure_on_its_plane(solid_run, ax):
    result = homog.load_result(solid_run)
    plot_field(result, plane=("y", 4.2), ax=ax)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("x", "z")
    assert colour_at(ax, [5.8, 0.8]) == colour_of(ax, result.pressure_at([[5.8, 4.2, 0.8]])[0])


def test_histories_plot_the_summary_under_the_users_names(plane_run, ax, words):
    result = homog.load_result(plane_run)
    assert plot_history(result, "well_rates", ax=ax) is ax
    for line, name in zip(ax.lines, words[1], strict=True):
        assert list(line.get_xdata()) == [1, 2, 3, 4]
        assert list(line.get_ydata()) == [s["well_rates"][name] for s in result.summary["steps"]]
    assert len(ax.get_legend().texts) == 2
    FigureCanvasAgg(ax.figure).draw()  # raises if a name is read as mathematics


@pytest.mark.parametrize(
    ("plot", "options", "message"),
    [
        (plot_field, {"name": "water_content"}, "no 'water_content'; it has permeability"),
        (plot_field, {"step": 9}, "step: 9"),
        (plot_field, {"step": 9, "name": "permeability"}, "step: 9"),
        (plot_field, {"plane": ("z", 5)}, r"z = 5 is outside \[0, 4\]"),
        (plot_field, {"plane": "top"}, "expected a pair"),
        (plot_history, {"name": "observations"}, "no 'observations'; it has well_rates"),
    ],
)
def test_what_cannot_be_plotted_is_refused(solid_run, ax, plot, options, message):
    with pytest.raises(homog.InputError, match=message):
        plot(homog.load_result(solid_run), ax=ax, **options)
