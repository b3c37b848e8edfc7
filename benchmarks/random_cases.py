"""Varied cases from a seed, for either element: `homog.Case(**draw(seed))`.

Every case has a diagonal K on a Cartesian grid, and `adaptivity.tolerance`. Its title lists what
was drawn. The keys name no element and no blocks.
"""

import numpy as np
from scipy.ndimage import gaussian_filter, label

TOLERANCES = (0.05, 0.05, 0.02, 0.02, 0.01, 0.005, 0.002, 0.001)


def draw(seed, cells=2000, dimension=None, long=False):
    """The keys of a case with about `cells` cells. One in three is 3D, unless that is given.

    A `long` one has five times the steps, and its wells' controls change about twenty times.
    """
    rng = np.random.default_rng(seed)
    drawn = 3 if rng.random() < 1 / 3 else 2
    d = dimension or drawn
    sides = rng.uniform(0.7, 1.4, 3)[:d] * [1, 1, 0.5][:d]
    shape = np.maximum(np.rint(sides * (cells / sides.prod()) ** (1 / d)).astype(int), 4)
    widths = 10 ** rng.uniform(-1, 2) * np.array([1, rng.choice([1, 1, 0.5, 2]), 0.3][:d])
    size = shape * widths
    words = [" x ".join(map(str, shape))]

    k = _permeability(rng, shape, words)
    k[_holes(rng, shape, words)] = 0
    unit = 10.0 ** rng.choice([0, -9])
    typical = unit * np.exp(np.log(k[k > 0]).mean())
    storage, initial, swing = _storage(rng, words)
    steps, end = int(rng.integers(4, 25)), 10 ** rng.uniform(-1, 5)
    # By the end, the pressure has spread over a fifth of the domain, or many times across it.
    storage["coefficient"] *= typical * end / size.max() ** 2 / 10 ** rng.uniform(-1.4, 1)
    porosity = 0.2 * np.exp(rng.choice([0, 0.5]) * _gaussian(rng, shape, 2))
    storage["coefficient"] /= 0.2

    keys, head = {}, ""
    if rng.random() < 0.25:
        weight = float(rng.uniform(0.05, 1) * swing / size[-1])
        keys["gravity"] = {"direction": [0] * (d - 1) + [-1], "weight": weight}
        head = f" + {weight} * ({size[-1]} - {'xyz'[d - 1]})"
        words.append("gravity")

    def pressure(share):
        return f"{initial + share * swing}{head}"

    # A rate that raises the pressure by about `swing`.
    rate = float(swing * typical * (size[-1] if d == 3 else 1))
    keys |= _drive(rng, k, widths, pressure, rate, (end, steps), words)
    for number, well in enumerate(keys["wells"] if long else ()):
        wave = f"sin({2 + number} * floor({19.3 / end} * t) ** 2)"
        well |= (
            {"rate": f"{rate} * {wave}"}
            if "rate" in well
            else {"pressure": f"{pressure(0.5)} + {swing / 2} * {wave}"}
        )
    steps, words = (5 * steps, ["long", *words]) if long else (steps, words)
    vertical = rng.choice([1, 1, 0.1, 0.01])
    if vertical < 1:
        k = k[..., None] * ([1] * (d - 1) + [vertical])
        words.append(f"anisotropy {1 / vertical:g}")
    return keys | {
        "title": ", ".join(words),
        "grid": {"cell_size": widths.tolist()},
        "medium": {"permeability": unit * k, "porosity": porosity},
        "storage": storage,
        "initial": {"pressure": pressure(0)},
        "time": {"end": end, "step": end / steps},
        "adaptivity": {"tolerance": float(rng.choice(TOLERANCES))},
    }


def _gaussian(rng, shape, lengths):
    field = gaussian_filter(rng.normal(size=shape), lengths)
    return (field - field.mean()) / field.std()


def _permeability(rng, shape, words):
    kind = rng.choice(["smooth", "smooth", "rough", "channels", "channels", "lenses", "layers"])
    if kind in ("smooth", "rough"):
        words.append(kind)
        length = rng.uniform(2, 5) if kind == "smooth" else rng.uniform(0.3, 1)
        return np.exp(rng.uniform(0.5, 2.5) * _gaussian(rng, shape, length))
    decades = rng.choice([1, 2, 3, 4, 6, 8])
    words.append(f"{kind} 1e{decades}")
    if kind == "channels":
        high = np.abs(_gaussian(rng, shape, rng.uniform(1.5, 4))) < rng.uniform(0.3, 0.7)
    elif kind == "lenses":
        high = _gaussian(rng, shape, rng.uniform(1, 3)) < rng.uniform(0.3, 1.2)
    else:
        high = _gaussian(rng, shape, [12] * (len(shape) - 1) + [0.7]) > -0.3
    return np.where(high, 1.0, 10.0**-decades) * np.exp(0.4 * _gaussian(rng, shape, 1.5))


