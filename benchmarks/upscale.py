"""Upscaling against OPM's `upscale_perm`, and its scaling, as ratios measured in one run.

    python benchmarks/upscale.py [blocks] [ranks] [large] [image] [two_point] [mpc]

With no names, runs every part that this installation allows. Wants an idle Linux machine.
"""

import json
import os
import re
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from homog import read_field, upscale
from homog.formats.upscaled import Upscaled, write

DATA = Path(os.environ.get("HOMOG_DATA", "../shared/data")).resolve()
SPE10 = DATA / "spe10/spe_perm.dat.gz"
ELECTRODE = DATA / "files/other/electrode.tiff"
TAUFACTOR = (0.2008, 0.2123, 0.2110)
MPIRUN = shutil.which("mpirun", path=Path(sys.executable).parent) or shutil.which("mpirun")
# A child's ru_maxrss starts from its parent's, so it reports its own peak.
HOMOG = """
import sys
from homog.cli import main
status = main()
print(open("/proc/self/status").read(), file=sys.stderr)
sys.exit(status)
"""


def run(*command: object) -> tuple[subprocess.CompletedProcess[str], float]:
    start = time.perf_counter()
    environment = os.environ | {"OMP_NUM_THREADS": "1"}
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, env=environment)
    if done.returncode:
        sys.exit(done.stderr)
    return done, time.perf_counter() - start


def homog(path: Path, options: str, ranks: int = 1) -> dict:
    launcher = [MPIRUN, "-n", ranks] if ranks > 1 else []
    command = [sys.executable, "-c", HOMOG, "upscale", path, "--json", *options.split()]
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    done, wall = run(*launcher, *command)
    cpu = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
    return json.loads(done.stdout) | {
        "wall": wall,
        "cpu": cpu,
        "bytes": memory("VmHWM", done.stderr),
    }


def memory(name: str, status: str) -> float:
    return 1024.0 * max(map(int, re.findall(rf"{name}:\s*(\d+)", status)))


def opm(k: np.ndarray, path: Path) -> dict:
    arrays = {"tensors": k[..., None] * np.eye(3), "porosity": np.full(k.shape[:3], 0.2)}
    for axis, count, width in zip("xyz", k.shape, (20.0, 10.0, 2.0), strict=False):
        arrays[f"widths_{axis}"] = np.full(count, width)
    write(Upscaled(arrays, {"method": "none", "unit": "mD", "length_unit": None}), path)
    done, wall = run("upscale_perm", "-bc", "p", path)
    seconds = float(re.findall(r"Computation time: (\S+)", done.stdout)[-1])
    tensor = np.loadtxt(done.stdout.strip().splitlines()[-3:])
    return {"tensor": tensor, "seconds": seconds, "wall": wall}


def judge(what: str, value: float, least: float = -np.inf, most: float = np.inf) -> bool:
    met = least <= value <= most
    target = f"at least {least:g}" if np.isfinite(least) else f"at most {most:g}"
    print(f"  {what}: {value:.3g} ({target}){'' if met else '  MISSED'}", flush=True)
    return met


def blocks(folder: Path) -> list[bool]:
    """SPE10 to 4,488 periodic blocks of 5 x 10 x 5 cells; OPM on 100 of them."""
    ours = homog(SPE10, "--block 5 10 5")
    tiles = read_field(SPE10).reshape(12, 5, 22, 10, 17, 5, 3)
    picks = np.unravel_index(np.random.default_rng(0).choice(4488, 100, False), (12, 22, 17))
    sample = [opm(k, folder / "block.grdecl") for k in tiles[picks[0], :, picks[1], :, picks[2]]]
    theirs = np.mean([one["seconds"] for one in sample])
    print(f"  OPM {theirs * 1e3:.2f} ms a block; homog {ours['seconds'] / 4.488:.2f} ms a block")
    print(f"  homog: {ours['seconds']:.2f} s upscaling, {ours['wall']:.2f} s whole process")
    return [
        judge("OPM's computation over homog's", 4488 * theirs / ours["seconds"], least=3),
        judge("and over homog's whole process", 4488 * theirs / ours["wall"], least=3),
        judge("peak GB", ours["bytes"] / 1e9, most=2),
    ]


def ranks(folder: Path) -> list[bool]:
    """The same blocks on one rank and on two; the best of three runs each."""
    runs = [[homog(SPE10, "--block 5 10 5", count) for count in (1, 2)] for _ in range(3)]
    (one, two), walls = (
        np.min([[result[key] for result in pair] for pair in runs], axis=0)
        for key in ("seconds", "wall")
    )
    print(f"  upscaling: {one:.2f} s and {two:.2f} s")
    print(f"  whole process, with reading: {walls[0]:.2f} s and {walls[1]:.2f} s")
    return [judge("speed-up of the upscaling", one / two, least=1.7)]


