"""A table gives the same sample however it was saved."""

import csv
import datetime
import io
import itertools
import zipfile
from pathlib import Path
from xml.sax.saxutils import escape

import numpy as np
import openpyxl
import pandas as pd
import pytest

import lifetest as lt
from censoring_ops.reading import limits, read_table
from censoring_ops.reading.formats import delimited

INF = np.inf
TABLES = {
    "flags": (
        [
            ["Site", "Time (h)", "State", "Qty"],
            ["Köln", 310.5, "Failed", 2],
            ["São Paulo", 12500.25, "Suspended", 1200],
            ["Köln", 88, "Failed", 1],
        ],
        lt.Sample.from_intervals([310.5, 12500.25, 88], [310.5, INF, 88], [2, 1200, 1]),
    ),
    "two lists": (
        [["Failures", "Suspensions"], [12.5, 1850.5], [30, None], [1410.75, None]],
        lt.Sample([12.5, 30, 1410.75], [1850.5]),
    ),
    "progressive": (
        [["time", "removed"], [0.19, 0], [0.96, 3], [7.35, 5]],
        lt.Progressive([0, 3, 5]).observe([0.19, 0.96, 7.35]),
    ),
    "intervals": (
        [["lower", "upper", "count"], [0, 186.5, 5], [186.5, 1077, 16], [1077, None, 73]],
        lt.Sample.from_intervals([0, 186.5, 1077], [186.5, 1077, INF], [5, 16, 73]),
    ),
    "marked": ([["hours"], [450.5], [1150], ["460+"]], lt.Sample([450.5, 1150], [460])),
}


def as_text(table, separator=",", decimal=".", newline="\n", quoting=csv.QUOTE_MINIMAL):
    cells = [
        [str(c).replace(".", decimal) if isinstance(c, float) else c for c in r] for r in table
    ]
    file = io.StringIO()
    csv.writer(file, delimiter=separator, lineterminator=newline, quoting=quoting).writerows(cells)
    return file.getvalue()


def as_workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, table in sheets.items():
        sheet = book.create_sheet(name)
        for row in table:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return io.BytesIO(file.getvalue())


def as_ods(table, last_row=""):
    def cell(value):
        if isinstance(value, datetime.date):
            date = f'office:date-value="{value.isoformat()}"'
            return f'<table:table-cell office:value-type="date" {date}/>'
        if isinstance(value, int | float):
            return f'<table:table-cell office:value-type="float" office:value="{value}"/>'
        text = f'office:value-type="string"><text:p>{escape(value or "")}</text:p>'
        return f"<table:table-cell {text}</table:table-cell>" if value else "<table:table-cell/>"

    rows = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in table)
    with zipfile.ZipFile(file := io.BytesIO(), "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        book.writestr(
            "content.xml",
            f'<office:document-content><table:table table:name="data">{rows}{last_row}'
            "</table:table></office:document-content>",
        )
    return io.BytesIO(file.getvalue())


def with_sheet_edited(workbook, old, new):
    file = io.BytesIO()
    with zipfile.ZipFile(workbook) as source, zipfile.ZipFile(file, "w", 8) as target:
        for name in source.namelist():
            part = source.read(name)
            target.writestr(name, part.replace(old, new) if "worksheets/" in name else part)
    return io.BytesIO(file.getvalue())


def dressed(table):
    """The table as it is, and with what people put around it."""
    header, first, *rest = table
    blank = [None] * len(header)
    yield table
    yield [["Pump life test, 2024"], [], header, first, *rest]
    yield [["Operator", "QA"], ["Units tested", 20], blank, header, first, blank, *rest, [], []]
    yield [[cell.upper() if isinstance(cell, str) else cell for cell in row] for row in table]
    yield [[f" {cell} " if isinstance(cell, str) else cell for cell in row] for row in table]
    yield [[None, *row, None] for row in table]
    yield [[*row, "Remark" if row is header else 'seal; "worn", 3 mm'] for row in table]


@pytest.mark.parametrize("layout", TABLES)
@pytest.mark.parametrize("separator", [",", ";", "\t", "|"])
@pytest.mark.parametrize("decimal", [".", ","])
def test_separators_decimal_marks_titles_and_blank_rows(layout, separator, decimal):
    table, expected = TABLES[layout]
    for rows, quoting in itertools.product(dressed(table), [csv.QUOTE_MINIMAL, csv.QUOTE_ALL]):
        text = as_text(rows, separator, decimal, quoting=quoting)
        assert lt.read(io.StringIO(text)) == expected, text


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_ends(encoding, newline, tmp_path):
    table, expected = TABLES["flags"]
    path = tmp_path / "pumps.csv"
    path.write_bytes(as_text(table, newline=newline).encode(encoding))
    sample = lt.read(path)
    assert sample == expected
    assert sample.columns["Site"].tolist() == ["Köln", "São Paulo", "Köln"]


