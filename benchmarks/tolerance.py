"""Does `adaptivity.tolerance` hold? Random cases against their full-resolution runs.

    python benchmarks/tolerance.py [--element two_point] [--seeds 1000 1100] [--cells 2000]

The error is the L2 norm over space and time, relative to that of the change of pressure from the
initial state. The exit status is 1 if a case exceeds its tolerance without a warning that says so.
"""

import argparse
import logging
import sys
import time

import numpy as np
from random_cases import draw

import homog


def errors(result, fine):
    """The error, E_T, and the worst cell's error in any step relative to the largest change."""
    start = fine.snapshot(0)
    sums, worst, largest = np.zeros(3), 0.0, 0.0
    for step, dt in enumerate(np.diff(fine.times), 1):
        exact = fine.snapshot(step).pressure
        error = result.pressure_at(start.centroids, step) - exact
        fields = np.abs(np.nan_to_num([error, exact - start.pressure, exact]))
        sums += dt * fields**2 @ start.volumes
        worst, largest = max(worst, fields[0].max()), max(largest, fields[1].max())
    if not worst:  # also where nothing moves
        return 0.0, 0.0, 0.0
    return *np.sqrt(sums[0] / sums[1:]), worst / largest


def timed(case, **options):
    start = time.process_time()
    return homog.run(case, **options), time.process_time() - start


def measure(keys):
    case = homog.Case(**keys)
    (result, seconds), (fine, fine_seconds) = timed(case), timed(case, fine=True)
    error, plain, worst = errors(result, fine)
    summary, tolerance = result.summary, case.adaptivity.tolerance or np.nan
    if "estimated_E_T_of_change" in summary:
        estimate, truth = summary["estimated_E_T_of_change"], error
    else:
        estimate, truth = summary.get("estimated_E_T", np.nan), plain
    return {
        "dimension": case.domain.dimension,
        "tolerance": tolerance,
        "used": error / tolerance,
        # Where the run is the fine one, both are round-off.
        "ratio": estimate / truth if error > 1e-6 else np.nan,
        "worst": worst,
        "cost": seconds / fine_seconds,
        "fine": summary["fine"] or bool(summary.get("notes") and "tolerance" in summary),
        "warnings": summary["warnings"],
        "announced": any(word in text for text in summary["warnings"] for word in ANNOUNCING),
    }


ANNOUNCING = ("above the tolerance", "could not be checked")


def summarise(name, rows):
    used, ratio, worst, cost = (
        np.array([row[key] for row in rows]) for key in ("used", "ratio", "worst", "cost")
    )
    silent = sum(row["used"] > 1 and not row["announced"] for row in rows)
    print(
        f"{name}: {len(rows)} cases; {(used > 1).sum()} above the tolerance, {silent} unannounced; "
        f"{sum(bool(row['warnings']) for row in rows)} with warnings; "
        f"{sum(row['fine'] for row in rows)} went over to the fine grid, for some steps at least\n"
        f"  error / tolerance: at most {used.max():.2f}; worst cell: {worst.max():.0%}; "
        f"median time / fine time: {np.median(cost):.2f}"
    )
    if (ratio := ratio[np.isfinite(ratio)]).size:
        low, middle, high = np.percentile(ratio, [0, 50, 100])
        print(f"  estimate / error, of {ratio.size}: {low:.2f} to {high:.2f}, median {middle:.2f}")
        print(f"  within a factor of 2: {((ratio > 0.5) & (ratio < 2)).sum()}")
    return silent


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--element", choices=["simplex", "two_point"], default="simplex")
    parser.add_argument("--seeds", type=int, nargs=2, default=[1000, 1100], metavar=("A", "B"))
    parser.add_argument("--cells", type=int, nargs="+", default=[2000], help="in 2D, then in 3D")
    parser.add_argument("--dimension", type=int, choices=[2, 3])
    parser.add_argument("--tolerance", type=float, help="for all cases; 0 gives the default budget")
    parser.add_argument(
        "--long", type=int, default=10**9, metavar="N", help="every Nth has a long schedule"
    )
    arguments = parser.parse_args()
    logging.getLogger("homog").setLevel(logging.ERROR)

    rows, failed = [], 0
    print("seed tolerance error/tol estimate/error worst-cell time/fine")
    for seed in range(*arguments.seeds):
        keys = draw(seed, arguments.cells[0], arguments.dimension, long=seed % arguments.long == 0)
        if len(keys["grid"]["cell_size"]) == 3:
            keys = draw(seed, arguments.cells[-1], 3, long=seed % arguments.long == 0)
        if arguments.tolerance is not None:
            keys["adaptivity"] = {"tolerance": arguments.tolerance} if arguments.tolerance else {}
        if arguments.element != "simplex":
            keys["grid"]["element"] = arguments.element
        try:
            rows.append(row := measure(keys))
        except (homog.InputError, homog.SolveError) as error:
            failed += 1
            print(f"{seed:4} FAILED: {error} ({keys['title']})", flush=True)
            continue
        line = "{tolerance:9} {used:9.2f} {ratio:14.2f} {worst:10.1%} {cost:9.2f}".format(**row)
        print(f"{seed:4} {line}  {keys['title']}", *row["warnings"], sep="\n       ! ", flush=True)
    groups = {f"{d}D": [row for row in rows if row["dimension"] == d] for d in (2, 3)}
    silent = sum(summarise(name, group) for name, group in groups.items() if group)
    print(f"{failed} cases failed to run")
    return 1 if silent or failed else 0


if __name__ == "__main__":
    sys.exit(main())
