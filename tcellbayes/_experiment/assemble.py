"""From the records of any layout to the validated tidy table."""

import math
from collections.abc import Sequence

import pandas as pd

from tcellbayes._experiment import scaling, units
from tcellbayes._experiment.names import settle
from tcellbayes._experiment.units import PERCENTAGES, compartment_columns, sample_columns, whole_columns
from tcellbayes._files.labels.factors import scales_by_beads
from tcellbayes._files.labels.headers import columns_option
from tcellbayes._files.labels.quantities import Numbers
from tcellbayes._files.labels.vocabulary import DEFAULT_SOURCE, organ_of
from tcellbayes._files.options import Decimal, Options, Unit
from tcellbayes._files.records import Record, Table
from tcellbayes._files.sheets.cells import Cell, Findings, listing, option

MAX_GENERATION = 30
MAX_COMPARTMENTS = 20


def settle_conventions(table: Table, options: Options, findings: Findings) -> Decimal:
    """The decimal mark, and in `table` the unit of time. All conditions are evidence of both."""
    cells = [c for r in table.records for c in (r.time, r.value, r.events, r.count_sd, r.beads, r.dilution) if c]
    numbers = Numbers([*cells, *table.totals], options.decimal, findings)
    if not options.time_unit and not table.time_unit:
        table.time_unit = numbers.assume_unit(record.time for record in table.records)
    return numbers.decimal


def assemble(
    table: Table, options: Options, decimal: Decimal, findings: Findings, *, harvest: bool = False
) -> tuple[pd.DataFrame, Unit]:
    """The tidy table and its unit, or an error that lists every mistake.

    For the `harvest` of an assay, the index is the position of each record, and wells need not have the same gates.
    """
    records, numbers = table.records, Numbers((), decimal, findings)
    frame = _parse(table, options, numbers, findings)  # its index is the position of each record
    _check_limits(frame, records, findings)
    _check_duplicates(frame, table, findings)
    _check_overlaps(frame, records, findings)
    if not harvest:
        _check_pooling(frame, records, findings)
    frame = _without_empty_samples(frame, records, findings)
    by_beads = scales_by_beads(options) and not table.scaled
    unit = options.unit or table.declared_unit or _unit(frame, table, by_beads, findings)
    _check_percentages(frame, records, unit, findings)
    scaled = "events" in frame and not by_beads
    if by_beads:
        if unit in PERCENTAGES:
            findings.refuse(
                records[0].value,
                f"the values are percentages, and beads scale only events. Export the counts, or see {option('unit')}.",
            )
        frame, unit = scaling.by_beads(frame, records, options, numbers, findings), "cells"
    if table.totals:
        frame, unit = scaling.by_totals(frame, table, unit, numbers, findings)
    if any(record.dilution for record in records):
        if scaled:
            findings.warn("The dilution was not applied, since counts beside their events are taken to be scaled.")
        else:
            frame = scaling.by_dilution(frame, records, unit, numbers, findings)
    findings.raise_problems()
    if harvest:
        return frame, unit
    _note_gaps(frame, findings)
    return units.without_idle_through(frame).reset_index(drop=True), unit


def _parse(table: Table, options: Options, numbers: Numbers, findings: Findings) -> pd.DataFrame:
    records = table.records
    hours = numbers.hours((record.time for record in records), table.time_unit, options.time_unit)
    source = str(options.source or table.source or DEFAULT_SOURCE)  # where the file names no compartment
    frame = pd.DataFrame(
        {
            "time_h": [hours.get(record.time, math.nan) for record in records],
            "replicate": "1",
            "compartment": organ_of(source) or source,
            "generation": [record.generation.number for record in records],
            "through": [record.generation.number + record.span - 1 for record in records],
            "count": [numbers.count(record.value) * record.scale for record in records],
        }
    )
    if records[0].events:
        frame["events"] = [numbers.count(record.events) for record in records if record.events]
    if records[0].count_sd:
        frame["count_sd"] = [numbers.count(record.count_sd) * record.scale for record in records if record.count_sd]
    if records[0].condition:
        frame.insert(0, "condition", "")
    for role in ("condition", "replicate", "compartment"):
        if getattr(records[0], role):
            cells = [getattr(record, role) for record in records]
            names = settle(cells, role, findings)
            frame[role] = [names[cell] for cell in cells]
    if not records[0].replicate and table.repeats_are_replicates:
        repeat = frame.groupby(_bin_columns(frame), dropna=False).cumcount()
        frame["replicate"] = (repeat + 1).astype(str)
        if repeat.any():
            findings.note("Repeats of a time were numbered as replicates, in the order of the file.")
    elif not records[0].replicate:
        findings.note("No replicate column was found, so each time is one sample.")
    return frame


