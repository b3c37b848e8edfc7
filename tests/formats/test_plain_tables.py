import numpy as np
import pytest

import homog
from homog import InputError, read_field
from homog.formats.tables import plain


@pytest.fixture(autouse=True)
def compiled(monkeypatch):
    monkeypatch.setattr(plain, "_COMPILED_FROM_BYTES", 0)


@pytest.mark.parametrize("form", ["{:g}", "{:.17g}", "{:+.15E}", "{:.9f}", "{:.25e}", "{:.0f}."])
def test_the_scanner_rounds_as_python_does(write, monkeypatch, form):
    monkeypatch.setattr(np, "loadtxt", None)
    random = np.random.default_rng(1)
    values = random.normal(size=(2000, 12)) * 10.0 ** random.integers(-30, 30, (2000, 12))
    rows = [[form.format(value) for value in row] for row in values]
    path = write("\r\n".join("  " + " \t".join(row) for row in rows))
    assert read_field(path).T.tolist() == [[float(word) for word in row] for row in rows]


@pytest.mark.parametrize(
    "row", ["1 2", "1 2 3 4", "1 2-3", "1 2 1e999", "1 2 .", "1 2 3e", "1 2\0 3"]
)
def test_a_late_flaw_is_located(write, row):
    with pytest.raises(InputError, match="line 2001"):
        read_field(write("4 5 6\n" * 2000 + row), shape=(3, 2001) if row.count(" ") == 2 else None)


def test_reading_needs_no_compiler(write, monkeypatch):
    def refuse(source):
        raise InputError("no compiler")

    monkeypatch.setattr("homog.linalg.native.library", refuse)
    assert read_field(write("1 2\n3 4\n")).tolist() == [[1, 3], [2, 4]]


def test_a_case_lets_go_of_its_files(write):
    file = {"file": write("1 2\n3 4\n")}
    case = homog.Case(
        grid={"size": (1, 1)}, medium={"permeability": [file, 1]}, time={"end": 1, "step": 1}
    )
    field = case.medium.permeability.entries[0]
    first = field.open("permeability", 2, None)
    assert field.open("permeability", 2, None) is first
    case.release_files()
    again = field.open("permeability", 2, None)
    assert again is not first
    assert np.array_equal(again.read(), first.read())
