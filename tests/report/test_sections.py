import numpy as np
import pytest
from scipy.spatial import Delaunay

from homog.report.charts import envelope
from homog.report.histories import histories
from homog.report.scales import Scale
from homog.report.sections import Plane, mesh_section, outline


def random_mesh(size, count=60):
    corners = np.indices((2,) * len(size)).reshape(len(size), -1).T
    inner = np.random.default_rng(1).random((count, len(size)))
    return Delaunay(np.vstack([corners, inner]) * size)


def areas(corners):
    x, y = corners.T
    return np.abs((x * np.roll(y, 1, axis=0) - y * np.roll(x, 1, axis=0)).sum(axis=0)) / 2


def centres(pixels):
    middles = [(edges[1:] + edges[:-1]) / 2 for edges in pixels.edges]
    return np.stack(np.meshgrid(*middles, indexing="ij"), axis=-1)


@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize("share", [0.0, 0.37, "through a vertex"])
def test_a_slice_tiles_the_cross_section_with_the_cells_that_it_cuts(axis, share):
    size = np.array([3.0, 2.0, 1.0])
    mesh = random_mesh(size)
    position = mesh.points[20, axis] if isinstance(share, str) else share * size[axis]
    polygons = mesh_section(mesh.points, mesh.simplices, Plane(axis, position))
    assert areas(polygons.corners).sum() == pytest.approx(size.prod() / size[axis])

    pixels = polygons.sampled(np.array([[0, 0], np.delete(size, axis)]), (31, 16))
    points = np.insert(centres(pixels), axis, position + 1e-9, axis=-1)
    assert (pixels.cells == mesh.find_simplex(points)).all()


def test_sampling_finds_each_pixels_triangle_and_leaves_holes():
    mesh = random_mesh(np.array([3.0, 2.0]), 400)
    polygons = mesh_section(mesh.points, mesh.simplices[:300], None)
    pixels = polygons.sampled(np.array([[0, 0], [3, 2]]), (50, 41))
    found = mesh.find_simplex(centres(pixels))
    expected = np.where(found < 300, found, np.nan)
    np.testing.assert_array_equal(pixels.show(np.arange(300.0)), expected)


def test_an_outline_has_one_segment_for_each_straight_side():
    labels = np.array([[0, 0, -1], [0, -1, -1]])
    segments = outline((np.array([0, 2, 5]), np.array([0, 1, 3, 4])), labels)
    assert sorted(segments.reshape(-1, 4).tolist()) == [
        [0, 0, 0, 3],
        [0, 0, 5, 0],
        [0, 3, 2, 3],
        [2, 1, 2, 3],
        [2, 1, 5, 1],
        [5, 0, 5, 1],
    ]


@pytest.mark.parametrize(
    "values",
    [[0, 1], [2e7, 2e7 + 3], [-15, -15], [0, 0], [1e-18, 3e-11], [2e-13, 3e-13], [5, 5], [np.nan]],
)
@pytest.mark.parametrize("decades", [0, 30])
def test_ticks_are_distinct_and_say_where_they_are(values, decades):
    scale = Scale.covering([np.array(values, dtype=float)], decades)
    shares, texts = zip(*scale.ticks(), strict=True)
    assert 2 <= len(set(texts)) == len(texts) <= 7
    assert scale.share(np.array(texts, dtype=float)) == pytest.approx(shares, abs=1e-4)


def test_a_short_logarithmic_scale_has_ticks_along_all_of_it():
    assert [text for _, text in Scale(0.14, 7, log=True).ticks()] == ["0.2", "0.5", "1", "2", "5"]


def test_a_thinned_curve_keeps_its_spikes_and_ends():
    curve = np.sin(np.arange(30_000) / 999)
    curve[[7777, 20_001, 15]] = 9, -9, np.nan
    kept = envelope(curve, 100)
    assert len(kept) <= 102
    assert {0, 7777, 20_001, 29_999} <= set(kept)
    assert 15 not in kept


def test_of_many_wells_the_largest_are_shown_and_the_label_says_so():
    rates = {f"w{index}": (-1) ** index * index for index in range(40)}
    step = {"time": 1, "well_rates": rates, "iterations": {"l_scheme": 1, "newton": 2}}
    shown = histories({"steps": [step], "case": {}})["well_rates"].largest()
    assert list(shown.curves) == [f"w{index}" for index in range(30, 40)]
    assert "10 of 40" in shown.label