def _unit(frame: pd.DataFrame, table: Table, by_beads: bool, findings: Findings) -> Unit:
    marked = any(record.value.text.endswith("%") for record in table.records)
    hint = "percent" if marked else table.unit or units.titled_unit(frame, table.percent_title, findings)
    if by_beads:
        return hint or units.unit_from_sums(frame) or "events"
    return units.infer_unit(frame, hint, findings)


def _bin_columns(frame: pd.DataFrame) -> list[str]:
    return [*compartment_columns(frame), "generation"]


def _check_limits(frame: pd.DataFrame, records: Sequence[Record], findings: Findings) -> None:
    if len(beyond := frame["through"][frame["through"] > MAX_GENERATION]):
        findings.problem(
            records[beyond.index[0]].value,
            f"generation {listing(beyond)} is beyond the limit of "
            f"{MAX_GENERATION}. Correct it, or pool the late generations in one gate such as 10+.",
        )
    compartments = frame["compartment"].drop_duplicates()
    if len(compartments) > MAX_COMPARTMENTS:
        record = records[compartments.index[MAX_COMPARTMENTS]]
        findings.problem(
            record.compartment or record.value,
            f"there are {len(compartments)} compartments, beyond the limit of {MAX_COMPARTMENTS}: "
            f"{listing(compartments, 4)}. Pool some, or see that this column holds only the organ.",
        )


def _check_duplicates(frame: pd.DataFrame, table: Table, findings: Findings) -> None:
    if not table.records[0].replicate:
        remedy = f"Add a replicate column, or name it with {columns_option('replicate')}."
    elif table.unused:
        remedy = f"Delete one, or if {listing(table.unused, 3)} tells them apart, use {option('columns')}."
    else:
        remedy = "Delete one, or tell them apart by replicate, compartment or condition."
    first: dict[tuple[object, ...], Cell] = {}
    reported = set()
    for key, record in zip(frame[_bin_columns(frame)].itertuples(index=False), table.records, strict=True):
        earlier = first.setdefault(key, record.value)
        if earlier is not record.value and record.value.row not in reported:
            reported.add(record.value.row)
            findings.problem(record.value, f"duplicate of {earlier.place}: the same sample and generation. {remedy}")


def _check_overlaps(frame: pd.DataFrame, records: Sequence[Record], findings: Findings) -> None:
    if not (merged := frame["through"] > frame["generation"]).any():
        return
    names = frame["generation"].astype(str) + ("-" + frame["through"].astype(str)).where(merged, "")
    ordered = frame.sort_values("generation", kind="stable").assign(name=names)
    before = ordered.groupby(compartment_columns(frame), dropna=False)[["generation", "through", "name"]].shift()
    overlapping = (before["generation"] < ordered["generation"]) & (ordered["generation"] <= before["through"])
    pairs = pd.DataFrame({"first": before["name"], "second": ordered["name"]})[overlapping].drop_duplicates()
    for position, first, second in pairs.itertuples():
        findings.problem(
            records[position].value,
            f"the gates {first} and {second} overlap. Delete or rename one, so that each cell is counted once.",
        )
    findings.note(f"Each merged gate ({listing(names[merged])}) holds the sum of its generations.")


