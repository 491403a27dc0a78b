"""OpenDocument spreadsheets. The XML is streamed, since a few bytes of it can repeat a cell a billion times."""

import datetime
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from tcellbayes._files.sheets.workbooks.archive import MAX_DEPTH, Archive, parse
from tcellbayes._files.sheets.workbooks.page import MAX_COLUMNS, Budget, Page, Stored

MAX_REPEATS = 100_000
_CELLS = {"table-cell", "covered-table-cell"}
_SECONDS = {"D": 86400, "H": 3600, "M": 60, "S": 1}
_MAX_PARENTS = 10  # of a style


class _Time(NamedTuple):
    """Times of day and durations are stored alike."""

    shown: str
    length: datetime.timedelta
    styled_as_duration: bool


def pages(content: bytes, budget: Budget) -> Iterator[Page]:
    reader = _Reader(budget)
    with Archive(content) as archive:
        for name in ["styles.xml"] * ("styles.xml" in archive.namelist()) + ["content.xml"]:
            parse(archive.read(name), reader.start, reader.end, reader.characters)
    return map(_with_durations, reader.pages)


def _with_durations(page: Page) -> Page:
    """A time is a duration if its format says so, or if its column passes 24 hours.

    Typing 6:00 and then 48:00 gives only the second a duration's format.
    """
    times = {at: cell for at, cell in enumerate(page.cells) if isinstance(cell.value, _Time)}
    long = {cell.column for cell in times.values() if cell.value.length.days > 0}
    for at, cell in times.items():
        is_duration = cell.value.styled_as_duration or cell.column in long
        page.cells[at] = cell._replace(value=cell.value.length if is_duration else cell.value.shown)
    return page


def _repeats(attributes: dict[str, str], kind: str) -> int:
    if (number := int(attributes.get(f"number-{kind}-repeated", 1))) < 1:
        raise ValueError("a repeat must be positive")
    return number


class _Reader:
    def __init__(self, budget: Budget) -> None:
        self.pages: list[Page] = []
        self._spend = budget.spend
        self._repeated = Budget(budget.origin, MAX_REPEATS, "spreadsheet cells that repeat their neighbour")
        self._open: list[tuple[str, dict[str, str]]] = []  # the elements around this point, with their attributes
        self._hidden_styles: set[str] = set()
        self._styles: dict[str, dict[str, str]] = {}
        self._duration_formats: set[str] = set()
        self._column_styles: list[str] = []
        self._row, self._column = 1, 0
        self._cells: list[Stored] = []
        self._cell_depth: int | None = None
        self._text: list[str] = []

    def start(self, name: str, attributes: dict[str, str]) -> None:
        self._spend(0.5)  # a cell is two elements
        if len(self._open) > MAX_DEPTH:
            raise RecursionError("the XML is nested too deeply")
        # Where the standard and an extension have the same attribute, the standard's comes first.
        tag, own = name.rpartition(":")[2], {k.rpartition(":")[2]: v for k, v in reversed(attributes.items())}
        self._open.append((tag, own))
        if self._cell_depth is not None:
            if tag in {"p", "s", "tab", "line-break"}:
                self.characters(" ")
        elif tag in _CELLS:
            self._cell_depth, self._text = len(self._open), []
        elif tag == "table-row":
            self._column, self._cells = 0, []
        elif tag == "table":
            self.pages.append(Page(own.get("name", ""), own.get("style-name") in self._hidden_styles))
            self._row, self._column, self._column_styles = 1, 0, []
        elif tag == "style" and own.get("family") == "table-cell":
            self._styles[own.get("name", "")] = own
        elif tag == "time-style" and own.get("truncate-on-overflow") == "false":  # as in [HH]:MM
            self._duration_formats.add(own.get("name", ""))
        elif tag == "table-properties" and own.get("display") == "false":
            self._hidden_styles.add(self._open[-2][1].get("name", ""))

    def characters(self, text: str) -> None:
        """Only a cell's own paragraphs count, and not those of a comment or a drawing in it."""
        depth = self._cell_depth
        if depth is not None and len(self._open) > depth and self._open[depth][0] == "p":
            self._text.append(text)

    def end(self, _: str) -> None:
        if self._cell_depth is not None and len(self._open) > self._cell_depth:
            self._open.pop()
            return
        tag, own = self._open.pop()
        hidden = own.get("visibility", "visible") != "visible"
        if tag == "table-row":
            rows = range(self._row, self._row + _repeats(own, "rows"))
            self._row = rows.stop
            self.pages[-1].hidden_rows += [rows] * hidden
            if self._cells:
                self._repeat(len(rows[1:]) * len(self._cells))
                self.pages[-1].cells += [Stored(row, *cell[1:]) for row in rows for cell in self._cells]
        elif tag in _CELLS or tag == "table-column":
            columns = range(self._column, self._column + _repeats(own, "columns"))
            self._column, self._cell_depth = columns.stop, None
            self.pages[-1].hidden_columns += [columns] * hidden
            if tag == "table-column":
                styled = min(len(columns), MAX_COLUMNS - len(self._column_styles))
                self._spend(styled / 100)
                self._column_styles += [own.get("default-cell-style-name", "")] * styled
            elif (value := self._value(own, columns.start)) is not None or "formula" in own:
                self._repeat(len(columns[1:]))
                code = "%" if own.get("value-type") == "percentage" else ""
                self._cells += [Stored(0, column, value, code, "formula" in own) for column in columns]

    def _repeat(self, cells: int) -> None:
        self._repeated.spend(cells)
        self._spend(cells)

    def _styled_as_duration(self, cell: dict[str, str], column: int) -> bool:
        of_row, of_column = self._open[-1][1].get("default-cell-style-name"), self._column_styles[column : column + 1]
        style = self._styles.get(cell.get("style-name") or of_row or "".join(of_column), {})
        for _ in range(_MAX_PARENTS):
            if "data-style-name" not in style:
                style = self._styles.get(style.get("parent-style-name", ""), {})
        return style.get("data-style-name") in self._duration_formats

    def _value(self, cell: dict[str, str], column: int) -> Any:
        kind, text = cell.get("value-type"), "".join(self._text)
        if kind in {"float", "percentage", "currency"} and "value" in cell and not text.startswith((" #", " Err:")):
            return float(cell["value"])
        if kind == "time":
            stored = cell["time-value"][:100]
            seconds = sum(float(number) * _SECONDS[unit] for number, unit in re.findall(r"([\d.]+)([DHMS])", stored))
            length = datetime.timedelta(seconds=-seconds if stored.startswith("-") else seconds)
            return _Time(text or stored, length, self._styled_as_duration(cell, column))
        if kind in {"date", "boolean"}:
            return cell[f"{kind}-value"]
        return cell.get("string-value") or text or ("" if kind == "string" else None)
