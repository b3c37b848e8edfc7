"""The figures in docs/richards.md.

    python benchmarks/soils.py [tracy rest schemes clay section]

Times are CPU times of one process. The exit status is 1 if a target is missed.
"""

import sys
from pathlib import Path
from time import process_time

import numpy as np

import homog

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests" / "flow" / "soil"))
import soil_cases as cases

SOLVERS = {
    "hybrid": {},
    "Newton": {"scheme": "newton"},
    "L-scheme": {"scheme": "l_scheme", "max_halvings": 0},
    "local L": {"scheme": "l_scheme", "L": "local", "max_halvings": 0},
}


def most_cells(result):
    return max(step["cells"] for step in result.summary["steps"])


def work(result):
    steps = result.summary["steps"]
    counts = [sum(step["iterations"][key] for step in steps) for key in ("l_scheme", "newton")]
    parts = sum(step["substeps"] for step in steps)
    return f"{counts[0]} L + {counts[1]} Newton iterations, {parts} steps for {len(steps)}"


def tracy():
    errors = []
    for cells, steps, fine in ((16, 50, True), (32, 100, True), (64, 200, True), (64, 200, False)):
        result = homog.run(cases.tracy(cells, steps), fine=fine)
        errors.append(cases.tracy_errors(result))
        centre, spread = errors[-1]
        print(f"{cells}, {most_cells(result)} cells: centre {centre:.3%}, L2 {spread:.3%}")
    centre, spread = np.transpose(errors)
    # An odd number of cells has one on the centre.
    two_point = cases.tracy_errors(homog.run(cases.tracy(65, 200, "two_point")))
    print("65, two_point: centre {:.3%}, L2 {:.3%}".format(*two_point))
    within = max(*errors[2], *two_point) < 0.01
    return within and centre[3] < 0.03 and np.log2(spread[1] / spread[2]) > 0.9


def rest():
    result = homog.run(cases.layers_at_rest())
    start, end = result.snapshot(0), result.snapshot()
    drift = np.abs(end.pressure - start.pressure).max()
    print(f"drift {drift:.1e} cm, {len(start.cells)} cells at first, {most_cells(result)} at most")
    return drift < 1e-10 and most_cells(result) == len(start.cells)


def schemes():
    met = True
    for title, name, keys, (lo, hi) in (
        ("column", "column", {}, (-1000, -75)),
        ("trench, silt loam", "trench", {}, (-2, 1)),
        ("trench, clay", "trench", cases.TRENCH_CLAY, (-2, 1)),
    ):
        for scheme, solver in SOLVERS.items():
            try:
                result = homog.run(cases.example(name, {**keys, "solver": solver}))
            except homog.SolveError as error:
                print(f"{title}, {scheme}: {error}")
                met &= bool(solver)
                continue
            heads, balance = cases.facet_heads(result), cases.worst_balance(result)
            beyond = max(lo - heads.min(), heads.max() - hi, 0) / (hi - lo)
            print(f"{title}, {scheme}: {work(result)}, balance {balance:.0e}, beyond {beyond:.3%}")
            met &= bool(solver) or (balance < 1e-8 and beyond < 0.01)
    return met


def clay():
    result = homog.run(cases.rain_on_dry_clay())
    last = result.summary["steps"][-1]
    rain, runoff = last["rain_volume"] / 4, last["runoff_volume"] / 4
    print(f"of {rain:.3f} cm, {runoff:.3f} ran off, {last['boundary_volumes'][0] / 4:.3f} entered")
    print(f"{work(result)}, balance {cases.worst_balance(result):.0e}")
    return cases.worst_balance(result) < 1e-8


def section():
    runs, seconds = [], []
    for fine in (False, True):
        start = process_time()
        runs.append(homog.run(cases.example("rain_2d"), fine=fine))
        seconds.append(process_time() - start)
        runoff = runs[-1].summary["steps"][-1]["runoff_volume"]
        print(f"{seconds[-1]:.1f} s, {most_cells(runs[-1])} cells, runoff {runoff:.4f}")
    errors, share = homog.compare(*runs), most_cells(runs[0]) / most_cells(runs[1])
    print(f"{share:.1%} of the cells, {seconds[1] / seconds[0]:.2f} times as fast, {errors}")
    return errors["water_content_error"] < 0.03 and share <= 0.2 and seconds[1] > 3 * seconds[0]


if __name__ == "__main__":
    studies = {study.__name__: study for study in (tracy, rest, schemes, clay, section)}
    missed = [name for name in sys.argv[1:] or studies if not studies[name]()]
    sys.exit(f"missed: {', '.join(missed)}" if missed else 0)
