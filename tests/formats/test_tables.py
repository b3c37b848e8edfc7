import codecs
import gzip

import numpy as np
import pytest

from homog import InputError, read_field
from homog.formats import ReadOptions, open_field

MATRIX = [[1.5, 4.0], [2.25, 0.005], [3.0, 1234.5]]
CLEAN = "1.5 2.25 3\n4 5e-3 1234.5\n"
CSV = CLEAN.replace(" ", ",")


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CSV,
        codecs.BOM_UTF8 + CSV.encode(),
        *(CLEAN.encode(code) for code in ("utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        f"Durchlässigkeit in µm²\n\n{CSV}".encode("cp1252"),
        f"Проницаемость\n{CLEAN}".encode("cp1251"),
        gzip.compress(CSV.encode("utf-16"), mtime=0),
        CSV.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CSV.replace("\n", ",\n,,,\n  \n"),
        CLEAN.replace(" ", "\t").replace("\n", "\t\n\n"),
        CLEAN.replace(" ", "\t\t"),
        CLEAN.replace(" ", ";").replace(".", ","),
        CLEAN.replace(" ", "\t").replace(".", ","),
        CLEAN.replace(".", ","),
        CLEAN.replace(" ", " | "),
        CLEAN.replace("1.5", "\uff11\uff0e\uff15"),
        CLEAN.replace("e-", "D-"),
        CLEAN.replace("-", "\u2212").replace(" ", "\xa0"),
        "sep=;\n1,5;2,25;3\n4;5e-3;1.234,5\n",
        '"1,5","2,25","3"\n"4","0,005","1234,5"\n',
        '1.5, 2.25, 3\n4, 5e-3, "1,234.5"\n',
        f"# from a script\n{CLEAN}% the end\n",
        f"Permeability of layer 1\nExported 2024-05-01 12:00\n{CLEAN}",
        f"Permeability,,\nDate:,2024,\n{CSV}",
        ",Permeability,,\n,1.5,2.25,3\n,4,5e-3,1234.5\n",
        f"V1,V2,V3\n{CSV}",
        ",0,1,2\n0,1.5,2.25,3\n1,4,5e-3,1234.5\n",
        '"","V1","V2","V3"\n"1",1.5,2.25,3\n"2",4,5e-3,1234.5\n',
    ],
)
def test_a_matrix_as_people_save_it(write, content):
    assert read_field(write(content)).tolist() == MATRIX


DIAGONAL = [[[1, 10], [3, 30]], [[2, 20], [4, 40]]]


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("kx,ky\n1,10\n2,20\n3,30\n4,40\n", {"shape": (2, 2)}),
        ("1 10 7\n2 20 7\n3 30 7\n4 40 7\n", {"shape": (2, 2)}),
        ("7 10 1\n7 20 2\n7 30 3\n7 40 4\n", {"shape": (2, 2), "variable": [3, 2]}),
        ("PERMY;Note;PermX [mD]\n10;a;1\n20;;2\n30;c d;3\n40;;4\n", {"shape": (2, 2)}),
        ("# x y kx ky\n1 1 1 10\n1 3 3 30\n3 3 4 40\n3 1 2 20\n", {}),
        ("x (m) y (m) k_x (mD) k_y (mD)\n1 1 1 10\n3 1 2 20\n1 3 3 30\n3 3 4 40\n", {}),
        ("0.5 0.5 1 10\n1.5 0.5 2 20\n0.5 1.5 3 30\n1.5 1.5 4 40\n", {"shape": (2, 2)}),
        ("J,I,KX,KY\n-,-,mD,mD\n1,1,1,10\n1,2,2,20\n2,1,3,30\n2,2,4,40\n", {}),
        ("x,z,kx,ky,kz\n0,0,1,7,10\n1,0,2,7,20\n0,1,3,7,30\n1,1,4,7,40\n", {}),
        ("i,j,a,b\n0,0,1,10\n1,0,2,20\n0,1,3,30\n1,1,4,40\n", {"variable": ["A", "b"]}),
    ],
)
def test_one_row_a_cell(write, content, options):
    assert read_field(write(content), **options).tolist() == DIAGONAL


