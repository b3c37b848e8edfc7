"""Media whose effective tensors are known."""

import re
from pathlib import Path

import numpy as np
import pytest
from upscaling.media import assert_ordered, assert_tensors, random_medium

from homog.linalg.tensors import is_singular
from homog.upscaling import correctors, upscale, upscale_bounds, upscale_two_scale

elements = pytest.mark.parametrize("element", ["simplex", "box"])
engines = pytest.mark.parametrize("engine", ["batched", "multigrid", "ufl"])


def bounds(k, **options):
    return (bound.squeeze() for bound in upscale_bounds(k, **options))


@elements
@engines
@pytest.mark.parametrize("method", ["periodic", "sealed"])
@pytest.mark.parametrize("contrast", [10, 1e12])
def test_unequal_layers_are_harmonic_across_and_arithmetic_along(contrast, method, engine, element):
    values, thickness = np.array([contrast, 1, contrast, 3]), np.array([1, 0.1, 2, 5])
    along = np.average(values, weights=thickness)
    across = 1 / np.average(1 / values, weights=thickness)
    k = np.broadcast_to(values, (3, 2, 4))
    found = upscale(k, None, (20, 10, thickness), method, element, engine=engine)
    assert_tensors(found, np.diag([along, along, across]), 1e-10)


@elements
def test_both_bounds_are_exact_for_layers_of_full_tensors(element):
    """Across layers the normal flux and the tangential gradient are constant (Backus 1962)."""
    k = random_medium((5, 1, 1), "full")
    layers = k[:, 0, 0]
    normal, row = layers[:, :1, :1], layers[:, :1]
    tilt = (row / normal).mean(axis=0)
    exact = (layers - row.swapaxes(1, 2) @ row / normal).mean(axis=0)
    exact += tilt.T @ tilt / (1 / normal).mean()
    for bound in bounds(np.tile(k, (1, 2, 3, 1, 1)), element=element):
        assert_tensors(bound, exact, 1e-12)


