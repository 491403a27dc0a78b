"""From a text file, a workbook or a DataFrame to sheets of cells. The content decides, not the suffix."""

import csv
import datetime
import io
import numbers
import os
import re
import unicodedata
import warnings
from collections import Counter, defaultdict
from functools import lru_cache
from importlib import import_module
from typing import Any, TypeAlias

import pandas as pd

from tcellbayes._errors import InputError
from tcellbayes._files.sheets.cells import Cell, Findings, Row, Sheet, option
from tcellbayes._files.sheets.text import decode, read_bytes
from tcellbayes._files.sheets.workbooks.archive import Archive
from tcellbayes._files.sheets.workbooks.page import MAX_COLUMNS, Budget, Page
from tcellbayes._files.writing import unguard

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame

MAX_UNPACKED_BYTES = 100_000_000
MAX_CELLS = 2_000_000
UNCALCULATED = "=formula never calculated"
RECALCULATE = "Open the workbook in a spreadsheet program, recalculate it (Ctrl+Shift+F9 in LibreOffice) and save it."

_MAX_TEXT = 1000  # a workbook can put one long text in every cell at no cost in size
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


def load_sheets(data: Source, findings: Findings, encoding: str | None = None) -> list[Sheet]:
    """Every sheet of a workbook, or the one sheet that a text file or a DataFrame is."""
    if isinstance(data, pd.DataFrame):
        return [_from_frame(data)]
    if not isinstance(data, str | os.PathLike):
        raise InputError(f"Cannot read a {type(data).__name__}. Give the path of a file or a pandas DataFrame.")
    origin, content = os.fspath(data), read_bytes(data)
    for marks, kind in _FOREIGN.items():
        if content.startswith(marks):
            raise InputError(f"{origin}: is {kind}, not a table. {_EXPORT}")
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _from_workbook(content, origin)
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
        return _trimmed(value)
    if value is None or pd.isna(value) is True:
        return ""
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds() / 3600:.15e} h"
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return _value(str(value))
    if number_format and "%" in number_format and "%" in re.sub(r'"[^"]*"|\\.', "", number_format):
        return f"{float(value) * 100:.14e}%"  # with an exponent, the point cannot be a thousands mark
    return float(value)


@lru_cache(maxsize=4096)
def _trimmed(text: str) -> str:
    return unicodedata.normalize("NFC", " ".join(_INVISIBLE.sub("", text).split()))


def check_size(cells: float, origin: str) -> None:
    """Refuse a table that would take long to read."""
    Budget(origin, MAX_CELLS).spend(cells)


def _from_frame(frame: pd.DataFrame) -> Sheet:
    check_size(frame.size, "the table")
    index = [str(label) for label in frame.index]
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = frame.reset_index(named) if named else frame
    names = [" ".join(map(str, name)) if isinstance(name, tuple) else name for name in frame.columns]
    names = ["" if re.fullmatch(r"Unnamed: \d+", str(name)) else name for name in names]
    sheet = Sheet("the table", axes=(index, [str(name) for name in names]))
    for number, values in enumerate([_as_typed(names), *frame.itertuples(index=False, name=None)], start=1):
        sheet.append(number, [_value(value) for value in values])
    return sheet


def _as_typed(names: list[Any]) -> list[Any]:
    """Headers without the numbers by which pandas tells repeats apart: ``Div 0``, ``Div 0.1``, ``Div 0.2``."""
    seen: Counter[str] = Counter()
    typed = []
    for name in names:
        stem, _, number = str(name).rpartition(".")
        repeat = seen[stem] and number == str(seen[stem]) and not _NUMERIC.fullmatch(stem)
        typed.append(stem if repeat else name)
        seen[str(typed[-1])] += 1
    return typed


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


def _from_workbook(content: bytes, origin: str) -> list[Sheet]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            reader = import_module(f"tcellbayes._files.sheets.workbooks.{_kind_of_workbook(content, origin)}")
            pages = list(reader.pages(content, Budget(origin, MAX_CELLS)))
    except InputError:
        raise
    except Exception as error:  # damaged files make the libraries raise errors of every kind
        if isinstance(error.__cause__, InputError):  # a limit, which openpyxl has wrapped
            raise error.__cause__ from None
        raise InputError(
            f"{origin}: cannot be opened as a workbook; it is damaged, cut short or protected by a password. "
            "Open it in a spreadsheet program and save it again as xlsx or CSV."
        ) from error
    if any(cell.column >= MAX_COLUMNS for page in pages for cell in page.cells):
        raise InputError(f"{origin}: has cells beyond the limit of {MAX_COLUMNS:,} columns. {_EXPORT}")
    return [_from_page(page, origin) for page in pages]


def _kind_of_workbook(content: bytes, origin: str) -> str:
    if not content.startswith(b"PK"):
        return "xls"
    with Archive(content) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(
                f"{origin}: unpacks to more than the limit of {MAX_UNPACKED_BYTES // 10**6} MB. "
                "Copy the counts per generation to a workbook of their own."
            )
        names = archive.namelist()
        if "mimetype" in names and b"opendocument.spreadsheet" in archive.read("mimetype"):
            return "ods"
    for kind, part in (("xlsx", "workbook.xml"), ("xlsb", "workbook.bin")):
        if any(name.endswith(part) for name in names):
            return kind
    raise InputError(f"{origin}: is an archive or a format other than xlsx, xls, xlsb and ods. {_EXPORT}")


def _from_page(page: Page, origin: str) -> Sheet:
    """Programs that write formulas without calculating them store no result, or 0 for every one."""
    sheet = Sheet(origin, page.name, page.hidden, hidden_rows=page.hidden_rows, hidden_columns=page.hidden_columns)
    results = [cell.value for cell in page.cells if cell.formula]
    placeholders = page.provisional and not any(results)
    doubtful = page.provisional or (len(results) > 1 and not any(results))
    rows: dict[int, dict[int, Cell]] = defaultdict(dict)
    for row, column, stored, number_format, formula in page.cells:
        value = _value(stored[:_MAX_TEXT] if isinstance(stored, str) else stored, number_format[:_MAX_TEXT])
        if formula and (stored is None or (placeholders and stored == 0)):
            value = UNCALCULATED
        elif formula and doubtful and stored == 0:
            sheet.doubtful_zeros.add((row, column))
        if value != "":
            rows[row][column] = Cell(value, row, column, sheet)
    sheet.rows = [Row(sheet, number, cells, max(cells) + 1) for number, cells in rows.items()]
    return sheet
