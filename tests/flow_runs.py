"""Decks with wells, run in OPM Flow and in homog."""

import subprocess
from pathlib import Path

import numpy as np
import opm_flow

import homog
from homog.cli import main

STRICT = ["--tolerance-cnv=1e-7", "--tolerance-mb=1e-10", "--tolerance-wells=1e-8"]
DAY, BAR = 86400.0, 1e5


def deck_with_wells(shape, grid, schedule, runspec="METRIC"):
    """Water at 200 bar, or psi, at a depth of 2,000. `schedule` ends with its own steps."""
    runspec += "\nSTART\n 1 JAN 2020 /\nWELLDIMS\n 30 200 2 30 /"
    head = opm_flow.water_deck(shape, grid, runspec).partition("SCHEDULE")[0]
    summary = "".join(f"{name}\n/\n" for name in ("WBHP", "WWPR", "WWIR", "WWPT"))
    return f"{head}SUMMARY\n{summary}SCHEDULE\n{schedule}\nEND\n"


def flow_command(deck, folder, strict=True):
    """With one backward Euler step for each report step."""
    flags = ["--threads-per-process=1", "--enable-adaptive-time-stepping=false"]
    return ["flow", str(deck), *flags, *STRICT * strict, f"--output-dir={folder}"]


def read_summary(deck, folder):
    """Each vector by its name and then its well's, in the deck's units."""
    import resfo

    stem = Path(folder) / Path(deck).stem.upper()
    layout = {name.strip(): values for name, values in resfo.read(f"{stem}.SMSPEC")}
    rows = [values for name, values in resfo.read(f"{stem}.UNSMRY") if name.strip() == "PARAMS"]
    wells = layout.get("WGNAMES", layout.get("NAMES"))
    vectors = {}
    for name, well, values in zip(layout["KEYWORDS"], wells, np.transpose(rows), strict=True):
        vectors.setdefault(name.decode().strip(), {})[well.decode().strip()] = values.astype(float)
    return vectors


def run_flow(deck, folder, strict=True):
    done = subprocess.run(flow_command(deck, folder, strict), capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-2000:]
    return read_summary(deck, folder)


def case_of(deck, folder):
    assert main(["init", "--from", str(deck), "-o", str(folder), "--overwrite"]) == 0
    return homog.load_case(Path(folder) / f"{Path(deck).stem}.toml")


def history(result, key, well):
    return np.array([step[key][well] for step in result.summary["steps"]])
