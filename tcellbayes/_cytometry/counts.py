"""From files to an experiment: reading each in turn, and the table of counts at the end."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd

from tcellbayes._cytometry.events import CHANNELS, Tally
from tcellbayes._cytometry.generations import Generations
from tcellbayes._cytometry.sheet import UNSTAINED, Sample
from tcellbayes._errors import InputError
from tcellbayes._experiment.experiment import Experiment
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
                tally = read(sample)
                if tally.events < FEWEST_EVENTS:
                    raise InputError(f"has {tally.events} events, and peaks need at least {FEWEST_EVENTS}.")
                tallies[sample] = tally
            except InputError as error:
                refused.append((str(error), sample.name))
            bar.update()
    faults = [f"{names}: {reason}" for reason, names in _grouped(refused).items()]
    if not any(sample.counted for sample in tallies):
        raise InputError("\n".join(faults) or "Every file is a control. Add the samples to be counted.")
    for fault in faults:
        findings.warn(f"Left out {fault}")
    _check_scales(tallies, findings)
    return tallies


def _grouped(pairs: Sequence[tuple[str, str]]) -> dict[str, str]:
    """For each text, a listing of the names that it came with."""
    names = defaultdict(list)
    for text, name in pairs:
        names[text].append(name)
    return {text: listing(found) for text, found in names.items()}


def _check_scales(tallies: Mapping[Sample, Tally], findings: Findings) -> None:
    if all(tally.channel_numbers for sample, tally in tallies.items() if sample.control != UNSTAINED):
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
    totals = [fit.sample.cells or (fit.sample.cells_per_event or np.nan) * fit.histogram.events for fit in fits]
    in_cells = not np.isnan(totals).any()
    if in_cells:
        findings.note("Events were turned into cells by the sheet's beads or totals.")
    elif not np.isnan(totals).all():
        lacking = listing(fit.sample.name for fit, total in zip(fits, totals, strict=True) if np.isnan(total))
        findings.warn(f"The counts are events and not cells, since the sheet has no beads or total for {lacking}.")
    tables = []
    for fit, total in zip(fits, totals, strict=True):
        sample, (shares, sd) = fit.sample, fit.shares(generations.last)
        events = np.round(shares * fit.histogram.events, 2)
        per_event = total / fit.histogram.events if in_cells else 1
        columns = {
            "condition": sample.condition,
            "time_h": float(sample.time or 0),
            "replicate": sample.replicate,
            "compartment": sample.compartment,
            "generation": np.arange(len(shares)),
            "count": np.round(events * per_event, 4),
            "events": events,
            "count_sd": np.round(sd * fit.histogram.events * per_event, 2),
        }
        tables.append(pd.DataFrame(columns))
    table = pd.concat(tables, ignore_index=True)
    if not any(table["condition"]):
        table = table.drop(columns="condition")
    findings.note(
        f"The last gate ({generations.last}+) also holds all later generations. "
        "Fit it with a model that has pooled_last_gate, as the preset timed does."
    )
    return Experiment(table, source, "cells" if in_cells else "events", tuple(findings.notes), "the fitted peaks")
