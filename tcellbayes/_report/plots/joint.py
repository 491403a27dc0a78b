"""Plots of a joint fit."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator, StrMethodFormatter

from tcellbayes._errors import NOT_CONVERGED
from tcellbayes._joint.results import LABELS, Results
from tcellbayes._quantities.courses import Curves
from tcellbayes._report.plots import style
from tcellbayes._report.plots.contrasts import by_grade, grades_legend

_LEAST_REACH = 1.2  # the axis of a lever spans at least this factor each way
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
        style.lines(
            ax,
            [
                style.shortened(x, 36) * (position % across == 0)
                for x in rows["compares"].str.replace(r" against [^×]*", " ", regex=True)
            ],
        )
        low, high = min(rows["lower"].min(), 1 / _LEAST_REACH) / 1.03, max(rows["upper"].max(), _LEAST_REACH) * 1.03
        if high / low > 8:
            ax.set_xscale("log", base=2)
            ax.xaxis.set_minor_locator(NullLocator())
        else:
            ax.xaxis.set_major_locator(MaxNLocator(4))
        ax.xaxis.set_major_formatter(StrMethodFormatter("{x:.3g}"))
        ax.set(xlim=(low, high), xlabel="Factor")
        style.title(ax, LABELS[str(lever)])
    heading = f"Levers: medians and {results.interval} intervals" + f" ({NOT_CONVERGED})" * (
        not table.attrs["converged"]
    )
    return style.finish(fig, heading, legend=grades_legend())


def combinations(expected: dict[str, Curves], seen: dict[str, Curves]) -> Figure:
    """Each combination as the single treatments would have it, against its replicates' means."""
    shown = [name for name in _PANELS if name in next(iter(seen.values())).observed]
    fig, axes = style.panels(len(expected) * len(shown), 4, row_height=1.7)
    for ax, (name, panel) in zip(axes, ((name, panel) for name in expected for panel in shown), strict=True):
        curve, points = expected[name].expected[panel], seen[name].observed[panel]
        ax.plot(curve.index, curve["median"], color=style.POSTERIOR, lw=1.2)
        ax.fill_between(curve.index, curve["lower"], curve["upper"], color=style.POSTERIOR, alpha=0.2, lw=0)
        ax.plot(points.index, points, "o", ms=3, color=style.INK)
        ax.set(xlabel="Time (h)", ylabel=_PANELS[panel], ylim=(0, None))
        style.title(ax, style.shortened(name, 22))
    legend = {"if the treatments add up": style.key(style.POSTERIOR, ""), "seen": style.key(style.INK, ls="")}
    return style.finish(fig, "Combinations", legend=legend)
