"""Errors of the energy strategy at 3,828 cells, against full-resolution runs.

    python benchmarks/accuracy.py [STUDY ...] [--only N ...] [--paper] [--plot FILE]

Fine runs are kept in --cache, at 6 MB each. The exit status is 1 if a target is missed.
"""

import argparse
import json
import logging
import sys
from pathlib import Path

import numpy as np
from accuracy_cases import ENERGY, PAPER, STUDIES, make_case

import homog
from homog.results.comparison import Truth, space_time_errors


def injected(result):
    last = result.summary["steps"][-1]
    return last["well_volumes"]["source"] if last["well_volumes"] else last["boundary_volumes"][0]


def imbalance(fields):
    """The largest defect of a fine cell's balance, relative to the flux through that cell."""
    defect = fields.outflow - fields.wells - fields.source + fields.storage_rate
    x, y = map(np.abs, fields.flux)
    through = x[1:] + x[:-1] + y[:, 1:] + y[:, :-1]
    return float((np.abs(defect) / np.maximum(through, 1e-300))[through > 0].max())


def reference(study, number, cache):
    path = cache / f"{study}_{number}.npz"
    if not path.exists():
        fine = homog.run(make_case(study, number, {}), fine=True)
        steps = [fine.reader.read(step, "pressure") for step in range(1, len(fine.times))]
        pressure, last = np.array(steps, dtype=np.float32), fine.snapshot()
        mesh = {"points": last.centroids, "volumes": last.volumes}
        np.savez(path, pressure=pressure, injected=injected(fine), **mesh)
    return dict(np.load(path))


def measure(study, number, adaptivity, cache):
    exact = reference(study, number, cache)
    result = homog.run(make_case(study, number, adaptivity))
    truths = (Truth(exact["points"], exact["volumes"], p) for p in exact["pressure"])
    errors = space_time_errors(result, truths, downscale=adaptivity is ENERGY)
    return {
        **{key: errors[key] for key in ("E_T", "E_T_downscaled") if key in errors},
        "volume": float(abs(injected(result) / exact["injected"] - 1)),
        "estimate": result.summary.get("estimated_E_T", np.nan),
        "imbalance": imbalance(result.downscale()) if adaptivity is ENERGY else np.nan,
        "cells": max(step["cells"] for step in result.summary["steps"]),
    }


def column(rows, key):
    return np.array([row.get(key, np.nan) for row in rows.values()])


def summarise(name, rows):
    """Print a study's figures, and say whether they meet the targets."""
    raw, downscaled, volume = (column(rows, key) for key in ("E_T", "E_T_downscaled", "volume"))
    ratio, cells = column(rows, "estimate") / raw, column(rows, "cells")
    trusted = np.mean((ratio > 1 / 3) & (ratio < 3))
    print(f"{name}: {len(rows)} cases, {np.median(cells):.0f} cells (at most {cells.max()})")
    for label, values in (("E_T", raw), ("downscaled", downscaled), ("volume", volume)):
        if not np.isnan(values).any():
            print(f"  {label}: median {np.median(values):.2%}, worst {values.max():.2%}")
    worst = column(rows, "imbalance").max()
    if not np.isnan(worst):
        print(f"  estimate / E_T: {ratio.min():.2f} to {ratio.max():.2f}; within 3x: {trusted:.0%}")
        print(f"  imbalance of a fine cell: at most {worst:.0e}", flush=True)
    typical = (np.median([raw, downscaled, volume], axis=1) <= [0.02, 0.01, 0.03]).all()
    return typical and raw.max() <= 0.0507 and trusted >= 0.9 and worst <= 1e-10


def plot(ours, papers, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7.5, 3.8), layout="constrained")
    by_layer = figure.subplots()
    for rows, key, label, style in (
        (papers, "E_T", "averaging (the paper's)", "C3s"),
        (ours, "E_T", "energy", "C0o"),
        (ours, "E_T_downscaled", "energy, downscaled", "C2."),
    ):
        by_layer.semilogy(list(rows), 100 * column(rows, key), style, markersize=4, label=label)
    by_layer.set(xlabel="SPE10 layer", ylabel="$E_T$ (%)")
    figure.legend(loc="outside upper left", ncols=3, frameon=False)
    by_layer.yaxis.set_major_formatter("{x:g}")
    figure.savefig(path, dpi=110)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=", ".join(STUDIES))
    parser.add_argument("--only", type=int, nargs="+", help="these layers or seeds")
    parser.add_argument("--paper", action="store_true", help="run the paper's strategy too")
    parser.add_argument("--plot", type=Path, help="draw both strategies on the layers")
    parser.add_argument("--cache", type=Path, default=Path("build/accuracy"))
    arguments = parser.parse_args()
    if unknown := set(arguments.studies) - set(STUDIES):
        parser.error(f"no study is called {unknown.pop()}")
    arguments.cache.mkdir(parents=True, exist_ok=True)
    logging.getLogger("homog").setLevel(logging.ERROR)

    met = True
    for study in arguments.studies or STUDIES:
        numbers, draw = arguments.only or STUDIES[study][1], arguments.plot and study == "layers"
        tables = []
        for adaptivity in (ENERGY, PAPER) if arguments.paper or draw else (ENERGY,):
            name, rows = f"{study}, {adaptivity['strategy']}", {}
            for number in numbers:
                rows[number] = measure(study, number, adaptivity, arguments.cache)
                rounded = {key: float(f"{value:.4g}") for key, value in rows[number].items()}
                print(f"{name}, {number}: {json.dumps(rounded)}", file=sys.stderr, flush=True)
            met &= summarise(name, rows) or adaptivity is PAPER
            tables.append(rows)
        if draw:
            plot(*tables, arguments.plot)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
