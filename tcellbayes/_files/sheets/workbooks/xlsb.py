"""Excel's binary workbooks: a zip archive of parts, each a run of typed records, as [MS-XLSB] lays them out."""

import posixpath
import re
import struct
from collections.abc import Iterator
from typing import Any

from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format, is_timedelta_format
from openpyxl.utils.datetime import from_excel
from xlrd import error_text_from_code

from tcellbayes._files.sheets.workbooks.archive import Archive
from tcellbayes._files.sheets.workbooks.page import Budget, Page, Stored

_ROW, _SHARED_TEXT, _FORMAT, _STYLE, _COLUMNS = 0, 19, 44, 47, 60
_END_OF_CELLS, _SHEET, _CALCULATION, _CELL_STYLES = 146, 156, 157, 617
_BLANK, _PACKED, _ERROR, _BOOLEAN, _REAL, _TEXT, _SHARED, _RICH_TEXT = 1, 2, 3, 4, 5, 6, 7, 62
_FORMULAS = {8: _TEXT, 9: _REAL, 10: _BOOLEAN, 11: _ERROR}
_SHORT = {kind + 11: kind for kind in range(_BLANK, _SHARED + 1)}  # these follow the last cell, and name no column

Records = Iterator[tuple[int, bytes]]


def pages(content: bytes, budget: Budget) -> Iterator[Page]:
    with Archive(content) as archive:
        names = {name.lower(): name for name in archive.namelist()}

        def part(name: str) -> bytes:
            return archive.read(names[posixpath.normpath(posixpath.join("/xl", name)).lower()[1:]])

        def optional(name: str) -> Records:
            return _records(part(name) if f"xl/{name}" in names else b"", budget)

        targets = _targets(part("_rels/workbook.bin.rels").decode(), budget)
        texts = [_text(data, 1) for kind, data in optional("sharedstrings.bin") if kind == _SHARED_TEXT]
        formats = _number_formats(optional("styles.bin"))
        book = list(_records(part("workbook.bin"), budget))
        provisional = any(kind == _CALCULATION and data[24] & 1 for kind, data in book)
        for kind, data in book:
            if kind == _SHEET and "worksheets/" in targets[link := _text(data, 8)]:
                page = Page(_text(data, 12 + 2 * len(link)), data[0] != 0, provisional)
                _fill(page, _records(part(targets[link]), budget), texts, formats)
                yield page


def _targets(relationships: str, budget: Budget) -> dict[str, str]:
    """The part that each link of the workbook leads to."""
    budget.spend(relationships.count("<"))
    links = [dict(re.findall(r"""\s(Id|Target)=["']([^"']*)""", tag)) for tag in relationships.split("<")]
    return {link["Id"]: link["Target"] for link in links if link}


def _records(part: bytes, budget: Budget) -> Records:
    budget.spend(len(part) / 100)
    at = 0
    while at < len(part):
        kind, at = _varying(part, at)
        size, at = _varying(part, at)
        budget.spend(max(1 - size / 100, 0))
        yield kind, part[at : at + size]
        at += size


def _varying(part: bytes, at: int) -> tuple[int, int]:
    """A number stored seven bits to the byte, and where it ends."""
    number = 0
    for step in range(4):
        number |= (part[at + step] & 0x7F) << 7 * step
        if part[at + step] < 0x80:
            break
    return number, at + step + 1


def _whole(data: bytes, at: int = 0, code: str = "<I") -> int:
    return struct.unpack_from(code, data, at)[0]


def _text(data: bytes, at: int) -> str:
    return data[at + 4 : at + 4 + 2 * _whole(data, at)].decode("utf-16-le", "replace")


def _number_formats(records: Records) -> dict[int, str]:
    """The number format of each cell style."""
    known, styles = dict(BUILTIN_FORMATS), list[str]()
    for kind, data in records:
        if kind == _FORMAT:
            known[_whole(data, 0, "<H")] = _text(data, 2)[:255]
        elif kind == _CELL_STYLES:
            styles.clear()  # those so far were named styles
        elif kind == _STYLE:
            styles.append(known.get(_whole(data, 2, "<H"), ""))
    return dict(enumerate(styles))


def _fill(page: Page, records: Records, texts: list[str], formats: dict[int, str]) -> None:
    dates = {code: is_timedelta_format(code) for code in set(formats.values()) if is_date_format(code)}
    row, column = 0, -1
    for kind, data in records:
        if kind == _END_OF_CELLS:
            return
        if kind == _COLUMNS and data[16] & 1:
            page.hidden_columns.append(range(_whole(data), _whole(data, 4) + 1))
        elif kind == _ROW:
            row, column = _whole(data) + 1, -1
            if data[11] & 0x10:
                page.hidden_rows.append(range(row, row + 1))
        elif kind <= max(_SHORT) or kind == _RICH_TEXT:
            column, data = (column + 1, data) if kind in _SHORT else (_whole(data), data[4:])
            value = _value(_FORMULAS.get(kind) or _SHORT.get(kind, kind), data[4:], texts)
            code = formats.get(_whole(data) & 0xFFFFFF, "")
            if isinstance(value, float) and code in dates:
                value = from_excel(value, timedelta=dates[code]) if abs(value) < 2e6 else "#VALUE!"
            if value is not None:
                page.cells.append(Stored(row, column, value, code, kind in _FORMULAS))
    raise EOFError("the sheet is cut short")


def _value(kind: int, data: bytes, texts: list[str]) -> Any:
    if kind == _PACKED:  # a whole number or the top of a double, perhaps in hundredths
        bits = _whole(data, 0, "<i")
        number = bits >> 2 if bits & 2 else struct.unpack("<d", struct.pack("<ii", 0, bits & ~3))[0]
        return number / (100 if bits & 1 else 1)
    if kind == _REAL:
        return struct.unpack_from("<d", data)[0]
    if kind in {_TEXT, _RICH_TEXT}:
        return _text(data, int(kind == _RICH_TEXT))
    if kind == _SHARED:
        return texts[_whole(data)]
    if kind == _ERROR:
        return error_text_from_code.get(data[0], "#ERROR")
    return bool(data[0]) if kind == _BOOLEAN else None
