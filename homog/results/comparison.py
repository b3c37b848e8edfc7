"""The error of a run against a reference run, on either element."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from math import sqrt
from pathlib import Path
from typing import Any

import numpy as np

from homog.core.errors import InputError
from homog.physics.rest import departure_from_rest
from homog.results.reader import is_steady
from homog.results.result import Result, load_result

_NO_FLOW = 1e-9  # A well with less than this share of the reference's largest flow is idle.
# In a steady run, a change or an error below this share of the pressure, or of its first guess, is
# the solver's noise. So a fluid at rest has no errors.
_NOISE = 1e-9


def compare(result: Result | str | Path, reference: Result | str | Path) -> dict[str, Any]:
    """Return the errors of `result`, taking `reference` (usually a fine run) as exact.

    `E_T` is the relative L2 error of the pressure over space and time, not squared, taken at
    the centroids of the reference's cells. `E_T_downscaled` is the same for the downscaled
    pressure, except with soils. Those have `water_content_error`, the same for the downscaled
    water content, and `water_content_error_of_means` for that of the blocks.

    `E_T_of_change`, the aim of `adaptivity.tolerance`, is the error in `E_T` relative to the
    reference's change from its initial state. `worst_cell` has the `point` and the `time` of the
    largest error after downscaling, and that `error` relative to the largest change.
    """
    run, exact = (r if isinstance(r, Result) else load_result(r) for r in (result, reference))
    _check_comparable(run, exact)
    has_water = all("water_content" in r.reader.physics.fields for r in (run, exact))
    last, exact_last = run.summary["steps"][-1], exact.summary["steps"][-1]
    return {
        **space_time_errors(run, _truths(exact)),
        **(_water_errors(run, exact) if has_water else {}),
        "cell_share": last["cells"] / exact_last["cells"],
        **_well_errors(run, exact),
    }


@dataclass(frozen=True, eq=False)
class Truth:
    """A reference's cells and values at one step."""

    points: np.ndarray
    volumes: np.ndarray
    pressure: np.ndarray
    initial: np.ndarray | float = 0.0  # the pressure at step 0


def space_time_errors(
    run: Result, truths: Iterable[Truth], downscale: bool = True
) -> dict[str, Any]:
    """Return the pressure's errors, given the truth at each step from 1.

    Points that are the same array are located once.
    """
    sums: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(2))
    points, worst, largest_change = None, (-1.0, 0.0, np.empty(0)), 0.0
    downscale = downscale and run.reader.physics.has_potential_flow
    for step, (dt, truth) in enumerate(zip(np.diff(run.times), truths, strict=True), 1):
        if truth.points is not points:
            points = truth.points
            probes = {"E_T": run.fields.cell_values("pressure", points)}
            if downscale:
                probes["E_T_downscaled"] = run.fields.fine_pressure(points)
        exact = np.asarray(truth.pressure, dtype=float)
        change = np.nan_to_num(exact - truth.initial)
        for name, probe in probes.items():
            error = probe(step) - exact
            common = ~np.isnan(error)
            error, weights = np.where(common, error, 0), dt * truth.volumes * common
            sums[name] += (error**2 @ weights, exact**2 @ weights)
            if name == "E_T":
                sums["E_T_of_change"] += (error**2 @ weights, change**2 @ weights)
        largest_change = max(largest_change, np.abs(change * common).max())
        if abs(error[cell := np.abs(error).argmax()]) > worst[0]:
            worst = (abs(error[cell]), float(run.times[step]), truth.points[cell])
    noise = 0.0
    if is_steady(run.summary):
        noise = _NOISE * max(np.abs(run.fields.values("pressure", s)).max() for s in (0, step))
    least = noise * sqrt(run.times[-1] * truth.volumes.sum())
    return {
        **{name: _ratio(sqrt(error), sqrt(size), least) for name, (error, size) in sums.items()},
        "worst_cell": {
            "error": _ratio(worst[0], largest_change, noise),
            "time": worst[1],
            "point": worst[2].tolist(),
        },
    }


