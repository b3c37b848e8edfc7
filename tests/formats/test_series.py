from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pytest

from homog import InputError
from homog.formats import read_series
from homog.formats.series.dates import to_datetime

DAYS = [datetime(2020, 2, 27) + timedelta(days=n) for n in range(5)]  # over a leap day
HOURS = [datetime(2020, 12, 31, 10) + timedelta(hours=n) for n in range(20)]


def table(moments, header, row):
    return "\n".join([header, *(row.format(t, n + 0.5) for n, t in enumerate(moments))]) + "\n"


def dates(record):
    assert record.dated
    return [to_datetime(time) for time in record.times]


@pytest.mark.parametrize("separator", [",", ", ", ";", "\t", " ", "|"])
@pytest.mark.parametrize(
    "spelling",
    [
        *[
            "%Y-%m-%d",
            "%Y/%m/%d",
            "%Y.%m.%d",
            "%Y%m%d",
            "%d.%m.%Y",
            "%d.%m.%y",
            "%d/%m/%Y",
            "%m/%d/%Y",
            "%d-%m-%Y",
        ],
        *["%m/%d/%y", "%d-%b-%y", "%d-%b-%Y", "%d%b%Y", "%Y-%b-%d", "%Y年%m月%d日"],
        *["%d %B %Y", '"%b %d, %Y"', '"%A, %B %d, %Y"', "%Y-%m-%d 00:00:00", "%a %d %b %Y"],
    ],
)
def test_spellings_of_a_day(write, spelling, separator):
    record = read_series(
        write(table(DAYS, f"when{separator}rain", f"{{:{spelling}}}{separator}{{}}"))
    )
    assert dates(record) == DAYS
    assert record.values.tolist() == [0.5, 1.5, 2.5, 3.5, 4.5]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("time,rain", "{:%Y-%m-%dT%H:%M:%SZ},{}"),
        ("time,rain", "{:%Y-%m-%d %H:%M:%S.000+01:00},{}"),
        ("time,rain", "{:%m/%d/%Y %I:%M %p},{}"),
        ("time rain", "{:%Y-%m-%d %H:%M} {}"),
        ("date time rain", "{:%Y-%m-%d %H:%M} {}"),
        ("Datum;Uhrzeit;rain", "{0:%d.%m.%Y};{0:%H:%M};{1}"),
        ("date,hour,rain", "{0:%Y-%m-%d},{0.hour},{1}"),
        ("date,time,rain", "{0:%Y%m%d},{0.hour}00,{1}"),
        ("STATIONS_ID;MESS_DATUM;rain;eor", "  44;{:%Y%m%d%H};  {};eor"),
        ("TIMESTAMP_START,TIMESTAMP_END,rain", "{0:%Y%m%d%H%M},{0:%Y%m%d%H}59,{1}"),
        ("YEAR,MO,DY,HR,rain,min", "{0.year},{0.month},{0.day},{0.hour},{1},-3"),
        ("Day,Month,Year,Hour,Minute,rain", "{0.day},{0:%b},{0.year},{0.hour},0,{1}"),
        ("year doy hour rain", "{0.year} {0:%j} {0.hour} {1}"),
        ("# a station\n# STN,date,rain", "260,{:%Y-%m-%d %H:%M},{}"),
    ],
)
def test_spellings_of_an_hour(write, header, row):
    record = read_series(write(table(HOURS, header, row)), column="rain")
    assert dates(record) == HOURS
    assert record.values.tolist() == [n + 0.5 for n in range(20)]


@pytest.mark.parametrize(
    "content",
    [
        "0,1\n10,2\n",
        "Rain gauge 7\n\nTime;Rain\nd;mm\n0;1,0\n10;2,0\n",
        "rain,time,remark\n1,0,dry\n2,10,wet\n",
        "t\tq\r\n0\t1\r\n10\t2\r\n".encode("utf-16"),
        "time_d,rain_mm/day\n0,1\n10,2\n",
        "x,mm per day\n0,1\n10,2\n",
        "x,rate m3.day\n0,1\n10,2\n",
        "rain_mm/day,time_d\n1,0\n2,10\n",
        "elapsed,rain\nd,mm/day\n0,1\n10,2\n",
        "age,rain\nd,mm/hour\n0,1\n10,2\n",
        "day,rain\n0,1\n10,2\nTotal,3\nMax,2\nSource: a gauge\n",
        "note,day,rain\n,0,1\n,10,2\nSum,,3\n",
        "tAtm Prec\n0 1\n10 2\nend*** END OF INPUT FILE *****\n",
        "time,q,changed on\n0,1,2020-01-01\n10,2,2020-01-02\n",
        ",t,q\n0,0,1\n1,10,2\n",
        "row,when,q\n1,0,1\n2,10,2\n",
        '"t" "q"\n"1" 0 1\n"2" 10 2\n',
        't,"q\n(mm)",note\n0,1,"a ""wet""\nday"\n10,2,\n',
        "t,q\n0,1\nt,q\n10,2\n",
    ],
)
def test_plain_times(write, content):
    record = read_series(write(content))
    assert (record.times.tolist(), record.values.tolist()) == ([0, 10], [1, 2])
    assert not record.dated


@pytest.mark.parametrize("apart", [False, True])
def test_a_sheet_with_date_and_time_cells(tmp_path, apart):
    book = openpyxl.Workbook()
    book.active.append(["elevation", 112])
    sheet = book.create_sheet("Hourly")
    sheet.append(["Gauge 7"])
    sheet.append([None, *["Date", "Time"][: 1 + apart], "Rain (mm)", "PET (mm)"])
    for n, moment in enumerate(HOURS):
        sheet.append([None, *([moment.date(), moment.time()] if apart else [moment]), n / 10, 0.2])
    sheet.append([None, "Total", *[None] * apart, 19, 4])
    book.save(tmp_path / "w.xlsx")
    record = read_series(tmp_path / "w.xlsx", sheet="hourly", column="rain")
    assert dates(record) == HOURS
    assert (record.values[7], record.lines[7]) == (0.7, 10)


