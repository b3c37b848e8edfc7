"""One picture of a soil's run: the water balance, and where the water is."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from homog.report.fields import style_of
from homog.report.plots import draw_chart, draw_map, draw_water_table, literal
from homog.report.soil import balance, profiles
from homog.report.views import View, middle_plane, pictures
from homog.results import Result
from homog.results.units import RunUnits
from homog.results.water_balance import water_balance

_WIDTH, _CHART, _GAP, _TITLE = 12.0, 2.2, 0.95, 0.35  # inches
_DETAIL = 150_000


def overview(result: Result) -> Figure:
    summary, water = result.summary, water_balance(result)
    view = View(result, middle_plane(result), _DETAIL) if len(result.edges) > 1 else None
    map_height = min(4.45 / view.aspect, 3.2) if view else 0.0
    height = _TITLE + 2 * (_CHART + _GAP) + (map_height + _GAP) * bool(view)
    figure = Figure(figsize=(_WIDTH, height), dpi=110)
    figure.suptitle(literal(summary["title"]), y=1 - 0.12 / height)

    def place(left: float, wide: float, row: int, tall: float = _CHART) -> Axes:
        """By hand, in inches: a layout engine would take three times as long as the drawing."""
        bottom = height - _TITLE - 0.4 - row * (_CHART + _GAP) - tall
        ax = figure.add_axes(tuple(np.array([left, bottom, wide, tall]) / ([_WIDTH, height] * 2)))
        ax.tick_params(labelsize="small")
        return ax

    table = balance.table(water, summary["case"])
    _draw_table(place(0.3, 4.3, 0), water.unit.label("Water balance"), *table)
    in_time = {chart.name: chart for chart in balance.charts(water, summary)}
    draw_chart(place(5.4, 6.35, 0), in_time.get("rain", in_time["totals"]))
    down = {chart.name: chart for chart in profiles.charts(result, [])}
    draw_chart(place(0.75, 3.85, 1), down["water_content_profile"])
    if "water_content_in_time" in down:
        draw_chart(place(5.4, 5.8, 1), down["water_content_in_time"])
    if view:
        (shown,) = pictures([view], ["water_content", "pressure"], -1)
        facts = [RunUnits(summary).moment(result.times[-1]), view.label]
        facts += ["not to scale"] * view.is_stretched
        for left, name in zip((0.75, 6.75), shown, strict=True):
            ax, style = place(left, 4.45, 2, map_height), style_of(result, name)
            draw_map(ax, view, name, shown[name], style.scale([shown[name].values]))
            draw_water_table(ax, view.water_table(shown["pressure"]))
            ax.set_title(", ".join(filter(None, [style.label, *facts])), fontsize="medium", y=1)
    return figure


def _draw_table(ax: Axes, heading: str, whole: str, rows: list[balance.Row]) -> None:
    rows = rows if len(rows) <= 10 else [*rows[:8], *rows[-2:]]  # the page has them all
    ax.set(xlim=(0, 1), ylim=(max(len(rows), 6) - 0.5, -0.5))
    ax.set_axis_off()
    ax.set_title(heading, fontsize="medium", loc="left", y=1)
    if any(row.share is not None for row in rows):
        ax.set_title(f"of the {whole}", fontsize="small", loc="right", y=1)
    for line, row in enumerate(rows):
        share = "" if row.share is None else f"{row.share:z.1%}"
        ax.text(0.04, line, literal(row.name, 36), va="center", fontsize="small")
        for x, text in ((0.82, row.depth), (1.0, share)):
            ax.text(x, line, text, ha="right", va="center")
    marked = [row.colour for row in rows if row.colour]
    ax.scatter([0.012] * len(marked), range(len(marked)), c=marked, marker="s", clip_on=False)
    ax.hlines(np.arange(len(rows)) - 0.5, 0, 1, colors="#dde1e7", linewidths=0.8)
