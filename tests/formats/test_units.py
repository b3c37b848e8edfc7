import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from homog import InputError, read_field
from homog.case.expression import Expression
from homog.case.units import to_si
from homog.formats import unit_names
from homog.formats.quantities import parse_unit

FOOT, DAY, PSI, DARCY = 0.3048, 86400.0, 6894.757293168, 9.869232667e-13
WEIGHT = 1000 * 9.80665


def close(value):
    return pytest.approx(value, rel=1e-9, abs=0)


def reservoir(**changes):
    return {
        "title": "3 day test",
        "grid": {"shape": [4, 2], "cell_size": ["20 ft", ["1 m", "50cm"]]},
        "fluid": {"viscosity": "0.5 cP", "density": "1 g/cm3"},
        "medium": {"permeability": "100 mD", "porosity": 0.2},
        "storage": {"coefficient": "1e-5 /psi"},
        "initial": {"pressure": "200 bar"},
        "time": {"end": "3 day", "step": "1 h"},
        **changes,
    }


@pytest.mark.parametrize(
    ("unit", "size"),
    [
        ("mD", DARCY / 1000),
        ("md", DARCY / 1000),
        ("D", DARCY),
        ("bbl/day", 0.158987294928 / DAY),
        ("m3/d", 1 / DAY),
        ("m³/h", 1 / 3600),
        ("ft^2", FOOT**2),
        ("cm**2", 1e-4),
        ("1/cm", 100),
        ("cm s-1", 0.01),
        ("mPa.s", 1e-3),
        ("kg/(m s)", 1),
        ("cp", 1e-3),
        ("psia", PSI),
        ("%", 0.01),
    ],
)
def test_units_mean_what_engineers_mean(unit, size):
    assert parse_unit(unit, "here").factor == close(size)


@pytest.mark.parametrize("unit", ["", "9**9**9", "m^999", "degC", "feets2x", "m/", "__class__"])
def test_what_is_no_unit_is_refused(unit):
    with pytest.raises(InputError, match="here: "):
        parse_unit(unit, "here")


BARREL = 0.158987294928


@pytest.mark.parametrize(
    ("units", "size"),
    [
        ("rm3/day Rm3/d sm3/day Sm3/day RM3/DAY SM3/DAY M3/D rm^3/days rm\xb3/day", 1 / DAY),
        ("bbls/day barrels/Day STB/D stbs/d RB/DAY bpd BWPD", BARREL / DAY),
        ("Mbbl Mbbls MSTB Mstb Mrb kbbl", 1e3 * BARREL),
        ("MMbbl MMSTB MMrb", 1e6 * BARREL),
        ("nd nD nanodarcy nanodarcies", 1e-9 * DARCY),
        ("ud uD \xb5D \u03bcd microdarcys", 1e-6 * DARCY),
        ("ft/D feet/day", FOOT / DAY),
        ("gpm gal/min gallons/minute", 0.003785411784 / 60),
        ("acre-ft acre-feet ac-ft", 1233.48183754752),
        ("cmH2O", WEIGHT / 100),
    ],
)
def test_oil_field_prefixes_and_plurals(units, size):
    for unit in units.split():
        assert parse_unit(unit, "here").factor == close(size), unit


@pytest.mark.parametrize(
    "unit", ["mbbl", "mmstb", "Mm3", "MMm3", "Msm3", "Mscf", "MMscfd", "psig", "Mgal", "ton"]
)
def test_a_doubtful_unit_is_refused_with_advice(unit):
    with pytest.raises(InputError, match="is doubtful: "):
        parse_unit(f"{unit}/day", "here")


@pytest.mark.parametrize("unit", ["rm", "rm2", "am", "pa", "mpa", "cd", "Md", "Mdarcy", "Da", "qd"])
def test_no_unit_is_made_up_from_a_prefix(unit):
    with pytest.raises(InputError, match="not a known unit"):
        parse_unit(unit, "here")


def test_every_unit_in_the_manual_is_known():
    page = (Path(__file__).parents[2] / "docs" / "formats.md").read_text()
    table = re.search(r"(?s)\| Length \|.*?\n\n", page)[0]
    for unit in re.findall("`(.*?)`", table):
        assert parse_unit(unit, "here").factor > 0


