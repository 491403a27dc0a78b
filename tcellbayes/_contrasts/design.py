"""The design of a study: a table with a row for each fit, which says what group, dose or donor it is."""

import re
from collections import Counter
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from tcellbayes._errors import InputError, log, suggest
from tcellbayes._experiment.names import find_name
from tcellbayes._files.sheets.cells import Cell, Findings, Sheet, listing
from tcellbayes._files.sheets.loading import UNCALCULATED, load_sheets

KEYS = ("fit", "condition")
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_MISSING = {"", "na", "n/a", "nan", "#n/a", UNCALCULATED}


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
        for cell in cells:
            if cell.text.lower() in _MISSING:
                raise InputError(f"{self.origin}, {cell.place}: {name} is missing. Fill it in, or delete the row.")
        texts = [cell.text for cell in cells]
        if name in self._orders:
            return pd.Categorical(texts, [x for x in self._orders[name] if x in texts], ordered=True)
        if all(_NUMBER.fullmatch(text) for text in texts):
            if self.sheet.separator != ";" and (
                unsure := [c for c in cells if re.fullmatch(r"[1-9]\d{0,2},\d{3}", c.text)]
            ):
                raise InputError(
                    f"{self.origin}, {unsure[0].place}: {unsure[0]} has two readings. Write it without a comma."
                )
            numbers = np.array([float(text.replace(",", ".")) for text in texts])
            if np.isfinite(numbers).all():
                return (
                    numbers.astype(int) if (numbers == numbers.round()).all() and abs(numbers).max() < 1e15 else numbers
                )
        words = [cell for cell in cells if not _NUMBER.fullmatch(cell.text)]
        if 0 < len(words) < len(cells) / 2:
            log.warning(
                f"{self.origin}, {words[0].place}: {words[0]} is no number, so each value of {name} is a group."
            )
        spellings = {text.casefold(): text for text in reversed(texts)}
        return pd.Categorical([spellings[text.casefold()] for text in texts], ordered=True)


def _find_header(sheets: list[Sheet], origin: str) -> tuple[Sheet, int]:
    for sheet in sheets:
        for position, row in enumerate(sheet.rows[:-1]):
            if any(cell.text.lower() in KEYS for cell in row):
                return sheet, position
    raise InputError(
        f"{origin}: has no column headed condition (or fit, for the batch's own names) with rows under it. A design "
        "has that column, a column for each covariate, and a row for each fit."
    )
