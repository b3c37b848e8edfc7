"""`run`: everything around the algorithm, from checking the input to the final summary."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from homog.case import Case, load_case
from homog.core.errors import InputError
from homog.core.parallel import collective_errors, world
from homog.results import Result

if TYPE_CHECKING:
    from mpi4py.MPI import Comm


def run(
    case: Case | str | Path,
    output: str | Path | None = None,
    *,
    fine: bool = False,
    comm: "Comm | None" = None,
    resume: bool = False,
    overwrite: bool = False,
    report: bool = True,
    on_step: Callable[[dict[str, Any]], None] | None = None,
) -> Result:
    """Simulate a case, or a case file. Collective on `comm`, by default COMM_WORLD.

    Without an `output` folder every rank keeps the whole result in memory. `fine` solves on
    the full grid, with no upscaling. `resume` continues the run in `output`, if it holds one;
    `overwrite` replaces it. `report` writes overview.png and report.html there. `on_step` is
    called on every rank with each step's summary.
    """
    comm = world() if comm is None else comm
    if resume and (overwrite or output is None):
        raise InputError("resume needs an output folder, and excludes overwrite")
    if not isinstance(case, Case):
        with collective_errors(comm):
            case = load_case(case)
    try:
        from homog.simulation.driver import simulate
    except ImportError as error:
        raise InputError(
            f"DOLFINx cannot be loaded ({error}). Install homog with its [wheels] extra, "
            "or into an environment that has DOLFINx; `homog doctor` shows what is there."
        ) from error

    folder = None if output is None else Path(output).absolute()
    own = comm.Dup()  # keeps our messages apart from the caller's
    try:
        return simulate(case, folder, own, fine, resume, overwrite, report, on_step)
    finally:
        own.Free()
