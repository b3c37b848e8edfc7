"""Soils under weather: the figures in docs/richards.md that need the reference data.

    python benchmarks/weather.py [evaporation vauclin columns section textures field]

`columns` and `section` compare whole processes with release 0.1.0, which git supplies. Times are
CPU times, without the report. The exit status is 1 if a target is missed.
"""

import compileall
import io
import json
import os
import re
import resource
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np
from running import DATA, EXAMPLES, command

import homog
from homog.physics.textures import TEXTURES

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests"))
from flow.soil import weather_cases as cases  # noqa: E402

RELEASE = "cc770ba"
SOIL, WEATHER = DATA / "soil", DATA.parent / "cases" / "weather.toml"
OPENRE = """
grid = {{ size = [{across}1.5], shape = [{across}15] }}
gravity.direction = [{level}1]
medium.permeability = 0.0496
storage = {{ law = "van_genuchten", theta_r = 0.131, theta_s = 0.396, alpha = 0.423, n = 2.06 }}
initial.pressure = -3.59
boundaries = [
    {{ sides = ["{axis}_min"], rain = {{ series = "{rain}", scale = 0.001 }} }},
    {{ sides = ["{axis}_max"], drainage = true }},
]
time = {{ end = 3653, step = 1 }}
"""


def table(name):
    return np.genfromtxt(SOIL / name, delimiter=",", names=True)


