"""VTK and MetaImage files, written by VTK."""

import sys
import zlib

import numpy as np
import pytest

from homog import InputError, read_field
from homog.formats import open_field

K = np.random.default_rng(0).integers(1, 99, (4, 3, 2)).astype(float)
LEGACY = (
    "# vtk DataFile Version 3.0\nsmall\nASCII\nDATASET STRUCTURED_POINTS\nDIMENSIONS 4 3 1\n"
    "ORIGIN 0 0 0\nSPACING 10 5 2\nCELL_DATA 6\nSCALARS k float 1\nLOOKUP_TABLE default\n"
    "1 2 3\n4 5 6\n"
)
HEADER = "NDims = 3\nDimSize = 4 3 2\nElementSpacing = 2 3 5\nElementType = MET_SHORT\n"


@pytest.fixture(scope="module")
def vtk():
    return pytest.importorskip("vtk")


def add(data, name, values):
    from vtk.util.numpy_support import numpy_to_vtk

    array = numpy_to_vtk(values.swapaxes(0, 2).reshape(K.size, -1), deep=True)
    array.SetName(name)
    data.AddArray(array)


def save(vtk, grid, path, binary):
    writer = vtk.vtkDataSetWriter() if path.suffix == ".vtk" else vtk.vtkXMLDataSetWriter()
    if path.suffix == ".vtk":
        writer.SetFileType(1 + binary)
    else:
        writer.SetDataMode(2 * binary)
        writer.EncodeAppendedDataOff()
    writer.SetFileName(str(path))
    writer.SetInputData(grid)
    writer.Write()
    return path


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("name", ["k.vtk", "k.vti"])
@pytest.mark.parametrize("on_cells", [False, True])
def test_an_image(vtk, tmp_path, write, name, binary, on_cells):
    grid = vtk.vtkImageData()
    grid.SetDimensions(*(n + on_cells for n in K.shape))
    grid.SetSpacing(10, 5, 2)
    data = grid.GetCellData() if on_cells else grid.GetPointData()
    add(data, "poro", K / 100)
    add(data, "perm", K)
    field = open_field(path := save(vtk, grid, tmp_path / name, binary))
    assert np.array_equal(field.read(), K)
    assert [w[0] for w in field.widths] == [10, 5, 2]
    with pytest.raises(InputError, match="cut short"):
        read_field(
            write(path.read_bytes()[: -220 if name == "k.vti" and not binary else -60], "short")
        )


@pytest.mark.parametrize("name", ["k.vtk", "k.vtr"])
def test_a_rectilinear_grid_of_symmetric_tensors(vtk, tmp_path, name):
    from vtk.util.numpy_support import numpy_to_vtk

    grid = vtk.vtkRectilinearGrid()
    grid.SetDimensions(5, 4, 3)
    for axis, planes in zip("XYZ", ([0, 1, 2, 3, 5], [0, 1, 2, 3], [9, 8, 0]), strict=True):
        getattr(grid, f"Set{axis}Coordinates")(numpy_to_vtk(np.array(planes, float), deep=True))
    add(grid.GetCellData(), "K", K[..., ::-1, None] * [10, 20, 30, 1, 3, 2])
    field = open_field(save(vtk, grid, tmp_path / name, True))
    assert np.array_equal(field.read(), np.multiply.outer(K, [[10, 1, 2], [1, 20, 3], [2, 3, 30]]))
    assert [w.tolist() for w in field.widths] == [[1, 1, 1, 2], [1, 1, 1], [8, 1]]


def test_legacy_text(vtk, write):
    for content in (
        LEGACY,
        LEGACY.replace(" ", "\xa0"),
        LEGACY.replace("\n", "\r\n").encode("utf-16"),
    ):
        assert read_field(write(content)).T.tolist() == [[1, 2, 3], [4, 5, 6]]
    for old, new in [
        ("4 5 6", "4 x 6"),
        ("4 5 6", "4 5"),
        ("4 5 6", "4 5 6 7"),
        ("DATA 6", "DATA 5"),
    ]:
        with pytest.raises(InputError, match="damaged"):
            read_field(write(LEGACY.replace(old, new)))


def test_other_datasets_and_a_missing_library_are_named(write, monkeypatch):
    with pytest.raises(InputError, match="UNSTRUCTURED_GRID, not an image"):
        read_field(write(LEGACY.replace("STRUCTURED_POINTS", "UNSTRUCTURED_GRID")))
    monkeypatch.setitem(sys.modules, "vtkmodules", None)
    with pytest.raises(InputError, match=r"homog\[vtk\]"):
        read_field(write(LEGACY))


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("name", ["k.mhd", "k.mha"])
@pytest.mark.parametrize("dtype", ["u1", "i2", "f4"])
def test_metaimage(vtk, tmp_path, name, compressed, dtype):
    grid, writer = vtk.vtkImageData(), vtk.vtkMetaImageWriter()
    grid.SetDimensions(*K.shape)
    grid.SetSpacing(2, 3, 5)
    add(grid.GetPointData(), "k", K.astype(dtype))
    grid.GetPointData().SetActiveScalars("k")
    writer.SetInputData(grid)
    writer.SetFileName(str(tmp_path / name))
    writer.SetCompression(compressed)
    writer.Write()
    field = open_field(tmp_path / name)
    assert np.array_equal(field.read(), K)
    assert [w[0] for w in field.widths] == [2, 3, 5]


@pytest.mark.parametrize(
    ("keys", "voxels"),
    [
        ("ElementByteOrderMSB = True", K.T.astype(">i2").tobytes()),
        ("HeaderSize = 3", b"abc" + K.T.astype("<i2").tobytes()),
        ("HeaderSize = -1", b"abcde" + K.T.astype("<i2").tobytes()),
        ("CompressedData = True", zlib.compress(K.T.astype("<i2").tobytes())),
        ("TransformMatrix = 1 0 0 0 -1 0 0 0 1", K[:, ::-1].T.astype("<i2").tobytes()),
        ("ElementToIntensityFunctionSlope = 0.5", (2 * K).T.astype("<i2").tobytes()),
    ],
    ids=lambda value: value.split()[0] if isinstance(value, str) else "",
)
def test_metaimage_keys(write, keys, voxels):
    raw = write(voxels, "the voxels.raw")
    field = open_field(write(f"{HEADER}{keys}\r\nElementDataFile = {raw.name}", "k.mhd"))
    assert np.array_equal(field.read(), K)
    assert raw in field.files


@pytest.mark.parametrize(
    ("keys", "size", "message"),
    [
        ("", 47, "take 48 bytes, but k.mha has 47"),
        ("", 96, "take 48 bytes, but k.mha has 96"),
        ("RescaleSlope = 2\n", 48, "line 5: 'RescaleSlope' is not understood"),
        ("TransformMatrix = 0 1 0 1 0 0 0 0 1\n", 48, "turns the axes"),
        ("ElementNumberOfChannels = 3\n", 144, "one channel"),
    ],
)
def test_metaimage_refusals(write, keys, size, message):
    with pytest.raises(InputError, match=message):
        read_field(
            write(f"{HEADER}{keys}ElementDataFile = LOCAL\n".encode() + bytes(size), "k.mha")
        )
