import gzip
import itertools
from importlib.util import find_spec

import numpy as np
import pytest

from homog import InputError, read_field
from homog.formats import ReadOptions, open_field, read_toml
from homog.formats.text import read_bytes

K = np.arange(1.0, 61).reshape(5, 4, 3)


@pytest.fixture
def stored(tmp_path):
    def save(values):
        np.save(tmp_path / "k.npy", values)
        return tmp_path / "k.npy"

    return save


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"layer": 2}, K[..., 1]),
        ({"box": [[2, 1, 2], [4, 2, 3]]}, K[1:4, :2, 1:]),
        ({"box": [[2, 1, 2], [4, 2, 3]], "layer": 3, "flip": "x"}, K[3:0:-1, :2, 2]),
        ({"box": [[1, 3, 1], [5, 3, 3]], "squeeze": True, "flip": "z"}, K[:, 2, ::-1]),
        ({"transpose": True, "flip": ["y", "z"]}, K.T[:, ::-1, ::-1]),
        ({"transpose": "zxy"}, np.einsum("kij->ijk", K)),
        ({"log": 10, "nodata": 60, "scale": 2}, 2 * np.vectorize(pow)(10.0, K) * (K < 60)),
        ({"log": "e"}, np.exp(K)),
    ],
)
def test_every_window_is_a_part_of_the_whole(stored, options, expected):
    field = open_field(stored(K), ReadOptions(**options))
    assert np.array_equal(field.read(), expected)
    for cuts in itertools.product(*(itertools.combinations(range(n + 1), 2) for n in field.shape)):
        window = field.window(*zip(*cuts, strict=True))
        assert np.array_equal(window, expected[tuple(slice(*cut) for cut in cuts)])


def test_components_turn_only_where_the_file_fixes_its_axes(stored, write):
    assert read_field(stored(np.array([[[1, 2]]])), shape=(1, 1), transpose=True).tolist() == [
        [[1, 2]]
    ]
    deck = write("DIMENS\n1 1 1 /\nEQUALS\nPERMX 1 /\nPERMY 2 /\nPERMZ 3 /\n/\n")
    assert read_field(deck, transpose="yxz", layer=1).tolist() == [[[2, 1]]]
    assert read_field(deck, layer=1, variable=["PERMX", "PERMZ"]).tolist() == [[[1, 3]]]


def test_labels(stored):
    path = stored(np.array([[0.1, 85], [255, 85]], dtype=np.float32))
    assert read_field(path, labels={"0.1": 7, 85: 0}, nodata=255).tolist() == [[7, 0], [0, 0]]
    with pytest.raises(InputError, match=r"cell \(2, 1\) holds 255; `labels`"):
        read_field(path, labels={0.1: 7, 85: 0})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"layr": 1}, "`layr`: there is no such option; try layer"),
        ({"layer": 0}, "`layer`.*greater than 0"),
        ({"layer": 4}, "the layers are 1 to 3"),
        ({"box": [[1, 1, 1], [6, 1, 1]]}, "the grid is 5 x 4 x 3"),
        ({"box": [[2, 1, 1], [1, 1, 1]]}, "first cell, then the last"),
        ({"shape": (3, 4, 5)}, "grid is 5 x 4 x 3, but `shape`"),
        ({"shape": (10**6, 10**6)}, "over the limit"),
        ({"squeeze": True}, "pick a `layer`"),
        ({"flip": "w"}, "`flip`"),
        ({"variable": "kx"}, "does not apply"),
        ({"length_unit": "s"}, "not a length"),
        ({"scale": 1e308}, "overflows"),
    ],
)
def test_bad_options(stored, options, message):
    with pytest.raises(InputError, match=message):
        read_field(stored(K), **options)


@pytest.mark.parametrize(("value", "option"), [(np.nan, "nodata"), (-2, "log")])
def test_a_permeability_is_finite_and_not_negative(stored, value, option):
    with pytest.raises(InputError, match=rf"cell \(1, 2\) holds {value}.*`{option}`"):
        open_field(stored(np.array([[1, value]]))).read()


def test_missing_and_foreign_files(tmp_path, write):
    for path, message in [
        (tmp_path / "absent", "no such file"),
        (tmp_path, "a folder"),
        (write(gzip.compress(b"1 2\n" * 999)[:-9], "a.gz"), "cut short"),
        (write("<!DOCTYPE html>", "spe_perm.dat"), "web page"),
        (write(b"\0\0\0\x10FILEHEAD", "A.EGRID"), "cut short" if find_spec("resfo") else "resfo"),
    ]:
        with pytest.raises(InputError, match=message):
            read_field(path)


def test_gzip_is_bounded_by_its_unpacked_size(write):
    with pytest.raises(InputError, match="over the limit of 100,000 bytes"):
        read_bytes(write(gzip.compress(b"1" * 10**6)), limit=10**5)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_case_files_in_any_encoding(write, caplog, encoding):
    path = write('title = "Süd"\r\nend\xa0= 1\r'.encode(encoding))
    assert read_toml(path) == {"title": "Süd", "end": 1}
    assert ("Windows-1252" in caplog.text) == (encoding == "cp1252")


@pytest.mark.parametrize("title", [b"\xfc\xc3\xa9", "u\u0308e\u0301".encode()])
def test_accents_from_several_systems(write, title):
    assert read_toml(write(b'title = "' + title + b'"')) == {"title": "\xfc\xe9"}


def test_a_case_file_may_name_its_code_page(write, caplog):
    path = write('# coding: cp1251\ntitle = "Пласт"\n'.encode("cp1251"))
    assert (read_toml(path), caplog.text) == ({"title": "Пласт"}, "")


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("end = 0,5", "with a point"),
        ("end = 3 day", "quantity in quotes"),
        ("title = \u201ca\u201d", "straight quotes"),
        ('file = "C:\\data\\k.txt"', "write paths with /"),
        ("step = .5", "digit on each side"),
    ],
)
def test_case_file_slips_get_a_hint(write, line, hint):
    with pytest.raises(InputError, match=f"line 2: .*{hint}"):
        read_toml(write(f"[time]\n{line}\n"))
