"""Decks against OPM Flow: connection by connection, and the time to build a large network.

python benchmarks/decks.py [connections] [recent] [million] [--seeds N]

`recent` compares with Flow 2026.04, and needs `pip install opm-simulators==2026.4`.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

from homog.formats.eclipse.model import read_model

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import opm_flow
from random_decks import RandomDeck
from synthetic_reservoir import faulted_model

os.environ["OMP_NUM_THREADS"] = "1"
MILLION = (160, 125, 50)
RECENT = """import sys
from opm.simulators import OnePhaseSimulator
flow = OnePhaseSimulator(sys.argv[1])
flow.step_init(), flow.step(), flow.step_cleanup()"""
OURS = """import sys
from homog.formats.eclipse.model import read_model
read_model(sys.argv[1]).network()"""


def connections(folder: Path, seeds: int, recent: bool = False) -> None:
    counts: Counter = Counter()
    worst = 0.0
    for seed in range(seeds):
        random, deck = RandomDeck(seed, recent), folder / f"{'NEW' if recent else 'OLD'}{seed}.DATA"
        deck.write_text(random.text())
        command = [sys.executable, "-c", RECENT, deck]
        if recent and (done := subprocess.run(command, capture_output=True, text=True)).returncode:
            counts[f"decks on which Flow stops: {done.stderr.strip()[-60:]}"] += 1
            continue
        flow = (
            opm_flow.read_output(deck.with_suffix("")) if recent else opm_flow.start(deck, folder)
        )
        model = read_model(deck)
        ours, both = opm_flow.connections_of(model), model.rock.active & flow.active
        pores = model.rock.porosity * model.geometry.volumes() / model.units.volume
        worst = max(worst, np.abs(pores[both] / flow.arrays["PORV"][both] - 1).max())
        counts["active cells"] += both.sum()
        counts["cells that only one has active"] += (model.rock.active != flow.active).sum()
        counts["connections in either"] += len({*ours, *flow.connections})
        counts["  not between neighbours"] += sum(np.ptp(pair, axis=0).sum() > 1 for pair in ours)
        different = opm_flow.differences(ours, flow.connections)
        counts["decks with no difference"] += not different
        for pair, values in different.items():
            cause = random.explanation(model, pair, *values)
            counts[f"differ: {cause or f'UNEXPLAINED, seed {seed}, {pair}, {values}'}"] += 1
    print(f"{seeds} decks, Flow {'2026.04' if recent else '2022.10'}: pore volumes to {worst:.0e}")
    for what, count in counts.items():
        print(f"{count:9,}  {what}")


def measured(command: list) -> tuple[float, float]:
    """CPU seconds and peak gigabytes of a whole process."""
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, f"{command[0]} failed"
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1e6


def million(folder: Path) -> None:
    with (folder / "grid.grdecl").open("w") as file:
        file.writelines(f"{line}\n" for line in faulted_model(MILLION))
    deck = folder / "MILLION.DATA"
    deck.write_text(opm_flow.water_deck(MILLION, "INCLUDE\n 'grid.grdecl' /\n"))
    ours = measured([sys.executable, "-c", OURS, deck])
    theirs = measured(opm_flow.start_command(deck, folder))
    for name, (seconds, gigabytes) in (("homog", ours), ("Flow", theirs)):
        print(f"{name:6} {seconds:5.1f} s of CPU, {gigabytes:.2f} GB")
    print(f"Flow takes {theirs[0] / ours[0]:.1f} times as long")
    for name, path in (("homog", deck), ("Flow", deck.with_suffix(".EGRID"))):
        model = read_model(path)
        values = model.network().transmissibility / model.units.transmissibility
        cells = model.rock.active.sum()
        print(
            f"{name:6} {cells:,} active cells, {len(values):,} connections, sum {values.sum():.8g}"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=["connections", "million"])
    parser.add_argument("--seeds", type=int, default=60)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for study in arguments.studies:
            if study == "million":
                million(Path(scratch))
            else:
                connections(Path(scratch), arguments.seeds, {"connections": 0, "recent": 1}[study])
