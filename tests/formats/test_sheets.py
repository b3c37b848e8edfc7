import datetime
import gzip

import pytest

from homog import InputError, read_field
from homog.formats import ReadOptions
from homog.formats.source import Request
from homog.formats.tables.sheets import table_text

openpyxl = pytest.importorskip("openpyxl")
ROWS = [[1.5, 2, 3], [4, 5e-13, 6]]


@pytest.fixture
def workbook(tmp_path):
    def save(**sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "k.xlsx")
        return tmp_path / "k.xlsx"

    return save


@pytest.mark.parametrize(
    "rows",
    [
        ROWS,
        [["Permeability; layer 1, in mD"], [], *ROWS],
        [[], [None, None, *ROWS[0]], [None, None, *ROWS[1]]],
        [[str(value) for value in row] for row in ROWS],
        [[None, 0, 1, 2], [0, *ROWS[0]], [1, *ROWS[1]]],
    ],
)
def test_a_sheet_reads_like_csv(workbook, write, rows):
    path = workbook(notes=[["from the lab"]], k=rows, empty=[])
    assert read_field(path).T.tolist() == ROWS
    assert read_field(write(gzip.compress(path.read_bytes()))).T.tolist() == ROWS


def test_one_column_is_a_list_of_cells(workbook):
    path = workbook(k=[["perm"], [1], [2], [3], [4]])
    assert read_field(path, shape=(2, 2)).tolist() == [[1, 3], [2, 4]]


def test_several_sheets_need_a_choice(workbook):
    path = workbook(kx=ROWS, kz=ROWS[::-1])
    with pytest.raises(InputError, match="numbers on kx, kz; say which with `sheet`"):
        read_field(path)
    for sheet in ("KZ", 2):
        assert read_field(path, sheet=sheet).T.tolist() == ROWS[::-1]
    with pytest.raises(InputError, match="not in the workbook, which has kx, kz"):
        read_field(path, sheet=3)


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("=A1*2", "formula in C3 has no stored result"),
        ("#DIV/0!", "line 3: '#DIV/0!' in column 3"),
        (datetime.date(2020, 5, 1), "line 3: '2020-05-01 00:00:00' in column 3"),
        (True, "line 3: 'True' in column 3"),
        (None, "line 3: column 3 is empty"),
    ],
)
def test_a_cell_that_is_no_number_is_located(workbook, entry, message):
    with pytest.raises(InputError, match=message):
        read_field(workbook(k=[*ROWS, [7, 8, entry]]))


def test_a_formula_gives_its_stored_result(tmp_path):
    with pytest.importorskip("xlsxwriter").Workbook(tmp_path / "k.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, [1.5, 2])
        sheet.write_formula(1, 0, "=A1*2", value=3)
        sheet.write_formula(1, 1, "=B1*2", value=4)
    assert read_field(tmp_path / "k.xlsx").T.tolist() == [[1.5, 2], [3, 4]]


def test_dates_and_times_are_in_iso_form(workbook):
    path = workbook(rain=[[], [datetime.datetime(2020, 1, 31, 6), datetime.time(6, 30), 2]])
    assert table_text(Request(path, ReadOptions())) == ",,\n2020-01-31 06:00:00,06:30:00,2\n"


def test_a_workbook_cut_short_is_refused(workbook, write):
    with pytest.raises(InputError, match="cut short"):
        read_field(write(workbook(k=ROWS).read_bytes()[:-50]))


def test_two_columns_of_whole_numbers_are_not_decimals(workbook):
    assert read_field(workbook(k=[[3, 8], [4, 5]])).T.tolist() == [[3, 8], [4, 5]]
