"""The estimate that refuses a run which cannot fit, against the peaks of lean runs.

    python benchmarks/memory.py

Each case is a uniform medium, solved for one short step with a solver that keeps next to nothing.
The estimate must stay below the growth of its resident memory. Needs Linux.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import homog

LEAN = {"pc_type": "jacobi"}
# Element, whether on the fine grid, shape, PETSc options.
CASES = [
    ("two_point", True, (600, 600), {}),
    ("two_point", True, (64, 64, 64), {}),
    ("two_point", True, (64, 64, 64), LEAN),
    ("two_point", False, (64, 64, 64), {}),
    ("simplex", True, (300, 300), LEAN),
    ("simplex", True, (28, 28, 28), LEAN),
    ("simplex", False, (500, 500), LEAN),
    ("simplex", False, (48, 48, 48), LEAN),
]


def status(name: str) -> int:
    lines = Path("/proc/self/status").read_text().splitlines()
    return 1024 * next(int(line.split()[1]) for line in lines if line.startswith(name))


def measure(element: str, fine: bool, shape: tuple[int, ...], options: dict[str, str]) -> bool:
    from homog.simulation.memory import least_bytes

    def case(shape: tuple[int, ...]) -> homog.Case:
        return homog.Case(
            grid={"shape": shape, "cell_size": [1] * len(shape), "element": element},
            medium={"permeability": 1},
            boundaries=[{"sides": ["x_min"], "pressure": 1}],
            time={"end": 1, "step": 1},
            solver={"tolerance": 1e-3, "petsc": options},
        )

    homog.run(case((8,) * len(shape)), fine=fine)  # loads the libraries
    before = status("VmRSS")
    with tempfile.TemporaryDirectory() as folder:
        homog.run(case(shape), folder, fine=fine, report=False)
    used, estimate = status("VmHWM") - before, least_bytes(case(shape), fine)
    print(
        f"{element:10}{'fine' if fine else 'adaptive':9}{shape!s:14}{options.get('pc_type', ''):7}"
        f"{used / 1e6:5.0f} MB, of which the estimate is {estimate / used:.0%}"
    )
    return estimate <= used


if __name__ == "__main__":
    if sys.argv[1:]:
        sys.exit(not measure(*CASES[int(sys.argv[1])]))
    runs = [subprocess.run([sys.executable, __file__, str(i)]) for i in range(len(CASES))]
    sys.exit(any(run.returncode for run in runs))
