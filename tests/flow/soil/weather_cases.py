"""Published cases of evaporation and recharge, and generated weather."""

import numpy as np
from flow.soil.soil_cases import soil_case, van_genuchten

import homog

ELEMENTS = ("simplex", "two_point")
FEDDES = {"h1": -0.1, "h2": -0.25, "h3": -300, "h4": -2000}

# Vanderborght et al. (2005), Vadose Zone Journal 4, 206, in cm and days.
_SAND = 1000, van_genuchten(0.15, 3, 0.045, 0.43)
_LOAM = 50, van_genuchten(0.04, 1.6, 0.08, 0.43)
_CLAY = 10, van_genuchten(0.01, 1.1, 0.1, 0.4)
# The soil, initial head, potential rate and end. Then, from an independent finite-volume code with
# a top spacing of 0.001 mm, the end of the potential rate and the total.
EVAPORATION = {
    "sand": (_SAND, -40, 0.1, 1, 0.005, 0.00868),
    "loam": (_LOAM, -200, 0.1, 10, 1.31, 0.4334),
    "loam, fast": (_LOAM, -200, 0.3, 2, 0.146, 0.1954),
    "clay": (_CLAY, -200, 0.3, 6, 0.796, 0.7808),
}


def column_grid(depth, largest, first, dimension=1, element="two_point"):
    """Of unit cross-section, with the surface at the top of the last axis."""
    grading = [{"axis": "xyz"[dimension - 1], "at": depth, "first": first, "growth": 1.15}]
    across = [1] * (dimension - 1)
    return {
        "size": [*across, depth],
        "cell_size": [*across, largest],
        "grading": grading,
        "element": element,
    }


def vanderborght(name, dimension=1, element="two_point"):
    """The relative errors of the total evaporation, and of the end of the potential rate."""
    soil, head, rate, end, dries, total = EVAPORATION[name]
    top = f"{'xyz'[dimension - 1]}_max"
    case = soil_case(
        soil,
        grid=column_grid(100, 5, 1e-3, dimension, element),
        gravity=None,
        initial={"pressure": head},
        boundaries=[{"sides": [top], "evaporation": rate, "min_pressure": -1e4}],
        time={"end": end, "step": 1e-4, "tolerance": 3e-5, "max_step": end / 100},
    )
    result = homog.run(case, fine=True)
    times, steps = result.times[1:], result.summary["steps"]
    rates = -np.array([step["boundary_rates"][0] for step in steps])
    short = np.argmax(rates < rate * (1 - 1e-9))
    found = (times[short - 1] + times[short]) / 2
    return steps[-1]["evaporation_volume"] / total - 1, found / dries - 1


def vauclin(element, cell=5):
    """Vauclin, Khanji and Vachaud (1979), Water Resources Research 15, 1089, in cm and hours."""
    law = {"alpha": 40000 ** (-1 / 2.9), "n": 2.9, "kr_alpha": 2.99e6**-0.2, "kr_n": 5}
    return soil_case(
        (35, {"law": "haverkamp", "theta_r": 0, "theta_s": 0.3, **law}),
        grid={"shape": (300 // cell, 200 // cell), "size": (300, 200), "element": element},
        initial={"pressure": "65 - y"},
        boundaries=[
            {"sides": ["y_max"], "where": "x < 50", "flux": 14.8},
            {"sides": ["x_max"], "where": "y < 65", "pressure": "65 - y"},
            {"sides": ["x_max"], "where": "y > 65", "seepage": True},
        ],
        time={"end": 8, "step": cell / 100, "outputs": [2, 3, 4, 8]},
    )


def vauclin_misfit(result, measured, cell=5):
    """The rms distance of the water table from the measured rows (time, x, height)."""
    x, y = (np.arange(cell / 2, size, cell) for size in (300, 200))
    points = np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1).reshape(-1, 2)
    misfits = []
    for time, where, height in measured:
        step = int(np.abs(result.times - time).argmin())
        heads = result.pressure_at(points, step=step).reshape(len(x), len(y))
        above = (heads < 0).argmax(axis=1)
        low, high = (heads[np.arange(len(x)), above + shift] for shift in (-1, 0))
        misfits.append(np.interp(where, x, y[above] + cell * high / (low - high)) - height)
    return float(np.sqrt(np.mean(np.square(misfits))))


def weather(days, seed=0):
    """Series of showers, potential evaporation and potential transpiration, in cm a day."""
    random = np.random.default_rng(seed)
    rain = random.exponential(1.2, days) * (random.random(days) < 0.3)
    demand = random.uniform(0.1, 0.6, days)
    return [{"series": list(enumerate(v.tolist()))} for v in (rain, demand, demand / 2)]


def season(soil, shape, element, days=10, seed=0, size=None, **sections):
    rain, evaporation, transpiration = weather(days, seed)
    axis, size = "xyz"[len(shape) - 1], size or shape
    surface = {"rain": rain, "evaporation": evaporation, "min_pressure": -1e4}
    keys = {
        "grid": {"shape": shape, "size": size, "element": element},
        "boundaries": [
            {"sides": [f"{axis}_max"], **surface},
            {"sides": [f"{axis}_min"], "drainage": True},
        ],
        "roots": {
            "transpiration": transpiration,
            "density": f"max(0, {axis} - {size[-1] / 2})",
            "feddes": FEDDES,
        },
        "time": {"end": days, "step": 0.25},
    }
    return soil_case(soil, shape, **keys | sections)
