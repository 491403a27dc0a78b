"""The rows of data under a header, and what labels each: its own cells, its columns, a title or its sample's name."""

import re
from collections.abc import Sequence
from typing import cast

from tcellbayes._files.labels import samples
from tcellbayes._files.labels.describing import Entry, describe
from tcellbayes._files.labels.headers import Header, is_units_row
from tcellbayes._files.labels.quantities import is_count, is_time
from tcellbayes._files.labels.repeats import Columns, add_telling_columns
from tcellbayes._files.labels.unread import note_unused_columns
from tcellbayes._files.labels.vocabulary import (
    LABEL_ROLES,
    fold,
    generation_of,
    has_multiplier,
    is_summary,
    is_total,
    measure_of,
    organ_of,
    says_count,
    time_unit_of,
    unit_of,
)
from tcellbayes._files.options import CHOICES, HarvestOptions, Options, Unit
from tcellbayes._files.records import COLUMN, Labels, Table, carry_forward
from tcellbayes._files.sheets.cells import Cell, Findings, Row, listing
from tcellbayes._files.sheets.loading import check_size


def labelled_rows(
    header: Header,
    columns: Columns,
    values: list[Cell],
    options: Options,
    findings: Findings,
    series: Sequence[Labels] = ({},),
) -> tuple[Table, dict[Entry, Labels]]:
    """The labels of each row in each series of columns, and a table that still lacks its records."""
    table, rows = Table(counted=says_count(values[0].text)), header.body
    if "time" in columns:
        table.time_unit = header.time_unit or time_unit_of(columns["time"][0].text)
    if statistic := header.labels.get("statistic"):
        table.unit, table.counted = unit_of(statistic.text), says_count(statistic.text)
    may_have_units = len(rows) > 1 and len(rows[0]) > 1 and not header.is_flowjo and "gate" not in columns
    if may_have_units and is_units_row(rows[0]):
        _read_units(rows.pop(0), columns, values[0], table, findings)
    corner = header.corner
    free = corner.blank and all(cell.column != corner.column for cells in (*columns.values(), values) for cell in cells)
    if free and any(re.search(r"[^\W\d]", row[corner.column].text) for row in rows if len(row) > 1):
        columns.setdefault("sample", [corner])
    rows = _data_rows(header, rows, columns, values, table, findings)
    if not rows:
        findings.refuse(header.row.first, "there are no rows of data under the header. Export the table again.")

    check_size(len(rows) * len(values), header.row.sheet.origin)
    if has_multiplier(values[0].text):
        findings.warn(f"The multiplier in {values[0]} was not applied. Multiply out if totals matter.")
    if "compartment" not in columns and "compartment" not in header.settled:
        columns |= _column_of_organs(header, columns, rows, findings)
    add_telling_columns(header, columns, rows, findings)

    own: dict[Row, Labels] = {row: {} for row in rows}
    kept = _describing_columns(header, columns, values) if isinstance(options, HarvestOptions) else []
    for row in rows:
        own[row] |= {COLUMN + head.text: row[head.column] for head in kept}
    for role, heads in columns.items():
        parts = [[row[cell.column] for row in rows] for cell in heads]
        if role in LABEL_ROLES and not header.is_flowjo:
            parts = [carry_forward(part, role, findings) for part in parts]
        for row, *cells in zip(rows, *parts, strict=True):
            own[row][role] = samples.joined(cells)
            own[row] |= {COLUMN + head.text: cell for head, cell in zip(heads, cells, strict=True) if head in kept}
    entries = {
        (row, index): combined(header.labels, own[row], labels) for row in rows for index, labels in enumerate(series)
    }
    entries = describe(header, entries, table, options, findings)
    _read_constants(columns, rows, table, findings)

    labelling = {cell.column for role, cells in columns.items() for cell in cells if role != "count"}
    findings.accounted.update(
        values, (header.row[column] for column in labelling), (row[column] for row in rows for column in labelling)
    )
    table.unused = note_unused_columns(header, rows, labelling | {cell.column for cell in values}, findings)
    return table, entries


def _describing_columns(header: Header, columns: Columns, values: list[Cell]) -> list[Cell]:
    """The headers of the labels and of the columns that are not understood."""
    measures = {head for role, heads in columns.items() if role not in (*LABEL_ROLES[1:], "sample") for head in heads}
    return [head for head in header.row if head not in {*measures, *values, *header.gates}]


def combined(*sources: Labels) -> Labels:
    """Two names for the replicate or the condition are joined. Of any other label, the later one holds."""
    labels: Labels = {}
    for source in sources:
        for role, cell in source.items():
            join = role in labels and role in {"replicate", "condition"} and not cell.blank
            labels[role] = samples.joined([labels[role], cell]) if join else cell
    return labels


def _read_units(units: Row, columns: Columns, value: Cell, table: Table, findings: Findings) -> None:
    findings.pass_over(units, f"Row {units.number} was read as units: {listing(units)}.")
    table.unit = unit_of(units[value.column].text)
    table.titles.append(units[value.column])
    if "time" in columns:
        table.time_unit = table.time_unit or time_unit_of(units[columns["time"][0].column].text)


