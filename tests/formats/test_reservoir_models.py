"""Each keyword of a reservoir model, on grids small enough to work out. Expected values that
depend on a convention are those of OPM Flow 2026.04, or of 2022.10 where that applies the keyword.
"""

import re

import numpy as np
import pytest
from opm_flow import connections_of
from random_decks import RandomDeck, corner_points

from homog import InputError, read_field
from homog.formats import open_field
from homog.formats.eclipse.model import read_model
from homog.formats.eclipse.sections import read_sections
from homog.grid.cartesian import Window

DARCY = 0.00852701731  # cP m3 / (day bar), for a millidarcy times a metre
HEAD = "RUNSPEC\nDIMENS\n3 1 2 /\nGRID\n"
ROCK = "PERMX\n6*100 /\nPERMY\n6*100 /\nPERMZ\n6*10 /\nPORO\n6*0.2 /\n"
BLOCKS = HEAD + "DX\n6*10 /\nDY\n6*10 /\nDZ\n6*2 /\nTOPS\n3*1000 /\n" + ROCK
STEP = BLOCKS.replace("3*1000", "1000 1001 1001")
REGIONS = "MULTNUM\n1 2 3 1 2 3 /\nFLUXNUM\n1 1 2 1 1 2 /\n"
FAULT = "FAULTS\n'F/1' 1 1 1 1 1 1 X /\n'F/2' 3 3 1 1 1 1 I- /\n/\n"
FAR, OBLIQUE = ((0, 0, 0), (2, 0, 1)), ((0, 0, 1), (1, 0, 0))


def lines(text):
    return text.replace(";", "\n") + "\n"


@pytest.mark.parametrize(
    ("text", "factors"),
    [
        ("MULTX;6*2 /;MULTX-;1 1 5 3*1 /;EDIT;MULTX;6*3 /", [6, 30]),
        ("MULTX;6*2 /;EDIT;MULTX;6*3 /;MULTX;6*5 /", [10, 10]),
        (FAULT + "MULTFLT;'F/1' 2 /;'F/1' 3 /;/;EDIT;MULTFLT;'F*' 5 /;/", [15, 5]),
        (REGIONS + "MULTREGT;1 2 2 /;/", [1, 2]),
        (REGIONS + "MULTREGT;1 2 2 XYZ ALL F /;2 3 5 XYZ ALL M /;/", [1, 10]),
        (REGIONS + "MULTREGT;1 2 2 X ALL M /;2 1 5 /;2 3 7 YZ /;/", [5, 1]),
        (REGIONS + "MULTREGT;1* 3 2 X ALL M /;2 2 3 /;1 2 9 X NNC /;/", [3, 6]),
        ("NTG;0.5 1 1 3*1 /", [2 / 3, 1]),
        ("DZNET;1 2 2 3*2 /", [2 / 3, 1]),
        (
            "COPYBOX;PERMX 1 1 1 1 1 1 3 3 1 1 1 1 /;/;OPERATE;PERMX 1 1 4* MULTP PERMZ 3 2 /;/",
            [1.5, 1],
        ),
        (f"EDIT;TRANX;1* {400 * DARCY} 4* /;MULTIPLY;TRANX 3 1 1 4* /;/", [3, 2]),
        (REGIONS + "EDIT;MULTIREG;TRANX 4 2 M /;/", [1, 4]),
        (f"NNC;2 1 1 1 1 1 {100 * DARCY} /;1 1 1 2 1 1 {100 * DARCY} /;/", [2, 1]),
    ],
)
def test_multipliers_and_edits(write, text, factors):
    found = connections_of(read_model(write(BLOCKS + lines(text))))
    along = [found[(i, 0, 0), (i + 1, 0, 0)] for i in range(2)]
    assert along == pytest.approx(200 * DARCY * np.array(factors))