@pytest.mark.parametrize("header", ["x,y,z", "i,j,k", "x,y,k", "x,y,value"])
def test_a_third_column_beside_two_coordinates_is_the_value(write, header):
    path = write(f"{header}\n0,0,1\n1,0,2\n0,1,3\n1,1,4\n")
    assert read_field(path).tolist() == [[1, 3], [2, 4]]


def test_coordinates_give_cell_sizes_and_gaps_need_consent(write):
    path = write("x,y,k,poro\n5,1,1,.1\n15,1,2,.2\n25,1,3,.3\n5,3,4,.4\n25,3,6,.6\n")
    with pytest.raises(InputError, match=r"line 6: .* span 3 x 2.*`nodata`"):
        read_field(path)
    field = open_field(path, ReadOptions(nodata=np.nan), quantity="porosity")
    assert field.read().tolist() == [[0.1, 0.4], [0.2, 0], [0.3, 0.6]]
    assert [w.tolist() for w in field.widths] == [[10] * 3, [2] * 2]


def test_unnamed_coordinates_need_no_shape(write):
    path = write("".join(f"{x} {y} {x + y}\n" for x in (1, 2, 3) for y in (10, 20, 30, 40)))
    assert np.array_equal(read_field(path), np.add.outer([1, 2, 3], [10, 20, 30, 40]))


def test_a_full_tensor_is_completed_by_symmetry(write):
    path = write("kxx,kxy,kyy\n1,2,5\n1,2,6\n")
    assert read_field(path, shape=(2, 1))[1, 0].tolist() == [[1, 2], [2, 6]]


def test_wrapped_lists_and_stacked_components(write):
    assert read_field(write("1 2 3 4\n5 6\n"), shape=(3, 2)).T.tolist() == [[1, 2, 3], [4, 5, 6]]
    k = read_field(write("1 2\n3 4\n5 6\n"), shape=(2, 1, 1))
    assert k[:, 0, 0].tolist() == [[1, 3, 5], [2, 4, 6]]
    assert open_field(write("1\n2\n3\n4\n"), grid_shape=(2, 2)).read().tolist() == [[1, 3], [2, 4]]


