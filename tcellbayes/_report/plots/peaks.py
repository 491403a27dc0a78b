"""The dye's histograms: with their fitted peaks, or bare where none could be fitted."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from tcellbayes._cytometry.fitted import Fitted
from tcellbayes._cytometry.generations import Generations
from tcellbayes._cytometry.histograms import BIN_WIDTH, Histogram
from tcellbayes._cytometry.modes import find_modes
from tcellbayes._cytometry.samples import Sample
from tcellbayes._cytometry.summary import gate_names
from tcellbayes._files.sheets.cells import roughly
from tcellbayes._report.plots import style


def plot_fits(generations: Generations, fits: Sequence[Fitted], channel: str, heading: str = "") -> Figure:
    """A panel for each of `fits`, on the scale of the whole experiment."""
    fits = sorted(fits, key=lambda fit: order(fit.sample))
    low, high = _limits([fit.histogram for fit in generations.fits])
    tops = (np.arcsinh(fit.peaks.brightness(0)) + 1 for fit in generations.fits if fit.sample.stained)
    names = labels(fit.sample for fit in generations.fits)
    fig, axes = _panels([names[fit.sample] for fit in fits], generations.unit, low, max(high, *tops))
    for ax, fit in zip(axes, fits, strict=True):
        _draw_fit(ax, fit, generations.last)
    legend = {
        "Events": Patch(color=style.PRIOR),
        "All peaks": style.key(style.INK, "", lw=0.8),
        "Each generation, by its number": style.key(style.colour(0), "", lw=1),
    }
    if any(fit.clumps or fit.unlabelled for fit in fits):
        legend["Clumps, or set aside"] = style.key(style.INK, "", lw=1.3, ls=":")
    return style.finish(fig, _heading(heading, channel), legend=legend)


def plot_histograms(
    histograms: Mapping[Sample, Histogram], unit: float, samples: Sequence[Sample], channel: str, heading: str = ""
) -> Figure:
    """A panel for each of `samples`, with the brightness of every peak that is plain to see."""
    low, high = _limits(list(histograms.values()))
    names = labels(histograms)
    fig, axes = _panels([names[sample] for sample in samples], unit, low, high + 0.5)
    for ax, sample in zip(axes, samples, strict=True):
        histogram = histograms[sample]
        height = _draw_events(ax, histogram)[0]
        for mode in find_modes(histogram):
            place, text = np.arcsinh(mode.brightness), roughly(unit * mode.brightness)
            ax.text(place, 1.04 * height, text, rotation=90, ha="center", fontsize=style.FONT - 2, clip_on=True)
        ax.set_ylim(0, 1.7 * height)
    return style.finish(fig, _heading(heading, channel))


def order(sample: Sample) -> tuple[bool, str, float, str]:
    return not sample.control, sample.condition * (not sample.control), sample.hours, sample.compartment


def labels(samples: Iterable[Sample]) -> dict[Sample, str]:
    """The compartment is named only if there are several."""
    samples = list(samples)
    several = len({sample.compartment for sample in samples if sample.counted}) > 1
    return {sample: _label(sample, several) for sample in samples}


def _label(sample: Sample, with_compartment: bool) -> str:
    parts = [
        sample.control,
        style.shortened(sample.condition, 24),
        "" if sample.time is None else f"{sample.time:g} h",
        sample.compartment * (with_compartment and not sample.control),
        ("#" * sample.label.isdigit() + style.shortened(sample.label, 20))
        * (not sample.control or not sample.label.isdigit()),
    ]
    return ", ".join(dict.fromkeys(filter(None, parts)))


def _heading(group: str, channel: str) -> str:
    return f"{group}: brightness in {channel}" if group else f"Brightness in {channel}"


def _panels(titles: Sequence[str], unit: float, low: float, high: float) -> tuple[Figure, list[Axes]]:
    columns = max(3, round(len(titles) ** 0.5 / 1.5))
    fig, axes = style.panels(len(titles), columns, row_height=1.55 if len(titles) > 2 else 2.4)
    fig.set_figwidth(style.WIDTH * columns / 3)
    marks = ticks(unit, low, high)
    for ax, title in zip(axes, titles, strict=True):
        style.title(ax, title, 34)
        ax.set_xticks(list(marks), list(marks.values()))
        ax.set_xlim(low, high)
        ax.yaxis.set_major_locator(ticker.MaxNLocator(3, integer=True))
    fig.supylabel("Events in a bin", fontsize=style.FONT)
    return fig, axes


def ticks(unit: float, low: float, high: float) -> dict[float, str]:
    """Zero, and the powers of ten that stand clear of it, on the scale asinh(value / unit)."""
    marks = {0.0: "0"}
    for power in range(-3, 12):
        for sign in (1, -1):
            if (place := np.arcsinh(10.0**power / unit)) > (high - low) / 9:
                marks[sign * place] = f"${'-' * (sign < 0)}10^{{{power}}}$"
    return {place: text for place, text in marks.items() if low <= place <= high}


def _limits(histograms: Sequence[Histogram]) -> tuple[float, float]:
    """From the dimmest cells to the brightest, leaving out the rare events beyond."""
    most = max(histogram.events for histogram in histograms)
    ends = [
        np.interp([0.01, 0.995], one.counts.cumsum()[:-1] / one.counts.sum(), np.arcsinh(one.edges))
        for one in histograms
        if one.events >= min(most, 1000)
    ]
    return np.min(ends) - 0.4, np.max(ends)


def _draw_events(ax: Axes, histogram: Histogram) -> tuple[float, int]:
    """Few events get wider bars. Returns the height, which the open-ended bins do not set, and the bins in a bar."""
    inner = np.arcsinh(histogram.edges)
    joined = 1 if histogram.events > 4000 else 2 if histogram.events > 600 else 3
    edges = np.concatenate([[inner[0] - 3 * BIN_WIDTH], inner, [inner[-1] + 3 * BIN_WIDTH]])
    starts = np.unique([0, *range(1, len(inner), joined), len(inner)])
    bar_edges = np.append(edges[starts], edges[-1])
    counts = histogram.counts * histogram.events / histogram.counts.sum()
    bars = np.add.reduceat(counts, starts) * joined * BIN_WIDTH / np.diff(bar_edges)
    bars[[0, -1]] = counts[[0, -1]]
    ax.stairs(bars, bar_edges, fill=True, color=style.PRIOR, lw=0)
    return max(bars.max() if histogram.off_scale else bars[1:-1].max(), 1), joined


def _draw_fit(ax: Axes, fit: Fitted, last: int) -> None:
    inner = np.arcsinh(fit.histogram.edges)
    height, joined = _draw_events(ax, fit.histogram)
    centres = (inner[1:] + inner[:-1]) / 2
    *curves, aside, total = fit.curves(last)[:, 1:-1] * joined * BIN_WIDTH / np.diff(inner)
    height = max(height, total.max())
    ax.plot(centres, total, color=style.INK, lw=0.6)
    if fit.clumps or fit.unlabelled:
        ax.plot(centres, np.where(aside > 0.002 * height, aside, np.nan), color=style.INK, lw=1.3, ls=":")
    if fit.sample.stained:
        for generation, (curve, name) in enumerate(zip(curves, gate_names(last), strict=True)):
            colour, shown = style.colour(generation % 6), curve > 0.002 * height
            if shown.any():
                ax.plot(centres, np.where(shown, curve, np.nan), color=colour, lw=0.9)
            if generation == 0 or curve.sum() > 0.01 * total.sum():
                place = centres[curve.argmax()] if curve.any() else np.arcsinh(fit.peaks.brightness(0))
                above = np.interp(place, centres, total) + 0.07 * height
                side = "right" if generation == last else "center"
                ax.text(place, above, name, color=colour, ha=side, fontsize=style.FONT - 1, clip_on=True)
    ax.set_ylim(0, 1.22 * height)
