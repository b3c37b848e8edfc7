"""Wells and coarse decks against OPM Flow, and the time of a large model in both.

python benchmarks/reservoir.py [reference] [upscaling] [million] [--keep FOLDER]
"""

import argparse
import contextlib
import io
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from running import DATA, command

import homog
from homog.cli import main
from homog.formats.eclipse.export import array_lines
from homog.formats.eclipse.model import read_model

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from flow_runs import BAR, DAY, deck_with_wells, flow_command, history, read_summary, run_flow
from synthetic_reservoir import faulted_model

SCHEDULE = """WELSPECS
 INJ G {} {} 2000 WATER /
 PROD G {} {} 2000 WATER /
/
COMPDAT
 INJ 2* 1 {layers} OPEN 2* 0.2 /
 PROD 2* 1 {layers} OPEN 2* 0.2 1* 2 /
/
WCONINJE
 INJ WATER OPEN {control} /
/
WCONPROD
 PROD OPEN BHP 5* 180 /
/
TSTEP
 20*{days} /"""
AT_A_RATE = "RATE 200 1* 1000"


def quietly(*words: object) -> None:
    with contextlib.redirect_stdout(io.StringIO()):
        assert main([*map(str, words), "--overwrite"]) == 0


def measured(words: list[str]) -> tuple[float, float]:
    """CPU seconds and peak gigabytes of a whole process."""
    process = subprocess.Popen(words, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, f"{words[0]} failed"
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1e6


def differences(result: homog.Result, pressure: np.ndarray, rate: np.ndarray) -> str:
    """The greatest at any step, over that step's change from the state at rest."""
    ours = history(result, "well_pressures", "INJ") / BAR, -history(result, "well_rates", "PROD")
    gaps = np.abs(ours[0] - pressure) / (pressure - 200), np.abs(ours[1] * DAY / rate - 1)
    return f"injector's pressure {gaps[0].max():.2%}, producer's rate {gaps[1].max():.2%}"


def reference(folder: Path) -> None:
    for name in ("snark", "pillar"):
        flow = json.loads((DATA / "reservoir" / name / "opm_flow.json").read_text())
        quietly("init", name, "--from", DATA / "reservoir" / name / "WATER.DATA", "-o", folder)
        for fine in (True, False):
            result = homog.run(homog.load_case(folder / f"{name}.toml"), fine=fine)
            expected = map(np.array, (flow["INJ_pressure_bar"], flow["PROD_rate_m3_per_day"]))
            unknowns = result.summary["steps"][-1]["cells"]
            print(f"{name:7} {unknowns:6,} unknowns: {differences(result, *expected)}")


def generated(folder: Path, shape: tuple[int, ...], seed: int) -> str:
    with (folder / f"model{seed}.grdecl").open("w") as file:
        file.writelines(f"{line}\n" for line in faulted_model(shape, seed))
    return f"INCLUDE\n 'model{seed}.grdecl' /\n"


def spe10_piece(layer: int) -> tuple[tuple[int, ...], str]:
    """30 x 60 x 6 cells from this layer down, counted from 0."""
    box = ((31, 101, layer + 1), (60, 160, layer + 6))
    k = homog.read_field(DATA / "spe10" / "spe_perm.dat.gz", box=box)
    arrays = {f"PERM{axis}": k[..., n] for n, axis in enumerate("XYZ")}
    sizes = {"DX": 6.096, "DY": 3.048, "DZ": 0.6096, "PORO": 0.2}
    arrays |= {name: np.full(k.shape[:3], value) for name, value in sizes.items()}
    arrays["TOPS"] = np.full((*k.shape[:2], 1), 2000.0)
    return k.shape[:3], "\n".join(line for item in arrays.items() for line in array_lines(*item))


def random_wells(folder: Path, name: str, shape: tuple[int, ...], grid: str, seed: int) -> Path:
    """With odd seeds both wells have a pressure, so the flow between them counts."""
    deck, rng = folder / f"{name}{seed}.DATA", np.random.default_rng(seed)
    deck.write_text(deck_with_wells(shape, grid, ""))
    columns = np.argwhere(read_model(deck).rock.active.any(axis=2))
    heads = columns[rng.choice(len(columns), 2, replace=False)].ravel() + 1
    control, days = [(AT_A_RATE, 1), ("BHP 2* 220", 10)][seed % 2]
    layers = rng.integers(3, shape[2] + 1)
    schedule = SCHEDULE.format(*heads, layers=layers, control=control, days=days)
    deck.write_text(deck_with_wells(shape, grid, schedule))
    return deck


def upscaling(folder: Path) -> None:
    """Flow runs the coarse decks. The fine ones are run by homog --fine, which matches it."""
    decks = [DATA / "reservoir" / name / "WATER.DATA" for name in ("pillar", "snark")]
    for seed in range(30, 40):
        shape = (45, 30, 12)
        decks.append(random_wells(folder, "FAULTED", shape, generated(folder, shape, seed), seed))
    for name, layer in (("SMOOTH", 22), ("CHANNELS", 74)):
        piece = spe10_piece(layer)
        decks += [random_wells(folder, name, *piece, seed) for seed in (9, 11, 13, 15)]
    for deck in decks:
        quietly("init", "fine", "--from", deck, "-o", folder)
        fine = homog.run(homog.load_case(folder / "fine.toml"), fine=True)
        quietly("upscale", deck, "--block", 3, 3, 3, "-o", folder / "COARSE.DATA")
        coarse = run_flow(folder / "COARSE.DATA", folder)
        produced = coarse["WWPT"]["PROD"][-1] / -history(fine, "well_volumes", "PROD")[-1] - 1
        bars = coarse["WBHP"]["INJ"] - history(fine, "well_pressures", "INJ") / BAR
        name = deck.parent.name if deck.stem == "WATER" else deck.stem
        print(f"{name:9} production {produced:+.1%}, injector within {np.abs(bars).max():.2f} bar")


def million(folder: Path) -> None:
    """Flow has its default tolerances, and both write their default results."""
    shape, deck = (160, 125, 50), folder / "MILLION.DATA"
    schedule = SCHEDULE.format(30, 35, 130, 90, layers=50, control=AT_A_RATE, days=1)
    deck.write_text(deck_with_wells(shape, generated(folder, shape, 0), schedule))
    theirs = measured(flow_command(deck, folder, strict=False))
    print(f"Flow  {theirs[0]:6.1f} s of CPU, {theirs[1]:.2f} GB", flush=True)
    quietly("init", "--from", deck, "-o", folder)
    ours = measured(command(folder / "MILLION.toml", folder / "run", "--overwrite"))
    print(
        f"homog {ours[0]:6.1f} s of CPU, {ours[1]:.2f} GB: {theirs[0] / ours[0]:.1f} times as fast"
    )
    flow = read_summary(deck, folder)
    print(differences(homog.load_result(folder / "run"), flow["WBHP"]["INJ"], flow["WWPR"]["PROD"]))


if __name__ == "__main__":
    studies = {study.__name__: study for study in (reference, upscaling, million)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=list(studies))
    parser.add_argument("--keep", type=Path, help="a folder for the decks and their results")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for name in arguments.studies:
            studies[name](arguments.keep or Path(scratch))
