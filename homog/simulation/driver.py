"""Start or resume a run, step it, and leave its folder in order however it ends."""

import logging
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any

from mpi4py import MPI

from homog.case import Case
from homog.core.errors import HomogError, Interrupted, NeedsFineMesh
from homog.core.failures import abort_unless_all_fail
from homog.core.memory import explain_no_memory
from homog.core.parallel import collective_errors
from homog.core.stopwatch import Stopwatch
from homog.flow.algorithm import Algorithm
from homog.linalg.options import petsc_options, unused_options
from homog.results import Result
from homog.results.store import FolderStore, MemoryStore
from homog.results.units import RunUnits
from homog.results.writing.folder import check_free, claimed
from homog.results.writing.totals import RunTotals
from homog.simulation.element import Element
from homog.simulation.memory import check_fits, describe
from homog.simulation.recorder import Recorder
from homog.simulation.resources import resource_use
from homog.simulation.restart import fine_because, restart
from homog.simulation.signals import stop_requests
from homog.simulation.time_loop import steps

log = logging.getLogger("homog")


def simulate(
    case: Case,
    folder: Path | None,
    comm: MPI.Comm,
    fine: bool,
    resume: bool,
    overwrite: bool,
    report: bool,
    on_step: Callable[[dict[str, Any]], None] | None,
) -> Result:
    """Run a case. If its tolerance turns out to need the fine mesh, start again on that."""
    watch = Stopwatch()
    attempt = partial(_simulate, case, folder, comm, watch, report, on_step)
    why = fine_because(FolderStore(folder), comm) if folder and resume else None
    try:
        return attempt(fine or bool(why), why, resume, overwrite)
    except NeedsFineMesh as reason:
        why = str(reason)
    if comm.rank == 0:
        log.warning("%s: starting again, as with --fine", why)
    return attempt(True, why, False, True)


def _simulate(
    case: Case,
    folder: Path | None,
    comm: MPI.Comm,
    watch: Stopwatch,
    report: bool,
    on_step: Callable[[dict[str, Any]], None] | None,
    fine: bool,
    why_fine: str | None,
    resume: bool,
    overwrite: bool,
) -> Result:
    with collective_errors(comm):
        if folder and comm.rank == 0:
            check_free(folder, resume or overwrite)
    check_fits(case, comm, fine)
    # Clean-up is collective, so it must wait until all ranks are known to have failed.
    with (
        ExitStack() as stack,
        abort_unless_all_fail(comm),
        explain_no_memory(*describe(case, fine)),
    ):
        algorithm = Algorithm(watch, stack.enter_context(stop_requests(comm)))
        options = stack.enter_context(petsc_options(case.solver.petsc))
        element = _element_type(case)(case, comm, fine, algorithm)
        stack.callback(element.close)
        store = FolderStore(folder) if folder else MemoryStore()
        recorder, stored = Recorder(store, element, fine), None
        recorder.header |= {"fine_because": why_fine} if why_fine else {}
        if resume and isinstance(store, FolderStore):
            stack.enter_context(claimed(comm, store.folder, True))
            with watch.phase("input"):
                stored = restart(store, recorder.header, element)
            if stored is None and comm.rank == 0:
                log.warning("%s holds no step to resume; starting from the beginning", store)
        if stored:
            totals = stored[1]
            recorder.carry_on(*stored)
        else:
            clock = case.time
            totals = RunTotals(step_size=min(clock.step, clock.max_step or clock.step))
            element.start(clock.step_end(0.0, totals.step_size))
            if folder and not resume:  # only now that all input has passed its checks
                stack.enter_context(claimed(comm, folder, overwrite))
            with watch.phase("output"):
                recorder.begin(totals)
        summary, earlier = recorder.summary, dict(recorder.summary)

        def wrap_up(status: str, warnings: Sequence[str] = ()) -> None:
            summary.update(element.summary(summary["steps"]), status=status)
            summary.update(resource_use(comm, watch, earlier))
            if why_fine:
                summary["notes"] = [f"solved on the fine mesh: {why_fine}", *summary["notes"]]
                summary.update(estimated_E_T=0.0, estimated_E_T_of_change=0.0)
            summary["warnings"] = [*warnings, *summary["warnings"]]
            recorder.publish()

        def stop(status: str) -> None:
            # After a full disk, say, the first error is the one to show.
            with suppress(HomogError, MemoryError), abort_unless_all_fail(comm):
                try:
                    recorder.flush()
                finally:
                    wrap_up(status)

        try:
            with abort_unless_all_fail(comm), explain_no_memory(*describe(case, fine)):
                for advance in steps(element, totals, algorithm):
                    with watch.phase("output"):
                        entry = recorder.add(advance, totals)
                    if entry and on_step:
                        on_step(entry)
                with watch.phase("output"):
                    recorder.flush()
        except NeedsFineMesh:
            raise
        except Exception as error:
            stop("interrupted" if isinstance(error, Interrupted) else "failed")
            if isinstance(error, Interrupted) and folder:
                when = RunUnits(summary).moment(totals.time)
                error.args = (f"{error} at {when}; continue with --resume",)
            raise

        last = summary["steps"][-1]
        warnings = [f"solver.petsc.{key}: PETSc never used it" for key in unused_options(options)]
        summary |= {key: value for key, value in last.items() if key.startswith("estimated_E_T")}
        wrap_up("finished", [last["warning"], *warnings] if "warning" in last else warnings)
        result = Result(store, summary)
        for warning in summary["warnings"] if comm.rank == 0 else ():
            log.warning(warning)
        if folder and report:
            _report(result, folder, comm)
    return result


def _element_type(case: Case) -> Callable[..., Element]:
    """Return the class of the case's element. The other is never imported."""
    if case.element == "two_point":
        from homog.simulation.two_point import TwoPointElement

        return TwoPointElement
    from homog.simulation.simplex import SimplexElement

    return SimplexElement


def _report(result: Result, folder: Path, comm: MPI.Comm) -> None:
    """Write the report. Two ranks share the work."""
    with collective_errors(comm):
        if comm.rank < 2:
            from homog.report.writing import write_overview, write_page

            if comm.rank == 0:
                write_overview(result, folder)
            if comm.rank == min(1, comm.size - 1):
                write_page(result, folder)
