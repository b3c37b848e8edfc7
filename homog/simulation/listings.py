"""The files that list every step: summary.json, series.xdmf and the CSV tables.

They repeat what the steps' own files hold, so they may lag behind them while a run is going.
"""

import csv
import io
import json
from contextlib import suppress
from time import perf_counter
from typing import Any

from homog.results.store import FolderStore, Piece, step_name
from homog.simulation.xdmf import grid_element, series_document

_TIME_SHARE = 0.02  # of a run, at most, goes into rewriting these files


class Listings:
    """Used by one rank only."""

    def __init__(self, store: FolderStore) -> None:
        self._store, self.folder = store, store.folder
        self._grids: dict[int, str] = {}
        self._mesh_shapes: dict[str, dict[str, tuple[int, ...]]] = {}
        self._lines: list[str] = []
        self._not_before = 0.0

    @property
    def is_due(self) -> bool:
        return perf_counter() >= self._not_before

    def note(self, index: int, time: float, mesh: str, pieces: list[Piece]) -> None:
        self._note(index, time, mesh, {piece.name: piece.shape for piece in pieces})

    def _note(self, index: int, time: float, mesh: str, shapes: dict[str, tuple[int, ...]]) -> None:
        if mesh not in self._mesh_shapes:
            with self._store.open(mesh) as (_, arrays):
                self._mesh_shapes = {mesh: _shapes(arrays)}
        files = {mesh: self._mesh_shapes[mesh], step_name(index): shapes}
        self._grids[index] = grid_element(time, mesh, files)

    def remove(self, names: list[str]) -> None:
        for name in names:
            with suppress(OSError):
                (self.folder / name).unlink()

    def write(self, summary: dict[str, Any]) -> None:
        started, steps = perf_counter(), summary["steps"]
        for index in range(len(steps) + 1):
            if index not in self._grids:  # from before the run resumed
                with self._store.open(step_name(index)) as (notes, arrays):
                    self._note(index, notes["time"], notes["mesh"], _shapes(arrays))
        self._lines += [json.dumps(entry) for entry in steps[len(self._lines) :]]
        head = {key: value for key, value in summary.items() if key != "steps"}
        listed = ',\n "steps": [\n  ' + ",\n  ".join(self._lines) + "\n ]\n}\n"
        self._put("summary.json", json.dumps(head, indent=1).removesuffix("\n}") + listed)
        self._put("series.xdmf", series_document([grid for _, grid in sorted(self._grids.items())]))
        if steps and steps[0]["well_rates"]:
            self._put("wells.csv", _table(steps, {"rate": "well_rates", "volume": "well_volumes"}))
        if steps and "observations" in steps[0]:
            self._put("observations.csv", _table(steps, {"pressure": "observations"}))
        self._not_before = started + (perf_counter() - started) / _TIME_SHARE

    def _put(self, name: str, text: str) -> None:
        with self._store.replacing(name) as stream:
            stream.write(text.encode(errors="replace"))


def _shapes(arrays: Any) -> dict[str, tuple[int, ...]]:
    return {name: item.shape for name, item in arrays.items() if hasattr(item, "shape")}


def _table(steps: list[dict[str, Any]], quantities: dict[str, str]) -> str:
    """A heading begins with our own word, so no spreadsheet takes a user's name for a formula."""
    columns = [(word, key, name) for word, key in quantities.items() for name in steps[0][key]]
    text = io.StringIO()
    table = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    table.writerow(["time", *(f"{word} {name}" for word, _, name in columns)])
    table.writerows(
        [step["time"], *(step[key][name] for _, key, name in columns)] for step in steps
    )
    return text.getvalue()
