"""Lines above the numbers and labels beside them are understood, or refused."""

import numpy as np
import pytest

from homog import InputError, read_field
from homog.formats import open_field

BODY = "1 2 3\n4 5 6\n"
ROWS = np.array([[1, 2, 3], [4, 5, 6]])


@pytest.mark.parametrize(
    ("content", "factor"),
    [
        (f"INTERNAL 2.5 (FREE) -1 HK layer 1\n{BODY}", 2.5),
        (f"# the aquifer\ninternal  1D-2  (free)  0\n{BODY}", 0.01),
        (f"INTERNAL,2.5,(FREE),-1\n{BODY.replace(' ', ',')}", 2.5),
        (f"\x1b[1mINTERNAL\xa02.5\x1b[0m\n{BODY}", 2.5),
        (f"INTERNAL 0 (FREE) 0\n{BODY}", 1),
        (f"INTERNAL\n{BODY}", 1),
        (f"k\n  INTERNAL  FACTOR  2.5  IPRN 0\n{BODY}", 2.5),
        (f"INTERNAL IPRN 3 FACTOR 2.5\n{BODY}", 2.5),
        (f"        11       2.5(FREE)                      -1\n{BODY}", 2.5),
        ("INTERNAL 2 (3F4.2) 0\n1.002.003.00\n 400 500  6.\n", 2),
        ("INTERNAL 2 (3I1) 0\n123\n456\n", 2),
        ("INTERNAL 2 (1P3E9.2) 0\n 1.00E+00 2.00E+00     30.0\n 4.00E+00 5.00E+00 6.00E+00\n", 2),
        ("OPEN/CLOSE 'the k.ref' 2.5 (FREE) -1\n", 2.5),
        ("OPEN/CLOSE 'the k.ref' FACTOR 2.5\n", 2.5),
    ],
)
def test_modflow_control_records(write, content, factor):
    write(BODY, "the k.ref")
    assert np.array_equal(read_field(write(content)).T, factor * ROWS)


def test_modflow_layers_and_wrapped_rows(write):
    path = write("k LAYERED\nINTERNAL FACTOR 2\n1 2\n3\n4 5\n6\nCONSTANT 7\nINTERNAL\n6*1\n")
    field = open_field(path, grid_shape=(3, 2, 3))
    assert field.read().T.tolist() == [(2 * ROWS).tolist(), [[7] * 3] * 2, [[1] * 3] * 2]
    assert field.down == (0, 0, 1)
    with pytest.raises(InputError, match="give its `shape`"):
        read_field(path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("EXTERNAL 50 1.0 (FREE) -1\n", "line 1: .*unit of the name file"),
        (f"INTERNAL FACTOR 2 OFFSET 1\n{BODY}", "line 1: 'OFFSET' is not FACTOR"),
        (f"INTERNAL 1 (3F10.2) 0\n{BODY}", "line 2: .*does not fit the format"),
        (f"INTERNAL 1 (5X,3F10.2) 0\n{BODY}", "line 1: the format"),
        (f"INTERNAL 1 (FREE) 0 HK 1\n{BODY}INTERNAL 1 (FREE) 0 VKA 1\n{BODY}", "line 4: .*labels"),
        (f"BEGIN griddata\nk\nINTERNAL\n{BODY}END griddata\n", "line 1: .*whole MODFLOW package"),
        (f"INTERNAL;2,5;(FREE)\n{BODY.replace(' ', ';')}", "line 1: "),
        (f"Scale factor: 0.01\n{BODY}", "line 1: .* states a factor"),
        (f"Layer 1\n# multiply by 1e-15\n{BODY}", "line 2: .* states a factor"),
        (f"add_offset = 10\n{BODY}", "states an offset"),
        (f"# NODATA_value 6\n{BODY}", "states a marker"),
        (f"# nx=3 ny=1 nz=2 nrow=7\n{BODY}", "states another grid"),
        (f"# nx=3 ny=2 nz=2\n{BODY}{BODY}", "states another grid"),
        (f"# Array shape: (2, 2, 3)\n{BODY}{BODY}", "states another grid"),
        ("DSAA\n2 2\n0 1\n0 1\n1 4\n1 2\n3 4\n", "Surfer"),
        (f"north: 2\nsouth: 0\neast: 3\nwest: 0\nrows: 2\ncols: 3\n{BODY}", "GRASS"),
        (f"NRRD0004\ntype: int\nencoding: ascii\n\n{BODY}", "NRRD"),
        ("%%MatrixMarket matrix coordinate real general\n2 2 2\n1 1 5\n2 2 6\n", "Matrix Market"),
        (f'TITLE = "k"\nVARIABLES = "a" "b" "c"\nZONE I=2\n{BODY}', "Tecplot"),
        ("site,c1,c2,c3\n7,1,2,3\n3,4,5,6\n", "column 1, 'site', may hold labels"),
        ("well,north,middle,south\n5,1,2,3\n15,4,5,6\n", "column 1, 'well', may hold labels"),
        ("Row Labels,A,B,Grand Total\n1,1,2,3\n2,4,5,9\n", "column 4, 'Grand Total'"),
        ("Row Labels,A,B\n1,1,2\n2,4,5\nGrand Total,5,7\n", "line 4: 'Grand Total'"),
        ("Row Labels,A,B,C\n5,1,2,\n15,4,5,\n", "column 'C' has no values"),
        (",5,15,25\n2,1,2,3\n4,4,5,6\n", "line 1: the first row and column may be labels"),
        ("row,c1,c2,c3\n2,1,2,3\n1,4,5,6\n", "column 1, 'row'"),
        (",c1,c2,c3\n5,1,2,3\n15,4,5,6\n", "column 1, ''"),
    ],
)
def test_refusals(write, content, message):
    with pytest.raises(InputError, match=message):
        read_field(write(content))