@pytest.mark.parametrize(
    ("text", "far", "oblique"),
    [
        ("", None, 100 * DARCY),
        ("NNC;3 1 2 1 1 1 5 /;/;EDIT;EDITNNC;1 1 1 3 1 2 3 /;2 1 1 1 1 2 2 /;/", 15, 200 * DARCY),
        ("EDIT;EDITNNCR;1 1 2 2 1 1 7 /;/;MULTIPLY;TRANX 9 /;/", None, 7),
        (REGIONS + "NNC;1 1 1 3 1 2 5 /;/;MULTREGT;2* 2 X NNC M /;/", 10, 200 * DARCY),
        ("NONNC;NNC;1 1 1 3 1 2 5 /;/", None, None),
    ],
)
def test_non_neighbour_connections(write, text, far, oblique):
    found = connections_of(read_model(write(STEP + lines(text))))
    assert [found.get(FAR), found.get(OBLIQUE)] == pytest.approx([far, oblique])


@pytest.mark.parametrize(
    ("text", "volumes"),
    [
        ("MULTPV;6*2 /;EDIT;EQUALS;PORV 7 1 1 /;/;MULTPV;6*3 /;ADD;PORV 1 /;/", [24, 243, 243]),
        (REGIONS + "MULTREGP;1 3 /;1 5 /;/;EDIT;OPERATE;PORV 6* MULTA PORV 2 1 /;/", [401, 81, 81]),
        ("MINPV;50 /;EDIT;PORV;60 1* 0 3*60 /", [60, 0, 0]),
        ("MINPVV;50 1* 1 3*1 /;MINPV;45 /", [0, 0, 40]),
    ],
)
def test_pore_volumes(write, text, volumes):
    path = write(BLOCKS + lines(text))
    model = read_model(path)
    assert (model.rock.porosity * model.geometry.volumes())[:, 0, 0] == pytest.approx(volumes)
    assert model.rock.active[:, 0, 0].tolist() == [volume > 0 for volume in volumes]
    assert 200 * read_field(path, variable="PORO")[:, 0, 0] == pytest.approx(volumes)


def column(faces):
    pillars = np.stack(np.meshgrid([0, 10], [0, 10], [0, 1.0], indexing="ij"), axis=-1)
    count = len(faces) // 2
    depths = np.zeros((1, 1, count, 2, 2, 2)) + np.reshape(faces, (-1, 1, 1, 2))
    rock = "".join(f"PERM{axis}\n{count}*100 /\n" for axis in "XYZ") + f"PORO\n{count}*0.2 /\n"
    return f"RUNSPEC\nDIMENS\n1 1 {count} /\nGRID\n{corner_points(pillars, depths)}{rock}"


FLAT, THIN, GAP = [0, 2, 2, 2, 2, 4], [0, 2, 2, 2.1, 2.1, 4.1], [0, 2, 2.1, 4.1]


@pytest.mark.parametrize(
    ("faces", "text", "factor"),
    [
        (FLAT, "", 0),
        (FLAT, "PINCH;/", 1),
        (FLAT, "PINCHOUT", 1),
        (THIN, "ACTNUM;1 0 1 /;PINCH;/", 0),
        (THIN, "ACTNUM;1 0 1 /;PINCH;0.5 /", 1),
        (THIN, "MINPV;5 /", 1),
        (THIN, "MINPV;5 /;PINCH;/;MULTZ;0.5 0.1 1 /;EDIT;MULTIPLY;TRANZ 2 /;/", 0.5),
        (THIN, "MINPV;5 /;PINCH;0.01 NOGAP /", 0),
        (THIN, "MINPV;5 /;PINCH;1* GAP 0.01 /", 0),
        (THIN, "MINPV;5 /;PINCH;4* ALL /;MULTZ;0.5 0.1 1 /;MULTZ-;1 0.3 0.7 /", 0.07),
        (THIN, "MINPV;5 /;PINCH;3* ALL /;MULTZ;0.5 0.1 1 /", 2 / (1.05 / 0.5 + 1.05 / 0.1)),
        (GAP, "", 0),
        (GAP, "PINCH;0.5 /", 1),
    ],
)
def test_pinch_outs(write, faces, text, factor):
    model = read_model(write(column(faces) + lines(text)))
    assert sum(connections_of(model).values()) == pytest.approx(5000 * DARCY * factor)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (column(GAP), r"layers do not meet.*\(1, 1, 1\)"),
        (column([0, 2, 1.5, 4]), r"out of order in cell \(1, 1, 2\).*0.5"),
        (column(THIN) + "MINPV\n5 /", "later versions need PINCH"),
        (BLOCKS + lines("ACTNUM;5*1 0 /;NNC;1 1 1 3 1 2 5 /;/"), "NNC name an inactive cell"),
        (BLOCKS + lines("EDITNNC;1 1 1 3 1 2 5 /;/"), "find no connection"),
        (STEP.replace("1001 1001", "2*1011") + lines("EQUALS;TRANX 3 /;/"), r"TRANX .*\(1, 1, 1\)"),
        (BLOCKS.replace("RUNSPEC", ""), "lengths are in metres"),
        (BLOCKS.replace("PERMZ", "PERM_Z"), "PERMX also stands for PERMZ"),
        (BLOCKS + lines("SOLUTION;AQUCT;1 /;/;SCHEDULE;MULTX;6*0 /"), "AQUCT in SOL.*MULTX in SCH"),
        (BLOCKS + lines("PROPS;INCLUDE;absent.inc /"), "cannot be checked.*absent.inc"),
    ],
)
def test_nothing_is_dropped_in_silence(write, text, warning):
    model = read_model(write(text))
    model.network()
    (found,) = model.warnings
    assert re.search(warning, found)


