"""Columns that join the labels only where rows would otherwise be duplicates: a ratio of cells, a well of a donor."""

from tcellbayes._files.labels.headers import Header
from tcellbayes._files.labels.vocabulary import FACTOR_ROLES, LABEL_ROLES, fold, names_dose
from tcellbayes._files.sheets.cells import Cell, Findings, Row, option

Columns = dict[str, list[Cell]]


def count_distinct(rows: list[Row], heads: list[Cell]) -> int:
    """How many of the rows these columns tell apart. A blank repeats the label above it."""
    filled, seen = dict.fromkeys(heads, ""), set()
    for row in rows:
        filled = {head: fold(row[head.column].text) or filled[head] for head in heads}
        seen.add(tuple(filled.values()))
    return len(seen)


def _holds_doses(head: Cell, rows: list[Row]) -> bool:
    """A measured concentration or CD4:CD8 has such a header too, but differs in every row."""
    if not names_dose(head.text):
        return False
    return 2 * count_distinct(rows, [head]) <= len(rows) or any(":" in row[head.column].text for row in rows)


def add_telling_columns(header: Header, columns: Columns, rows: list[Row], findings: Findings) -> None:
    """Doses come first, since the wells of a plate would tell them apart too."""
    known = [head for role in (*LABEL_ROLES, "generation", "gate", "sample") for head in columns.get(role, [])]
    taken = {head for role, heads in columns.items() if role not in FACTOR_ROLES for head in heads}
    spare = [("condition", head) for head in header.row if head not in header.gates and _holds_doses(head, rows)]
    spare += [("replicate", head) for _, head in sorted(header.candidates.get("replicate", []), key=lambda c: c[0])]
    for role, head in spare:
        free = head not in taken and role not in header.settled
        if free and count_distinct(rows, [*known, head]) > count_distinct(rows, known):
            part = "part of " * (role in columns)
            findings.warn(f"The column {head} was taken as {part}the {role}. If not, use {option('columns')}.")
            columns[role] = [*columns.get(role, []), head]
            known.append(head)
