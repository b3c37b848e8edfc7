"""Corner-point geometry against quadrature and elementary geometry."""

import numpy as np
import pytest

from homog.grid.corner_point import Geometry
from homog.grid.corner_point.faces import side_overlaps
from homog.grid.corner_point.pillars import at_corners


def warped(seed, lean=0.3, shape=(4, 3, 5), throw=1.5):
    """Every column has its own depths at its four corners, so all sides are faults."""
    random, (nx, ny, nz) = np.random.default_rng(seed), shape
    pillars = np.stack(np.meshgrid(range(nx + 1), range(ny + 1), [0, 9.0], indexing="ij"), -1)
    pillars[..., :2] += random.uniform(-0.15, 0.15, (nx + 1, ny + 1, 1, 2))
    pillars[:, :, 1, :2] += lean * random.uniform(-0.5, 0.5, (nx + 1, ny + 1, 2))
    levels = at_corners(random.uniform(0.2, 1.5, (nx + 1, ny + 1, nz + 1)).cumsum(axis=2))
    levels = np.moveaxis(levels, -1, 2) + throw * random.random((nx, ny, 1, 2, 2))
    return Geometry(pillars, np.stack([levels[:, :, :-1], levels[:, :, 1:]], axis=-1))


def mapped(corners, u, v, w):
    return np.einsum("a,b,c,ijkabcx->ijkx", u, v, w, corners)


@pytest.mark.parametrize("mirror", [1, -1])
def test_volumes_are_those_of_trilinear_cells(mirror):
    geometry = warped(0)
    geometry = Geometry(geometry.pillars * (1, mirror, 1), geometry.depths)
    corners, slope, total = geometry.corners(), [-1, 1], 0
    for point in np.ndindex(2, 2, 2):  # Gauss's rule, which is exact here
        u, v, w = ([1 - t, t] for t in 0.5 + (np.array(point) - 0.5) / np.sqrt(3))
        rows = [(slope, v, w), (u, slope, w), (u, v, slope)]
        total += np.linalg.det(np.stack([mapped(corners, *row) for row in rows], axis=-1)) / 8
    assert geometry.signed_volumes() == pytest.approx(total, rel=1e-12)
    assert geometry.is_right_handed == (mirror == 1)
    assert geometry.centres() == pytest.approx(corners.mean(axis=(3, 4, 5)))
    points = corners.reshape(-1, 3)
    bounds = geometry.bounds(np.ones(geometry.shape, bool))
    assert bounds == pytest.approx(np.array([points.min(axis=0), points.max(axis=0)]))


def test_a_scissor_fault_shares_a_hexagon_and_two_triangles():
    pillars = np.stack(np.meshgrid([0, 1, 2], [0, 4], [0, 1.0], indexing="ij"), -1)
    depths = np.zeros((2, 1, 3, 2, 2, 2)) + np.arange(3)[:, None, None, None] + [0, 1]
    depths[1] += np.array([-0.5, 0.5])[:, None]
    first, second, areas = side_overlaps(Geometry(pillars, depths), np.ones((2, 1, 3), bool), 0)
    shared = dict(zip(second[first == 1].tolist(), np.abs(areas[first == 1, 0]), strict=True))
    assert shared == pytest.approx({3: 0.5, 4: 3, 5: 0.5})


@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.parametrize("seed", range(3))
def test_the_overlaps_of_a_side_add_up_to_it(axis, seed):
    geometry = warped(seed, lean=0)
    geometry.depths[:, :, 0, ..., 0], geometry.depths[:, :, -1, ..., 1] = -5, 20
    first, second, areas = side_overlaps(geometry, np.ones(geometry.shape, bool), axis)
    corners = np.moveaxis(geometry.corners(), (axis, 3 + axis), (0, 1))
    for cells, sides, cut in (
        (first, corners[:-1, 1], np.s_[:-1]),
        (second, corners[1:, 0], np.s_[1:]),
    ):
        diagonals = (
            sides[..., 1, 1, :] - sides[..., 0, 0, :],
            sides[..., 0, 1, :] - sides[..., 1, 0, :],
        )
        sums = np.bincount(cells, np.linalg.norm(areas, axis=1), 60).reshape(geometry.shape)
        whole = np.linalg.norm(np.cross(*diagonals), axis=-1) / 2
        assert np.moveaxis(sums, axis, 0)[cut] == pytest.approx(whole, rel=1e-12)


def test_points_are_found_in_their_cells():
    geometry, random = warped(1), np.random.default_rng(0)
    cells = random.random(geometry.shape) > 0.2
    expected = np.where(cells.ravel(), np.arange(cells.size), -1).tolist()
    for place in random.uniform(0.05, 0.95, (20, 3)):
        points = mapped(geometry.corners(), *([1 - t, t] for t in place))
        assert geometry.locate(points, cells).tolist() == expected
    assert (geometry.locate(geometry.corners()) >= 0).all()
    assert geometry.locate([[2, 1, -1], [9, 1, 3], [np.nan, 1, 3]]).tolist() == [-1] * 3
