"""Records on a case's clock: time 0, gaps, and runs that outlast them."""

from datetime import date, datetime

import numpy as np
import pytest

import homog
from homog.case.description import describe

DAY = 86400
CASE = """
grid = { shape = [2, 2], size = ["1 m", "1 m"] }
storage = { texture = "loam" }
boundaries = [{ sides = ["y_max"], rain = { series = "w.csv", unit = "mm/day" } }]
time = { end = "4 day", step = "1 day" }
"""


def daily(*values, days=None):
    rows = zip(days or range(1, len(values) + 1), values, strict=True)
    return "date,rain\n" + "".join(f"2020-01-{day:02},{value}\n" for day, value in rows)


@pytest.fixture
def load(tmp_path):
    def load(content, time=None, **options):
        (tmp_path / "w.csv").write_text(content)
        (tmp_path / "case.toml").write_text(CASE)
        keys = {f"boundaries.0.rain.{key}": value for key, value in options.items()}
        keys |= {f"time.{key}": value for key, value in (time or {}).items()}
        return homog.load_case(tmp_path / "case.toml", keys)

    return load


def millimetres(case, interval=DAY):
    starts = np.arange(0, case.time.end, interval)
    rain = case.boundaries[0].rain
    return pytest.approx([1e3 * interval * rain.mean(t, t + interval) for t in starts])


@pytest.mark.parametrize(
    ("content", "time", "options", "expected"),
    [
        (daily(1, 2, 3, 4), {}, {}, [1, 2, 3, 4]),
        (daily(1, 2, 3, 4), {}, {"time_unit": "h"}, [1, 2, 3, 4]),
        (daily(1, 2, 3, 4), {}, {"unit": "cm"}, [10, 20, 30, 40]),
        (daily("", 2, 3, 4, 5, -999), {"start": "2020-01-02"}, {}, [2, 3, 4, 5]),
        (daily(1, 2, 3, 4), {"start": date(2020, 1, 2), "end": "2020-01-04"}, {}, [2, 3]),
        (daily(1, 2, 3), {"start": "2020-01-01 12:00", "end": "2 day"}, {}, [1.5, 2.5]),
        (daily(1, 2, 3), {"start": "2020-01-01", "end": "2 day"}, {"stamps": "end"}, [2, 3]),
        (daily(1, 2, 8, days=(1, 2, 4)), {}, {"gaps": "zero"}, [1, 2, 0, 8]),
        (daily(1, 2, 8, days=(1, 2, 4)), {}, {"gaps": "hold"}, [1, 2, 2, 8]),
        (daily(1, 2, 8, days=(1, 2, 4)), {}, {"gaps": "interpolate"}, [1, 2, 5, 8]),
        (daily(1, "", "NA", 4), {}, {"gaps": "interpolate"}, [1, 2, 3, 4]),
        (daily(1, -99, 3, 4), {}, {"gaps": "zero", "nodata": -99}, [1, 0, 3, 4]),
        (daily(1, 999, 3, 4), {}, {"nodata": "none"}, [1, 999, 3, 4]),
        (daily(5, 6, 7, days=(1, 3, 8)), {}, {"gaps": "zero", "unit": "mm"}, [5, 0, 6, 0]),
        (daily(1, 2, 3), {"start": "2019-12-31"}, {"gaps": "zero"}, [0, 1, 2, 3]),
        (daily(1, 2, 3), {}, {"after": "zero"}, [1, 2, 3, 0]),
        (daily(1, 2, 3), {}, {"after": "hold"}, [1, 2, 3, 3]),
        (daily(1, 2, 3), {"start": "2020-01-03"}, {"after": "repeat"}, [3, 1, 2, 3]),
        ("day,rain\n1,1\n3,2\n4,5\n", {}, {"time_unit": "d", "stamps": "end"}, [1, 2, 2, 5]),
        ("day,rain\n0,1\n1,2\n", {}, {"time_unit": "day"}, [1, 2, 2, 2]),
        (
            "month,rain\n2020-01,31\n2020-02,58\n",
            {"end": "60 day"},
            {"unit": "mm"},
            [1] * 31 + [2] * 29,
        ),
    ],
)
def test_rain_of_each_day(load, content, time, options, expected):
    assert millimetres(load(content, time, **options)) == expected


