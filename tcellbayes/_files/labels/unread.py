"""Saying what in a sheet was not read, and what was read although it is hidden or in doubt."""

import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable

from tcellbayes._files.labels.factors import not_applied
from tcellbayes._files.labels.headers import Header
from tcellbayes._files.labels.quantities import number_in
from tcellbayes._files.labels.vocabulary import plays, words
from tcellbayes._files.records import Table
from tcellbayes._files.sheets.cells import Cell, Findings, Row, Sheet, column_letters, listing, option
from tcellbayes._files.sheets.loading import RECALCULATE

_MAY_SCALE = re.compile(r"\b(?:dilut\w*|factor|multiplier|scal(?:e|ing)|volume|vol|aliquot|acquired|[uμ]l)\b")


def note_unused_columns(
    header: Header, rows: list[Row], used: set[int], findings: Findings, where: str = ""
) -> list[Cell]:
    """The headers of the other columns. Those that could change the counts get a warning."""
    cells: dict[int, list[Cell]] = defaultdict(list)
    for row in rows:
        for cell in row:
            if cell.column not in used:
                cells[cell.column].append(cell)
    heads = [header.row[column] for column in sorted(cells)]
    findings.accounted.update(cell for cell in header.row if number_in(cell) is None)
    # A few cells under no word are notes in the margin, and are left to `note_the_rest`.
    heads = [head for head in heads if 2 * len(cells[head.column]) > len(rows) or re.search(r"[^\W\d]", head.text)]
    for head in heads:
        findings.accounted.update([head], cells[head.column])
        numbers = [number_in(cell) for cell in cells[head.column]]
        numeric = any(number is not None for number in numbers)
        row_numbers = head.column == 0 and numbers[0] in {0, 1}
        if numeric and head.blank and not row_numbers:
            findings.warn(f"The numbers under {head.place}{where} were not read, because they have no header.")
        elif numeric and plays(head.text, "beads") and "beads" not in header.settled:
            findings.warn(not_applied(head))
        elif numeric and _MAY_SCALE.search(words(head.text)) and "dilution" not in header.settled:
            findings.warn(f"The column {head}{where} was not applied to the counts. Multiply out if it should be.")
    if heads:
        names = listing((f"the one under {head.place}" if head.blank else head for head in heads), 40)
        findings.note(
            f"Columns not used{where}, being neither the counts nor a known label: {names}. "
            f"To use one, see {option('columns')}."
        )
    return heads


def note_the_rest(sheet: Sheet, table: Table, findings: Findings) -> None:
    """Name every cell that is in no record, and that no reader has accounted for."""
    read = findings.accounted
    read.update(cell for record in table.records for cell in record if isinstance(cell, Cell))
    columns: dict[int, list[Cell]] = defaultdict(list)
    for row in sheet.rows:
        for cell in row:
            if cell not in read:
                columns[cell.column].append(cell)
    if columns:
        places = [place for _, cells in sorted(columns.items()) for place in _places(cells)]
        numeric = any(number_in(cell) is not None for cells in columns.values() for cell in cells)
        (findings.warn if numeric else findings.note)(f"Not read, being outside the table: {listing(places, 40)}.")


def note_what_is_not_seen(sheet: Sheet, table: Table, findings: Findings) -> None:
    """A filter hides rows that are good data, so hidden ones are read; but the user may have meant them to go."""
    if not (sheet.hidden_rows or sheet.hidden_columns or sheet.doubtful_zeros):
        return
    values = [record.value for record in table.records]
    rows = _within({cell.row for cell in values}, sheet.hidden_rows)
    columns = [column_letters(column) for column in _within({cell.column for cell in values}, sheet.hidden_columns)]
    for kind, names in (("Row", rows), ("Column", columns)):
        if len(names) == 1:
            findings.warn(f"{kind} {names[0]} is hidden, and was read like the others. To leave it out, delete it.")
        elif names:
            findings.warn(
                f"{kind}s {listing(names, 20)} are hidden, and were read like the others. "
                "To leave them out, delete them."
            )
    if zeros := [cell.place for cell in values if (cell.row, cell.column) in sheet.doubtful_zeros]:
        findings.warn(f"The formulas in {listing(zeros)} give 0, and may never have been calculated. {RECALCULATE}")


def _places(cells: list[Cell]) -> list[str]:
    if len(cells) > 5:
        return [f"{len(cells)} cells from {cells[0].place} down to {cells[-1].place}"]
    return [f"{cell} in {cell.place}" for cell in cells]


def _within(numbers: Iterable[int], spans: list[range]) -> list[int]:
    ordered = sorted(numbers)
    return [n for span in spans for n in ordered[bisect_left(ordered, span.start) : bisect_left(ordered, span.stop)]]