@pytest.mark.parametrize(
    ("content", "option", "value", "expected"),
    [
        ("1,234\t5\n6\t7\n", "decimal", ",", [[1.234, 5], [6, 7]]),
        ("1,234\t5\n6\t7\n", "decimal", ".", [[1234, 5], [6, 7]]),
        ("1.234;5\n6;7\n", "decimal", ",", [[1234, 5], [6, 7]]),
        ("1,5\n2,5\n", "decimal", ".", [[1, 5], [2, 5]]),
        ("0,1,2\n1.5,2,3\n4,5,6\n", "skip_rows", 1, [[1.5, 2, 3], [4, 5, 6]]),
        (
            "0 0 1\n0 1 1\n1 0 1\n1 1 1",
            "shape",
            (3, 4),
            [[0, 0, 1], [0, 1, 1], [1, 0, 1], [1, 1, 1]],
        ),
        ("3 2\n1 2 3\n4 5 6\n", "skip_rows", 1, [[1, 2, 3], [4, 5, 6]]),
        ("1.5,,3\n4,#N/A,\n", "nodata", np.nan, [[1.5, 0, 3], [4, 0, 0]]),
        ("1\t\t3\n\t5\t6\n", "nodata", np.nan, [[1, 0, 3], [0, 5, 6]]),
        ("1\t\t3\n4\t\t6\n7\t8\t\n", "nodata", np.nan, [[1, 0, 3], [4, 0, 6], [7, 8, 0]]),
    ],
)
def test_an_ambiguity_names_the_option_that_settles_it(write, content, option, value, expected):
    with pytest.raises(InputError, match=rf"field.txt, line \d+: .*`{option}`"):
        read_field(write(content))
    assert read_field(write(content), **{option: value}).T.tolist() == expected


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("1.5x 2 3\n4 5 6\n7 8 9\n", {}, "line 1: '1.5x' in column 1"),
        ("l.5 2\n4 5\n7 8\n", {}, "line 1: 'l.5' in column 1"),
        ("#DIV/0!,2,3\n4,5,6\n7,8,9\n", {}, "line 1: '#DIV/0!'"),
        ("#N/A,#N/A,#N/A\n4,5,6\n7,8,9\n", {}, "line 1: column 1 is '#N/A'"),
        ("#DIV/0!,#DIV/0!,#DIV/0!\n4,5,6\n7,8,9\n", {}, "line 1: '#DIV/0!'"),
        ("inf inf inf\n4 5 6\n7 8 9\n", {}, "line 1: 'inf'"),
        ("1 2\n\n3 1e999\n", {}, "line 3: '1e999'"),
        ("1,5;2\n3;4.25\n", {}, "line 2: '4.25' .* decimal mark"),
        ("1 2 3\n4 5\n", {}, "line 2: 2 entries, but line 1 has 3"),
        (CLEAN, {"shape": (2, 3)}, "grid of 3 x 2.*`transpose`"),
        (CLEAN, {"shape": (4, 4)}, "line 2: .*check `shape`"),
        ("x,y,k\n0,0,1\n1,0,2\n0,1,3\n1,1,4\n1,1,5\n", {}, "line 6: the same cell is on line 5"),
        ("kx,kz\n1,2\n3,4\n", {"shape": (2, 1)}, "no y component.*`variable`"),
        ("x,y,kx,ky\n0,0,1,\n1,0,2,\n0,1,3,\n1,1,4,\n", {}, "ky has no values"),
        ("x,y,a,b\n0,0,1,1\n1,0,2,2\n", {}, "holds a, b.*`variable`"),
        ("kx,ky\n", {}, "no rows of numbers"),
        ("a 1 b\nc\nd\ne\n", {}, "line 1: 'a'"),
        ("k\n\x1c", {}, "no rows of numbers"),
        ("", {}, "empty"),
        (b"\x01\x00\x00\x02" * 9, {}, "binary data|no rows"),
    ],
)
def test_flaws_are_located(write, content, options, message):
    with pytest.raises(InputError, match=message):
        read_field(write(content), **options)


def test_generated_spe10_files(write):
    layers = [f"  0.{k + 1:02}\t" * 6 + "\r\n" for k in range(85)]
    field = open_field(write("".join(line * 2200 for line in layers)), quantity="porosity")
    assert field.window((59, 219, 83), (60, 220, 85)).tolist() == [[[0.84, 0.85]]]
    with pytest.raises(InputError, match="ends after 510 values, but SPE10's has 3,366,000"):
        read_field(write("".join(layers), "spe_perm.dat"))


@pytest.mark.parametrize(
    ("head", "options"),
    [
        ("2 2 1\n2", {}),
        ("sand (2x2x1)\n2", {}),
        ("a realization\n2 2 2 1 0.5 0.5 0.5 1 1 1", {}),
        ("a realization\n2", {"shape": (2, 2)}),
    ],
)
def test_gslib(write, head, options):
    path = write(f"{head}\nPorosity\nlog K\n.1 0\n.2 1\n.3 2\n.4 -9966699\n")
    k = read_field(path, variable="log k", log=10, **options)
    assert k.tolist() == [[1, 100], [10, 0]]


def test_esri_starts_in_the_north(write):
    header = "NCOLS 3\nnrows 2\nxllcorner 100\nyllcorner 5\ncellsize 2,5\nNODATA_value -1\n"
    field = open_field(write(header + "1,5 2 3\n4 -1\n6\n"))
    assert field.read().tolist() == [[4, 1.5], [0, 2], [6, 3]]
    assert [w.tolist() for w in field.widths] == [[2.5] * 3, [2.5] * 2]
