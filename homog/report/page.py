"""The HTML page: one file, which loads nothing from elsewhere."""

import base64
import hashlib
import json
from html import escape
from importlib.resources import files
from math import factorial, prod
from string import Template
from typing import Any

from homog.report.charts import Table
from homog.report.contents import Section, page_contents
from homog.report.histories import size_word
from homog.report.payload import payload
from homog.report.timeline import Timeline
from homog.results import Result

_LONGEST_VALUE = 2000  # characters of one case key's value


def page(result: Result) -> str:
    summary, contents = result.summary, page_contents(result)
    data = payload(result, contents)
    script = "\n".join(_asset(name) for name in ("maps.js", "charts.js", "page.js"))
    tables = {
        **contents.values,
        "Timings": _timings(summary),
        "Run": _run(summary),
        "Versions": summary.get("versions", {"homog": summary["homog"]}),
        "Case": {key: _value_text(value) for key, value in summary["case"].items()},
    }
    return Template(_asset("page.html")).substitute(
        title=escape(summary["title"] or "homog run"),
        above_maps=_section(result, contents.sections[0]),
        below_maps="".join(_section(result, section) for section in contents.sections[1:]),
        warnings="".join(f'<p class="warning">{escape(text)}</p>' for text in _warnings(summary)),
        note=escape(data.pop("note")),
        tables="".join(_table(heading, rows) for heading, rows in tables.items() if rows),
        # With no "<" in it, no name can end the element that holds the data.
        data=json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
        style=_asset("page.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _section(result: Result, section: Section) -> str:
    """Return a section's HTML, to which the scripts add charts and maps. An empty one has none."""
    if not (section.charts or section.table or section.has_headline):
        return ""
    html = f"<h2>{escape(section.heading)}</h2>" if section.heading else ""
    if section.has_headline:
        figures = _pairs(_headline(result), "<div><dt>{}</dt><dd>{}</dd></div>")
        html += f'<dl class="headline">{figures}</dl>'
    if section.note:
        html += f'<p class="note">{escape(section.note)}</p>'
    table = _balance_table(section.table) if section.table else ""
    return f'{html}<div id="{section.name}">{table}</div>'


def _balance_table(table: Table) -> str:
    def line(name: str, texts: list[str], bar: str = "") -> str:
        cells = "".join(f"<td>{escape(text)}</td>" for text in texts)
        return f"<tr><th>{name}</th>{cells}<td>{bar}</td></tr>"

    body = line("", [*table.columns, table.whole])
    longest = max(abs(row.share or 0) for row in table.rows) or 1
    for row in table.rows:
        width = abs(row.share or 0) / longest
        bar = f'<div style="width:{width:.1%};background:{row.colour}"></div>' if width else ""
        body += line(f"{escape(row.name)} <small>{escape(row.remark)}</small>", row.texts, bar)
    note = f'<p class="note">{escape(table.note)}</p>'
    return f'<section class="balance"><table>{body}</table>{note}</section>'


def _asset(name: str) -> str:
    return files("homog.report").joinpath(name).read_text(encoding="utf-8")


def _pairs(rows: dict[str, str], pattern: str) -> str:
    return "".join(pattern.format(escape(name), escape(text)) for name, text in rows.items())


def _table(heading: str, rows: dict[str, str]) -> str:
    body = _pairs(rows, "<tr><th>{}</th><td>{}</td></tr>")
    return f"<section><h2>{escape(heading)}</h2><table>{body}</table></section>"


def _value_text(value: Any) -> str:
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= _LONGEST_VALUE else text[:_LONGEST_VALUE] + "… (see summary.json)"


def _headline(result: Result) -> dict[str, str]:
    summary, shape = result.summary, result.summary["shape"]
    steps, timeline = summary["steps"], Timeline(result)
    facts = {"Grid": " \N{MULTIPLICATION SIGN} ".join(map(str, shape))}
    if timeline.is_one_state:
        facts["Solution"] = timeline.moment(-1)
    else:
        facts["Steps"] = f"{len(steps):,}, to {timeline.moment(-1)}"
    if steps:
        last = steps[-1]
        share = last["cells"] / summary.get("active_cells", factorial(len(shape)) * prod(shape))
        extent = "full resolution" if summary["fine"] else f"{share:.1%} of the fine mesh"
        facts[f"{size_word(summary).capitalize()} at the end"] = f"{last['cells']:,} ({extent})"
        if last.get("estimated_E_T_of_change") is not None:
            facts["Estimated error"] = f"{last['estimated_E_T_of_change']:.2%} of the change"
        elif last.get("estimated_E_T") is not None:
            facts["Estimated pressure error"] = f"{last['estimated_E_T']:.2%}"
        facts["Mass balance error"] = f"{last['mass_balance_error']:.1e}"
    if "timings" in summary:
        facts["Run time"] = f"{sum(summary['timings'].values()):.1f} s"
    return facts


def _warnings(summary: dict[str, Any]) -> list[str]:
    texts = list(summary.get("warnings", []))
    if summary["status"] != "finished":
        texts.insert(0, f"This run has not finished; its status is: {summary['status']}.")
    return texts


def _timings(summary: dict[str, Any]) -> dict[str, str]:
    seconds = summary.get("timings", {})
    total = sum(seconds.values()) or 1.0
    return {
        phase: f"{seconds[phase]:.2f} s ({seconds[phase] / total:.0%})"
        for phase in sorted(seconds, key=seconds.get, reverse=True)
    }


def _run(summary: dict[str, Any]) -> dict[str, str]:
    rows = {"element": summary["element"]}
    if summary.get("notes"):
        rows["note"] = "; ".join(summary["notes"])
    if "ranks" in summary:
        rows["ranks"] = str(summary["ranks"])
        rows["peak memory, all ranks"] = f"{summary['peak_memory_mb']['all_ranks']:,.0f} MB"
    if not summary["fine"] and "block" in summary:
        rows["base block, in cells"] = str(summary["block"])
        rows["anisotropy tau_1, tau_2"] = f"{summary['tau_1']:.3g}, {summary['tau_2']:.3g}"
        if counts := summary.get("cell_problems"):
            rows["cell problems"] = f"{counts['solved']:,} solved, {counts['from_cache']:,} cached"
            rows["their engine"] = summary["engine"]
    return rows
