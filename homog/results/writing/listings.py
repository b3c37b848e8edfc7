"""The files that list every step: summary.json, series.xdmf and the CSV tables.

They repeat what the steps' own files hold, so they may lag behind them while a run is going.
"""

import json
from time import perf_counter
from typing import Any

from homog.core.files import atomic_write
from homog.results import Result
from homog.results.reader import bores, physics_of
from homog.results.record_file import ADVICE, json_text
from homog.results.store import FolderStore
from homog.results.writing.tables import balance_table, budget_table, steps_table
from homog.results.writing.xdmf import Series

_TIME_SHARE = 0.02  # At most this share of a run goes into rewriting these files.


class Listings:
    """Used by one rank only."""

    def __init__(self, store: FolderStore) -> None:
        self.folder, self._store, self._series = store.folder, store, Series(store)
        self._lines: list[str] = []
        self._not_before = 0.0

    def lines(self, steps: list[dict[str, Any]]) -> list[str]:
        """Return each step's summary as JSON, which the steps' own files take too."""
        del self._lines[len(steps) :]
        self._lines += map(json_text, steps[len(self._lines) :])
        return self._lines

    def write(self, summary: dict[str, Any], hurried: bool) -> None:
        """Rewrite the listings; if `hurried`, only when that takes little of the run's time."""
        self._series.extend(len(steps := summary["steps"]))
        if (started := perf_counter()) < self._not_before and hurried:
            return
        head = {key: value for key, value in summary.items() if key != "steps"}
        listed = ',\n "steps": [\n  ' + ",\n  ".join(self.lines(steps)) + "\n ]\n}\n"
        self._put("summary.json", json.dumps(head, indent=1).removesuffix("\n}") + listed)
        self._put("series.xdmf", self._series.document())
        if steps and steps[0]["well_rates"]:
            quantities = {"rate": "well_rates", "volume": "well_volumes"}
            if bores(summary):
                quantities["pressure"] = "well_pressures"
            self._put("wells.csv", steps_table(summary, quantities))
        if steps and "observations" in steps[0]:
            self._put("observations.csv", steps_table(summary, {"pressure": "observations"}))
        if steps:
            self._put("budget.csv", budget_table(Result(self._store, summary)))
        if steps and physics_of(summary).has_water_balance:
            self._put("balance.csv", balance_table(Result(self._store, summary)))
        self._not_before = started + (perf_counter() - started) / _TIME_SHARE

    def _put(self, name: str, text: str) -> None:
        with atomic_write(self.folder / name, ADVICE) as draft:
            draft.write_bytes(text.encode(errors="replace"))
