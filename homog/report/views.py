"""A result as seen on one plane, in a bounded number of polygons or pixels."""

from collections.abc import Sequence
from functools import cache, cached_property, lru_cache
from typing import NamedTuple, cast

import numpy as np

from homog.core.errors import InputError
from homog.grid.cartesian import AXES, Window
from homog.report.looks import CHANGE, FINE, WIDEST, look_of
from homog.report.sections import (
    Pixels,
    Plane,
    Polygons,
    axes_in,
    mesh_section,
    outline,
    zero_contour,
)
from homog.report.timeline import Timeline
from homog.results import Result
from homog.results.fields import Probe
from homog.results.records import step_name
from homog.results.simplex.sampler import stored_mesh
from homog.results.two_point.fields import TwoPointFields
from homog.results.units import RunUnits

NARROWEST = 0.4  # A map that is narrower than this for its height is stretched.
_SLICES = [(2, 1 / 6), (2, 1 / 2), (2, 5 / 6), (1, 1 / 2), (0, 1 / 2)]  # axis, share of the way


class Picture(NamedTuple):
    section: Polygons | Pixels
    values: np.ndarray  # one for each polygon or pixel; NaN in holes
    water_table: np.ndarray = np.empty((0, 2))  # These are points; NaN parts the lines.


class View:
    """The whole of a 1D or 2D result (`plane` is None), or a slice of a 3D one.

    The fields are on the cells of a Cartesian grid; subclasses show a mesh and a corner-point grid.
    A grid or a mesh with more than `detail` cells in view is sampled at about that many points.
    """

    cuts_in_overview = 1
    derived: tuple[str, ...] = ("speed",)  # These fields are worked out from the stored ones.

    def __init__(self, result: Result, plane: Plane | None, detail: int) -> None:
        self.result, self.plane, self.detail = result, plane, detail
        self.unit, self.look = RunUnits(result.summary).length, look_of(result.summary)
        edges, (across, up) = result.edges, axes_in(plane)
        self.axes = [AXES[axis] if axis < len(edges) else "" for axis in (across, up)]
        strip = np.array([0, np.ptp(edges[0]) / WIDEST])
        self._edges = (edges[across], edges[up] if self.axes[1] else strip)
        self.bounds = np.array([edges[[0, -1]] for edges in self._edges]).T
        width, height = np.ptp(self.bounds, axis=0)
        widest = self.look.widest if self.axes[1] else WIDEST
        self.aspect = float(np.clip(width / height, NARROWEST, widest))
        self.is_stretched = not np.isclose(self.aspect, width / height)
        self.is_depth = bool(self.axes[1] and result.reader.gravity[up] > 0)  # so drawn downwards

        lo, hi = [0] * len(edges), list(result.reader.domain.shape)
        if plane is not None:
            lo[plane.axis] = _layer_at(edges[plane.axis], plane.position)
            hi[plane.axis] = lo[plane.axis] + 1
        self.window = Window(tuple(lo), tuple(hi))
        self.shape = np.array([len(edges) - 1 for edges in self._edges])

    @staticmethod
    def cuts(result: Result) -> Sequence[Plane | None]:
        """Return the planes to show. The first is upright, or else across the shortest axis."""
        if len(result.edges) < 3:
            return [None]
        down = np.abs(result.reader.gravity)
        first = min((2, 1, 0), key=lambda axis: (down[axis], np.ptp(result.edges[axis])))
        planes = []
        for axis, share in [(first, 1 / 2), *_SLICES]:
            edges = result.edges[axis]
            planes.append(Plane(axis, cell_centre(edges, edges[0] + share * np.ptp(edges))))
        return list(dict.fromkeys(planes))

    @staticmethod
    def cut(result: Result, given: tuple[str, float]) -> Plane:
        """Return the plane that a user names, as in ("z", 12.5)."""
        if len(result.edges) < 3:
            raise InputError(f"plane: this run is {len(result.edges)}D, so it has no slices")
        try:
            letter, number = given
            axis, position = AXES.index(letter), float(number)
        except (TypeError, ValueError):
            raise InputError(f'plane: expected a pair such as ("z", 12.5), not {given!r}') from None
        low, high = result.edges[axis][[0, -1]]
        slack = 1e-9 * (high - low)
        if not low - slack <= position <= high + slack:
            raise InputError(f"plane: {letter} = {position:g} is outside [{low:g}, {high:g}]")
        # A slice on a side of the domain shows the cells just inside.
        return Plane(axis, float(np.clip(position, low, high - slack)))

    @property
    def field_names(self) -> list[str]:
        run = self.result.reader
        held = {FINE, *self.derived, *run.arrays(step_name(0)), *run.arrays(run.mesh_name(0))}
        if not (run.physics.has_potential_flow or "flux" in held):
            held.discard("speed")
        if Timeline(self.result).is_steady:
            held.discard(CHANGE)
        return [name for name in self.look.fields if name in held]

    @property
    def label(self) -> str:
        plane = self.plane
        return "" if plane is None else f"{AXES[plane.axis]} = {self.unit.text(plane.position)}"

    def wells(self) -> np.ndarray:
        return outline(self._edges, self.result.reader.wells(self.window).reshape(self.shape))

    def well_names(self) -> list[tuple[str, np.ndarray]]:
        """Return the wells' names to write on the picture, and their places."""
        return []

    def water_table(self, step: int) -> np.ndarray:
        """Return the line on which the head is 0, out to the sides of the domain."""
        heads = self.picture("pressure", step)
        assert isinstance(heads.section, Pixels)
        x, y = (np.r_[e[0], (e[1:] + e[:-1]) / 2, e[-1]] for e in heads.section.edges)
        return zero_contour((x, y), np.pad(heads.values, 1, mode="edge"))

    def fine_permeability(self) -> Picture:
        tensors = self.result.reader.fine(FINE, self.window.slices).reshape(*self.shape, -1)
        return self.of_grid(np.where(tensors.any(axis=-1), tensors[..., 0], np.nan))

    def of_grid(self, values: np.ndarray) -> Picture:
        """Return the picture of values that are given in the cells of `window`."""
        return self._of_shown(self._shown(values))

    def picture(self, name: str, step: int) -> Picture:
        """Return a field of the solution, in stored units."""
        fields = cast(TwoPointFields, self.result.fields)
        return self.of_grid(fields.on_window([name], step, self.window)[name])

    def _shown(self, values: np.ndarray) -> np.ndarray:
        across, up = -(-self.shape // self._raster())
        return values.reshape(self.shape)[::across, ::up]

    def _of_shown(self, shown: np.ndarray) -> Picture:
        strides = -(-self.shape // self._raster())
        x, y = (np.append(e[:-1:s], e[-1]) for e, s in zip(self._edges, strides, strict=True))
        cells = np.where(np.isnan(shown), -1, np.arange(shown.size).reshape(shown.shape))
        return Picture(Pixels((x, y), cells), shown.astype(float))

    @property
    def is_sampled(self) -> bool:
        """Whether the grid has more cells in view than are drawn."""
        return bool(self.shape.prod() > self.detail)

    def section(self, step: int) -> Polygons | Pixels:
        """Return the cells on which the solution lies."""
        return self.of_grid(np.zeros(self.shape)).section

    def _raster(self) -> np.ndarray:
        """Return the grid's shape, reduced if need be to `detail` points."""
        shape = self.shape
        if not self.is_sampled:
            return shape
        short = min(shape.min(), max(1, int(np.sqrt(self.detail * shape.min() / shape.max()))))
        return np.roll([short, self.detail // short], shape.argmin())


class MeshView(View):
    """A view of simplices. Wetness is shown on the grid under them, whose soils differ."""

    derived = ("speed", "effective_permeability")
    _mesh: tuple[str, Polygons | Pixels] | None = None

    def picture(self, name: str, step: int) -> Picture:
        if self.look.fields[name].is_wetness:
            shape, probes = self._soil_probes
            return self._of_shown(probes[name](step).reshape(shape))
        section = self.section(step)
        return Picture(section, section.show(_read_on_mesh(self.result, name, step)))

    @cached_property
    def _soil_probes(self) -> tuple[tuple[int, ...], dict[str, Probe]]:
        centres = np.broadcast_arrays(*self.result.reader.domain.centres(self.window))
        points = np.stack([self._shown(along) for along in centres], axis=-1)
        return points.shape[:2], soil_probes(self.result, points.reshape(-1, len(centres)))

    def section(self, step: int) -> Polygons | Pixels:
        run = self.result.reader
        if self._mesh is None or self._mesh[0] != run.mesh_name(step):
            polygons = mesh_section(*stored_mesh(run, step), self.plane)
            self._mesh = (run.mesh_name(step), self._within_detail(polygons))
        return self._mesh[1]

    def _within_detail(self, polygons: Polygons) -> Polygons | Pixels:
        if len(polygons.cells) <= self.detail:
            return polygons
        across, up = self._raster()
        return polygons.sampled(self.bounds, (across, up))


@lru_cache(1)  # Each slice of a mesh needs the whole array.
def _read_on_mesh(result: Result, name: str, step: int) -> np.ndarray:
    """Return a field's value in each simplex. A snapshot would read every other field too."""
    run = result.reader
    if name == "speed":
        return np.linalg.norm(run.read(step, "velocity"), axis=1)
    if name == "effective_permeability":
        return run.read_mesh(step, "permeability")[:, 0]
    return (run.read_mesh if name == "level" else run.read)(step, name)


def soil_probes(result: Result, points: np.ndarray) -> dict[str, Probe]:
    fields = result.fields
    return {
        "water_content": fields.fine_water_content(points),
        "pressure": fields.fine_pressure(points),
    }


def pictures(views: list[View], names: list[str], step: int) -> list[dict[str, Picture]]:
    """Return each view's pictures of the named fields, in the units of their styles."""
    found: list[dict[str, Picture]] = [{} for _ in views]
    water_table = cache(lambda view: view.water_table(step))
    for name in names:
        for view, theirs in zip(views, found, strict=True):
            style = view.look.fields[name]
            picture = view.fine_permeability() if name == FINE else view.picture(name, step)
            if style.is_wetness:
                picture = picture._replace(water_table=water_table(view))
            theirs[name] = picture._replace(values=picture.values / style.unit.size)
    _read_on_mesh.cache_clear()
    return found


def cell_centre(edges: np.ndarray, position: float) -> float:
    layer = _layer_at(edges, position)
    return float(edges[layer : layer + 2].mean())


def _layer_at(edges: np.ndarray, position: float) -> int:
    return int(np.searchsorted(edges[1:-1], position, side="right"))
