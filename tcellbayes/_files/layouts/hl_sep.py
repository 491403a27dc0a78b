"""HL-SEP-2016, the Cohort Explorer format: settings on the left, events and beads on the right."""

from collections import defaultdict

from tcellbayes._files.labels.quantities import Numbers, is_count
from tcellbayes._files.labels.vocabulary import Generation, fold, gate_of, is_missing, is_summary, words
from tcellbayes._files.options import Options
from tcellbayes._files.records import Record, Table
from tcellbayes._files.sheets.cells import Cell, Findings, Row, Sheet, listing
from tcellbayes._files.sheets.loading import check_size

_SETTINGS = (
    "number of times",
    "last generation",
    "number of conditions",
    "number of replicates",
    "number of beads added",
    "proportion of beads gated",
)


def find_marker(sheet: Sheet) -> Cell | None:
    """The cell that names the format: B1, unless the table has been moved."""
    return next((cell for row in sheet.rows[:20] for cell in row if words(cell.text) == "hl sep 2016"), None)


def read_hl_sep(marker: Cell, options: Options, findings: Findings) -> Table:
    header, *rows = [row for row in marker.sheet.rows if row.number >= marker.row]
    columns = [cell.column for cell in header if cell.column > marker.column]
    if len(columns) < 6:
        findings.refuse(marker, "this row must go on to head the hours, condition, beads, total and generations.")
    time_at, name_at, beads_at, total_at, *gates = columns
    numbers = Numbers((c for row in rows for c in row if c.column != name_at), options.decimal, findings)
    times, last, conditions, replicates, added, gated = _settings(marker, rows, numbers, findings)
    if options.beads_added not in {None, added}:
        findings.warn(
            f"The beads added were taken as {options.beads_added:g} as asked, though the file says {added:g}."
        )
    added = options.beads_added or added
    gates, beyond = gates[: int(last) + 1], gates[int(last) + 1 :]
    beyond = [column for column in beyond if gate_of(header[column].text) and not header[column - 1].blank]
    for number, column in enumerate(gates):
        if (gate := gate_of(header[column].text)) and gate.generation.number != number:
            findings.refuse(
                header[column],
                f"generation {number} belongs here, not {header[column]}. "
                "Order the columns as hours, condition, beads, total, gen0, gen1, ...",
            )
    if len(gates) <= last or any(numbers.count(row[column]) > 0 for row in rows for column in beyond):
        findings.problem(
            header[gates[-1]],
            f"the last generation is set to {last:g}, but the columns go to {len(gates + beyond) - 1}. "
            "Correct the setting.",
        )

    groups: dict[tuple[Cell, str], list[Row]] = defaultdict(list)
    time = None
    for row in rows:
        if is_summary(row[time_at].text) or (is_summary(row.first.text) and row[name_at].blank):
            findings.pass_over(row, f"Row {row.number} was passed over as a summary.")
            continue
        time = time if row[time_at].blank else row[time_at]
        if not all(row[column].blank for column in (name_at, *gates)):
            groups[time or row[time_at], fold(row[name_at].text)].append(row)

    check_size(len(rows) * len(gates), marker.sheet.origin)
    table = Table(time_unit="hours", counted=True, scaled=True)
    findings.accounted.update((c for c in header if not is_count(c)), (row[c] for row in rows for c in columns[:3]))
    findings.pass_over(
        (row[column] for row in rows for column in (total_at, *beyond)),
        f"Columns not needed, and not read: {listing(header[column] for column in (total_at, *beyond))}.",
    )
    for (start, _), group in groups.items():
        # Each condition has its own run of rows, in which a wholly blank row still uses up a number.
        slots = [divmod(row.number - start.row, int(replicates)) for row in group]
        regular = len({slot for slot, _ in slots}) == 1
        for order, (row, (_, position)) in enumerate(zip(group, slots, strict=True)):
            if all(is_missing(row[column].text) for column in gates):
                cells = (row[column] for column in gates)
                findings.pass_over(cells, f"Row {row.number} has no counts, and was read as a missing replicate.")
                continue
            if not (beads := numbers.count(row[beads_at])) > 0:
                findings.problem(row[beads_at], "the beads recovered must be above zero, to scale events to cells.")
                beads = 1.0
            replicate = row[name_at]._replace(value=str((position if regular else order) + 1))
            table.records += [
                Record(
                    row[column],
                    Generation(number),
                    start,
                    replicate,
                    condition=row[name_at],
                    events=row[column],
                    scale=added * gated / beads,
                )
                for number, column in enumerate(gates)
            ]

    found = len({start for start, _ in groups}), len({name for _, name in groups})
    if found != (times, conditions):
        findings.warn(
            f"The settings announce {times:g} times and {conditions:g} conditions; "
            f"the table has {found[0]} and {found[1]}, which were read."
        )
    if all(record.scale == 1 for record in table.records):
        findings.note("The beads scale nothing, so the values were taken to be cell numbers already.")
        table.records = [record._replace(events=None) for record in table.records]
    else:
        findings.note(f"Cells = events x {added:g} beads added x {gated:g} gated / beads recovered.")
        table.declared_unit = "cells"
    return table


def _settings(marker: Cell, rows: list[Row], numbers: Numbers, findings: Findings) -> list[float]:
    """The six values under the marker."""
    left = [row for row in rows if row.first.column <= marker.column]
    if len(left) < len(_SETTINGS):
        findings.refuse(marker, f"six settings must follow below: {', '.join(_SETTINGS)}.")
    values = []
    for name, row in zip(_SETTINGS, left, strict=False):
        cell = row[marker.column]
        value = numbers.count(cell) / (100 if cell.text.endswith("%") else 1)
        if name == _SETTINGS[-1]:
            if not 0 < value <= 1:
                findings.problem(cell, f"the {name} must be above 0 and at most 1.")
        elif not (value > 0 and (value.is_integer() or "beads" in name)):
            findings.problem(cell, f"the {name} must be a whole number above zero.")
        values.append(value)
    findings.raise_problems()
    own = [[cell for cell in row if cell.column <= marker.column] for row in left]
    findings.accounted.update(*own[: len(_SETTINGS)])
    if rest := [cell for cells in own[len(_SETTINGS) :] for cell in cells]:
        findings.pass_over(rest, f"Not needed, and not read, under the six settings: {listing(rest, 30)}.")
    return values
