"""One vertical through the soil: its profiles, and how it wets and dries in time."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex

from homog.grid.cartesian import AXES
from homog.report.charts import Axis, Chart, Line, Shading, time_axis
from homog.report.looks import WATER_TABLE_COLOUR, look_of
from homog.report.scales import Scale
from homog.report.sections import zero_contour
from homog.report.timeline import Timeline
from homog.report.views import cell_centre, soil_probes
from homog.results import Result
from homog.results.units import RunUnits
from homog.results.water_balance import vertical

_PIXELS = (240, 540)  # down, and along time
_MOST_CELLS, _PROFILES = 400, 5
_MOST_TIMES, _MOST_MESHES = 361, 41
# What the overview has read, by step, serves the page too.
_READ: WeakKeyDictionary[Result, dict[int, list[np.ndarray]]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Column:
    """Cells from the surface down. Depths are in the case's unit of length."""

    points: np.ndarray
    edges: np.ndarray
    place: str

    @property
    def depths(self) -> np.ndarray:
        return (self.edges[1:] + self.edges[:-1]) / 2


def column(result: Result) -> Column:
    """Return the vertical through the first observation point, or else through the middle."""
    (axis, down), unit = vertical(result.summary), RunUnits(result.summary).length
    middle = np.mean(result.reader.domain.bounds, axis=0)
    wanted = result.summary["case"].get("observations[0].point", middle)
    point = np.array([cell_centre(edges, x) for edges, x in zip(result.edges, wanted, strict=True)])
    edges = result.edges[axis][::down]
    kept = np.arange(0, len(edges) - 1, -(-(len(edges) - 1) // _MOST_CELLS))
    points = np.tile(point, (len(kept), 1))
    points[:, axis] = (edges[kept] + edges[kept + 1]) / 2
    place = ", ".join(f"{AXES[a]} = {unit.text(x, 4)}" for a, x in enumerate(point) if a != axis)
    depths = np.abs(np.append(edges[kept], edges[-1]) - edges[0]) / unit.size
    return Column(points, depths, place and f" at {place}")


def charts(result: Result, frames: list[int]) -> list[Chart]:
    """Return the depth-time pictures and the profiles, which follow the slider over `frames`."""
    units, cells, times = RunUnits(result.summary), column(result), result.times
    timeline, marked = Timeline(result), _at_even_times(result, _PROFILES)
    frames = frames if len(frames) > 1 else []  # One frame has no slider.
    steps = np.unique([*_sampled_steps(result), *marked, *frames])
    probes, known = soil_probes(result, cells.points), _READ.setdefault(result, {})
    for step in sorted(set(steps.tolist()) - known.keys()):
        known[step] = [probe(step) for probe in probes.values()]
    read = np.array([known[step] for step in steps.tolist()])
    row = {step: index for index, step in enumerate(steps.tolist())}

    depth = Axis.of(units.length.label("depth"), Scale(0.0, cells.edges[-1]), downwards=True)
    # The last profile is the darkest, also if it is the only one.
    colours = [to_hex(c) for c in colormaps["plasma"](np.linspace(0.05, 0.85, len(marked)))][::-1]
    table = zero_contour((times[steps], cells.depths), read[:, 1])
    tables = [Line("Water table", WATER_TABLE_COLOUR, *table.T)] if len(table) else []
    pictures, profiles = [], []
    for index, name in enumerate(probes):
        style = look_of(result.summary).fields[name]
        values = read[:, index] / style.unit.size
        scale = style.scale([values])
        if len(steps) > 1:
            shading = Shading(_raster(values, times[steps], cells.edges), style.colours, scale)
            clock, label = time_axis(units, times[-1]), style.label + cells.place
            pictures.append(Chart(f"{name}_in_time", label, clock, depth, tables, shading))
        lines = [
            Line(timeline.moment(step, 4), colour, values[row[step]], cells.depths)
            for step, colour in zip(marked, colours, strict=True)
        ]
        moving = {
            s: Line("At the slider's time", "#1c2430", values[row[s]], cells.depths) for s in frames
        }
        across = Axis.of(
            style.label, style.scale(line.x for line in [*lines, *moving.values()]).padded()
        )
        label = f"{style.label.partition(' (')[0]} profiles{cells.place}"
        profiles.append(Chart(f"{name}_profile", label, across, depth, lines, None, moving))
    return pictures + profiles


def slider_steps(result: Result, most: int) -> list[int]:
    """Return steps for the slider, among those that the depth-time pictures read anyway."""
    steps = _sampled_steps(result)
    return [steps[index] for index in _nearest(np.arange(len(steps)), most)]


def _sampled_steps(result: Result) -> list[int]:
    remeshed = len({step["cells"] for step in result.summary["steps"]}) > 1
    return _at_even_times(result, _MOST_MESHES if remeshed else _MOST_TIMES)


def _at_even_times(result: Result, count: int) -> list[int]:
    steps = Timeline(result).steps
    return [steps[index] for index in _nearest(result.times[steps], count)]


def _nearest(times: np.ndarray, count: int) -> list[int]:
    """Return the steps nearest to evenly spread times."""
    if len(times) <= count:
        return list(range(len(times)))
    spread = np.interp(np.linspace(times[0], times[-1], count), times, np.arange(len(times)))
    return np.unique(spread.round().astype(int)).tolist()


def _raster(values: np.ndarray, times: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Return a depth-time picture.

    Each cell keeps its value over its depth, and goes straight from one time to the next.
    """
    rows, columns = ((np.arange(count) + 0.5) / count for count in _PIXELS)
    cells, place = np.unique(np.searchsorted(edges, rows * edges[-1]) - 1, return_inverse=True)
    return np.array([np.interp(columns * times[-1], times, values[:, c]) for c in cells])[place]
