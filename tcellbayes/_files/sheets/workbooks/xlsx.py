"""Excel's XML workbooks, through openpyxl."""

import io
import re
from collections.abc import Iterator

from openpyxl.reader.excel import ExcelReader
from openpyxl.utils.cell import coordinate_to_tuple

from tcellbayes._files.sheets.workbooks.archive import MAX_DEPTH, Archive, parse
from tcellbayes._files.sheets.workbooks.page import MAX_COLUMNS, Budget, Page, Stored

# What an element costs openpyxl, in cells. Any other, such as a style, becomes an object that is slow to build.
_COSTS = {"c": 0.5, "v": 0.25, "f": 0.25, "is": 0.25, "t": 0.25, "row": 0.5, "si": 2}
_OTHER_COST = 5
_LONGEST_NAMESPACE = 300  # every name in it is given a copy
_TRUE = {"1", "true"}


def pages(content: bytes, budget: Budget) -> Iterator[Page]:
    markup = Budget(budget.origin, budget.cells)
    reader = ExcelReader(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
    reader.archive = archive = Archive(content, lambda part: _weigh(part, markup))
    reader.read_chartsheet = lambda *_: None  # they hold no cells
    reader.read()
    book = archive.read(next(name for name in archive.namelist() if name.endswith("workbook.xml")))
    provisional = re.search(rb"""fullCalcOnLoad=["'](?:1|true)""", book) is not None  # openpyxl assumes it if absent
    for sheet in reader.wb.worksheets:
        page = Page(sheet.title, sheet.sheet_state != "visible", provisional)
        formulas = _survey(sheet._get_source().read(), page)
        sheet.reset_dimensions()  # the declared size is often wrong
        for number, row in enumerate(sheet.rows, start=1):
            budget.spend(len(row) or 1)
            for column, cell in enumerate(row):
                formula = (number, column + 1) in formulas
                if cell.value is not None or (formula and cell.data_type == "n"):
                    page.cells.append(Stored(number, column, cell.value, cell.number_format, formula))
        yield page


def _weigh(xml: bytes, budget: Budget) -> None:
    """Count a part before openpyxl has it, which holds whole rows and all styles in memory."""
    depth = in_row = 0

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal depth, in_row
        tag = name.rpartition(":")[2]
        budget.spend(_COSTS.get(tag, _OTHER_COST) + len(attributes) // 16)
        depth, in_row = depth + 1, 0 if tag == "row" else in_row + (tag == "c")
        if depth > MAX_DEPTH or in_row > MAX_COLUMNS:
            raise ValueError("no spreadsheet program writes this")
        if any(len(value) > _LONGEST_NAMESPACE and key.startswith("xmlns") for key, value in attributes.items()):
            raise ValueError("the name of a namespace is too long")

    def end(_: str) -> None:
        nonlocal depth
        depth -= 1

    if b"<" in xml:  # a theme may be empty
        parse(xml, start, end)


def _survey(xml: bytes, page: Page) -> set[tuple[int, int]]:
    """What openpyxl's stream of results does not tell: the hidden, and the row and column of each formula."""
    formulas: set[tuple[int, int]] = set()
    row = column = 0
    ended = False  # rules, sparklines and buttons come after the cells, and use the same tags

    def start(name: str, own: dict[str, str]) -> None:
        nonlocal row, column
        tag = name.rpartition(":")[2]
        if ended:
            return
        if tag == "c":
            column = coordinate_to_tuple(own["r"])[1] if "r" in own else column + 1
        elif tag == "f":
            formulas.add((row, column))
        elif tag == "row":
            row, column = int(float(own.get("r", row + 1))), 0
            page.hidden_rows += [range(row, row + 1)] * (own.get("hidden") in _TRUE or own.get("ht") == "0")
        elif tag == "col" and own.get("hidden") in _TRUE:
            page.hidden_columns.append(range(int(own["min"]) - 1, int(own["max"])))

    def end(name: str) -> None:
        nonlocal ended
        ended = ended or name.endswith("sheetData")

    parse(xml, start, end)
    return formulas
