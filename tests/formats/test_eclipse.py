import gzip

import numpy as np
import pytest

from homog import InputError, read_field
from homog.formats import ReadOptions, open_field

GRID = "SPECGRID\n2 1 2 1 F /\n"
BASE = GRID + "PERMX\n1 2 3 4 /\n"
SIZES = "DX\n4*10 /\nDY\n4*10 /\nDZ\n4*1 /\n"


def listed(path, **options):
    return read_field(path, **options).T.ravel().tolist()


def corner_points(x, y, z, turn=0.0, edit=lambda coord, zcorn: None):
    pillars = (np.array(x) + 1j * np.array(y)[:, None]) * np.exp(1j * turn) + (4e5 + 6e6j) * bool(
        turn
    )
    coord = np.stack([pillars.real, pillars.imag, 0 * pillars.real] * 2, axis=-1) + np.eye(6)[5]
    shape = (len(x) - 1, len(y) - 1, len(z) - 1)
    zcorn = np.repeat(z, 2)[1:-1, None] * np.ones(4 * shape[0] * shape[1])
    edit(coord, zcorn)
    arrays = {"SPECGRID": shape, "COORD": coord, "ZCORN": zcorn, "PERMX": np.ones(shape)}
    return "".join(f"{k}\n{' '.join(map(str, np.ravel(v)))} /\n" for k, v in arrays.items())


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (GRID + "permx -- it's kx / in mD\n2*1.5D0 .5,\n+4d-1/ the end\n/\n", [1.5, 1.5, 0.5, 0.4]),
        (BASE + "ACTNUM\n1 0 2*1 /\n", [1, 0, 3, 4]),
        (BASE + "PERMX\n2* 7 1* /\n", [1, 2, 7, 4]),
        (BASE + "BOX\n2 2 1 1 1 2 /\nPERMX\n8 9 /\nENDBOX\nADD\nPERMX 1 /\n/\n", [2, 9, 4, 10]),
        (BASE + "EQUALS\n'PERMX' 7 1 1 1 1 1 2 /\nACTNUM 0 /\n/\n", [0, 2, 0, 4]),
        (BASE + "MULTIPLY\nPERMX 10 4* 2 2 /\n/\nMAXVALUE\nPERMX 35 /\n/\n", [1, 2, 30, 35]),
        (BASE + "SKIP\nMULTIPLY\nPERMX 0 /\n/\nENDSKIP\nMULTZ\n4*1 /\nFACIES\n4*2 /", [1, 2, 3, 4]),
        (BASE + "FAULTS\n'F' 1 1 1 1 1 2 X /\n/\nRPTGRID\nPERMX PORO /\nEND\njunk", [1, 2, 3, 4]),
        (BASE + SIZES + "PORO\n.1 .01 .1 .1 /\nMINPV\n5 /\n", [1, 0, 3, 4]),
        (GRID + "ACTNUM\n1 1 0 0 /\nEQUALS\nPERMX 5 4* 1 1 /\n/\n", [5, 5, 0, 0]),
        (BASE + "PORO\n.1 0 .1 .1 /\nMULTPV\n2*1 0 1 /\n", [1, 0, 0, 4]),
        (BASE + "EDIT\nEQUALS\nPORV 0 1 1 /\n/\n", [0, 2, 0, 4]),
        (BASE + "PERMR\n4*7 /\nMULTIPLY\nPERMR 2 1 1 /\n/\n", [14, 7, 14, 7]),
        (BASE + "MULTNUM\n1 2 2 1 /\nMULTIREG\nPERMX 10 2 M /\n/\n", [1, 20, 30, 4]),
        (BASE + "COPYBOX\nPERMX 1 1 1 1 1 2 2 2 1 1 1 2 /\n/\n", [1, 1, 3, 3]),
        (BASE + "PORO\n1 1 2 2 /\nOPERATE\nPERMX 6* SLOG PORO 1 1 /\n/\n", [100, 100, 1e3, 1e3]),
        (BASE + "MULTZ\n4*0.5 /\nEDIT\nMULTZ\n4*2 /\n", [1, 2, 3, 4]),
        (GRID + "BOX\n4* 1 1 /\nPERMX\n1 2 /\nENDBOX\nADD\nPERMX 1 /\n/\n", [2, 3, 2, 3]),
        (GRID + "PERMX\n1 2 2* /\n", [1, 2, 1, 2]),
        ("GRID ====== of 2020\n" + BASE + "PINCHOUT\nGRIDUNITS\nFEET /\n", [1, 2, 3, 4]),
        (GRID + "PERMX  2 plugs, in mD/cP\n1 2 3 4 /\nPINCH  as usual\n/\n", [1, 2, 3, 4]),
        (BASE + "MULTIPLY  kx/ky by two\nPERMX 2 /\n/\nEDIT  PERMX stays\n", [2, 4, 6, 8]),
        (GRID + "NOECHO PERMX 1 2\n3 4 /\nADD PERMX 1\n/\n/\nADD PERMX 1 /\n/\n", [3, 4, 5, 6]),
    ],
)
def test_keywords_are_applied(write, text, expected):
    assert listed(write(text)) == expected


