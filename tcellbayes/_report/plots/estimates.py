"""Plots of the estimates, of how much the data decided them, and of the chains behind them."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tcellbayes._posterior.summary import LITTLE_NARROWING, LITTLE_SHIFT
from tcellbayes._process.probabilities import curve
from tcellbayes._quantities.meanings import meaning, member
from tcellbayes._report.plots import style
from tcellbayes._report.tables import CURVE_DRAWS, Tables, of_family

_SYMBOLS = {"gamma": "γ", "delta": "δ", "alpha": "α", "m": "m"}
_TRACE_POINTS = 250


def parameters(tables: Tables) -> Figure:
    spec, table = tables.spec, tables.parameters
    families = [name for name in _SYMBOLS if len(of_family(table, name))]
    shares, timed = len(spec.network.organs) > 1, bool(spec.settings.curves)
    count = len(families) + shares + timed
    fig, axes = style.panels(count, 2 if count == 4 else 3, row_height=2.1)
    for ax, name in zip(axes, families, strict=False):
        label, unit, _ = meaning(spec, name)
        _by_generation(ax, tables, of_family(table, name), f"{label}, {_SYMBOLS[name]}", f"Probability {unit}")
        ax.set_ylim(bottom=0)
    if shares:
        _by_organ(axes[len(families)], tables, of_family(table, "rho"), "Destination, ρ", "Share of migrants")
        axes[len(families)].set_xlim(0, 1)
    if timed:
        _curves(axes[-1], tables)
    return style.finish(fig, "Probabilities of one step", converged=tables.converged, legend=_legend(tables))


def derived(tables: Tables) -> Figure:
    spec, table = tables.spec, tables.derived
    fig, axes = style.panels(4 if spec.network.organs else 2, 2, row_height=2.1)
    division = of_family(table, "hours_to_first_division", "division_hours")
    _by_generation(axes[0], tables, division, "Time to the next division", "Hours")
    _by_generation(axes[1], tables, of_family(table, "death_half_life"), "Death half-life", "Hours")
    for ax in axes[:2]:
        style.log_scale(ax)
    if spec.network.organs:
        heading = meaning(spec, "leaving_share").label
        _by_generation(axes[2], tables, of_family(table, "leaving_share"), heading, "Share of cells born there")
        axes[2].set_ylim(0, 1)
        heading = f"Cells reaching each organ by {spec.samples.harvests[-1]:g} h"
        _by_organ(axes[3], tables, of_family(table, "cells_arrived"), heading, "Cells")
        style.log_scale(axes[3], "x")
    return style.finish(fig, "Derived quantities", converged=tables.converged, legend=_legend(tables))


def _by_generation(ax: Axes, tables: Tables, rows: pd.DataFrame, heading: str, unit: str) -> None:
    generations = [int(member(name) or 0) for name in rows.index]
    style.intervals(ax, generations, rows, vertical=True)
    style.generation_axis(ax, tables.spec, generations[0], generations[-1])
    style.title(ax, heading)
    ax.set_ylabel(unit)


def _by_organ(ax: Axes, tables: Tables, rows: pd.DataFrame, heading: str, unit: str) -> None:
    style.intervals(ax, range(len(rows)), rows)
    style.lines(ax, [style.shortened(organ, 20) for organ in tables.spec.network.organs])
    style.title(ax, heading)
    ax.set_xlabel(unit)


def _curves(ax: Axes, tables: Tables) -> None:
    """How far each switch is on. A dashed line has a prior-driven median."""
    values, end = tables.posterior.thinned(CURVE_DRAWS), tables.spec.samples.harvests[-1]
    hours = np.linspace(0, end, 101)[1:]
    for i, name in enumerate(tables.spec.settings.curves):
        draws, color = curve(tables.spec.network, values, name, hours)[..., 0], style.colour((0, 1, 3, 2)[i])
        driven = tables.parameters.loc[f"{name}_median", "prior_driven"] == 1
        label = name.replace("_", " ") + f" ({style.PRIOR_DRIVEN})" * bool(driven)
        style.band(ax, hours, tables.interval.band(draws), color, dashed=bool(driven), label=label)
    style.title(ax, "Switches over time")
    ax.set_xlabel("Time since recruitment (h)" if tables.spec.network.naive_pool else "Time (h)")
    ax.set(ylabel="Fraction switched on", xlim=(0, end), ylim=(0, 1.45), yticks=[0, 0.5, 1])
    ax.legend(fontsize=style.FONT - 2, frameon=False, loc="upper left", borderpad=0, labelspacing=0.1)


def _legend(tables: Tables) -> dict[str, Any]:
    return {
        f"posterior median and {tables.interval} interval": style.key(),
        "the prior's interval": style.key(style.PRIOR, "", lw=6),
        style.PRIOR_DRIVEN: style.key(hollow=True, ls=""),
    }


def identifiability(tables: Tables) -> Figure:
    parts = [table.dropna(subset="narrowing") for table in (tables.parameters, tables.derived)]
    lines = max(map(len, parts))
    fig, axes = style.figure(1, 4, height=1.4 + 0.135 * lines, width_ratios=[3, 2, 3, 2])
    for rows, (narrowing, shift) in zip(parts, axes.reshape(2, 2), strict=True):
        for ax, points in ((narrowing, rows["narrowing"].clip(lower=-0.1)), (shift, rows["shift"])):
            stems = {"median": points, "lower": points.clip(upper=0), "upper": points.clip(lower=0)}
            style.intervals(ax, range(len(rows)), rows[["prior_driven"]].assign(**stems))
            ax.set(ylim=(lines - 0.4, -0.6), yticks=[])
        narrowing.set_yticks(range(len(rows)), [style.plain(style.shortened(name, 34)) for name in rows.index])
        narrowing.tick_params(axis="y", length=0, labelsize=style.FONT - 1.5)
        narrowing.axvspan(-0.15, LITTLE_NARROWING, color=style.PRIOR, alpha=0.35, lw=0, zorder=0)
        shift.axvspan(-LITTLE_SHIFT, LITTLE_SHIFT, color=style.PRIOR, alpha=0.35, lw=0, zorder=0)
        narrowing.set(xlabel="Narrowing", xlim=(-0.15, 1.07), xticks=[0, 0.5, 1])
        shift.set(xlabel="Shift (prior SD)", xlim=(-4, 4), xticks=[-3, 0, 3])
    legend = {"determined by the data": style.key(ls=""), style.PRIOR_DRIVEN: style.key(hollow=True, ls="")}
    heading = "How far the posterior narrowed and moved from the prior"
    return style.finish(fig, heading, converged=tables.converged, legend=legend)


def trace(tables: Tables) -> Figure:
    """The log density, and the three parameters that mixed worst."""
    posterior, table = tables.posterior, tables.parameters
    worst = table.dropna(subset="narrowing").sort_values(["r_hat", "ess_bulk"], ascending=[False, True]).head(3)
    series, draws = [("Log density", "", np.asarray(posterior.idata["sample_stats/lp"]))], posterior.parameters()
    for name, row in worst.iterrows():
        heading = f"{name}{f' ({style.PRIOR_DRIVEN})' * row['prior_driven']}"
        heading += f", R-hat {row['r_hat']:.3f}" * bool(np.isfinite(row["r_hat"]))
        series.append((heading, row["unit"], draws.sel(parameter=name).values))
    chains, length = posterior.shape
    shown = np.arange(0, length, -(-length // _TRACE_POINTS))
    fig, axes = style.panels(len(series), 2, row_height=1.5)
    for ax, (heading, unit, values) in zip(axes, series, strict=True):
        for chain in range(chains):
            ax.plot(shown, values[chain, shown], color=style.colour(chain), lw=0.5, alpha=0.8)
        style.title(ax, heading, 50)
        ax.set(xlabel="Draw", ylabel=unit)
        ax.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    legend = {f"chain {i}": style.key(style.colour(i), "") for i in range(chains)}
    heading = "Traces of the log density and the parameters that mixed worst"
    return style.finish(fig, heading, converged=tables.converged, legend=legend if chains <= 7 else None)
