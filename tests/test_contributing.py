"""The term that CONTRIBUTING.md adds works, in a copy of the package."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import homog

PAGE = Path(__file__).resolve().parents[1] / "CONTRIBUTING.md"


def test_adding_a_term(tmp_path):
    keys, term, trial = re.findall(r"^```py\n(.*?)^```", PAGE.read_text(), re.M | re.S)
    package = Path(shutil.copytree(Path(homog.__file__).parent, tmp_path / "homog"))
    sections, terms = package / "case" / "physics.py", package / "flow" / "terms"
    sections.write_text(
        re.sub(r"class Source\(.*\n.*\n", lambda head: head[0] + keys, sections.read_text())
    )
    (terms / "uptake.py").write_text(term)
    with (terms / "__init__.py").open("a") as file:
        file.write("from homog.flow.terms.uptake import uptake\nTERMS += (uptake,)\n")
    (tmp_path / "trial.py").write_text(trial)
    command = [sys.executable, "trial.py"]
    subprocess.run(command, cwd=tmp_path, env=os.environ, check=True, timeout=300)
    for element in ("simplex", "two_point"):
        assert "out exchange uptake" in (tmp_path / element / "budget.csv").read_text()
        assert "exchange uptake" in (tmp_path / element / "report.html").read_text()
