"""Files written by Unidata's own library."""

from itertools import permutations

import h5py
import numpy as np
import pytest

from homog import InputError, read_field
from homog.formats import ReadOptions, open_field

netCDF4 = pytest.importorskip("netCDF4")
K = np.random.default_rng(0).uniform(1, 9, (4, 3, 2))
CENTRES = {"x": [5, 15, 25, 35], "y": [2.5, 7.5, 12.5], "z": [0.5, 1.5]}
FORMS = ["NETCDF4", "NETCDF4_CLASSIC", "NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET"]


@pytest.fixture
def save(tmp_path):
    """Each variable is (dimensions, values), or those and its attributes."""

    def write(form="NETCDF4", **variables):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.nc"
        with netCDF4.Dataset(path, "w", format=form) as file:
            for name, (dimensions, values, *rest) in variables.items():
                values, attributes = np.asarray(values), dict(*rest)
                values = values.astype(float) if values.dtype == np.int64 else values
                for dimension, size in zip(dimensions.split(), values.shape, strict=True):
                    if dimension not in file.dimensions:
                        file.createDimension(dimension, size)
                fill = attributes.pop("_FillValue", None)
                item = file.createVariable(name, values.dtype, dimensions.split(), fill_value=fill)
                item[:] = values
                item.setncatts(attributes)
        return path

    return write


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_any_order_and_direction_of_the_axes(save, form, order):
    steps = np.random.default_rng([*order, len(form)]).choice([1, -1], 3)
    axes = {
        a: (a, CENTRES[a][::step], {"units": "feet"}) for a, step in zip("xyz", steps, strict=True)
    }
    stored = K[tuple(slice(None, None, step) for step in steps)].transpose(order)
    perm = (" ".join("xyz"[axis] for axis in order), stored, {"units": "millidarcy"})
    field = open_field(save(form, perm=perm, **axes))
    assert np.array_equal(field.read(), K)
    assert np.array_equal(field.window((1, 0, 1), (3, 2, 2)), K[1:3, :2, 1:])
    assert ([w[0] for w in field.widths], field.length_unit, field.unit) == ([10, 5, 1], "ft", "mD")


@pytest.mark.parametrize(
    ("rows", "columns", "attributes"),
    [
        ("northing", "easting", [{}, {}]),
        ("Y", "X", [{}, {}]),
        ("ny", "nx", [{}, {}]),
        ("a", "b", [{"axis": "Y"}, {"axis": "X"}]),
        ("a", "b", [{"standard_name": f"projection_{a}_coordinate"} for a in "yx"]),
    ],
)
def test_a_map_from_north_to_south(save, rows, columns, attributes):
    axes = {
        rows: (rows, CENTRES["y"][::-1], attributes[0]),
        columns: (columns, CENTRES["x"], attributes[1]),
    }
    path = save(
        anything=(f"time {rows} {columns}", K[:, ::-1, :1].T), crs=("", np.int32(0)), **axes
    )
    assert np.array_equal(read_field(path), K[..., 0])


def test_degrees_become_metres_with_a_warning(save, caplog):
    lat, lon = ("lat", [60.001, 60, 59.999]), ("lon", 10 + np.arange(4) / 1000)
    field = open_field(save(k=("lat lon", K[..., 0].T), lat=lat, lon=lon))
    assert [w[0] for w in field.widths] == pytest.approx([55.800, 111.412], abs=1e-3)
    assert "degrees" in caplog.text
    assert (
        open_field(save(k=("lat lon", K[..., 0].T), lat=("lat", [70, 50, 30]), lon=lon)).widths
        is None
    )


def test_a_section_with_uneven_layers(save):
    path = save(
        kx=("depth x", K[:, 0].T),
        kz=("x depth", K[:, 1]),
        x=("x", CENTRES["x"], {"units": "km"}),
        depth=("depth", [3, 0.5], {"units": "m", "bounds": "edges"}),
        edges=("depth two", [[5, 1], [1, 0]]),
    )
    field = open_field(path)
    assert np.array_equal(field.read(), K[:, :2, ::-1].transpose(0, 2, 1))
    assert ([w.tolist() for w in field.widths], field.down) == ([[1e4] * 4, [1, 4]], (0, 1))


@pytest.mark.parametrize("form", FORMS[::2])
@pytest.mark.parametrize(
    ("dtype", "attributes"),
    [
        ("i2", {"scale_factor": 0.5, "add_offset": 10.0, "_FillValue": -100}),
        ("i2", {"scale_factor": np.float32(0.01), "missing_value": np.int16([2, -100])}),
        ("i2", {"valid_range": np.int16([2, 90])}),
        ("i1", {"_Unsigned": "true", "add_offset": 1.0}),
        ("f4", {"valid_min": np.float32(0)}),
        ("f4", {}),
        ("i4", {"scale_factor": 2.0}),
    ],
)
def test_packed_values_are_those_that_the_library_gives(save, form, dtype, attributes):
    last = (
        netCDF4.default_fillvals[dtype]
        if len(attributes) < 2 and "_FillValue" not in attributes
        else 7
    )
    path = save(form, k=("y x", np.array([[1, 2, 3], [-100, 99, last]], dtype), attributes))
    with netCDF4.Dataset(path) as file:
        expected = file["k"][:].filled(0).T
    assert read_field(path) == pytest.approx(expected, rel=1e-6)


def test_one_of_several_times(save):
    path = save(k=("time y x", K.T))
    with pytest.raises(InputError, match="2 realisations along time; pick one with `realisation`"):
        read_field(path)
    assert np.array_equal(read_field(path, realisation=2), K[..., 1])


def test_unknown_dimensions_are_named_by_the_user(save):
    path = save(k=("dim_0 dim_1 dim_2", K.T))
    with pytest.raises(InputError, match=r"\(dim_0, dim_1, dim_2\), do not tell.*`transpose`"):
        read_field(path)
    assert np.array_equal(read_field(path, transpose="zyx"), K)


def test_refusals(save):
    with pytest.raises(InputError, match="y neither ascends nor descends"):
        read_field(save(k=("z y x", K.T), y=("y", [1, 3, 2])))
    with pytest.raises(InputError, match="`unit` is 'm/s', but the file is in m d-1"):
        open_field(save(k=("z y x", K.T, {"units": "m d-1"})), ReadOptions(unit="m/s"))
    with pytest.raises(InputError, match="nccopy"):
        read_field(save("NETCDF3_64BIT_DATA", k=("z y x", K.T)))


def test_plain_hdf5_with_labels_and_a_scale(tmp_path):
    with h5py.File(tmp_path / "k.h5", "w") as file:
        file["k"] = K.T
        file["k"].attrs["scale_factor"] = 2
        for axis, label in zip(file["k"].dims, "zyx", strict=True):
            axis.label = label
    assert np.array_equal(read_field(tmp_path / "k.h5"), 2 * K)
