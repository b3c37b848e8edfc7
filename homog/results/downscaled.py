"""One step's fields on the fine grid, and the files that they are exported to."""

from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, NamedTuple

import h5py
import numpy as np

from homog.core.files import atomic_write, check_destination
from homog.flow.two_point.conservation import net_outflow
from homog.flow.two_point.grid_flows import GridFlows
from homog.grid.cartesian import AXES, Domain
from homog.grid.network import Network

_VTK_HEXAHEDRON = 12


class NonNeighbours(NamedTuple):
    """Connections across faults and pinch-outs, between flat indices into the grid."""

    first: np.ndarray
    second: np.ndarray
    flux: np.ndarray  # from the first cell to the second


class Hexahedra(NamedTuple):
    """The active cells of a corner-point grid."""

    vertices: np.ndarray
    cells: np.ndarray
    velocity: np.ndarray


@dataclass(frozen=True, eq=False)
class Downscaled:
    """Arrays are indexed [i, j, k]. All but the pressure are volumes per time.

    In every cell, `outflow` = `wells` + `source` - `storage_rate`.
    """

    time: float
    edges: tuple[np.ndarray, ...]  # the grid's planes along each axis
    pressure: np.ndarray  # NaN in holes
    flux: tuple[np.ndarray, ...]  # along each axis, through its faces: one more than cells
    wells: np.ndarray
    source: np.ndarray  # It has the exchanges too.
    storage_rate: np.ndarray
    non_neighbours: NonNeighbours | None = None
    hexahedra: Hexahedra | None = None

    @classmethod
    def of(
        cls, time: float, edges: tuple[np.ndarray, ...], pressure: np.ndarray, flows: GridFlows
    ) -> "Downscaled":
        in_cells = (flows.wells, flows.source, flows.storing)
        wells, source, storing = (values.reshape(pressure.shape) for values in in_cells)
        return cls(time, edges, pressure, flows.faces.along_axes(), wells, source, storing)

    @property
    def outflow(self) -> np.ndarray:
        """What leaves each cell through its faces."""
        outflow = net_outflow(self.flux)
        if self.non_neighbours:
            first, second, flux = self.non_neighbours
            outflow += (
                Network(outflow.size, first, second, flux).outflow(flux).reshape(outflow.shape)
            )
        return outflow

    def save(self, path: str | Path, overwrite: bool = False) -> None:
        """Write a .npz or .h5 file of the arrays, or a .vtk file for ParaView."""
        path = Path(path)
        check_destination(path, WRITERS, overwrite)
        with atomic_write(path, shared=True) as draft, draft.open("w+b") as stream:
            WRITERS[path.suffix.lower()](self, stream)


def _cell_arrays(fields: Downscaled) -> dict[str, np.ndarray]:
    return {name: getattr(fields, name) for name in ("pressure", "wells", "source", "storage_rate")}


def _arrays(fields: Downscaled) -> dict[str, np.ndarray]:
    arrays = {"time": np.array(fields.time), **_cell_arrays(fields)}
    for axis, edges, flux in zip(AXES, fields.edges, fields.flux, strict=False):
        arrays |= {f"edges_{axis}": edges, f"flux_{axis}": flux}
    for group in ("non_neighbours", "hexahedra"):
        if given := getattr(fields, group):
            arrays |= {f"{group}_{name}": values for name, values in given._asdict().items()}
    return arrays


def _write_npz(fields: Downscaled, stream: BinaryIO) -> None:
    np.savez(stream, **_arrays(fields))  # type: ignore[arg-type]


def _write_hdf5(fields: Downscaled, stream: BinaryIO) -> None:
    # Built in memory, since HDF5 cannot close a file after a failed write.
    with h5py.File(f"downscaled {id(stream)}", "w", driver="core", backing_store=False) as file:
        file.update(_arrays(fields))
        file.flush()
        stream.write(file.id.get_file_image())


def _write_vtk(fields: Downscaled, stream: BinaryIO) -> None:
    """Write legacy VTK. It has no face data, so the flux becomes a velocity in each cell."""

    def put(heading: str, values: np.ndarray, kind: str = ">f8") -> None:
        stream.write(f"{heading}\n".encode() + values.astype(kind).tobytes() + b"\n")

    head = f"# vtk DataFile Version 3.0\nhomog, t = {fields.time:g}\nBINARY\nDATASET "
    if fields.hexahedra:
        (vertices, cells, velocity), is_open = fields.hexahedra, ~np.isnan(fields.pressure)
        arrays = {name: values[is_open] for name, values in _cell_arrays(fields).items()}
        put(f"{head}UNSTRUCTURED_GRID\nPOINTS {len(vertices)} double", vertices)
        put(f"CELLS {len(cells)} {9 * len(cells)}", np.insert(cells, 0, 8, axis=1), ">i4")
        put(f"CELL_TYPES {len(cells)}", np.full(len(cells), _VTK_HEXAHEDRON), ">i4")
    else:
        arrays = {name: values.T for name, values in _cell_arrays(fields).items()}
        planes, velocity = [*fields.edges, np.zeros(1), np.zeros(1)][:3], _velocity(fields).T
        counts = " ".join(str(len(edges)) for edges in planes)
        stream.write(f"{head}RECTILINEAR_GRID\nDIMENSIONS {counts}\n".encode())
        for name, edges in zip("XYZ", planes, strict=True):
            put(f"{name}_COORDINATES {len(edges)} double", edges)
    size = arrays["pressure"].size
    put(f"CELL_DATA {size}\nVECTORS velocity double", velocity)
    stream.write(f"FIELD cells {len(arrays)}\n".encode())
    for name, values in arrays.items():
        put(f"{name} 1 {size} double", values)


def _velocity(fields: Downscaled) -> np.ndarray:
    """Return the mean velocity in the cells of a Cartesian grid, as (3, ...)."""
    domain, velocity = Domain(fields.edges), np.zeros((3, *fields.pressure.shape))
    for axis, flux in enumerate(fields.flux):
        mean = (np.delete(flux, 0, axis) + np.delete(flux, -1, axis)) / 2
        velocity[axis] = mean / domain.areas(domain.whole, axis)
    return velocity


WRITERS = {".npz": _write_npz, ".h5": _write_hdf5, ".vtk": _write_vtk}
