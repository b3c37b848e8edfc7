"""MRST's structs, with the columns that its `permTensor` documents."""

import h5py
import numpy as np
import pytest
import scipy.io

from homog import InputError, read_field
from homog.formats import open_field


def save_classic(path, structs):
    scipy.io.savemat(path, structs)


def save_7_3(path, structs):
    def put(group, members):
        for name, value in members.items():
            if isinstance(value, dict):
                put(group.create_group(name), value)
            else:
                group[name] = np.atleast_2d(value).T

    with h5py.File(path, "w", userblock_size=512) as file:
        put(file, structs)
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file")


@pytest.fixture(params=[save_classic, save_7_3])
def save(request, tmp_path):
    def write(**structs):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.mat"
        request.param(path, structs)
        return path

    return write


@pytest.mark.parametrize(
    ("shape", "row", "cell"),
    [
        ((3, 2), [10], 10),
        ((3, 2), [10, 30], [10, 30]),
        ((3, 2), [10, 2, 30], [[10, 2], [2, 30]]),
        ((3, 2, 2), [10, 20, 30], [10, 20, 30]),
        ((3, 2, 1), [10, 20, 30], [10, 20, 30]),
        ((3, 2, 2), [10, 1, 2, 20, 3, 30], [[10, 1, 2], [1, 20, 3], [2, 3, 30]]),
    ],
)
def test_columns(save, shape, row, cell):
    factors = np.arange(1.0, np.prod(shape) + 1)
    rock = {"perm": np.outer(factors, row), "poro": factors[:, None] / 100}
    expected = np.multiply.outer(factors.reshape(shape, order="F"), cell)
    assert np.array_equal(read_field(save(rock=rock, G={"cartDims": shape})), expected)
    assert np.array_equal(read_field(save(rock=rock), shape=shape), expected)
    assert np.array_equal(read_field(save(**rock), shape=shape), expected)
    with pytest.raises(InputError, match=r"rock.perm is a list of .*`shape`"):
        read_field(save(rock=rock))


def test_inactive_cells_widths_and_net_to_gross(save):
    nodes = [[x, y, z] for z in (0, 1, 4) for y in (0, 5) for x in (0, 10, 30)]
    grid = {
        "cartDims": [2, 1, 2],
        "cells": {"indexMap": [[1], [2], [4]]},
        "nodes": {"coords": nodes},
    }
    rock = {"perm": [[1.0], [2], [4]], "poro": [[0.1], [0.2], [0.4]], "ntg": [[1], [0.5], [1]]}
    field = open_field(path := save(G=grid, rock=rock))
    assert field.read()[:, 0].tolist() == [[[1, 1, 1], [0, 0, 0]], [[1, 1, 2], [4, 4, 4]]]
    assert ([w.tolist() for w in field.widths], field.down) == ([[10, 20], [5], [1, 3]], (0, 0, 1))
    assert open_field(path, quantity="porosity").read()[:, 0].tolist() == [[0.1, 0], [0.1, 0.4]]


def test_face_multipliers_are_refused_by_name(save):
    rock = {"perm": np.ones((4, 1)), "multipliers": {"z": np.zeros((4, 1))}}
    path = save(rock=rock, G={"cartDims": [2, 1, 2]})
    with pytest.raises(InputError, match=r"rock\.multipliers acts on faces"):
        read_field(path)
    assert read_field(path, ignore="multipliers").sum() == 4
