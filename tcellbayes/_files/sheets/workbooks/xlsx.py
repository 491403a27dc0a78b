"""Excel's XML workbooks, through openpyxl."""

import io
import re
from collections.abc import Iterator
from zipfile import ZipFile

from openpyxl import load_workbook

from tcellbayes._files.sheets.workbooks.page import Page, Spend, Stored

_HIDDEN = re.compile(rb"""<(?:\w{1,20}:)?(row|col)(\s[^<>]*?\b(?:hidden=["'](?:1|true)|ht=["']0)["'][^<>]*)""")
_FORMULA = re.compile(rb"<(?:\w{1,20}:)?f[\s>/]")


def pages(content: bytes, spend: Spend) -> Iterator[Page]:
    with ZipFile(io.BytesIO(content)) as archive:
        book = archive.read(next(name for name in archive.namelist() if name.endswith("workbook.xml")))
    provisional = re.search(rb"""fullCalcOnLoad=["'](?:1|true)""", book) is not None  # openpyxl assumes it if absent
    results, formulas = (
        load_workbook(io.BytesIO(content), read_only=True, data_only=only, keep_links=False) for only in (True, False)
    )
    for shown, typed in zip(results.worksheets, formulas.worksheets, strict=True):
        page = Page(shown.title, shown.sheet_state != "visible", provisional)
        with shown._get_source() as source:  # openpyxl's streaming mode does not tell what is hidden
            xml = source.read()
        _find_hidden(xml, page)
        shown.reset_dimensions()  # the declared size is often wrong
        typed.reset_dimensions()
        typed_rows = typed.rows if _FORMULA.search(xml) else None
        for number, row in enumerate(shown.rows, start=1):
            spend(len(row) or 1)
            for column, (cell, own) in enumerate(zip(row, next(typed_rows) if typed_rows else row, strict=True)):
                formula = own.data_type == "f"
                if cell.value is not None or (formula and cell.data_type == "n"):
                    page.cells.append(Stored(number, column, cell.value, cell.number_format, formula))
        yield page


def _find_hidden(xml: bytes, page: Page) -> None:
    for match in _HIDDEN.finditer(xml):
        at = {name: int(value) for name, value in re.findall(rb"""\s(r|min|max)=["'](\d+)""", match[2])}
        if match[1] == b"col":
            page.hidden_columns.append(range(at[b"min"] - 1, at[b"max"]))
        elif b"r" in at:
            page.hidden_rows.append(range(at[b"r"], at[b"r"] + 1))