def release(scratch):
    if not (folder := scratch / "release").exists():
        archive = subprocess.check_output(["git", "archive", RELEASE, "homog"], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        compileall.compile_dir(folder, quiet=1)
    return folder


def cpu_run(scratch, case, *flags, code=ROOT, **keys):
    """The CPU time of `homog run` with its children, and the steps of its summary."""
    words = command(case, scratch / "out", "--overwrite", *flags, **keys)
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    environment = os.environ | {"PYTHONPATH": str(code)}
    subprocess.run(words, stdout=subprocess.DEVNULL, check=True, cwd=scratch, env=environment)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    steps = json.loads((scratch / "out" / "summary.json").read_text())["steps"]
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, steps


def written(scratch, text):
    (scratch / "case.toml").write_text(text)
    return scratch / "case.toml"


def work(steps):
    iterations = sum(sum(step["iterations"].values()) for step in steps)
    failures = sum(step["fallbacks"] for step in steps)
    return (
        f"{len(steps)} steps, {iterations} iterations, Newton failed {failures} times, "
        f"balance {balance(steps):.0e}"
    )


def balance(steps):
    return max(step["mass_balance_error"] for step in steps)


def evaporation(_):
    met = True
    for name in cases.EVAPORATION:
        for dimension, element in ((1, "two_point"), (2, "simplex")):
            total, end = cases.vanderborght(name, dimension, element)
            print(f"{name}, {element}: total {total:+.2%}, end of the potential rate {end:+.1%}")
            met &= abs(total) < 0.03 and (name == "sand" or abs(end) < 0.1)
    return met


def vauclin(_):
    misfits = []
    for element in cases.ELEMENTS:
        result = homog.run(cases.vauclin(element), fine=True)
        misfits.append(cases.vauclin_misfit(result, table("vauclin_water_table.csv")))
        print(f"{element}: {misfits[-1]:.2f} cm rms")
    return max(misfits) < 2.5


def columns(scratch):
    rain = SOIL / "openre_rain.csv"
    strip = written(scratch, OPENRE.format(across="1, ", level="0, ", axis="y", rain=rain))
    old = cpu_run(scratch, strip, "--fine", code=release(scratch))[0]
    column = written(scratch, OPENRE.format(across="", level="", axis="x", rain=rain))
    new, steps = sorted((cpu_run(scratch, column) for _ in range(3)), key=lambda run: run[0])[1]
    stored = 1000 * np.array([step["stored"] for step in steps])
    reference = table("openre_reference.csv")["openre_storage_mm"]
    misfit = np.sqrt(np.nanmean((stored - reference) ** 2))
    print(f"openRE: {new:.2f} s against {old:.1f} s, {old / new:.1f} times; {misfit:.2f} mm rms")

    seconds, steps = cpu_run(scratch, WEATHER)
    print(f"Chojnice: {seconds:.1f} s, {seconds / old:.2f} of the release's openRE; {work(steps)}")
    met = old > 20 * new and misfit < 1 and seconds < 0.7 * old and balance(steps) < 1e-8
    for day in (365, 3652):
        step = next(step for step in steps if step["time"] == day * 86400)
        row = table("chojnice_refined.csv")[day - 1]
        found = (
            step["evaporation_volume"],
            step["transpiration_volume"],
            -step["boundary_volumes"][1],
        )
        for name, value in zip(("evaporation", "transpiration", "drainage"), found, strict=True):
            error = 1000 * value / row[f"{name}_mm"] - 1
            print(f"  day {day}: {name} {1000 * value:.1f} mm, {error:+.2%}")
            met &= abs(error) < 0.02
    return met


def section(scratch):
    code = release(scratch)
    runs = [
        cpu_run(scratch, code / "homog" / "examples" / "rain_2d.toml", "--fine", code=code),
        cpu_run(scratch, EXAMPLES / "rain_2d.toml", "--fine", grid__element="two_point"),
    ]
    for name, (seconds, steps) in zip(("release", "two_point"), runs, strict=True):
        print(f"{name}: {seconds:.1f} s, runoff {steps[-1]['runoff_volume']:.4f}, {work(steps)}")
    print(f"{runs[0][0] / runs[1][0]:.1f} times as fast")
    return runs[0][0] > 4 * runs[1][0]


def with_soils(soils):
    """weather.toml with other [medium] and [storage] sections."""
    text = WEATHER.read_text().replace("../data", str(DATA))
    return text[: text.index("[medium]")] + soils + text[text.index("[initial]") :]


def textures(scratch):
    met = True
    for name in TEXTURES:
        case = written(scratch, with_soils(f'[storage]\ntexture = "{name}"\n'))
        seconds, steps = cpu_run(scratch, case, time__end='"1096 day"')
        print(f"{name}: {seconds:.1f} s, {work(steps)}", flush=True)
        met &= balance(steps) < 1e-8
    return met


def field(scratch):
    """A year on 2 m of depth and 4 m across, with lenses of four textures in loam, on two ranks."""
    lenses = {
        "sand": "sin(3 * y / (1 m)) > 0.6 and x < 0.4 m",
        "clay": "sin(2 * y / (1 m) + 9 * x / (1 m)) > 0.7",
        "silt loam": "abs(x - y / 4 - 0.3 m) < 0.15 m",
        "loamy sand": "x > 1.4 m",
    }
    soils = '[storage]\ntexture = "loam"\n' + "".join(
        f'[[medium.regions]]\nwhere = "{where}"\nstorage.texture = "{name}"\n'
        for name, where in lenses.items()
    )
    text = with_soils(soils).replace('"0.1 mm", growth = 1.1', '"2 mm", growth = 1.25')
    text = re.sub(
        r"\nsize = .*\n.*", '\nsize = ["2 m", "4 m"]\ncell_size = ["8 cm", "25 cm"]', text
    )
    keys = {"grid__element": "two_point", "gravity__direction": [1, 0], "time__end": '"365 day"'}
    seconds, steps = cpu_run(scratch, written(scratch, text), ranks=2, **keys)
    print(f"{steps[-1]['cells']} cells: {seconds:.0f} s on two ranks together, {work(steps)}")
    return balance(steps) < 1e-8


if __name__ == "__main__":
    studies = {s.__name__: s for s in (evaporation, vauclin, columns, section, textures, field)}
    with tempfile.TemporaryDirectory() as folder:
        missed = [name for name in sys.argv[1:] or studies if not studies[name](Path(folder))]
    sys.exit(f"missed: {', '.join(missed)}" if missed else 0)
