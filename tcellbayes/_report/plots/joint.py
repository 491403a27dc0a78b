"""Plots of a joint fit."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, NullLocator, StrMethodFormatter

from tcellbayes._joint.results import LABELS, Results
from tcellbayes._posterior.summary import Interval
from tcellbayes._quantities.courses import Curves
from tcellbayes._report.plots import style
from tcellbayes._report.plots.contrasts import by_grade, grades_legend

_LEAST_REACH = 1.2  # the axis of a lever spans at least this factor each way
_BAND = 0.2  # opacity
_PANELS = {"cells": "Cells per starting cell", "division_index": "Division index"}


def levers(results: Results) -> Figure:
    """A panel for each lever, with a line for each term."""
    table, terms = results.levers, results.spec.terms
    fig, axes = style.panels(len(results.spec.levers), 3, row_height=0.85 + 0.2 * len(terms))
    across = style.grid(len(axes), 3)[1]
    for position, (ax, (lever, rows)) in enumerate(zip(axes, table.groupby("lever", sort=False), strict=True)):
        rows = rows.rename(columns={"ratio": "median", "ratio_lower": "lower", "ratio_upper": "upper"})
        ax.axvline(1, color=style.INK, lw=0.6)
        by_grade(ax, np.arange(len(rows)), rows)
        names = rows["compares"].str.replace(r" against [^×]*", " ", regex=True)
        style.lines(ax, [style.shortened(name, 36) * (position % across == 0) for name in names])
        low, high = min(rows["lower"].min(), 1 / _LEAST_REACH) / 1.03, max(rows["upper"].max(), _LEAST_REACH) * 1.03
        if high / low > 8:
            ax.set_xscale("log", base=2)
            ax.xaxis.set_minor_locator(NullLocator())
        else:
            ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        ax.xaxis.set_major_formatter(StrMethodFormatter("{x:.3g}"))
        ax.set(xlim=(low, high), xlabel="Factor")
        style.title(ax, LABELS[str(lever)])
    heading = f"Levers: medians and {results.interval} intervals"
    return style.finish(fig, heading, converged=table.attrs["converged"], legend=grades_legend())


def combinations(expected: dict[str, Curves], seen: dict[str, Curves], interval: Interval) -> Figure:
    """Each combination as the single treatments would have it, against its replicates' means."""
    shown = [name for name in _PANELS if name in next(iter(seen.values())).observed]
    count = len(expected) * len(shown)
    fig, axes = style.panels(count, 2 if count == 6 and len(shown) > 1 else 4, row_height=1.7)  # keeps pairs together
    for ax, (name, panel) in zip(axes, ((name, panel) for name in expected for panel in shown), strict=True):
        curve, points = expected[name].expected[panel], seen[name].observed[panel]
        style.band(ax, curve.index, curve, style.POSTERIOR, opacity=_BAND)
        ax.plot(points.index, points, "o", ms=3, color=style.INK)
        ax.set(xlabel="Time (h)", ylabel=_PANELS[panel], ylim=(0, None))
        style.title(ax, style.shortened(name, 22))
    legend = {
        "expected if the treatments add up": style.key(style.POSTERIOR, ""),
        f"{interval} interval": Patch(color=style.POSTERIOR, alpha=_BAND, lw=0),
        "mean of the replicates": style.key(style.INK, ls=""),
    }
    converged = all(curves.converged for curves in seen.values())
    return style.finish(fig, "Combinations", converged=converged, legend=legend)
