"""The error of a run against a reference run."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from homog.core.errors import InputError
from homog.results.result import Result, load_result


def compare(result: Result | str | Path, reference: Result | str | Path) -> dict[str, Any]:
    """Errors of `result`, taking `reference` (usually a fine run) as exact.

    `E_T` is the relative L2 error of the pressure over space and time, not squared, taken at
    the centroids of the reference's simplices. `E_T_downscaled` is the same for the downscaled
    pressure, except with soils. Those have `water_content_error`, the same for the downscaled
    water content, and `water_content_error_of_means` for that of the blocks.
    """
    run, exact = (r if isinstance(r, Result) else load_result(r) for r in (result, reference))
    _check_comparable(run, exact)
    errors = space_time_errors(run, _truths(exact))
    last, exact_last = run.summary["steps"][-1], exact.summary["steps"][-1]
    return {
        **errors,
        **(_water_errors(run, exact) if run.reader.has_soil and exact.reader.has_soil else {}),
        "cell_share": last["cells"] / exact_last["cells"],
        "well_rate_error": _well_errors(run, exact, "well_rates"),
        "well_volume_error": {
            name: _ratio(abs(last["well_volumes"][name] - volume), abs(volume))
            for name, volume in exact_last["well_volumes"].items()
            if name in last["well_volumes"]
        },
    }


@dataclass(frozen=True, eq=False)
class Truth:
    """A reference's simplices and values at one step."""

    points: np.ndarray
    volumes: np.ndarray
    pressure: np.ndarray


def space_time_errors(
    run: Result, truths: Iterable[Truth], downscale: bool = True
) -> dict[str, float | None]:
    """Given the truth at each step from 1. Points that are the same array are located once."""
    sums: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(2))
    points = None
    for step, (dt, truth) in enumerate(zip(np.diff(run.times), truths, strict=True), 1):
        if truth.points is not points:
            points = truth.points
            probes = {"E_T": run.fields.cell_values("pressure", points)}
            if downscale and not run.reader.has_soil:
                probes["E_T_downscaled"] = run.fields.fine_pressure(points)
        for name, probe in probes.items():
            ours = probe(step)
            common = ~np.isnan(ours)
            squares = np.array([ours - truth.pressure, truth.pressure], dtype=float)[:, common] ** 2
            sums[name] += dt * squares @ truth.volumes[common]
    return {name: _ratio(*np.sqrt(pair)) for name, pair in sums.items()}


def _truths(exact: Result) -> Iterator[Truth]:
    mesh = None
    for step in range(1, len(exact.times)):
        if exact.reader.mesh_name(step) != mesh:
            mesh, snapshot = exact.reader.mesh_name(step), exact.snapshot(step)
            points, volumes = snapshot.centroids, snapshot.volumes
        yield Truth(points, volumes, exact.reader.read(step, "pressure"))


def _water_errors(run: Result, exact: Result) -> dict[str, float]:
    sums, points = np.zeros(3), None
    for step, (dt, truth) in enumerate(zip(np.diff(exact.times), _truths(exact), strict=True), 1):
        if truth.points is not points:
            points = truth.points
            fine, coarse = (
                run.fields.fine_water_content(points),
                run.fields.cell_values("stored", points),
            )
            theirs = None if exact.summary["fine"] else exact.fields.fine_water_content(points)
        means = exact.reader.read(step, "stored")
        water = means if theirs is None else theirs(step)
        terms = np.stack([fine(step) - water, coarse(step) - means, water])
        common = ~np.isnan(terms[1])
        sums += dt * terms[:, common] ** 2 @ truth.volumes[common]
    errors = np.sqrt(sums[:2] / (sums[2] or 1)).tolist()
    return dict(zip(("water_content_error", "water_content_error_of_means"), errors, strict=True))


def _ratio(error: float, size: float) -> float | None:
    """None where the reference is zero and the run is not."""
    return float(error / size) if size else None if error else 0.0


def _well_errors(run: Result, exact: Result, key: str) -> dict[str, float | None]:
    """Each well's relative L2 error over time."""
    errors, dt = {}, np.diff(exact.times)
    for name in (name for name in exact.summary["wells"] if name in run.summary["wells"]):
        ours, theirs = (np.array([s[key][name] for s in r.summary["steps"]]) for r in (run, exact))
        errors[name] = _ratio(np.sqrt(dt @ (ours - theirs) ** 2), np.sqrt(dt @ theirs**2))
    return errors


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
