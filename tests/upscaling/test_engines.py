"""Every fast path is held to the UFL forms."""

import resource

import numpy as np
import pytest
from upscaling.media import assert_tensors, layer_widths, random_medium

from homog.core.errors import InputError
from homog.upscaling import correctors, upscale

SHAPES = [(5, 4), (3, 4, 2), (1, 3), (2, 1, 2)]
ELEMENTS = ["simplex", "box", "two_point"]
FAST = ["batched", "multigrid"]


def media(shape, element):
    """With unequal widths: scalar, diagonal and full tensors, the last two with holes."""
    for seed, (kind, holes) in enumerate([("scalar", 0), ("diagonal", 0.3), ("full", 0.15)]):
        if (kind, element) != ("full", "two_point"):
            yield random_medium(shape, kind, holes=holes, seed=seed), layer_widths(shape, seed)


@pytest.mark.parametrize("method", ["periodic", "linear", "sealed"])
@pytest.mark.parametrize("element", ELEMENTS)
@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_tensors_and_correctors_are_those_of_the_forms(shape, element, method):
    for k, widths in media(shape, element):
        arguments = (k, None, widths, method, element)
        tensor, w = upscale(*arguments, engine="ufl"), correctors(*arguments, engine="ufl")
        for engine in FAST:
            assert_tensors(upscale(*arguments, engine=engine), tensor, 1e-9)
            np.testing.assert_allclose(correctors(*arguments, engine=engine), w, atol=1e-6)


@pytest.mark.parametrize("method", ["periodic", "sealed"])
@pytest.mark.parametrize("element", ELEMENTS)
@pytest.mark.parametrize("shape", [(6, 4), (4, 2, 2)], ids=str)
def test_oversampled_tensors_are_those_of_the_forms(shape, element, method):
    for k, widths in media(shape, element):
        arguments = (k, 2, widths, method, element)
        expected = upscale(*arguments, engine="ufl", oversample=1)
        for engine in FAST:
            assert_tensors(upscale(*arguments, engine=engine, oversample=1), expected, 1e-6)


@pytest.mark.reference_stack
@pytest.mark.parametrize("element", ELEMENTS)
@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_constraints_agree_with_merged_unknowns(shape, element):
    for k, widths in media(shape, element):
        expected = upscale(k, None, widths, element=element, engine="batched")
        assert_tensors(upscale(k, None, widths, element=element, engine="mpc"), expected, 1e-9)


@pytest.mark.reference_stack
def test_five_thousand_constrained_blocks_leak_nothing():
    k = random_medium((2, 10_000))
    upscale(k[:, :1000], 2, engine="mpc")
    before = resource.getpagesize() * resident_pages()
    tensors = upscale(k, 2, engine="mpc")
    assert resource.getpagesize() * resident_pages() - before < 5e6
    assert_tensors(tensors, upscale(k, 2), 1e-9)


def resident_pages():
    with open("/proc/self/statm") as status:  # noqa: PTH123
        return int(status.read().split()[1])


@pytest.mark.parametrize("element", ELEMENTS)
@pytest.mark.parametrize("method", ["periodic", "linear", "sealed"])
def test_multigrid_with_cells_closed_along_one_axis(element, method):
    k = random_medium((6, 5, 4), "diagonal")
    k[np.random.default_rng(1).random(k.shape) < 0.3] = 0
    found, expected = (upscale(k, method=method, element=element, engine=e) for e in FAST)
    assert_tensors(found, expected, 1e-9)
    with pytest.raises(InputError, match="closed along only some axes"):
        upscale(k, engine="ufl")
