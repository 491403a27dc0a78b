"""Reading one harvest for an assay: its wells, each with its counts and every column that describes it."""

from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from pathlib import PureWindowsPath

import numpy as np
import pandas as pd

from tcellbayes._errors import InputError
from tcellbayes._experiment.assemble import assemble, settle_conventions
from tcellbayes._experiment.experiment import Experiment
from tcellbayes._experiment.names import find_source
from tcellbayes._experiment.units import last_generations
from tcellbayes._files.labels.describing import NO_TIME
from tcellbayes._files.labels.quantities import split_quantity
from tcellbayes._files.labels.vocabulary import fold, names_donor, names_dose, plays, time_unit_of
from tcellbayes._files.layouts.choosing import read_table
from tcellbayes._files.options import HarvestOptions, Unit
from tcellbayes._files.records import Record, Table
from tcellbayes._files.sheets.cells import Cell, Findings, listing, option
from tcellbayes._files.sheets.loading import Source


@dataclass(frozen=True, eq=False)
class Harvest:
    """Arrays are shaped (wells, gates), and hold NaN where a gate was not measured."""

    columns: dict[str, list[Cell]]  # by header, a cell for each well
    labels: dict[str, list[Cell]]  # the condition, replicate and compartment as `read` takes them, where there are any
    places: list[str]  # where each well starts in the file
    gates: list[tuple[int, int]]  # the first and last generation of each
    counts: np.ndarray
    events: np.ndarray | None
    count_sd: np.ndarray | None
    pooled: np.ndarray  # (wells,): whether the last gate is known to hold all later generations
    unit: Unit
    hours: float | None
    origin: str

    @property
    def name(self) -> str:
        """The origin without its folder, for results that will be shared."""
        return PureWindowsPath(self.origin).name


def read_harvest(
    data: Source | Experiment, options: HarvestOptions, hours: float | None, findings: Findings, *, pooled: bool = False
) -> Harvest:
    """The wells of the only harvest after time zero, or of the one at `hours`."""
    if isinstance(data, Experiment):
        pooled = any("also holds all later generations" in note for note in data.notes)
        frame = data.to_frame(events=True).dropna(axis=1, how="all")
        found = read_harvest(frame, replace(options, unit=options.unit or data.unit), hours, findings, pooled=pooled)
        return replace(found, origin=data.origin)
    sheet, table = read_table(data, options, findings)
    timed = _settle_time(table, options)
    records, wells = table.records, _number_wells(table.records, findings)
    table.records = [
        record._replace(condition=None, replicate=record.value._replace(value=str(well)))
        for record, well in zip(records, wells, strict=True)
    ]
    frame, unit = assemble(table, options, settle_conventions(table, options, findings), findings, harvest=True)
    frame = frame.assign(well=np.array(wells)[frame.index], through=last_generations(frame))
    if options.source is not None:
        frame = frame[frame["compartment"] == find_source(options.source, [*frame["compartment"].unique()], str(sheet))]
    frame = _one_time(frame, hours, str(sheet), findings) if timed else frame
    firsts = [records[position] for position in frame.drop_duplicates("well").index]
    open_ended = {well for well, record in zip(wells, records, strict=True) if pooled or record.generation.pooled}
    order = frame["well"].unique()
    wide = frame.pivot(index="well", columns=["generation", "through"]).loc[order]
    gates = sorted(wide["count"].columns)
    counts, events, count_sd = (
        wide[name][gates].to_numpy(float) if name in frame else None for name in ("count", "events", "count_sd")
    )
    assert counts is not None
    described = [dict(record.columns) for record in firsts]
    columns = {
        header: [own.get(header, first.value._replace(value="")) for own, first in zip(described, firsts, strict=True)]
        for header in dict.fromkeys(header for own in described for header in own)
    }
    if firsts[0].condition:
        columns |= _beyond_the_columns([first.condition for first in firsts if first.condition], columns)
    roles = [role for role in ("condition", "replicate", "compartment") if getattr(firsts[0], role)]
    return Harvest(
        columns=columns,
        labels={role: [getattr(first, role) for first in firsts] for role in roles},
        places=[first.value.place for first in firsts],
        gates=gates,
        counts=counts,
        events=events,
        count_sd=count_sd,
        pooled=np.isin(order, list(open_ended)),
        unit=unit,
        hours=float(frame["time_h"].iloc[0]) if timed else None,
        origin=sheet.origin,
    )


