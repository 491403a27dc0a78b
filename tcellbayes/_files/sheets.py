"""From a text file, a workbook or a DataFrame to sheets of cells. The content decides, not the suffix."""

import csv
import datetime
import io
import numbers
import os
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Iterator
from typing import Any

import pandas as pd

from tcellbayes._errors import InputError
from tcellbayes._files.cells import Findings, Sheet, option
from tcellbayes._files.text import decode, read_bytes
from tcellbayes._files.writing import unguard

MAX_UNPACKED_BYTES = 100_000_000
MAX_CELLS = 2_000_000
UNCALCULATED = "=formula never calculated"

_FOREIGN = {
    (b"FCS2.", b"FCS3."): "an FCS file of single events",
    (b"\x89HDF", b"CDF\x01", b"CDF\x02"): "a netCDF or HDF5 file, such as a saved fit",
    (b"%PDF",): "a PDF document",
    (b"\x1f\x8b",): "a compressed file",
    (b"<?xml", b"<html", b"<!DOCTYPE"): "XML or HTML, such as a FlowJo workspace or a Prism project",
}
_EXPORT = "Export the counts per generation as CSV or xlsx."
_INVISIBLE = re.compile(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1f\x7f-\x9f\xad\u200b\u200e\u200f\u202a-\u202e]")
_NUMERIC = re.compile(r"\s*[-+]?\d(?:[\d.,]*\d)?(?:[eE][-+]?\d+)?\s*%?\s*")


def load_sheets(
    data: str | os.PathLike[str] | pd.DataFrame, findings: Findings, encoding: str | None = None
) -> list[Sheet]:
    """Every sheet of a workbook, or the one sheet that a text file or a DataFrame is."""
    if isinstance(data, pd.DataFrame):
        return [_from_frame(data)]
    if not isinstance(data, str | os.PathLike):
        raise InputError(f"Cannot read a {type(data).__name__}. Give the path of a file or a pandas DataFrame.")
    origin, content = os.fspath(data), read_bytes(data)
    for marks, kind in _FOREIGN.items():
        if content.startswith(marks):
            raise InputError(f"{origin}: is {kind}, not a table. {_EXPORT}")
    if content.startswith(b"PK\x03\x04"):
        return _from_workbook(_xlsx_sheets, content, origin)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        return _from_workbook(_xls_sheets, content, origin)
    text, assumed = decode(content, origin, encoding)
    if assumed and re.search(rb"[\x80-\xff]{4}", content):  # Western words never look like this
        raise InputError(
            f"{origin}: is neither UTF-8 nor Western European text. Save it as UTF-8, or name its encoding "
            f"(cp1251, gbk, cp932, cp949, ...) with {option('encoding')}."
        )
    if assumed:
        findings.warn(f"{assumed} If names look wrong, use {option('encoding')}.")
    return [_from_text(text, origin)]


def _value(value: Any, number_format: str | None = None) -> str | float:
    """A number, or trimmed text. Percentages and durations become the text that a person sees."""
    if isinstance(value, str):
        return unicodedata.normalize("NFC", " ".join(_INVISIBLE.sub("", value).split()))
    if value is None or pd.isna(value) is True:
        return ""
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds() / 3600:.15e} h"
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return _value(str(value))
    if number_format and "%" in re.sub(r'"[^"]*"|\\.', "", number_format):
        return f"{float(value) * 100:.14e}%"  # with an exponent, the point cannot be a thousands mark
    return float(value)


def check_size(cells: int, origin: str) -> None:
    """Refuse a table that would take long to read."""
    if cells > MAX_CELLS:
        raise InputError(
            f"{origin}: has more than the limit of {MAX_CELLS:,} spreadsheet cells. "
            "Copy the counts per generation to a file of their own."
        )


def _from_frame(frame: pd.DataFrame) -> Sheet:
    check_size(frame.size, "the table")
    index = [str(label) for label in frame.index]
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = frame.reset_index(named) if named else frame
    names = [" ".join(map(str, name)) if isinstance(name, tuple) else name for name in frame.columns]
    names = ["" if re.fullmatch(r"Unnamed: \d+", str(name)) else name for name in names]
    sheet = Sheet("the table", axes=(index, [str(name) for name in names]))
    for number, values in enumerate([names, *frame.itertuples(index=False, name=None)], start=1):
        sheet.append(number, [_value(value) for value in values])
    return sheet


