"""Generations down and samples across: a column for each time, group, animal or file."""

import re
from collections import Counter
from itertools import count

from tcellbayes._files.labels.factors import Count, factor_roles, with_factors
from tcellbayes._files.labels.headers import Header, no_column
from tcellbayes._files.labels.quantities import is_count, is_time
from tcellbayes._files.labels.repeats import Columns, count_distinct
from tcellbayes._files.labels.rows import combined, labelled_rows
from tcellbayes._files.labels.side_by_side import group_names, labels_of, role_of_names, subcolumns
from tcellbayes._files.labels.vocabulary import LABEL_ROLES, fold, is_summary, measure_of, plays, role_of, time_unit_of
from tcellbayes._files.layouts.reports import choose_rows
from tcellbayes._files.layouts.tables import SHARED_ROLES, gate_in
from tcellbayes._files.options import HarvestOptions, Options
from tcellbayes._files.records import Labels, Table
from tcellbayes._files.sheets.cells import Cell, Findings, listing, option


def sample_heads(header: Header, gates: Cell) -> list[Cell]:
    """The headers, right of the generations, that are no known label and have numbers under them."""
    known = set(header.known)
    heads = [cell for cell in header.row if cell.column > gates.column and cell not in known]
    heads = [cell for cell in heads if not is_summary(cell.text) and measure_of(cell.text) != "intensity"]
    rows = header.body[:200]
    counts = {head: sum(is_count(row[head.column]) for row in rows) for head in heads}
    # A header that stands apart, with hardly a number under it, is a note in the margin.
    gap = next(column for column in count(gates.column + 1) if header.row[column].blank)
    heads = [head for head in heads if head.column < gap or counts[head] > 1]
    return [head for head in heads if counts[head] or is_time(_bare(head).text)]


def groups_over(header: Header, heads: list[Cell]) -> dict[Cell, Cell]:
    """The names in the row above, if they begin where the samples do, and are not a title or a list of settings."""
    names = group_names(header, heads)
    if not names or names[heads[0]].column != heads[0].column:
        return {}
    left = [cell for cell in header.above[-1] if cell.column < heads[0].column]
    settings = any(role_of(name.text) for name in names.values()) or not all(plays(c.text, *LABEL_ROLES) for c in left)
    return {} if settings else names


def read_across(gates: Cell, header: Header, options: Options, findings: Findings) -> Table:
    columns = header.choose((*SHARED_ROLES, *factor_roles(options)), findings)
    by_generation = gates.column in header.columns_of("generation")
    columns["generation" if by_generation else "gate"] = [gates]
    if not (heads := sample_heads(header, gates)):
        findings.refuse(header.row.first, "this table has no counts. Fill them in, or delete it.")
    groups = groups_over(header, heads)
    group_role = _role_of_groups(groups, heads, "time" in {*columns, *header.labels}) if groups else None
    timed = "time" in {*columns, *header.labels, group_role}
    timed |= isinstance(options, HarvestOptions) and role_of_names([head.text for head in heads]) != "time"
    role, heads = _role_of_heads(header, heads, timed, options, findings)
    if groups:
        findings.pass_over(header.above[-1], f"The names over the headers were taken as {group_role}s.", warn=True)

    under = subcolumns(header, heads, findings, alike=False)
    apart = labels_of([own for span in under.values() for own in span if own.name], header, findings)
    series: list[Labels] = []
    for head, span in under.items():
        over = {group_role: groups[head]} if group_role else {}
        series += [
            combined(over, {role: _bare(head) if role == "time" else head}, _named(apart.get(own))) for own in span
        ]
    places = [header.row[own.column] for span in under.values() for own in span]
    _number_repeats(series, places, findings)
    _add_unknown_labels(header, columns, heads[0], findings)

    table, entries = labelled_rows(header, columns, places, options, findings, series)
    if "time" in series[0]:
        stated = [cell for row in header.above[-1:] for cell in row if plays(cell.text, "time")]
        table.time_unit = table.time_unit or next((time_unit_of(cell.text) for cell in stated), None)
    counts = [
        Count(
            row[places[index].column],
            row[gates.column],
            gate_in(labels, gates.text, table, options, findings) if by_generation else None,
            labels,
        )
        for (row, index), labels in entries.items()
    ]
    counts = counts if by_generation else choose_rows(counts, options, findings)
    table.records = with_factors(counts, table, options, findings)
    if role == "sample" and not by_generation and all(r.value.text.isdigit() for r in table.records):
        table.unit = table.unit or "events"
    return table


