"""Cases with a mobility, conductances and floors, for the tests of several modules."""

import numpy as np
import pytest
from cases import lognormal

import homog

elements = pytest.mark.parametrize("element", ["simplex", "two_point"])


FEDDES = {"h1": -0.1, "h2": -0.7, "h3": -0.8, "h4": -3}
LOAM = {"law": "van_genuchten", "alpha": 3.6, "n": 1.56, "theta_r": 0.078, "theta_s": 0.43}


def strip(element, cells=32, square=False, **sections):
    """A unit length with K = 1, for flow along x. It has a unit width, or two `square` cells."""
    grid = {"size": (1, 2 / cells if square else 1), "shape": (cells, 2), "element": element}
    defaults = {"grid": grid, "medium": {"permeability": 1}, "time": {"steady": True}}
    return homog.Case(**(defaults | sections))


def river_valley(element, shape=(12, 8), gravity=False, **sections):
    """Every kind of term at once, in a random medium of unit cells."""
    size, d = np.array(shape), len(shape)
    defaults = {
        "grid": {"shape": shape, "cell_size": [1] * d, "element": element},
        "medium": {"permeability": lognormal(shape), "mobility": "0.3 + p**2"},
        "storage": {"law": "power", "exponent": 2, "coefficient": 20 / size[0] ** 2},
        "initial": {"pressure": 0.6},
        "wells": [
            {"name": "in", "box": [0 * size, 0 * size + 2], "pressure": 1.5},
            {"name": "out", "box": [size - 2, size], "rate": -0.05},
        ],
        "boundaries": [
            {"sides": ["x_max"], "pressure": 0.3, "conductance": "0.5 + y / 20"},
            {"sides": ["y_min"], "pressure": 0.9, "conductance": 0.1, "floor": 0.75},
            {"sides": ["y_max"], "where": f"x < {size[0] / 4}", "pressure": 1.1},
        ],
        "exchanges": [
            {"name": "leak", "pressure": 0.5, "conductance": 1 / size[0] ** 2},
            {
                "name": "drain",
                "where": f"abs(x - {size[0] / 3}) < 1",
                "pressure": 0.8,
                "floor": 0.8,
                "conductance": 0.2,
            },
        ],
        "time": {"end": 8, "step": 1},
    }
    if gravity:
        defaults["gravity"] = {"direction": [0] * (d - 1) + [-1], "weight": 0.3 / size[-1]}
    return homog.Case(**(defaults | sections))


def last(result):
    return result.summary["steps"][-1]


def at_centroids(result, step=-1):
    snapshot = result.snapshot(step)
    return snapshot.centroids.T, snapshot.pressure


def cropped(element, cells=16, **sections):
    top = {"sides": ["x_max"], "rain": "0.002 * y", "evaporation": 0.001, "min_pressure": -100}
    return strip(
        element,
        cells,
        storage={"law": "gardner", "alpha": 2, "theta_r": 0.1, "theta_s": 0.4},
        medium={"permeability": 0.1},
        gravity={"direction": [-1, 0]},
        initial={"pressure": "-0.2 - x"},
        roots={"transpiration": 0.003, "density": "x", "feddes": FEDDES},
        boundaries=[top, {"sides": ["x_min"], "pressure": -0.2, "conductance": 0.3}],
        exchanges=[{"pressure": 0, "conductance": 0.001}],
        time={"end": 1, "step": 1},
        **sections,
    )