def _from_text(text: str, origin: str) -> Sheet:
    text = re.sub(r"(?m)^```\w*$", "", text)
    if declared := re.match(r'"?sep=(.)"?.*', text, re.IGNORECASE):  # Excel's own hint
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = _separator(text[:100_000].split("\n")[:300])
    check_size(text.count(separator) + text.count("\n"), origin)
    sheet, line = Sheet(origin, separator=separator), 1
    try:
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        for fields in reader:
            if any(field.count("\n") > 1 and field.count(separator) > 3 for field in fields):
                raise csv.Error("a quotation mark is not closed")
            sheet.append(line, [_value(unguard(field)) for field in fields])
            line = reader.line_num + 1
    except (csv.Error, ValueError) as error:
        raise InputError(f"{origin}, line {line}: is not valid CSV ({error}). Mend that line.") from None
    return sheet


def _separator(lines: list[str]) -> str:
    """The separator that frees the most numbers. Counting marks would be misled by decimal commas."""

    def merit(separator: str) -> tuple[int, int]:
        rows = [next(csv.reader([line], delimiter=separator, skipinitialspace=True), []) for line in lines]
        rows = [row for row in rows if len(row) > 1]
        return sum(bool(_NUMERIC.fullmatch(field)) for row in rows for field in row), len(rows)

    merits = {separator: merit(separator) for separator in "\t;,|"}
    best = max(merits, key=merits.__getitem__)
    return " " if 2 * merits[best][1] < merit(" ")[1] else best


def _from_workbook(parse: Callable[[bytes, str], Iterator[Sheet]], content: bytes, origin: str) -> list[Sheet]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            return list(parse(content, origin))
    except InputError:
        raise
    except Exception as error:  # damaged files make the libraries raise errors of every kind
        raise InputError(
            f"{origin}: cannot be opened as a workbook; it is damaged, cut short or protected by a password. "
            "Open it in a spreadsheet program and save it again as xlsx or CSV."
        ) from error


def _xlsx_sheets(content: bytes, origin: str) -> Iterator[Sheet]:
    from openpyxl import load_workbook

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(
                f"{origin}: unpacks to more than the limit of {MAX_UNPACKED_BYTES // 10**6} MB. "
                "Copy the counts per generation to a workbook of their own."
            )
        if not any(name.endswith("workbook.xml") for name in archive.namelist()):
            raise InputError(f"{origin}: is an archive or a format other than xlsx and xls. {_EXPORT}")
    # A formula that no spreadsheet program has calculated looks blank; only its text gives it away.
    results, formulas = (
        load_workbook(io.BytesIO(content), read_only=True, data_only=only, keep_links=False) for only in (True, False)
    )
    cells = 0
    for shown, typed in zip(results.worksheets, formulas.worksheets, strict=True):
        sheet = Sheet(origin, shown.title, hidden=shown.sheet_state != "visible")
        shown.reset_dimensions()  # the declared size is often wrong
        typed.reset_dimensions()
        for number, (row, typed_row) in enumerate(zip(shown.rows, typed.rows, strict=True), start=1):
            cells += len(row) or 1
            check_size(cells, origin)
            values = [
                UNCALCULATED
                if cell.value is None and cell.data_type == "n" and source.data_type == "f"
                else _value(cell.value, cell.number_format if cell.value is not None else None)
                for cell, source in zip(row, typed_row, strict=True)
            ]
            sheet.append(number, values)
        yield sheet


def _xls_sheets(content: bytes, origin: str) -> Iterator[Sheet]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=content, formatting_info=True, ragged_rows=True, on_demand=True, logfile=io.StringIO()
    )

    def value(cell: Any) -> str | float:
        style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        number_format = style.format_str if style else ""
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return str(bool(cell.value))
        if "[h" in number_format.lower() and isinstance(cell.value, float):
            return _value(datetime.timedelta(days=cell.value))
        if cell.ctype == xlrd.XL_CELL_DATE:
            return str(xlrd.xldate_as_datetime(cell.value, book.datemode))
        return _value(cell.value, number_format)

    cells = 0
    for page in book:
        cells += sum(page.row_len(row) for row in range(page.nrows))
        check_size(cells, origin)
        sheet = Sheet(origin, page.name, hidden=bool(page.visibility))
        for row in range(page.nrows):
            sheet.append(row + 1, [value(cell) for cell in page.row(row)])
        yield sheet