def _bare(head: Cell) -> Cell:
    """Without the X that R puts before a number."""
    return head._replace(value=head.text[1:]) if re.fullmatch(r"[Xx]\d.*", head.text) else head


def _named(labels: Labels | None) -> Labels:
    return {role: cell for role, cell in (labels or {}).items() if role != "replicate" or not cell.text.isdigit()}


def _role_of_groups(groups: dict[Cell, Cell], heads: list[Cell], timed: bool) -> str:
    names = [name.text for name in groups.values()]
    role = role_of_names(names)
    if not timed and all(map(is_time, names)) and (role == "time" or not all(is_time(head.text) for head in heads)):
        return "time"
    return role if role and role != "time" and not all(map(is_time, names)) else "condition"


def _role_of_heads(
    header: Header, heads: list[Cell], timed: bool, options: Options, findings: Findings
) -> tuple[str, list[Cell]]:
    """What the headers are, and those that head samples."""
    if "sample" not in header.candidates and (
        options.pattern or options.samples is not None or fold(heads[0].text).endswith(".fcs")
    ):
        return "sample", heads
    if timed:
        role = role_of_names([head.text for head in heads])
        if role is None and "replicate" in header.candidates and not isinstance(options, HarvestOptions):
            findings.refuse(header.row.first, no_column(header, "count"))
        role = "condition" if role in {None, "time"} else role
        findings.warn(
            f"The columns {listing(heads)} were taken as {role}s. If one is the count, see {option('columns')}."
        )
        return str(role), heads
    if not (times := [head for head in heads if is_time(_bare(head).text)]):
        findings.refuse(
            heads[0],
            f"nothing gives the time of the samples {listing(heads)}. Add a column time_h that holds the hours "
            f"since the start, or head each column with its time. If the headers hold it, use {option('pattern')}.",
        )
    for head in heads:
        if head not in times and head.column > times[0].column and re.search(r"\d", head.text):
            findings.problem(head, f"{head} is not a time. Give the time since the start, such as 72, 72h or day 3.")
    return "time", times


def _number_repeats(series: list[Labels], places: list[Cell], findings: Findings) -> None:
    """Columns that nothing else tells apart are replicates."""
    keys = [tuple(fold(cell.text) for cell in labels.values()) for labels in series]
    if len(set(keys)) == len(keys):
        return
    findings.note("Columns with the same header were numbered as replicates, from left to right.")
    seen: Counter[tuple[str, ...]] = Counter()
    for position, (key, place) in enumerate(zip(keys, places, strict=True)):
        seen[key] += 1
        series[position] = combined(series[position], {"replicate": place._replace(value=str(seen[key]))})


def _add_unknown_labels(header: Header, columns: Columns, first: Cell, findings: Findings) -> None:
    """A column left of the samples is part of the condition, if rows would otherwise be duplicates."""
    rows = [row for row in header.body if len(row) > 1]
    known = [cell for cells in columns.values() for cell in cells]
    for cell in header.row:
        free = cell.column < first.column and cell not in known and "condition" not in header.settled
        if free and not role_of(cell.text) and count_distinct(rows, [*known, cell]) > count_distinct(rows, known):
            findings.warn(f"The column {cell} was taken as part of the condition. If not, use {option('columns')}.")
            columns["condition"] = sorted([*columns.get("condition", []), cell], key=lambda head: head.column)
            known.append(cell)
