"""The design of a study: a table with a row for each fit, which says what group, dose or donor it is."""

import re
from collections import Counter
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from tcellbayes._errors import InputError, log, suggest
from tcellbayes._experiment.names import find_name
from tcellbayes._files.labels.quantities import number_in
from tcellbayes._files.labels.vocabulary import is_missing
from tcellbayes._files.sheets.cells import Cell, Findings, Sheet, listing
from tcellbayes._files.sheets.loading import UNCALCULATED, load_sheets

KEYS = ("fit", "condition")
_DIGITS = re.compile(r"[-+−]?[\d.,'’ ]+([eE][-+]?\d+)?")
_TWO_READINGS = re.compile(r"[-+−]?[1-9]\d{0,2}([.,])\d{3}")


class Design:
    """`columns` holds the cells under each header; `key` is the header of the column that names the fits."""

    def __init__(self, source: Any) -> None:
        findings = Findings()
        sheets = [sheet for sheet in load_sheets(source, findings) if not sheet.hidden]
        for warning in findings.warnings:
            log.warning(warning)
        self.sheet, start = _find_header(sheets, "the design" if isinstance(source, pd.DataFrame) else str(source))
        self.origin = "The design" if isinstance(source, pd.DataFrame) else str(self.sheet)
        header, rows = self.sheet.rows[start], self.sheet.rows[start + 1 :]
        if twice := [name for name, count in Counter(cell.text for cell in header).items() if count > 1]:
            raise InputError(f"{self.origin}: two columns are headed {twice[0]!r}. Rename one.")
        self.columns = {cell.text: [row[cell.column] for row in rows] for cell in header}
        self.key = next(name for key in KEYS for name in self.columns if name.lower() == key)
        self._orders = {
            str(name): [
                Cell(x if isinstance(x, str) else float(x), 0, 0, self.sheet).text for x in column.cat.categories
            ]
            for name, column in (source.items() if isinstance(source, pd.DataFrame) else ())
            if isinstance(column.dtype, pd.CategoricalDtype)
        }

    def match(self, conditions: Mapping[str, str]) -> list[str]:
        """The fit that each row names. `conditions` gives every fit's condition, or "" if it has none."""
        by_fit, matched = self.key.lower() == "fit", list[str]()
        labels = {name: name if by_fit else condition or name for name, condition in conditions.items()}
        known = list(dict.fromkeys(labels.values()))
        for cell in self.columns[self.key]:
            place, label = f"{self.origin}, {cell.place}", find_name(cell.text, known)
            names = [name for name in labels if labels[name] == label] or [name for name in labels if name == cell.text]
            if not names:
                raise InputError(f"{place}: {cell} matches no fit of the batch. {suggest(cell.text, known)}")
            if len(names) > 1:
                raise InputError(
                    f"{place}: {len(names)} fits have the condition {cell}: {listing(names)}. Name them so, in a "
                    "column headed fit."
                )
            if names[0] in matched:
                raise InputError(f"{place}: {cell} has an earlier row too. Give each fit one row.")
            matched += names
        return matched

    def condition_of(self, name: str) -> str:
        """Of a fit that failed, and so left nothing but its name, which ends in its condition."""
        return max(
            (cell.text for cell in self.columns[self.key] if name.endswith(f"-{cell.text}")), key=len, default=""
        )

    def table(self, names: Collection[str], rows: Collection[int]) -> pd.DataFrame:
        """Those columns and rows, as numbers where a whole column is, and otherwise as categories."""
        return pd.DataFrame({name: self._column(name, [self.columns[name][row] for row in rows]) for name in names})

    def _column(self, name: str, cells: list[Cell]) -> Any:
        texts = [cell.text for cell in cells]
        for cell in cells:
            if _is_missing(cell, texts):
                raise InputError(
                    f"{self.origin}, {cell.place}: {name} is missing. Fill it in, or delete the row."
                    + f" If {cell} is the name of a group, spell it out." * (cell.text not in {"", UNCALCULATED})
                )
        if name in self._orders:
            return pd.Categorical(texts, [x for x in self._orders[name] if x in texts], ordered=True)
        if all(map(_is_number, cells)):
            numbers = np.array([self._number(cell) for cell in cells])
            if np.isfinite(numbers).all():
                return (
                    numbers.astype(int) if (numbers == numbers.round()).all() and abs(numbers).max() < 1e15 else numbers
                )
        words = [cell for cell in cells if not _is_number(cell)]
        if 0 < len(words) < len(cells) / 2:
            log.warning(
                f"{self.origin}, {words[0].place}: {words[0]} is no number, so each value of {name} is a group."
            )
        spellings = {text.casefold(): text for text in reversed(texts)}
        levels = [spellings[key] for key in sorted(spellings)]
        return pd.Categorical([spellings[text.casefold()] for text in texts], levels, ordered=True)

    def _number(self, cell: Cell) -> float | None:
        """``1.500`` and ``1,500`` are read by the decimal mark that the design's other numbers show."""
        if not isinstance(cell.value, str) or not (unsure := _TWO_READINGS.fullmatch(cell.value)):
            return number_in(cell)
        covariates = (cells for name, cells in self.columns.items() if name != self.key)
        marks = {mark for cells in covariates for other in cells if (mark := _decimal_mark(other))}
        if not marks and unsure[1] == "." and self.sheet.separator != ";":
            marks = {"."}
        if len(marks) != 1:
            raise InputError(
                f"{self.origin}, {cell.place}: {cell} has two readings. Write {cell.text.replace(unsure[1], '')} for "
                f"thousands, or {cell.text}0 for decimals."
            )
        return float(cell.text.replace(unsure[1], "." if unsure[1] in marks else "").replace("−", "-"))


def _is_missing(cell: Cell, column: list[str]) -> bool:
    if cell.text.lower() == "none" or (cell.text in {"-", "−", "–"} and "+" in column):  # the untreated group
        return False
    return cell.blank or cell.value == UNCALCULATED or is_missing(cell.text)


def _is_number(cell: Cell) -> bool:
    return bool(_DIGITS.fullmatch(cell.text)) and number_in(cell) is not None


def _decimal_mark(cell: Cell) -> str | None:
    """The one that a typed number can have been written with, if it tells."""
    if not isinstance(cell.value, str) or not _is_number(cell) or _TWO_READINGS.fullmatch(cell.value):
        return None
    marks = re.findall("[.,]", cell.value)
    return marks[-1] if marks and marks.count(marks[-1]) == 1 else None


def _find_header(sheets: list[Sheet], origin: str) -> tuple[Sheet, int]:
    for sheet in sheets:
        for position, row in enumerate(sheet.rows[:-1]):
            if any(cell.text.lower() in KEYS for cell in row):
                return sheet, position
    raise InputError(
        f"{origin}: has no column headed condition (or fit, for the batch's own names) with rows under it. A design "
        "has that column, a column for each covariate, and a row for each fit."
    )
