import json
import shutil
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

import homog
from homog.cli import main
from homog.report.contents import MOST_FRAMES, page_contents
from homog.report.payload import payload


@pytest.fixture
def moved(plane_run, tmp_path):
    ignore = shutil.ignore_patterns("*.html", "*.png")
    return shutil.copytree(plane_run, tmp_path / "moved", ignore=ignore)


def test_a_moved_run_is_reported_again_without_dolfinx_or_mpi(plane_run, moved):
    script = (
        "import sys; sys.modules.update(dolfinx=None, mpi4py=None, petsc4py=None);"
        "from homog.cli import main; sys.exit(main(sys.argv[1:]))"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, "report", moved], capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 0
    assert all("no installed font" in line for line in done.stderr.splitlines())
    assert (moved / "report.html").read_bytes() == (plane_run / "report.html").read_bytes()
    with Image.open(moved / "overview.png") as picture:
        assert len(picture.getcolors(10**6)) > 300


@pytest.mark.parametrize("kept", [0, 1])
def test_a_run_killed_early_is_reported_as_unfinished(moved, kept):
    (moved / "summary.json").unlink()
    for path in sorted((moved / "steps").iterdir())[kept + 1 :]:
        path.unlink()
    assert main(["report", str(moved)]) == 0
    assert "has not finished" in (moved / "report.html").read_text(encoding="utf-8")


def test_a_folder_with_no_run_is_refused(tmp_path, capsys):
    assert main(["report", str(tmp_path)]) == 2
    assert "holds no run" in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == []


def test_a_page_that_cannot_be_written_gives_one_message(moved, capsys):
    (moved / "report.html").mkdir()
    assert main(["report", str(moved)]) == 1
    assert "cannot write" in capsys.readouterr().err


def test_a_long_run_in_which_nothing_happens_keeps_a_bounded_number_of_frames():
    case = homog.Case(
        grid={"shape": [2, 2], "size": [1, 1]},
        medium={"permeability": 1},
        time={"end": 130, "step": 1},
    )
    result = homog.run(case, fine=True)
    data = payload(result, page_contents(result))
    shares = [frame["share"] for frame in data["frames"]]
    assert len(shares) == MOST_FRAMES
    assert (shares[0], shares[-1]) == (0, 1)
    assert np.diff(shares).max() < 2.01 / 130
    assert len(data["arrays"]) < 12  # equal pictures are stored once
    json.dumps(data, allow_nan=False)