def test_net_to_gross_scales_horizontal_flow_and_pore_volume(write):
    path = write(BASE + "NTG\n4*0.5 /\nPORO\n4*0.2 /\nMULTPV\n3*1 3 /\n")
    assert read_field(path)[1, 0, 1].tolist() == [2, 2, 4]
    assert open_field(path, quantity="porosity").read().T.ravel() == pytest.approx(
        [0.1] * 3 + [0.3]
    )


def test_cells_without_net_thickness_are_inactive(write):
    for text in ("NTG\n1 .25 0 0 /\n", "DZNET\n1 .25 0 0 /\n"):
        k = read_field(write(BASE + SIZES + text)).T.reshape(3, -1)
        assert k.tolist() == [[1, 0.5, 0, 0], [1, 0.5, 0, 0], [1, 2, 0, 0]]


def test_multipliers_of_grid_and_edit_multiply(write):
    path = write(
        BASE + "PORO\n4*.2 /\nMULTPV\n4*2 /\nMULTZ\n4*0 /\nEDIT\nMULTPV\n4*1.5 /\nMULTZ\n4*1 /"
    )
    assert listed(path, variable="PORO") == pytest.approx([0.6] * 4)
    with pytest.raises(InputError, match=r"MULTZ changes the flow.*grid\.file"):
        read_field(path)


@pytest.mark.parametrize(
    ("system", "unit", "least"),
    [("FIELD", "METRES", 100), ("METRIC", "FEET", 0.4), ("LAB", "CM", 15)],
)
def test_the_least_pore_volume_is_in_the_units_of_the_deck(write, system, unit, least):
    rest = f"PORO\n.1 .2 .1 .2 /\nMINPV\n{least} /\nGRIDUNIT\n{unit} /\n"
    assert listed(write(f"RUNSPEC\n{system}\nGRID\n{BASE}{SIZES}{rest}")) == [0, 2, 0, 4]


def test_layers_that_count_upwards_turn_gravity(write):
    field = open_field(write(corner_points([0, 1], [0, 1], [1004, 1001, 1000])))
    assert (field.down, field.widths[2].tolist()) == ((0, 0, -1), [3, 1])


def test_an_alias_may_hold_a_hyphen_or_precede_one(write):
    write("PERMX\n1 2 3 4 /\n", "rock/k--x.inc")
    write("ADD\nPERMX 1 /\n/\n", "rock-2/edit.inc")
    paths = "PATHS\n'ROCK-DIR' 'rock' /\n'R' 'rock' /\n/\n"
    includes = "INCLUDE\n'$ROCK-DIR/k--x.inc' / -- kx\nINCLUDE  the edits\n'$R-2/edit.inc' /\n"
    assert listed(write(paths + GRID + includes)) == [2, 3, 4, 5]


def test_off_diagonal_keywords_give_a_full_tensor(write):
    entries = dict(PERMX=4, PERMY=5, PERMZ=6, PERMXY=1, PERMYZ=2, PERMZX=3)
    path = write(GRID + "".join(f"{name}\n4*{value} /\n" for name, value in entries.items()))
    assert read_field(path)[0, 0, 0].tolist() == [[4, 1, 3], [1, 5, 2], [3, 2, 6]]
    assert read_field(path, squeeze=True, flip="z")[0, 0].tolist() == [[4, -3], [-3, 6]]


