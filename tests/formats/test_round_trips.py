"""A random field, stored in each format, order of axes and unit, reads back equal."""

from itertools import permutations

import h5py
import numpy as np
import pytest
import scipy.io
import tifffile

from homog import read_field

DARCY = 1e-7 / 101325
UNITS = {"m2": 1, "D": DARCY, "mD": DARCY / 1e3, "nd": DARCY / 1e9, "um^2": 1e-12, "ft2": 0.3048**2}


def lines(rows, separator=" "):
    return "".join(separator.join(map(repr, row)) + "\n" for row in np.asarray(rows).tolist())


def listed(k):
    return lines(k.T.reshape(-1, 1))


def cells(k):
    return [[*(i + 1 for i in cell), float(k[cell])] for cell in np.ndindex(k.shape)]


def table(path, k):
    path.write_text("i,j,k,perm\n" + lines(cells(k), ","))


def workbook(path, k):
    book = pytest.importorskip("openpyxl").Workbook()
    for row in [["x", "y", "z", "perm"], *cells(k)]:
        book.active.append(row)
    book.save(path)


def gslib(path, k):
    path.write_text("field\n1 {} {} {}\nperm\n".format(*k.shape) + listed(k))


def eclipse(path, k):
    path.write_text("DIMENS\n{} {} {} /\nPERMX\n".format(*k.shape) + listed(k) + "/\n")


def modflow(path, k):
    path.write_text("".join(f"INTERNAL FACTOR 0.25\n{lines(4 * layer)}" for layer in k.T))


def npy(path, k):
    with path.open("wb") as stream:
        np.save(stream, k)


def npz(path, k):
    with path.open("wb") as stream:
        np.savez(stream, perm=k)


def hdf5(path, k):
    with h5py.File(path, "w") as file:
        file["perm"] = k


def netcdf(path, k):
    with scipy.io.netcdf_file(path, "w") as file:
        for name, size in zip("xyz", k.shape, strict=True):
            file.createDimension(name, size)
        file.createVariable("perm", "d", ("z", "y", "x"))[:] = k.T


def mrst(path, k):
    structs = {"G": {"cartDims": k.shape}, "rock": {"perm": k.T.reshape(-1, 1)}}
    scipy.io.savemat(path, structs, appendmat=False)


def tiff(path, k):
    tifffile.imwrite(path, k.T[..., ::-1, :], photometric="minisblack", compression="zlib")


def metaimage(path, k):
    head = "NDims = 3\nDimSize = {} {} {}\nElementType = MET_DOUBLE\nElementDataFile = LOCAL\n"
    path.write_bytes(head.format(*k.shape).encode() + k.T.astype("<f8").tobytes())


def vtk(path, k):
    pytest.importorskip("vtkmodules")
    head = "# vtk DataFile Version 3.0\nk\nASCII\nDATASET STRUCTURED_POINTS\nDIMENSIONS {} {} {}\n"
    data = f"ORIGIN 0 0 0\nSPACING 1 1 1\nPOINT_DATA {k.size}\n"
    data += "SCALARS perm double\nLOOKUP_TABLE default\n"
    path.write_text(head.format(*k.shape) + data + listed(k))


def matrix(path, k):
    path.write_text(lines(k.T, ";").replace(".", ","))


def esri(path, k):
    path.write_text("ncols {}\nnrows {}\n".format(*k.shape) + lines(k.T[::-1]))


SOLID = [
    table,
    workbook,
    gslib,
    eclipse,
    modflow,
    npy,
    npz,
    hdf5,
    netcdf,
    mrst,
    tiff,
    metaimage,
    vtk,
]
FLAT = [matrix, esri, npy, hdf5, tiff]


@pytest.mark.parametrize(
    ("save", "axes"), [(save, "xyz") for save in SOLID] + [(save, "xy") for save in FLAT]
)
def test_round_trip(tmp_path, save, axes):
    random = np.random.default_rng([len(axes), *save.__name__.encode()])
    for order in permutations(range(len(axes))):
        for unit in ["mD"] if save is eclipse else UNITS:  # a deck has one unit
            k = random.lognormal(-30, 3, random.integers(3, 7, len(axes)))
            flipped = tuple(np.flatnonzero(random.integers(2, size=len(axes))))
            stored = np.flip(k, flipped).transpose(order) / UNITS[unit]
            save(path := tmp_path / f"{order} {unit}", stored)
            names, flip = ("".join(axes[i] for i in chosen) for chosen in (order, flipped))
            found = read_field(path, transpose=names, flip=flip, unit=unit)
            np.testing.assert_allclose(found, k, rtol=1e-14)
