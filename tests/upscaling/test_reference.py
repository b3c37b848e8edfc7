"""SPE10 against an independent RT0 x DG0 code, and against OPM."""

import json

import numpy as np
import pytest
from upscaling.media import assert_tensors

from homog import read_field
from homog.linalg.tensors import anisotropy, anisotropy_sums
from homog.upscaling import upscale, upscale_bounds

ENGINES = ["auto", "multigrid", "ufl", pytest.param("mpc", marks=pytest.mark.reference_stack)]


@pytest.fixture(scope="module")
def reference(data):
    return json.loads((data / "reference.json").read_text())["periodic_tensors"]


@pytest.fixture(scope="module")
def spe10(data):
    return read_field(data / "spe10/spe_perm.dat.gz")[:20, :40, :20].copy()


@pytest.mark.parametrize("name", ["layer_01", "layer_85"])
def test_blocks_of_a_layer(data, reference, name):
    expected, k = reference[name], np.loadtxt(data / f"spe10/{name}.txt").T
    tensors = upscale(k, (4, 4))
    assert_tensors(tensors[0, 0], expected["block_4x4_at_0_0"], 1e-9)
    assert_tensors(tensors[27, 7], expected["block_4x4_at_27_7"], 1e-9)
    assert_tensors(tensors.mean(axis=(0, 1)), expected["mean_over_825_blocks"], 1e-9)
    taus = anisotropy(anisotropy_sums(tensors.reshape(-1, 2, 2), np.ones(825)))
    assert taus == pytest.approx((expected["tau_1"], expected["tau_2"]), rel=1e-9)


@pytest.mark.reference_stack
def test_every_block_of_a_layer_through_dolfinx_mpc(data):
    k = np.loadtxt(data / "spe10/layer_85.txt").T
    assert_tensors(upscale(k, (4, 4), engine="mpc"), upscale(k, (4, 4)), 1e-9)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("name", ["layer_01", "layer_85"])
def test_a_whole_layer(data, reference, name, engine):
    k = np.loadtxt(data / f"spe10/{name}.txt").T
    assert_tensors(upscale(k, engine=engine), reference[name]["whole_layer"], 1e-9)


@pytest.mark.parametrize("engine", ENGINES)
def test_tetrahedra(spe10, reference, engine):
    found = upscale(spe10[:5, :10, :5], None, (20, 10, 2), element="simplex", engine=engine)
    assert_tensors(found, reference["spe10_first_5x10x5_cells_of_20x10x2"], 1e-9)


def test_against_opms_mimetic_scheme(spe10):
    """`upscale_perm` on the same 20 x 40 x 20 cells. Discretisations differ most in z."""
    periodic, sealed = [57.9056, 42.2125, 0.0220502], [60.6746, 45.6152]
    lower, upper = (np.diag(b.squeeze()) for b in upscale_bounds(spe10, None, (20, 10, 2)))
    assert (lower < periodic).all()
    assert (periodic < upper).all()
    assert lower[:2] == pytest.approx(periodic[:2], rel=0.05)
    found = upscale(spe10, None, (20, 10, 2), "sealed").squeeze()
    assert np.diag(found)[:2] == pytest.approx(sealed, rel=0.05)
