"""`homog doctor`: show what is installed, try it, and say how to mend what fails."""

import argparse
import os
import platform
import shutil
import subprocess
import sys
import textwrap
from collections.abc import Callable
from importlib import import_module, metadata
from importlib.util import find_spec
from pathlib import Path

from homog import __version__
from homog.core.compilation import NEEDS_COMPILER
from homog.core.errors import HomogError
from homog.core.parallel import launcher, launcher_rank

INSTALL_STACK = (
    'In a homog checkout, with Python 3.12 or newer on Linux x86-64: pip install ".[wheels]". '
    "Or install homog into an environment that has DOLFINx; see docs/install.md."
)
DOLFINX_VERSIONS = ("0.9", "0.10", "0.11")
LIBRARIES = (
    "numpy",
    "scipy",
    "h5py",
    "pydantic",
    "matplotlib",
    "PIL",
    "openpyxl",
    "rich",
    "tifffile",
)


class Problem(Exception):
    """A finding that stops `homog run`, with its remedy."""


class Caution(Exception):
    """A finding that limits homog, with its remedy."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Run it under mpirun or srun to check that launcher. Exits with 1 on a problem."


def execute(arguments: argparse.Namespace) -> int:
    _show("ok", "homog", f"{__version__}, in {Path(__file__).resolve().parents[1]}")
    _show("ok", "Python", f"{platform.python_version()}, {sys.executable}")
    healthy = _check("libraries", _libraries)
    # Each of these needs the one before it.
    stack = {
        "MPI": _mpi,
        "launcher": _launcher,
        "PETSc": _petsc,
        "DOLFINx": _dolfinx,
        "test run": _test_run,
    }
    healthy &= all(_check(name, probe) for name, probe in stack.items())
    _say("homog is ready." if healthy else "homog cannot run cases until this is mended.")
    return 0 if healthy else 1


def _say(text: str) -> None:
    if launcher_rank() == 0:
        print(text, flush=True)


def _show(status: str, name: str, finding: str) -> None:
    head = f"{status:8}{name:11}"
    lines = textwrap.wrap(finding, 100 - len(head), break_long_words=False, break_on_hyphens=False)
    _say(head + ("\n" + " " * len(head)).join(lines))


def _check(name: str, probe: Callable[[], str]) -> bool:
    try:
        status, finding = "ok", probe()
    except Caution as caution:
        status, finding = "note", str(caution)
    except (Problem, HomogError) as problem:
        status, finding = "PROBLEM", str(problem)
    except ImportError as error:
        status, finding = "PROBLEM", f"{error}. {INSTALL_STACK}"
    except Exception as error:  # a broken installation can raise anything
        status, finding = "PROBLEM", f"{type(error).__name__}: {error}"
    _show(status, name, finding)
    return status != "PROBLEM"


def _libraries() -> str:
    try:
        versions = {name: getattr(import_module(name), "__version__", "") for name in LIBRARIES}
    except ImportError as error:
        raise Problem(f"{error}. Install homog again, with its dependencies.") from error
    return ", ".join(f"{name} {text or metadata.version(name)}" for name, text in versions.items())


def _mpi() -> str:
    from mpi4py import MPI

    vendor, release = MPI.get_vendor()
    return f"{vendor} {'.'.join(map(str, release))}, mpi4py {metadata.version('mpi4py')}"


def _launcher() -> str:
    """Check the MPI launcher.

    That of another library starts copies that each believe they are alone.
    """
    from mpi4py import MPI

    size = MPI.COMM_WORLD.size
    if size > 1:
        return f"{size} ranks, on {len(set(MPI.COMM_WORLD.allgather(platform.node())))} machine(s)"
    remedy = f"Use the mpirun or `srun --mpi` setting that belongs to {MPI.get_vendor()[0]}."
    if launch := launcher():
        if (started := launch.size or launch.rank + 1) > 1:
            raise Problem(f"{started} processes were started, but each runs alone. {remedy}")
        return "1 rank"

    mpirun, own = shutil.which("mpirun"), shutil.which("mpirun", path=Path(sys.executable).parent)
    if own and not (mpirun and Path(mpirun).samefile(own)):
        raise Caution(f"{own} is not first on PATH. Activate the environment to run in parallel.")
    if not mpirun:
        raise Caution("no mpirun is on PATH, so runs use one rank.")
    script = "from mpi4py import MPI; print(f'size={MPI.COMM_WORLD.size}')"
    try:
        trial = subprocess.run(
            [mpirun, "-n", "2", sys.executable, "-c", script],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=30,
            env=os.environ,  # without what starting MPI has added to this process's own
        )
    except subprocess.TimeoutExpired as error:
        raise Caution(f"{mpirun} did not start two ranks within 30 s.") from error
    if trial.returncode:
        said = [line for line in trial.stderr.splitlines() if line.strip("- ")]
        raise Caution(f"{mpirun} could not start two ranks: {' '.join(said[:2])}")
    if trial.stdout.count("size=2") != 2:
        raise Caution(f"{mpirun} starts processes that each run alone. {remedy}")
    return f"{mpirun} starts two ranks"


def _petsc() -> str:
    import numpy as np
    from petsc4py import PETSc

    from homog.linalg.solver import has_mumps

    if PETSc.ScalarType is not np.float64:
        raise Problem(
            f"this PETSc computes in {np.dtype(PETSc.ScalarType)}. homog needs a build in real "
            "double precision; PETSC_DIR and PETSC_ARCH choose among builds."
        )
    extras = [name for name in ("mumps", "hypre") if PETSc.Sys.hasExternalPackage(name)]
    release = ".".join(map(str, PETSc.Sys.getVersion()))
    found = f"{release}, with {' and '.join(extras) or 'neither mumps nor hypre'}"
    if not has_mumps():
        raise Caution(
            f"{found}. Without MUMPS, large systems and those of several ranks use multigrid, "
            'which is slower on simplices, and solver.linear = "mixed" is refused.'
        )
    return found


def _dolfinx() -> str:
    import dolfinx

    version = dolfinx.__version__
    if ".".join(version.split(".")[:2]) not in DOLFINX_VERSIONS:
        raise Caution(f"{version}, but homog is written for {', '.join(DOLFINX_VERSIONS)}.")
    if find_spec("dolfinx_mpc"):
        import_module("dolfinx_mpc")
        return f"{version}, with dolfinx_mpc"
    return f"{version}, without dolfinx_mpc (optional)"


def _test_run() -> str:
    """Solve steady flow across layers of K = 1 and 4, whose harmonic mean is 1.6."""
    from homog.case import Case
    from homog.simulation import run

    if not any(shutil.which(name) for name in (*os.environ.get("CC", "").split()[:1], "cc", "gcc")):
        raise Problem(f"there is no C compiler. {NEEDS_COMPILER}")
    case = {
        "grid": {"shape": [8, 8], "cell_size": [1, 1]},
        "medium": {"permeability": "2.5 + 1.5*sin(pi*x)"},
        "storage": {"coefficient": 1e-12},
        "boundaries": [{"sides": ["x_min"], "pressure": 1}, {"sides": ["x_max"], "pressure": 0}],
        "time": {"end": 1, "step": 1},
        "upscaling": {"block": [2, 2]},
        "adaptivity": {"strategy": "none"},
    }
    rate = run(Case.model_validate(case)).summary["steps"][-1]["boundary_rates"][0]
    if not abs(rate - 1.6) < 1e-8:
        raise Problem(f"the flow across layers is {rate!r}, not 1.6. This stack computes wrongly.")
    return "the flow across layers has its exact value"
