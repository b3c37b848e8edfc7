"""The data that the page's scripts draw. Its size is bounded, however long or large the run."""

import base64
import zlib
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex

from homog.report import fields
from homog.report.fields import FINE, STYLES
from homog.report.histories import History, envelope, histories, size_word
from homog.report.scales import Scale
from homog.report.sections import Pixels, Polygons
from homog.report.views import Picture, View, middle_plane, pictures, plane_through_cells
from homog.results import Result

MOST_FRAMES = 101
MOST_SHOWN = 800_000  # polygons and pixels, over all frames and slices
MOST_READ = 10_000_000  # cells, over all frames
DETAIL = {1: 2_000, 2: 70_000, 3: 25_000}  # polygons or pixels in one map, by the run's dimension
_CURVE_POINTS = 600
_TOP = 4095  # a value's greatest code; holes have the next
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
        """The pictures must have one section."""
        section = self.add_section(next(iter(shown.values())).section, view)
        return {
            name: {
                "section": section,
                "codes": self.add(np.nan_to_num(_TOP * scales[name].share(values), nan=_TOP + 1)),
            }
            for name, (_, values) in shown.items()
        }


def payload(result: Result) -> dict[str, Any]:
    views = _views(result)
    steps = _frame_steps(result, views)
    names = [name for name in fields.field_names(result) if name != FINE]
    fine = [view.fine_permeability() for view in views]
    frames = [pictures(views, names, step) for step in steps]
    shown = {name: [view[name].values for frame in frames for view in frame] for name in names}
    if not any(np.nan_to_num(values).any() for values in shown.get("indicator", ())):
        shown.pop("indicator", None)
    scales = fields.scales_of({FINE: [picture.values for picture in fine], **shown})

    arrays = _Arrays()
    planes = [
        {
            "label": view.label,
            "extent": _extent(view),
            "aspect": view.aspect,
            "depth": view.is_depth,
            "bounds": view.bounds.T.tolist(),
            "wells": ((view.wells() - view.bounds[0]) / np.ptp(view.bounds, axis=0))
            .round(5)
            .tolist(),
            "fixed": arrays.add_pictures({FINE: fine[index]}, scales, view),
            "frames": [
                arrays.add_pictures({name: frame[index][name] for name in shown}, scales, view)
                for frame in frames
            ],
        }
        for index, view in enumerate(views)
    ]
    clock = Scale(0.0, float(result.times[-1]) or 1.0)
    return {
        "top": _TOP,
        "hole": fields.HOLE_COLOUR,
        "well": fields.WELL_COLOUR,
        "fields": [_legend(name, scale) for name, scale in scales.items()],
        "planes": planes,
        "frames": [_moment(result, step, clock) for step in steps],
        "timeTicks": clock.ticks(),
        "charts": [_chart(each.largest(), clock) for each in histories(result.summary).values()],
        "note": _note(result, views, frames),
        "arrays": arrays.texts,
    }


def _views(result: Result) -> list[View]:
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
    read = result.summary.get("active_cells", max(cells))
    count = min(len(cells) + 1, MOST_FRAMES, MOST_SHOWN // (shown + 1), MOST_READ // read)
    return np.unique(np.linspace(0, len(cells), max(count, 3)).round().astype(int)).tolist()


def _extent(view: View) -> str:
    across, up = (
        f"{axis} from {low:.8g} to {high:.8g}"
        for axis, (low, high) in zip(view.axes, view.bounds.T, strict=True)
    )
    second = f" {'Down' if view.is_depth else 'Up'}: {up}." if view.axes[1] else ""
    return f"Across: {across}.{second}" + " Not to scale." * view.is_stretched


def _legend(name: str, scale: Scale) -> dict[str, Any]:
    style, (low, high) = STYLES[name], scale.ends
    ticks = scale.ticks()
    crowded = len(ticks) * max(len(text) for _, text in ticks) > 32
    colours = style.colours(np.linspace(0, 1, 256), bytes=True)[:, :3]
    return {
        "name": name,
        "label": style.label,
        "colours": [f"#{colour.tobytes().hex()}" for colour in colours],
        "low": low,
        "high": high,
        "log": scale.log,
        "ticks": ticks[::2] if crowded else ticks,
    }


def _moment(result: Result, step: int, clock: Scale) -> dict[str, Any]:
    steps, time = result.summary["steps"], result.times[step]
    what = "start"
    if step:
        what = (
            f"step {step} of {len(steps)}, {steps[step - 1]['cells']:,} {size_word(result.summary)}"
        )
    return {"label": f"t = {time:g} ({what})", "share": float(clock.share(time))}


def _chart(history: History, clock: Scale) -> dict[str, Any]:
    scale, lines = history.scale, []
    for index, (name, curve) in enumerate(history.curves.items()):
        kept = envelope(curve, _CURVE_POINTS)
        points = np.column_stack([clock.share(history.times[kept]), scale.share(curve[kept])])
        if len(points):
            colour = to_hex(colormaps["tab10"](index))
            lines.append({"name": name, "colour": colour, "points": points.round(4).tolist()})
    return {"name": history.name, "label": history.label, "ticks": scale.ticks(), "lines": lines}


def _note(result: Result, views: list[View], frames: list[list[dict[str, Picture]]]) -> str:
    """How to read the maps, and what they leave out."""
    sentences = [
        "Point at a map to read a value, and click to zoom. Wells are outlined; holes are grey."
    ]
    if len(frames) < len(result.times):
        sentences.append(f"The slider has {len(frames)} of the {len(result.times)} stored times.")
    meshes = [view["level"].section for frame in frames for view in frame if "level" in view]
    if any([isinstance(mesh, Pixels) for mesh in meshes] or [view.is_sampled for view in views]):
        sentences.append("Where the mesh is too dense to draw, its values are sampled.")
    sentences.append("ParaView shows everything, from series.xdmf.")
    return " ".join(sentences)
