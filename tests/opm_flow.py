"""Running OPM Flow, and reading the grid and the connections that it computed."""

import shutil
import subprocess
from collections import Counter
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

import numpy as np

INSTALLED = bool(shutil.which("flow") and find_spec("resfo"))
WATER = """PROPS
PVTW
 200 1 0 1 0 /
ROCK
 200 1e-4 /
DENSITY
 800 1000 1 /
SOLUTION
EQUIL
 2000 200 /
SCHEDULE
TSTEP
 1 /
"""


def water_deck(shape, grid, runspec="METRIC"):
    """The least deck that Flow takes around the text of a GRID section."""
    dimensions = " ".join(map(str, shape))
    head = f"RUNSPEC\nDIMENS\n{dimensions} /\nWATER\n{runspec}\nEQLDIMS\n/\nUNIFOUT\nGRID\nINIT\n"
    return f"{head}{grid}\n{WATER}"


def start_command(deck, folder):
    """Flow up to its first step: it writes EGRID and INIT, and stops."""
    flags = ["--threads-per-process=1", "--enable-dry-run=true", f"--output-dir={folder}"]
    return ["flow", str(deck), *flags]


@dataclass
class Output:
    """In the deck's units. `connections` maps pairs of (i, j, k), the lesser first, to T."""

    arrays: dict
    connections: dict
    non_neighbours: int

    @property
    def active(self):
        return self.arrays["PORV"] > 0


def start(deck, folder):
    done = subprocess.run(start_command(deck, folder), capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-2000:]
    return read_output(Path(folder) / Path(deck).stem.upper())


def read_output(stem):
    import resfo

    stored = {k.strip(): a for end in ("EGRID", "INIT") for k, a in resfo.read(f"{stem}.{end}")}
    shape = tuple(stored["GRIDHEAD"][1:4])
    live = np.flatnonzero(stored["PORV"] > 0)
    arrays = {"PORV": stored["PORV"].reshape(shape, order="F")}
    for name in ("DX", "DY", "DZ", "DEPTH", "PORO", "PERMX", "PERMY", "PERMZ"):
        values = np.zeros(np.prod(shape))
        values[live] = stored[name]
        arrays[name] = values.reshape(shape, order="F")

    layer, is_live, pairs = shape[0] * shape[1], set(live.tolist()), []
    for name, step in (("TRANX", 1), ("TRANY", shape[0]), ("TRANZ", layer)):
        for cell, value in zip(live[stored[name] > 0], stored[name][stored[name] > 0], strict=True):
            other = cell + step
            while name == "TRANZ" and other not in is_live and other < live[-1]:
                other += step  # across a pinch-out
            pairs.append((cell, other, value))
    listed = [stored.get(name, np.zeros(0)) for name in ("NNC1", "NNC2", "TRANNNC")]
    pairs += zip(listed[0] - 1, listed[1] - 1, listed[2], strict=True)
    connections = Counter()
    for *cells, value in pairs:
        if not is_live.issuperset(cells):
            continue  # the output repeats even those records of NNC that Flow discarded
        ends = sorted(tuple(map(int, np.unravel_index(cell, shape, order="F"))) for cell in cells)
        connections[tuple(ends)] += float(value)
    return Output(arrays, +connections, len(listed[0]))


def connections_of(model):
    """Ours, in the same form."""
    network = model.network()
    ends = [
        map(tuple, np.transpose(np.unravel_index(cells, model.shape)).tolist())
        for cells in (network.first, network.second)
    ]
    values = network.transmissibility / model.units.transmissibility
    connections = dict(zip(zip(*ends, strict=True), values.tolist(), strict=True))
    assert len(connections) == len(values), "a pair of cells is listed twice"
    return connections


def differences(ours, theirs):
    """The pairs that differ by more than Flow's single-precision output, with both values."""
    values = {pair: (ours.get(pair, 0), theirs.get(pair, 0)) for pair in sorted({*ours, *theirs})}
    return {pair: (a, b) for pair, (a, b) in values.items() if abs(a - b) > 1e-6 * max(a, b)}
