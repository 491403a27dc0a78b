"""The histograms with their fitted peaks, and the page that shows them."""

import os
from collections.abc import Sequence
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from tcellbayes._cytometry.gates import Fitted
from tcellbayes._cytometry.generations import Generations
from tcellbayes._cytometry.histograms import BIN_WIDTH
from tcellbayes._cytometry.sheet import UNSTAINED, Sample
from tcellbayes._cytometry.summary import gate_names, summarise
from tcellbayes._report.pages.page import Picture, Section, Table, Text, write_page
from tcellbayes._report.plots import style

_PANELS = 12  # in one picture of the page, so that it fits a printed sheet
_HOW_TO_READ = (
    "See that the black curve follows the events, and that 0 stands over the undivided cells or where they would "
    "be. The scale is linear near zero and logarithmic above. A tall bar at an end holds events off the scale."
)


def plot(generations: Generations, fits: Sequence[Fitted], channel: str, heading: str = "") -> Figure:
    """A panel for each of `fits`, on the scale of the whole experiment."""
    fits = sorted(fits, key=lambda fit: _order(fit.sample))
    columns = max(3, round(len(fits) ** 0.5 / 1.5))
    fig, axes = style.panels(len(fits), columns, row_height=1.55 if len(fits) > 2 else 2.4)
    fig.set_figwidth(style.WIDTH * columns / 3)
    limits = _limits(generations)
    ticks = _ticks(generations.unit, *limits)
    for ax, fit in zip(axes, fits, strict=True):
        _panel(ax, fit, generations.last)
        style.title(ax, _label(fit.sample, generations), 34)
        ax.set_xticks(list(ticks), list(ticks.values()))
        ax.set_xlim(limits)
    fig.supylabel("Events in a bin", fontsize=style.FONT)
    legend = {
        "Events": Patch(color=style.PRIOR),
        "All peaks": style.key(style.INK, "", lw=0.8),
        "Each generation, by its number": style.key(style.colour(0), "", lw=1),
    }
    return style.finish(fig, f"{heading}{': b' if heading else 'B'}rightness in {channel}", legend=legend)


def _order(sample: Sample) -> tuple[bool, str, float, str]:
    return not sample.control, sample.condition * (not sample.control), sample.time or 0, sample.compartment


def _label(sample: Sample, generations: Generations) -> str:
    several = generations.several_compartments
    parts = [
        sample.control,
        style.shortened(sample.condition, 24),
        "" if sample.time is None else f"{sample.time:g} h",
        sample.compartment * (several and not sample.control),
        ("#" * sample.replicate.isdigit() + style.shortened(sample.replicate, 20)) * (not sample.control),
    ]
    return ", ".join(dict.fromkeys(filter(None, parts)))


def _ticks(unit: float, low: float, high: float) -> dict[float, str]:
    """Zero, and the powers of ten that stand clear of it."""
    ticks = {0.0: "0"}
    for power in range(-3, 12):
        for sign in (1, -1):
            if (place := np.arcsinh(10.0**power / unit)) > (high - low) / 9:
                ticks[sign * place] = f"${'-' * (sign < 0)}10^{{{power}}}$"
    return {place: text for place, text in ticks.items() if low <= place <= high}


def _limits(generations: Generations) -> tuple[float, float]:
    """From the dimmest cells to above the undivided peak, leaving out the rare events beyond."""
    lows, highs, most = [], [], max(fit.histogram.events for fit in generations.fits)
    for fit in generations.fits:
        edges, counts = np.arcsinh(fit.histogram.edges), fit.histogram.counts
        low, high = np.interp([0.01, 0.995], counts.cumsum()[:-1] / counts.sum(), edges)
        lows += [low] * (fit.histogram.events >= min(most, 1000))
        highs.append(high if fit.sample.control == UNSTAINED else np.arcsinh(np.exp(fit.shape[0]) + fit.shape[3]) + 1)
    return min(lows) - 0.4, max(highs)


