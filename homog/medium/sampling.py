"""A case's fields as checked arrays on a window of the grid."""

from typing import Any

import numpy as np

from homog.case.case import Case
from homog.case.fields import FAST, Array, Components, Field, File, Formula
from homog.case.grid_file import FromGrid
from homog.case.physics import Zone
from homog.core.errors import InputError
from homog.grid.cartesian import AXES, Window, point_text

_CHUNK = 4_000_000  # This many samples of a two-scale field are held at once.


def place_of(case: Case, field: Field) -> str:
    def holds(value: Any) -> bool:
        return value is field or (isinstance(value, Components) and any(map(holds, value.entries)))

    return next(place for place, value in case.entries() if holds(value))


def is_two_scale(field: Field) -> bool:
    return not field.names.isdisjoint(FAST)


def evaluate(
    case: Case,
    field: Field,
    coordinates: list[np.ndarray],
    time: float = 0.0,
    fast: list[np.ndarray] | None = None,
) -> np.ndarray:
    """Evaluate a formula at points, given as one array per axis. Tensor axes come last."""
    if isinstance(field, Components):
        return _stack(
            case, field, [evaluate(case, e, coordinates, time, fast) for e in field.entries]
        )
    if not isinstance(field, Formula):
        raise InputError(f"{place_of(case, field)}: a two-scale tensor needs formulas throughout")
    variables: dict[str, Any] = {**dict(zip(AXES, coordinates, strict=False)), "t": time}
    variables.update(zip(FAST, fast or (), strict=False))
    shape = np.broadcast_shapes(*(np.shape(value) for value in variables.values()))
    values = field({**case.parameters, **variables})
    try:
        values = np.broadcast_to(values, shape + values.shape[len(shape) :])
    except ValueError:
        raise InputError(
            f"{place_of(case, field)}: the function returned shape {values.shape} "
            f"for arguments of shape {shape}"
        ) from None
    _check_finite(case, field, values, coordinates, len(shape), time)
    return values


def sample(case: Case, field: Field, window: Window, time: float = 0.0) -> np.ndarray:
    """Sample a scalar field at the window's cell centres, averaged over any fast variable."""
    if is_two_scale(field):
        means = [
            values.reshape(len(values), -1).mean(axis=1)
            for values in two_scale_samples(case, field, window, time)
        ]
        return np.concatenate(means).reshape(window.shape)
    values = sample_tensor(case, field, window, time)
    if values.shape != window.shape:
        raise InputError(f"{place_of(case, field)}: expected one number for each cell")
    return values


def sample_tensor(case: Case, field: Field, window: Window, time: float = 0.0) -> np.ndarray:
    """Return a field at the window's cell centres, with any tensor axes last."""
    domain = case.domain
    if isinstance(field, Components):
        return _stack(case, field, [sample_tensor(case, e, window, time) for e in field.entries])
    if isinstance(field, FromGrid):
        assert case.grid.file and case.grid.viscosity
        rock: Any = case.grid.file.rock(window)
        is_porosity = field is case.medium.porosity
        return rock.porosity if is_porosity else rock.permeability / case.grid.viscosity
    if isinstance(field, Array):
        _check_shape(case, field, field.values.shape[: domain.dimension])
        values = np.asarray(field.values[window.slices], dtype=float)
    elif isinstance(field, File):
        place = place_of(case, field)
        quantity = next((key for key in ("permeability", "porosity") if key in place), "other")
        try:
            stored = field.open(quantity, domain.dimension, domain.shape)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
        _check_shape(case, field, tuple(stored.shape))
        values = stored.window(window.lo, window.hi)
    else:
        return evaluate(case, field, domain.centres(window), time)
    _check_finite(case, field, values, domain.centres(window), domain.dimension, time)
    return values


