"""A case as flat JSON data: stored with its results, and compared when a run resumes."""

import json
from typing import Any

import numpy as np

from homog.case.case import Case
from homog.case.fields import FAST, Components, Field, Function
from homog.grid.cartesian import AXES

_PROBES = 8  # A Python function is told from another by its values at this many points.


def describe(case: Case) -> dict[str, Any]:
    """Return each key that differs from its default, by place. Data files appear as checksums."""
    description = {}
    for place, value in case.entries(defaults=False):
        if place.startswith("units."):  # they only name what the other keys' numbers mean
            continue
        if isinstance(value, dict):
            description.update({f"{place}.{key}": item for key, item in value.items()})
        elif isinstance(value, Field):
            description[place] = _describe_field(case, value)
        elif callable(value):
            description[place] = f"function {getattr(value, '__name__', type(value).__name__)}"
        else:
            description[place] = value
    return json.loads(json.dumps(description, default=str))


def units_and_start(case: Case) -> dict[str, Any]:
    """Return what is needed to show results in the case's own units, and with dates."""
    units = {"units": case.units.summary()} if case.units else {}
    return units | ({"start": case.start.isoformat()} if case.start else {})


def _describe_field(case: Case, field: Field) -> Any:
    if isinstance(field, Components):
        return [_describe_field(case, entry) for entry in field.entries]
    if not isinstance(field, Function):
        return field.describe()
    # Code cannot be compared, so a function is known by its values at a few scattered points.
    spread = np.outer(np.sqrt([2, 3, 5, 7]), np.arange(1, _PROBES + 1)) % 1
    lo, hi = case.domain.bounds
    points = lo[:, None] + (hi - lo)[:, None] * spread[: len(lo)]
    variables = {**case.parameters, "p": spread[3]}
    variables.update(zip(AXES, points, strict=False))
    variables.update(zip(FAST, spread, strict=False))
    with np.errstate(all="ignore"):
        sums = [field({**variables, "t": t * case.time.step}).sum() for t in (0, 1)]
    return f"{field.describe()}, checksum {sums[0] + np.pi * sums[1]:.12g}"