def test_a_deck_with_includes(write):
    write("INCLUDE\n'$P\\Perm.inc' /\nCOPY\nPERMX PERMY /\nPERMX PERMZ /\n/\n", "grid/all.inc")
    write(gzip.compress(b"PERMX\n1 2 3 4 /\nENDINC\nrest"), "grid/PERM.INC.gz")
    write("SATNUM\n1 1 2 2 /\n", "regions.inc")
    path = write(
        "RUNSPEC\nTITLE\nGRID\nDIMENS\n2 1 2 /\nOIL\nFIELD\nPATHS\n'P' 'grid' /\n/\nGRID\n"
        "DXV\n1 2 /\nDYV\n3 /\nDZ\n2*4 2*5 /\nTOPS\n2*100 /\nINCLUDE\n grid/all.inc /\n"
        "PROPS\nSWOF\n0 0 1 0 /\nREGIONS\nINCLUDE\nregions.inc /\nSCHEDULE\nINCLUDE\nabsent /\n",
        "A.DATA",
    )
    field = open_field(path, ReadOptions(unit="mD"), dimension=2)
    assert field.read()[1, 1] / 9.869232667e-16 == pytest.approx([4, 4])
    assert np.concatenate(field.widths) == pytest.approx(0.3048 * np.array([1, 2, 4, 5]))
    assert [file.name for file in field.files] == ["A.DATA", "all.inc", "PERM.INC.gz"]
    assert field.down == (0, 1)
    assert listed(path, variable="satnum") == [1, 1, 2, 2]
    with pytest.raises(InputError, match="`unit` is 'D', but the file is in mD"):
        read_field(path, unit="D")


def test_cell_sizes_of_unknown_unit_are_not_taken_for_metres(write):
    path = write(BASE + SIZES)
    with pytest.raises(InputError, match="`length_unit`"):
        _ = open_field(path, ReadOptions(unit="mD")).widths
    assert open_field(path, ReadOptions(unit="mD", length_unit="cm")).widths[0][0] == 0.1


def test_bare_numbers_with_repeat_counts(write):
    assert listed(write("-- kx\n3*1 2 /\n"), shape=(2, 2)) == [1, 1, 1, 2]


@pytest.mark.parametrize(("turn", "y"), [(0, [0, 2, 5]), (0, [5, 3, 0]), (0.5, [0, 2, 5])])
def test_cartesian_corner_points(write, turn, y):
    widths = open_field(write(corner_points([0, 10, 30], y, [7, 8, 12], turn))).widths
    assert np.concatenate(widths) == pytest.approx([10, 20, 2, 3, 1, 4])


