import io
import sys

import numpy as np
import pytest
import tifffile
from PIL import Image

from homog import InputError, read_field
from homog.formats import ReadOptions, open_field

K = np.arange(1, 25, dtype=np.uint8).reshape(4, 3, 2)
PAGES = K.T[:, ::-1]
MAP = K[..., 0]


@pytest.fixture
def tiff(tmp_path):
    def save(pixels, name="k.tif", **options):
        tifffile.imwrite(tmp_path / name, pixels, **{"photometric": "minisblack", **options})
        return tmp_path / name

    return save


def geo_tags(scale=(30, 20, 0), top=5e6, keys=((1024, 1), (3076, 9001))):
    directory = [1, 1, 0, len(keys), *(n for key, value in keys for n in (key, 0, 1, value))]
    return [
        (33550, "d", 3, scale),
        (33922, "d", 6, (0, 0, 0, 10, top, 0)),
        (34735, "H", len(directory), directory),
    ]


def sizes(field):
    return [w[0] for w in field.widths], field.length_unit


def test_gdal_scale_and_offset_of_each_band(tiff):
    items = "".join(
        f'<Item name="{role.upper()}" sample="{band}" role="{role}">{value}</Item>'
        for band, role, value in [
            (0, "scale", 0.5),
            (0, "offset", 2),
            (1, "scale", 4),
            (1, "unittype", "m/d"),
        ]
    )
    tags = [
        *geo_tags(),
        (42112, "s", 0, f"<GDALMetadata>{items}</GDALMetadata>"),
        (42113, "s", 0, "1"),
    ]
    path = tiff(PAGES, extratags=tags, planarconfig="separate")
    first, second = (open_field(path, ReadOptions(variable=band)) for band in ("band1", 2))
    assert np.array_equal(first.read(), np.where(MAP == 1, 0, MAP / 2 + 2))
    assert np.array_equal(second.read(), 4.0 * K[..., 1])
    assert (sizes(first), second.unit) == (([30, 20], "m"), "m/d")


@pytest.mark.parametrize("name", ["k.tif", "k.png"])
def test_files_beside_an_image(tmp_path, write, name):
    Image.fromarray(PAGES[0]).save(tmp_path / name)
    write("30\n0\n0\n-20\n500015\n4999990\n", f"k.{name[2]}{name[4]}w")
    write(
        'PROJCS["a",GEOGCS["b",UNIT["Degree",0.0174]],UNIT["Foot_US",0.3048006096012192]]', "k.prj"
    )
    band = '<PAMRasterBand band="1"><Offset>1</Offset><Scale>2</Scale></PAMRasterBand>'
    write(f"<PAMDataset>{band}</PAMDataset>", f"{name}.aux.xml")
    field = open_field(tmp_path / name)
    assert np.array_equal(field.read(), 2.0 * MAP + 1)
    assert (sizes(field), len(field.files)) == (([30, 20], "ftUS"), 4)


def test_a_map_stored_from_the_south(tiff):
    matrix = (30, 0, 0, 0, 0, 20, 0, 0, *[0] * 7, 1)
    for tags in ([(34264, "d", 16, matrix)], geo_tags((30, -20, 0))):
        field = open_field(tiff(MAP.T, extratags=tags))
        assert np.array_equal(field.read(), MAP)
        assert sizes(field)[0] == [30, 20]


def test_degrees(tiff, write, caplog):
    grid = "ncols 2\nnrows 2\nxllcorner 10\nyllcorner 59.999\ncellsize 0.001\n1 2\n3 4\n"
    open_field(raster := write(grid, "k.asc"))
    assert "may be in degrees" in caplog.text
    write('GEOGCS["GCS_WGS_1984",UNIT["Degree",0.0174532925199433]]', "k.prj")
    for path in (raster, tiff(PAGES[0], extratags=geo_tags((1e-3, 1e-3, 0), 60.0015, [(1024, 2)]))):
        caplog.clear()
        # The length of a degree at 60 degrees north, on WGS 84.
        assert sizes(open_field(path)) == (pytest.approx([55.800, 111.412], abs=1e-3), "m")
        assert "are in degrees" in caplog.text


