"""Whole-process times in 2D, as ratios measured in one run. Wants an idle machine.

python benchmarks/speed_2d.py [layer] [large]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from running import DATA, EXAMPLES, against, median_run, run, script, timed
from scipy.ndimage import gaussian_filter

import homog

CASE = EXAMPLES / "spe10.toml"


def layer(scratch: Path) -> None:
    """SPE10's layer 1, against a plain DOLFINx script and the full-grid two-point script."""
    table = DATA / "spe10/layer_01.txt"
    field = f'{{file = "{table}"}}'
    program = [sys.executable, str(Path(__file__).with_name("dolfinx_script.py")), str(table)]
    baseline, printed = min(timed(program) for _ in range(2))  # the first may compile its forms
    fine = median_run(CASE, scratch / "fine", "--fine", medium__permeability=field)
    adaptive = median_run(
        CASE, scratch / "run", medium__permeability=field, adaptivity__max_cells=3828
    )
    mean, solves = printed.split()
    gap = abs(float(mean) - fine.summary["steps"][-1]["mean_pressure"])
    error = homog.compare(adaptive.folder, fine.folder)["E_T"]
    print(f"baseline: {baseline:.2f} s, {solves} solves; mean pressure within {gap:.0e} of --fine")
    print(f"--fine: {baseline / fine.seconds:.1f}x faster; {fine}")
    print(f"adaptive: {baseline / adaptive.seconds:.1f}x faster, E_T {error:.2%}; {adaptive}")

    wells = [([0, 0], [4, 4], 1), ([216, 56], [220, 60], 0)]
    task = {"table": str(table), "wells": wells, "widths": [1, 1], "coefficient": 5e-4}
    tries = [script(scratch, **task, dt=0.02, steps=50) for _ in range(5)]
    seconds, saved = sorted(tries, key=lambda pair: pair[0])[2]
    print(f"two-point script: {seconds:.2f} s; simplices are {seconds / adaptive.seconds:.2f}x")
    keys = {"medium__permeability": field, "grid__element": "two_point", "upscaling": "{}"}
    for flags in (["--fine", "--set=solver.tolerance=1e-5"], []):
        one = median_run(CASE, scratch / "two_point", *flags, adaptivity="{}", **keys)
        error = against(one, saved["pressure"])[0]
        print(f"two_point {flags}: {seconds / one.seconds:.2f}x, differs by {error:.1e}; {one}")


def generated(scratch: Path, scale: int) -> dict[str, object]:
    """The layer's case on a log-normal field with `scale` times the cells along each axis.

    ln K has a standard deviation of 2, and is smoothed over 2 cells at every size.
    """
    nx, ny, well = 220 * scale, 60 * scale, 4 * scale
    noise = gaussian_filter(np.random.default_rng(0).normal(size=(nx, ny)), 2)
    np.save(scratch / f"k{scale}.npy", 10 * np.exp(2 * noise / noise.std()))
    return {
        "medium__permeability": f'{{file = "{scratch}/k{scale}.npy"}}',
        "storage__coefficient": 5e-4 / scale**2,
        "wells__source__box": [[0, 0], [well, well]],
        "wells__sink__box": [[nx - well, ny - well], [nx, ny]],
    }


def large(scratch: Path) -> None:
    """A field with 16 times the layer's cells, against our own --fine."""
    small, big = generated(scratch, 1), generated(scratch, 4)
    fine = run(CASE, scratch / "fine", "--fine", **big)
    print(f"--fine: {fine}")
    one, sixteen = run(CASE, scratch / "small", **small), run(CASE, scratch / "big", **big)
    error = homog.compare(sixteen.folder, fine.folder)["E_T"]
    print(f"defaults: {fine.seconds / sixteen.seconds:.1f}x faster, E_T {error:.2%}; {sixteen}")
    growth = sixteen.seconds / one.seconds, sixteen.megabytes / one.megabytes
    print("  16x the cells take {:.1f}x the time and {:.1f}x the memory".format(*growth))


if __name__ == "__main__":
    for part in sys.argv[1:] or ["layer", "large"]:
        with tempfile.TemporaryDirectory() as folder:
            {"layer": layer, "large": large}[part](Path(folder))
