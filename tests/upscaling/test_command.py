import json
import shutil
import subprocess

import h5py
import numpy as np
import pytest
from upscaling.media import assert_tensors, random_medium

from homog.cli import main
from homog.formats import open_field
from homog.upscaling import correctors, upscale, upscale_bounds

K = random_medium((6, 4, 5), "diagonal")
GRID = "k.npy --block 3 2 2 --cell-size 20 10 1,1,2,2,5"
ARGUMENTS = (K, (3, 2, 2), (20, 10, [1, 1, 2, 2, 5]))


@pytest.fixture
def homog(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.save("k.npy", K)

    def run(words, status=0):
        code = main(["upscale", *words.split()])
        printed = capsys.readouterr()
        assert code == status, printed.err
        return printed

    return run


def test_every_format_holds_the_same_results(homog, tmp_path):
    printed = homog(f"{GRID} --json --bounds --correctors -o o.npz -o o.h5 -o o.json")
    with h5py.File("o.h5") as hdf5:
        saved = json.loads((tmp_path / "o.json").read_text())
        for stored in (json.loads(printed.out), saved, np.load("o.npz"), hdf5):
            assert np.array_equal(stored["tensors"], upscale(*ARGUMENTS))
            assert np.array_equal([stored["lower"], stored["upper"]], upscale_bounds(*ARGUMENTS))
            assert list(stored["widths_z"]) == [2, 4, 5]
        assert np.array_equal(hdf5["correctors"], correctors(*ARGUMENTS))
        assert (hdf5.attrs["engine"], hdf5.attrs["format_version"]) == ("batched", 1)


def test_options_reach_the_solver(homog):
    options = "--method linear --element simplex --oversample 1 --subdivide 2"
    found = json.loads(homog(f"{GRID} {options} --json").out)["tensors"]
    assert np.array_equal(
        found, upscale(*ARGUMENTS, "linear", "simplex", oversample=1, subdivide=2)
    )


def test_the_table(homog):
    np.save("layers.npy", [[1, 1], [3, 3]])
    assert ["block", "1", "1", "1.5", "2", "0"] in map(
        str.split, homog("layers.npy").out.splitlines()
    )
    assert "median" in homog("k.npy --block 1").out


def test_grdecl_is_read_back_with_its_porosity(homog):
    np.save("phi.npy", np.broadcast_to([0.1, 0.3, 0.2, 0.2, 0.4], (6, 4, 5)))
    homog(f"{GRID} --length-unit ft --porosity phi.npy -o o.grdecl")
    field = open_field("o.grdecl")
    np.testing.assert_allclose(field.read(), np.einsum("...ii->...i", upscale(*ARGUMENTS)), 1e-11)
    assert [w.tolist() for w in field.widths] == [[60, 60], [20, 20], [2, 4, 5]]
    assert field.length_unit == "ft"
    porosity = json.loads(homog("o.grdecl --json").out)["porosity"]
    assert np.ravel(porosity) == pytest.approx([(0.2 * 6 + 0.4 * 5) / 11])


def test_grdecl_is_in_millidarcy(homog):
    np.save("uniform.npy", np.full((2, 2, 3), 2.0))
    homog("uniform.npy --unit darcy -o o.grdecl")
    assert open_field("o.grdecl").read().ravel() == pytest.approx([2000] * 3, rel=1e-6)


LAYERS = {
    "a.data": "DIMENS\n2 1 2 /\nDXV\n2*1 /\nDYV\n1 /\nDZV\n1 3 /\nPERMX\n2*1 2*100 /\n",
    "a.gslib": "layers\n1 2 1 2\nk\n100\n100\n1\n1\n",
}


@pytest.mark.parametrize(
    "words",
    [
        "a.data --block 2 1 1",
        "a.data --block 2 1 1 --flip z",
        "a.data --block 2 1 --flip z",
        "a.data --block 1 1 2 --transpose zyx",
        "a.gslib --block 2 1 1 --cell-size 1 1 3,1",
        "a.gslib --block 2 1 1 --cell-size 1 1 1,3 --flip z",
        "a.gslib --block 2 1 --cell-size 1 3,1",
    ],
)
def test_grdecl_starts_at_the_top(homog, tmp_path, words):
    for name, text in LAYERS.items():
        (tmp_path / name).write_text(text)
    homog(f"{words} -o o.grdecl")
    written = open_field("o.grdecl")
    assert written.read()[0, 0, :, 0] == pytest.approx([1, 100])
    assert written.widths[2].tolist() == [1, 3]


def test_grdecl_warns_only_of_terms_that_matter(homog):
    i, j = np.indices((8, 8))
    np.save("tilted.npy", np.where((i + j) % 8 < 4, 100, 1))
    np.save("straight.npy", np.where(i < 4, 100, 1))
    assert "off-diagonal" in homog("tilted.npy -o a.grdecl").err
    assert homog("straight.npy -o b.grdecl --porosity 0.2").err == ""


@pytest.mark.skipif(not shutil.which("upscale_perm"), reason="needs OPM's upscale_perm")
@pytest.mark.parametrize("axis", range(3))
def test_opm_reads_grdecl(homog, axis):
    """Layers have one answer in any scheme, so this checks the geometry and the order of cells."""
    shape = [6, 4, 5]
    profile = np.moveaxis(random_medium((shape[axis], 1, 1), "diagonal"), 0, axis)
    np.save("k.npy", np.broadcast_to(profile, (*shape, 3)))
    homog(f"{GRID} --length-unit m --porosity 0.25 -o o.grdecl")
    opm = subprocess.run(["upscale_perm", "o.grdecl"], capture_output=True, text=True, check=True)
    assert "Porosity : 0.25" in opm.stdout
    expected = upscale(np.load("k.npy"), None, ARGUMENTS[2]).squeeze()
    assert_tensors(np.loadtxt(opm.stdout.strip().splitlines()[-3:]), expected, 1e-5)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("absent.npy", "absent.npy"),
        ("k.npy -o o.txt", "must end in"),
        ("k.npy -o absent/o.npz", "no folder"),
        ("k.npy --correctors -o o.json", "needs a file"),
        ("k.npy --block 0", "--block"),
        ("k.npy --block 2 2 2 2", "2 or 3 axes"),
        ("k.npy --block 2 2", "6 x 4 x 5"),
        ("k.npy --cell-size 1 1 a", "not a number"),
        ("k.npy --cell-size 1 1 1,2", "2 widths along z"),
        ("k.npy --porosity 20", "at most 1"),
        ("k.npy --method seald", "did you mean 'sealed'"),
    ],
)
def test_bad_input_is_one_message(homog, words, message):
    printed = homog(words, status=2)
    assert message in printed.err
    assert (printed.err.count("\n"), printed.out) == (1, "")


def test_nothing_is_overwritten_unasked(homog, tmp_path):
    (tmp_path / "o.npz").write_text("earlier")
    assert "--overwrite" in homog("k.npy -o o.npz", status=2).err
    assert (tmp_path / "o.npz").read_text() == "earlier"
    homog("k.npy -o o.npz --overwrite")
    assert "is an input" in homog("o.npz -o o.npz --overwrite", status=2).err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["k.npy", "o.npz"]