def test_the_list_agrees_with_pint():
    registry = pytest.importorskip("pint").UnitRegistry()
    rows = [row for rows in unit_names._UNITS.values() for row in rows]
    names = {name for _, symbols, words in rows for name in f"{symbols} {words}".split()}
    # pint has the debye, the milliday, the 31.5-gallon barrel, and any prefix on any name.
    # Its acre depends on its version.
    theirs = re.compile(
        r"[kmMun]?[dD]|(?!oil_).*(bbl|barrel)s?|.*rb|cp|[rs]cc|pct|ac.*|decade|bpm|m(H2O|Hg)"
    )
    shared = [name for name in sorted(names) if name in registry and not theirs.fullmatch(name)]
    assert len(shared) > 150
    for name in shared:
        one, unit = registry.Quantity(1.0, name).to_base_units(), parse_unit(name, "")
        powers = tuple(one.dimensionality[f"[{base}]"] for base in ("length", "mass", "time"))
        assert (name, unit.factor, unit.dimension) == (name, close(one.magnitude), powers)


def test_inches_and_reservoir_volumes_in_a_case():
    grid = {"shape": [2, 2, 2], "size": ["6 in", "1 ft + 2 in", "1 m"]}
    case = to_si(reservoir(grid=grid, wells=[{"where": "x < y", "rate": "10 rm3/day"}]))
    assert case["grid"]["size"] == [close(FOOT / 2), close(FOOT * 7 / 6), 1]
    assert case["wells"][0]["rate"] == close(10 / DAY)


def test_a_reservoir_case_goes_to_pascals():
    wells = [{"box": [[0, 0], ["20 ft", "1 m"]], "rate": "50 m3/day / 2 ft"}]
    given = reservoir(wells=wells, gravity={"direction": [0, -1]})
    case = to_si(given)
    assert case["title"] == "3 day test"
    assert case["grid"]["cell_size"] == [close(20 * FOOT), [1, 0.5]]
    assert case["medium"] == {"permeability": close(0.1 * DARCY / 5e-4), "porosity": 0.2}
    assert case["storage"]["coefficient"] == close(1e-5 / PSI)
    assert case["initial"]["pressure"] == 2e7
    assert case["time"] == {"end": 3 * DAY, "step": 3600}
    assert case["wells"][0]["rate"] == close(50 / DAY / (2 * FOOT))
    assert case["gravity"]["weight"] == close(WEIGHT)
    assert "fluid" not in case
    assert given["time"]["end"] == "3 day"


def test_a_soil_works_in_heads():
    storage = {"law": "van_genuchten", "alpha": "0.0335 1/cm", "entry_pressure": "2 kPa", "n": 2}
    case = to_si(reservoir(storage=storage, gravity={"direction": [0, -1]}))
    assert case["medium"]["permeability"] == close(0.1 * DARCY * WEIGHT / 5e-4)
    assert case["storage"]["alpha"] == close(3.35)
    assert case["storage"]["entry_pressure"] == close(2000 / WEIGHT)
    assert case["initial"]["pressure"] == close(2e7 / WEIGHT)
    assert "weight" not in case["gravity"]


def test_heads_and_conductivities_need_no_fluid():
    case = reservoir(
        medium={"permeability": ["5 m/day", "1 cm/h"]},
        storage={"law": "power", "exponent": 3, "coefficient": "2 /ft^3"},
        initial={"pressure": "10 ft"},
    )
    del case["fluid"]
    case = to_si(case)
    assert case["medium"]["permeability"] == [close(5 / DAY), close(0.01 / 3600)]
    assert case["storage"]["coefficient"] == close(2 / FOOT**3)
    assert case["initial"]["pressure"] == close(10 * FOOT)


def test_expressions_hold_quantities_and_parameters():
    case = to_si(
        reservoir(
            parameters={"top": "100 bar", "m": 2},
            initial={"pressure": "top + m * 0.4 psi/ft*y * exp(-t / 2 day) if x < 3 ft else 0"},
        )
    )
    pressure = Expression(case["initial"]["pressure"])
    at = {**case["parameters"], "x": np.array([0.9, 0.92]), "y": FOOT, "t": 2 * DAY}
    assert pressure(at).tolist() == [close(1e7 + 0.8 * PSI / np.e), 0]