def _panel(ax: Axes, fit: Fitted, last: int) -> None:
    """Few events get wider bars. The two open-ended bins are drawn too, but do not set the height."""
    histogram, inner = fit.histogram, np.arcsinh(fit.histogram.edges)
    joined = 1 if histogram.events > 4000 else 2 if histogram.events > 600 else 3
    edges = np.concatenate([[inner[0] - BIN_WIDTH], inner, [inner[-1] + BIN_WIDTH]])
    starts = np.unique([0, *range(1, len(inner), joined), len(inner)])
    bar_edges = np.append(edges[starts], edges[-1])
    counts = histogram.counts * histogram.events / histogram.counts.sum()
    bars = np.add.reduceat(counts, starts) * joined * BIN_WIDTH / np.diff(bar_edges)
    centres = (inner[1:] + inner[:-1]) / 2
    *curves, total = fit.curves(last)[:, 1:-1] * joined * BIN_WIDTH / np.diff(inner)
    height = max(bars[1:-1].max(), total.max(), 1)
    ax.stairs(bars, bar_edges, fill=True, color=style.PRIOR, lw=0)
    ax.plot(centres, total, color=style.INK, lw=0.6)
    if fit.sample.control != UNSTAINED:
        for generation, (curve, name) in enumerate(zip(curves, gate_names(last), strict=True)):
            colour, shown = style.colour(generation % 6), curve > 0.002 * height
            if shown.any():
                ax.plot(centres, np.where(shown, curve, np.nan), color=colour, lw=0.9)
            if generation == 0 or curve.sum() > 0.01 * total.sum():
                place = centres[curve.argmax()] if curve.any() else np.arcsinh(np.exp(fit.shape[0]) + fit.shape[3])
                above = np.interp(place, centres, total) + 0.07 * height
                side = "right" if generation == last else "center"
                ax.text(place, above, name, color=colour, ha=side, fontsize=style.FONT - 1, clip_on=True)
    ax.set_ylim(0, 1.22 * height)
    ax.yaxis.set_major_locator(ticker.MaxNLocator(3, integer=True))


def write_peaks(
    generations: Generations, channel: str, notes: Sequence[str], warnings: Sequence[str], path: str | os.PathLike[str]
) -> Path:
    table = summarise(generations)
    found = (
        f"{len(table)} files with {table['events'].sum():,} events were fitted together, in generations 0 to "
        f"{generations.last}+. Each division leaves {table['ratio'].median():.3f} of the dye."
    )
    overview: list[str | Text] = [found, *(Text(warning, "Check:", "bad") for warning in warnings)]
    overview += [Text(note, tone="small") for note in notes if note not in warnings]
    shapes = table[["events", "undivided", "background", "ratio"]].copy()
    for name in ("width", "stray", "misfit"):
        shapes[name] = table[name].map("{:.1%}".format, na_action="ignore")
    shapes = shapes.iloc[sorted(range(len(table)), key=lambda row: _order(generations.fits[row].sample))]
    sections = [
        Section("What was found", overview),
        Section("Histograms", _Pictures(generations, channel)),
        Section("Shares", [_shares(generations)]),
        Section(
            "Peaks",
            [
                Table(
                    shapes,
                    "Undivided is that peak's brightness above the background, and width its coefficient of variation. "
                    "Stray is the share of events in no generation's peak; misfit the share that the curve misplaces.",
                )
            ],
        ),
    ]
    return write_page(path, "Generations from the dye's peaks", sections, subtitle=f"Channel {channel}")


class _Pictures(Sequence[str | Picture]):
    """How to read the pictures, and then each one, drawn only when the page takes it: together they fill the memory."""

    def __init__(self, generations: Generations, channel: str) -> None:
        fits = sorted(generations.fits, key=lambda fit: _order(fit.sample))
        parts = [("", fits)]
        if len(fits) > _PANELS:
            groups = groupby(fits, lambda fit: "Controls" if fit.sample.control else fit.sample.condition)
            parts = [(heading, list(group)) for heading, group in groups]
        self._plots = [
            partial(plot, generations, group[start : start + _PANELS], channel, heading)
            for heading, group in parts
            for start in range(0, len(group), _PANELS)
        ]

    def __len__(self) -> int:
        return 1 + len(self._plots)

    def __getitem__(self, position: Any) -> Any:
        return Picture(self._plots[position - 1]()) if position else _HOW_TO_READ


def _shares(generations: Generations) -> Table:
    rows = []
    for fit in sorted(generations.fits, key=lambda fit: _order(fit.sample)):
        if fit.sample.control != UNSTAINED:
            shares, further = fit.shares(generations.last)
            sd = np.sqrt(further**2 + shares * (1 - shares) / fit.histogram.events)
            cells = [f"{100 * share:.1f} ± {100 * spread:.1f}" for share, spread in zip(shares, sd, strict=True)]
            rows.append([_label(fit.sample, generations), *cells])
    return Table(
        pd.DataFrame(rows, columns=["Sample", *gate_names(generations.last)]),
        "Percent of each sample in each generation, ± one standard deviation from counting and overlap.",
    )