def test_layers_at_45_degrees_give_the_rotated_tensor():
    turn = np.array([[1, 1], [1, -1]]) / np.sqrt(2)
    exact = turn @ np.diag([2 / 1.1, 5.5]) @ turn.T
    errors = []
    for n in (16, 32, 64):
        k = np.where(np.indices((n, n)).sum(axis=0) % n < n // 2, 10.0, 1.0)
        errors.append(np.abs(upscale(k) - exact).max())
    assert np.polyfit(np.log([16, 32, 64]), np.log(errors), 1)[0] < -0.95
    assert errors[-1] < 0.03 * exact[0, 0]


@elements
@pytest.mark.parametrize(("inclusion", "exact"), [(10, 1.5442199923), (0, 0.5773502692)])
def test_bounds_close_in_on_obnosovs_square_inclusion(inclusion, exact, element):
    k = np.array([[inclusion, 1], [1, 1]])
    gaps = []
    for parts in (4, 16, 64):
        lower, upper = bounds(k, element=element, subdivide=parts)
        assert_ordered(lower, exact * np.eye(2), upper)
        gaps.append(np.trace(upper - lower) / (2 * exact))
    assert gaps[0] > 5 * gaps[1] > 25 * gaps[2]
    assert gaps[2] < 3e-3


def test_checkerboard_is_approached_from_below():
    lower, upper = bounds([[1, 10], [10, 1]], subdivide=16)
    assert lower[0, 0] == pytest.approx(2.9305, abs=5e-5)
    assert_ordered(lower, np.sqrt(10) * np.eye(2), upper)


def test_bounds_bracket_an_array_of_circular_holes():
    """Area fraction 0.3 (Perrins, McKenzie and McPhedran 1979). Larger holes conduct less."""
    n, exact = 160, 0.53758
    offsets = np.abs(np.indices((n, n)) + 0.5 - n / 2)
    radius = n * np.sqrt(0.3 / np.pi)
    lower, _ = bounds(np.hypot(*np.maximum(offsets - 0.5, 0)) > radius)
    _, upper = bounds(np.hypot(*(offsets + 0.5)) > radius)
    assert_ordered(
        0.96 * exact * np.eye(2), lower, exact * np.eye(2), upper, 1.04 * exact * np.eye(2)
    )
    assert upscale(np.hypot(*offsets) > radius)[0, 0, 0, 0] == pytest.approx(exact, rel=0.01)


@elements
@engines
@pytest.mark.parametrize("method", ["periodic", "sealed"])
def test_a_channel_conducts_along_itself_and_a_pocket_not_at_all(method, engine, element):
    k = np.zeros((4, 5, 3))
    k[:, 0, 0] = 6
    k[1:3, 2:4, 1] = [[1e6, 1], [2, 3]]
    found = upscale(k, method=method, element=element, engine=engine)
    assert_tensors(found, np.diag([6 / 15, 0, 0]), 1e-10)


@elements
@engines
@pytest.mark.parametrize("method", ["periodic", "linear", "sealed"])
def test_blocks_that_are_empty_or_hold_only_a_pocket_are_zero(method, engine, element):
    k = np.zeros((12, 4))
    k[1:3, 1:3] = [[1, 5], [0, 2]]
    k[5, 2] = 7
    assert not upscale(k, (4, 4), method=method, element=element, engine=engine).any()


@elements
def test_a_wall_blocks_but_a_tight_layer_does_not(element):
    k = random_medium((6, 6))
    for value, singular in [(0, True), (1e-12, False)]:
        k[2] = value
        k[4, 4] = 0
        tensor = upscale(k, element=element)
        assert is_singular(tensor).item() is singular
        assert tensor[0, 0, 0, 0] == pytest.approx(6 * value, rel=1e-9, abs=0)


@pytest.mark.parametrize("engine", ["batched", "multigrid"])
def test_a_diagonal_channel_has_an_oblique_null_direction(engine):
    i, j = np.indices((8, 8))
    channel = (i - j) % 8 < 2
    # 16 unit resistors in series, under a drop of 8 along either axis.
    tensor = upscale(channel, engine=engine)
    assert_tensors(tensor, np.full((2, 2), 1 / 16), 1e-10)
    assert is_singular(tensor).item()
    assert not is_singular(upscale(channel + 1e-12, engine=engine)).item()


@elements
def test_layers_without_vertical_permeability_act_alone(element):
    k = random_medium((4, 5, 3), "diagonal")
    k[..., 2] = 0
    tensor = upscale(k, element=element).squeeze()
    assert not tensor[2].any()
    if element == "box":
        layers = [upscale(k[:, :, i, :2], (4, 5), element="box").squeeze() for i in range(3)]
        assert_tensors(tensor[:2, :2], np.mean(layers, axis=0), 1e-12)


def test_means():
    k, widths = np.array([[1.0], [8.0]]), ([2, 1], 1)
    turn = np.array([[3, -4], [4, 3]]) / 5
    full = turn @ (k[..., None, None] * np.diag([1, 10])) @ turn.T
    for method, mean, with_hole in [
        ("harmonic", 24 / 17, 0),
        ("geometric", 2, 0),
        ("arithmetic", 10 / 3, 0.8),
    ]:
        assert_tensors(upscale(k, None, widths, method), mean * np.eye(2), 1e-14)
        expected = turn @ np.diag([1, 10]) @ turn.T
        assert_tensors(upscale(full, None, widths, method), mean * expected, 1e-13)
        holed = full * np.array([1, 0]).reshape(2, 1, 1, 1)
        assert_tensors(upscale(holed, None, ([4, 1], 1), method), with_hole * expected, 1e-13)


@elements
def test_the_corrector_of_layers_is_a_sawtooth(element):
    """w' = K* / K - 1. With K = 1, 1, 3, 3 that is 1/2, 1/2, -1/2, -1/2."""
    k = np.tile([[1], [1], [3], [3]], (2, 5))
    w = correctors(k, (4, 3), element=element, subdivide=2)
    assert w.shape == (8, 5, 2)
    np.testing.assert_allclose(w[..., 0], np.tile([[-1], [1], [1], [-1]], (2, 5)) / 4, atol=1e-13)
    np.testing.assert_allclose(w[..., 1], 0, atol=1e-13)


def test_a_pocket_has_one_pressure_and_a_hole_none():
    k = np.zeros((5, 3))
    k[1:4, 1] = [1, 5, 2]
    w = correctors(k)
    np.testing.assert_allclose(w[1:4, 1], [[1, 0], [0, 0], [-1, 0]], atol=1e-13)
    assert np.isnan(w[k == 0]).all()


def test_two_scale_medium():
    """The harmonic mean of a + sin is sqrt(a^2 - 1), and sampling a period converges fast."""
    points = np.array([[0.0, 0.3], [0.5, 0.1], [2.0, 0.0]])
    found = upscale_two_scale(lambda x, y: 2 + x[0] + np.sin(2 * np.pi * y[1]), points, (2, 32))
    for tensor, a in zip(found, 2 + points[:, 0], strict=True):
        assert_tensors(tensor, np.diag([a, np.sqrt(a**2 - 1)]), 1e-13)


def test_two_scale_tensors_in_3d():
    def k(x, y):
        return np.stack([1 + x[2], np.where(y[1] < 0.5, 1, 3), 5 + 0 * y[0]], axis=1)

    found = upscale_two_scale(k, [[0, 0, 0], [0, 0, 1]], 4)
    assert_tensors(found, np.array([np.diag([1, 1.5, 5]), np.diag([2, 1.5, 5])]), 1e-13)


def test_the_manuals_examples():
    manual = (Path(__file__).parents[2] / "docs/upscaling.md").read_text()
    examples = re.findall(r"```python\n(.*?)```", manual, re.DOTALL)
    assert len(examples) == 4
    exec("\n".join(examples), {})
