"""What a stored step costs in CPU time: a run that stores all, less one that stores the last.

python benchmarks/storing.py

The solver is left out, since its time would drown the difference: every step repeats the first.
"""

import gc
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

import homog
from homog.simulation.two_point import TwoPointElement

advance = TwoPointElement.advance


def repeat_the_first(self, number: int, start: float, end: float, step: float):
    if not start:
        self.first = advance(self, number, start, end, step)
        self.clock.append(time.process_time())
    return replace(self.first, end=end)


def seconds(case: dict, steps: int, folder: Path, **time_keys: object) -> float:
    """From the end of the first solve to the end of the run."""
    TwoPointElement.clock = []
    case = homog.Case(**case, time={"end": steps, "step": 1, **time_keys})
    homog.run(case, folder, overwrite=True, report=False)
    return time.process_time() - TwoPointElement.clock[0]


def plain_write(cells: int, folder: Path) -> float:
    """Of one number a cell, into a new file."""
    values, start = np.ones(cells), time.process_time()
    for index in range(20):
        values.tofile(folder / f"{index}.raw")
    return (time.process_time() - start) / 20


def measure(name: str, case: dict, steps: int, repeats: int) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder, pairs = Path(scratch), []
        for _ in range(repeats):
            pairs.append(
                [seconds(case, steps, folder, outputs=[steps]), seconds(case, steps, folder)]
            )
        files = [path for path in folder.rglob("*") if path.is_file()]
        size = sum(path.stat().st_size for path in files)
        plain = plain_write(cells := np.prod(case["grid"]["shape"]), folder)
    last_only, every = np.min(pairs, axis=0)
    cost = (every - last_only) / (steps - 1)
    print(
        f"{name}: {1e3 * cost:.3g} ms a stored step, {1e9 * cost / cells:.3g} ns a cell, "
        f"{cost / plain:.1f} times a plain write of the pressure; "
        f"{steps} steps make {len(files)} files, {size / 1e6:.1f} MB"
    )


if __name__ == "__main__":
    gc.set_threshold(50_000)  # as the program does
    TwoPointElement.advance = repeat_the_first
    column = {
        "grid": {"shape": [15], "size": [1.5]},
        "medium": {"permeability": 0.25},
        "storage": {"law": "gardner", "alpha": 2, "theta_r": 0.1, "theta_s": 0.4},
        "gravity": {"direction": [1]},
        "initial": {"pressure": -1},
        "boundaries": [{"sides": ["x_min"], "rain": 0.002}, {"sides": ["x_max"], "pressure": -1}],
    }
    measure("a soil column of 15 cells", column, 3653, 3)
    box = {
        "grid": {"shape": [60, 220, 85], "size": [60, 220, 85], "element": "two_point"},
        "medium": {"permeability": 1},
        "wells": [{"box": [[0, 0, 0], [1, 1, 85]], "pressure": 1}],
    }
    measure("1.1 million cells, multiscale", box, 20, 2)
