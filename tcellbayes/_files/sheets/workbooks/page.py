"""A worksheet as it is stored, whatever the format."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

Spend = Callable[[float], None]  # counts cells towards the limit, before they take time or memory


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
