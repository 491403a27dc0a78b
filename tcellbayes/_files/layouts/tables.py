"""The two plain layouts with a header row: tidy, and wide, of which FlowJo's tables are a kind."""

import re
from collections import defaultdict

from tcellbayes._files.labels.factors import Count, factor_or_total, factor_roles, with_factors
from tcellbayes._files.labels.gates import choose_gates, gates_of
from tcellbayes._files.labels.headers import Header, columns_option, no_column
from tcellbayes._files.labels.rows import combined, labelled_rows
from tcellbayes._files.labels.side_by_side import group_names, labels_of, role_of_names, subcolumns
from tcellbayes._files.labels.totals import find_long_totals, find_wide_totals
from tcellbayes._files.labels.vocabulary import (
    LABEL_ROLES,
    TOTAL_ROLES,
    Gate,
    fold,
    gate_of,
    generation_of,
    measure_of,
    organ_of,
    reworded,
    unit_of,
    words,
)
from tcellbayes._files.options import Options
from tcellbayes._files.records import Labels, Table, record
from tcellbayes._files.sheets.cells import Cell, Findings, listing

SHARED_ROLES = (*LABEL_ROLES, "sample", "unit", "source")

_OWN_HEADERS = {"time_h", "replicate", "compartment", "generation", "count"}  # as `check --tidy` writes them


def read_tidy(header: Header, options: Options, findings: Findings) -> Table:
    """One row for each generation of each sample."""
    roles = (*LABEL_ROLES, "generation", "through", "count", "events", "count_sd", "sample", "unit", "source")
    find_long_totals(header, findings)
    columns = header.choose((*roles, *factor_roles(options), *TOTAL_ROLES), findings)
    if "count" not in columns and "events" in columns:
        columns["count"] = columns.pop("events")
    if "count" not in columns and (light := [c for c in header.row if measure_of(c.text) == "intensity"]):
        findings.refuse(light[0], f"{light[0]} is a fluorescence intensity, and {no_column(header, 'count')}")
    for role in ("generation", "count"):
        if role not in columns:
            findings.refuse(header.row.first, no_column(header, role))
    count = columns["count"][0]
    table, entries = labelled_rows(header, columns, [count], options, findings)
    table.unit = table.unit or unit_of(count.text)
    own = {cell.text for cell in header.row} >= _OWN_HEADERS
    counts = []
    for labels in entries.values():
        gate = gate_in(labels, "div" if own else columns["generation"][0].text, table, options, findings)
        if gate and "through" in labels:
            gate = _merged(gate, labels["through"], findings)
        counts.append(Count(labels["count"], labels["generation"], gate, labels))
    table.records = with_factors(counts, table, options, findings)
    _name_totals(table, header)
    return table


def _merged(gate: Gate, through: Cell, findings: Findings) -> Gate:
    first, last = gate.generation, generation_of(through.text)
    if last and last.number >= first.number:
        return gate._replace(generation=first._replace(span=last.number - first.number + 1))
    if not through.blank:
        findings.problem(through, f"a gate that starts at generation {first.number} cannot end at {through}. Mend it.")
    return gate


def _name_totals(table: Table, header: Header) -> None:
    for cell in {cell for own in table.records for cell in (own.total, own.total_events) if cell}:
        table.totals.setdefault(cell, header.row[cell.column])


def gate_in(labels: Labels, heading: str, table: Table, options: Options, findings: Findings) -> Gate | None:
    """The generation of a row. A row that has none must hold beads, a dilution or a total."""
    cell = labels["generation"]
    text = reworded(cell.text, options.undivided)
    if generation_of(text) and (gate := gate_of(text)):
        return gate._replace(word="division") if not gate.word and "div" in fold(heading) else gate
    if not factor_or_total(cell.text, options):
        what = "the generation is missing" if cell.blank else f"{cell} is not a generation"
        findings.problem(cell, f"{what}. Give the number of divisions: 0, 1, 2-4, ... or 7+ for the last.")
        if "condition" in labels:
            table.conditions[cell.row] = labels["condition"]
    return None


