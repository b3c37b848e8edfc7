"""Kill runs at random moments, resume them on one or two ranks, and compare with an unbroken run.

python benchmarks/kills.py [simplex | two_point] [KILLS]
"""

import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
import speed_3d
from running import DATA, EXAMPLES, Run, command, run, timed

import homog

LAYER = {"medium__permeability": f'{{file = "{DATA}/spe10/layer_85.txt"}}'}
# 12,288 cells across SPE10's two formations, and enough steps for some to wait in a batch.
WELLS = [(7, 15, 1.0), (0, 0, 0.0), (15, 0, 0.0), (15, 31, 0.0), (0, 31, 0.0)]
PIECE = speed_3d.keys(((0, 16), (0, 32), (23, 47)), WELLS)
PIECE |= {"time__end": 0.3, "time__step": 0.005}


def family(pid: int) -> list[int]:
    """A process and its descendants: a launcher puts its ranks in process groups of their own."""
    lists = Path(f"/proc/{pid}/task").glob("*/children")
    children = [int(child) for path in lists for child in path.read_text().split()]
    return [pid, *(member for child in children for member in family(child))]


def killed_and_resumed(
    scratch: Path, kills: int, case: Path, keys: dict, whole: Run
) -> Iterator[tuple[str, homog.Result]]:
    """Each is killed at a random moment of a random step."""
    rng, done, steps = np.random.default_rng(0), 0, len(whole.summary["steps"])
    step_time = whole.summary["timings"]["solve"] / steps
    while done < kills:
        folder = Path(tempfile.mkdtemp(dir=scratch))
        before, after = (int(ranks) for ranks in rng.integers(1, 3, 2))
        words = command(case, folder, ranks=before, **keys)
        with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as job:
            for _ in range(rng.integers(1, steps)):
                job.stdout.readline()
            time.sleep(rng.uniform(0, step_time))
            with suppress(ProcessLookupError, FileNotFoundError):
                for pid in family(job.pid):
                    os.kill(pid, signal.SIGKILL)
        stopped = homog.load_result(folder)
        if stopped.summary["status"] == "finished":
            continue
        done += 1
        timed(command(case, folder, "--resume", ranks=after, **keys))
        story = f"{before} rank(s), killed after {len(stopped.times) - 1} steps, resumed on {after}"
        yield story, homog.load_result(folder)


def simplex(scratch: Path, kills: int = 20) -> None:
    """The mesh and the strategy's memory are stored, so the run goes on as if unbroken."""
    case = EXAMPLES / "spe10.toml"
    whole = run(case, scratch / "whole", **LAYER)
    unbroken, worst = homog.load_result(whole.folder), 0.0
    points = np.random.default_rng(0).random((5000, 2)) * (220, 60)
    for story, resumed in killed_and_resumed(scratch, kills, case, LAYER, whole):
        gap = max(
            np.abs(resumed.pressure_at(points, step) - unbroken.pressure_at(points, step)).max()
            for step in range(len(unbroken.times))
        )
        worst = max(worst, gap)
        print(f"{story}: {gap:.1e}", flush=True)
    print(f"largest difference in any step of {kills} runs: {worst:.1e}")


def two_point(scratch: Path, kills: int = 10) -> None:
    """The basis is learnt anew, so the measure is the tolerance, against the fine run."""
    case = speed_3d.CASE
    whole, fine = (
        run(case, scratch / f"run{flag}", *flag.split(), **PIECE) for flag in ("", "--fine")
    )
    tolerance, errors = whole.summary["tolerance"], []
    print(f"unbroken: {homog.compare(whole.folder, fine.folder)['E_T_of_change']:.3%}", flush=True)
    for story, resumed in killed_and_resumed(scratch, kills, case, PIECE, whole):
        errors.append(homog.compare(resumed, fine.folder)["E_T_of_change"])
        balance = max(step["mass_balance_error"] for step in resumed.summary["steps"])
        print(f"{story}: {errors[-1]:.3%}, mass balance {balance:.0e}", flush=True)
    within = sum(error <= tolerance for error in errors)
    print(f"{within} of {kills} within {tolerance:.0%}; the largest error is {max(errors):.3%}")


if __name__ == "__main__":
    studies = [each for each in (simplex, two_point) if each.__name__ in sys.argv[1:]]
    for study in studies or (simplex, two_point):
        with tempfile.TemporaryDirectory() as scratch:
            study(Path(scratch), *(int(word) for word in sys.argv[1:] if word.isdecimal()))
