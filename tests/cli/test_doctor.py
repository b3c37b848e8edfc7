import subprocess
import sys
from pathlib import Path

import pytest

from homog.cli import doctor, main


def doctor_without(module):
    script = (
        f"import sys; sys.modules[{module!r}] = None;"
        "from homog.cli import main; sys.exit(main(['doctor']))"
    )
    done = subprocess.run(
        [sys.executable, "-c", script],
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert "Traceback" not in done.stderr
    return done.returncode, " ".join(done.stdout.split())


@pytest.mark.parallel
def test_a_working_stack_passes(capsys):
    from mpi4py import MPI

    assert main(["doctor"]) == 0
    said = capsys.readouterr().out
    assert said.count("homog is ready") == (MPI.COMM_WORLD.rank == 0)
    if MPI.COMM_WORLD.size > 1 and MPI.COMM_WORLD.rank == 0:
        assert f"{MPI.COMM_WORLD.size} ranks" in said


def test_a_missing_stack_is_named_with_its_remedy():
    status, said = doctor_without("mpi4py")
    assert status == 1
    assert "PROBLEM MPI" in said
    assert ".[wheels]" in said


def test_a_petsc_without_mumps_is_noted(monkeypatch):
    monkeypatch.setattr("homog.linalg.solver.has_mumps", lambda: False)
    with pytest.raises(doctor.Caution, match="Without MUMPS"):
        doctor._petsc()
    assert "exact value" in doctor._test_run()


def test_a_missing_compiler_is_named(monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.delenv("CC", raising=False)
    with pytest.raises(doctor.Problem, match="no C compiler"):
        doctor._test_run()


def test_the_stacks_own_launcher_is_accepted(monkeypatch):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=":")
    for name in ("OMPI_ALLOW_RUN_AS_ROOT", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM"):
        monkeypatch.setenv(name, "1")
    assert doctor._launcher().endswith("starts two ranks")


def test_a_launcher_of_another_mpi_is_found_out(tmp_path, monkeypatch):
    from mpi4py import MPI

    assert MPI.COMM_WORLD.size == 1
    stranger = tmp_path / "mpirun"
    stranger.write_text("#!/bin/sh\necho size=1 size=1\n")
    stranger.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(sys, "executable", str(tmp_path / "python"))
    with pytest.raises(doctor.Caution, match="each run alone"):
        doctor._launcher()

    monkeypatch.setenv("SLURM_STEP_NUM_TASKS", "4")
    monkeypatch.setenv("SLURM_PROCID", "0")
    with pytest.raises(doctor.Problem, match="4 processes were started, but each runs alone"):
        doctor._launcher()
