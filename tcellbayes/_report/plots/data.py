"""Plots of the data against the model's predictions."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from tcellbayes import _checks as check
from tcellbayes._model.specification import Specification
from tcellbayes._observation.samples import within_compartments
from tcellbayes._posterior.groups import PRIOR_DRAWS, prior_groups
from tcellbayes._posterior.summary import Interval
from tcellbayes._quantities.indices import INDICES, observed_indices
from tcellbayes._quantities.predictive import compartment_bins, frequency_table, observed_totals
from tcellbayes._report.plots import style
from tcellbayes._report.tables import Tables

MOST_COLUMNS = 4
_GLANCE, _HALF_PAGE = 6, 5.0  # panels and inches
_BAND = 0.25  # opacity
_TIME = "Time (h)"
_LEAST_SHOWN = dict(zip(INDICES, [(0, 100), (0, 1), (1, 2), (1, 2), (2, 4)], strict=True))  # or a control looks busy


def predictive(tables: Tables, compartment: str | None = None) -> Figure:
    return _frequencies(tables.spec, tables.predictive, tables.interval, "posterior", compartment, tables.converged)


def prior_predictive(
    spec: Specification, interval: Interval, compartment: str | None, rng: np.random.Generator
) -> Figure:
    table = frequency_table(spec, xr.DataTree(prior_groups(spec, PRIOR_DRAWS, rng)["prior_predictive"]), interval)
    return _frequencies(spec, table, interval, "prior", compartment, converged=True)


def _frequencies(
    spec: Specification, table: pd.DataFrame, interval: Interval, group: str, compartment: str | None, converged: bool
) -> Figure:
    """A row for each harvest and a column for each compartment, where that fits the page."""
    compartments = list(compartment_bins(spec))
    if compartment is not None:
        compartments = [check.choice("compartment", compartment, compartments)]
    cells = [(time, name) for time in spec.samples.harvests for name in compartments]
    columns = len(compartments) if 1 < len(compartments) <= MOST_COLUMNS else MOST_COLUMNS
    fig, axes = style.panels(len(cells), columns, row_height=1.5)
    columns, by_cell = style.grid(len(cells), columns)[1], _by_panel(spec, table)
    for position, (ax, (time, name)) in enumerate(zip(axes, cells, strict=True)):
        style.title(ax, f"{style.shortened(name, 30)}, " * bool(spec.network.organs) + f"{time:g} h", 88 // columns)
        if (time, name) in by_cell:
            _profile(ax, by_cell[time, name], spec.network.last_generation)
        else:
            ax.text(
                0.5, 0.5, "no counts fitted", ha="center", fontsize=style.FONT, color="grey", transform=ax.transAxes
            )
            ax.set_yticks([])
        style.generation_axis(ax, spec, 0, spec.network.last_generation, most=20 // columns)
        if position + columns < len(cells):
            ax.set_xlabel("")
        ax.set_ylabel("" if position % columns else _share_of(spec))
    legend = {
        "observed": style.key(style.INK, ls=""),
        f"{group} median": style.key(marker=""),
        f"{interval} band for a new sample": Patch(color=style.POSTERIOR, alpha=_BAND, lw=0),
    }
    return style.finish(fig, f"Data and {group} predictions", converged=converged, legend=legend)


def _by_panel(spec: Specification, table: pd.DataFrame) -> dict[Any, pd.DataFrame]:
    """By harvest and compartment. ``bins`` tells apart the samples that lack different gates."""
    measured = ~np.isnan(spec.samples.frequencies)
    table = table.assign(bins=np.unique(measured, axis=0, return_inverse=True)[1][np.nonzero(measured)[0]])
    return dict(iter(table.groupby(["time_h", "compartment"], sort=False)))


def _share_of(spec: Specification) -> str:
    return f"% of {'compartment' if within_compartments(spec.data) and spec.network.organs else 'sample'}"


def fitted(tables: Tables) -> Figure:
    """The fit at a glance: the cell numbers if they were fitted, and the generations at some of the harvests."""
    spec, by_panel = tables.spec, _by_panel(tables.spec, tables.predictive)
    room, last = _GLANCE - spec.totals, max(time for time, _ in by_panel)
    organs = [key for key in by_panel if key[0] == last and key[1] != spec.network.source][: room // 2]
    source = sorted(key for key in by_panel if key[1] == spec.network.source)
    evenly = np.linspace(len(source) - 1, 0, min(len(source), room - len(organs))).round().astype(int)
    shown = [source[i] for i in evenly[::-1]] + organs
    count = len(shown) + spec.totals
    fig, axes = style.panels(count, 3, row_height=1.15 if count > 3 else 1.8, width=_HALF_PAGE)
    columns = style.grid(count, 3)[1]
    if spec.totals:
        name = tables.totals["compartment"].iloc[0]
        _cell_numbers(axes[0], tables, name, bars=False)
        style.title(axes[0], "Cells")
        style.few_ticks(axes[0].xaxis)
        axes[0].set_ylabel("")
    for position, (ax, (time, name)) in enumerate(zip(axes[spec.totals :], shown, strict=True), spec.totals):
        _profile(ax, by_panel[time, name], spec.network.last_generation)
        style.title(ax, f"{style.shortened(name, 14)}, " * bool(spec.network.organs) + f"{time:g} h")
        style.generation_axis(ax, spec, 0, spec.network.last_generation, most=5)
        ax.set_xlabel("Generation" * (position + columns >= count))
        ax.set_ylabel(_share_of(spec) * (position % columns == 0 or position == spec.totals))
    heading = f"Data, and {tables.interval} bands"
    return style.finish(fig, heading, converged=tables.converged)


def _profile(ax: Axes, rows: pd.DataFrame, last: int) -> None:
    """Replicates that lack different bins have different denominators, so each kind has its own band."""
    generations, edges = np.arange(last + 1), np.arange(last + 2) - 0.5
    opacity = _BAND / rows["bins"].nunique()
    for _, alike in rows.groupby("bins"):
        band = 100 * alike.groupby("generation")[["median", "lower", "upper"]].mean().reindex(generations)
        ax.stairs(band["upper"], edges, baseline=band["lower"], fill=True, color=style.POSTERIOR, alpha=opacity, lw=0)
        ax.hlines(band["median"], edges[:-1], edges[1:], color=style.POSTERIOR, lw=1.2)
    which, replicates = pd.factorize(rows["replicate"])
    offset = 0.6 * ((which + 0.5) / len(replicates) - 0.5)
    ax.plot(rows["generation"] + offset, 100 * rows["observed"], "o", ms=1.8, color=style.INK, clip_on=False)
    ax.set_ylim(bottom=0)
    style.few_ticks(ax.yaxis, 3)


def totals(tables: Tables) -> Figure:
    spec, names = tables.spec, tables.totals["compartment"].unique()
    fig, axes = style.panels(len(names), row_height=2.0 if spec.network.organs else 2.4)
    legend: dict[str, Any] = {}
    for ax, name in zip(axes, names, strict=True):
        legend |= _cell_numbers(ax, tables, name, bars=spec.totals)
        if spec.network.organs:
            style.title(ax, str(name), 30)
    return style.finish(fig, "Cell numbers over time", converged=tables.converged, legend=legend)


def _cell_numbers(ax: Axes, tables: Tables, name: str, bars: bool) -> dict[str, Any]:
    """Of one compartment, or of all together. Returns the entries of a legend."""
    spec, counted, observed = tables.spec, tables.spec.data.unit == "cells", observed_totals(tables.spec)
    curve, dashes = tables.totals.query("compartment == @name and lower > 0"), "-" if spec.totals else "--"
    legend: dict[str, Any] = {
        "expected" + ("" if spec.totals else f" ({style.PRIOR_DRIVEN})"): style.key(marker="", ls=dashes),
        f"{tables.interval} interval": Patch(color=style.POSTERIOR, alpha=_BAND, lw=0),
    }
    style.band(ax, curve["time_h"], curve, style.POSTERIOR, dashed=not spec.totals, opacity=_BAND)
    if bars and len(new := curve.dropna()):
        drawn = ax.vlines(new["time_h"], new["sample_lower"], new["sample_upper"], color=style.colour(1), lw=2.5)
        legend["the same for a new sample"] = drawn
    own = observed[(observed["compartment"] == name) & counted]
    for complete, points in own.groupby("complete"):
        label = "observed" + ", not fitted" * (not spec.totals) + ", gates missing" * (not complete)
        marker = "o" if complete else "x"
        (legend[label],) = ax.plot(points["time_h"], points["observed"], marker, ms=3 if bars else 2, color=style.INK)
    if len(curve):  # the first migrants would stretch the axis over many empty decades
        floor = 0.3 * np.nanmin([curve["median"].max() / 1e3, own["observed"].min()])
        style.log_scale(ax, floor=floor if name in spec.network.organs else 0)
    ax.set(xlabel=_TIME, ylabel="Cells" if counted else "Cells per starting cell")
    ax.set_xlim(np.array([-0.03, 1.03]) * spec.samples.harvests[-1])
    return legend


def residuals(tables: Tables) -> Figure:
    table, names = tables.predictive, list(compartment_bins(tables.spec))
    fig, (by_generation, by_time) = style.panels(2, row_height=2.1, sharey=True)
    harvests, legend = tables.spec.samples.harvests, {}
    for i, name in enumerate(names):
        rows, offset = table[table["compartment"] == name], 0.7 * ((i + 0.5) / len(names) - 0.5)
        for ax, x in ((by_generation, rows["generation"]), (by_time, np.searchsorted(harvests, rows["time_h"]))):
            ax.plot(x + offset, rows["residual"], style.marker(i), color=style.colour(i), ms=2.5, mew=0, alpha=0.7)
        legend[name] = style.key(style.colour(i), style.marker(i), ls="")
    for ax in (by_generation, by_time):
        ax.axhspan(-2, 2, color=style.PRIOR, alpha=0.35, lw=0, zorder=0)
        ax.axhline(0, color=style.INK, lw=0.6, zorder=1)
    by_time.set_ylim(np.array([-1.08, 1.08]) * max(3, table["residual"].abs().max()))
    style.generation_axis(by_generation, tables.spec, 0, tables.spec.network.last_generation)
    every = -(-len(harvests) // 9)
    by_time.set_xticks(range(0, len(harvests), every), [f"{time:.4g}" for time in harvests[::every]])
    by_time.set_xlabel("Harvest (h)")
    by_generation.set_ylabel("Observed − predicted (SD)")
    return style.finish(fig, "Residuals", converged=tables.converged, legend=legend if len(names) > 1 else None)


def indices(tables: Tables) -> Figure:
    table, observed, names = tables.indices, observed_indices(tables.spec), list(compartment_bins(tables.spec))
    table = table.drop(columns=["prior_lower", "prior_upper"])
    fig, axes = style.panels(len(INDICES))
    gap = 0.1 * max(np.ptp(tables.spec.samples.harvests), 1) / len(names)
    legend: dict[str, Any] = {}
    for ax, (quantity, (label, unit, formula)) in zip(axes, INDICES.items(), strict=True):
        for i, name in enumerate(names):
            rows, own = (x[(x["quantity"] == quantity) & (x["compartment"] == name)] for x in (table, observed))
            offset, color = gap * (i - (len(names) - 1) / 2), style.colour(i)
            ax.plot(own["time_h"] + offset, own["observed"], "x", ms=3, mew=0.6, color=style.INK, zorder=4)
            ax.plot(rows["time_h"] + offset, rows["median"], color=color, lw=0.7)
            style.intervals(ax, rows["time_h"] + offset, rows, color=color, marker=style.marker(i), vertical=True)
            legend[name if len(names) > 1 else "expected"] = style.key(color, style.marker(i))
        style.title(ax, f"{label}, {formula}")
        ax.update_datalim([(table["time_h"].min(), y) for y in _LEAST_SHOWN[quantity]])
        ax.autoscale_view()
        ax.set(xlabel=_TIME, ylabel=unit)
    legend["observed"] = style.key(style.INK, "x", ls="")
    if table["prior_driven"].any():
        legend[style.PRIOR_DRIVEN] = style.key(hollow=True, ls="")
    heading = f"Proliferation indices: medians and {tables.interval} intervals"
    return style.finish(fig, heading, converged=tables.converged, legend=legend)
