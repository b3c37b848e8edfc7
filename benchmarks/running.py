"""Starting `homog run` as a user would, and measuring the whole process."""

import compileall
import json
import os
import shutil
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import homog

DATA = Path(os.environ.get("HOMOG_DATA", "../shared/data")).resolve()
EXAMPLES = Path(homog.__file__).parent / "examples"
MPIRUN = shutil.which("mpirun", path=Path(sys.executable).parent) or "mpirun"

os.environ["OMP_NUM_THREADS"] = "1"
compileall.compile_dir(EXAMPLES.parent, quiet=1)  # as pip does when it installs


@dataclass(frozen=True)
class Run:
    folder: Path
    seconds: float
    summary: dict

    @property
    def megabytes(self) -> float:
        return self.summary["peak_memory_mb"]["all_ranks"]

    def __str__(self) -> str:
        last, phases = self.summary["steps"][-1], self.summary["timings"]
        spent = ", ".join(f"{phase} {seconds:.2f}" for phase, seconds in phases.items())
        return f"{self.seconds:.2f} s, {self.megabytes:,.0f} MB, {last['cells']:,} cells ({spent})"


def command(case: Path, folder: Path, *flags: str, ranks: int = 1, **keys: object) -> list[str]:
    """In `keys`, a double underscore stands for the dot of a case key."""
    words = [MPIRUN, "-n", str(ranks)] if ranks > 1 else []
    words += [sys.executable, "-m", "homog", "run", str(case), "-o", str(folder), "--no-report"]
    return words + list(flags) + [f"--set={k.replace('__', '.')}={v}" for k, v in keys.items()]


def timed(words: list[str]) -> tuple[float, str]:
    start = time.perf_counter()
    done = subprocess.run(words, stdout=subprocess.PIPE, text=True, check=True)
    return time.perf_counter() - start, done.stdout


def run(case: Path, folder: Path, *flags: str, ranks: int = 1, **keys: object) -> Run:
    shutil.rmtree(folder, ignore_errors=True)
    seconds = timed(command(case, folder, *flags, ranks=ranks, **keys))[0]
    return Run(folder, seconds, json.loads((folder / "summary.json").read_text()))


def median_run(case: Path, folder: Path, *flags: str, **keys: object) -> Run:
    runs = [run(case, folder, *flags, ranks=1, **keys) for _ in range(5)]
    return sorted(runs, key=lambda one: one.seconds)[2]


def script(scratch: Path, **task: object) -> tuple[float, dict[str, np.ndarray]]:
    """The time of two_point_script.py as a process of its own, and what it saved."""
    (scratch / "task.json").write_text(json.dumps({**task, "output": str(scratch / "script.npz")}))
    program = Path(__file__).with_name("two_point_script.py")
    seconds = timed([sys.executable, str(program), str(scratch / "task.json")])[0]
    return seconds, dict(np.load(scratch / "script.npz"))


def against(run: Run, pressures: np.ndarray) -> tuple[float, float]:
    """The relative L2 difference from the script's equal steps on equal cells, and the largest."""
    result = homog.load_result(run.folder)
    centres = np.meshgrid(*((e[1:] + e[:-1]) / 2 for e in result.edges), indexing="ij")
    at = result.fields.fine_pressure(np.stack(centres, axis=-1).reshape(-1, len(centres)))
    gaps = np.array([at(step) - exact for step, exact in enumerate(pressures, 1)])
    return float(np.linalg.norm(gaps) / np.linalg.norm(pressures)), float(np.abs(gaps).max())
