"""Tensors that would mislead come with a warning, and no others do."""

import json
import re

import numpy as np
import pytest

from homog import upscale
from homog.cli import main


@pytest.fixture
def command(tmp_path, capsys):
    def run(k, *options):
        np.save(tmp_path / "k.npy", k)
        assert main(["upscale", str(tmp_path / "k.npy"), "--json", *options]) == 0
        out, err = capsys.readouterr()
        return np.squeeze(json.loads(out)["tensors"]), err

    return run


@pytest.mark.parametrize("element", ["simplex", "box", "two_point"])
@pytest.mark.parametrize("shape", [(4, 4), (20, 20), (6, 6, 6)], ids=str)
def test_islands_in_a_poor_matrix_are_as_good_as_perfect(shape, element, caplog):
    islands = np.random.default_rng(3).random(shape) < 0.15
    limit, found = (upscale(np.where(islands, 1, k), element=element) / k for k in (1e-12, 1e-24))
    assert found == pytest.approx(limit, abs=1e-6)
    assert not caplog.text


def test_a_square_island_at_a_contrast_of_1e24(command):
    tensor, warnings = command(np.pad(np.ones((2, 2)), 1, constant_values=1e-24))
    assert tensor.diagonal() * 1e24 == pytest.approx(1.6)
    assert not warnings


@pytest.mark.parametrize("floor", [1e-28, 1e-40, 1e-200])
def test_a_floor_in_place_of_holes_does_no_harm_but_is_named(floor, caplog):
    pores = np.random.default_rng(0).random((8, 8, 8)) < 0.45
    assert upscale(np.where(pores, 1, floor)) == pytest.approx(upscale(pores), abs=1e-12)
    assert f"the contrast reaches 1e{-np.log10(floor):.0f} in 1 block" in caplog.text


def test_only_the_contrast_within_a_block_counts(command):
    k = np.repeat([1, 1e-30], 8).reshape(4, 4)
    assert not command(k, "--block", "2")[1]
    assert "the contrast reaches 1e30" in command(k)[1]


@pytest.mark.parametrize("size", [2, 60])
@pytest.mark.parametrize("element", ["simplex", "two_point"])
def test_a_checkerboard_is_far_from_converged(command, size, element):
    board = np.where(np.indices((size, size)).sum(axis=0) % 2, 1e4, 1)
    warning = command(board, "--element", element)[1]
    assert all(word in warning for word in ("far from converged", "--bounds", "--subdivide"))
    assert not command(board, "--method", "harmonic")[1]


def test_layers_and_mild_fields_are_converged(command):
    assert not command(np.ones((4, 4, 1)) * [1, 1e6, 1e-3], "--method", "sealed")[1]
    assert not command(np.random.default_rng(0).lognormal(0, 0.5, (40, 40)), "--block", "8")[1]


def test_opms_27_cells_are_far_from_converged(data, capsys):
    for parts in (1, 4):
        options = f"--method sealed --subdivide {parts}".split()
        assert main(["upscale", str(data / "files/opm/27cellsAniso.grdecl"), *options]) == 0
        assert "kzz changes by" in capsys.readouterr().err


@pytest.mark.parametrize(
    "options",
    ["", "--flip x z", "--transpose zxy", "--layer 2", "--box 1 2 2 7 6 2 --squeeze --flip y"],
)
def test_the_box_named_for_an_inactive_border_leaves_it_out(command, options):
    k = np.pad(np.full((3, 2, 3), 100.0), [(1, 3), (2, 2), (0, 0)])
    tensor, warning = command(k, *options.split())
    assert tensor.diagonal().min() == 0
    box = re.search(r"border are inactive.*(--box[ \d]+)", warning)[1]
    tensor, warning = command(k, *options.split(), *box.split())
    assert (tensor.diagonal(), warning) == (pytest.approx(100), "")
