"""Long reports with a row for each gate of each sample, as FlowKit, flowWorkspace and CytoExploreR write them."""

import re
from collections.abc import Sequence

from tcellbayes._files.labels.factors import Count, factor_of, factor_roles, with_factors
from tcellbayes._files.labels.gates import choose_gates
from tcellbayes._files.labels.headers import Header, no_column
from tcellbayes._files.labels.rows import labelled_rows
from tcellbayes._files.labels.vocabulary import (
    LABEL_ROLES,
    fold,
    gate_of,
    measure_of,
    plays,
    reworded,
    says_count,
    unit_of,
    words,
)
from tcellbayes._files.layouts.tables import SHARED_ROLES
from tcellbayes._files.options import Options
from tcellbayes._files.records import Table
from tcellbayes._files.sheets.cells import Cell, Findings, Row, listing

_PARENTS = ("gate path", "parent path", "path", "parent", "parent gate", "parent population", "parent name")
_ROWS_SEARCHED = 500


def gate_column(header: Header, options: Options) -> Cell | None:
    """The header of the column whose cells name several generations."""
    if given := [cell for rank, cell in header.candidates.get("gate", []) if rank < 0]:
        return given[0]
    rows, found = header.body[:_ROWS_SEARCHED], []
    for head in dict.fromkeys([*header.row, header.corner]):
        if plays(head.text, *LABEL_ROLES, "count", "events") or (head in header.gates and head.text[-1].isdigit()):
            continue
        texts = {row[head.column].text for row in rows}
        texts = {text for text in texts if plays(head.text, "gate") or re.search(r"[^\W\d]", text)}
        gates = [gate_of(reworded(text, options.undivided)) for text in texts if not fold(text).endswith(".fcs")]
        if len(generations := {gate.generation for gate in gates if gate}) > 1:
            found.append(((plays(head.text, "gate"), words(head.text) not in _PARENTS, len(generations)), head))
    return max(found, key=lambda item: item[0])[1] if found else None


def read_report(gates: Cell, header: Header, options: Options, findings: Findings) -> Table:
    columns = header.choose((*SHARED_ROLES, *factor_roles(options)), findings)
    columns = {role: cells for role, cells in columns.items() if cells != [gates]} | {"gate": [gates]}
    others = {words(cell.text): cell for cell in header.row if cell != gates}
    if parent := next((others[name] for name in _PARENTS if name in others), None):
        columns["parent"] = [parent]
    value = _value_column(header, findings)
    measure = value
    if statistic := next((others[name] for name in ("stat", "statistic") if name in others), None):
        measure = _keep_one_statistic(header, statistic, findings) or value
        columns |= {"stat": [statistic]} if measure is not value else {}
    table, entries = labelled_rows(header, columns, [value], options, findings)
    from_software = "sample" in columns or parent is not None  # which counts events, where a person may mean cells
    table.unit = table.unit or unit_of(measure.text) or ("events" if from_software and _is_count(measure) else None)
    counts = [
        Count(row[value.column], _path(labels["gate"], labels.get("parent")), None, labels)
        for (row, _), labels in entries.items()
    ]
    table.records = with_factors(choose_rows(counts, options, findings), table, options, findings)
    return table


def choose_rows(counts: Sequence[Count], options: Options, findings: Findings) -> list[Count]:
    """The counts of one population's generations, with their gates, and those of beads."""
    paths = {fold(count.name.text): count.name for count in reversed(counts)}
    named = {cell: gate_of(reworded(cell.text, options.undivided)) for cell in reversed(paths.values())}
    gates = {cell: gate._replace(statistic="count") for cell, gate in named.items() if gate}
    chosen = choose_gates(gates, named, options.gate, findings)
    by_organ = len({fold(gate.population) for gate in chosen.values()}) > 1
    kept, others = [], []
    for count in counts:
        if gate := chosen.get(paths[fold(count.name.text)]):
            organ = {"compartment": count.name._replace(value=gate.population)} if by_organ else {}
            kept.append(count._replace(gate=gate, labels=count.labels | organ))
        elif factor_of(count.name.text, options):
            kept.append(count)
        else:
            others.append(count)
    if others:
        names = listing((count.name for count in others), 20)
        findings.pass_over(
            (count.value for count in others), f"Gates not used, being none of these generations: {names}."
        )
    return kept


def _is_count(cell: Cell) -> bool:
    return words(cell.text) in {"count", "counts", "n", "value"}


def _value_column(header: Header, findings: Findings) -> Cell:
    """The user's choice; otherwise counts before percentages, and those of the parent before others."""
    ranked = [*header.candidates.get("count", []), *header.candidates.get("events", [])]
    if not ranked:
        light = [cell for cell in header.row if measure_of(cell.text) == "intensity"]
        why = f"{light[0]} is a fluorescence intensity, and " if light else ""
        findings.refuse(header.row.first, why + no_column(header, "count"))
    _, cell = min(ranked, key=lambda r: (r[0] >= 0, unit_of(r[1].text) == "percent", "total" in fold(r[1].text), r[0]))
    findings.note(f"The count is in column {cell}.")
    return cell


def _keep_one_statistic(header: Header, head: Cell, findings: Findings) -> Cell | None:
    """Where each row says which statistic it holds, keep the counts or else the percentages."""
    rows: dict[str, list[Row]] = {}
    for row in header.body:
        rows.setdefault(fold(row[head.column].text), []).append(row)
    if not (names := [name for name in rows if re.match(r"[^\W\d]|%", name)]):
        return None
    usable = [name for name in names if says_count(name)] or [name for name in names if unit_of(name) == "percent"]
    if not usable:
        findings.refuse(head, f"the statistic is {listing(names)}, not a count of cells. Export the counts.")
    header.rows = rows.pop(usable[0])
    if rows:
        cells = (cell for own in rows.values() for row in own for cell in row)
        findings.pass_over(cells, f"The rows of {usable[0]!r} were read, and not those of {listing(map(repr, rows))}.")
    return header.rows[0][head.column]


def _path(gate: Cell, parent: Cell | None) -> Cell:
    """``CD8/Gen0`` from ``Gen0`` under ``CD8``, ``/CD8`` or ``('root', 'CD8')``."""
    steps = gate.text.split("/")
    if parent and not gate.text.startswith("/"):
        above = re.findall(r"'([^']*)'", parent.text) if parent.text.startswith(("(", "[")) else parent.text.split("/")
        steps = above if above[-len(steps) :] == steps else [*above, steps[-1]]
    return gate._replace(value="/".join(step for step in steps if fold(step) not in {"", "root"}) or gate.text)