def test_a_file_is_converted_by_its_unit(tmp_path):
    path = tmp_path / "k.txt"
    path.write_text("1 2\n3 4\n")
    table = to_si(reservoir(medium={"permeability": {"file": path, "unit": "mD", "scale": 3}}))
    options = table["medium"]["permeability"]
    assert read_field(options.pop("file"), **options)[1, 1] == close(12e-3 * DARCY / 5e-4)


def test_a_series_gets_factors():
    rain = {"series": "rain.csv", "unit": "mm/h", "time_unit": "day"}
    converted = to_si(reservoir(boundaries=[{"flux": rain}]))["boundaries"][0]["flux"]
    assert converted == {"series": "rain.csv", "scale": close(1e-3 / 3600), "time_scale": DAY}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"time": {"end": "3 ft"}}, r"time.end: in SI this is m, but it must be s"),
        ({"time": {"end": "3 dya"}}, r"time.end: 'dya' is not a known unit"),
        ({"time": {"end": "3 day", "step": 0.1}}, r"time.step: .* ambiguous beside time.end"),
        ({"observations": [{"point": [1, 0]}]}, r"point\[0\]: 1 has no unit"),
        ({"medium": {"permeability": 100}}, r"medium.permeability: 100 has no unit"),
        ({"medium": {"permeability": {"file": "k.txt"}}}, r"give the file's `unit`"),
        ({"medium": {"permeability": "1 mD", "porosity": "2 m"}}, r"porosity: in SI this is m"),
        ({"fluid": {}}, r"permeability: this needs \[fluid\] viscosity"),
        ({"fluid": {"viscosity": 1}}, r"fluid.viscosity: give a positive viscosity with its unit"),
        ({"fluid": {"viscosity": "1 cP"}, "gravity": {"direction": [0, 1]}}, r"\[fluid\] density"),
        ({"storage": {"law": "linear."}}, r"storage.law: .*did you mean 'linear'"),
        ({"storage": {}}, r"storage.coefficient"),
        ({"wells": [{"where": "x < 100", "pressure": 0}]}, r"wells\[0\].where: .* has no unit"),
        ({"wells": [{"where": "x < y", "rate": "5 m3/day"}]}, r"in 2D divide by the thickness"),
        ({"initial": {"pressure": "1 bar + x"}}, r"initial.pressure: the expression has"),
        ({"initial": {"pressure": "1 bar * sin(x)"}}, r"where a plain number belongs"),
        ({"initial": {"pressure": "1e400 bar"}}, r"too large"),
    ],
)
def test_mismatches_and_ambiguous_mixtures_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        to_si(reservoir(**changes))


def test_plain_numbers_beside_si_units_are_si_and_reported(caplog):
    case = to_si(reservoir(time={"end": "100 s", "step": 10}))
    assert case["time"] == {"end": 100, "step": 10}
    assert "seconds and pascals: time.step" in caplog.text


@pytest.mark.parametrize(
    "text",
    ["1/eps", "2/(eps*x)", "1 if x > 2 else 3", "5 % 2", "1e-3*h", "2/sqrt(x)", "1/h", "2e3"],
)
def test_a_case_without_units_is_left_alone(text):
    case = {"parameters": {"eps": 1, "h": 2}, "medium": {"permeability": text}}
    assert to_si(case) is case


def test_a_plain_case_and_table_load_no_heavy_library(tmp_path):
    (tmp_path / "k.txt").write_text("1 2\n3 4\n")
    script = (
        "import sys, homog; from homog.case.units import to_si; homog.read_field('k.txt');"
        "to_si({'medium': {'permeability': '1/(2 + cos(x))'}});"
        "print({'openpyxl', 'scipy', 'h5py', 'matplotlib', 'dolfinx', 'mpi4py'} & set(sys.modules))"
    )
    script = f"import sys; sys.path[:0] = {sys.path!r}; {script}"
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert done.stdout.strip() == b"set()", done.stderr
