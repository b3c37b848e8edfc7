"""The units that homog knows. No other name is made up from a prefix."""

from functools import cache

Dimension = tuple[float, float, float]  # powers of length, mass and time

GRAVITY = 9.80665
_INCH, _FOOT, _POUND, _DAY, _ATMOSPHERE = 0.0254, 0.3048, 0.45359237, 86400.0, 101325.0
_YEAR, _ACRE, _GALLON = 365.25 * _DAY, 43560 * _FOOT**2, 231 * _INCH**3
_BARREL, _DARCY, _PSI = 42 * _GALLON, 1e-7 / _ATMOSPHERE, _POUND * GRAVITY / _INCH**2
_WATER, _MERCURY = 1000 * GRAVITY, 13595.1 * GRAVITY  # pascals in a metre of each

# Symbols, in which letter case matters; then words, which may be in any case and in the plural.
# In the oil field M is a thousand and MM a million.
_UNITS: dict[Dimension, list[tuple[float, str, str]]] = {
    (0, 0, 0): [(1, "frac", "fraction dimensionless"), (0.01, "pct", "percent"), (1e-6, "ppm", "")],
    (1, 0, 0): [
        (1, "m", "meter metre"),
        (1e3, "km", "kilometer kilometre"),
        (0.1, "dm", "decimeter decimetre"),
        (0.01, "cm", "centimeter centimetre"),
        (1e-3, "mm", "millimeter millimetre"),
        (1e-6, "um", "micrometer micrometre micron"),
        (1e-9, "nm", "nanometer nanometre"),
        (1e-10, "\xc5 \u212b", "angstrom"),
        (_INCH, "in", "inch inches"),
        (_FOOT, "ft FT", "foot feet international_foot international_feet"),
        (1200 / 3937, "ftUS sft", "survey_foot us_survey_foot"),
        (3 * _FOOT, "yd", "yard"),
        (5280 * _FOOT, "mi", "mile"),
    ],
    (2, 0, 0): [
        (1e3 * _DARCY, "kD", "kilodarcy"),
        (_DARCY, "D", "darcy darcies"),
        (1e-3 * _DARCY, "mD md MD", "millidarcy millidarcies mdarcy"),
        (1e-6 * _DARCY, "uD ud", "microdarcy microdarcies udarcy"),
        (1e-9 * _DARCY, "nD nd", "nanodarcy nanodarcies ndarcy"),
        (1e4, "ha", "hectare"),
        (_ACRE, "ac", "acre"),
        (_FOOT**2, "sqft sq_ft", "square_foot square_feet"),
    ],
    (3, 0, 0): [
        (1e-3, "l L", "liter litre"),
        (1e-4, "dl dL", "deciliter decilitre"),
        (1e-5, "cl cL", "centiliter centilitre"),
        (1e-6, "ml mL cc rcc scc", "milliliter millilitre"),
        (1e-9, "ul uL", "microliter microlitre"),
        (1e-12, "nl nL", "nanoliter nanolitre"),
        (0.1, "hl hL", "hectoliter hectolitre"),
        (1, "kl kL", "kiloliter kilolitre"),
        (1e3, "Ml ML", "megaliter megalitre"),
        (1e6, "Gl GL", "gigaliter gigalitre"),
        (_GALLON, "", "gal gallon usgal"),
        (1e3 * _GALLON, "kgal", ""),
        (4.54609e-3, "", "imperial_gallon"),
        (_BARREL, "", "bbl barrel oil_barrel oil_bbl rb stb"),
        *(
            (size * _BARREL, " ".join(prefix + name for name in names.split()), "")
            for prefix, size in (("k", 1e3), ("M", 1e3), ("MM", 1e6))
            for names in ["bbl bbls BBL BBLS rb RB stb STB"]
        ),
        (_FOOT**3, "cf cuft cu_ft rcf", "cubic_foot cubic_feet"),
        (_ACRE * _FOOT, "af AF", "acre_foot acre_feet acre_ft"),
    ],
    (0, 0, 1): [
        (1, "s", "sec second"),
        (1e-3, "ms msec", "millisecond"),
        (1e-6, "us", "microsecond"),
        (1e-9, "ns", "nanosecond"),
        (60, "", "min minute"),
        (3600, "h", "hr hour"),
        (_DAY, "d", "day"),
        (7 * _DAY, "", "wk week"),
        (14 * _DAY, "", "fortnight"),
        (_YEAR / 12, "", "month"),
        (_YEAR, "a", "yr year annum julian_year"),
        (365 * _DAY, "", "common_year"),
        (10 * _YEAR, "", "decade"),
        (100 * _YEAR, "", "century centuries"),
        (1e3 * _YEAR, "ka kyr", "kiloyear millennium millennia"),
        (1e6 * _YEAR, "Ma Myr", "megayear"),
    ],
    (0, 1, 0): [
        (1, "kg KG", "kilogram"),
        (1e-3, "g gm", "gram"),
        (1e-6, "mg", "milligram"),
        (1e3, "t Mg", "tonne metric_ton"),
        (_POUND, "", "lb lbm pound"),
        (_POUND * GRAVITY / _FOOT, "", "slug"),
    ],
    (1, 1, -2): [
        (1, "N", "newton"),
        (1e3, "kN", "kilonewton"),
        (1e6, "MN", "meganewton"),
        (1e-5, "dyn", "dyne"),
        (GRAVITY, "kgf", ""),
        (_POUND * GRAVITY, "lbf", ""),
    ],
    (-1, 1, -2): [
        (1, "Pa", "pascal"),
        (1e-6, "uPa", "micropascal"),
        (1e-3, "mPa", "millipascal"),
        (100, "hPa mbar", "hectopascal millibar"),
        (1e3, "kPa KPa kpa cbar", "kilopascal centibar"),
        (1e6, "MPa", "megapascal"),
        (1e9, "GPa", "gigapascal"),
        (1e4, "dbar", "decibar"),
        (1e5, "", "bar bara barsa"),
        (1e8, "kbar", "kilobar"),
        (_ATMOSPHERE, "", "atm atma atmosphere"),
        (_ATMOSPHERE / 760, "", "torr"),
        (_PSI, "", "psi psia"),
        (1e3 * _PSI, "ksi kpsi", ""),
        (_PSI / 144, "psf", ""),
        *(
            (size * weight, f"{length}{liquid} {length}_{liquid}", "")
            for length, size in {"m": 1, "cm": 0.01, "mm": 1e-3, "in": _INCH, "ft": _FOOT}.items()
            for liquid, weight in (("H2O", _WATER), ("Hg", _MERCURY))
        ),
    ],
    (-1, 1, -1): [
        (0.1, "P", "poise"),
        (1e-3, "cP cp CP", "centipoise"),
        (1e-4, "mP", "millipoise"),
    ],
    (2, 1, -2): [(1, "J", "joule"), (1e3, "kJ", "kilojoule")],
    (-3, 1, 0): [(_POUND / _GALLON, "ppg", ""), (_POUND / _FOOT**3, "pcf", "")],
    (3, 0, -1): [
        (_BARREL / _DAY, "", "bpd bopd bwpd blpd stbd"),
        (_BARREL / 60, "", "bpm"),
        (_GALLON / 60, "", "gpm"),
        (_GALLON / 3600, "", "gph"),
        (_GALLON / _DAY, "", "gpd"),
        (1e6 * _GALLON / _DAY, "", "mgd"),
        (1e-3, "", "lps"),
        (1e-3 / 60, "", "lpm"),
        (_FOOT**3, "", "cfs cusec"),
        (1, "", "cumec"),
    ],
    (1, 0, -1): [(1, "mps", ""), (_FOOT, "fps", "")],
}

