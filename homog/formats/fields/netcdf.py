"""NetCDF and HDF5, by the CF conventions. h5py reads NetCDF-4, and SciPy the classic format."""

from typing import Any

import numpy as np

from homog.formats.fields.arrays import array_source, check_real, choose_arrays
from homog.formats.fields.cf import Variable, attribute_text, gridded_source, unpack
from homog.formats.quantities import is_unit
from homog.formats.source import Request, Source
from homog.formats.text import open_unpacked, unpacked

_NO_COORDINATE = "This is a netCDF dimension but not a netCDF variable"


def open_hdf5(request: Request) -> dict[str, Any]:
    """Open a file, and return its numeric datasets by name.

    The file stays open as long as they are used.
    """
    import h5py

    try:
        file = h5py.File(unpacked(request.path), "r")
    except OSError as error:
        if "lock" not in str(error).replace("block", ""):
            raise
        file = h5py.File(request.path, "r", locking=False)  # NFS and Lustre may have no locks
    found = {}

    def note(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and item.ndim and item.dtype.kind in "biuf":
            found[name] = item

    file.visititems(note)
    return found


def read_hdf5(request: Request) -> Source:
    variables, is_netcdf = {}, False
    for name, dataset in open_hdf5(request).items():
        is_netcdf |= "_NCProperties" in dataset.file.attrs or "_Netcdf4Dimid" in dataset.attrs
        if not attribute_text(dataset.attrs, "NAME").startswith(_NO_COORDINATE):
            variables[name] = Variable(name, dataset, _dimensions(dataset), dataset.attrs)
    return _read(request, variables, "NetCDF" if is_netcdf else "HDF5")


def _dimensions(dataset: Any) -> tuple[str, ...]:
    if dataset.is_scale and dataset.ndim == 1:
        return (dataset.name.lstrip("/"),)
    names = tuple(axis[0].name.lstrip("/") if len(axis) else axis.label for axis in dataset.dims)
    return names if any(names) else ()


def read_netcdf(request: Request) -> Source:
    from scipy.io import netcdf_file

    with open_unpacked(request.path) as stream:
        version = stream.read(4)
        if version == b"CDF\x05":
            raise request.error("this is NetCDF's CDF-5 form; convert it with `nccopy -k nc4`")
        if not version.startswith(b"CDF"):
            return read_hdf5(request)
        stream.seek(0)
        variables = {
            name: Variable(name, item.data, item.dimensions, vars(item))
            for name, item in netcdf_file(stream, mmap=False).variables.items()
            if item.data.ndim and item.data.dtype.kind in "iuf"
        }
    return _read(request, variables, "NetCDF")


def _read(request: Request, variables: dict[str, Variable], format: str) -> Source:
    describing = {name for name, item in variables.items() if item.dimensions == (name,)}
    for item in variables.values():
        for key in ("bounds", "coordinates"):
            describing.update(item.sibling(n) for n in attribute_text(item.attributes, key).split())
    fields = [name for name in variables if name not in describing]
    names = list(variables) if request.options.variable else fields
    chosen = [variables[name] for name in choose_arrays(request, names, _axes(variables, names))]
    for item in chosen:
        check_real(request, item.values.dtype)
    parts = [unpack(request, item, format == "NetCDF") for item in chosen]
    if len(chosen[0].dimensions) > 1:
        source = gridded_source(request, chosen, parts, variables, format)
    else:
        source = array_source(request, parts, format)
    packed = [part for part, item in zip(parts, chosen, strict=True) if part is not item.values]
    source.nodata = (np.nan,) * any(part.has_gaps for part in packed)
    source.notes[:0] = [f"values from {', '.join(item.name for item in chosen)}"]
    source.notes += dict.fromkeys(note for part in packed for note in part.notes)
    source.variables = tuple(fields)
    units = {attribute_text(item.attributes, "units") for item in chosen} - {"", "1", "-"}
    if len(units) > 1:
        raise request.error(f"the variables differ in their units: {', '.join(sorted(units))}")
    for unit in units:
        if is_unit(unit):
            source.unit = unit
        else:
            source.notes.append(f"the file's unit, {unit!r}, is not known and is not applied")
    return source


def _axes(variables: dict[str, Variable], names: list[str]) -> str | None:
    """Return the axes of the widest variable: a vertical section has kx and kz."""
    widest = max((variables[name] for name in names), key=lambda v: len(v.dimensions), default=None)
    axes = sorted(set(widest.axes(variables)) & set("xyz")) if widest else []
    return "".join(axes) if len(axes) > 1 else None
