"""A worksheet as it is stored, whatever the format, and the budget within which it is read."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from tcellbayes._errors import InputError

MAX_COLUMNS = 16_384  # as in spreadsheet programs


@dataclass
class Budget:
    """Counts cells towards a limit, before they take time or memory."""

    origin: str
    cells: int
    kind: str = "spreadsheet cells"
    spent: float = 0.0

    def spend(self, cells: float) -> None:
        self.spent += cells
        if self.spent > self.cells:
            raise InputError(
                f"{self.origin}: has more than the limit of {self.cells:,} {self.kind}. "
                "Copy the counts per generation to a file of their own."
            )


class Stored(NamedTuple):
    """A cell, at a row counted from 1 and a column counted from 0. A formula without a result has the value None."""

    row: int
    column: int
    value: Any
    number_format: str = ""
    formula: bool = False


@dataclass
class Page:
    name: str
    hidden: bool = False
    provisional: bool = False  # the workbook asks for its formulas to be calculated when it is opened
    cells: list[Stored] = field(default_factory=list)
    hidden_rows: list[range] = field(default_factory=list)
    hidden_columns: list[range] = field(default_factory=list)
