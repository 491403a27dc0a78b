"""ODS and xlsb, written here byte by byte; and what every workbook can hide."""

import re
import struct
import tracemalloc
import zipfile
from pathlib import Path

import pytest
import xlwt

import tcellbayes as tb
from tcellbayes._files.sheets import loading as sheets
from tcellbayes._files.sheets.cells import Findings
from tcellbayes._files.sheets.text import MAX_FILE_BYTES

ROWS = [["time_h", "mouse", "G0", "G1"], [24, "µ1", 900.5, 100], [48, "µ1", 400, 700]]
EXPECTED = {"24 µ1": [900.5, 100], "48 µ1": [400, 700]}


def zipped(path, parts):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return path


def ods_cell(value):
    if not isinstance(value, str):
        return f'<table:table-cell office:value-type="float" office:value="{value}"/>'
    if value.startswith("<"):
        return value
    return f'<table:table-cell office:value-type="string"><text:p>{value}</text:p></table:table-cell>'


def ods_row(values, attributes=""):
    return f"<table:table-row {attributes}>{''.join(map(ods_cell, values))}</table:table-row>"


@pytest.fixture
def ods(tmp_path):
    def write(*rows, styles=""):
        spaces = " ".join(
            f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table", "text")
        )
        table = "".join(row if isinstance(row, str) else ods_row(row) for row in rows)
        content = (
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            '<table:table table:name="data">'
            f"{table}</table:table></office:spreadsheet></office:body></office:document-content>"
        )
        kind = "application/vnd.oasis.opendocument.spreadsheet"
        return zipped(
            tmp_path / "counts.ods",
            {"mimetype": kind, "content.xml": content, "styles.xml": f"<styles>{styles}</styles>"},
        )

    return write


def record(kind, data=b""):
    def varying(number):
        return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + varying(number >> 7)

    return varying(kind) + varying(len(data)) + data


def text(value):
    return struct.pack("<I", len(value)) + value.encode("utf-16-le")


def xlsb_row(number, values, hidden=False):
    """A value may be (kind of record, style, bytes)."""
    row = record(0, struct.pack("<IIHBBBI", number, 0, 300, 0, 0x10 * hidden, 0, 0))
    for column, value in enumerate(values):
        if not isinstance(value, tuple):
            value = (6, 0, text(value)) if isinstance(value, str) else (5, 0, struct.pack("<d", value))
        row += record(value[0], struct.pack("<II", column, value[1]) + value[2])
    return row


@pytest.fixture
def xlsb(tmp_path):
    def write(*rows, recalculate=False, end=b"\x92\x01\x00"):
        cells = b"".join(row if isinstance(row, bytes) else xlsb_row(n, row) for n, row in enumerate(rows))
        styles = [record(47, struct.pack("<HH12x", 0, code)) for code in (0, 10, 46)]
        parts = {
            "xl/workbook.bin": record(156, bytes(8) + text("rId1") + text("data"))
            + record(157, struct.pack("<24xH", recalculate)),
            "xl/_rels/workbook.bin.rels": '<Relationship Id="rId1" Target="worksheets/sheet1.bin"/>',
            "xl/sharedStrings.bin": record(19, b"\0" + text("shared")),
            "xl/styles.bin": styles[1] + record(617, bytes(4)) + b"".join(styles),
            "xl/worksheets/sheet1.bin": record(145) + cells + end,
        }
        return zipped(tmp_path / "counts.xlsb", parts)

    return write


def values(path):
    return [[cell.value for cell in row] for row in sheets.load_sheets(path, Findings())[0].rows]


def test_counts(ods, xlsb, samples):
    assert samples(tb.read(ods(*ROWS))) == samples(tb.read(xlsb(*ROWS))) == EXPECTED


def test_the_kinds_of_ods_cell(ods):
    row = [
        '<table:table-cell office:value-type="float" office:value="7" table:number-columns-repeated="2"/>',
        '<table:table-cell office:value-type="percentage" office:value="0.25"/>',
        '<table:table-cell office:value-type="time" office:time-value="PT48H30M00S"/>',
        '<table:table-cell office:value-type="date" office:date-value="2024-03-01"/>',
        '<table:table-cell office:value-type="string"><office:annotation><text:p>odd</text:p></office:annotation>'
        "<text:p>Gen<text:s/><text:span>2</text:span></text:p></table:table-cell>",
        '<table:table-cell table:formula="of:=1/0" office:value-type="float" office:value="0">'
        "<text:p>#DIV/0!</text:p></table:table-cell>",
        '<table:table-cell table:formula="of:=2*3"/>',
    ]
    expected = [7, 7, f"{25:.14e}%", f"{48.5:.15e} h", "2024-03-01", "Gen 2", "#DIV/0!", sheets.UNCALCULATED]
    assert values(ods(ods_row(row, 'table:number-rows-repeated="2"'))) == [expected] * 2


