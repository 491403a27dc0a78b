"""From files to an experiment: reading each in turn, and the table of counts at the end."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from tcellbayes._cytometry.events import CHANNELS, Tally
from tcellbayes._cytometry.exports import CUT_OFF
from tcellbayes._cytometry.generations import Generations
from tcellbayes._cytometry.samples import Sample
from tcellbayes._cytometry.sheet import one_harvest
from tcellbayes._errors import InputError
from tcellbayes._experiment.experiment import Experiment
from tcellbayes._files.labels.vocabulary import fold, gate_of, plays, role_of
from tcellbayes._files.sheets.cells import Findings, listing, option
from tcellbayes._progress import progress_bar

FEWEST_EVENTS = 10


def read_samples(
    samples: Sequence[Sample], read: Callable[[Sample], Tally], findings: Findings, progress: bool
) -> dict[Sample, Tally]:
    """A file that cannot be read is named, and does not stop the others."""
    tallies, refused = {}, []
    with progress_bar("Reading events", len(samples), progress) as bar:
        for sample in samples:
            try:
                tallies[sample] = read(sample)
            except InputError as error:
                refused.append((str(error), sample.name))
            bar.update()
    # One program wrote them all. If it ends the last row, a table that stops within a line was cut, if only by a digit.
    unended = [sample for sample, tally in tallies.items() if tally.ended is False]
    if len(unended) < sum(bool(tally.ended) for tally in tallies.values()):
        refused += [(f"{CUT_OFF} If it is whole, end its last line as the others do.", s.name) for s in unended]
        tallies = {sample: tally for sample, tally in tallies.items() if sample not in unended}
    _leave_out(refused, tallies, findings)
    return tallies


def usable(tallies: Mapping[Sample, Tally], findings: Findings) -> dict[Sample, Tally]:
    """The samples that the gates left enough events, each with the beads that they counted."""
    kept, refused = {}, []
    for sample, tally in tallies.items():
        gated = tally.gated
        if tally.events >= FEWEST_EVENTS:
            counted = gated.beads if gated and not sample.beads else None
            kept[sample if counted is None else replace(sample, beads=counted)] = tally
        elif gated and gated.remaining[0] >= FEWEST_EVENTS:
            refused.append((f"has under {FEWEST_EVENTS} events inside the gates. Check their bounds.", sample.name))
        else:
            refused.append((f"has {tally.events} events, and peaks need at least {FEWEST_EVENTS}.", sample.name))
    _leave_out(refused, kept, findings)
    _check_scales(kept, findings)
    return kept


def _leave_out(refused: Sequence[tuple[str, str]], kept: Mapping[Sample, Tally], findings: Findings) -> None:
    faults = [f"{names}: {reason}" for reason, names in _grouped(refused).items()]
    if not any(sample.counted for sample in kept):
        raise InputError("\n".join(faults) or "Every file is a control. Add the samples to be counted.")
    for fault in faults:
        findings.warn(f"Left out {fault}")


def check_beads(samples: Sequence[Sample], gated: bool, added: float | None, findings: Findings) -> None:
    """It takes both the beads that were added and those that were acquired."""
    acquired = [sample for sample in samples if gated or sample.beads]
    if acquired and not any(sample.beads_added for sample in acquired):
        findings.warn(f"The beads were not used. Give {option('beads_added')}, or a column beads_added.")
    elif added and not acquired:
        raise InputError(
            f"{option('beads_added')} needs the bead events of each file: a column beads in the sample sheet, or "
            "--bead-gate (bead_gates= in Python)."
        )


def _grouped(pairs: Sequence[tuple[str, str]]) -> dict[str, str]:
    """For each text, a listing of the names that it came with."""
    names = defaultdict(list)
    for text, name in pairs:
        names[text].append(name)
    return {text: listing(found) for text, found in names.items()}


def _check_scales(tallies: Mapping[Sample, Tally], findings: Findings) -> None:
    if all(tally.channel_numbers for sample, tally in tallies.items() if sample.stained):
        raise InputError(
            f"The values are whole numbers up to {CHANNELS}: channel numbers, from which no generations can be told "
            f"without their scale. Export scale values instead. Or give {option('decades')}: the decades that a "
            "logarithmic amplifier spans, often 4, or 0 if it is linear."
        )
    notes = [(note, sample.name) for sample, tally in tallies.items() for note in tally.notes]
    for note, names in _grouped(notes).items():
        everywhere = all(note in tally.notes for tally in tallies.values())
        tell = findings.warn if "not applied" in note else findings.note
        tell(note if everywhere else f"{names}: {note}")
    if len(voltages := {tally.voltage for tally in tallies.values()} - {""}) > 1:
        findings.warn(
            f"The detector's voltage differs between files ({listing(sorted(voltages))}), which moves the peaks. "
            "Each setting needs its own unstimulated control."
        )


def to_experiment(generations: Generations, source: str, findings: Findings) -> Experiment:
    """In cells if the sheet gives beads or totals, and otherwise in events."""
    fits = [fit for fit in generations.fits if fit.sample.counted]
    conditions = {fit.sample.condition for fit in fits if not fit.sample.control}
    own_starts = {fit.sample.condition for fit in fits if fit.sample.time == 0 and not fit.sample.control}
    fits = [fit for fit in fits if not fit.sample.control or fit.sample.condition in conditions - own_starts] or fits
    if controls := [fit.sample.name for fit in generations.fits if fit not in fits]:
        findings.note(f"These controls are not among the counts: {listing(controls)}.")
    if any(fit.sample.time == 0 for fit in fits):
        findings.note("At time zero, every event counts as generation 0.")
    totals = [fit.sample.cells or _cells_per_event(fit.sample) * fit.events for fit in fits]
    in_cells = not np.isnan(totals).any()
    if in_cells:
        findings.note("Events were turned into cells by the beads or totals.")
    elif not np.isnan(totals).all():
        lacking = listing(fit.sample.name for fit, total in zip(fits, totals, strict=True) if np.isnan(total))
        findings.warn(f"The counts are events and not cells, since there are no beads or total for {lacking}.")
    tables = []
    for fit, total in zip(fits, totals, strict=True):
        sample, (shares, sd) = fit.sample, fit.shares(generations.last)
        events = np.round(shares * fit.events, 2)
        per_event = total / fit.events if in_cells else 1
        columns = {
            "condition": sample.condition,
            "time_h": np.nan if sample.time is None else float(sample.time),
            "replicate": sample.label,
            "compartment": sample.compartment,
            "generation": np.arange(len(shares)),
            "count": np.round(events * per_event, 4),
            "events": events,
            "count_sd": np.round(sd * fit.events * per_event, 2),
        }
        tables.append(pd.DataFrame(columns))
    table = pd.concat(tables, ignore_index=True)
    if not any(table["condition"]):
        table = table.drop(columns="condition")
    untimed = table["time_h"].isna().all()
    advice = " Fit it with a model that has pooled_last_gate, as the preset timed does."
    findings.note(f"The last gate ({generations.last}+) also holds all later generations.{advice * (not untimed)}")
    if untimed:
        findings.note("No time is given, so the samples are one harvest. That serves assay; fit needs a column time_h.")
    return Experiment(table, source, "cells" if in_cells else "events", tuple(findings.notes), "the fitted peaks")


def _cells_per_event(sample: Sample) -> float:
    return sample.beads_added / sample.beads if sample.beads and sample.beads_added else np.nan


def with_sheet_columns(data: Experiment, samples: Sequence[Sample]) -> pd.DataFrame:
    """The complete table with the sheet's other columns, named so that it still reads back as `data`.

    Reading joins all columns of conditions, unless ``condition`` holds them already. A header that would change the
    reading gets a prefix.
    """
    table = data._to_complete_frame()
    by_labels = {(s.condition, s.hours, s.label, s.compartment): dict(s.columns) for s in samples if s.counted}
    conditions = table["condition"] if "condition" in table else [""] * len(table)
    keys = zip(conditions, table["time_h"].fillna(0), table["replicate"], table["compartment"], strict=True)
    copies = pd.DataFrame([by_labels[key] for key in keys], index=table.index).fillna("")
    naming = [header for header in copies if plays(header, "condition")]
    union = [" / ".join(filter(None, row)) for row in copies[naming].to_numpy()]
    whole = bool(naming) and list(map(fold, union)) == list(map(fold, conditions))
    own = whole and one_harvest(samples)
    for header in copies:
        name = "condition" if whole and not own and naming == [header] else fold(header)
        if name in ("condition", "replicate") and name in table:
            continue
        harmless = plays(header, "replicate") or (own and header in naming) or not (role_of(header) or gate_of(header))
        table[header if harmless and header not in table else f"sheet_{header}"] = copies[header]
    return table.drop(columns="time_h") if table["time_h"].isna().all() else table
