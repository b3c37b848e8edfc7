"""Error control against exact solutions, and what it costs."""

from itertools import pairwise

import numpy as np
import pytest

import homog

KINDS = [
    ("simplex", "condensed"),
    ("simplex", "mixed"),
    ("two_point", "condensed"),
    ("two_point", "mixed"),
]


def bar(element, time, linear="condensed", **sections):
    keys = {
        "grid": {"shape": (32, 1), "size": (np.pi, 0.1), "element": element},
        "medium": {"permeability": 1},
        "initial": {"pressure": "sin(x)"},
        "boundaries": [{"sides": ["x_min", "x_max"], "pressure": 0}],
        "solver": {"linear": linear},
    }
    return homog.Case(time=time, **keys | sections)


@pytest.mark.parametrize(("element", "linear"), KINDS)
def test_each_step_of_a_decaying_mode_errs_by_nearly_the_tolerance(element, linear):
    time = {"end": 1, "step": 1, "tolerance": 1e-3}
    dt = np.diff(homog.run(bar(element, time, linear), fine=True).times)[:-2]
    errors = (1 / (1 + dt) - np.exp(-dt)) / np.sqrt(2)  # in L2, over the amplitude
    assert np.median(errors) > 0.4e-3 and errors.max() < 1.1e-3


@pytest.mark.parametrize("element", ["simplex", "two_point"])
def test_a_step_costs_one_solve(element):
    def work(time):
        case = bar(element, time, storage={"law": "power", "exponent": 2})
        steps = homog.run(case, fine=True).summary["steps"]
        return sum(sum(step["iterations"].values()) for step in steps) / len(steps), len(steps)

    controlled, count = work({"end": 0.5, "step": 0.01, "tolerance": 3e-4})
    assert count > 15 and controlled < 1.5 * work({"end": 0.5, "step": 0.5 / count})[0]


@pytest.mark.parametrize("element", ["simplex", "two_point"])
def test_steps_stop_at_a_jump_and_grow_long_once_it_has_died_away(element):
    level = {"series": [[0, 0], [3, 1], [100, 0]]}
    sides = [{"sides": ["x_min"], "pressure": level}, {"sides": ["x_max"], "pressure": 0}]
    time = {"end": 101, "step": 1, "tolerance": 1e-3}
    result = homog.run(bar(element, time, initial={}, boundaries=sides), fine=True)
    assert {3, 100} <= set(result.times) and np.diff(result.times).max() > 20
    odd = np.arange(1, 9, 2)
    exact = (4 / (np.pi * odd) ** 2) @ np.exp(-(odd**2.0))
    assert result.summary["steps"][-1]["mean_pressure"] == pytest.approx(exact, abs=0.008)


def test_new_meshes_do_not_shorten_the_steps():
    def wandering(cells):
        return np.exp(np.sin(cells.centroids[:, 0] / 4 + 50 * cells.time))

    random = np.random.default_rng(3)
    case = homog.Case(
        grid={"size": (32, 32)},
        medium={"permeability": np.exp(random.normal(size=(32, 32)))},
        storage={"law": "power", "exponent": 2},
        initial={"pressure": 0.1},
        wells=[{"box": [[0, 0], [4, 4]], "pressure": "1 + t / 100"}],
        upscaling={"block": (8, 8)},
        adaptivity={"indicator": wandering, "coarsen": 5},
        time={"end": 100, "step": 1, "tolerance": 3e-3},
    )
    adaptive, fine = (homog.run(case, fine=fine).summary["steps"] for fine in (False, True))
    assert sum(a["cells"] != b["cells"] for a, b in pairwise(adaptive)) > 5
    assert len(adaptive) < 1.5 * len(fine)