def test_the_kinds_of_xlsb_cell(xlsb):
    packed = [(2, 0, struct.pack("<i", bits)) for bits in (-5 << 2 | 2, 125 << 2 | 3, 0x3FF80000)]
    styled = [(5, 1, struct.pack("<d", 0.25)), (5, 2, struct.pack("<d", 2))]
    others = [(7, 0, bytes(4)), (3, 0, b"\x07"), (9, 0, struct.pack("<d", 6) + bytes(10)), (1, 0, b"")]
    expected = [-5, 1.25, 1.5, f"{25:.14e}%", f"{48:.15e} h", "shared", "#DIV/0!", 6]
    assert values(xlsb(packed + styled + others)) == [expected]


@pytest.mark.parametrize("kind", ["xlsx", "xls", "xlsb", "ods"])
def test_hidden_rows_and_columns_are_read_with_a_warning(workbook, ods, xlsb, tmp_path, samples, caplog, kind):
    def hide(book):
        book["data"].row_dimensions[3].hidden = book["data"].column_dimensions["D"].hidden = True

    if kind == "xlsx":
        path = workbook(hide, data=ROWS)
    elif kind == "xlsb":
        rows = [xlsb_row(n, row, hidden=n == 2) for n, row in enumerate(ROWS)]
        path = xlsb(record(60, struct.pack("<IIIIH", 3, 3, 0, 0, 1)), *rows)
    elif kind == "ods":
        columns = (
            '<table:table-column table:number-columns-repeated="3"/><table:table-column table:visibility="collapse"/>'
        )
        path = ods(columns, *ROWS[:2], ods_row(ROWS[2], 'table:visibility="filter"'))
    else:
        book, path = xlwt.Workbook(), tmp_path / "counts.xls"
        sheet = book.add_sheet("data")
        for r, row in enumerate(ROWS):
            for c, value in enumerate(row):
                sheet.write(r, c, value)
        sheet.row(2).hidden = sheet.col(3).hidden = True
        book.save(path)
    assert samples(tb.read(path)) == EXPECTED
    assert re.findall(r"(\w+ \w) is hidden, and was read", caplog.text) == ["Row 3", "Column D"]


def test_a_stored_zero_is_a_placeholder_only_if_no_formula_has_a_result(xlsb, samples, refusal, caplog):
    zero, six = ((9, 0, struct.pack("<d", result) + bytes(10)) for result in (0, 6))
    assert "never calculated" in refusal(xlsb(ROWS[0], [24, "a", 900, zero], recalculate=True))
    assert samples(tb.read(xlsb(ROWS[0], [24, "a", six, zero]))) == {"24 a": [6, 0]}
    assert "calculated" not in caplog.text
    tb.read(xlsb(ROWS[0], [24, "a", 900, zero], [48, "a", 900, zero]))
    assert "cell D2, cell D3 give 0, and may never have been calculated" in caplog.text


def test_a_formula_without_a_result_in_xls(tmp_path, refusal):
    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    for c, (name, value) in enumerate(zip(["time_h", "G0", "G1"], [24, 900, xlwt.Formula("2*50")], strict=True)):
        sheet.write(0, c, name)
        sheet.write(1, c, value)
    book.save(tmp_path / "counts.xls")
    assert "cell C2: the formula has no stored result" in refusal(tmp_path / "counts.xls")


def test_vast_sheets_cost_no_memory(ods, xlsb, samples, refusal):
    empty = ods_row(
        ['<table:table-cell table:number-columns-repeated="16384"/>'], 'table:number-rows-repeated="1048570"'
    )
    full = '<table:table-cell office:value-type="float" office:value="1" table:number-columns-repeated="{}"/>'
    far = xlsb_row(1_048_575, []) + record(5, struct.pack("<IId", 16_383, 0, 1))
    tracemalloc.start()
    try:
        assert samples(tb.read(ods(*ROWS, empty))) == samples(tb.read(xlsb(*ROWS, far))) == EXPECTED
        assert "spreadsheet cells" in refusal(ods(ods_row([full.format(1000)], 'table:number-rows-repeated="1000000"')))
        assert "spreadsheet cells" in refusal(ods([full.format(10**9)]))
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()


