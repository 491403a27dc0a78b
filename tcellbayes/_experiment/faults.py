"""Keeping a mistake in one condition from blocking the others."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

from tcellbayes._errors import InputError
from tcellbayes._experiment.experiment import Experiment
from tcellbayes._experiment.names import settle
from tcellbayes._files.records import Record, Table
from tcellbayes._files.sheets.cells import Cell, Findings


class FaultyConditions(InputError):
    """The file has mistakes, but only in some conditions. `select` reads one alone, or raises its own mistakes."""

    conditions: tuple[str, ...]
    select: Callable[[str], Experiment]

    def __reduce__(self) -> tuple[type[InputError], tuple[object, ...]]:
        return InputError, self.args


class Parts:
    """The conditions of a table, and which of them each row belongs to."""

    def __init__(self, table: Table) -> None:
        self._table = table
        cells = [*(record.condition for record in table.records if record.condition), *table.conditions.values()]
        names = settle(cells, "condition", Findings())
        self.names = tuple(dict.fromkeys(names.values()))
        self._records: dict[str, list[Record]] = defaultdict(list)
        self._by_cell: dict[tuple[int, int], set[str]] = defaultdict(set)
        self._by_row: dict[int, set[str]] = defaultdict(set)
        for row, cell in table.conditions.items():
            self._by_row[row].add(names[cell])
        for record in table.records:
            if record.condition:
                name = names[record.condition]
                self._records[name].append(record)
                self._by_cell[record.value.row, record.value.column].add(name)
                self._by_row[record.value.row].add(name)
                self._by_cell[record.time.row, record.time.column].add(name)

    def of(self, cell: Cell) -> set[str]:
        """The conditions that a mistake in this cell touches: all, unless it clearly belongs to some."""
        own = self._by_cell.get((cell.row, cell.column)) or self._by_row.get(cell.row)
        return own if own and "" not in own and cell.sheet is self._table.records[0].value.sheet else set(self.names)

    def table(self, name: str) -> Table:
        return replace(self._table, records=self._records[name])
