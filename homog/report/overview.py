"""One picture of a run: rows of panels under a title."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from homog.report.charts import Chart, Table
from homog.report.plots import draw_chart, draw_map, draw_table
from homog.report.views import View, pictures

# All lengths are in inches.
_WIDTH, _MAP_HEIGHT, _ROW_HEIGHT = 12.0, 3.2, 0.24
_LABEL_MARGIN, _BAR_MARGIN = 0.75, 0.8  # These hold an axis' labels, and a colour bar.
_TITLE, _ABOVE, _BELOW = 0.65, 0.35, 0.5


class Panel(NamedTuple):
    draw: Callable[[Axes], None]
    height: float
    weight: float = 1  # A row's width is shared among its panels in proportion to this.
    left: float = _LABEL_MARGIN
    right: float = 0.2


def overview(title: str, rows: list[list[Panel]]) -> Figure:
    """Place the panels by hand, since a layout engine takes three times as long as the drawing."""
    heights = [max(panel.height for panel in row) for row in rows]
    height = _TITLE + sum(heights) + len(rows) * (_ABOVE + _BELOW)
    figure = Figure(figsize=(_WIDTH, height), dpi=110)
    figure.suptitle(title, y=1 - 0.12 / height)
    top = height - _TITLE - _ABOVE
    for row, tall in zip(rows, heights, strict=True):
        edges = np.cumsum([0, *(panel.weight for panel in row)])
        edges = _WIDTH * edges / edges[-1]
        for panel, start, end in zip(row, edges[:-1], edges[1:], strict=True):
            box = [start + panel.left, top - tall, end - start - panel.left - panel.right, tall]
            ax = figure.add_axes(tuple(np.divide(box, [_WIDTH, height] * 2)))
            ax.tick_params(labelsize="small")
            panel.draw(ax)
            ax.title.set_fontsize("medium")
        top -= tall + _BELOW + _ABOVE
    return figure


def chart_panel(chart: Chart, height: float, weight: float) -> Panel:
    panel = Panel(partial(draw_chart, chart), height, weight)
    return panel._replace(right=_BAR_MARGIN) if chart.shading else panel


def table_panel(table: Table, least_height: float, left: float = 0.3, right: float = 0.2) -> Panel:
    height = max(least_height, _ROW_HEIGHT * len(table.rows))
    return Panel(partial(draw_table, table), height, left=left, right=right)


def map_rows(views: list[View], wanted: Sequence[str], meshed: str = "") -> list[list[Panel]]:
    """Return a map of each wanted field in each view. The field `meshed` has the mesh over it."""
    if not views:
        return []
    look, aspect = views[0].look, views[0].aspect
    names = [name for name in wanted if name in views[0].field_names]
    shown = pictures(views, names, -1)
    scales = look.scales({name: [of[name].values for of in shown] for name in names})
    columns = 2 if aspect > 0.7 or len(views) > 1 else len(names)
    most = _MAP_HEIGHT * (1 if columns == 2 else 2)
    height = min((_WIDTH / columns - _LABEL_MARGIN - _BAR_MARGIN) / aspect, most)
    panels = []
    for view, of in zip(views, shown, strict=True):
        for name in names:
            title = look.fields[name].label + f", {view.label}" * (len(views) > 1)
            mesh = view.section(-1) if name == meshed else None
            draw = partial(draw_map, view, name, of[name], scales[name], title, mesh)
            panels.append(Panel(draw, height, right=_BAR_MARGIN))
    panels += [Panel(lambda ax: ax.set_axis_off(), height)] * (-len(panels) % columns)
    return [panels[start : start + columns] for start in range(0, len(panels), columns)]