def test_an_ods_time_is_a_duration_by_its_own_format_or_column(ods):
    def time(hours, style=""):
        stored = f'office:value-type="time" office:time-value="PT{hours}H00M00S"'
        styled = style and f'table:style-name="{style}"'
        return f"<table:table-cell {stored} {styled}><text:p>{hours}:00</text:p></table:table-cell>"

    styles = (
        '<number:time-style style:name="N1" number:truncate-on-overflow="false"/><number:time-style style:name="N2"/>'
        '<style:style style:name="span" style:family="table-cell" style:data-style-name="N1"/>'
        '<style:style style:name="heir" style:family="table-cell" style:parent-style-name="span"/>'
        '<style:style style:name="clock" style:family="table-cell" style:data-style-name="N2"/>'
    )
    columns = '<table:table-column table:default-cell-style-name="span"/><table:table-column/>'
    rows = [time(6), time(6, "heir"), time(6, "clock"), time(6)], [time(9, "clock"), "a", time(48, "span"), time(9)]
    six, long = f"{6:.15e} h", f"{48:.15e} h"
    assert values(ods(columns, *rows, styles=styles)) == [[six, six, six, "6:00"], ["9:00", "a", long, "9:00"]]


def parts_of(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


@pytest.fixture
def light_refusal(refusal):
    def message(path):
        tracemalloc.start()
        try:
            said = refusal(path)
            assert tracemalloc.get_traced_memory()[1] < MAX_FILE_BYTES + 5e6  # the buffer for any file, and little more
        finally:
            tracemalloc.stop()
        return said

    return message


@pytest.fixture(params=["xlsx", "xlsb", "ods"])
def book(request, workbook, ods, xlsb):
    """A sound workbook, and the name of the part with its cells."""
    path = {"xlsx": lambda *rows: workbook(data=rows), "xlsb": xlsb, "ods": ods}[request.param](*ROWS)
    tb.read(path)
    return path, next(name for name in parts_of(path) if "sheet1." in name or name == "content.xml")


@pytest.mark.parametrize("method", [zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2])
def test_a_false_size_is_not_unpacked(book, light_refusal, method):
    path, cells = book
    parts = parts_of(path)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, *((content + bytes(30_000_000), method) if name == cells else (content,)))
        archive.getinfo(cells).file_size = len(parts[cells])
    assert "damaged" in light_refusal(path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_no_part_may_declare_entities(workbook, ods, refusal, encoding):
    for path in (ods(*ROWS), workbook(data=ROWS)):
        parts = parts_of(path)
        for name in [name for name in parts if re.search(r"(content|styles|workbook|sheet1|Strings)\.xml$", name)]:
            xml = re.sub(r"<\?xml.*?>", "", parts[name].decode())
            declared = f'<!DOCTYPE a [<!ENTITY b "c">]>{xml}'.encode(encoding)
            assert "damaged" in refusal(zipped(path, parts | {name: declared}))


def test_a_few_bytes_of_ods_cannot_stand_for_a_long_table(ods, light_refusal):
    path = ods(*ROWS, ods_row(ROWS[1], 'table:number-rows-repeated="490000"'))
    assert "100,000 spreadsheet cells that repeat" in light_refusal(path)


@pytest.mark.parametrize(
    ("part", "before", "added", "message"),
    [
        ("xl/styles.xml", b"</cellXfs>", b"<xf/>" * 5000, "spreadsheet cells"),
        ("xl/worksheets/sheet1.xml", b"</row>", b"<c/>" * 17_000, "damaged"),
        ("xl/worksheets/sheet1.xml", b"</row>", b"<c a='" + b"a" * 3_200_000 + b"'/>", "damaged"),
        ("xl/workbook.xml", b"</sheets>", None, "damaged"),
    ],
    ids=["styles", "one row", "one tag", "one sheet many times"],
)
def test_what_xlsx_holds_besides_cells_is_limited(workbook, refusal, monkeypatch, part, before, added, message):
    monkeypatch.setattr(sheets, "MAX_CELLS", 20_000)
    parts = parts_of(path := workbook(data=ROWS))
    added = added or re.search(rb"<sheet .*?/>", parts[part])[0] * 9
    assert message in refusal(zipped(path, parts | {part: parts[part].replace(before, added + before, 1)}))


def test_limits_and_damage(ods, xlsb, refusal, monkeypatch):
    assert "damaged" in refusal(xlsb(*ROWS, end=b""))
    assert "damaged" in refusal(ods(*ROWS, "<table:table-row>"))
    assert "damaged" in refusal(ods(ods_row([1], 'table:number-rows-repeated="-5"')))
    assert "16,384 columns" in refusal(ods(*ROWS, ['<table:table-cell table:number-columns-repeated="99999999"/>', 1]))
    monkeypatch.setattr(sheets, "MAX_CELLS", 10)
    assert all("spreadsheet cells" in refusal(write(*ROWS)) for write in (ods, xlsb))
    monkeypatch.setattr(sheets, "MAX_UNPACKED_BYTES", 100)
    assert all("unpacks to more" in refusal(write(*ROWS)) for write in (ods, xlsb))


def test_files_as_libreoffice_writes_them(refusal):
    folder = Path(__file__).parent / "awkward"
    assert tb.read(folder / "short_durations.ods").times == (6, 12, 18)
    assert "'06:00' is not a time" in refusal(folder / "clock_times.ods")
