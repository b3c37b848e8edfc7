"""The band solver and the tensor fit, against dense algebra and exact flows."""

import numpy as np
import pytest

from homog.grid.cartesian import strides_of
from homog.homogenization.energy.fitting import Sides
from homog.linalg.bands import Link, band_strides, solve_windows


@pytest.mark.parametrize(("shape", "width"), [((9, 11), (4, 7)), ((6, 5, 7), (4, 2, 3))])
def test_each_window_solves_its_part_of_the_matrix(shape, width):
    rng, strides, width = np.random.default_rng(0), strides_of(shape), np.array(width)
    count = np.prod(shape)
    links = [Link(0, 0, -step, rng.random(count)) for step in np.eye(len(shape), dtype=int)]
    diagonal, load = 7 + rng.random((1, count)), rng.normal(size=(1, count))
    corners = rng.integers(0, np.array(shape) - width + 1, size=(5, len(shape)))

    found = solve_windows(corners @ strides, width, strides, diagonal, links, load)

    index = np.indices(width).reshape(len(shape), -1).T
    for corner, solution in zip(corners, found, strict=True):
        cells = (corner + index) @ strides
        below = sum(
            (index[:, None] + link.offset == index).all(axis=2) * link.conductance[cells, None]
            for link in links
        )
        expected = np.linalg.solve(np.diag(diagonal[0, cells]) - below - below.T, load[0, cells])
        assert solution[index @ band_strides(width), 0] == pytest.approx(expected, abs=1e-14)


def uniform_flow(tensor, gradient, widths):
    signs = np.tile([-1, 1], len(widths))
    outflow = np.repeat(-tensor @ gradient * widths.prod() / widths, 2) * signs
    potential = np.repeat(gradient * widths / 2, 2) * signs
    return Sides(outflow[None], potential[None], widths[None], np.zeros((2, 1, len(signs))))


def random_tensor(rng, dimension):
    root = rng.normal(size=(dimension, dimension))
    return root @ root.T + np.eye(dimension)


@pytest.mark.parametrize("dimension", [2, 3])
def test_the_right_tensor_has_no_gap_and_is_kept(dimension):
    rng = np.random.default_rng(dimension)
    tensor = random_tensor(rng, dimension)
    sides = uniform_flow(tensor, rng.normal(size=dimension), 1 + rng.random(dimension))
    assert sides.gap(tensor[None]) == pytest.approx(0, abs=1e-12)
    assert sides.fitted(tensor[None], 0.0)[0] == pytest.approx(tensor, rel=1e-10)


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_wrong_tensor_is_fitted_to_carry_the_flow(dimension):
    rng = np.random.default_rng(dimension)
    tensor, gradient = random_tensor(rng, dimension), rng.normal(size=dimension)
    sides, prior = uniform_flow(tensor, gradient, 1 + rng.random(dimension)), np.eye(dimension) / 9
    fitted = sides.fitted(prior[None], 0.0)
    assert np.linalg.norm((fitted[0] - tensor) @ gradient) < 0.01 * np.linalg.norm(
        tensor @ gradient
    )
    assert np.linalg.eigvalsh(fitted).min() > 0
    assert sides.gap(fitted) < 1e-4 * sides.gap(prior[None])


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("size", [0.0, 1e-10])
def test_a_faint_flow_leaves_the_tensor_alone(dimension, size):
    prior = random_tensor(np.random.default_rng(0), dimension)
    sides = uniform_flow(50 * np.eye(dimension), np.full(dimension, size), np.ones(dimension))
    assert sides.fitted(prior[None], 1e-3)[0] == pytest.approx(prior, rel=1e-8)
