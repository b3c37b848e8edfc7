"""The data that the page's scripts draw. Its size is bounded, however long or large the run."""

import base64
import zlib
from typing import Any

import numpy as np
from matplotlib.colors import Colormap

from homog.report import fields
from homog.report.charts import Axis, Chart, Line, time_axis
from homog.report.fields import FINE
from homog.report.histories import histories, size_word
from homog.report.reservoir_views import reservoir_planes, view_of
from homog.report.scales import Scale
from homog.report.sections import Pixels, Polygons
from homog.report.soil import balance, paraview, profiles
from homog.report.views import Picture, View, middle_plane, pictures, plane_through_cells
from homog.report.wells import well_charts
from homog.results import Result
from homog.results.units import RunUnits
from homog.results.water_balance import water_balance

MOST_FRAMES = 101
MOST_SHOWN = 800_000  # polygons and pixels, over all frames and slices
MOST_READ = 10_000_000  # cells, over all frames
DETAIL = {1: 2_000, 2: 70_000, 3: 25_000}  # polygons or pixels in one map, by the run's dimension
_TOP = 4095  # a value's greatest code; holes have the next
_SHADES = 273  # of a chart's picture: fewer pack better, and this divides _TOP
_SOIL_HISTORIES = {  # by their place on the page
    "profiles": ("observations", "well_pressures"),
    "charts": ("cells", "iterations", "mass_balance_error", "boundary_rates", "well_rates"),
}
_SLICES = [(2, 1 / 6), (2, 1 / 2), (2, 5 / 6), (1, 1 / 2), (0, 1 / 2)]  # axis, share of the way


class _Arrays:
    """Arrays of 16-bit numbers as text, each distinct one once. `unpack` in page.js reads them."""

    def __init__(self) -> None:
        self.texts: list[str] = []
        self._places: dict[bytes, int] = {}

    def add(self, values: np.ndarray) -> int:
        codes = np.rint(values).astype("<u2").ravel()
        differences = np.diff(codes, prepend=np.uint16(0)).astype("<u2")
        raw = differences.view(np.uint8).reshape(-1, 2).T.tobytes()
        if raw not in self._places:
            self._places[raw] = len(self.texts)
            self.texts.append(base64.b64encode(zlib.compress(raw, 4)).decode())
        return self._places[raw]

    def add_section(self, section: Polygons | Pixels, view: View) -> dict[str, int]:
        if isinstance(section, Polygons):
            sides, (x, y) = section.corners.shape[1], section.corners.reshape(-1, 2).T
        else:
            sides, (x, y) = 0, section.edges
        x, y = (
            65535 * Scale(*view.bounds[:, axis]).share(along) for axis, along in enumerate((x, y))
        )
        return {"sides": sides, "x": self.add(x), "y": self.add(y)}

    def add_pictures(
        self, shown: dict[str, Picture], scales: dict[str, Scale], view: View
    ) -> dict[str, Any]:
        sections = {id(section): section for section, _ in shown.values()}
        added = {key: self.add_section(section, view) for key, section in sections.items()}
        pictures = {
            name: {"section": added[id(section)], "codes": self.add_codes(values, scales[name])}
            for name, (section, values) in shown.items()
        }
        if {"pressure", "water_content"} <= shown.keys():
            points = (view.water_table(shown["pressure"]) - view.bounds[0]) / np.ptp(
                view.bounds, axis=0
            )
            pictures["pressure"]["table"] = pictures["water_content"]["table"] = _path(*points.T)
        return pictures

    def add_codes(self, values: np.ndarray, scale: Scale, top: int = _TOP) -> int:
        codes = np.rint(top * scale.share(values)) * (_TOP / top)
        return self.add(np.nan_to_num(codes, nan=_TOP + 1))


