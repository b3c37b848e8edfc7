"""A stored run, read back."""

import json
import logging
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from homog.core.errors import InputError
from homog.grid.cartesian import point_text
from homog.grid.protocol import is_within
from homog.results.downscaled import Downscaled
from homog.results.fields import Fields, Snapshot
from homog.results.reader import Reader
from homog.results.record_file import DamagedFile
from homog.results.records import HEADER, number_of, step_name, step_summary
from homog.results.simplex.fields import SimplexFields
from homog.results.store import FolderStore, Store
from homog.results.two_point.fields import TwoPointFields


class Result:
    """A run's summary and fields. Step 0 is the initial state; negative steps count from the end.

    Fields are read when asked for. Nothing here is collective. `reader` and `fields` are for
    homog's own use.
    """

    def __init__(self, store: Store, summary: dict[str, Any]) -> None:
        self.reader = Reader(store, summary)
        is_two_point = summary["element"] == "two_point"
        self.fields: Fields = (TwoPointFields if is_two_point else SimplexFields)(self.reader)
        self.summary, self.times = summary, self.reader.times

    def __repr__(self) -> str:
        return (
            f"<Result: {len(self.times) - 1} steps to t = {self.times[-1]:g}, {self.reader.store}>"
        )

    @property
    def edges(self) -> tuple[np.ndarray, ...]:
        """The planes of the fine grid along each axis; of a corner-point grid, their numbers."""
        return self.reader.edges

    def snapshot(self, step: int = -1) -> Snapshot:
        return self.fields.snapshot(self.reader.index(step))

    def pressure_at(self, points: ArrayLike, step: int = -1, downscale: bool = False) -> np.ndarray:
        """Return the pressure at points of shape (n, d); NaN in holes.

        It is that of the simplex around each point. With `downscale` it comes from local
        problems on the fine grid instead, and has the detail that the blocks average out.
        A soil's head is linear between the facets of the simplex, with or without `downscale`.
        With two-point fluxes it is always the fine cell's.
        """
        points, step = self._checked(points), self.reader.index(step)
        if downscale or not self.reader.physics.has_potential_flow:
            return self.fields.fine_pressure(points)(step)
        return self.fields.cell_values("pressure", points)(step)

    def downscale(self, step: int = -1) -> Downscaled:
        """Return the pressure on the fine grid, and a flux that balances in each of its cells."""
        if not self.reader.physics.has_potential_flow:
            raise InputError("downscale: pressure and flux cannot be downscaled with a soil law")
        if not (step := self.reader.index(step)):
            raise InputError("step: the initial state has no flux to downscale; steps start at 1")
        return self.fields.downscale(step)

    def water_content_at(
        self, points: ArrayLike, step: int = -1, downscale: bool = False
    ) -> np.ndarray:
        """Return the water content at points: the block's mean, or that of each point's soil."""
        points, step = self._checked(points), self.reader.index(step)
        if "water_content" not in self.reader.physics.fields:
            raise InputError("this run has no soil law, and so no water content")
        if downscale:
            return self.fields.fine_water_content(points)(step)
        return self.fields.cell_values("stored", points)(step)

    def _checked(self, given: ArrayLike) -> np.ndarray:
        points, domain = np.atleast_2d(np.asarray(given, dtype=float)), self.reader.domain
        if points.shape[1:] != (domain.dimension,):
            raise InputError(f"points: expected shape (n, {domain.dimension}), not {points.shape}")
        if not (within := is_within(domain, points)).all():
            index = int(within.argmin())
            raise InputError(f"points[{index}]: {point_text(points[index])} is outside {domain}")
        return points


def load_result(folder: str | Path) -> Result:
    """Open a run's folder, whether the run finished, was stopped or is still going."""
    store = FolderStore(Path(folder).absolute())
    if not store.has_file(HEADER):
        cause = f"holds no run (no {HEADER})" if store.folder.is_dir() else "no such folder"
        raise InputError(f"{folder}: {cause}")
    summary = stored_summary(store)
    steps = summary["steps"]
    try:
        for name in store.numbered_files("steps"):
            if number_of(name) > len(steps):  # summary.json lags
                file = store.file_of(step_name(len(steps) + 1))
                file.check_parts()
                steps += map(step_summary, file.notes.values())
    except DamagedFile as error:
        logging.getLogger("homog").warning(
            "%s. Only the steps up to %d are read", error, len(steps)
        )
    return Result(store, summary)


def stored_summary(store: FolderStore) -> dict[str, Any]:
    """Return the summary, as far as summary.json has it.

    That file only repeats what the others hold.
    """
    summary = {"status": "running", "element": "simplex", **store.notes(HEADER), "steps": []}
    try:
        return summary | json.loads((store.folder / "summary.json").read_text())
    except FileNotFoundError:
        return summary
    except (OSError, ValueError) as error:
        raise InputError(
            f"{store}/summary.json: is damaged ({error}); delete it to read the steps without it"
        ) from None
