"""Small cases and measures that several test modules share."""

import subprocess
import sys

import numpy as np

import homog
from homog.core.files import atomic_write

NO_ADAPTIVITY = {"strategy": "none"}
PAPERS_STRATEGY = {"strategy": "averaging", "refine": 0.3, "coarsen": 30}

SMALL_CASE_FILE = """
title = "Two wells in a wavy medium"

[grid]
size = [2.0, 1.0]
shape = [24, 12]

[medium]
permeability = "exp(2*sin(9*x + 3*y)*cos(7*y))"

[storage]
law = "power"
exponent = 3

[[wells]]
name = "source"
box = [[0, 0], [0.25, 0.25]]
pressure = 1.0

[[wells]]
name = "sink"
box = [[1.75, 0.75], [2, 1]]
pressure = 0.0

[time]
end = 0.3
step = 0.05

[upscaling]
block = [4, 4]

[adaptivity]
strategy = "averaging"
"""


def lognormal(shape, seed=0, sigma=1.0):
    return np.exp(sigma * np.random.default_rng(seed).normal(size=shape))


def two_wells(shape=(16, 12), **sections):
    """Unit cells of random permeability, b = p^3, and a well in each of two opposite corners."""
    shape = np.array(shape)
    defaults = {
        "grid": {"shape": shape, "cell_size": [1] * len(shape)},
        "medium": {"permeability": lognormal(tuple(shape))},
        "storage": {"law": "power", "exponent": 3, "coefficient": 0.1},
        "wells": [
            {"name": "in", "box": [0 * shape, 0 * shape + 2], "pressure": 1.0},
            {"name": "out", "box": [shape - 2, shape], "pressure": 0.0},
        ],
        "time": {"end": 4.0, "step": 1.0},
        "adaptivity": PAPERS_STRATEGY,
    }
    return homog.Case(**(defaults | sections))


def two_point_wells(shape=(16, 12), **sections):
    grid = {"shape": shape, "cell_size": [1] * len(shape), "element": "two_point"}
    return two_wells(shape, **({"grid": grid, "adaptivity": {}} | sections))


def series(result, key):
    return np.array([step[key] for step in result.summary["steps"]])


def scattered_points(result, count=200):
    lo, hi = np.array([edges[[0, -1]] for edges in result.edges]).T
    return lo + (hi - lo) * np.random.default_rng(1).random((count, len(lo)))


def assert_same_run(one, other, tolerance=1e-8):
    np.testing.assert_allclose(one.times, other.times, rtol=1e-12)
    np.testing.assert_array_equal(series(one, "cells"), series(other, "cells"))
    points = scattered_points(one)
    for step in range(len(one.times)):
        pressures = (result.pressure_at(points, step) for result in (one, other))
        np.testing.assert_allclose(*pressures, rtol=0, atol=tolerance)


def command(*arguments):
    return [sys.executable, "-m", "homog", *map(str, arguments)]


def run_command(*arguments, ranks=1, **options):
    launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
    return subprocess.run(
        launcher + command(*arguments), capture_output=True, text=True, timeout=200, **options
    )


def faulted(folder, shape=(12, 10, 4), mirrored=False, **sections):
    """A generated corner-point model with faults and inactive cells, and two bores."""
    from synthetic_reservoir import faulted_model

    words = "\n".join(faulted_model(shape))
    if mirrored:  # y runs against j
        head, _, rest = words.partition("COORD\n")
        numbers, _, tail = rest.partition("/")
        points = np.array(numbers.split(), dtype=float).reshape(-1, 3) * (1, -1, 1)
        words = f"{head}COORD\n{' '.join(map(str, points.ravel()))} /{tail}"
    with atomic_write(folder / "model.grdecl", shared=True) as draft:  # by every rank
        draft.write_text(words + "\n")
    (i, j, k), bore = shape, {"diameter": 0.2}
    defaults = {
        "grid": {"file": folder / "model.grdecl", "viscosity": 1e-3},
        "storage": {"coefficient": 1e-9},
        "gravity": {"direction": [0, 0, 1], "weight": 1e4},
        "initial": {"pressure": 2e7, "datum": 2000},
        "wells": [
            {"name": "in", "cells": [[3, 3, 1], [3, 3, k]], "rate": 1e-2, **bore},
            {
                "name": "out",
                "cells": [[i - 2, j - 2, 1], [i - 2, j - 2, k]],
                "pressure": 1.9e7,
                **bore,
            },
        ],
        "time": {"end": 2e6, "step": 1e6},
    }
    return homog.Case(**(defaults | sections))
