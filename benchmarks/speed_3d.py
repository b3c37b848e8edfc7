"""SPE10 model 2: whole processes beside the full-grid script, in one run. Wants an idle machine.

python benchmarks/speed_3d.py [piece] [whole] [quarter] [schedule] [refined] [simplex]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from running import DATA, EXAMPLES, Run, against, run, script

import homog

CASE = EXAMPLES / "spe10_3d.toml"
FILES = {
    key: f"{DATA}/spe10/spe_{name}.dat.gz"
    for key, name in (("permeability", "perm"), ("porosity", "phi"))
}
WIDTHS = (20.0, 10.0, 2.0)
WHOLE = ((0, 60), (0, 220), (0, 85))
FIVE_SPOT = [(29, 109, 1.0), (0, 0, 0.0), (59, 0, 0.0), (59, 219, 0.0), (0, 219, 0.0)]
PIECE = ((0, 32), (0, 64), (15, 55))
IN_PIECE = [(15, 31, 1.0), (0, 0, 0.0), (31, 0, 0.0), (31, 63, 0.0), (0, 63, 0.0)]


def keys(part, wells) -> dict[str, object]:
    """The example's keys for a part of the model, with a well in each column (i, j, pressure)."""
    box = [[lo + 1 for lo, _ in part], [hi for _, hi in part]]
    cut = "" if part == WHOLE else f", box = {box}"
    given = {f"medium__{key}": f'{{file = "{path}"{cut}}}' for key, path in FILES.items()}
    for index, (i, j, pressure) in enumerate(wells):
        corners = np.array([[i, j, 0], [i + 1, j + 1, part[2][1] - part[2][0]]]) * WIDTHS
        given |= {f"wells__{index}__box": corners.tolist(), f"wells__{index}__pressure": pressure}
    return given


def baseline(scratch: Path, part, wells) -> tuple[float, np.ndarray]:
    columns = [([i, j, 0], [i + 1, j + 1, 85], pressure) for i, j, pressure in wells]
    task = {"part": part, "wells": columns, "widths": WIDTHS, "coefficient": 1e-3}
    seconds, saved = script(scratch, **FILES, **task, dt=0.05, steps=20)
    print(f"the script: {seconds:.1f} s, {saved['iterations']} CG iterations", flush=True)
    return seconds, saved["pressure"]


def show(name: str, one: Run, seconds: float, pressures: np.ndarray) -> None:
    error, largest = against(one, pressures)
    cycles = sum(step["linear_iterations"] for step in one.summary["steps"])
    print(
        f"{name}: {seconds / one.seconds:.1f}x the script; differs from it by {error:.1e}, and by "
        f"at most {largest:.1e}; {cycles} cycles; {one}",
        flush=True,
    )


def show_errors(one: Run, fine: Run) -> None:
    errors = homog.compare(one.folder, fine.folder)
    print(
        f"  over --fine: {fine.seconds / one.seconds:.1f}x; error {errors['E_T_of_change']:.2%}, "
        f"estimated {one.summary['estimated_E_T_of_change']:.2%}; "
        f"worst rate {max(errors['well_rate_error'].values()):.2%}",
        flush=True,
    )


def compared(scratch: Path, part, wells, ranks: tuple[int, ...] = (1,)) -> None:
    given, reference = keys(part, wells), baseline(scratch, part, wells)
    times = {}
    for count in ranks:
        fine = run(CASE, scratch / "fine", "--fine", ranks=count, solver__tolerance=1e-5, **given)
        show(f"--fine on {count}", fine, *reference)
        multiscale = run(CASE, scratch / "run", ranks=count, **given)
        show(f"multiscale on {count}", multiscale, *reference)
        show_errors(multiscale, fine)
        times[count] = np.array([fine.seconds, multiscale.seconds])
        steps = [fine.summary["steps"][number - 1] for number in (1, 5, 20)]
        print(
            "  --fine at steps 1, 5 and 20:",
            *(f"{s['mean_pressure']:.5f} ({s['well_rates']['injector']:.0f})" for s in steps),
        )
    if 2 in times:
        print(
            "two ranks against one: --fine {:.2f}x, multiscale {:.2f}x".format(*times[1] / times[2])
        )
    # What the multigrid solver gives without a coarse level, if it is stopped as early.
    loose = run(CASE, scratch / "fine", "--fine", solver__tolerance=1e-2, **given)
    show("--fine with solver.tolerance = 0.01", loose, *reference)


def piece(scratch: Path) -> None:
    """82,000 cells, half of them smooth and half channelised."""
    compared(scratch, PIECE, IN_PIECE)


def whole(scratch: Path) -> None:
    compared(scratch, WHOLE, FIVE_SPOT, ranks=(1, 2))


def quarter(scratch: Path) -> None:
    """All layers of the far quarter, with two injectors and three producers inside it."""
    wells = [(7, 20, 1.0), (22, 88, 0.7), (25, 12, 0.0), (4, 100, 0.0), (14, 56, 0.1)]
    compared(scratch, ((30, 60), (110, 220), (0, 85)), wells)


def schedule(scratch: Path) -> None:
    """A linear law and 200 steps in 264,000 cells. All five controls change every ten steps."""
    rng = np.random.default_rng(1)

    def series(low: float, high: float) -> str:
        return f"{{series = {[[k / 10, round(rng.uniform(low, high), 3)] for k in range(20)]}}}"

    wells = [(29, 54, series(0.5, 1.5))] + [
        (i, j, series(-0.5, 0.2)) for i in (0, 59) for j in (0, 109)
    ]
    given = keys(((0, 60), (0, 110), (15, 55)), wells)
    given |= {"storage": "{coefficient = 1e-3}", "time": "{end = 2.0, step = 0.01}"}
    fine, multiscale = (
        run(CASE, scratch / "fine", "--fine", **given),
        run(CASE, scratch / "run", **given),
    )
    print(f"--fine: {fine}\nmultiscale: {multiscale}")
    show_errors(multiscale, fine)


def refined(scratch: Path) -> None:
    """Each cell cut in two along each axis, on two ranks."""
    given = {"grid__cell_size": [width / 2 for width in WIDTHS]}
    for key, path in FILES.items():
        values = np.loadtxt(path).reshape(-1, 85, 220, 60).T.squeeze()
        np.save(scratch / f"{key}.npy", values.repeat(2, 0).repeat(2, 1).repeat(2, 2))
        given[f"medium__{key}"] = f'{{file = "{scratch}/{key}.npy"}}'
    small = run(CASE, scratch / "small", ranks=2, **keys(WHOLE, FIVE_SPOT))
    large = run(CASE, scratch / "large", ranks=2, **given)
    print(
        f"five-spot: {small}\nrefined: {large.seconds / small.seconds:.1f} times as long; {large}"
    )
    print(f"  estimated error {large.summary['estimated_E_T_of_change']:.2%}")


def simplex(scratch: Path) -> None:
    """The simplex element with its default budget, on the piece."""
    given = keys(PIECE, IN_PIECE) | {"grid__element": "simplex", "adaptivity": "{}"}
    one = run(CASE, scratch / "run", **given)
    show("simplices", one, *baseline(scratch, PIECE, IN_PIECE))
    print(*one.summary["warnings"], sep="\n")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (piece, whole, quarter, schedule, refined, simplex)}
    for name in sys.argv[1:] or parts:
        print(f"== {name}", flush=True)
        with tempfile.TemporaryDirectory() as folder:
            parts[name](Path(folder))