@pytest.mark.parametrize(
    ("metadata", "expected"),
    [
        ({"unit": "um", "spacing": 5}, ([2, 4, 5], "um")),
        ({"unit": "\\u00B5m", "spacing": 5}, ([2, 4, 5], "um")),
        ({"unit": "micron"}, ([2, 4, 1], "um")),
        ({"unit": "mm", "zunit": "cm", "spacing": 5}, ([2, 4, 50], "mm")),
        ({"unit": "pixel", "spacing": 5}, ([2, 4, 5], None)),
    ],
)
def test_imagej_voxel_sizes(tiff, metadata, expected):
    path = tiff(PAGES, imagej=True, resolution=(0.5, 0.25), metadata={"axes": "ZYX", **metadata})
    assert sizes(open_field(path)) == expected
    assert np.array_equal(read_field(path), K)


def test_imagej_calibration_and_channels(tiff):
    path = tiff(PAGES, imagej=True, metadata={"axes": "ZYX", "cf": 0, "c0": -1, "c1": 2})
    assert np.array_equal(read_field(path), 2.0 * K - 1)
    path = tiff(np.stack([PAGES, 2 * PAGES], 1), imagej=True, metadata={"axes": "ZCYX"})
    assert np.array_equal(read_field(path, variable=2), 2 * K)
    with pytest.raises(InputError, match="band1, band2"):
        read_field(path)


def test_ome_voxel_sizes(tiff):
    metadata = {
        "PhysicalSizeX": 2,
        "PhysicalSizeY": 3,
        "PhysicalSizeZ": 500,
        "PhysicalSizeZUnit": "nm",
    }
    path = tiff(PAGES, ome=True, metadata={"axes": "ZYX", **metadata})
    assert sizes(open_field(path)) == (pytest.approx([2, 3, 0.5]), "um")


@pytest.mark.parametrize("orientation", range(1, 9))
def test_orientation_is_as_pillow_shows_it(tiff, orientation):
    path = tiff(PAGES[0], extratags=[(274, "H", 1, orientation)])
    with Image.open(io.BytesIO(path.read_bytes())) as image:
        assert np.array_equal(read_field(path), np.asarray(image)[::-1].T)


def compress_by_lzw(path):
    """Replace each page's one strip, by way of a picture that has the strip's bytes as pixels."""
    with tifffile.TiffFile(path, mode="r+b") as file:
        for page in file.pages:
            file.filehandle.seek(page.dataoffsets[0])
            strip = np.frombuffer(file.filehandle.read(page.databytecounts[0]), np.uint8)
            Image.fromarray(strip[None]).save(
                packed := io.BytesIO(), "TIFF", compression="tiff_lzw"
            )
            start, count = (Image.open(packed).tag_v2[code][0] for code in (273, 279))
            file.filehandle.seek(0, 2)
            end = file.filehandle.tell()
            file.filehandle.write(packed.getvalue()[start : start + count])
            for code, value in ((259, 5), (273, end), (279, count)):
                page.tags[code].overwrite(value)


@pytest.mark.parametrize("photometric", ["minisblack", "miniswhite"])
@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("dtype", ["?", "u1", "i1", "u2", "i2", "u4", "i4", "f4", "f8"])
def test_compression_never_changes_a_value(tiff, monkeypatch, dtype, order, photometric):
    monkeypatch.setitem(sys.modules, "imagecodecs", None)
    values = (K % 3 > 0) if dtype == "?" else (11 * K.astype(int) - 100).astype(dtype)
    path = tiff(values.T[:, ::-1], byteorder=order, photometric=photometric)
    assert np.array_equal(read_field(path), values)
    compress_by_lzw(path)
    common = dtype in ("?", "u1") or (order, photometric) == ("<", "minisblack")
    try:
        assert np.array_equal(read_field(path), values)
    except InputError as error:
        assert "homog[tiff]" in str(error)
        assert dtype == "f8" or not common


def test_a_threshold_splits_grey_levels(tiff):
    path = tiff(10 * PAGES)
    with pytest.raises(InputError, match="`threshold`"):
        read_field(path, labels={0: 1, 255: 0})
    assert np.array_equal(read_field(path, threshold=120), K >= 12)
    assert np.array_equal(read_field(path, threshold=120, labels={0: 7, 255: 0}), 7 * (K < 12))
    with pytest.raises(InputError, match="give two"):
        read_field(path, threshold=120, labels={0: 7})


@pytest.mark.parametrize("marker", [-3.4028235e38, -3.40282e38, -9999.9, 1e20, 0.1, 70000.1])
def test_a_marker_matches_in_single_precision(tiff, marker):
    stored = np.finfo(np.float32).min if marker < -1e38 else marker
    path = tiff(np.array([[1, stored]], dtype=np.float32))
    assert read_field(path, nodata=marker).tolist() == [[1], [0]]
