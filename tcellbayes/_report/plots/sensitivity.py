"""Plots of a sensitivity study."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tcellbayes._posterior import reweighting
from tcellbayes._quantities.catalogue import UNITS
from tcellbayes._quantities.findings import are_findings
from tcellbayes._report.plots import style
from tcellbayes._sensitivity.sensitivity import CONFLICT, LARGE_RATIO, ROBUST, SensitivityStudy

_FARTHEST, _WIDEST = 4.0, 4.0  # the ends of the axes; what lies beyond is drawn there
_ACROSS, _GREY = 3, "#8A8A8A"
_ROW = 0.135  # inches
_LOOKS: dict[str, dict[str, Any]] = {ROBUST: {"color": "#6B6B6B"}, CONFLICT: {"color": style.WARNING, "weight": "bold"}}


def findings(study: SensitivityStudy) -> Figure:
    """A panel for each finding that has a number, in its own unit, with a line for each set of priors."""
    rows, ends = study.ranges(), ["median", "lower", "upper"]
    names = ["the fit's priors", *study.details.index.unique("alternative")]
    fig, axes = style.panels(len(rows), _ACROSS, row_height=0.8 + 0.17 * len(names))
    for position, (ax, (name, row)) in enumerate(zip(axes, rows.iterrows(), strict=True)):
        unit, others = UNITS[row["unit"]], study.details.loc[name]  # type: ignore[call-overload]
        shown = unit.factor * pd.concat([rows.loc[[name], ends], others[ends]]).replace(np.inf, study.findings.end)
        ax.axvspan(*shown.iloc[0, 1:], color=style.PRIOR, alpha=0.35, lw=0)
        moved, counted = (
            np.r_[first, x] for first, x in ((False, others["verdict"] == "moved"), (True, study.counted[name]))
        )
        for colour, chosen in (
            (style.POSTERIOR, counted & ~moved),
            (style.WARNING, counted & moved),
            (_GREY, ~counted),
        ):
            if chosen.any():
                style.intervals(ax, np.flatnonzero(chosen), shown[chosen], color=colour)
        first = position % style.grid(len(rows), _ACROSS)[1] == 0
        style.lines(ax, [style.shortened(x, 24) * first for x in names])
        style.title(ax, row["label"] + f" ({row['verdict']})" * (row["verdict"] != ROBUST), 32)
        ax.set_xlabel(unit.axis)
        style.few_ticks(ax.xaxis)
    legend = {"unmoved": style.key(), "moved": style.key(style.WARNING)}
    if not study.counted[rows.index].all():
        legend["does not count"] = style.key(_GREY)
    heading = f"Findings when {study.scope} change: medians and {rows.attrs['interval']} intervals"
    return style.finish(fig, heading, converged=rows.attrs["converged"], legend=legend)


def parameters(study: SensitivityStudy, names: pd.Index | None = None) -> Figure:
    """How far each alternative moves each parameter and derived quantity, and how it changes its width."""
    table = study.verdicts.loc[~are_findings(study.verdicts.index) if names is None else names]
    alternatives = study.details.index.unique("alternative")
    legend_rows = len(alternatives) / (4 if alternatives.str.len().max() < 18 else 1)
    height = _ROW * len(table) + 1.1 + 0.18 * legend_rows
    fig, ((shift, width),) = style.figure(1, 2, height=height, width_ratios=[3, 2])
    shift.axvspan(-reweighting.LARGE_SHIFT, reweighting.LARGE_SHIFT, color=style.PRIOR, alpha=0.45, lw=0)
    width.axvspan(1 / reweighting.LARGE_RATIO, reweighting.LARGE_RATIO, color=style.PRIOR, alpha=0.45, lw=0)
    if study.refits:
        width.axvspan(1 / LARGE_RATIO, LARGE_RATIO, color=style.PRIOR, alpha=0.25, lw=0)
    legend = {}
    for i, name in enumerate(alternatives):
        rows = study.details.xs(name, level="alternative").loc[table.index]
        colour, marker = style.colour(i), style.MARKERS[(i + i // len(style.MARKERS)) % len(style.MARKERS)]
        refuted = (study.details.xs(name, level="alternative")["verdict"] == CONFLICT).any()
        places = rows["shift"].clip(-_FARTHEST, _FARTHEST), rows["width_ratio"].clip(1 / _WIDEST, _WIDEST)
        for ax, x in zip((shift, width), places, strict=True):
            ax.plot(x, np.arange(len(table)), marker, ms=3.6, color=colour, alpha=0.85, mew=0, clip_on=False)
        legend[name + " (in conflict)" * int(refuted)] = style.key(colour, marker, ls="")

    shift.set(xlim=(-1.05 * _FARTHEST, 1.05 * _FARTHEST), xlabel="Shift (posterior SDs)")
    shift.set_xticks([-_FARTHEST, -2, 0, 2, _FARTHEST], [f"≤−{_FARTHEST:g}", "−2", "0", "2", f"≥{_FARTHEST:g}"])
    width.set(xscale="log", xlim=(0.92 / _WIDEST, 1.08 * _WIDEST), xlabel="Width, relative to the fit's")
    width.set_xticks([1 / _WIDEST, 0.5, 1, 2, _WIDEST], ["≤¼", "½", "1", "2", f"≥{_WIDEST:g}"])
    width.minorticks_off()
    _label_rows(shift, width, table)
    heading = f"How the posterior moves when {study.scope} change"
    return style.finish(fig, heading, converged=table.attrs["converged"], legend=legend)


def _label_rows(left: Axes, right: Axes, table: pd.DataFrame) -> None:
    style.lines(left, list(table.index))
    style.lines(right, [""] * len(table))
    for row, verdict in enumerate(table["verdict"]):
        look = _LOOKS.get(verdict, {})
        right.text(1.04, row, verdict, transform=right.get_yaxis_transform(), va="center", size=style.FONT - 1, **look)