@pytest.mark.parametrize(
    "text",
    [
        "OLDTRAN", "NINEPOIN", "PINCHXY;1 1 /", "PERMXY;6*1 /", "THPRESFT;'F' 1 /;/", "DEPTH;6*1 /",
        "AQUNUM;1 1 1 1 /;/", "BC;1 1 1 1 1 1 FREE X /;/", "PINCHREG;0.1 /;/", "HMMULTX;6*2 /",
        "ISOLNUM;6*1 /", "MULTTHT;6*2 /", "TRANR;6*2 /", "CARFIN;'A' 1 1 1 1 1 1 /", "NEWWORD",
    ],
)  # fmt: skip
def test_what_is_not_applied_is_refused_by_name(write, text):
    name, path = text.split(";")[0], write(BLOCKS + lines(text))
    with pytest.raises(InputError, match=rf"line \d+: {name} .*`ignore` to {name}"):
        read_model(path)
    assert len(read_model(path, [name]).network().first) == 7


def bent(change):
    pillars = np.stack(np.meshgrid([0, 10, 20, 30], [0, 10], [0, 4.0], indexing="ij"), axis=-1)
    depths = np.zeros((3, 1, 2, 2, 2, 2)) + np.array([[0, 2], [2, 4]])[:, None, None]
    array, index, value = change
    (pillars, depths)[array][index] = value
    return HEAD + corner_points(pillars, depths) + ROCK


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (bent((0, np.s_[2, :, :, 0], 5)), r"pillars of cell \(2, 1, 1\) \(and 1 more\) cross"),
        (bent((0, np.s_[1, 1, 1, 0], 25)), r"pillars of cell \(2, 1, 2\) cross"),
        (bent((1, np.s_[2, 0, 1, ..., 1], 1)), r"cell \(3, 1, 2\) has .* a negative volume"),
        (bent((1, np.s_[1, 0, 0, ..., 1], 3.5)), r"cell \(2, 1, 2\) overlaps"),
        (column([4, 2, 2, 0]), r"in ZCORN, depth falls .* cell \(1, 1, 1\)"),
        (column([0, 2]).replace("ZCORN\n", "ZCORN\n0 "), "ZCORN ends after 9 values, .* needs 8"),
        (BLOCKS.replace("3*1000", "3*1000 2*1002 1005"), r"TOPS puts cell \(3, 1, 2\) 3 away"),
        (BLOCKS.replace("DX\n6*10", "DX\n5*10 9"), r"DX varies .* cell \(3, 1, 2\)"),
        (BLOCKS.replace("6*2", "5*2 -1"), r"in DZ, cell \(3, 1, 2\)"),
        (BLOCKS + "PERMZ\n1 -2 4*1 /", r"PERMZ is -2 in cell \(2, 1, 1\)"),
        (BLOCKS + "MULTY\n1 -2 4*1 /", r"MULTY is -2 in cell \(2, 1, 1\)"),
        (BLOCKS + lines("ADD;PORV -50 2 2 /;/"), r"pore volume of cell \(2, 1, 1\)"),
        (BLOCKS + lines("ADD;TRANX -50 2 2 /;/"), r"TRANX is -48.* in cell \(2, 1, 1\)"),
        (BLOCKS + lines("NNC;1 1 1 4 1 1 5 /;/"), r"line 22: cell \(4, 1, 1\) is outside"),
        (BLOCKS + lines("EDITNNC;1 1 1 2 1 1 5 /;/"), "names neighbours"),
        (BLOCKS + lines("MULTFLT;'G' 0 /;/"), "the fault 'G'"),
        (BLOCKS + lines("MULTREGT;1 2 0 XYZ ALL M /;/"), "MULTNUM"),
        (BLOCKS + lines("COPY;TRANX TRANY /;/"), "COPY takes values from TRANX"),
        (BLOCKS + "ACTNUM\n6*0 /", "no cell is active"),
        (HEAD + "COORD\n48*0 /\nZCORN\n27*0 /", r"ZCORN ends after 27 .* for cell \(2, 1, 2\)"),
        (HEAD + "COORD\n31*0 /\nZCORN\n48*0 /", r"COORD ends after 31 .* for pillar \(2, 2\)"),
        (HEAD + "COORD\n48*0 /\nZCORN\n4*0 1* 43*0 /", r"left out .* for cell \(3, 1, 1\)"),
        (HEAD + "DXV\n1 1 /\nDYV\n1 /\nDZV\n2*1 /", "DXV ends after 2 .* at I = 3"),
        (BLOCKS + "BOX\n2 3 4* /\nPORO\n3*0.1 /", r"PORO ends after 3 .* for cell \(3, 1, 2\)"),
        (HEAD + ROCK, "no geometry"),
        (ROCK, "no SPECGRID or DIMENS"),
        (BLOCKS.replace("GRID\n", ""), "DX is in RUNSPEC"),
    ],
)
def test_a_broken_model_is_located(write, text, message):
    with pytest.raises(InputError, match=message):
        read_model(write(text)).network()