@pytest.mark.parametrize(
    ("array", "index", "message"),
    [
        (0, np.s_[1, 1, 3], r"pillar \(2, 2\) of COORD is not vertical"),
        (0, np.s_[1, 2, ::3], r"pillar \(3, 2\) of COORD is off"),
        (1, np.s_[2, 5], "tilted or faulted .* top of layer 2"),
        (1, np.s_[2], "layers 1 and 2 do not meet"),
    ],
)
def test_other_corner_points_are_refused(write, array, index, message):
    def shift(*arrays):
        arrays[array][index] += 0.1

    with pytest.raises(InputError, match=f"not Cartesian: .*{message}"):
        read_field(write(corner_points([0, 1, 2], [0, 1, 2], [0, 1, 2], edit=shift)))


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("MULTZ", "MULTZ\n4*0.5 /"),
        ("MULTX-", "EQUALS\nMULTX- 0 /\n/"),
        ("TRANX", "EDIT\nMULTIPLY\nTRANX 2 /\n/"),
        ("MULTFLT", "MULTFLT\n'F' 0.1 /\n/"),
        ("NNC", "NNC\n1 1 1 2 1 2 5 /\n/"),
        ("MULTIREG", "MULTIREG\nPERMX 2 1 M /\n/"),
        ("OPERATE", "OPERATE\nPERMX 6* MULTA PORO 2 1 /\n/"),
        ("HMMULTZ", "EDIT\nHMMULTZ\n4*0.01 /"),
        ("HMMULTX", "EQUALS\nHMMULTX 0.01 /\n/"),
        ("MULTR", "MULTR\n4*2 /"),
        ("PINCHNUM", "PINCHNUM\n4*1 /"),
        ("ADDZCORN", "ADDZCORN\n5 1 1 1 /\n/"),
        ("DZNET", "DZNET\n4*0.5 /"),
        ("IMPORT", "IMPORT\n'k.bin' /"),
        ("DUALPORO", "DUALPORO"),
        ("MINPV", "MINPV\n1 /"),
        ("TOPS", "TOPS\n0 5 /"),
        ("MULTPERM", "MULTPERM\n4*2 /"),
        ("NEWWORD", "NEWWORD\n'A' 1 /\n/"),
        ("NEWWORD", "NEWWORD\n1 2 /"),
    ],
)
def test_what_is_not_applied_is_refused_by_name(write, name, text):
    path = write(f"{BASE}{text}\nADD\nPERMX 1 /\n/\n")
    with pytest.raises(InputError, match=rf"line \d+: .*{name}.*`ignore` to {name}"):
        read_field(path)
    assert listed(path, ignore=name.lower()) == [2, 3, 4, 5]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (GRID + "PERMX\n1 2\n3 /\n", "line 5: PERMX ends after 3 values, but a grid of 2 x 1 x 2"),
        (GRID + "PERMX\n1 2 3 4\nPORO\n4*1 /\n", "line 5: 'PORO' .* PERMX lacks its closing /"),
        (GRID + "PERMX\n1 2 3 4\n", "line 3: PERMX has no closing /"),
        (GRID + "PERMX\n1 2 / \n3 4 /\n", "line 5: expected a keyword"),
        (GRID + "PERMX\n3*1 1* /\n", r"no value in 1 cells, the first being \(2, 1, 2\)"),
        (BASE + "GRIDFILE\n2\nMULTIPLY\nPERMX 2 /\n/\n", "GRIDFILE runs on into MULTIPLY"),
        (BASE + "MULTIPLY\nPERMX 2 / PERMX 3 /\n/\n", "line 6: Eclipse ignores what follows"),
        (BASE + "MULTIPLY\nPERMY 2 /\n/\n", "line 6: MULTIPLY needs PERMY"),
        (BASE + "EQUALS\nPERMX 2 1 3 4* /\n/\n", "line 6: the box 1 3 1 1 1 2 is not inside"),
        (BASE + "BOX\n1 1 4* /\nADD\nPERMX 1 4* 1 1 /\n/\n", "simulators differ"),
        (BASE + "PERMZ\n4*1 /\n", "no y component"),
        (BASE + SIZES.replace("4*10", "1 1 2 2", 1), "not Cartesian: DX varies with more than I"),
        (BASE + "DX\n4*1 /\n", "no DY"),
        (BASE.replace("F", "T"), "radial"),
        (BASE + "INCLUDE\n'absent.inc' /\n", "line 5: the INCLUDE file 'absent.inc' is not in"),
        (BASE + "INCLUDE\nfield.txt /\n", "includes itself"),
        (GRID + "PERMX\n99999999999999999999*1 /\n", "line 4: the repeat count"),
        (GRID + "PERMX\n" + "1000000000*1 " * 99 + "/\n", "after 99,000,000,000 values"),
        ("DIMENS\n100000 100000 1000 /\n", "line 1: .* over the limit"),
    ],
)
def test_flaws_are_located(write, text, message):
    with pytest.raises(InputError, match=message):
        read_field(write(text))


@pytest.mark.parametrize(("depth", "copies"), [(40, 1), (20, 2)])
def test_includes_are_bounded(write, monkeypatch, depth, copies):
    monkeypatch.setattr("homog.formats.eclipse.scanner.MAX_INCLUDES", 100)
    for level in range(depth):
        write(f"INCLUDE\n{level + 1}.inc /\n" * copies, f"{level}.inc")
    write("NOECHO\n", f"{depth}.inc")
    with pytest.raises(InputError, match="INCLUDE files are over the limit"):
        read_field(write(BASE + "INCLUDE\n0.inc /\n"))