# Lengths that are written only with one power: reservoir and standard cubic metres, and the like.
ONLY_CUBED = {
    **dict.fromkeys(["rm", "sm", "Rm", "Sm", "RM", "SM", "M"], 1.0),
    **{"rft": _FOOT, "hm": 100.0, "dam": 10.0},
}

# Names that are written, but have no one size.
DOUBTFUL = {
    r"(?i:m{1,2}(bbl|stb|rb|bpd|bopd|bwpd)s?)": "M is a thousand barrels and MM a million, in "
    "capitals; m may be either, or a thousandth. Write bbl, Mbbl or MMbbl",
    r"M[Mrs]?m|MM|M[RS]M": "M may be a thousand or a million here; write the number out, in m3",
    r"(?i:m{1,2}gal(lon)?s?)": "M may be a thousand or a million here; write gal, kgal or MGD",
    r"(?i:[mbt]{0,2}scfd?|m{1,2}cfd?)|Nm": "this is gas at standard conditions; give the volume "
    "in the reservoir, in rb, rm3 or ft3",
    r"(?i:psig|barg|kpag)": "this is a gauge pressure; write psi, bar or kPa, and count all the "
    "case's pressures from the same zero",
    r"(?i:tons?)": "write tonne, kg or lb",
}


def named_unit(name: str) -> tuple[float, Dimension] | None:
    """Return a unit's size in SI, and its dimension."""
    symbols, words = _index()
    name = name.replace("\xb5", "u").replace("\u03bc", "u")
    word = name.lower()
    if name.startswith("Md"):  # Mdarcy is no millidarcy
        return None
    return symbols.get(name) or words.get(word) or words.get(word.removesuffix("s"))


@cache
def _index() -> tuple[dict[str, tuple[float, Dimension]], ...]:
    rows = [(names, (float(size), d)) for d, units in _UNITS.items() for size, *names in units]
    return tuple({n: unit for names, unit in rows for n in names[i].split()} for i in (0, 1))