def test_flaws_in_inactive_cells_do_not_matter(write):
    text = bent((0, np.s_[3, :, :, 0], 0)) + "ACTNUM\n1 1 0 1 1 0 /\nPERMX\n2* -999 3* /\n"
    assert len(read_model(write(text)).network().first) == 4


def test_depths_at_the_nodes_give_a_smooth_dip(write):
    sizes = "DXV\n3*10 /\nDYV\n10 /\nDZV\n2*2 /\nDEPTHZ\n0 5 10 15 0 5 10 15 /\n"
    found = connections_of(read_model(write(HEAD + sizes + ROCK)))
    assert len(found) == 7
    assert found[(0, 0, 0), (1, 0, 0)] == pytest.approx(200 * DARCY / (1 + 0.5**2))


@pytest.mark.parametrize("seed", range(4))
def test_windows_and_slabs_give_the_connections_of_the_whole(write, monkeypatch, seed):
    model = read_model(write(RandomDeck(seed, recent=True).text()))
    whole = model.network()
    monkeypatch.setattr("homog.grid.corner_point.geometry._SLAB", 1)
    for window in (Window((0, 0, 0), model.shape), Window((1, 2, 1), (3, 4, 3))):
        inside = np.zeros(model.shape, bool)
        inside[window.slices] = True
        expected = whole[inside.take(whole.first) | inside.take(whole.second)].laplacian()
        assert abs(model.network(window).laplacian() - expected).max() <= 1e-12 * expected.max()


