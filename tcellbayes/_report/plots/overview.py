"""Each finding across the fits of a batch."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tcellbayes._errors import NOT_CONVERGED
from tcellbayes._posterior.summary import Interval
from tcellbayes._quantities.catalogue import UNITS
from tcellbayes._quantities.findings import ABSENT
from tcellbayes._refits.overview import Digest
from tcellbayes._report.plots import style
from tcellbayes._report.plots.contrasts import name_lines, remark

ACROSS = 3  # findings in a row
_ROW = 0.16  # inches for each fit


def across_fits(digests: Mapping[str, Digest], names: Sequence[str], interval: Interval) -> Figure:
    """A panel for each of those findings, with a line for each fit."""
    tables = [one.findings.assign(line=i, converged=one.verdict.converged) for i, one in enumerate(digests.values())]
    table = pd.concat(tables).loc[list(names)].drop(columns=["prior_lower", "prior_upper"])
    fig, axes = style.panels(len(names), ACROSS, row_height=0.75 + _ROW * len(digests))
    for ax, name in zip(axes, names, strict=True):
        _finding(ax, table.loc[[name]])
    name_lines(axes, list(digests), 30)
    legend = {f"median and {interval} interval": style.key()}
    for shown, label, key in (
        (table["prior_driven"].any(), style.PRIOR_DRIVEN, style.key(hollow=True, ls="")),
        (np.isinf(table["upper"]).any(), "may be after the last harvest", style.key(marker=">", ls="")),
        (not table["converged"].all(), NOT_CONVERGED, style.key(style.WARNING)),
    ):
        legend |= {label: key} if shown else {}
    return style.finish(fig, "Findings across the fits", legend=legend)


def _finding(ax: Axes, rows: pd.DataFrame) -> None:
    unit, absent = UNITS[rows["unit"].iloc[0]], rows["status"] == ABSENT
    for converged, alike in rows[~absent].groupby("converged"):
        colour, is_open = style.POSTERIOR if converged else style.WARNING, np.isinf(alike["upper"])
        alike = alike.assign(upper=alike["upper"].mask(is_open, alike["end"]))
        alike[["median", "lower", "upper"]] *= unit.factor
        style.intervals(ax, alike["line"], alike, color=colour)
        if len(late := alike[is_open]):
            style.intervals(ax, late["line"], late, centre="upper", color=colour, marker=">")
    remark(ax, rows["line"][absent], "does not apply")
    style.title(ax, rows["label"].iloc[0], 32)
    ax.set_xlabel(unit.axis)
    ax.xaxis.set_major_locator(MaxNLocator(4))
    if absent.all():
        ax.set_xticks([])
    elif unit.by_ratio:
        style.log_scale(ax, "x")