def test_another_code_page():
    data = "time,site\n10,Тверь\n".encode("cp1251")
    assert "Windows-1252" in repr(lt.read(io.BytesIO(data)))
    assert lt.read(io.BytesIO(data), encoding="cp1251").columns["site"][0] == "Тверь"


@pytest.mark.parametrize("layout", TABLES)
def test_workbooks(layout):
    table, expected = TABLES[layout]
    for rows in dressed(table):
        assert lt.read(as_workbook(data=rows)) == expected, rows
        assert lt.read(as_ods(rows)) == expected, rows


@pytest.mark.filterwarnings("error")  # A warning from the reader would pass for a damaged file.
def test_an_xls_workbook():
    # The file holds a sheet of notes, and then the table "flags".
    assert lt.read(Path(__file__).with_name("pumps.xls")) == TABLES["flags"][1]


@pytest.mark.parametrize(("sheet", "error"), [("constant", "#N/A"), ("formula", "#DIV/0!")])
def test_an_error_cell_of_an_xls_workbook_is_not_an_open_end(sheet, error):
    # Under "lower, upper", each sheet has the rows 1, 2 and 3, with the error as the upper end.
    with pytest.raises(lt.DataError, match=f"Row 3: '{error}' in column 'upper' is not a number"):
        lt.read(Path(__file__).with_name("errors.xls"), sheet=sheet)


@pytest.mark.parametrize(
    "saved",
    [
        'office:value-type="string" office:string-value="" calcext:value-type="error"',
        'table:formula="of:=1/0" office:value-type="float" office:value="0"',
        'table:formula="of:=1/0"',
    ],
)
def test_an_error_cell_of_an_ods_workbook_is_not_an_open_end(saved):
    row = (
        '<table:table-row><table:table-cell office:value-type="float" office:value="3"/>'
        f"<table:table-cell {saved}><text:p>#DIV/0!</text:p></table:table-cell></table:table-row>"
    )
    with pytest.raises(lt.DataError, match="Row 3: '#DIV/0!' in column 'upper' is not a number"):
        lt.read(as_ods([["lower", "upper"], [1, 2]], row))


def test_a_table_that_is_not_life_data():
    steps = [["start", "end", "kv", "profile"], [0, 5.5, 30, "a"], [5.5, 10, 36, "b"]]
    text = io.StringIO("Stress steps\nstart;end;kv;profile\n0;5,5;30;a\n5,5;10;36;b\n")
    for source in (text, as_ods(steps), as_workbook(data=steps)):
        pd.testing.assert_frame_equal(read_table(source), pd.DataFrame(steps[1:], columns=steps[0]))


@pytest.mark.parametrize("save", [as_ods, lambda table: as_workbook(data=table)])
def test_a_workbooks_dates(save):
    january, february, march = (datetime.date(2024, month, 1) for month in (1, 2, 3))
    dated = [["Installed", "Failed"], [january, datetime.datetime(2024, 1, 3, 12)], [january, None]]
    assert lt.read(save(dated), as_of=march) == lt.Sample([2.5], [60])
    chart = [["Shipped on", "Qty", february, march], [january, 20, 1, 2], [february, 10, None, 3]]
    assert lt.read(save(chart)).count.tolist() == [1, 2, 3, 17, 7]


def test_an_ods_file_whose_cells_repeat_past_the_limit():
    row = (
        '<table:table-row table:number-rows-repeated="1000000"><table:table-cell '
        'table:number-columns-repeated="1000"{}/></table:table-row>'
    )
    assert lt.read(as_ods([[5]], row.format(""))) == lt.Sample([5])
    with pytest.raises(lt.DataError, match="limit of 30,000,000 cells"):
        lt.read(as_ods([[5]], row.format(' office:value-type="float" office:value="1"')))


@pytest.mark.parametrize("gap", [" ", "   "])
def test_cells_between_spaces_are_counted_before_they_are_split(gap, monkeypatch):
    text = gap.join(["time", "status", "count"]) + f"\n12{gap}F{gap}1" * 100
    monkeypatch.setattr(limits, "CELLS", 303)
    assert lt.read(io.StringIO(text)).n_units == 100
    monkeypatch.setattr(limits, "CELLS", 290)
    monkeypatch.delattr(delimited, "split")  # To split the lines would take far too long.
    with pytest.raises(lt.DataError, match="limit of 290 cells"):
        lt.read(io.StringIO(text))


