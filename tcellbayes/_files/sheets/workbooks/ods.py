"""OpenDocument spreadsheets. The XML is streamed, since a few bytes of it can repeat a cell a billion times."""

import datetime
import io
import re
from collections.abc import Iterator
from typing import Any
from xml.parsers import expat
from zipfile import ZipFile

from tcellbayes._files.sheets.workbooks.page import Page, Spend, Stored

_CELLS = {"table-cell", "covered-table-cell"}
_MAX_DEPTH = 100
_SECONDS = {"D": 86400, "H": 3600, "M": 60, "S": 1}
_A_DAY_OR_MORE = re.compile(rb'time-value="P(?:[1-9]\d*D|T0*(?:2[4-9]|[3-9]\d|[1-9]\d{2,})H)')


def pages(content: bytes, spend: Spend) -> Iterator[Page]:
    with ZipFile(io.BytesIO(content)) as archive:
        xml = archive.read("content.xml")
    # Times of day and durations are stored alike, but only durations pass 24 hours.
    reader = _Reader(spend, durations=_A_DAY_OR_MORE.search(xml) is not None)
    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = reader.start, reader.end
    parser.CharacterDataHandler, parser.buffer_text = reader.characters, True
    parser.Parse(xml, True)
    return iter(reader.pages)


def _repeats(attributes: dict[str, str], kind: str) -> int:
    if (number := int(attributes.get(f"number-{kind}-repeated", 1))) < 1:
        raise ValueError("a repeat must be positive")
    return number


class _Reader:
    def __init__(self, spend: Spend, *, durations: bool) -> None:
        self.pages: list[Page] = []
        self._spend, self._durations = spend, durations
        self._open: list[tuple[str, dict[str, str]]] = []  # the elements around this point, with their attributes
        self._hidden_styles: set[str] = set()
        self._row, self._column = 1, 0
        self._cells: list[Stored] = []
        self._cell_depth: int | None = None
        self._text: list[str] = []

    def start(self, name: str, attributes: dict[str, str]) -> None:
        self._spend(0.5)  # a cell is two elements
        if len(self._open) > _MAX_DEPTH:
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
            self._row, self._column = 1, 0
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
                self._spend(len(rows[1:]) * len(self._cells))
                self.pages[-1].cells += [Stored(row, *cell[1:]) for row in rows for cell in self._cells]
        elif tag in _CELLS or tag == "table-column":
            columns = range(self._column, self._column + _repeats(own, "columns"))
            self._column, self._cell_depth = columns.stop, None
            self.pages[-1].hidden_columns += [columns] * hidden
            if tag in _CELLS and ((value := self._value(own)) is not None or "formula" in own):
                self._spend(len(columns[1:]))
                code = "%" if own.get("value-type") == "percentage" else ""
                self._cells += [Stored(0, column, value, code, "formula" in own) for column in columns]

    def _value(self, cell: dict[str, str]) -> Any:
        kind, text = cell.get("value-type"), "".join(self._text)
        if kind in {"float", "percentage", "currency"} and "value" in cell and not text.startswith((" #", " Err:")):
            return float(cell["value"])
        if kind == "time" and self._durations:
            parts = re.findall(r"([\d.]+)([DHMS])", cell["time-value"])
            return datetime.timedelta(seconds=sum(float(number) * _SECONDS[unit] for number, unit in parts))
        if kind in {"date", "time", "boolean"}:
            return (kind == "time" and text) or cell[f"{kind}-value"]
        return cell.get("string-value") or text or ("" if kind == "string" else None)