def _column_of_organs(header: Header, columns: Columns, rows: list[Row], findings: Findings) -> Columns:
    """A column that names organs is the compartment, whatever its header."""
    taken = {cell for role, cells in columns.items() if role != "sample" for cell in cells}
    for cell in header.row:
        organs = {organ_of(row[cell.column].text) for row in rows} - {None} if cell.column in rows[0].cells else set()
        if len(organs) > 1 and cell not in taken:
            findings.note(f"The compartment is in column {cell}, which names organs.")
            return {"compartment": [cell]}
    return {}


def _data_rows(
    header: Header, rows: list[Row], columns: Columns, values: list[Cell], table: Table, findings: Findings
) -> list[Row]:
    """The rows without summaries, repeated headers, comments and footnotes."""
    at = {role: cells[0].column for role, cells in columns.items()}
    all_summaries = "replicate" in at and all(is_summary(row[at["replicate"]].text) for row in rows)
    telling = [at[role] for role in ("time", "generation", "sample", "replicate") if role in at]
    telling = telling[:-1] if all_summaries else telling  # a table of means is data
    used = {cell.column for cells in (*columns.values(), values) for cell in cells}
    end = _last_of_the_table(header, [row for row in rows if not used.isdisjoint(row.cells)])
    names = [cell.value for cell in header.row]
    width = max(header.row.width, max(used) + 1)

    def summarises(row: Row) -> bool:
        first, untimed = row.first, "time" in at and row[at["time"]].blank
        if any(is_summary(row[column].text) for column in telling) or (untimed and is_summary(first.text)):
            return True
        closing = row.number == end and is_total(first.text)
        return closing and sum(other[first.column].value == first.value for other in rows) == 1

    kept, skipped = [], []
    for row in rows:
        if summarises(row) or [cell.value for cell in row] == names:
            skipped.append((next((cell for cell in row if is_summary(cell.text)), row.first), row))
        elif row.number > end or used.isdisjoint(row.cells) or (row.first.text.startswith("# ") and len(row) < 3):
            continue  # a remark, which is noted with all else that lies outside the table
        elif row.sheet.separator and _is_shifted(row, width, {cell.column for cell in values}):
            findings.problem(
                row[max(row.cells)],
                f"the row has {max(row.cells) + 1} fields and the header {width}. "
                f"Put values that contain {row.sheet.separator!r} in quotation marks, or head every column.",
            )
            if [cell.column for cell in columns.get("condition", [])] == [0]:  # nothing can have shifted that one
                table.conditions[row.number] = row[0]
            elif "condition" in header.labels and "condition" not in columns:
                table.conditions[row.number] = header.labels["condition"]
        else:
            kept.append(row)
    if skipped:
        labels = listing(f"{label} in {label.place}" for label, _ in skipped)
        findings.pass_over(
            (c for _, row in skipped for c in row), f"Rows passed over as summaries or headers: {labels}."
        )
    if kept and kept[-1].sheet.separator and kept[-1].width < min(r.width for r in [header.row, *kept[:-1]]):
        findings.warn(f"Line {kept[-1].number}, the last, is shorter than the others. Is the file cut short?")
    return kept


def _last_of_the_table(header: Header, rows: list[Row]) -> int:
    """Footnotes follow it: lone cells and, after an empty row, pairs such as ``Beads added, 10000``."""
    rows = rows[: max((position + 1 for position, row in enumerate(rows) if len(row) > 1), default=0)]
    end = rows[-1].number if rows else 0
    for before, row in zip(reversed(rows[:-1]), reversed(rows), strict=False):
        if is_time(row.first.text) or generation_of(row.first.text) or len(row) > 2 or len(header.row) < 3:
            break
        end = before.number if row.number > before.number + 1 else end
    return end


def _is_shifted(row: Row, width: int, values: set[int]) -> bool:
    """Whether a separator within a value has pushed the row beyond the header, as a note in the margin has not."""
    if max(row.cells) < width or row[width].blank:
        return False
    return is_count(row[width]) or width - 1 not in values


def _read_constants(columns: Columns, rows: list[Row], table: Table, findings: Findings) -> None:
    """The columns `unit` and `source_compartment`, which say one thing about the whole table."""
    for role in ("unit", "source"):
        cells = [row[header.column] for header in columns.get(role, []) for row in rows]
        if not (distinct := {fold(cell.text): cell for cell in cells if not cell.blank}):
            continue
        first, *others = distinct.values()
        if others:
            findings.problem(others[0], f"the {role} is {others[0]} here and {first} in {first.place}. Use one.")
        elif role == "source":
            table.source = first.text
        elif fold(first.text) in CHOICES["unit"]:
            table.declared_unit = cast(Unit, fold(first.text))
        elif unit_of(first.text) or time_unit_of(first.text):
            table.unit = unit_of(first.text) or table.unit
            table.time_unit = table.time_unit or time_unit_of(first.text)
        else:
            table.titles += [first] * (measure_of(first.text) is not None)
            del columns[role]
