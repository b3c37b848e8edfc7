"""An exception on one rank, in each phase of a run, must end all ranks and be shown.

    python benchmarks/failures.py

The job is a plain script, with no `-m mpi4py`. The time is from the exception to mpirun's exit.
"""

import itertools
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

MPIRUN = shutil.which("mpirun", path=Path(sys.executable).parent) or shutil.which("mpirun")
LIMIT = 10  # seconds
# The stopwatch's phases; and inside SNES, a function of the case, `on_step` and the report.
SHARED = ["input", "mesh", "solve", "estimate", "output", "snes", "source", "on_step", "report"]
PHASES = {"simplex": [*SHARED, "upscaling", "transfer"], "two_point": SHARED}


def job(element: str, phase: str, folder: str) -> None:
    from mpi4py import MPI

    import numpy as np

    import homog
    from homog.core.stopwatch import Stopwatch
    from homog.flow.equation import Equation

    def reach(place: str) -> None:
        if place == phase and MPI.COMM_WORLD.rank == 1:
            raise RuntimeError(f"planted at {time.time()} s")

    def trap(owner: object, name: str, place: str | None) -> None:
        original = getattr(owner, name)
        setattr(owner, name, lambda *given: reach(place or given[-1]) or original(*given))

    trap(Stopwatch, "phase", None)
    trap(Equation, "safeguarded", "snes")
    if phase == "report":
        from homog.report import writing

        trap(writing, "write_page", "report")
    case = homog.Case(
        grid={"shape": (32, 16), "size": (2, 1), "element": element},
        medium={"permeability": lambda x, y: np.exp(2 * np.sin(9 * x) * np.cos(7 * y))},
        storage={"law": "power", "exponent": 2},
        source={"rate": lambda x, y, t: reach("source" if t > 0.15 else "") or 0 * x},
        boundaries=[{"sides": ["x_min"], "pressure": 1}],
        time={"end": 0.3, "step": 0.1},
        adaptivity={"strategy": "averaging"} if element == "simplex" else {},
    )
    homog.run(case, folder, report=phase == "report", on_step=lambda _: reach("on_step"))


def seconds_to_end(element: str, phase: str, ranks: int) -> float:
    """Raises if the job hangs, succeeds, or does not show the error."""
    with tempfile.TemporaryDirectory() as folder:
        command = [MPIRUN, "-n", str(ranks), sys.executable, __file__, element, phase, folder]
        done = subprocess.run(
            ["timeout", "-k", "5", "120", *command], capture_output=True, text=True, env=os.environ
        )
        ended = time.time()
    shown = re.search(r"RuntimeError: planted at (\S+) s", done.stderr)
    if not shown or done.returncode in (0, 124, 137):
        raise AssertionError(f"status {done.returncode}\n{done.stderr}")
    return ended - float(shown[1])


def main() -> int:
    ranks, longest = itertools.cycle((2, 3)), 0.0
    for element, phases in PHASES.items():
        for phase, count in zip(phases, ranks, strict=False):
            seconds = seconds_to_end(element, phase, count)
            longest = max(longest, seconds)
            print(f"{element:10}{phase:10}{count} ranks {seconds:5.1f} s", flush=True)
    print(f"longest: {longest:.1f} s (at most {LIMIT})")
    return longest > LIMIT


if __name__ == "__main__":
    sys.exit(job(*sys.argv[1:]) if sys.argv[1:] else main())