@pytest.mark.parametrize("layout", TABLES)
def test_dataframes(layout):
    (header, *rows), expected = TABLES[layout]
    assert lt.read(pd.DataFrame(rows, columns=header)) == expected


def test_the_sheet_with_data_is_found():
    table, expected = TABLES["flags"]
    assert lt.read(as_workbook(notes=[["Written by QA"]], pumps=table)) == expected


def test_of_two_sheets_with_data_one_must_be_named():
    sheets = {"pumps": TABLES["flags"][0], "fans": TABLES["marked"][0]}
    with pytest.raises(lt.DataError, match="'pumps', 'fans'.*sheet="):
        lt.read(as_workbook(**sheets))
    with pytest.raises(lt.DataError, match="no sheet 'valves'"):
        lt.read(as_workbook(**sheets), sheet="valves")
    for sheet in ("Fans", 1):
        assert lt.read(as_workbook(**sheets), sheet=sheet) == TABLES["marked"][1]


def test_a_formula_without_its_result_is_not_an_open_end():
    with pytest.raises(lt.DataError, match="Row 2: '=A2\\+1'.*formula"):
        lt.read(as_workbook(data=[["lower", "upper"], [1, "=A2+1"]]))


def test_a_range_that_is_stated_too_small_hides_no_row():
    table, expected = TABLES["flags"]
    assert lt.read(with_sheet_edited(as_workbook(data=table), b"A1:D4", b"A1:B2")) == expected


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "empty"),
        (b"\xd0\xcf\x11\xe0 and so on", "damaged"),
        (b"PK\x03\x04 cut short", "damaged"),
        (b'{"time": [1, 2]}', "JSON"),
        (bytes(range(1, 200)), "not text"),
    ],
)
def test_other_files_are_refused(data, message):
    with pytest.raises(lt.DataError, match=message):
        lt.read(io.BytesIO(data))


def test_a_path_that_is_no_file(tmp_path):
    for path in (tmp_path, tmp_path / "absent.csv"):
        with pytest.raises(lt.DataError, match="Check the path"):
            lt.read(path)


def test_a_long_file_keeps_every_row_and_line_number():
    times = np.random.default_rng(1).weibull(2, 120_000) + 1
    text = "time,status\n" + "".join(f"{time!r},F\n" for time in times.tolist())
    assert lt.read(io.StringIO(text + "9,S")) == lt.Sample(times, [9])
    with pytest.raises(lt.DataError, match="Line 120002: 'x9'"):
        lt.read(io.StringIO(text + "x9,S"))


def test_rows_past_the_limit():
    assert limits.ROWS >= 5_000_000
    for source in (io.BytesIO(b"1\n" * (limits.ROWS + 2)), pd.Series(np.ones(limits.ROWS + 1))):
        with pytest.raises(lt.DataError, match="limit of 10,000,000 rows"):
            lt.read(source)


def test_bytes_past_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "BYTES", 100)
    (path := tmp_path / "long.csv").write_bytes(b"1\n" * 51)
    for source in (path, io.BytesIO(path.read_bytes())):
        with pytest.raises(lt.DataError, match="limit of 100 bytes"):
            lt.read(source)


def test_one_very_wide_line_is_refused_before_the_others_are_padded():
    with pytest.raises(lt.DataError, match="limit of 100,000,000 cells"):
        lt.read(io.StringIO("time,status\n" + "1,F\n" * 2000 + "2,F" + "," * 60_000))


def test_a_workbook_that_unpacks_to_far_more_than_its_size():
    padded = b"<sheetData>" + b" " * 25_000_000
    with pytest.raises(lt.DataError, match="unpacks to 25,0"):
        lt.read(with_sheet_edited(as_workbook(data=[[1]]), b"<sheetData>", padded))


def test_a_row_past_the_end_of_a_sheet():
    book = with_sheet_edited(as_workbook(data=[[1], [2]]), b'<row r="2"', b'<row r="900000000"')
    with pytest.raises(lt.DataError, match="limit of 1,048,576 rows"):
        lt.read(book)


def test_damaged_text_gives_a_sample_or_a_data_error(quiet):
    rng = np.random.default_rng(2)
    texts = [as_text(table) for table, _ in TABLES.values()]
    refused = 0
    for text in texts * 100:
        at = rng.integers(len(text))
        typed = "".join(rng.choice(list(',;\t\n "+-.0e#F'), rng.integers(3)))
        try:
            lt.read(io.StringIO(text[:at] + typed + text[at + rng.integers(4) :]))
        except lt.DataError:
            refused += 1
    assert 0 < refused < 500
