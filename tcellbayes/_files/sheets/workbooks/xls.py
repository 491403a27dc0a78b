"""Workbooks of Excel 97 to 2003, through xlrd."""

import datetime
import io
from collections.abc import Iterator
from typing import Any

import xlrd

from tcellbayes._files.sheets.workbooks.page import Budget, Page, Stored

_XLWT = b"\x5c\x00\x70\x00None  "  # the author that the library xlwt records


def pages(content: bytes, budget: Budget) -> Iterator[Page]:
    book = xlrd.open_workbook(
        file_contents=content, formatting_info=True, ragged_rows=True, on_demand=True, logfile=io.StringIO()
    )
    by_xlwt = _XLWT in content[:2000]
    for sheet in book:
        budget.spend(sum(sheet.row_len(row) for row in range(sheet.nrows)))
        yield Page(
            sheet.name,
            bool(sheet.visibility),
            cells=[
                _stored(row + 1, column, cell, book, by_xlwt)
                for row in range(sheet.nrows)
                for column, cell in enumerate(sheet.row(row))
                if cell.ctype not in {xlrd.XL_CELL_EMPTY, xlrd.XL_CELL_BLANK}
            ],
            hidden_rows=[range(row + 1, row + 2) for row, info in sheet.rowinfo_map.items() if info.hidden],
            hidden_columns=[range(column, column + 1) for column, info in sheet.colinfo_map.items() if info.hidden],
        )


def _stored(row: int, column: int, cell: Any, book: Any, by_xlwt: bool) -> Stored:
    style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
    value, number_format = cell.value, (style and style.format_str) or ""
    if cell.ctype == xlrd.XL_CELL_ERROR:
        value = xlrd.error_text_from_code[value]
    elif cell.ctype == xlrd.XL_CELL_BOOLEAN:
        value = bool(value)
    elif "[h" in number_format.lower() and isinstance(value, float):
        value = datetime.timedelta(days=value)
    elif cell.ctype == xlrd.XL_CELL_DATE:
        value = xlrd.xldate_as_datetime(value, book.datemode)
    elif value == "" and by_xlwt:  # which stores empty text for every formula
        return Stored(row, column, None, formula=True)
    return Stored(row, column, value, number_format)
