"""Whether the multiscale level keeps its tolerance with a mobility, conductances and floors.

    python benchmarks/terms.py --seeds 0 40

Each seed draws a case on the two-point element, which is run with and without --fine.
"""

import argparse
import logging
import time

import numpy as np
from scipy.ndimage import gaussian_filter

import homog


def draw(seed: int) -> homog.Case:
    rng = np.random.default_rng(seed)
    shape = np.array((120, 90) if seed % 2 else (30, 24, 10))
    noise = gaussian_filter(rng.normal(size=shape), rng.uniform(0.5, 3))
    k = np.exp(rng.uniform(0.5, 2) * noise / noise.std())
    length, d = float(shape[0]), len(shape)
    corner = rng.integers(0, shape - 2)
    line = f"abs(y - {rng.uniform(0.2, 0.8) * shape[1]} - 3 * sin(x / 9)) < 1"
    stage = {"series": [[0, 0.6], [0.4, rng.uniform(0.3, 1.2)], [1, 0.6]], "interpolate": True}
    river = {
        "name": "river",
        "where": line,
        "pressure": stage,
        "conductance": 10 ** rng.uniform(-3, 0),
    }
    exchanges = [
        river | {"floor": 0.3},
        {"name": "leak", "pressure": 0.5, "conductance": 10 ** rng.uniform(-1, 1.5) / length**2},
        {
            "name": "drain",
            "where": f"x < {length / 5}",
            "pressure": 0.7,
            "floor": 0.7,
            "conductance": 0.02,
        },
    ]
    side = {"sides": ["x_max"], "pressure": 0.1, "conductance": 10 ** rng.uniform(-2, 2)}
    mobilities = [None, "1 + p**2", "exp(3 * p)", "1 / (0.2 + p**2)", "0.05 + max(p, 0)"]
    is_steady = rng.random() < 0.25
    return homog.Case(
        grid={"cell_size": [1] * d, "element": "two_point"},
        medium={"permeability": k, "mobility": mobilities[rng.integers(len(mobilities))]},
        storage={
            "law": "power",
            "exponent": int(rng.choice([1, 1, 2])),
            "coefficient": 10 ** rng.uniform(-0.5, 1) / length**2,
        },
        initial={"steady": True} if not is_steady and rng.random() < 0.25 else {"pressure": 0.5},
        wells=[{"name": "well", "box": [corner, corner + 2], "pressure": "1 + 0.5 * (t > 0.5)"}],
        boundaries=[side],
        exchanges=[exchange for exchange in exchanges if rng.random() < 0.6],
        gravity={"direction": -np.eye(d)[-1], "weight": 0.2 / shape[-1]}
        if rng.random() < 0.4
        else None,
        time={"steady": True} if is_steady else {"end": 1, "step": 0.05},
        adaptivity={"tolerance": float(rng.choice([0.03, 0.01, 0.003]))},
    )


def measure(case: homog.Case) -> dict[str, float]:
    """Return the errors as shares of the tolerance, and the time over that of --fine."""
    runs, seconds = [], []
    for fine in (False, True):
        start = time.process_time()
        runs.append(homog.run(case, fine=fine))
        seconds.append(time.process_time() - start)
    ours, exact = (
        np.array(
            [
                [
                    *s["well_rates"].values(),
                    *s["boundary_rates"],
                    *s.get("exchange_rates", {}).values(),
                ]
                for s in run.summary["steps"]
            ]
        )
        for run in runs
    )
    sizes = np.linalg.norm(exact, axis=0)
    rate_error = (np.linalg.norm(ours - exact, axis=0) / np.maximum(sizes, sizes.max() / 20)).max()
    flows, tolerance = runs[0].downscale(), case.adaptivity.tolerance
    defect = np.abs(flows.outflow - flows.wells - flows.source + flows.storage_rate).max()
    return {
        "pressure": homog.compare(*runs)["E_T_of_change"] / tolerance,
        "rates": rate_error / tolerance,
        "cell balance": defect / max(np.abs(flux).max() for flux in flows.flux),
        "fine steps": sum(
            s["cells"] == runs[1].summary["steps"][0]["cells"] for s in runs[0].summary["steps"]
        ),
        "time": seconds[0] / seconds[1],
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs=2, default=(0, 40))
    logging.disable(logging.WARNING)
    rows = []
    for seed in range(*parser.parse_args().seeds):
        rows.append(measure(draw(seed)))
        print(
            seed, ", ".join(f"{name} {value:.2g}" for name, value in rows[-1].items()), flush=True
        )
    for name in rows[0]:
        values = [row[name] for row in rows]
        print(f"{name}: median {np.median(values):.2g}, largest {max(values):.2g}")