def test_hours_from_1_to_24_end_their_intervals(load):
    rows = "".join(f"20200101,{hour},{hour}\n" for hour in range(1, 25))
    case = load("date,hour,rain\n" + rows, {"end": "1 day"}, unit="mm")
    assert case.start == datetime(2020, 1, 1)
    assert millimetres(case, 3600) == list(range(1, 25))


def test_time_zones_are_brought_together(load):
    rows = "".join(f"2020-01-01T0{hour}:00Z,{hour}\n" for hour in range(6))
    case = load("t,rain\n" + rows, {"start": "2020-01-01T03:00+02:00", "end": "2 h"}, unit="mm")
    assert millimetres(case, 3600) == [1, 2]


@pytest.mark.parametrize(
    ("content", "time", "message"),
    [
        (
            daily(1, 2, 8, days=(1, 2, 4)),
            {},
            "line 4: .* gap from 2020-01-03 to 2020-01-04; set `gaps`",
        ),
        (daily(1, 2, 8, days=(1, 3, 8)), {}, "line 3: .* gap from 2020-01-02 to 2020-01-03"),
        (daily(1, "", 3, 4), {}, "line 3: column 'rain' has no value at 2020-01-02; set `gaps`"),
        (daily(1, -9999, 3, 4), {}, "line 3: .* is -9999 at 2020-01-02; .* `nodata`"),
        (daily(1, 2, 999.9, 4), {}, "line 4: .* is 999.9 at 2020-01-03; .* `nodata`"),
        (daily(1, -0.1, 3, 4), {}, "line 3: .* is negative at 2020-01-02"),
        (daily(1, 2, 3), {}, "line 4: the record ends at 2020-01-04, .* 2020-01-05; .* `after`"),
        (daily(1, 2, 3), {"start": "2019-12-31"}, "line 2: .* starts at 2020-01-01, .* time.start"),
        (daily(1, 2, 3), {"end": "2020-01-03"}, "time.end: a date here needs time.start"),
        (daily(1, 2, 3), {"start": "1/2/2020"}, "time.start: '1/2/2020' is not a date"),
        ("day,rain\n0,1\n1,2\n", {}, "has no dates; give its `time_unit`"),
    ],
)
def test_refusals_name_the_row_and_the_option(load, content, time, message):
    with pytest.raises(homog.InputError, match=message):
        load(content, time)


def test_a_long_record_without_dates_holds_on_with_a_warning(load, caplog):
    rows = "".join(f"{day},2\n" for day in range(30))
    assert millimetres(load("day,rain\n" + rows, {"end": "31 day"}, time_unit="day")) == [2] * 31
    assert "line 31: the record ends at t = 30" in caplog.text


def test_a_longer_run_reads_on_and_is_the_same_series(load):
    short = load(daily(1, 2, 3, 4), {"end": "2 day"})
    long = short.model_copy(update={"time": {"end": 4 * DAY, "step": DAY}})
    assert millimetres(long) == [1, 2, 3, 4]
    assert describe(short)["boundaries[0].rain"] == describe(long)["boundaries[0].rain"]


def with_wells(*rates, **time):
    wells = [{"box": [[n, 0], [n + 1, 1]], "rate": rate} for n, rate in enumerate(rates)]
    grid = {"shape": (2, 1), "size": (2, 1)}
    time = {"end": 30, "step": 10, **time}
    return homog.Case(grid=grid, medium={"permeability": 1}, wells=wells, time=time)


def test_a_wells_dates_count_days_and_list_only_changes(tmp_path):
    (tmp_path / "q.csv").write_text("row,date,q\n0,2020-01-01,0\n1,2020-01-04,-2\n2,2020-01-21,5\n")
    assert with_wells({"series": tmp_path / "q.csv"}).wells[0].rate.mean(0, 30) * 30 == 16


def test_series_that_start_apart_need_a_start():
    rates = [{"series": [[date(2020, 1, day), 1], [date(2020, 1, 12), 0]]} for day in (1, 2)]
    with pytest.raises(homog.InputError, match=r"time.start: .* wells\[1\].rate on 2020-01-02"):
        with_wells(*rates)
    case = with_wells(*rates, start="2020-01-05")
    assert [well.rate.mean(0, 10) for well in case.wells] == [0.7, 0.7]
