"""The plots of an assay: the generations at each dose, and each donor's response."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from tcellbayes._assay.analysis import Analysis
from tcellbayes._assay.series import Series
from tcellbayes._posterior.summary import Interval
from tcellbayes._report.plots import style

_MOST_NAMED = 14  # donors in a legend
_PALE = "#999999"


def generations(analysis: Analysis) -> Figure:
    """For each dose, a bar of the shares of the generations: the mean of the donors' means."""
    shares, design = analysis.wells.generations, analysis.design
    colours = colormaps["viridis"](np.linspace(0, 1, shares.shape[1]))
    fig, axes = style.panels(len(analysis.series), 2, row_height=1 + 0.24 * len(design.levels))
    for ax, series in zip(axes, analysis.series, strict=True):
        own = series.wells
        means = shares.loc[own.index].groupby([own["level"], own["donor"]]).mean().groupby(level=0).mean()
        means = 100 * means.loc[series.responses.columns]
        starts, rows = means.cumsum(axis=1) - means, range(len(means))
        for generation, colour in enumerate(colours):
            ax.barh(rows, means[generation], left=starts[generation], color=colour, edgecolor="white", lw=0.4)
        ax.set_yticks(rows, [_short(level) for level in means.index])
        ax.set(xlim=(0, 100), ylim=(len(means) - 0.4, -0.6), xlabel="Cells (%)", ylabel=_short(design.dose_header, 30))
        _name_group(ax, analysis, series)
    names = [str(generation) for generation in shares.columns]
    names[0], names[-1] = "Undivided", names[-1] + "+" * bool(analysis.harvest.pooled.any())
    legend = {name: Patch(color=colour) for name, colour in zip(names, colours, strict=True)}
    return style.finish(fig, f"Generations by {'dose' if design.doses else 'condition'}", legend=legend)


def responses(analysis: Analysis, interval: Interval) -> Figure:
    """A row for each group: the division index, and beside it the suppression where that is defined."""
    design, summary = analysis.design, analysis.summary(interval)
    columns = 1 + bool((summary["quantity"] == "suppression").any())
    height = 0.7 + 2.7 * len(analysis.series)
    fig, axes = style.figure(len(analysis.series), columns, height=height, sharey="col")
    donors = list(dict.fromkeys(donor for series in analysis.series for donor in series.responses.index))
    named = design.paired and 1 < len(donors) <= _MOST_NAMED
    looks = {
        donor: (style.PALETTE[i % 6], style.marker(i)) if named else (_PALE, "o") for i, donor in enumerate(donors)
    }
    for row, series in zip(axes, analysis.series, strict=True):
        places = _places(analysis, series)
        rows = summary[summary["group"] == series.group]
        for ax, quantity in zip(row, ("division_index", "suppression"), strict=False):
            for donor, values in _points(series, quantity).iterrows():
                own, (colour, marker) = values.reindex(places.index).dropna(), looks[donor]
                line = "-" if design.paired and len(series.responses) > 1 else ""
                ax.plot(places[own.index], own, ls=line, lw=0.6, color=colour, marker=marker, ms=3, alpha=0.8)
            means = rows[(rows["quantity"] == quantity) & rows["condition"].isin(places.index)]
            beside = places[means["condition"]] + 0.015 * np.ptp(places)
            style.intervals(ax, beside, means, color=style.INK, marker="s", vertical=True)
            _draw_curve(ax, series, quantity, rows, interval)
            _label(ax, analysis, places, quantity)
            _name_group(ax, analysis, series)
    legend = {f"{style.shortened(d, 22)} ": style.key(*looks[d], lw=0.6) for d in donors} if named else {}
    legend = legend or {"Donors" if len(donors) > 1 else "Wells": style.key(_PALE, ls="")}
    legend[f"Mean, {100 * interval.prob:g}% interval"] = style.key(style.INK, "s")
    if any(series.curve for series in analysis.series):
        legend["Typical curve"] = style.key(style.INK, "", lw=1.5)
    if summary.loc[summary["quantity"] == "ic50", "median"].notna().any():
        legend["IC50"] = style.key(style.WARNING, "D")
    heading = "Dose and response" if design.doses else "Division by condition"
    return style.finish(fig, heading, converged=analysis.converged, legend=legend)


def _short(text: str, length: int = 22) -> str:
    return style.plain(style.shortened(text, length))


def _name_group(ax: Axes, analysis: Analysis, series: Series) -> None:
    if len(analysis.series) > 1:
        style.title(ax, style.shortened(series.group, 30))


def _places(analysis: Analysis, series: Series) -> pd.Series:
    """Where each level stands: at the logarithm of its dose, and a dose of zero apart on the left."""
    if not analysis.design.doses:
        return pd.Series(np.arange(series.responses.shape[1], dtype=float), series.responses.columns)
    doses = analysis.design.wells.groupby("level")["dose"].first().dropna().sort_values()
    places = np.log(doses.where(doses > 0))
    return places.fillna(places.min() - max(0.3 * (places.max() - places.min()), 0.5))


def _points(series: Series, quantity: str) -> pd.DataFrame:
    """A row for each donor; or for each well, if there is one donor."""
    values = series.responses
    if len(values) == 1:
        wells = series.wells.sort_index()
        values = wells.pivot(columns="level", values="division_index").set_axis(wells["donor"])
    if quantity == "division_index":
        return values
    return 100 * (1 - values.div(series.controls.reindex(values.index).to_numpy(), axis=0))


def _draw_curve(ax: Axes, series: Series, quantity: str, rows: pd.DataFrame, interval: Interval) -> None:
    """On the panel of suppression; a rising response is easier to read, and always defined, as the index itself."""
    curve = series.curve
    if curve is None or curve.rising != (quantity == "division_index"):
        return
    grid = np.linspace(np.log(curve.doses[1]) - 0.1, np.log(curve.doses[-1]) + 0.1, 60)
    draws, tested = curve.response(np.exp(grid)), curve.response(curve.doses)
    if curve.rising:
        observed = series.responses.mean().groupby(series.doses).mean()[curve.doses].to_numpy()
        draws *= (tested @ observed / (tested**2).sum(axis=1))[:, None]
    else:
        draws = 100 * (1 - draws / tested[:, :1])
        ax.axhline(50, color=style.PRIOR, lw=0.8, zorder=0)
    ax.fill_between(grid, *interval.of(draws), color=style.INK, alpha=0.12, lw=0)
    ax.plot(grid, np.median(draws, axis=0), color=style.INK, lw=1.5)
    if len(ic50 := rows[(rows["quantity"] == "ic50") & (rows["bound"] == "")]):
        ends = np.log(ic50[["median", "lower", "upper"]]).clip(grid[0], grid[-1])
        style.intervals(ax, [50], ends, color=style.WARNING, marker="D")


def _label(ax: Axes, analysis: Analysis, places: pd.Series, quantity: str) -> None:
    names = [_short(level) for level in places.index]
    slanted: dict[str, Any] = (
        {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if sum(map(len, names)) > 28 else {}
    )
    ax.set_xticks(places, names, **slanted)
    margin = 0.06 * np.ptp(places) if analysis.design.doses else 0.5
    ax.set(xlim=(places.min() - margin, places.max() + margin), xlabel=_short(analysis.design.dose_header, 40))
    ax.set_ylabel("Division index" if quantity == "division_index" else "Suppression (%)")
    ax.update_datalim([(places.min(), 0)])
    ax.autoscale(axis="y")
