"""What every layout yields: for each count, the cells that hold it and describe it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple

from tcellbayes._files.labels.vocabulary import FACTOR_ROLES, LABEL_ROLES, TOTAL_ROLES, Gate, Generation
from tcellbayes._files.options import TimeUnit, Unit
from tcellbayes._files.sheets.cells import Cell, Findings

Labels = dict[str, Cell]  # by role
COLUMN = "column "  # before its header, the role of a cell that is kept for `Record.columns`
_CELL_ROLES = (*LABEL_ROLES, "events", "count_sd", *FACTOR_ROLES, *TOTAL_ROLES)  # each is a field of `Record`


class Record(NamedTuple):
    """One count. A label is None where the file has no such thing."""

    value: Cell
    generation: Generation
    time: Cell
    replicate: Cell | None = None
    compartment: Cell | None = None
    condition: Cell | None = None
    events: Cell | None = None
    count_sd: Cell | None = None  # in the unit of `value`
    scale: float = 1.0  # cells per unit of `value`
    beads: Cell | None = None
    beads_added: Cell | None = None
    dilution: Cell | None = None
    word: str = ""  # of its `Gate`
    span: int = 1  # the generations in its gate, however they are renumbered
    total: Cell | None = None  # the cells of which `value` is a percentage
    total_events: Cell | None = None
    columns: tuple[tuple[str, Cell], ...] = ()  # for an assay: the headers and cells that describe the sample

    @property
    def sample(self) -> tuple[str | float | None, ...]:
        """What the counts of one compartment of one sample have in common."""
        return tuple(cell and cell.value for cell in (self.time, self.replicate, self.compartment, self.condition))


def kept_columns(labels: Labels) -> tuple[tuple[str, Cell], ...]:
    """The header and the cell of each column that is kept beside the counts."""
    return tuple((role.removeprefix(COLUMN), cell) for role, cell in labels.items() if role.startswith(COLUMN))


def record(value: Cell, gate: Gate, labels: Labels) -> Record:
    cells: dict[str, Any] = {role: labels.get(role) for role in _CELL_ROLES}
    columns = kept_columns(labels)
    return Record(value, gate.generation, word=gate.word, span=gate.generation.span, columns=columns, **cells)


@dataclass
class Table:
    """The records of a sheet, and what the sheet says about all of them."""

    records: list[Record] = field(default_factory=list)
    time_unit: TimeUnit | None = None
    unit: Unit | None = None  # as a header hints; the values may refine it
    declared_unit: Unit | None = None
    source: str | None = None
    repeats_are_replicates: bool = False
    unused: list[Cell] = field(default_factory=list)  # headers of columns that were not read
    titles: list[Cell] = field(default_factory=list)  # what may say what the numbers are
    counted: bool = False  # the headers say that the numbers are counts, whatever a title says
    scaled: bool = False  # the records are scaled by their beads already
    percent_title: Cell | None = None
    totals: dict[Cell, Cell] = field(default_factory=dict)  # the name of the column or row of each total
    conditions: dict[int, Cell] = field(default_factory=dict)  # of the faulty rows that gave no record


def carry_forward(cells: Sequence[Cell], role: str, findings: Findings) -> list[Cell]:
    """Fill blanks from the label before, if labels are written once per group, as merged cells are.

    Where a label is ever repeated in the next cell, a blank is an omission, and stays.
    """
    filled = list(cells)
    if any(not a.blank and a.value == b.value for a, b in pairwise(cells)):
        return filled
    for position in range(1, len(filled)):
        if filled[position].blank and not filled[position - 1].blank:
            filled[position] = filled[position - 1]
            findings.warn(f"Each blank {role} was taken to repeat the one before it.")
    return filled
