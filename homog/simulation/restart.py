"""Reading back where a stored run stopped, on any number of ranks."""

from typing import Any

import numpy as np

from homog.case import Time
from homog.core.errors import InputError
from homog.core.parallel import collective_errors
from homog.results import load_result
from homog.results.store import CHECKPOINT, HEADER, FolderStore, Piece, step_name
from homog.simulation.element import Element
from homog.simulation.totals import RunTotals

_MAY_CHANGE = ("time.end", "time.outputs", "upscaling.cache")


def restart(
    store: FolderStore, header: dict[str, Any], element: Element
) -> tuple[dict[str, Any], RunTotals] | None:
    """Put the element at the last stored step, if any; give its summary and totals. Collective."""
    comm = element.comm
    with collective_errors(comm):
        summary = (
            load_result(store.folder).summary if comm.rank == 0 and store.has(HEADER) else None
        )
    if (summary := comm.bcast(summary)) is None:
        return None
    with collective_errors(comm):
        _check_same_case(store, summary, header)
        _check_same_medium(store, element.medium_pieces())
        name = _latest(store, len(summary["steps"]))
    if name is None:
        return None
    with collective_errors(comm), store.open(name) as (notes, _):
        totals = RunTotals(**notes["ledger"])
        _check_times(store, summary["case"], element.case.time, totals, name == CHECKPOINT)
    element.restore(store, name)
    return summary, totals


def _latest(store: FolderStore, outputs: int) -> str | None:
    candidates = {}
    for name in [CHECKPOINT] * store.has(CHECKPOINT) + [step_name(outputs)] * (outputs > 0):
        with store.open(name) as (notes, _):
            candidates[notes["time"]] = name
    return candidates[max(candidates)] if candidates else None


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
    store: FolderStore, old: dict[str, Any], clock: Time, totals: RunTotals, unlisted: bool
) -> None:
    """An `unlisted` step lies between outputs, so the run cannot end on it."""
    if clock.end < totals.time * (1 - 1e-9) or (unlisted and totals.is_finished(clock)):
        raise InputError(f"time.end: the run in {store} has already reached {totals.time:g}")
    before, now = (
        None if outputs is None else [t for t in outputs if 0 < t < totals.time * (1 - 1e-9)]
        for outputs in (old.get("time.outputs"), clock.outputs)
    )
    if before != now:
        raise InputError(
            f"{store}: cannot resume a changed case: time.outputs up to t = {totals.time:g} "
            f"was {before or 'not set'}, and is now {now or 'not set'}"
        )


def _content(value: Any) -> Any:
    """A file may be renamed."""
    return {**value, "file": None} if isinstance(value, dict) else value


def _check_same_medium(store: FolderStore, pieces: list[Piece]) -> None:
    """This also catches a change inside an included file, or inside a Python function."""
    with store.open(HEADER) as (_, arrays):
        for piece in pieces:
            stored = arrays[piece.name]
            if stored.shape != piece.shape or not np.allclose(
                stored[piece.where], piece.values, 1e-12, 0
            ):
                what = piece.name.removeprefix("fine/") if "fine" in piece.name else "grid"
                raise InputError(f"{store}: cannot resume a changed case: the {what} differs")
