import json
import os
import pty
import subprocess
import sys

import pytest
from cases import SMALL_CASE_FILE, command, run_command

import homog
from homog.cli import main


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "case.toml").write_text(SMALL_CASE_FILE)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_run_fine_and_compare(folder, capsys):
    settings = ["--set", "time.end=0.1", "--set", "upscaling.method=harmonic", "--no-report"]
    assert main(["run", "case.toml", *settings]) == 0
    assert main(["run", "case.toml", "--fine", *settings]) == 0
    capsys.readouterr()
    assert main(["compare", "case_out", "case_fine_out", "--json"]) == 0
    assert 0 < json.loads(capsys.readouterr().out)["E_T"] < 1
    steps = json.loads((folder / "case_fine_out" / "summary.json").read_text())["steps"]
    assert [(step["time"], step["cells"]) for step in steps] == [(0.05, 576), (0.1, 576)]


def test_under_mpi_one_rank_talks(folder):
    done = run_command("run", "case.toml", "--set", "time.end=0.1", ranks=2)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.count("t = 0.05") == done.stdout.count("overview.png") == 1
    assert "\x1b" not in done.stdout
    assert (folder / "case_out" / "overview.png").exists()


def test_under_mpi_one_ranks_bad_input_gives_one_message(folder):
    done = run_command("run", "case.toml", "--set", "medium.permeability=1.9 - x", ranks=2)
    assert done.returncode == 2
    assert done.stderr.count("is negative") == 1
    assert "Traceback" not in done.stderr


def test_failed_solve_exits_with_1_and_says_so_in_the_summary(folder, capsys):
    limits = ["--set", "solver.max_iterations=1", "--set", "solver.max_halvings=0"]
    assert main(["run", "case.toml", *limits]) == 1
    assert capsys.readouterr().err.startswith("homog: the step from t = 0 failed")
    assert homog.load_result("case_out").summary["status"] == "failed"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "absent.toml"], "absent.toml"),
        (["run", "case.toml", "--set", "time.end"], "expected KEY=VALUE"),
        (["run", "case.toml", "-o", "case.toml"], "is a file, not a folder"),
        (["run", "case.toml", "--fin3"], "unrecognized arguments: --fin3"),
        (["compare", "a", "b"], "a: no such folder"),
    ],
)
def test_bad_arguments_exit_with_2(folder, capsys, arguments, message):
    assert main(arguments) == 2
    assert message in capsys.readouterr().err


def test_terminal_gets_a_progress_bar(folder):
    ours, theirs = pty.openpty()
    environment = {**os.environ, "TERM": "xterm"}
    arguments = command("run", "case.toml", "--no-report")
    with subprocess.Popen(arguments, stdout=theirs, env=environment) as process:
        os.close(theirs)
        shown = b""
        while b"Results" not in shown:
            shown += os.read(ours, 4096)
    os.close(ours)
    assert process.returncode == 0
    assert b"100%" in shown
    assert b"iterations" not in shown


def test_help_and_results_need_neither_dolfinx_nor_mpi(folder):
    homog.run("case.toml", "out", report=False)
    script = """
import sys
sys.modules.update(dolfinx=None, mpi4py=None, petsc4py=None, ufl=None)
import homog, homog.cli
homog.load_case("case.toml")
print(homog.load_result("out").pressure_at([[0.1, 0.1]]), homog.compare("out", "out")["E_T"])
print(homog.cli.main(["run", "case.toml"]))
homog.cli.main(["--help"])
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.startswith("[1.] 0.0\n2\nusage: homog")
    assert "[wheels]" in done.stderr


def test_closing_lines_on_the_two_point_element(folder, capsys):
    (folder / "case.toml").write_text(
        'grid = {shape = [24, 16, 12], size = [2, 1, 1], element = "two_point"}\n'
        'medium.permeability = "exp(2*sin(9*x + 3*y)*cos(7*z))"\n'
        "wells = [{box = [[0, 0, 0], [0.25, 0.25, 1]], pressure = 1}]\n"
        "time = {end = 0.15, step = 0.05}\n"
    )
    assert main(["run", "case.toml", "--fine", "--no-report"]) == 0
    assert "with 4,608 cells; mass" in (printed := capsys.readouterr().out)
    assert "stimated" not in printed
    assert main(["run", "case.toml"]) == 0
    assert "unknowns for 4,608 cells" in (printed := capsys.readouterr().out)
    assert "of its change (tolerance 1%)" in printed
    assert main(["compare", "case_out", "case_fine_out"]) == 0
    change = next(line for line in capsys.readouterr().out.splitlines() if "the change" in line)
    assert float(change.split()[-1].rstrip("%")) < 1


@pytest.mark.parametrize(
    ("permeability", "is_named"), [([1, 2, 3], True), ([[2, 1, 0], [1, 2, 0], [0, 0, 1]], False)]
)
def test_a_diagonal_medium_on_tetrahedra_names_two_point(folder, capsys, permeability, is_named):
    (folder / "box.toml").write_text(
        f"grid = {{shape = [2, 2, 2], size = [1, 1, 1]}}\nmedium.permeability = {permeability}\n"
        "time = {end = 1, step = 1}\n"
    )
    assert main(["run", "box.toml", "--fine", "--no-report"]) == 0
    assert capsys.readouterr().out.count("two_point") == is_named
