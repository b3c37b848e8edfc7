import os
import subprocess
import sys

import numpy as np
import pytest
from upscaling.media import random_medium

from homog.core.errors import InputError, SolveError
from homog.upscaling import correctors, multigrid, upscale, upscale_two_scale

ONES = np.ones((4, 4))


def with_cell(value):
    k = np.ones((4, 4)) if np.ndim(value) == 0 else np.tile(np.eye(2), (4, 4, 1, 1))
    k[1, 2] = value
    return k


@pytest.mark.parametrize(
    ("k", "options", "message"),
    [
        (with_cell(-1), {}, r"index \[1, 2\]: -1.0 is negative"),
        (with_cell(np.nan), {}, r"index \[1, 2\]: nan is not finite"),
        (with_cell([[1, 2], [2, 1]]), {}, r"index \[1, 2\].*not positive definite"),
        (with_cell([[1, 0.5], [0, 1]]), {}, r"index \[1, 2\].*not symmetric"),
        (with_cell([[0, 0.5], [0.5, 1]]), {}, "not positive definite"),
        (np.ones((4, 4, 2)), {}, "2D diagonal tensor or a 3D scalar"),
        (np.ones((4, 4, 5)), {"block": (2, 2)}, "not that of a 2D grid"),
        (np.ones(4), {}, "not that of a 2D grid"),
        (np.ones((0, 4)), {}, "not that of a 2D grid"),
        ("k.npy", {}, "real numbers"),
        (ONES * 1j, {}, "real numbers"),
        (ONES, {"block": (2, 0)}, "block: expected 2 positive"),
        (ONES, {"block": (2.5, 2)}, "block: expected 2 positive"),
        (ONES, {"block": (2,)}, "2 or 3 entries"),
        (ONES, {"cell_size": (1, -1)}, "along y must be positive"),
        (ONES, {"cell_size": ([1, 2], 1)}, "2 widths along x, for 4 cells"),
        (ONES, {"cell_size": (1, 1, 1), "block": (2, 2)}, "expected 2 entries"),
        (ONES, {"method": "periodik"}, "did you mean 'periodic'"),
        (ONES, {"element": "hex"}, "simplex, box"),
        (ONES, {"subdivide": 0}, "subdivide"),
        (ONES, {"subdivide": 10**5}, "subdivide.*cells"),
        (ONES, {"method": "harmonic", "oversample": 1}, "no cell problem"),
    ],
)
def test_the_message_names_the_cause(k, options, message):
    with pytest.raises(InputError, match=message):
        upscale(k, **options)


def test_means_have_no_correctors():
    with pytest.raises(InputError, match="no cell problem"):
        correctors(ONES, method="harmonic")


def test_a_two_scale_medium_of_the_wrong_shape():
    with pytest.raises(InputError, match=r"expected the shape \(m,\)"):
        upscale_two_scale(lambda x, y: y, [[0, 0]])


def test_masked_cells_are_holes_and_integers_do_not_overflow():
    k = np.ma.masked_equal(np.array([[200, 200], [9, 9]], dtype=np.uint8), 9)
    np.testing.assert_allclose(upscale(k).squeeze(), np.diag([0, 100]))


def test_multigrid_never_returns_an_unconverged_answer(monkeypatch):
    monkeypatch.setattr(multigrid, "_MAX_ITERATIONS", 2)
    with pytest.raises(SolveError, match="did not converge"):
        upscale(random_medium((6, 6, 6)), engine="multigrid")


def run_python(code, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)


def test_small_blocks_need_no_heavy_library_and_no_writable_home(tmp_path):
    (tmp_path / "file").touch()
    code = (
        "import sys, homog; print(homog.upscale([[1, 1], [3, 3]]).ravel().round(9).tolist(),"
        "{'scipy', 'mpi4py', 'dolfinx', 'petsc4py'} & set(sys.modules))"
    )
    done = run_python(code, XDG_CACHE_HOME=str(tmp_path / "file"))
    assert done.stdout == "[1.5, 0.0, 0.0, 2.0] set()\n", done.stderr


def test_a_missing_compiler_is_named(tmp_path):
    code = "import homog; homog.upscale([[1, 1], [3, 3]])"
    done = run_python(code, XDG_CACHE_HOME=str(tmp_path), CC=str(tmp_path / "absent"))
    assert "needs a C compiler" in done.stderr
