"""Cases with soils, and Tracy's exact solution."""

from pathlib import Path

import numpy as np

import homog

EXAMPLES = Path(homog.__file__).parent / "examples"


def van_genuchten(alpha, n, theta_r, theta_s):
    return {"law": "van_genuchten", "alpha": alpha, "n": n, "theta_r": theta_r, "theta_s": theta_s}


# Carsel and Parrish (1988), in cm and days: the saturated conductivity and the law.
SAND = 712.8, van_genuchten(0.145, 2.68, 0.045, 0.43)
LOAM = 24.96, van_genuchten(0.036, 1.56, 0.078, 0.43)
CLAY = 4.8, van_genuchten(0.008, 1.1, 0.068, 0.38)

TRENCH_CLAY = {
    "parameters.filled": 1,
    "medium.permeability": 8.2e-4,
    "storage": van_genuchten(0.152, 1.17, 0, 0.446),
    "time": {"end": 3, "step": 1 / 3},
}


def example(name, overrides=None):
    return homog.load_case(EXAMPLES / f"{name}.toml", overrides)


def soil_case(soil, shape=(4, 40), size=None, regions=(), **sections):
    """Cells of 1 cm unless a size is given, with gravity along the last axis."""
    keys = {
        "grid": {"shape": shape, "size": size or shape},
        "medium": {"permeability": soil[0], "regions": regions},
        "storage": soil[1],
        "gravity": {"direction": [0] * (len(shape) - 1) + [-1]},
        "initial": {"pressure": -200},
        "time": {"end": 0.1, "step": 0.02},
    }
    return homog.Case(**keys | sections)


def region(where, soil):
    return {"where": where, "permeability": soil[0], "storage": soil[1]}


def rain_on_top(rain, **keys):
    return [{"sides": ["y_max"], "rain": rain, **keys}, {"sides": ["y_min"], "drainage": True}]


def rain_on_dry_clay(cells=100, end=1):
    return soil_case(
        CLAY,
        (4, cells),
        initial={"pressure": -15000},
        boundaries=rain_on_top(100),
        time={"end": end, "step": 0.02},
    )


def layers_at_rest(shape=(16, 40), **sections):
    """Sloping layers that cut through blocks, with the water table among them."""
    height = "y" if len(shape) == 2 else "z"
    layers = [region(f"{height} > 9 + x / 5", SAND), region(f"abs({height} - 21) < 4", CLAY)]
    keys = {"initial": {"pressure": f"13.3 - {height}"}, "time": {"end": 50, "step": 10}}
    return soil_case(LOAM, shape, regions=layers, **keys | sections)


def facet_heads(result):
    """The unknowns themselves, at every step: no mean over a simplex hides an undershoot."""
    steps = range(len(result.times))
    return np.concatenate([result.reader.read(step, "traces").ravel() for step in steps])


def worst_balance(result):
    return max(step["mass_balance_error"] for step in result.summary["steps"])


SIDE, ALPHA, DRY = 15.24, 0.328, -15.24


def tracy(cells, steps, element="simplex"):
    """Tracy (2006): a square of Gardner soil, dry on three sides and wetted from the top."""
    floor = float(np.exp(ALPHA * DRY))
    top = f"log({floor} + {1 - floor} * sin(pi * x / {SIDE})) / {ALPHA}"
    return soil_case(
        (1e-5, {"law": "gardner", "alpha": ALPHA, "theta_r": 0.15, "theta_s": 0.45}),
        grid={"shape": (cells, cells), "size": (SIDE, SIDE), "element": element},
        initial={"pressure": DRY},
        boundaries=[
            {"sides": ["x_min", "x_max", "y_min"], "pressure": DRY},
            {"sides": ["y_max"], "pressure": top},
        ],
        time={"end": 1e5, "step": 1e5 / steps},
    )


def tracy_head(points, time=1e5):
    x, z = np.transpose(points)
    floor, c = np.exp(ALPHA * DRY), 0.3 * ALPHA / 1e-5
    beta, k = np.hypot(ALPHA / 2, np.pi / SIDE), np.arange(1, 200)[:, None]
    wave = k * np.pi / SIDE
    decay = (beta**2 + wave**2) / c
    modes = (-1.0) ** k * wave / decay * np.sin(wave * z) * np.exp(-decay * time)
    profile = np.sinh(beta * z) / np.sinh(beta * SIDE) + 2 / (SIDE * c) * modes.sum(axis=0)
    wet = (1 - floor) * np.sin(np.pi * x / SIDE) * np.exp(ALPHA * (SIDE - z) / 2) * profile
    return np.log(floor + wet) / ALPHA


def tracy_errors(result):
    """The relative error of the head at the centre, and in L2 over the simplices."""
    centre, last = [[SIDE / 2, SIDE / 2]], result.snapshot()
    exact = tracy_head(last.centroids)
    spread = np.sqrt(last.volumes @ (last.pressure - exact) ** 2 / (last.volumes @ exact**2))
    return abs(result.pressure_at(centre)[0] / tracy_head(centre)[0] - 1), spread