def read_wide(header: Header, options: Options, findings: Findings) -> Table:
    """One row for each sample, and one column for each generation; or several samples side by side."""
    others = [cell for cell in header.row if cell not in header.gates]
    gates = choose_gates(gates_of(header), others or header.row, options.gate, findings)
    under = subcolumns(header, list(gates), findings, alike=True)
    labels = labels_of(next(iter(under.values())), header, findings)
    apart = {own.key: names for own, names in labels.items()}
    populations = {
        fold(gate.population): cell._replace(value=gate.population) for cell, gate in reversed(gates.items())
    }
    role = role_of_names([name.text for name in populations.values()]) if len(populations) > 1 else None
    series: dict[tuple[str, tuple[str, int]], dict[int, Gate]] = defaultdict(dict)
    for cell, gate in gates.items():
        for own in under[cell]:
            series[fold(gate.population), own.key][own.column] = gate
    described = [combined({role: populations[name]} if role else {}, apart[key]) for name, key in series]

    roles = factor_roles(options)
    find_wide_totals(header, gates, findings, several=len(series) > 1)
    factors = _factors_side_by_side(header, list(series), (*roles, *TOTAL_ROLES), findings) if len(series) > 1 else {}
    roles += TOTAL_ROLES if len(series) == 1 else ()  # one total cannot serve several samples
    columns = header.choose((*SHARED_ROLES, *(role for role in roles if role not in factors)), findings)
    spread = [header.row[column] for own in (*series.values(), *factors.values()) for column in own]
    table, entries = labelled_rows(header, columns, spread, options, findings, described)
    table.unit = table.unit or next(iter(gates.values())).unit
    in_order = list(series.values())
    for (row, index), labels_here in entries.items():
        own_labels = labels_here | {role: row[at[index]] for role, at in factors.items()}
        table.records += [record(row[column], gate, own_labels) for column, gate in in_order[index].items()]
    _name_totals(table, header)
    # An unknown column could be what tells repeated rows apart, and organs in rows must be matched by animal.
    by_row = any("compartment" in own and "compartment" not in described[0] for own in entries.values())
    table.repeats_are_replicates = not table.unused and not by_row
    return table


def _factors_side_by_side(
    header: Header, series: list[tuple[str, tuple[str, int]]], roles: tuple[str, ...], findings: Findings
) -> dict[str, list[int]]:
    """The column of beads, dilution or total of each series, where the series do not share one."""
    found, keys = {}, list(dict.fromkeys(key for _, key in series))
    for role in roles:
        heads = [cell for _, cell in header.candidates.get(role, [])]
        if heads and len(keys) > 1:
            start = heads[0].column
            spanned = all(fold(header.row[start + step].text) in {"", fold(heads[0].text)} for step in range(len(keys)))
            if spanned and any(start + 1 in row.cells for row in header.body):
                found[role] = [start + keys.index(key) for _, key in series]
        elif len(heads) > 1:
            above = group_names(header, heads)
            names = {head: {fold(above.get(head, head).text), _without_role(head.text)} for head in heads}
            found[role] = []
            for population, _ in series:
                own = [h for h in heads if population in names[h] or (organ_of(population) or "") in names[h] - {""}]
                if len(own) != 1:
                    findings.refuse(
                        heads[0],
                        f"cannot tell which of {listing(heads)} goes with {population!r}. "
                        f"Name each after its group, or choose one with {columns_option(role)}.",
                    )
                found[role].append(own[0].column)
    return found


def _without_role(text: str) -> str:
    """``spleen`` from ``SPL beads``."""
    stems = ("bead", "dil", "count", "factor", "tot", "cell", "event", "num")
    name = " ".join(word for word in words(re.sub(r"\(.*?\d.*?\)", "", text)).split() if not word.startswith(stems))
    return organ_of(name) or name