@pytest.fixture
def output(tmp_path):
    """Write an EGRID and an INIT of 3 x 1 x 2 cells, the second inactive."""
    resfo = pytest.importorskip("resfo")

    def save(suffixes=("EGRID", "INIT"), grid=(), **init):
        coord = [(x, y, 0, x, y, 4) for y in (0, 10) for x in (0, 10, 20, 30)]
        egrid = {"FILEHEAD": [3] + [0] * 99, "GRIDHEAD": [1, 3, 1, 2] + [0] * 96}
        egrid |= {"COORD": 1.0 * np.ravel(coord), "ZCORN": np.repeat([0.0, 2, 2, 4], 12)}
        egrid |= {"ACTNUM": [1, 0, 1, 1, 1, 1], **dict(grid)}
        arrays = {"INTEHEAD": [0, 0, 1, 0, 0, 0, 0, 0, 3, 1, 2, 5], "PORV": [40.0, 0] + [40.0] * 4}
        arrays |= {"PORO": [0.2] * 5, "PERMX": [10.0, 30, 40, 50, 60], **init}
        for suffix, named in zip(suffixes, (egrid, arrays), strict=False):
            form = resfo.Format.FORMATTED if suffix[0] == "F" else resfo.Format.UNFORMATTED
            typed = {f"{name:8}": np.array(values) for name, values in named.items()}
            typed = {k: v.astype("f4" if v.dtype == float else "i4") for k, v in typed.items()}
            resfo.write(tmp_path / f"A.{suffix}", list(typed.items()), form)
        return [tmp_path / f"A.{suffix}" for suffix in suffixes]

    return save


@pytest.mark.parametrize("suffixes", [("EGRID", "INIT"), ("egrid", "init"), ("FEGRID", "FINIT")])
def test_a_simulators_output_is_a_field_and_a_model(output, suffixes):
    for path in output(suffixes):
        field = open_field(path)
        assert field.read().T.ravel().tolist() == [10, 0, 30, 40, 50, 60]
        assert [width[0] for width in field.widths] == [10, 10, 2]
        assert (field.unit, field.length_unit, len(field.files)) == ("mD", "m", 2)
        assert connections_of(read_model(path))[(0, 0, 0), (0, 0, 1)] == pytest.approx(800 * DARCY)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"suffixes": ["EGRID"]}, "put its INIT file beside it"),
        ({"PERMX": [1.0] * 4}, "PERMX has 4 values for 5 cells"),
        ({"grid": {"GRIDHEAD": [1, 2, 1, 3]}}, "A.INIT: its size"),
        ({"grid": {"ACTNUM": [1, 0, 0, 1, 1, 1]}}, "its active cells"),
        ({"grid": {"LGR": [1]}}, "local refinement"),
        ({"TRANX": [0.0] * 5}, "TRANX changes the flow.*grid.file"),
        ({"grid": {"NNC1": [1], "NNC2": [6]}, "TRANNNC": [2.0]}, "TRANNNC connects"),
        ({"grid": {"NNC1": [1], "NNC2": [7]}, "TRANNNC": [2.0]}, "does not fit"),
    ],
)
def test_output_that_is_no_field_is_refused(output, keys, message):
    with pytest.raises(InputError, match=message):
        read_field(output(**keys)[0])


def test_output_that_is_cut_short_is_refused(output):
    grid, _ = output()
    grid.write_bytes(grid.read_bytes()[:1200])
    with pytest.raises(InputError, match=r"A\.EGRID: .*cut short"):
        read_model(grid)


def test_the_other_sections_are_handed_over(write):
    write("WELSPECS  the wells\n'34/10-A' G 1 1 /\nB\n G 2 1 / second\n/\n", "wells.inc")
    rest = "PROPS ====;PVTW;200 1;0 /;SUMMARY;WBHP;/;SCHEDULE;RPTSCHED;FIP;WELLS;/;TUNING;1 /;/;/"
    path = write(BLOCKS + lines(rest + ";INCLUDE;wells.inc /;TSTEP 2 months;200*1 /;END;junk"))
    found = {keyword.name: keyword for keyword in read_sections(path)}
    assert list(found) == ["DIMENS", "PVTW", "RPTSCHED", "TUNING", "WELSPECS", "TSTEP", "END"]
    assert (found["PVTW"].section, found["PVTW"].records[0].items()) == ("PROPS", ["200", "1", "0"])
    assert [record.items()[0] for record in found["WELSPECS"].records] == ["34/10-A", "B"]
    assert len(found["TUNING"].records) == 3
    assert found["TSTEP"].records[0].runs()[1].tolist() == [200]
