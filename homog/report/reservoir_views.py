"""A corner-point grid as it lies: a layer from above, or a row of columns from the side."""

from functools import cached_property

import numpy as np

from homog.core.errors import InputError
from homog.grid.corner_point import CornerPointDomain, outlines
from homog.report.looks import CHANGE, WIDEST
from homog.report.sections import Pixels, Plane, Polygons
from homog.report.views import NARROWEST, MeshView, Picture, View
from homog.results import Result
from homog.results.records import HEADER

_SECTION_ASPECT = 2.2  # width over height: depths are exaggerated
_MOST_LAYERS, _IN_ALL_LAYERS = 30, 120_000  # on the page; the second counts cells
_WELLS_CUT = 2  # that get a section along each axis
_MOST_NAMES = 30


class ReservoirView(View):
    """The plane's position counts cells, as the result's `edges` do."""

    cuts_in_overview = 2
    derived = (CHANGE,)  # Across faults, each picture of the speed would need the whole network.

    def __init__(self, result: Result, plane: Plane, detail: int) -> None:
        super().__init__(result, plane, detail)
        self._axis, domain = plane.axis, result.reader.domain
        assert isinstance(domain, CornerPointDomain)
        geometry, active = domain.geometry(self.window), domain.active(self.window)
        active = active.reshape(self.shape)
        if plane.axis == 2:
            self._quads, self.axes = outlines.plan(geometry), ["x", "y"]
            self.bounds = domain.bounds[:, :2]
            self.aspect = float(np.clip(np.divide(*np.ptp(self.bounds, axis=0)), NARROWEST, WIDEST))
        else:
            self._quads, across = outlines.section(geometry, 1 - plane.axis, active)
            self.axes, self.aspect = ["xy"[across], "depth"], _SECTION_ASPECT
            points = (
                self._quads[active].reshape(-1, 2)
                if active.any()
                else domain.bounds[:, [across, 2]]
            )
            self.bounds = np.array([points.min(axis=0), points.max(axis=0)])
        self.is_depth = plane.axis < 2
        self.is_stretched = not np.isclose(self.aspect, np.divide(*np.ptp(self.bounds, axis=0)))
        self._cells = np.flatnonzero(active)

    @staticmethod
    def cuts(result: Result) -> list[Plane]:
        """Return the layer with most wells, a section through the first well, and the others."""
        run, (ni, nj, nk) = result.reader, result.reader.domain.shape
        wells, cells = (run.array(HEADER, f"completions/{key}") for key in ("well", "cell"))
        i, j, k = np.unravel_index(cells, (ni, nj, nk))
        counts = run.fine("active").sum(axis=(0, 1))
        opened = np.bincount(np.unique(wells * nk + k) % nk, minlength=nk)
        fullest = int(np.lexsort((np.abs(np.arange(nk) - nk / 2), -counts, -opened))[0])
        heads = np.unique(wells, return_index=True)[1][:_WELLS_CUT]
        columns = list(zip(i[heads].tolist(), j[heads].tolist(), strict=True)) or [
            (ni // 2, nj // 2)
        ]
        sections = [(axis, column[axis]) for column in columns for axis in (1, 0)]
        layers = np.flatnonzero(counts)
        shown = np.clip(_IN_ALL_LAYERS // (ni * nj), 3, _MOST_LAYERS)
        layers = layers[np.linspace(0, len(layers) - 1, shown).round().astype(int)].tolist()
        cuts = [(2, fullest), *sections, *((2, layer) for layer in layers)]
        return [Plane(axis, index + 0.5) for axis, index in dict.fromkeys(cuts)]

    @staticmethod
    def cut(result: Result, given: tuple[str, float]) -> Plane:
        """Return the layer or the row that a user names, as in ("k", 3)."""
        for axis, count in enumerate(result.reader.domain.shape):
            for number in range(1, count + 1):
                if isinstance(given, tuple | list) and tuple(given) == ("ijk"[axis], number):
                    return Plane(axis, number - 0.5)
        raise InputError(
            f"plane: expected a layer or a row of this grid of {result.summary['shape']} cells, "
            f'such as ("k", 1) or ("j", 1), not {given!r}'
        )

    def picture(self, name: str, step: int) -> Picture:
        if name != CHANGE:
            return super().picture(name, step)
        now, first = self.picture("pressure", step), self.picture("pressure", 0)
        return Picture(now.section, now.values - first.values)

    @property
    def label(self) -> str:
        kind = "layer" if self._axis == 2 else "section"
        return f"{kind} {'ijk'[self._axis]} = {self.window.hi[self._axis]}"

    @cached_property
    def _section(self) -> Polygons | Pixels:
        polygons = Polygons(self._quads.reshape(-1, 4, 2)[self._cells], self._cells)
        if not self.is_sampled:
            return polygons
        up = int(np.sqrt(self.detail / self.aspect)) + 1
        return polygons.sampled(self.bounds, (self.detail // up, up))

    def of_grid(self, values: np.ndarray) -> Picture:
        return Picture(self._section, self._section.show(values.ravel().astype(float)))

    @cached_property
    def _wells(self) -> np.ndarray:
        return self.result.reader.wells(self.window).reshape(self.shape)

    def wells(self) -> np.ndarray:
        """Return the sides of a well's cells, but for those that two of them share."""
        padded, (i, j) = np.pad(self._wells, 1, constant_values=-1), np.nonzero(self._wells >= 0)
        quads, own = self._quads[i, j], self._wells[i, j]
        beyond = [padded[i + 1 + a, j + 1 + b] for a, b in ((0, -1), (1, 0), (0, 1), (-1, 0))]
        sides = np.stack([quads, np.roll(quads, -1, axis=1)], axis=2)
        return sides[np.column_stack(beyond) != own[:, None]]

    def well_names(self) -> list[tuple[str, np.ndarray]]:
        numbers, first = np.unique(self._wells.T, return_index=True)
        middles = self._quads.mean(axis=2).swapaxes(0, 1).reshape(-1, 2)[first]
        names = list(self.result.summary["wells"])
        found = [(names[n], point) for n, point in zip(numbers, middles, strict=True) if n >= 0]
        return found if len(found) <= _MOST_NAMES else []


def view_type(result: Result) -> type[View]:
    """Return the kind of view that suits the cells on which a result is stored."""
    run = result.reader
    if not run.is_cartesian:
        return ReservoirView
    return MeshView if "level" in run.arrays(run.mesh_name(0)) else View
