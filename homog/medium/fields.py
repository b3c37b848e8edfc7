"""The medium on a window of the grid, with regions applied and every value checked."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from homog.case import Case
from homog.case.fields import Field
from homog.core.errors import InputError
from homog.core.parallel import total
from homog.grid.cartesian import Window, point_text
from homog.medium.sampling import (
    first_point,
    inside,
    is_two_scale,
    place_of,
    sample,
    sample_tensor,
    two_scale_samples,
)
from homog.medium.soil_fields import sample_soils
from homog.physics.permeability import first_fault
from homog.physics.soil_set import SoilSet
from homog.upscaling import Settings, stack_tensors

if TYPE_CHECKING:
    from mpi4py.MPI import Comm


@dataclass(frozen=True, eq=False)
class FineFields:
    window: Window
    permeability: np.ndarray  # the window's shape, plus (d,) if diagonal or (d, d) if full
    is_open: np.ndarray  # False in holes
    porosity: np.ndarray
    capacity: np.ndarray  # porosity times the law's coefficient; 0 in holes
    well: np.ndarray  # index into the case's wells, or -1
    region_sizes: np.ndarray  # how many of the window's cells each region has
    soils: tuple[SoilSet, np.ndarray] | None  # the distinct soils, and each cell's number
    net_to_gross: np.ndarray  # of a grid.file: not in the permeability, but in the porosity

    def in_pressure_well(self, case: Case) -> np.ndarray:
        given = [index for index, well in enumerate(case.wells) if well.pressure is not None]
        return np.isin(self.well, given)

    def cut(self, part: Window) -> tuple[slice, ...]:
        """Return where a smaller window lies in these arrays."""
        ranges = zip(part.lo, part.hi, self.window.lo, strict=True)
        return tuple(slice(lo - start, hi - start) for lo, hi, start in ranges)


def upscaling_settings(case: Case, **changes: Any) -> Settings:
    keys = {"method", "element", "engine", "oversample", "subdivide"}
    try:
        return Settings(**{key: changes.get(key, getattr(case.upscaling, key)) for key in keys})
    except InputError as error:
        raise InputError(f"upscaling: {error}") from None


def read_fine_fields(case: Case, window: Window) -> FineFields:
    medium, dimension = case.medium, case.domain.dimension
    if 0 in window.shape:
        nothing = np.zeros(window.shape)
        sizes = np.zeros(len(medium.regions))
        no_cells, no_wells = nothing > 0, nothing.astype(np.int32)
        soils = sample_soils(case, window, [no_cells] * len(sizes), no_cells)
        return FineFields(
            window, nothing, no_cells, nothing, nothing, no_wells, sizes, soils, nothing
        )
    masks = [inside(case, region, window) for region in medium.regions]

    def visible(key: str) -> list[tuple[Field, np.ndarray]]:
        """Return each field given for a key, and the cells where no later region covers it."""
        layers, uncovered = [], np.ones(window.shape, dtype=bool)
        for region, mask in reversed(list(zip(medium.regions, masks, strict=True))):
            if (field := getattr(region, key)) is not None:
                layers.append((field, mask & uncovered))
                uncovered &= ~mask
        return [*layers, (getattr(medium, key), uncovered)]

    rock = case.grid.file.rock(window) if case.grid.file else None
    used = np.array(True) if rock is None else rock.active
    parts = [(_permeability(case, f, window, m & used), m) for f, m in visible("permeability")]
    axes = max(values.ndim for values, _ in parts) - dimension
    permeability = np.empty(window.shape + (dimension,) * axes)
    for values, mask in parts:
        permeability[mask] = _with_axes(values[mask], axes, dimension)
    if rock is None:
        is_open = permeability.reshape(*window.shape, -1).any(axis=-1)
        net = np.broadcast_to(1.0, window.shape)
    else:  # a cell with no permeability may have connections that the deck gives it
        is_open, net = used.copy(), rock.net_to_gross.copy()
        permeability[~used] = 0.0

    porosity = np.empty(window.shape)
    for field, mask in visible("porosity"):
        porosity[mask] = _not_negative(case, field, window, mask & used)[mask]
    capacity = porosity * _not_negative(case, case.storage.coefficient, window, is_open) * is_open
    if case.time.steady and not case.storage.is_soil:  # A soil needs it for its water content.
        capacity[...] = 0
    if is_two_scale(case.storage.coefficient) and any(
        is_two_scale(field) for field, _ in visible("porosity")
    ):
        raise InputError(
            "storage.coefficient: it and the porosity both use the fast variable; "
            "write their product as one of them"
        )
    sizes = np.array([mask.sum() for mask in masks], dtype=float)
    wells, soils = _wells(case, window, is_open), sample_soils(case, window, masks, is_open)
    return FineFields(window, permeability, is_open, porosity, capacity, wells, sizes, soils, net)


def check_zones_are_not_empty(
    case: Case, comm: "Comm", fields: FineFields, wells: np.ndarray, boundaries: np.ndarray
) -> None:
    """Refuse an empty well, boundary or region, given this rank's labels of cells and faces.

    Collective.
    """
    if not total(comm, [fields.is_open.sum()])[0]:
        raise InputError("medium.permeability: is 0 everywhere")
    wells = np.isin(np.arange(len(case.wells)), wells[wells >= 0])
    boundaries = np.isin(np.arange(len(case.boundaries)), boundaries)
    for place, found, lack in (
        ("wells", wells, "the centre of no grid cell with a permeability above 0"),
        ("boundaries", boundaries, "the centre of no open face on its sides"),
        ("medium.regions", fields.region_sizes, "the centre of no grid cell"),
    ):
        if (empty := np.flatnonzero(total(comm, found) == 0)).size:
            raise InputError(f"{place}[{empty[0]}]: contains {lack}; the domain is {case.domain}")


def _wells(case: Case, window: Window, is_open: np.ndarray) -> np.ndarray:
    labels = np.full(window.shape, -1, dtype=np.int32)
    for index, well in enumerate(case.wells):
        if well.has_bore:
            continue
        cells = inside(case, well, window) & is_open
        if (taken := labels[cells & (labels >= 0)]).size:
            raise InputError(f"wells[{index}]: overlaps wells[{taken[0]}]")
        labels[cells] = index
    return labels


def _not_negative(case: Case, field: Field, window: Window, used: np.ndarray) -> np.ndarray:
    values = sample(case, field, window)
    if (wrong := (values < 0) & used).any():
        index, point = first_point(wrong, case.domain.centres(window))
        raise InputError(
            f"{place_of(case, field)}: is negative ({values[index]:g}) at {point}, "
            "so b would decrease"
        )
    return values


def _permeability(case: Case, field: Field, window: Window, used: np.ndarray) -> np.ndarray:
    dimension = case.domain.dimension
    if is_two_scale(field):
        values = _homogenized(case, field, window)
    else:
        values = sample_tensor(case, field, window)
    if values.shape[dimension:] not in [(dimension,) * axes for axes in range(3)]:
        raise InputError(
            f"{place_of(case, field)}: has shape {values.shape[dimension:]} in each cell; expected "
            f"one number, {dimension} (the diagonal), or {dimension} x {dimension}"
        )
    if fault := first_fault(values, dimension, closed_axes=case.element == "two_point", used=used):
        index, cause = fault
        centre = [np.broadcast_to(x, window.shape)[index] for x in case.domain.centres(window)]
        cell = [i + start for i, start in zip(index, window.lo, strict=True)]
        raise InputError(
            f"{place_of(case, field)}: {cause} at {point_text(centre)}, cell {cell}: "
            f"{values[index].tolist()}"
        )
    return (values + values.swapaxes(-1, -2)) / 2 if values.ndim == dimension + 2 else values


def _homogenized(case: Case, field: Field, window: Window) -> np.ndarray:
    """Return the tensor of K(x, y)'s cell problem in y, at the centre x of each grid cell."""
    dimension = case.domain.dimension
    settings, tensors = upscaling_settings(case, oversample=0), []
    for samples in two_scale_samples(case, field, window):
        if fault := first_fault(samples, dimension + 1, closed_axes=False):
            raise InputError(f"{place_of(case, field)}: {fault[1]}: {samples[fault[0]].tolist()}")
        tensors.append(stack_tensors(samples, [np.ones(1)] * dimension, settings))
    return np.concatenate(tensors).reshape(*window.shape, dimension, dimension)


def _with_axes(values: np.ndarray, axes: int, dimension: int) -> np.ndarray:
    """Return a list of scalars, diagonals or tensors, in a form with at least as many entries."""
    if values.ndim == 1 and axes >= 1:
        values = np.repeat(values[:, None], dimension, axis=1)
    if values.ndim == 2 and axes == 2:
        values = values[:, :, None] * np.eye(dimension)
    return values
