"""One sitting of a run: set up or resume, step, and leave the folder in order however it ends."""

import logging
from collections.abc import Callable
from contextlib import ExitStack, suppress
from math import factorial, prod
from pathlib import Path
from typing import Any

from mpi4py import MPI

from homog.adapt.discretisation import Discretisation
from homog.adapt.strategy import Strategy, make_strategy
from homog.case import Case
from homog.core.errors import HomogError, Interrupted
from homog.core.parallel import collective_errors
from homog.core.stopwatch import Stopwatch
from homog.grid.layout import Layout
from homog.linalg.options import petsc_options, unused_options
from homog.medium.blocks import FineMedium
from homog.medium.sampling import is_two_scale
from homog.results import Result
from homog.results.folder import check_free, claimed
from homog.results.store import FolderStore, MemoryStore
from homog.simulation.algorithm import Simulation
from homog.simulation.recorder import Recorder
from homog.simulation.resources import account
from homog.simulation.restart import read_checkpoint
from homog.simulation.signals import stop_requests
from homog.simulation.totals import Ledger

_DEFAULT_BLOCK = 4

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
    watch = Stopwatch()
    with collective_errors(comm):
        if folder and comm.rank == 0:
            check_free(folder, resume or overwrite)
    with ExitStack() as stack:
        poll = stack.enter_context(stop_requests(comm))
        options = stack.enter_context(petsc_options(case.solver.petsc))
        medium = FineMedium(case, _layout(case, fine), comm, watch)
        strategy = make_strategy(medium)
        store = FolderStore(folder) if folder else MemoryStore()
        recorder = Recorder(store, medium, fine)

        def claim() -> None:
            if folder:
                stack.enter_context(claimed(comm, folder, resume or overwrite))

        simulation = _start(medium, strategy, recorder, watch, poll, resume, claim)
        stack.callback(lambda: simulation.discretisation.close())
        summary, earlier = recorder.summary, dict(recorder.summary)

        def wrap_up(status: str) -> None:
            summary.update(account(medium, watch, earlier), status=status)
            summary["linear_solver"] = simulation.discretisation.stepper.method
            recorder.publish()

        try:
            for step, decision in simulation.steps():
                with watch.phase("output"):
                    entry = recorder.add(step, decision, simulation.ledger, strategy.memory)
                if entry and on_step:
                    on_step(entry)
        except HomogError as error:
            with suppress(HomogError):  # a full disk, say: the first error is the one to show
                wrap_up("interrupted" if isinstance(error, Interrupted) else "failed")
            if isinstance(error, Interrupted) and folder:
                error.args = (f"{error} at t = {simulation.ledger.time:g}; continue with --resume",)
            raise
        except Exception:
            if comm.size == 1:  # other ranks may not have met it, and would not join in
                wrap_up("failed")
            raise

        last = summary["steps"][-1]
        summary["warnings"] = [last["warning"]] if "warning" in last else []
        summary["warnings"] += [
            f"solver.petsc.{key}: PETSc never used it" for key in unused_options(options)
        ]
        full = prod(case.domain.shape) * factorial(case.domain.dimension)
        if (most := max(entry["cells"] for entry in summary["steps"])) > full:
            summary["warnings"].append(
                f"the mesh had {most} cells, and the full grid has only {full}: use --fine"
            )
        if "estimated_E_T" in last:
            summary["estimated_E_T"] = last["estimated_E_T"]
        wrap_up("finished")
        result = Result(store, summary)
        with collective_errors(comm):
            if comm.rank == 0:
                for warning in summary["warnings"]:
                    log.warning(warning)
                if folder and report:
                    from homog.report import write_report

                    write_report(result, folder)
    return result


def _layout(case: Case, fine: bool) -> Layout:
    # A two-scale medium has no fine grid: its grid cells are the macro cells already.
    edge = 1 if fine or is_two_scale(case.medium.permeability) else _DEFAULT_BLOCK
    given = None if fine else case.upscaling.block
    return Layout(case.domain, given or (edge,) * case.domain.dimension)


def _start(
    medium: FineMedium,
    strategy: Strategy,
    recorder: Recorder,
    watch: Stopwatch,
    poll: Callable[[], None],
    resume: bool,
    claim: Callable[[], None],
) -> Simulation:
    """A new run touches its folder only when all its input has passed the checks."""
    if resume and isinstance(recorder.store, FolderStore):
        claim()
        with watch.phase("input"):
            stored = read_checkpoint(recorder.store, recorder.header, medium, poll)
        if stored is not None:
            strategy.memory = stored.memory
            recorder.carry_on(stored.summary)
            start = (stored.discretisation, stored.state, stored.next_plan, stored.ledger)
            return Simulation(medium, strategy, watch, poll, start)
        if medium.comm.rank == 0:
            log.warning("%s holds no step to resume; starting from the beginning", recorder.store)

    clock = medium.case.time
    with watch.phase("estimate"):
        plan, ledger = (
            strategy.first_plan(),
            Ledger(step_size=min(clock.step, clock.max_step or clock.step)),
        )
    with watch.phase("mesh"):
        discretisation = Discretisation(medium, plan, poll)
        state = discretisation.initial_state()
        discretisation.stepper.check(state, ledger.next_time(clock))
    if not resume:
        claim()
    with watch.phase("output"):
        recorder.begin(discretisation, state, ledger)
    return Simulation(medium, strategy, watch, poll, (discretisation, state, plan, ledger))
