"""Choosing one gate per generation, from the columns of a wide table or the rows of a report."""

from collections import defaultdict
from collections.abc import Iterable

from tcellbayes._files.labels.headers import Header
from tcellbayes._files.labels.side_by_side import group_names, role_of_names
from tcellbayes._files.labels.vocabulary import (
    UNDIVIDED_WORDS,
    Gate,
    fold,
    measure_of,
    mentions_generation,
    split_statistic,
    unit_of,
)
from tcellbayes._files.sheets.cells import Cell, Findings, listing, option, quote

Gates = dict[Cell, Gate]


def gates_of(header: Header) -> Gates:
    """The gates of a header, each once. Where the same ones come twice, the row above may tell the groups apart."""
    gates = header.gates
    if len(set(gates.values())) < len(gates) and (names := group_names(header, list(gates))):
        grouped = {}
        for cell, gate in gates.items():
            name = names[cell].text
            unit = unit_of(name)
            own = "" if unit or fold(name) in {"count", "counts", "cells"} else name
            if measure_of(name) != "intensity":
                grouped[cell] = gate._replace(population=gate.population or own, unit=gate.unit or unit)
        if len(_series(grouped)) == len({fold(gate.population) for gate in grouped.values()}):
            gates = grouped
    return {cell: gate for cell, gate in gates.items() if gates.get(header.row[cell.column - 1]) != gate}


def choose_gates(gates: Gates, among: Iterable[Cell], wanted: str | None, findings: Findings) -> Gates:
    """The gates to read. If they belong to several populations, those are organs, animals or times."""
    series, among = _series(gates), list(among)
    if not series:
        findings.refuse(
            among[0],
            "the table has no generation gates. It has "
            f"{listing(quote(split_statistic(cell.text)[0]) for cell in among)}. Gate each generation "
            "(Gen 0, Gen 1, ...) and export its Count, or name the columns with "
            "--columns gen0=HEADER,gen1=HEADER,... (columns= in Python).",
        )
    names = [next(iter(own.values())).population for own in series]
    matching = _matching(names, wanted)
    role = role_of_names(matching)
    gated = any(gate.statistic for gate in gates.values())  # there R1 or M2 is a region, and no animal
    if not matching or (len(matching) > 1 and role != "compartment" and (gated or not role)):
        findings.refuse(
            next(iter(series[0])),
            f"{'' if matching else f'no population is called {wanted!r}; '}generations are gated under "
            f"{listing(map(quote, names), 20)}. Choose one with {option('gate')}.",
        )
    if any(matching):
        findings.note(f"The generations are those of {listing(map(quote, matching))}.")
    chosen: Gates = {}
    for name in matching:
        chosen |= _one_statistic(series[names.index(name)], findings)
    first, last = min(cell.column for cell in chosen), max(cell.column for cell in chosen)
    for cell in among:
        if cell not in gates and mentions_generation(cell.text) and not wanted and first <= cell.column <= last + 1:
            findings.problem(
                cell,
                f"{cell} stands among the gates, but is no range of generations; spreadsheets turn 1-3 into a date. "
                "Head a merged gate with its first and last generation, as in Gen 1-3.",
            )
    return chosen


def _series(gates: Gates) -> list[Gates]:
    """The gates of each population that has several generations."""
    populations: dict[str, Gates] = defaultdict(dict)
    for cell, gate in gates.items():
        populations[fold(gate.population)][cell] = gate
    return [own for own in populations.values() if len({gate.generation for gate in own.values()}) > 1]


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


def _one_statistic(gates: Gates, findings: Findings) -> Gates:
    """The most complete set of columns; among equals, numbers before percentages."""
    kinds: dict[tuple[str | None, str], Gates] = defaultdict(dict)
    for cell, gate in gates.items():
        kinds[gate.unit, fold(gate.statistic)][cell] = gate
    kind = max(kinds, key=lambda k: (len(kinds[k]), k[0] != "percent", k[0] is None, "parent" in k[1]))
    chosen = dict(sorted(kinds[kind].items(), key=lambda item: item[1].generation))
    seen: dict[int | str, Cell] = {}
    for cell, gate in chosen.items():
        # Parent beside Gen 0 is left to the choice of the undivided gate.
        key = gate.word if gate.word in UNDIVIDED_WORDS else gate.generation.number
        if (first := seen.setdefault(key, cell)) is not cell:
            findings.refuse(
                cell,
                f"{cell} is generation {gate.generation.number}, as is {first.place}. Rename or delete one, "
                "or name each group of columns in the row above."
                if gate.generation.span == chosen[first].generation.span
                else f"the gates {first} and {cell} overlap. Delete one, so that each cell is counted once.",
            )
    numbers = {gate.generation.number for gate in chosen.values()}
    for cell, gate in gates.items():
        if gate.generation.number not in numbers:
            findings.problem(
                cell, f"{cell} is not the same measure as {next(iter(chosen))}. Give every generation alike."
            )
    findings.note(f"The generations are {next(iter(chosen))} to {next(reversed(chosen))}.")
    return chosen