def _holes(rng, shape, words):
    kind = rng.choice(["", "", "", "", "scattered holes", "large holes", "thin walls"])
    words += [kind] if kind else []
    holes = np.zeros(shape, dtype=bool)
    if kind == "scattered holes":
        holes = rng.random(shape) < rng.uniform(0.03, 0.25)
    elif kind == "large holes":
        holes = _gaussian(rng, shape, 2) > 1
    elif kind == "thin walls":
        x, y = np.indices(shape)[:2]
        for _ in range(rng.integers(1, 4)):
            line = rng.uniform(0.2, 0.8) * shape[0] + rng.uniform(-0.5, 0.5) * (y - shape[1] / 2)
            gap = np.abs(y - rng.uniform(0, shape[1])) < rng.uniform(1, shape[1] / 4 + 1)
            holes |= (np.abs(x - line) < 0.8) & ~gap
    return holes


def _storage(rng, words):
    """The section, scaled to a mean slope of 1; the initial pressure; and how far it will move."""
    law = rng.choice(
        ["linear", "high level", "power above 1", "power below 1", "table", "function"]
    )
    words.append(law)
    if law == "linear":
        return {"coefficient": 1.0}, 0.0, 1.0
    if law == "high level":
        return {"coefficient": 1.0}, 2e7, 10 ** rng.uniform(4, 6.5)
    if law == "table":
        stored = np.cumsum(10 ** rng.uniform(-1.5, 0, 5))
        table = {"pressure": [-0.5, 0.1, 0.4, 0.7, 1.5], "stored": stored.tolist()}
        return {"law": "table", **table, "coefficient": 2 / np.ptp(stored)}, 0.0, 1.0
    if law == "function":
        return (
            {"law": "function", "function": "0.2 * p + tanh(2 * p)", "coefficient": 1.0},
            0.0,
            1.0,
        )
    exponent = float(rng.choice([2, 3] if law == "power above 1" else [0.5, 0.7]))
    return {"law": "power", "exponent": exponent, "coefficient": 1.0}, rng.choice([0, 0.2]), 1.0


def _drive(rng, k, widths, pressure, rate, clock, words):
    """Wells and boundaries. Wells are columns in 3D, and meet the largest open part."""
    end, steps = clock
    parts = label(k > 0)[0]
    largest = parts == np.bincount(parts[parts > 0]).argmax()
    spots = np.argwhere(largest & (k >= np.median(k[largest])))
    kind = rng.choice(["wells", "wells", "wells", "sides", "wells and sides"])
    words.append(kind)
    wells, boundaries, taken = [], [], np.zeros(k.shape[:2], dtype=bool)
    for number in range(rng.integers(1, 5) if "wells" in kind else 0):
        lo = spots[rng.integers(len(spots))]
        hi = np.minimum(lo + rng.choice([1, 1, 2, 3]), k.shape)
        lo[2:], hi[2:] = 0, k.shape[2:]
        area = (slice(lo[0], hi[0]), slice(lo[1], hi[1]))
        if taken[area].any():
            continue
        taken[area] = True
        well = {"name": f"w{number}", "box": [(lo * widths).tolist(), (hi * widths).tolist()]}
        share = 1.0 if number == 0 else float(rng.uniform(-0.5, 0.8))
        by_rate, switches = rng.random() < 0.5, rng.random() < 0.4
        # Half of the switches fall inside a step.
        when = (rng.choice(steps - 1, 2, replace=False) + rng.choice([1, 0.6])) * end / steps
        first, second = np.sort(when).tolist()
        if by_rate and switches:
            well["rate"] = {"series": [[0, share * rate], [first, 0], [second, share * rate / 2]]}
        elif by_rate:
            well["rate"] = share * rate
        elif switches:
            well["pressure"] = f"({pressure(share)}) if t < {first * 1.001} else ({pressure(0)})"
        else:
            well["pressure"] = pressure(share)
        words.append(("switching " if switches else "") + ("rate" if by_rate else "pressure"))
        wells.append(well)
    if "sides" in kind:
        area = np.prod((k.shape * widths)[1:])
        fed = {"flux": float(rate / area)} if rng.random() < 0.4 else {"pressure": pressure(1)}
        boundaries = [{"sides": ["x_max"], "pressure": pressure(0)}]
        boundaries += [{"sides": ["x_min"], **fed}] if kind == "sides" else []
    return {"wells": wells, "boundaries": boundaries}
