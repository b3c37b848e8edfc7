import json

import numpy as np
import pytest
from PIL import Image

from homog.cli import main
from homog.formats.fields import statistics as statistics

DECK = "DIMENS\n2 1 2 /\nDXV\n1 2 /\nDYV\n3 /\nDZV\n2*4 /\nPERMX\n0 1 10 1000 /\n"


def inspect(capsys, *arguments):
    status = main(["inspect", *map(str, arguments)])
    printed = capsys.readouterr()
    return status, printed.out + printed.err


def test_figures_are_the_same_in_slabs(write, capsys, monkeypatch):
    monkeypatch.setattr(statistics, "_SLAB_CELLS", 1)
    facts = json.loads(inspect(capsys, write(DECK), "--json")[1])
    expected = {"shape": [2, 1, 2], "min": 0, "max": 1000, "mean": 252.75, "zeros": 1}
    expected |= {"contrast": 1000, "cell_size": [[1, 2], 3, 4], "unit": "mD", "block": [2, 1, 2]}
    assert {key: facts[key] for key in expected} == expected


def test_flags_are_the_options(write, capsys):
    flags = "--box 2 1 1 2 1 2 --squeeze --flip z --labels 1=-1 1000=2 --log 10 --scale 2 --json"
    facts = json.loads(inspect(capsys, write(DECK), *flags.split())[1])
    assert (facts["shape"], facts["min"], facts["max"]) == ([1, 2], 0.2, 200)


def test_text_says_how_the_file_was_read(write, capsys):
    status, text = inspect(capsys, write("Title\n1,5;2\n3;-4\n"))
    assert status == 0
    for phrase in ("2 x 2", "semicolons, with decimal commas", "start on line 2", "--log"):
        assert phrase in text


def test_bad_input_is_one_message(write, capsys):
    status, text = inspect(capsys, write("1 2\n3 x\n"))
    assert (status, text.count("\n")) == (2, 1)
    assert "line 2: 'x'" in text


def test_a_picture_replaces_nothing_unasked(write, tmp_path, capsys):
    picture = tmp_path / "k.png"
    assert inspect(capsys, write(DECK), "--picture", picture)[0] == 0
    with Image.open(picture) as image:
        assert np.asarray(image).std() > 20
    assert "--overwrite" in inspect(capsys, write(DECK), "--picture", picture)[1]
    own = inspect(capsys, picture, "--variable", "red", "--picture", picture, "--overwrite")
    assert "own file" in own[1]


@pytest.mark.parametrize(
    ("shape", "block"),
    [
        ((220, 60), [4, 4]),
        ((256, 256, 256), [16] * 3),
        ((280, 1, 120), [8, 1, 8]),
        ((1, 1), [1, 1]),
    ],
)
def test_suggested_blocks(shape, block):
    assert statistics.suggest_block(shape) == block
