"""The two-point element, against a plain finite-volume solve and exact values."""

import numpy as np
import pytest
from upscaling.media import assert_ordered, assert_tensors, layer_widths, random_medium

from homog import InputError, upscale
from homog.grid.network import cartesian_network, half_transmissibility

engines = pytest.mark.parametrize("engine", ["batched", "multigrid", "ufl"])


@engines
def test_sealed_sides_give_the_flow_of_a_core_flood(engine):
    shape = (5, 4, 3)
    k, widths = random_medium(shape, "diagonal"), layer_widths(shape)
    lengths, expected = np.array([w.sum() for w in widths]), []
    for axis in range(3):
        half, index = (
            half_transmissibility(widths, k, axis).ravel(),
            np.indices(shape)[axis].ravel(),
        )
        inlet, outlet = half * (index == 0), half * (index == shape[axis] - 1)
        matrix = cartesian_network(widths, k).laplacian().toarray() + np.diag(inlet + outlet)
        expected.append(
            outlet @ np.linalg.solve(matrix, inlet) * lengths[axis] ** 2 / lengths.prod()
        )
    found = upscale(k, None, widths, "sealed", "two_point", engine=engine)
    assert_tensors(found, np.diag(expected), 1e-9)


@engines
def test_a_periodic_checkerboard_has_the_harmonic_mean(engine):
    found = upscale([[1, 9], [9, 1]], element="two_point", engine=engine)
    assert_tensors(found, 1.8 * np.eye(2), 1e-9)


def test_it_lies_between_the_harmonic_mean_and_the_exact_mass_matrix():
    k = random_medium((8, 8, 8), "diagonal")
    lumped, exact = (upscale(k, 4, element=element) for element in ("two_point", "box"))
    assert_ordered(upscale(k, 4, method="harmonic"), lumped, exact)


@engines
def test_a_full_tensor_is_refused_unless_it_is_diagonal(engine):
    with pytest.raises(InputError, match=r"'two_point' takes only a diagonal.*'box' or 'simplex'"):
        upscale(random_medium((3, 3), "full"), element="two_point", engine=engine)
    k = random_medium((3, 3), "diagonal")
    full, diagonal = (
        upscale(given, (3, 3), element="two_point", engine=engine)
        for given in (k[..., None] * np.eye(2), k)
    )
    assert_tensors(full, diagonal, 1e-9)


@pytest.mark.parametrize("method", ["periodic", "linear", "sealed"])
@pytest.mark.parametrize("seed", range(8))
def test_multigrid_agrees_with_elimination_at_high_contrast(seed, method):
    random, d = np.random.default_rng(seed), 2 + seed % 2
    shape = tuple(random.integers(1, 30 if d == 2 else 10, d))
    k = np.where(random.random((*shape, d)) < 0.35, 1e-9, 1e-23)
    k *= random.random(k.shape) > 0.1 * (seed // 2)
    arguments = (k, shape, layer_widths(shape, seed), method, "two_point")
    found, expected = (upscale(*arguments, engine=engine) for engine in ("multigrid", "batched"))
    assert_tensors(found, expected, 1e-8)
