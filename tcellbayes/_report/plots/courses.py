"""The courses of several conditions, laid over one another."""

from collections.abc import Iterator, Mapping

import numpy as np
from matplotlib.figure import Figure

from tcellbayes._errors import NOT_CONVERGED
from tcellbayes._posterior.summary import Interval
from tcellbayes._quantities.courses import Curves
from tcellbayes._report.plots import style

_PANELS = {
    "cells": ("Living cells", "Per starting cell"),
    "cohort": ("Cohort number", "Per starting cell"),
    "division_index": ("Division index", "Divisions"),
}
_COLOURS = (*style.PALETTE, "#882255", "#999933", "#332288", "#888888", "#44AA99")
_MOST_BANDS = 4  # more would hide one another
_FEWEST = 1e-3  # cells per starting cell that the axis shows


def courses(conditions: Mapping[str, Curves], interval: Interval) -> Figure:
    """A colour for each condition. Points are the means of the replicates."""
    fig, axes = style.panels(len(_PANELS), row_height=2.3 + 0.05 * len(conditions))
    banded, legend = len(conditions) <= _MOST_BANDS, {}
    some_converged = any(curves.converged for curves in conditions.values())  # if none did, the heading says so
    for position, (name, curves) in enumerate(conditions.items()):
        colour, marker = _COLOURS[position % len(_COLOURS)], style.marker(position)
        for ax, panel in zip(axes, _PANELS, strict=True):
            curve, firm = curves.expected[panel], curves.totals or panel == "division_index"
            style.band(ax, curve.index, curve, colour, dashed=not firm, opacity=0.15 * banded)
            if (seen := curves.observed.get(panel)) is not None:
                ax.plot(seen.index, seen, marker, ms=3, color=colour)
        label = style.shortened(name, 40) + f" ({NOT_CONVERGED})" * (some_converged and not curves.converged)
        legend[label if label not in legend else f"{label} {position + 1}"] = style.key(colour, marker)
    for ax, (heading, unit) in zip(axes, _PANELS.values(), strict=True):
        style.title(ax, heading)
        ax.set(xlabel="Time (h)", ylabel=unit)
    medians = np.concatenate([curves.expected["cells"]["median"] for curves in conditions.values()])
    style.log_scale(axes[0], floor=max(np.nanmin(medians), _FEWEST) / 2)
    axes[1].set_ylim(0, 1.05)
    axes[2].set_ylim(bottom=0)
    if not all(curves.totals for curves in conditions.values()):
        legend[style.PRIOR_DRIVEN] = style.key(style.INK, "", ls="--")
    heading = "Courses: medians" + f", {interval} intervals" * banded + " and the replicates' means"
    return style.finish(fig, heading, converged=some_converged, legend=legend)


def in_groups(conditions: Mapping[str, Curves], interval: Interval) -> Iterator[Figure]:
    """As many figures as give each condition a colour of its own."""
    names = list(conditions)
    for some in np.array_split(np.arange(len(names)), -(-len(names) // len(_COLOURS))):
        yield courses({names[i]: conditions[names[i]] for i in some}, interval)
