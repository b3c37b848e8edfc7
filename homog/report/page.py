"""The HTML page: one file, which loads nothing from elsewhere."""

import base64
import hashlib
import json
from html import escape
from importlib.resources import files
from math import factorial, prod
from string import Template
from typing import Any

from homog.report.histories import size_word
from homog.report.payload import payload
from homog.report.soil import balance
from homog.report.wells import MOST_WELLS, bores
from homog.results import Result
from homog.results.units import RunUnits
from homog.results.water_balance import water_balance

_LONGEST_VALUE = 2000  # characters of one case key's value


def page(result: Result) -> str:
    summary, data = result.summary, payload(result)
    script = "\n".join(_asset(name) for name in ("maps.js", "charts.js", "page.js"))
    tables = {
        "Timings": _timings(summary),
        "Run": _run(summary),
        "Versions": summary.get("versions", {"homog": summary["homog"]}),
        "Case": {key: _value_text(value) for key, value in summary["case"].items()},
    }
    return Template(_asset("page.html")).substitute(
        title=escape(summary["title"] or "homog run"),
        **_parts(result),
        warnings="".join(f'<p class="warning">{escape(text)}</p>' for text in _warnings(summary)),
        note=escape(data.pop("note")),
        tables="".join(_table(heading, rows) for heading, rows in tables.items() if rows),
        # With no "<" in it, no name can end the element that holds the data.
        data=json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
        style=_asset("page.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _parts(result: Result) -> dict[str, str]:
    """A soil's page leads with its water balance, and has the solver's figures last."""
    figures = _pairs(_headline(result), "<div><dt>{}</dt><dd>{}</dd></div>")
    headline = f'<dl class="headline">{figures}</dl>'
    if not result.reader.has_soil:
        history = f"{_wells(result.summary)}<h2>History</h2>"
        return {"headline": headline, "lead": "", "history": history}
    return {"headline": "", "lead": _balance(result), "history": f"<h2>Solver</h2>{headline}"}


def _wells(summary: dict[str, Any]) -> str:
    if not (count := len(bores(summary))):
        return ""
    note = f'<p class="note">The first {MOST_WELLS} of {count}. wells.csv has them all.</p>'
    return f'<h2>Wells</h2>{note * (count > MOST_WELLS)}<div id="wells"></div>'


def _balance(result: Result) -> str:
    water, units = water_balance(result), RunUnits(result.summary)
    whole, rows = balance.table(water, result.summary["case"])
    span = units.moment(result.times[-1])
    body = (
        f"<tr><th></th><td>{water.unit.name or 'depth'}</td><td>of the {whole}</td><td></td></tr>"
    )
    since = f"from {units.moment(0)} " if units.start else ""
    longest = max(abs(row.share or 0) for row in rows) or 1
    for name, colour, depth, share, remark in rows:
        part, bar = "", ""
        if share is not None:
            part = f"{share:z.1%}"
            bar = f'<div style="width:{abs(share) / longest:.1%};background:{colour}"></div>'
        body += f"<tr><th>{escape(name)} <small>{remark}</small></th><td>{depth}</td>"
        body += f"<td>{part}</td><td>{bar}</td></tr>"
    note = "Depths of water over the whole area. balance.csv has them at every step."
    if not water.unit.name:
        note += " They are in the case's own unit of length; name it under [units] to see mm."
    table = f'<section class="balance"><table>{body}</table><p class="note">{note}</p></section>'
    return f'<h2>Water balance {since}to {escape(span)}</h2><div id="balance">{table}</div>'


def _asset(name: str) -> str:
    return files("homog.report").joinpath(name).read_text(encoding="utf-8")


def _pairs(rows: dict[str, str], pattern: str) -> str:
    return "".join(pattern.format(escape(name), escape(text)) for name, text in rows.items())


def _table(heading: str, rows: dict[str, str]) -> str:
    body = _pairs(rows, "<tr><th>{}</th><td>{}</td></tr>")
    return f"<section><h2>{heading}</h2><table>{body}</table></section>"


def _value_text(value: Any) -> str:
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= _LONGEST_VALUE else text[:_LONGEST_VALUE] + "… (see summary.json)"


def _headline(result: Result) -> dict[str, str]:
    summary, shape = result.summary, result.summary["shape"]
    steps = summary["steps"]
    facts = {
        "Grid": " \N{MULTIPLICATION SIGN} ".join(map(str, shape)),
        "Steps": f"{len(steps):,}, to {RunUnits(summary).moment(result.times[-1])}",
    }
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
