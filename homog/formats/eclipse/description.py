"""What `homog inspect` tells of a reservoir model."""

from typing import Any

import numpy as np

from homog.formats.eclipse import binary
from homog.formats.eclipse.model import ReservoirModel
from homog.formats.eclipse.nnc import are_neighbours
from homog.formats.eclipse.schedule import Schedule
from homog.formats.eclipse.sections import read_sections
from homog.formats.eclipse.units import MILLIDARCY
from homog.formats.eclipse.wells import Cell


def well_cells(model: ReservoirModel) -> dict[str, list[Cell]]:
    """Return the active cells that each well of a deck's schedule is ever connected to."""
    schedule = Schedule(model.shape, model.units)
    for keyword in () if binary.is_output(model.files[0]) else read_sections(model.files[0]):
        schedule.apply(keyword)
    active = model.rock.active
    return {n: [c for c in well.connections if active[c]] for n, well in schedule.wells.items()}


def model_facts(model: ReservoirModel, wells: dict[str, list[Cell]]) -> dict[str, Any]:
    """Return what `homog inspect` says of a model.

    Lengths are in `length_unit` and permeabilities in mD. Statistics are of active cells.
    """
    geometry, rock, metre = model.geometry, model.rock, model.units.length
    active, volumes = rock.active, geometry.signed_volumes()
    arrays = {}
    if rock.permeability is not None:
        arrays = {f"PERM{a}": rock.permeability[..., n] / MILLIDARCY for n, a in enumerate("XYZ")}
    if rock.porosity is not None:
        arrays["porosity"] = rock.porosity
    if (rock.net_to_gross[active] != 1).any():
        arrays["NTG"] = rock.net_to_gross
    facts = {
        "format": "reservoir model",
        "shape": list(model.shape),
        "cells": active.size,
        "active_cells": int(active.sum()),
        "unit_system": model.units.system,
        "length_unit": model.units.length_unit,
        "bounds": (geometry.bounds(active) / metre).tolist(),
        "mean_cell_size": (geometry.extents()[active].mean(axis=0) / metre).tolist(),
        "right_handed": bool(volumes[active].sum() >= 0),
        "components": {name: _figures(values[active]) for name, values in arrays.items()},
        "wells": {name: (np.array(cells) + 1).tolist() for name, cells in wells.items()},
    }
    if rock.porosity is not None:
        facts["pore_volume_m3"] = float((rock.porosity * np.abs(volumes))[active].sum())
    if rock.permeability is not None:
        network = model.network()
        facts["connections"] = len(network.first)
        facts["non_neighbour_connections"] = int((~are_neighbours(network, model.shape)).sum())
        sizes = np.bincount(network.components()[active.ravel()])
        facts["compartments"] = sorted(sizes[sizes > 0].tolist(), reverse=True)
    notes = [note for note in model.notes if not note.startswith("fluids")]
    return facts | {"notes": notes, "advice": list(model.warnings)}


def _figures(values: np.ndarray) -> dict[str, float]:
    return {name: float(getattr(values, name)()) for name in ("min", "max", "mean")}
