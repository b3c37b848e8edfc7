"""The CSV tables of a run.

A heading begins with our own word, so no spreadsheet takes a user's name for a formula.
"""

import csv
import io
from collections.abc import Sequence
from typing import Any

from homog.results import Result
from homog.results.budget import budget_of
from homog.results.record_file import json_text
from homog.results.units import RunUnits
from homog.results.water_balance import water_balance


def steps_table(summary: dict[str, Any], quantities: dict[str, str]) -> str:
    """Return a CSV table. Each word of `quantities` heads the columns of one key of the steps."""
    steps = summary["steps"]
    times = [step["time"] for step in steps]
    columns = {
        f"{word} {name}": [step[key][name] for step in steps]
        for word, key in quantities.items()
        for name in steps[0][key]
    }
    return _text({"time": times, **_dates(RunUnits(summary), times), **columns})


def budget_table(result: Result) -> str:
    """Return each line's inflow and outflow since time 0, and the balance error."""
    budget, summary = budget_of(result), result.summary
    times, columns = budget.times.tolist(), dict[str, list[Any]]()
    for name, inflow in budget.inflow.items():
        columns |= {f"in {name}": inflow.tolist(), f"out {name}": budget.outflow[name].tolist()}
    columns["balance error"] = budget.error.tolist()
    return _text({"time": times, **_dates(RunUnits(summary), times), **columns})


def balance_table(result: Result) -> str:
    balance, units, case = water_balance(result), RunUnits(result.summary), result.summary["case"]
    sides = {
        f"boundary {index} {' '.join(case[f'boundaries[{index}].sides'])}": depths
        for index, depths in enumerate(balance.boundaries)
    }
    terms = balance.weather | sides | balance.others
    terms |= {"storage": balance.storage, "balance error": balance.error}
    times = {units.time.label("time"): (balance.times / units.time.size).tolist()}
    depths = {balance.unit.label(name): (values + 0.0).tolist() for name, values in terms.items()}
    return _text(times | _dates(units, balance.times.tolist()) | depths)


def _dates(units: RunUnits, times: Sequence[float]) -> dict[str, list[Any]]:
    """Return the column of dates, if any, in one spelling throughout, as spreadsheets want it."""
    if units.start is None:
        return {}
    texts = [units.date(time).isoformat(" ") for time in times]
    whole_days = all(text.endswith(" 00:00:00") for text in texts)
    return {"date": [text[:10] for text in texts] if whole_days else texts}


def _text(columns: dict[str, list[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC).writerow(columns)
    # Rows of numbers and dates read the same in JSON, whose encoder is far quicker.
    rows = json_text(list(zip(*columns.values(), strict=True)))[2:-2]
    return text.getvalue() + rows.replace("],[", "\n").replace("null", '""') + "\n"