def payload(result: Result) -> dict[str, Any]:
    arrays, is_soil = _Arrays(), result.reader.has_soil
    if is_soil and len(result.edges) == 1:  # a column's profiles take the place of maps
        steps = profiles.slider_steps(result, MOST_FRAMES)
        maps: dict[str, Any] = {"fields": [], "planes": [], "note": ""}
    else:
        views = _views(result)
        steps = _frame_steps(result, views)
        maps = _maps(result, views, steps, arrays)
    clock = time_axis(RunUnits(result.summary), float(result.times[-1]))
    charts = {}
    for place, names in (_SOIL_HISTORIES if is_soil else {"charts": None}).items():
        found = histories(result.summary, names).values()
        charts[place] = [history.largest().chart(clock) for history in found]
    charts["wells"] = [] if is_soil else well_charts(result.summary, clock)
    if is_soil:
        charts["balance"] = balance.charts(water_balance(result), result.summary)
        charts["profiles"][:0] = profiles.charts(result, steps)
    return {
        "top": _TOP,
        "hole": fields.HOLE_COLOUR,
        "well": fields.WELL_COLOUR,
        "waterTable": fields.WATER_TABLE_COLOUR,
        **maps,
        "frames": [_moment(result, step, clock.scale) for step in steps],
        "charts": [_chart(chart, place, arrays) for place in charts for chart in charts[place]],
        "arrays": arrays.texts,
    }


def _maps(result: Result, views: list[View], steps: list[int], arrays: _Arrays) -> dict[str, Any]:
    available = fields.field_names(result)
    names = [name for name in available if name != FINE]
    fine = [shown[FINE] for shown in pictures(views, [FINE], 0)]
    frames = [pictures(views, names, step) for step in steps]
    shown = {name: [view[name].values for frame in frames for view in frame] for name in names}
    if not any(np.nan_to_num(values).any() for values in shown.get("indicator", ())):
        shown.pop("indicator", None)
    scales = fields.scales_of(result, {FINE: [picture.values for picture in fine], **shown})

    planes = [
        {
            "label": view.label,
            "extent": _extent(view),
            "aspect": view.aspect,
            "depth": view.is_depth,
            "bounds": (view.bounds.T / view.unit.size).tolist(),
            "wells": _in_unit_square(view, view.wells()),
            "names": [(name, _in_unit_square(view, point)) for name, point in view.well_names()],
            "fixed": arrays.add_pictures({FINE: fine[index]}, scales, view),
            "frames": [
                arrays.add_pictures({name: frame[index][name] for name in shown}, scales, view)
                for frame in frames
            ],
        }
        for index, view in enumerate(views)
    ]
    last = fields.OF_THE_SOLVER if result.reader.has_soil else ()
    styles = {name: fields.style_of(result, name) for name in available if name in scales}
    legends = [
        {"name": name, "label": style.label, "last": name in last}
        | _legend(style.colours, scales[name])
        for name, style in styles.items()
    ]
    return {"fields": legends, "planes": planes, "note": _note(result, views, frames)}


def _in_unit_square(view: View, points: np.ndarray) -> list:
    return ((points - view.bounds[0]) / np.ptp(view.bounds, axis=0)).round(5).tolist()


def _views(result: Result) -> list[View]:
    if not result.reader.is_cartesian:
        return [view_of(result, plane, DETAIL[3]) for plane in reservoir_planes(result)]
    planes = [middle_plane(result)]
    if planes[0] is not None:
        planes += [plane_through_cells(result, axis, share) for axis, share in _SLICES]
    return [View(result, plane, DETAIL[len(result.edges)]) for plane in dict.fromkeys(planes)]