STATION = (
    "Station 12, 53.7 N\n\nrow,Date,Rain (mm),ET0 [mm],flag,4711\n"
    "0,2020-01-02,1,0.5,A,7\n1,2020-01-03,2,NA,B,8\n2,2020-01-04,-9999,0.7,,9\n"
)


@pytest.mark.parametrize(
    ("options", "values"),
    [
        ({"column": "Rain (mm)"}, [1, 2, -9999]),
        ({"column": "rain", "nodata": -9999}, [1, 2, np.nan]),
        ({"column": "rain_mm", "nodata": "negative"}, [1, 2, np.nan]),
        ({"column": "et0", "time_column": 2}, [0.5, np.nan, 0.7]),
        ({"column": 4}, [0.5, np.nan, 0.7]),
        ({"column": 4711}, [7, 8, 9]),
    ],
)
def test_a_column_by_name_or_number(write, options, values):
    record = read_series(write(STATION), **options)
    np.testing.assert_array_equal(record.values, values)
    assert dates(record)[0] == datetime(2020, 1, 2)
    assert record.lines.tolist() == [4, 5, 6]


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("d,q\n01/02/2020,1\n02/02/2020,1\n", {"date_order": "dmy"}, ["2020-02-01", "2020-02-02"]),
        ("d,q\n01/02/2020,1\n02/02/2020,1\n", {"date_order": "mdy"}, ["2020-01-02", "2020-02-02"]),
        ("d,q\n20/02/01,1\n20/02/02,1\n", {"date_order": "ymd"}, ["2020-02-01", "2020-02-02"]),
        ("d,q\n31/12/99,1\n01/01/00,1\n", {}, ["1999-12-31", "2000-01-01"]),
        ("date,q\n43831,1\n43831.25,1\n", {}, ["2020-01-01", "2020-01-01 06:00"]),
        ("timestamp,q\n1609459200,1\n1609462800,1\n", {}, ["2021-01-01", "2021-01-01 01:00"]),
        ("month,q\n2020-01,1\n2020-02,1\n", {}, ["2020-01-01", "2020-02-01"]),
        ("d,q\n2020-01-03,1\n2020-01-02,1\n2020-01-01,1\n", {}, [f"2020-01-0{n}" for n in "123"]),
        ("a,b,c,q\n2020,1,2,1\n", {"time_column": ["a", "c", "b"]}, ["2020-02-01"]),
        ("d,q\n2020-01-01 23:00,1\n2020-01-01 24:00,1\n", {}, ["2020-01-01 23:00", "2020-01-02"]),
        (  # the clocks go back
            "d,q\n2020-10-25T02:00+02:00,1\n2020-10-25T02:00+01:00,1\n",
            {},
            ["2020-10-25 02:00", "2020-10-25 03:00"],
        ),
    ],
)
def test_dates(write, content, options, expected):
    assert dates(read_series(write(content), **options)) == list(
        map(datetime.fromisoformat, expected)
    )


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("t,q\n0,1\n\n0,2\n", {}, "line 4: times must increase"),
        ("0,1,2\n1,2,3\n", {}, "line 1: the values may be in columns 2, 3; choose with `column`"),
        ("t,q\n0,1\n1,2,5\n2,1\n", {}, "line 3: 3 entries, but line 2 has 2"),
        ("t,q\n0,1\n1,T\n2,1\n", {}, "line 3: 'T' in column 'q' .* `nodata`"),
        ("note,day,rain\n,0,0\n,1,2\n,2,5\nTotal,3,7\n", {}, "line 5: 'Total' marks a summary"),
        ("note,day,rain\n,0,0\n,1,2\n,2,5\nRazem,3,7\n", {}, "line 5: 'Razem' marks a summary"),
        ("row,x,q\n0,1 janv. 2020,1\n1,2 janv. 2020,1\n", {}, "line 2: '1 janv. 2020' is not on"),
        ("row,x,q\n0,1 sty 2020,1\n1,2 sty 2020,1\n", {}, "line 2: .* is not a date"),
        ("row,x,q\n0,06:00,1\n1,07:00,1\n", {}, "line 2: .* is not a date"),
        ("d,q\n2021-02-28,1\n2021-02-29,1\n", {}, "line 3: '2021-02-29' is not on the calendar"),
        ("d,q\n13/01/2020,1\n01/14/2020,1\n", {}, "line 3: .* is not on the calendar"),
        (
            "d,q\n01/01/2020,1\n02/01/2020,1\n",
            {},
            "line 3: '02/01/2020' may be 2020-01-02 or 2020-02-01; set `date_order`",
        ),
        (
            "d,q\n2020-10-25 02:00,1\n2020-10-25 02:00,1\n2020-10-25 03:00,1\n",
            {},
            "clocks went back",
        ),
        (STATION, {"column": "rian"}, "`column`: no column is 'rian'"),
        (STATION, {}, r"line 4: .* 'Rain \(mm\)', 'ET0 \[mm\]', '4711'; choose with `column`"),
        ("pet,rain,k\n0,1,0\n2,2,1\n3,2,2\n", {"column": "rain"}, "name it with `time_column`"),
        ("t,q,q\n0,1,2\n", {"column": "q"}, "fits columns 2 and 3"),
    ],
)
def test_refusals(write, content, options, message):
    with pytest.raises(InputError, match=message):
        read_series(write(content), **options)