@pytest.mark.parametrize(
    ("title", "options"),
    [
        ("Field-scale 2D model, nx = 3, ny = 2", {}),
        ("Internal report 7", {}),
        ("Values in mD", {}),
        ("# scale factor 1, offset 0, nodata -999", {}),
        ("Scale factor: 0.01", {"skip_rows": 1}),
        ("INTERNAL 2.5 (FREE) -1", {"skip_rows": 1}),
    ],
)
def test_harmless_titles(write, title, options):
    assert np.array_equal(read_field(write(f"{title}\n{BODY}"), **options).T, ROWS)


@pytest.mark.parametrize(
    "content",
    [
        "row,c1,c2,c3\n1,1,2,3\n2,4,5,6\n",
        "Sum of k,,,\nRow Labels,A,B,C\n5,1,2,3\n15,4,5,6\n",
        "ID;west;middle;east\n-;mD;mD;mD\n101;1;2;3\n107;4;5;6\n",
        "index x1 x2 x3\n0 1 2 3\n1 4 5 6\n",
        '"V1" "V2" "V3"\n"1" 1 2 3\n"2" 4 5 6\n',
        "Unnamed: 0,V1,V2,V3\n0,1,2,3\n1,4,5,6\n",
        "c1,c2,c3,Row No.\n1,2,3,1\n4,5,6,2\n",
        "col,row,value\n1,1,1\n1,2,4\n2,1,2\n2,2,5\n3,1,3\n3,2,6\n",
    ],
)
def test_labels_are_no_values(write, content):
    assert np.array_equal(read_field(write(content)).T, ROWS)


def test_another_scale_or_marker_does_not_settle_a_title(write):
    path = write(f"# factor 2, nodata 6\n{BODY}")
    assert read_field(path, scale=2, nodata=6).T.tolist() == [[2, 4, 6], [8, 10, 0]]
    for options in ({"scale": 1000, "nodata": 6}, {"scale": 2, "nodata": -1}):
        with pytest.raises(InputError, match="states a"):
            read_field(path, **options)


def test_units_and_depth_in_column_names(write):
    path = write("x (ft),depth (ft),k [mD]\n1,5,1\n3,5,2\n1,6,3\n3,6,4\n")
    field = open_field(path)
    assert (field.unit, field.length_unit, field.down) == ("mD", "ft", (0, 1))
    with pytest.raises(InputError, match="the file is in mD"):
        read_field(path, unit="D")


@pytest.mark.parametrize("sign", [1, -1])
def test_petrel(write, sign):
    names = [*(f"{a}_index" for a in "ijk"), *(f"{a}_coord" for a in "xyz"), "PERMX"]
    head = "PETREL: Properties\n7\n" + "".join(f"{name} unit1 scale1\n" for name in names)
    k = np.arange(1.0, 13).reshape(3, 2, 2)
    rows = [
        f"{i + 1} {j + 1} {n + 1} {10 * i} {20 * j} {sign * (1001 + 2 * n)} {k[i, j, n]}\n"
        for i, j, n in np.ndindex(k.shape)
    ]
    field = open_field(write(head + "".join(rows)))
    assert np.array_equal(field.read(), k)
    assert ([w[0] for w in field.widths], field.down) == ([10, 20, 2], (0, 0, 1))


@pytest.mark.parametrize(
    ("head", "options"),
    [("two\n1 3 2 1 5 5 0.5 10 10 1 2", {}), ("3 2 1\n1", {}), ("two\n1", {"shape": (3, 2)})],
)
def test_realisations(write, head, options):
    path = write(f"{head}\nperm\n" + "\n".join(map(str, [*ROWS.flat, *(10 * ROWS).flat])))
    for wrong in ({}, {"realisation": 3}):
        with pytest.raises(InputError, match=r"2 realisations.*`realisation`"):
            read_field(path, **options, **wrong)
    assert np.array_equal(read_field(path, realisation=1, **options).T, ROWS)
    assert np.array_equal(read_field(path, realisation=2, **options).T, 10 * ROWS)
