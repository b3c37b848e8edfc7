"""The data that the page's scripts draw. Its size is bounded, however long or large the run."""

import base64
import zlib
from typing import Any

import numpy as np
from matplotlib.colors import Colormap

from homog.report import looks
from homog.report.charts import Axis, Chart, Line
from homog.report.contents import PageContents
from homog.report.histories import size_word
from homog.report.looks import FINE
from homog.report.scales import Scale
from homog.report.sections import Pixels, Polygons
from homog.report.soil import paraview
from homog.report.timeline import Timeline
from homog.report.views import Picture, View, pictures
from homog.results import Result

_TOP = 4095  # a value's greatest code; holes have the next
_SHADES = 273  # of a chart's picture: fewer pack better, and this divides _TOP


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
        sections = {id(picture.section): picture.section for picture in shown.values()}
        added = {key: self.add_section(section, view) for key, section in sections.items()}
        pictures: dict[str, Any] = {}
        for name, (section, values, water_table) in shown.items():
            codes = self.add_codes(values, scales[name])
            pictures[name] = {"section": added[id(section)], "codes": codes}
            if len(water_table):
                pictures[name]["table"] = _path(*_in_unit_square(view, water_table).T)
        return pictures

    def add_codes(self, values: np.ndarray, scale: Scale, top: int = _TOP) -> int:
        codes = np.rint(top * scale.share(values)) * (_TOP / top)
        return self.add(np.nan_to_num(codes, nan=_TOP + 1))


def payload(result: Result, contents: PageContents) -> dict[str, Any]:
    arrays, (views, steps, sections, _) = _Arrays(), contents
    timeline = Timeline(result)
    maps: dict[str, Any] = {"fields": [], "planes": [], "note": ""}
    if views:
        places = {name: section.name for section in sections for name in section.fields}
        maps = _maps(result, views, steps, places, arrays)
    return {
        "top": _TOP,
        "hole": looks.HOLE_COLOUR,
        "well": looks.WELL_COLOUR,
        "waterTable": looks.WATER_TABLE_COLOUR,
        **maps,
        "frames": [_moment(result, timeline, step) for step in steps],
        "charts": [_chart(chart, s.name, arrays) for s in sections for chart in s.charts],
        "arrays": arrays.texts,
    }


def _maps(
    result: Result, views: list[View], steps: list[int], places: dict[str, str], arrays: _Arrays
) -> dict[str, Any]:
    available, look = views[0].field_names, views[0].look
    names = [name for name in available if name != FINE]
    fine = [shown[FINE] for shown in pictures(views, [FINE], 0)]
    frames = [pictures(views, names, step) for step in steps]
    shown = {name: [view[name].values for frame in frames for view in frame] for name in names}
    if not any(np.nan_to_num(values).any() for values in shown.get("indicator", ())):
        shown.pop("indicator", None)
    scales = look.scales({FINE: [picture.values for picture in fine], **shown})

    planes = [
        {
            "label": view.label,
            "extent": _extent(view),
            "aspect": view.aspect,
            "depth": view.is_depth,
            "bounds": (view.bounds.T / view.unit.size).tolist(),
            "wells": _in_unit_square(view, view.wells()).tolist(),
            "names": [
                (name, _in_unit_square(view, point).tolist()) for name, point in view.well_names()
            ],
            "fixed": arrays.add_pictures({FINE: fine[index]}, scales, view),
            "frames": [
                arrays.add_pictures({name: frame[index][name] for name in shown}, scales, view)
                for frame in frames
            ],
        }
        for index, view in enumerate(views)
    ]
    legends = [
        {"name": name, "label": style.label, "place": places.get(name, "maps")}
        | _legend(style.colours, scales[name])
        for name, style in look.fields.items()
        if name in scales
    ]
    return {"fields": legends, "planes": planes, "note": _note(result, views, frames)}


def _in_unit_square(view: View, points: np.ndarray) -> np.ndarray:
    return ((points - view.bounds[0]) / np.ptp(view.bounds, axis=0)).round(5)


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


def _moment(result: Result, timeline: Timeline, step: int) -> dict[str, Any]:
    steps, time, label = result.summary["steps"], result.times[step], timeline.moment(step)
    if not step:
        label += " (start)"
    elif not timeline.is_one_state:
        size = f"{steps[step - 1]['cells']:,} {size_word(result.summary)}"
        label += f" (step {step} of {len(steps)}, {size})"
    return {"label": label, "share": float(time / (result.times[-1] or 1))}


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
    """Return an SVG path through shares of the axes, in ten-thousandths. NaN parts the lines."""
    known = np.isfinite(x + y)
    moves = np.where(np.append(False, known[:-1]), "L", "M")[: len(x)][known].tolist()
    points = np.rint(1e4 * np.column_stack([x, y])[known]).astype(int).tolist()
    return "".join(f"{move}{a},{b}" for move, (a, b) in zip(moves, points, strict=True))


def _note(result: Result, views: list[View], frames: list[list[dict[str, Picture]]]) -> str:
    """Return a note on how to read the maps, and on what they leave out."""
    sentences = [
        "Point at a map to read a value, and click to zoom. Wells are outlined; holes are grey."
    ]
    if any(style.is_wetness for style in views[0].look.fields.values()):
        sentences.append("A black line is a water table, where the pressure head is 0.")
    if len(frames) < (count := len(Timeline(result).steps)):
        sentences.append(f"The slider has {len(frames)} of the {count} stored times.")
    meshes = [view["level"].section for frame in frames for view in frame if "level" in view]
    if any([isinstance(mesh, Pixels) for mesh in meshes] or [view.is_sampled for view in views]):
        sentences.append("Where the mesh is too dense to draw, its values are sampled.")
    sentences.append("ParaView shows everything, from series.xdmf.")
    if paraview.has_blocks(result):
        sentences.append("That has the blocks' mean water content; soil.xdmf has each cell's own.")
    return " ".join(sentences)