def large(folder: Path) -> list[bool]:
    """SPE10's first 60 x 60 x 35 cells as one periodic block; both read the same GRDECL file."""
    path = folder / "large.grdecl"
    theirs = opm(read_field(SPE10)[:60, :60, :35], path)
    ours = homog(path, "")
    tensor = np.squeeze(ours["tensors"])
    print(
        f"  OPM {theirs['wall']:.2f} s\n{theirs['tensor']}\n  homog {ours['wall']:.2f} s\n{tensor}"
    )
    difference = np.abs(np.diag(tensor) / np.diag(theirs["tensor"]) - 1)[:2].max()
    return [
        judge("OPM's whole process over homog's", theirs["wall"] / ours["wall"], least=2),
        judge("kxx and kyy differ by %", 100 * difference, most=5),
    ]


def image(folder: Path) -> list[bool]:
    """The pores of electrode.tiff with sealed sides, at 64^3 and 128^3 voxels."""
    results = {}
    for n in (64, 128):
        options = f"--box 1 1 1 {n} {n} {n} --labels 0=1 85=0 170=0 --method sealed"
        result = results[n] = homog(ELECTRODE, options)
        diagonal = np.diag(np.squeeze(result["tensors"]))
        print(f"  {n}^3: {result['seconds']:.1f} s, {result['bytes'] / 1e9:.2f} GB, {diagonal}")
    small, big = results.values()
    return [
        judge("peak GB", big["bytes"] / 1e9, most=8),
        judge("time a cell, 128^3 over 64^3", big["seconds"] / small["seconds"] / 8, most=2),
        judge("memory a cell, 128^3 over 64^3", big["bytes"] / small["bytes"] / 8, most=2),
    ]


def two_point(folder: Path) -> list[bool]:
    """The same pores at 128^3 with two-point fluxes, against TauFactor 1.2.1 and the default."""
    options = "--box 1 1 1 128 128 128 --labels 0=1 85=0 170=0 --method sealed --element"
    upscale(np.ones((2, 2)), element="two_point", engine="multigrid")  # builds its kernel
    ours, default = (homog(ELECTRODE, f"{options} {name}") for name in ("two_point", "box"))
    for result in (ours, default):
        diagonal = np.diag(np.squeeze(result["tensors"]))
        cost = f"{result['cpu']:.1f} s of CPU, {result['bytes'] / 1e9:.2f} GB"
        print(f"  {result['element']}: {cost}, {diagonal}")
    difference = np.abs(np.diag(np.squeeze(ours["tensors"])) / TAUFACTOR - 1).max()
    return [
        judge("difference from TauFactor in %", 100 * difference, most=1),
        judge("the default's whole process over this", default["cpu"] / ours["cpu"], least=4),
    ]


def mpc(folder: Path) -> list[bool]:
    """5,000 different 4 x 4 blocks through dolfinx_mpc, in one process."""
    sizes, worst, start = [], 0.0, time.perf_counter()
    for k in np.random.default_rng(0).lognormal(0, 2, (10, 40, 200)):
        tensors, expected = upscale(k, 4, engine="mpc"), upscale(k, 4)
        worst = max(worst, (np.abs(tensors - expected).max((2, 3)) / expected.max((2, 3))).max())
        sizes.append(memory("VmRSS", Path("/proc/self/status").read_text()) / 1e6)
    print(f"  {time.perf_counter() - start:.1f} s; MB after each 500: {np.round(sizes, 1)}")
    return [
        judge("MB gained after the first 500", sizes[-1] - sizes[0], most=5),
        judge("difference from the batched engine", worst, most=1e-9),
    ]


def main() -> int:
    has_opm = shutil.which("upscale_perm")
    needs = {
        blocks: ("upscale_perm", has_opm),
        ranks: ("mpirun", MPIRUN),
        large: ("upscale_perm", has_opm),
        image: ("PETSc", find_spec("petsc4py")),
        two_point: ("PETSc", find_spec("petsc4py")),
        mpc: ("dolfinx_mpc", find_spec("dolfinx_mpc")),
    }
    names = [part.__name__ for part in needs]
    if set(sys.argv[1:]) - set(names):
        sys.exit(__doc__)
    upscale(np.ones((2, 2)))  # builds the kernel, if it is not yet cached
    met = []
    for part, (need, found) in needs.items():
        if part.__name__ in (sys.argv[1:] or names):
            print(f"{part.__name__}: {part.__doc__ if found else f'skipped, needs {need}'}")
            with tempfile.TemporaryDirectory() as folder:
                met += part(Path(folder)) if found else []
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
