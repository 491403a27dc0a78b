"""The page of `peaks`: the gates, and the histograms with their fitted peaks or with the reason why there are none."""

import os
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from tcellbayes._cytometry.events import Reading
from tcellbayes._cytometry.gating import AREA
from tcellbayes._cytometry.generations import Generations
from tcellbayes._cytometry.histograms import common_scale
from tcellbayes._cytometry.samples import Sample
from tcellbayes._cytometry.summary import gate_names, summarise
from tcellbayes._cytometry.ungated import kept_shares
from tcellbayes._files.sheets.cells import Findings
from tcellbayes._report.pages.page import Picture, Section, Table, Text, write_page
from tcellbayes._report.plots.gates import plot_gates
from tcellbayes._report.plots.peaks import labels, order, plot_fits, plot_histograms

_TITLE = "Generations from the dye's peaks"
_PANELS = 12  # in one picture of the page, so that it fits a printed sheet
_SCALE = "The scale is linear near zero and logarithmic above. A tall bar at an end holds events off the scale."
_FITTED = (
    "See that the black curve follows the events, and that 0 stands over the undivided cells or where they would be."
)
_BARE = "Each peak that is plain to see has its brightness above it."
_SHAPES = (
    "Undivided is that peak's brightness above the background, and width its coefficient of variation. The others are "
    "shares of the events: in no generation's peak (stray), taken for clumps, set aside as unlabelled, and misplaced "
    "by the curve (misfit)."
)


def write_peaks(generations: Generations, reading: Reading, findings: Findings, path: str | os.PathLike[str]) -> Path:
    table = summarise(generations)
    found = (
        f"{len(table)} files with {table['events'].sum():,} events were fitted together, in generations 0 to "
        f"{generations.last}+. Each division leaves {table['ratio'].median():.3f} of the dye."
    )
    shapes = table[["events", "undivided", "background", "ratio"]].copy()
    for name in ("width", "stray", "clumps", "unlabelled", "misfit"):
        shapes[name] = table[name].map("{:.1%}".format, na_action="ignore")
    shapes = shapes.iloc[sorted(range(len(table)), key=lambda row: order(generations.fits[row].sample))]
    fits = {fit.sample: fit for fit in generations.fits}

    def draw(samples: Sequence[Sample], heading: str) -> Figure:
        return plot_fits(generations, [fits[sample] for sample in samples], reading.channel, heading)

    sections = [
        Section("What was found", [found, *_remarks(findings)]),
        *_gates(reading),
        Section("Histograms", _Pictures(f"{_FITTED} {_SCALE}", fits, draw)),
        Section("Shares", [_shares(generations)]),
        Section("Peaks", [Table(shapes, _SHAPES)]),
    ]
    return write_page(path, _TITLE, sections, subtitle=f"Channel {reading.channel}")


def write_refusal(reason: str, reading: Reading, findings: Findings, path: str | os.PathLike[str]) -> Path:
    sections = [Section("What was found", [Text(reason, "No counts:", "bad"), *_remarks(findings)])]
    sections += _gates(reading)
    if tallies := {sample: tally for sample, tally in reading.tallies.items() if tally.events}:
        scale = common_scale(list(tallies.values()))
        histograms = {sample: scale.histogram(tally) for sample, tally in tallies.items()}

        def draw(samples: Sequence[Sample], heading: str) -> Figure:
            return plot_histograms(histograms, scale.unit, samples, reading.channel, heading)

        sections.append(Section("Histograms", _Pictures(f"{_BARE} {_SCALE}", histograms, draw)))
    return write_page(path, _TITLE, sections, subtitle=f"Channel {reading.channel}")


def _remarks(findings: Findings) -> list[Text]:
    checks = [Text(warning, "Check:", "bad") for warning in findings.warnings]
    return checks + [Text(note, tone="small") for note in findings.plain_notes]


def _gates(reading: Reading) -> list[Section]:
    gating, gated = reading.gating, dict(sorted(reading.gated.items(), key=lambda item: order(item[0])))
    if not gating.steps:
        scattered = [one for one in gated.values() if AREA in one.preview and len(set(one.preview[AREA])) > 1]
        if not scattered:
            return []
        caption = "Any debris is far smaller than the cells. A bound takes it out, as in --gate 'FSC-A > 50k'."
        return [Section("Gates", [Picture(plot_gates(gating, scattered, reading.channel), caption)])]
    rows = []
    for sample, one in gated.items():
        shares = [f"{share:.1%}" for share in kept_shares(np.array(one.remaining))]
        by_step = [one.beads, *shares[1:]] if gating.beads else shares
        rows.append([sample.name, one.remaining[0], *by_step, one.remaining[-1]])
    steps = ["Beads", *gating.steps[1:]] if gating.beads else gating.steps
    table = pd.DataFrame(rows, columns=["File", "Events", *steps, "Kept"])
    picture = Picture(plot_gates(gating, list(gated.values()), reading.channel))
    return [Section("Gates", [picture, Table(table, "Of the events that reach each gate, the share that it keeps.")])]


class _Pictures(Sequence[str | Picture]):
    """How to read the pictures, and then each one, drawn only when the page takes it: together they fill the memory."""

    def __init__(self, advice: str, samples: Iterable[Sample], draw: Callable[[Sequence[Sample], str], Figure]) -> None:
        samples = sorted(samples, key=order)
        parts = [("", samples)]
        if len(samples) > _PANELS:
            groups = groupby(samples, lambda sample: "Controls" if sample.control else sample.condition)
            parts = [(heading, list(group)) for heading, group in groups]
        self._advice = advice
        self._plots = [
            partial(draw, group[start : start + _PANELS], heading)
            for heading, group in parts
            for start in range(0, len(group), _PANELS)
        ]

    def __len__(self) -> int:
        return 1 + len(self._plots)

    def __getitem__(self, position: Any) -> Any:
        return Picture(self._plots[position - 1]()) if position else self._advice


def _shares(generations: Generations) -> Table:
    rows, names = [], labels(fit.sample for fit in generations.fits)
    for fit in sorted(generations.fits, key=lambda fit: order(fit.sample)):
        if fit.sample.stained:
            shares, further = fit.shares(generations.last)
            sd = np.sqrt(further**2 + shares * (1 - shares) / fit.events)
            cells = [f"{100 * share:.1f} ± {100 * spread:.1f}" for share, spread in zip(shares, sd, strict=True)]
            rows.append([names[fit.sample], *cells])
    return Table(
        pd.DataFrame(rows, columns=["Sample", *gate_names(generations.last)]),
        "Percent of each sample in each generation, ± one standard deviation from counting and overlap.",
    )
