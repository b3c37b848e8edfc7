import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from homog import InputError
from homog.formats import read_series
from homog.formats.eclipse.model import read_model


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory needs Linux")
def test_a_damaged_file_gives_a_field_or_an_input_error():
    command = [sys.executable, Path(__file__).parents[1] / "mutation.py", "0", "3000"]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    done = subprocess.run(command, capture_output=True, text=True, env=environment, timeout=600)
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)
    assert found["failures"] == []
    assert all(set(counts) == {"read", "InputError"} for counts in found["counts"].values())


def test_numbers_that_overflow_are_refused(write):
    with pytest.raises(InputError, match=r"line 2: .*not a time of day"):
        read_series(write("date hour rain\n2020-02-28 -1e308 1\n2020-02-28 1 0\n"))
    deck = "DIMENS\n2 1 1 /\nDX\n2*1 /\nDY\n2*1 /\nDZ\n1 1e200 /\nPORO\n2*0.2 /\n"
    with pytest.raises(InputError, match="a corner beyond"):
        read_model(write(deck, "a.data"))