def _check_pooling(frame: pd.DataFrame, records: Sequence[Record], findings: Findings) -> None:
    condition = frame["condition"] if "condition" in frame else [0] * len(frame)
    last = frame.groupby(condition)["through"].transform("max")
    pooled = [(record, top) for record, top in zip(records, last, strict=True) if record.generation.pooled]
    if early := [(record, top) for record, top in pooled if record.generation.number + record.span <= top]:
        record, top = early[0]
        findings.problem(
            record.value,
            f"generation {record.generation.number}+ pools later ones, but other counts go on to generation "
            f"{top}. Pool every sample of a condition at the same generation.",
        )
    elif pooled:
        findings.note(f"The last gate ({listing(f'{top}+' for _, top in pooled)}) also holds all later generations.")


def _without_empty_samples(frame: pd.DataFrame, records: Sequence[Record], findings: Findings) -> pd.DataFrame:
    """A sample of zeros has no frequencies, and is a mistake; a sample of blanks was not measured."""
    keys = sample_columns(frame)
    counts = frame.groupby(keys, sort=False, dropna=False)["count"]
    blank, zero = counts.transform("count") == 0, counts.transform("sum") == 0
    firsts = frame.index[zero & ~frame.duplicated(keys)]
    for position in firsts[~blank[firsts]]:
        findings.problem(
            records[position].value,
            "the sample that starts here is empty: it has no cells in any generation or compartment. "
            "Delete it, or leave its counts blank if it was not measured.",
        )
    if blank.all():
        findings.raise_problems()  # a count that is no number has no value either
        findings.refuse(records[0].value, "no count has a value, from here on. Fill in the counts.")
    if blank.any():
        places = listing(records[position].value.place for position in firsts[blank[firsts]])
        findings.warn(f"Empty samples were left out as not measured; they start at {places}.")
    return frame[~blank]


def _check_percentages(frame: pd.DataFrame, records: Sequence[Record], unit: Unit, findings: Findings) -> None:
    measured = [records[position].value for position in frame.index[frame["count"] > 0]]
    marked = [cell for cell in measured if cell.text.endswith("%")]
    if marked and unit in {"cells", "events"}:
        findings.problem(marked[0], f"is a percentage, but the unit is {unit}. Correct it, or see {option('unit')}.")
    elif marked and len(marked) < len(measured):
        plain = next(cell for cell in measured if not cell.text.endswith("%"))
        findings.problem(plain, f"{plain} has no % sign, unlike {marked[0].place}. Give all values in one unit.")
    elif unit in PERCENTAGES:
        keys = whole_columns(frame, unit)
        sums = frame.groupby(keys, sort=False, dropna=False)["count"].transform("sum")
        for position in frame.index[(sums > 110) & ~frame.duplicated(keys)]:
            findings.problem(
                records[position].value,
                f"the percentages that start here add up to {sums[position]:g}. "
                f"See that the gates do not overlap, or correct {option('unit')}.",
            )


def _note_gaps(frame: pd.DataFrame, findings: Findings) -> None:
    gates = set(zip(frame["generation"], frame["through"], strict=True))
    present = {generation for first, last in gates for generation in range(first, last + 1)}
    parts = frame.groupby("condition", sort=False)["generation"].min() if "condition" in frame else pd.Series()
    if 0 not in present or parts.any():
        where = f" in {listing(parts.index[parts > 0])}" if 0 in present else ""
        findings.warn(
            f"There is no generation 0{where}, so undivided cells count as not measured. If the first gate holds "
            f"them, number the generations from 0, or name it with {option('undivided')}."
        )
    if absent := sorted(set(range(1, max(present))) - present):
        findings.warn(f"Generation {listing(absent)} appears nowhere, and counts as not measured.")
    organs = frame.groupby(sample_columns(frame))["compartment"].nunique()
    if organs.max() == 1 and frame["compartment"].nunique() > 1:
        findings.warn("No replicate has more than one compartment. Give the organs of an animal one replicate name.")
