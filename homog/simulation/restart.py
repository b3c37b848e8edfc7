"""Reading back where a stored run stopped, on any number of ranks."""

import logging
from typing import Any

from mpi4py import MPI

import numpy as np

from homog.case import Time
from homog.core.errors import InputError
from homog.core.parallel import collective_errors
from homog.physics.soil_set import KR_SCALE, LAW, NAMED_LAWS
from homog.results.record_file import DamagedFile
from homog.results.records import CHECKPOINT, HEADER, Piece, step_name, step_summary
from homog.results.result import stored_summary
from homog.results.store import FolderStore
from homog.results.writing.folder import remove_checkpoint
from homog.results.writing.totals import RunTotals
from homog.simulation.element import Element

_MAY_CHANGE = ("time.end", "time.outputs", "upscaling.cache")

log = logging.getLogger("homog")


def restart(
    store: FolderStore, header: dict[str, Any], element: Element
) -> tuple[dict[str, Any], RunTotals] | None:
    """Put the element at the last whole step, if any; give its summary and totals. Collective."""
    comm, found = element.comm, None
    with collective_errors(comm):
        if comm.rank == 0 and store.has_file(HEADER):
            summary = stored_summary(store)
            _check_same_case(store, summary, header)
            summary["steps"] = _whole_steps(store)
            found = (summary, _latest(store, len(summary["steps"])))
    if (found := comm.bcast(found)) is None:
        return None
    summary, name = found
    with collective_errors(comm):
        _check_same_medium(store, element.medium_pieces())
    if name is None:
        return None
    with collective_errors(comm):
        totals = RunTotals.from_stored(_totals(store.notes(name)), summary)
        _check_times(store, summary["case"], element.case.time, totals, name == CHECKPOINT)
    element.restore(store, name)
    if name != CHECKPOINT:
        remove_checkpoint(store.folder, comm.rank)
    return summary, totals


def fine_because(store: FolderStore, comm: MPI.Comm) -> str | None:
    """Return why the stored run went over to the fine mesh, if it did. Collective."""
    with collective_errors(comm):
        notes = store.notes(HEADER) if comm.rank == 0 and store.has_file(HEADER) else {}
    return comm.bcast(notes.get("fine_because"))


def _totals(notes: dict[str, Any]) -> dict[str, Any]:
    return notes.get("totals") or notes["ledger"]  # Version 1 called them so.


def _check_whole(store: FolderStore, name: str) -> None:
    file = store.file_of(name)
    file.check_parts()
    for mesh in dict.fromkeys(notes["mesh"] for notes in file.notes.values()):
        store.file_of(mesh).check_parts()


def _whole_steps(store: FolderStore) -> list[dict[str, Any]]:
    """Return the summaries of the steps before the first damaged or missing file."""
    notes: list[dict[str, Any]] = []
    try:
        for _ in store.numbered_files("steps"):
            _check_whole(store, name := step_name(len(notes)))
            notes += store.file_of(name).notes.values()
    except DamagedFile as error:
        log.warning("%s. The steps from %d on are computed again", error, len(notes))
    return list(map(step_summary, notes[1:]))


def _latest(store: FolderStore, outputs: int) -> str | None:
    """Return the checkpoint, if it follows the last of the stored steps."""
    last = step_name(outputs) if outputs else None
    if not store.has_file(CHECKPOINT):
        return last
    try:
        if _totals(store.notes(CHECKPOINT))["outputs"] != outputs:
            return last
        for name in (CHECKPOINT, step_name(0)):
            _check_whole(store, name)
    except DamagedFile as error:
        log.warning("%s. The run goes on without its checkpoint", error)
        return last
    return CHECKPOINT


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
    """Refuse changed times.

    An `unlisted` step lies between outputs, so the run cannot end on it.
    """
    if clock.end < totals.time * (1 - 1e-9) or (unlisted and clock.is_over(totals.time)):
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
    """Return a key's value without its file's name, since a file may be renamed."""
    return {**value, "file": None} if isinstance(value, dict) else value


def _check_same_medium(store: FolderStore, pieces: list[Piece]) -> None:
    """Refuse a changed medium, even if it changed inside an included file or a function."""
    arrays = store.read(HEADER).arrays
    if "fine/soil" in arrays and store.file_of(HEADER).version == 1:
        pieces = list(map(_as_in_version_1, pieces))
    for piece in pieces:
        stored = arrays.get(piece.name)
        if (
            stored is None
            or stored.shape != piece.shape
            or not np.allclose(stored[piece.where], piece.values, 1e-12, 0)
        ):
            kind, _, what = piece.name.partition("/")
            what = what if kind == "fine" else {"edges": "grid"}.get(kind, kind)
            raise InputError(f"{store}: cannot resume a changed case: the {what} differs")


def _as_in_version_1(piece: Piece) -> Piece:
    """Return a piece as format version 1 numbered its soils: it had no Haverkamp's law."""
    if piece.name not in ("fine/soil", "soil_tables"):
        return piece
    values = piece.values[..., :KR_SCALE].copy()
    values[..., LAW] -= values[..., LAW] >= len(NAMED_LAWS)
    return piece._replace(shape=(*piece.shape[:-1], values.shape[-1]), values=values)