def _frame_steps(result: Result, views: list[View]) -> list[int]:
    """Evenly spread steps, with the first and the last, as many as the budgets allow."""
    cells = [step["cells"] for step in result.summary["steps"]]
    if not cells:
        return [0]
    largest = 1 + int(np.argmax(cells))
    shown = sum(view.section(largest).cells.size for view in views)
    if result.reader.has_soil and "level" in fields.field_names(result):  # the grid is shown too
        shown += sum(view.fine_permeability().values.size for view in views)
    read = result.summary.get("active_cells", max(cells))
    count = min(len(cells) + 1, MOST_FRAMES, MOST_SHOWN // (shown + 1), MOST_READ // read)
    return np.unique(np.linspace(0, len(cells), max(count, 3)).round().astype(int)).tolist()


def _extent(view: View) -> str:
    across, up = (
        f"{axis} from {low / view.unit.size:.8g} to {view.unit.text(high, 8)}"
        for axis, (low, high) in zip(view.axes, view.bounds.T, strict=True)
    )
    second = f" {'Down' if view.is_depth else 'Up'}: {up}." if view.axes[1] else ""
    return f"Across: {across}.{second}" + " Not to scale." * view.is_stretched


def _legend(colour_map: Colormap, scale: Scale) -> dict[str, Any]:
    (low, high), ticks = scale.ends, scale.ticks()
    crowded = len(ticks) * max(len(text) for _, text in ticks) > 32
    colours = colour_map(np.linspace(0, 1, 256), bytes=True)[:, :3]
    return {
        "colours": [f"#{colour.tobytes().hex()}" for colour in colours],
        "low": low,
        "high": high,
        "log": scale.log,
        "knee": scale.knee,
        "ticks": ticks[::2] if crowded else ticks,
    }


def _moment(result: Result, step: int, clock: Scale) -> dict[str, Any]:
    steps, time = result.summary["steps"], result.times[step]
    what = "start"
    if step:
        what = (
            f"step {step} of {len(steps)}, {steps[step - 1]['cells']:,} {size_word(result.summary)}"
        )
    label = f"{RunUnits(result.summary).moment(time)} ({what})"
    return {"label": label, "share": float(clock.share(time))}


def _chart(chart: Chart, place: str, arrays: _Arrays) -> dict[str, Any]:
    def axis(of: Axis) -> dict[str, Any]:
        return {"label": of.label, "ticks": of.placed_ticks, "isTime": of.is_time}

    def line(of: Line) -> dict[str, Any]:
        path = _path(chart.x.share(of.path[0]), chart.y.share(of.path[1]))
        return {"name": of.name, "colour": of.colour, "kind": of.kind, "path": path}

    data: dict[str, Any] = {"name": chart.name, "label": chart.label, "place": place}
    data |= {"x": axis(chart.x), "y": axis(chart.y), "lines": list(map(line, chart.lines))}
    data["moving"] = list(map(line, chart.moving.values()))
    if chart.shading:
        values, colours, scale = chart.shading
        codes = arrays.add_codes(values, scale, _SHADES)
        data["shading"] = {"codes": codes, "rows": len(values), **_legend(colours, scale)}
    return data


def _path(x: np.ndarray, y: np.ndarray) -> str:
    """In SVG's words, for shares that it takes in ten-thousandths. NaN parts the lines."""
    known = np.isfinite(x + y)
    moves = np.where(np.append(False, known[:-1]), "L", "M")[: len(x)][known].tolist()
    points = np.rint(1e4 * np.column_stack([x, y])[known]).astype(int).tolist()
    return "".join(f"{move}{a},{b}" for move, (a, b) in zip(moves, points, strict=True))


def _note(result: Result, views: list[View], frames: list[list[dict[str, Picture]]]) -> str:
    """How to read the maps, and what they leave out."""
    sentences = [
        "Point at a map to read a value, and click to zoom. Wells are outlined; holes are grey."
    ]
    if result.reader.has_soil:
        sentences.append("A black line is a water table, where the pressure head is 0.")
    if len(frames) < len(result.times):
        sentences.append(f"The slider has {len(frames)} of the {len(result.times)} stored times.")
    meshes = [view["level"].section for frame in frames for view in frame if "level" in view]
    if any([isinstance(mesh, Pixels) for mesh in meshes] or [view.is_sampled for view in views]):
        sentences.append("Where the mesh is too dense to draw, its values are sampled.")
    sentences.append("ParaView shows everything, from series.xdmf.")
    if paraview.has_blocks(result):
        sentences.append("That has the blocks' mean water content; soil.xdmf has each cell's own.")
    return " ".join(sentences)