def _truths(exact: Result) -> Iterator[Truth]:
    mesh, fields = None, exact.fields
    for step in range(1, len(exact.times)):
        if exact.reader.mesh_name(step) != mesh:
            mesh, (points, volumes) = exact.reader.mesh_name(step), fields.cells(step)
            is_first = mesh == exact.reader.mesh_name(0)
            initial = (
                fields.values("pressure", 0)
                if is_first
                else fields.cell_values("pressure", points)(0)
            )
        pressure = fields.values("pressure", step)
        if is_steady(exact.summary):
            potential = pressure - points @ exact.reader.gravity
            initial = pressure - departure_from_rest(potential, volumes)
        yield Truth(points, volumes, pressure, initial)


def _water_errors(run: Result, exact: Result) -> dict[str, float]:
    sums, points = np.zeros(3), None
    for step, (dt, truth) in enumerate(zip(np.diff(exact.times), _truths(exact), strict=True), 1):
        if truth.points is not points:
            points = truth.points
            fine = run.fields.fine_water_content(points)
            coarse = run.fields.cell_values("stored", points)
            theirs = None if exact.summary["fine"] else exact.fields.fine_water_content(points)
        means = exact.fields.values("stored", step)
        water = means if theirs is None else theirs(step)
        terms = np.stack([fine(step) - water, coarse(step) - means, water])
        common = ~np.isnan(terms[1])
        sums += dt * terms[:, common] ** 2 @ truth.volumes[common]
    errors = np.sqrt(sums[:2] / (sums[2] or 1)).tolist()
    return dict(zip(("water_content_error", "water_content_error_of_means"), errors, strict=True))


def _ratio(error: float, size: float, negligible: float = 0.0) -> float | None:
    """Return a relative error, or None where the reference is zero and the run is not."""
    return float(error / size) if size > negligible else None if error > negligible else 0.0


def _well_errors(run: Result, exact: Result) -> dict[str, Any]:
    """Return each well's relative errors.

    Those of a well with no flow would be ratios of round-off.
    """
    steps, span = exact.summary["steps"], exact.times[-1]
    weights = np.diff(exact.times) / span
    flows = np.array([[*step["well_rates"].values(), *step["boundary_rates"]] for step in steps])
    stored = np.array([step["stored"] for step in steps])
    storing = (np.ptp(stored) + 1e-4 * np.abs(stored).max()) / span
    least = _NO_FLOW * np.sqrt(weights @ flows**2).max(initial=storing)
    found: dict[str, Any] = {"well_rate_error": {}, "well_volume_error": {}, "idle_wells": []}
    for name in (name for name in exact.summary["wells"] if name in run.summary["wells"]):
        ours, theirs = (
            np.array([step["well_rates"][name] for step in r.summary["steps"]])
            for r in (run, exact)
        )
        error, size = np.sqrt(np.square([ours - theirs, theirs]) @ weights)
        found["well_rate_error"][name] = _ratio(error, size, least)
        ours, theirs = (r.summary["steps"][-1]["well_volumes"][name] for r in (run, exact))
        found["well_volume_error"][name] = _ratio(abs(ours - theirs), abs(theirs), least * span)
        found["idle_wells"] += [name] if size <= least else []
    return found


def _check_comparable(run: Result, exact: Result) -> None:
    ours, theirs = run.reader.domain, exact.reader.domain
    size = np.ptp(theirs.bounds, axis=0).max()
    if (
        ours.dimension != theirs.dimension
        or np.abs(ours.bounds - theirs.bounds).max() > 1e-9 * size
    ):
        raise InputError(f"the two runs have different domains: {ours} and {theirs}")
    if len(run.times) != len(exact.times) or not np.allclose(run.times, exact.times, 1e-9, 0):
        raise InputError(
            f"the two runs have different times: {len(run.times) - 1} steps to {run.times[-1]:g} "
            f"and {len(exact.times) - 1} to {exact.times[-1]:g}. Give both the same [time], "
            "and with time.tolerance the same time.outputs"
        )
    if len(run.times) == 1:
        raise InputError("the two runs have no steps yet")
