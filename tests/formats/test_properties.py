"""Seeded round trips through each text parser, and the same files after damage."""

import re

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from homog import InputError, read_field
from homog.case import Case
from homog.case.units import to_si

seeded = settings(
    max_examples=40,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
VALUES = st.floats(0, 1e300) | st.sampled_from([0.0, 1.0, 1234.5])


def fields(dimension):
    shapes = array_shapes(min_dims=dimension, max_dims=dimension, min_side=3, max_side=4)
    return arrays(float, shapes, elements=VALUES)


def words(values):
    return [f"{value:.17e}" for value in np.ravel(values)]


def wrapped(draw, entries):
    width = draw(st.integers(1, 7))
    return "".join(" ".join(entries[i : i + width]) + "\n" for i in range(0, len(entries), width))


def delimited(draw, rows):
    separator, mark = draw(st.sampled_from([" .", "\t.", ",.", ";.", ";,", "\t,", " ,"]))
    return "".join(separator.join(row).replace(".", mark) + "\n" for row in rows)


@st.composite
def matrix(draw):
    k = draw(fields(2))
    k[0] = np.arange(k.shape[1]) + 0.5  # so that the first columns are not coordinates by chance
    title = draw(st.sampled_from(["", "Permeability\n\n", "# layer 3\n"]))
    return k, title + delimited(draw, map(words, k.T))


@st.composite
def cells(draw):
    k = draw(fields(3))
    rows = [[*(str(i + 1) for i in cell), *words(k[cell])] for cell in np.ndindex(k.shape)]
    return k, delimited(draw, [["i", "j", "k", "perm"], *draw(st.permutations(rows))])


@st.composite
def gslib(draw):
    k = draw(fields(3))
    return k, "{} {} {}\n1\nperm\n".format(*k.shape) + "\n".join(words(k.T)) + "\n"


@st.composite
def esri(draw):
    k = draw(fields(2))
    header = "ncols {}\nnrows {}\nxllcorner 0\nyllcorner 0\ncellsize 1\n".format(*k.shape)
    return k, header + wrapped(draw, words(k.T[::-1]))


@st.composite
def eclipse(draw):
    k = draw(fields(3))
    listed = k.T.ravel()
    runs = np.split(listed, np.flatnonzero(np.diff(listed)) + 1)
    entries = [f"{len(run)}*" * (len(run) > 1) + words(run)[0] for run in runs]
    body = wrapped(draw, entries).replace("e", draw(st.sampled_from("eEdD")))
    head = "DIMENS\n{} {} {} /\nPERMY -- remark\n".format(*k.shape)
    return k, f"{head}{body}/\nCOPY\nPERMY PERMX 1 {len(k)} 4* /\n/\n"


@st.composite
def series(draw):
    values = draw(arrays(float, st.integers(3, 9), elements=VALUES))
    table = np.stack([np.arange(len(values)) / 2, values])
    return table, delimited(draw, [["time", "rain"], *map(words, table.T)])


def read_well_rates(path):
    well = {"box": [[0, 0], [1, 1]], "rate": {"series": path}}
    grid, time = {"shape": (1, 1), "size": (1, 1)}, {"end": 1e9, "step": 1e9}
    rate = Case(grid=grid, medium={"permeability": 1}, wells=[well], time=time).wells[0].rate
    return np.array([rate.times, rate.values])


PARSERS = {
    matrix: read_field,
    cells: read_field,
    gslib: read_field,
    esri: read_field,
    eclipse: lambda path: read_field(path, variable="PERMX"),
    series: read_well_rates,
}
each_parser = pytest.mark.parametrize("files", PARSERS, ids=lambda files: files.__name__)


@each_parser
@seeded
@given(st.data())
def test_round_trip(write, files, source):
    expected, text = source.draw(files())
    text = text.replace("\n", source.draw(st.sampled_from(["\n", "\r\n", "\r"])))
    encoding = source.draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]))
    assert np.array_equal(PARSERS[files](write(text.encode(encoding))), expected)


@each_parser
@seeded
@given(st.data())
def test_a_spoilt_or_lost_number_is_reported_with_its_line(write, files, source):
    _, text = source.draw(files())
    number = source.draw(st.sampled_from(list(re.finditer(r"\d[.,]\d{17}\w[-+]\d+", text))))
    spoilt = source.draw(st.sampled_from(["{}x", "O{}", "{}e", "1e999", "inf", "nan"]))
    line = text.count("\n", 0, number.start()) + 1
    before, after = text[: number.start()], text[number.end() :]
    with pytest.raises(InputError, match=rf"field.txt, line {line}: "):
        PARSERS[files](write(before + spoilt.format(number[0]) + after))
    with pytest.raises(InputError, match=r"field.txt, line \d+: "):
        PARSERS[files](write(before + after))


@each_parser
@settings(seeded, max_examples=100)
@given(st.data())
def test_any_damage_gives_a_field_or_a_located_error(write, files, source):
    content = source.draw(files())[1].encode()
    for _ in range(source.draw(st.integers(1, 3))):
        start = source.draw(st.integers(0, len(content)))
        end = start + source.draw(st.sampled_from([0, 1, 5, 40, 10**6]))
        junk = st.binary(max_size=3) | st.text("*/,;'\"\n\t -.9eK#", max_size=4).map(str.encode)
        content = content[:start] + source.draw(junk) + content[end:]
    try:
        values = PARSERS[files](write(content))
    except InputError as error:
        assert re.search(
            r"field.txt(, line \d+: |: .*`variable`)", str(error)
        )  # a lost name has no line
    else:
        assert np.isfinite(values).all()


@settings(seeded, max_examples=300)
@given(st.lists(st.sampled_from([*"0129.e-*/^() xt", "ft", "day", "bar", "m3", "sqrt", "**"])))
def test_any_quantity_converts_or_names_its_key(parts):
    case = {"storage": {"law": "table"}, "time": {"end": "1 " + "".join(parts)}}
    try:
        assert isinstance(to_si(case)["time"]["end"], float | str)
    except InputError as error:
        assert str(error).startswith("time.end: ")
