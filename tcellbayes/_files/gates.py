"""Choosing one column per generation from a wide or FlowJo table."""

from collections import defaultdict

from tcellbayes._files.cells import Cell, Findings, listing, option, quote
from tcellbayes._files.headers import Header, columns_option
from tcellbayes._files.vocabulary import Gate, fold, mentions_generation, organ_of, split_statistic, unit_of


def choose_gates(header: Header, wanted: str | None, findings: Findings) -> dict[Cell, Gate]:
    """The columns to read. If they belong to several populations, those are organs."""
    populations: dict[str, dict[Cell, Gate]] = defaultdict(dict)
    for cell, gate in _with_group_names(header).items():
        populations[fold(gate.population)][cell] = gate
    series = [gates for gates in populations.values() if len({g.generation for g in gates.values()}) > 1]
    if not series:
        findings.refuse(
            header.row.first,
            "the table has no generation gates. Its columns are "
            f"{listing(quote(split_statistic(cell.text)[0]) for cell in header.row)}. Gate each generation "
            "(Gen 0, Gen 1, ...) and export its Count, or name the columns with "
            "--columns gen0=HEADER,gen1=HEADER,... (columns= in Python).",
        )
    names = [next(iter(gates.values())).population for gates in series]
    matching = _matching(names, wanted)
    if not matching or (len(matching) > 1 and not all(organ_of(name) for name in matching)):
        findings.refuse(
            next(iter(series[0])),
            f"{'' if matching else f'no population is called {wanted!r}; '}generations are gated under "
            f"{listing(map(quote, names), 20)}. Choose one with {option('gate')}.",
        )
    if any(matching):
        findings.note(f"The generations are those of {listing(map(quote, matching))}.")
    chosen: dict[Cell, Gate] = {}
    for name in matching:
        chosen |= _one_statistic(series[names.index(name)], findings)
    last = max(gate.generation.number for gate in chosen.values())
    for cell in header.row:
        if cell not in header.gates and mentions_generation(cell.text) and not wanted:
            findings.problem(
                cell,
                f"{cell} joins several generations, which only the last gate may do. "
                f"If it is the last, head it {last + 1}+ or use {columns_option(f'gen{last + 1}')}.",
            )
    return chosen


def _with_group_names(header: Header) -> dict[Cell, Gate]:
    """Where the same headers come twice, the row above tells the groups apart."""
    above = [row for row in header.row.sheet.rows if row.number < header.row.number]
    if not above or len(set(header.gates.values())) == len(header.gates):
        return header.gates
    gates = {}
    for cell, gate in header.gates.items():
        group = next((name.text for name in reversed(list(above[-1])) if name.column <= cell.column), "")
        unit = unit_of(group)
        own = "" if unit or fold(group) in {"count", "counts", "cells"} else group
        gates[cell] = gate._replace(population=gate.population or own, unit=gate.unit or unit)
    return gates


def _matching(names: list[str], wanted: str | None) -> list[str]:
    """The populations whose path is, ends with or passes through the wanted one, in that order of trying."""
    if wanted is None:
        return names
    paths, part = {name: f"/{fold(name)}/" for name in names}, f"/{fold(wanted).strip('/')}"
    return (
        [name for name in names if paths[name] == f"{part}/"]
        or [name for name in names if paths[name].endswith(f"{part}/")]
        or [name for name in names if f"{part}/" in paths[name]]
        or [name for name in names if part[1:] in paths[name]]
    )


def _one_statistic(gates: dict[Cell, Gate], findings: Findings) -> dict[Cell, Gate]:
    """The most complete set of columns; among equals, numbers before percentages."""
    kinds: dict[tuple[str | None, str], dict[Cell, Gate]] = defaultdict(dict)
    for cell, gate in gates.items():
        kinds[gate.unit, fold(gate.statistic)][cell] = gate
    kind = max(kinds, key=lambda k: (len(kinds[k]), k[0] != "percent", k[0] is None, "parent" in k[1]))
    chosen = kinds[kind]
    seen: dict[int, Cell] = {}
    for cell, gate in chosen.items():
        if (first := seen.setdefault(gate.generation.number, cell)) is not cell:
            findings.refuse(
                cell,
                f"{cell} is generation {gate.generation.number}, as is {first.place}. Rename or delete one.",
            )
    for cell, gate in gates.items():
        if gate.generation.number not in seen:
            findings.problem(
                cell, f"{cell} is not the same measure as {next(iter(chosen))}. Give every generation alike."
            )
    findings.note(f"The generations are in columns {seen[min(seen)]} to {seen[max(seen)]}.")
    return dict(sorted(chosen.items(), key=lambda item: item[1].generation))
