"""The error of a run against a reference run."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from homog.core.errors import InputError
from homog.results.result import Result, load_result
from homog.results.water import has_soil, water_errors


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
        **water_errors(run, exact),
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
    downscale = downscale and not has_soil(run)
    downscales = downscale and run._layout.depth > 0
    mesh = points = None
    for step, (dt, truth) in enumerate(zip(np.diff(run.times), truths, strict=True), 1):
        if downscales and truth.points is not points:
            downscaled = run._downscaler.pressure_at(truth.points)
        if run._mesh_name(step) != mesh or truth.points is not points:
            mesh, points = run._mesh_name(step), truth.points
            sampler = run._sampler(points, step)
        raw = sampler(run._read(step, "pressure")["pressure"])
        pairs = {"E_T": (raw, truth.pressure)}
        if downscale:
            pairs["E_T_downscaled"] = (downscaled(step) if downscales else raw, truth.pressure)
        for name, (ours, theirs) in pairs.items():
            common = ~np.isnan(ours)
            squares = np.array([ours - theirs, theirs], dtype=float)[:, common] ** 2
            sums[name] += dt * squares @ truth.volumes[common]
    return {name: _ratio(*np.sqrt(pair)) for name, pair in sums.items()}


def _truths(exact: Result) -> Iterator[Truth]:
    mesh = None
    for step in range(1, len(exact.times)):
        if exact._mesh_name(step) != mesh:
            mesh, snapshot = exact._mesh_name(step), exact.snapshot(step)
            points, volumes = snapshot.centroids, snapshot.volumes
        yield Truth(points, volumes, exact._read(step, "pressure")["pressure"])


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
    ours, theirs = run._layout.domain, exact._layout.domain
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
