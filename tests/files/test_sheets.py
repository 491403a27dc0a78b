"""Encodings, separators, workbooks, and files that are not tables."""

import datetime
import zipfile

import pandas as pd
import pytest

import tcellbayes as tb
from tcellbayes._files.sheets import loading as sheets
from tcellbayes._files.sheets import text

CSV = "condition,time_h,gen0,gen1\n{},48,500,700\n"
ROWS = [["time_h", "gen0", "gen1"], [48, 500, 700]]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(text_file, encoding):
    path = text_file(CSV.format("témoin 5 µM"), encoding=encoding)
    assert tb.read(path).conditions == ("témoin 5 µM",)
    assert text.read_text(path) == CSV.format("témoin 5 µM")


def test_another_code_page_must_be_named(text_file, refusal):
    path = text_file(CSV.format("контроль"), encoding="cp1251")
    assert "--encoding" in refusal(path)
    assert tb.read(path, encoding="cp1251").conditions == ("контроль",)
    assert "unknown encoding" in refusal(path, encoding="klingon")


@pytest.mark.parametrize(
    "content",
    [
        "sep=;\ntime_h;gen0;gen1\n48;500;700",
        "time_h  gen0 gen1\n48      500  700\n",
        'time_h, gen0, gen1, notes\n48, 500, 700, "a; b; c; d"\n',
        "# made by a script\n\n,time_h,,gen0,gen1,\n,,,,,\n,48,,500,700,\n",
    ],
)
def test_dialects(text_file, content):
    assert tb.read(text_file(content, "misnamed.xls")).to_frame()["count"].tolist() == [500, 700]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (bytes(range(256)) * 4, "not a text file"),
        (b"FCS3.1    256", "FCS file"),
        (b"\x89HDF\r\n", "saved fit"),
        (b"PK\x03\x04 cut short", "damaged"),
        (b"\xd0\xcf\x11\xe0 cut short", "damaged"),
        (b"a,b\n1,2\n", "no table of counts"),
        (b'time_h,gen0,gen1\n1,"2,3\n4,5,6\n7,8,9\n', "line 2: is not valid CSV"),
    ],
)
def test_files_that_are_not_tables(tmp_path, refusal, content, cause):
    (tmp_path / "odd.csv").write_bytes(content)
    message = refusal(tmp_path / "odd.csv")
    assert cause in message
    assert "odd.csv" in message


def test_things_that_are_not_files(tmp_path, refusal):
    assert "no such file" in refusal(tmp_path / "absent.csv")
    assert "is a folder" in refusal(tmp_path)
    assert "Cannot read a list" in refusal([1, 2])


def test_size_limits(tmp_path, text_file, workbook, refusal, monkeypatch):
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", " " * 200_000)
    monkeypatch.setattr(sheets, "MAX_UNPACKED_BYTES", 100_000)
    assert "unpacks to more than the limit" in refusal(tmp_path / "big.xlsx")
    monkeypatch.setattr(sheets, "MAX_CELLS", 5)
    for data in (text_file(CSV), workbook(a=ROWS), pd.DataFrame(ROWS)):
        assert "spreadsheet cells" in refusal(data)
    monkeypatch.setattr(text, "MAX_FILE_BYTES", 10)
    assert "larger than the limit" in refusal(text_file(CSV))


def test_the_sheet_with_the_counts_is_found(workbook):
    data = tb.read(workbook(notes=[["Thawed on Monday"]], mice=[["mouse", "genotype"], [1, "WT"]], counts=ROWS))
    assert "Sheet 'counts' was read as a wide table; not read: 'notes', 'mice'." in data.notes


def test_several_sheets_need_a_choice(workbook, refusal):
    path = workbook(CD4=ROWS, CD8=[ROWS[0], [72, 100, 200]])
    assert "'CD4', 'CD8'. Choose one with --sheet" in refusal(path)
    assert tb.read(path, sheet="cd8").times == tb.read(path, sheet=2).times == (72,)
    assert "1 'CD4', 2 'CD8'" in refusal(path, sheet="B cells")


def test_formulas_without_results_and_dates_are_not_blanks(workbook, refusal):
    message = refusal(workbook(data=[ROWS[0], [48, "=2*250", 700], [datetime.date(2024, 3, 1), 500, "#REF!"]]))
    assert "sheet 'data': 3 problems" in message
    assert "cell B2: the formula has no stored result" in message
    assert "cell A3: '2024-03-01 00:00:00' is not a time" in message


def test_cells_formatted_as_percentages_and_durations(workbook):
    def adjust(book):
        book["data"]["B2"].number_format = book["data"]["C2"].number_format = "0.0%"

    data = tb.read(workbook(adjust, data=[["time", "G0", "G1"], [datetime.timedelta(days=2), 0.12345, 0.87655]]))
    assert (data.unit, data.times, data.to_frame()["count"].tolist()) == ("percent", (48,), [12.345, 87.655])


def test_a_frame_names_mistakes_by_its_own_labels(refusal):
    frame = pd.DataFrame({"time_h": 48, "gen0": [500, -1], "gen1": [pd.NA, 3]}, index=[10, 11])
    assert "index 11, column 'gen0': '-1' is negative" in refusal(frame)
    assert tb.read(frame.iloc[:1].set_index("time_h")).times == (48,)