def two_scale_samples(case: Case, field: Field, window: Window, time: float = 0.0) -> Any:
    """Yield, for batches of the window's cells, the field on each one's periodicity cell."""
    dimension, resolution = case.domain.dimension, case.upscaling.resolution
    ticks = (np.arange(resolution) + 0.5) / resolution
    fast = [axis[None] for axis in np.meshgrid(*[ticks] * dimension, indexing="ij", sparse=True)]
    centres = [
        axis.reshape(-1, *[1] * dimension)
        for axis in np.broadcast_arrays(*case.domain.centres(window))
    ]
    batch = max(1, _CHUNK // resolution**dimension)
    for start in range(0, len(centres[0]), batch):
        yield evaluate(case, field, [axis[start : start + batch] for axis in centres], time, fast)


def inside(case: Case, zone: Zone, window: Window) -> np.ndarray:
    """Return which of the window's cells belong to a zone."""
    if zone.where is not None:
        return sample(case, zone.where, window) != 0
    mask = np.ones(window.shape, dtype=bool)
    if zone.box is None:
        return mask
    for centres, ends, lo, hi in zip(
        case.domain.centres(window), case.domain.bounds.T, *zone.box, strict=True
    ):
        slack = 1e-12 * np.abs(ends).max()
        mask &= (centres >= lo - slack) & (centres <= hi + slack)
    return mask


def boundary_labels(case: Case, window: Window) -> np.ndarray:
    """Return which of `case.boundaries` holds on each face of a side's window; -1 if sealed."""
    assert window.side is not None
    labels, tag = np.full(window.shape, -1), case.domain.tags[window.side]
    for index, boundary in enumerate(case.boundaries):
        if tag not in boundary.sides:
            continue
        chosen = np.ones(window.shape, dtype=bool)
        if boundary.where is not None:
            chosen = sample(case, boundary.where, window) != 0
        if (taken := labels[chosen & (labels >= 0)]).size:
            raise InputError(f"boundaries[{index}]: overlaps boundaries[{taken[0]}] on {tag}")
        labels[chosen] = index
    return labels


def boundary_layers(case: Case, window: Window) -> list[tuple[Window, np.ndarray]]:
    """Return the window's layer on each side that is not all sealed, and its `boundary_labels`."""
    used = sorted(
        {case.domain.tags.index(tag) for boundary in case.boundaries for tag in boundary.sides}
    )
    layers = [case.domain.on_side(window, side) for side in used if 0 not in window.shape]
    return [(layer, boundary_labels(case, layer)) for layer in layers if layer]


def first_point(wrong: np.ndarray, coordinates: list[np.ndarray]) -> tuple[tuple, str]:
    """Return the index of the first True entry, and its position as text."""
    index = np.unravel_index(np.argmax(wrong), wrong.shape)
    return index, point_text([np.broadcast_to(axis, wrong.shape)[index] for axis in coordinates])


def _stack(case: Case, field: Components, entries: list[np.ndarray]) -> np.ndarray:
    dimension = case.domain.dimension
    if len(entries) != dimension or len({entry.shape for entry in entries}) != 1:
        raise InputError(
            f"{place_of(case, field)}: expected one field, a list of {dimension} (the diagonal), "
            f"or {dimension} lists of {dimension}"
        )
    return np.stack(entries, axis=-2 if isinstance(field.entries[0], Components) else -1)


def _check_shape(case: Case, field: Field, shape: tuple[int, ...]) -> None:
    if shape != case.domain.shape:
        raise InputError(
            f"{place_of(case, field)}: has shape {shape}, but the grid has {case.domain.shape}"
        )


def _check_finite(
    case: Case,
    field: Field,
    values: np.ndarray,
    coordinates: list[np.ndarray],
    point_axes: int,
    time: float,
) -> None:
    finite = np.isfinite(values)
    if finite.all():
        return
    index, point = first_point(~finite.all(axis=tuple(range(point_axes, values.ndim))), coordinates)
    value = next(value for value in np.ravel(values[index]) if not np.isfinite(value))
    places = [point] * bool(coordinates) + [f"t = {time:g}"] * ("t" in field.names)
    name = "NaN" if np.isnan(value) else "infinite"
    raise InputError(f"{place_of(case, field)}: is {name} at {', '.join(places) or 'all points'}")