def _beyond_the_columns(conditions: list[Cell], columns: dict[str, list[Cell]]) -> dict[str, list[Cell]]:
    """What titles and headers add to the conditions, as a column: of donors, if it holds names such as Donor 2."""
    rest = []
    for well, condition in enumerate(conditions):
        shown = {part for cells in columns.values() for part in cells[well].text.split(" / ")}
        rest.append(condition._replace(value=" / ".join(p for p in condition.text.split(" / ") if p not in shown)))
    if all(cell.blank for cell in rest):
        return {}
    if all(names_donor(cell.text.rpartition(" ")[0]) for cell in rest) and not any(map(names_donor, columns)):
        return {"Donor": rest}
    return {"title" if "condition" in columns else "condition": rest}


def _settle_time(table: Table, options: HarvestOptions) -> bool:
    """Whether the time is known. One time for all wells needs no unit, since nothing depends on it."""
    times = {record.time.text for record in table.records}
    if len(times) > 1:
        return True
    parts = split_quantity(text := times.pop())
    if text != NO_TIME and parts and (options.time_unit or table.time_unit or time_unit_of(parts[1])):
        return True
    table.records = [record._replace(time=record.time._replace(value=NO_TIME)) for record in table.records]
    return False


def _number_wells(records: list[Record], findings: Findings) -> list[int]:
    """The well of each record. Whole samples that repeat their labels are further wells; a lone row is a mistake."""

    def key(record: Record) -> tuple[str | float | None, ...]:
        telling = (cell.value for header, cell in record.columns if names_dose(header) or plays(header, "sample"))
        return (*(fold(part) if isinstance(part, str) else part for part in record.sample), *telling)

    keys, repeats = [key(record) for record in records], []
    seen: dict[tuple[object, ...], Counter[int]] = defaultdict(Counter)
    for own, record in zip(keys, records, strict=True):
        repeats.append(seen[own][record.generation.number])
        seen[own][record.generation.number] += 1
    whole = {own for own, counter in seen.items() if len(set(counter.values())) == 1}
    wells = [(own, repeat * (own in whole)) for own, repeat in zip(keys, repeats, strict=True)]
    if again := [record for record, (_, repeat) in zip(records, wells, strict=True) if repeat]:
        numbered = any(plays(header, "replicate") and not names_donor(header) for header, _ in again[0].columns)
        (findings.warn if numbered else findings.note)(
            f"Samples with the same labels were taken as further wells, the first in {again[0].value.place}. "
            "If one was entered twice, delete it."
        )
    numbers = {well: number for number, well in enumerate(dict.fromkeys(wells))}
    return [numbers[well] for well in wells]


def _one_time(frame: pd.DataFrame, hours: float | None, origin: str, findings: Findings) -> pd.DataFrame:
    times = sorted(frame["time_h"].unique())
    later, known = [time for time in times if time > 0] or times, listing((f"{time:g}" for time in times), 20)
    if hours is None and len(later) > 1:
        raise InputError(
            f"{origin}: has harvests at {known} h, and an assay takes one. Choose its hours with {option('time')}, "
            "or fit the whole course with fit or batch."
        )
    chosen = frame[np.isclose(frame["time_h"], later[0] if hours is None else hours)]
    if chosen.empty:
        raise InputError(f"{origin}: has no harvest at {hours:g} h. Give {option('time')} as one of {known}.")
    if len(times) > 1:
        findings.note(f"Only the harvest at {chosen['time_h'].iloc[0]:g} h was used.")
    return chosen
