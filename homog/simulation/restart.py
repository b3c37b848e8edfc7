"""Reading back where a stored run stopped, on any number of ranks."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from homog.adapt.discretisation import Discretisation, Plan
from homog.adapt.transfer import match
from homog.case import Time
from homog.core.errors import InputError
from homog.core.parallel import RowExchange, collective_errors
from homog.flow.state import State
from homog.grid.layout import Layout
from homog.grid.tree import BlockTree
from homog.medium.blocks import FineMedium
from homog.results.result import load_result
from homog.results.store import CHECKPOINT, HEADER, FolderStore, step_name
from homog.simulation.records import medium_pieces
from homog.simulation.totals import Ledger

_MAY_CHANGE = ("time.end", "time.outputs", "upscaling.cache")


@dataclass(frozen=True, eq=False)
class Checkpoint:
    summary: dict[str, Any]
    ledger: Ledger
    discretisation: Discretisation
    state: State
    next_plan: Plan
    memory: dict[str, np.ndarray]


def read_checkpoint(
    store: FolderStore, header: dict[str, Any], medium: FineMedium, poll: Callable[[], None]
) -> Checkpoint | None:
    """The latest stored step, or None if there is none yet. Collective."""
    comm, layout = medium.comm, medium.layout
    with collective_errors(comm):
        summary = (
            load_result(store.folder).summary if comm.rank == 0 and store.has(HEADER) else None
        )
    if (summary := comm.bcast(summary)) is None:
        return None
    with collective_errors(comm):
        _check_same_case(store, summary, header)
        _check_same_medium(store, medium)
        name = _latest(store, len(summary["steps"]))
    if name is None:
        return None

    with (
        collective_errors(comm),
        store.open(name) as (notes, step),
        store.open(notes["mesh"]) as (_, mesh),
    ):
        ledger = Ledger(**notes["ledger"])
        _check_times(store, summary["case"], medium.case.time, ledger, name == CHECKPOINT)
        plan = _plan(layout, mesh["plan"])
        next_plan = _plan(layout, step["next"]) if "next" in step else plan
        memory = {key: np.array(values) for key, values in step.get("memory", {}).items()}
    discretisation = Discretisation(medium, plan, poll)
    state = _read_state(store, name, discretisation)
    return Checkpoint(summary, ledger, discretisation, state, next_plan, memory)


def _latest(store: FolderStore, outputs: int) -> str | None:
    candidates = {}
    for name in [CHECKPOINT] * store.has(CHECKPOINT) + [step_name(outputs)] * (outputs > 0):
        with store.open(name) as (notes, _):
            candidates[notes["time"]] = name
    return candidates[max(candidates)] if candidates else None


def _plan(layout: Layout, group: Any) -> Plan:
    tree = BlockTree(layout).refined(layout.blocks(group["split"][()]))
    return Plan(tree, group["keys"][()], group["tensors"][()])


def _read_state(store: FolderStore, name: str, discretisation: Discretisation) -> State:
    """Each rank reads an equal share of the rows, and passes them to the cells' new owners."""
    problem, layout = discretisation.problem, discretisation.tree.layout
    comm = problem.comm
    state = discretisation.initial_state()  # holes keep these values
    with (
        collective_errors(comm),
        store.open(name) as (notes, step),
        store.open(notes["mesh"]) as (_, mesh),
    ):
        count = len(mesh["key"])
        share = slice(count * comm.rank // comm.size, count * (comm.rank + 1) // comm.size)
        keys = mesh["key"][share]
        stored = {field: step[field][share] for field in vars(state)}
    bases = layout.lattice_centroids(keys).astype(np.int64) >> layout.depth
    send = RowExchange(comm, discretisation.partition.owners(bases)).send
    row = match(send(keys), problem.mesh.keys[problem.active])
    with collective_errors(comm):
        if (row < 0).any():
            raise InputError(f"{store.folder / name}: its mesh does not fit this case")
    for field, values in stored.items():
        getattr(state, field)[problem.active] = send(values)[row]
    return state


def _check_same_case(store: FolderStore, stored: dict[str, Any], header: dict[str, Any]) -> None:
    if stored["fine"] != header["fine"]:
        raise InputError(
            f"{store}: cannot resume; it was run {'with' if stored['fine'] else 'without'} --fine"
        )
    old, new = stored["case"], header["case"]
    changes = [
        f"{place} was {old.get(place, 'not set')}, and is now {new.get(place, 'not set')}"
        for place in {**old, **new}
        if place not in _MAY_CHANGE and _content(old.get(place)) != _content(new.get(place))
    ]
    if changes:
        raise InputError(
            f"{store}: cannot resume a changed case: {'; '.join(changes)}. "
            "Only time.end and later time.outputs may change"
        )


def _check_times(
    store: FolderStore, old: dict[str, Any], clock: Time, ledger: Ledger, unlisted: bool
) -> None:
    """An `unlisted` step lies between outputs, so the run cannot end on it."""
    if clock.end < ledger.time * (1 - 1e-9) or (unlisted and ledger.is_finished(clock)):
        raise InputError(f"time.end: the run in {store} has already reached {ledger.time:g}")
    before, now = (
        None if outputs is None else [t for t in outputs if 0 < t < ledger.time * (1 - 1e-9)]
        for outputs in (old.get("time.outputs"), clock.outputs)
    )
    if before != now:
        raise InputError(
            f"{store}: cannot resume a changed case: time.outputs up to t = {ledger.time:g} "
            f"was {before or 'not set'}, and is now {now or 'not set'}"
        )


def _content(value: Any) -> Any:
    """A file may be renamed."""
    return {**value, "file": None} if isinstance(value, dict) else value


def _check_same_medium(store: FolderStore, medium: FineMedium) -> None:
    """This also catches a change inside an included file, or inside a Python function."""
    with store.open(HEADER) as (_, arrays):
        for piece in medium_pieces(medium):
            stored = arrays[piece.name]
            if stored.shape != piece.shape or not np.allclose(
                stored[piece.where], piece.values, 1e-12, 0
            ):
                what = piece.name.removeprefix("fine/") if "fine" in piece.name else "grid"
                raise InputError(f"{store}: cannot resume a changed case: the {what} differs")
