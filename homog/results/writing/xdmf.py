"""The XDMF index through which ParaView reads a run's HDF5 files as one time series."""

from itertools import count
from math import prod

import numpy as np

from homog.grid.cartesian import inside_out, swap_last_two
from homog.results.record_file import write_hdf5
from homog.results.records import Slab, number_of, step_name
from homog.results.store import FolderStore

_SHOWN = ("pressure", "water_content", "velocity", "permeability", "level", "indicator")
_SHOWN += ("basis_size", "block", "vtkGhostType")  # type: ignore[assignment]
HIDDEN_CELL = 32  # This value of vtkGhostType makes ParaView leave a cell out.
_RANKS = {(): "Scalar", (3,): "Vector", (9,): "Tensor"}
_NUMBER_TYPES = {"f": "Float", "i": "Int", "u": "UChar"}
_TOPOLOGIES = {3: "Triangle", 4: "Tetrahedron", 8: "Hexahedron"}


def time_series(name: str, grids: list[str]) -> str:
    """Return an XDMF document with one grid for each time."""
    opening = f'<Grid Name="{name}" GridType="Collection" CollectionType="Temporal">'
    lines = ['<?xml version="1.0"?>', '<Xdmf Version="3.0">', "<Domain>", opening, *grids]
    return "\n".join([*lines, "</Grid>", "</Domain>", "</Xdmf>", ""])


class Series:
    """Each rank's part of a step is a grid of its own."""

    def __init__(self, store: FolderStore) -> None:
        self._store = store
        self._times: list[str] = []
        self._mesh, self._grids = "", dict[int, str]()

    def extend(self, steps: int) -> None:
        """Take in the stored steps up to the given one."""
        if len(self._times) == 1:  # stored again, if the first step was repeated on a better mesh
            self._times.clear()
        while len(self._times) <= steps:
            file = self._store.file_of(step_name(len(self._times)))
            for names in file.alike():
                slabs: list[Slab] = []
                template = self._template(*file.record(names[0]), slabs)
                rows = (count(slab.row, slab.shape[slab.axes[0]]) for slab in slabs)
                times = (file.notes[name]["time"] for name in names)
                self._times += map(template.__mod__, zip(times, *rows, strict=False))

    def document(self) -> str:
        return time_series("series", self._times)

    def _template(self, notes: dict, arrays: dict, slabs: list[Slab]) -> str:
        """Return a step's XML, with places for its time and the first rows of its `slabs`."""
        if notes["mesh"] != self._mesh:
            self._mesh, self._grids = notes["mesh"], self._mesh_parts(notes["mesh"])
        time = '<Time Value="%r"/>'
        parts = {
            rank: mesh + _attributes(arrays, rank, slabs) for rank, mesh in self._grids.items()
        }
        if len(parts) == 1:
            return f'<Grid Name="homog" GridType="Uniform">{time}{parts.popitem()[1]}\n</Grid>'
        grids = "".join(
            f'\n<Grid Name="rank {rank}" GridType="Uniform">{part}\n</Grid>'
            for rank, part in parts.items()
        )
        opening = '<Grid Name="homog" GridType="Collection" CollectionType="Spatial">'
        return f"{opening}{time}{grids}\n</Grid>"

    def _mesh_parts(self, name: str) -> dict[int, str]:
        arrays, parts = self._store.read(name).arrays, {}
        for rank, slab in arrays["permeability"].slabs.items():
            if 0 in slab.shape or (
                "vertices" in arrays and 0 in arrays["vertices"].slabs[rank].shape
            ):
                continue
            if "cells" in arrays:
                cells = self._right_way_out(name, rank)
                text = (
                    f'\n <Topology TopologyType="{_TOPOLOGIES[cells.shape[-1]]}" '
                    f'NumberOfElements="{prod(cells.shape[:-1])}">{_item(cells)}</Topology>'
                    f'\n <Geometry GeometryType="XYZ">{_item(arrays["vertices"].slabs[rank])}'
                )
            else:
                planes = [arrays[axis].slabs[rank] for axis in "xyz"]
                counts = " ".join(str(slab.shape[0]) for slab in planes[::-1])
                text = (
                    f'\n <Topology TopologyType="3DRectMesh" Dimensions="{counts}"/>'
                    f'\n <Geometry GeometryType="VXVYVZ">{"".join(map(_item, planes))}'
                )
            parts[rank] = f"{text}</Geometry>{_attributes(arrays, rank)}"
        return parts

    def _right_way_out(self, mesh: str, rank: int) -> Slab:
        """Return a rank's oriented simplices.

        Version 1 did not orient them, so its files get a copy beside them.
        """
        arrays = self._store.read(mesh).arrays
        slab = arrays["cells"].slabs[rank]
        if self._store.file_of(mesh).version > 1:
            return slab
        cells, name = arrays["cells"][:], f"oriented/{number_of(mesh):06d}.h5"
        wrong = inside_out(arrays["vertices"][:, : cells.shape[1] - 1][cells])
        write_hdf5(self._store.folder / name, {}, {"cells": [swap_last_two(cells, wrong)]})
        return slab._replace(file=name)


def _attributes(arrays: dict, rank: int, moving: list[Slab] | None = None) -> str:
    text = ""
    for name, array in arrays.items():
        if name in _SHOWN:
            slab = array.slabs[rank]
            kind = _RANKS[slab.shape[slab.reversed_axes or 1 :]]
            text += f'\n <Attribute Name="{name}" AttributeType="{kind}" Center="Cell">'
            text += f"{_item(slab, moving)}</Attribute>"
    return text


def _item(slab: Slab, moving: list[Slab] | None = None) -> str:
    """Return a slab's DataItem.

    With a list of `moving` slabs, its first row is left open, and it joins the list.
    """
    dtype, shape = np.dtype(slab.dtype), tuple(slab.shape[axis] for axis in slab.axes)
    own, extent = (" ".join(map(str, sizes)) for sizes in (shape, slab.extent))
    kind = f'NumberType="{_NUMBER_TYPES[dtype.kind]}" Precision="{dtype.itemsize}"'
    dataset = f'<DataItem Dimensions="{extent}" {kind} Format="HDF">{slab.file}:/{slab.name}'
    if shape == slab.extent:
        return f"{dataset}</DataItem>"
    if moving is not None:
        moving.append(slab)
    start = f"{slab.row if moving is None else '%d'}{' 0' * (len(shape) - 1)}"
    return (
        f'<DataItem ItemType="HyperSlab" Dimensions="{own}" {kind}>'
        f'<DataItem Dimensions="3 {len(shape)}" NumberType="Int" Precision="8" Format="XML">'
        f"{start}{' 1' * len(shape)} {own}</DataItem>{dataset}</DataItem></DataItem>"
    )
