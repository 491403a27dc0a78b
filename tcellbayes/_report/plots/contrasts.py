"""Plots of the differences between conditions."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tcellbayes._contrasts.comparability import NOISE
from tcellbayes._contrasts.comparison import FINDING, INDEX, PARAMETER, Contrasts
from tcellbayes._contrasts.evidence import CLEAR, LIKELY, NO_EVIDENCE
from tcellbayes._quantities.catalogue import UNITS
from tcellbayes._quantities.courses import curves_of
from tcellbayes._quantities.indices import INDICES
from tcellbayes._quantities.meanings import family, member
from tcellbayes._report.plots import style
from tcellbayes._report.plots.courses import courses as overlay

LOOKS = {CLEAR: (style.WARNING, "D"), LIKELY: (style.PALETTE[1], "s"), NO_EVIDENCE: (style.POSTERIOR, "o")}
_ACROSS = 3
_ROW, _LINE = 0.145, 0.2  # inches for a parameter, and for a condition in a finding's panel
_NEAREST, _FARTHEST = 3.0, 100.0  # the ratios between which a parameters' axis ends


def by_grade(ax: Axes, lines: Any, rows: pd.DataFrame, vertical: bool = False) -> None:
    """`rows` have ``median``, ``lower``, ``upper``, ``evidence`` and ``prior_driven``."""
    for grade, (colour, marker) in LOOKS.items():
        if (chosen := ((rows["evidence"] == grade) & rows["lower"].notna()).to_numpy()).any():
            style.intervals(ax, np.asarray(lines)[chosen], rows[chosen], color=colour, marker=marker, vertical=vertical)


def grades_legend() -> dict[str, Any]:
    keys = {grade: style.key(*look) for grade, look in LOOKS.items()}
    return keys | {f"hollow: {style.PRIOR_DRIVEN}": style.key(style.INK, hollow=True, ls="")}


def findings(contrasts: Contrasts) -> Figure:
    """A panel for each finding, on its own scale, with a line for each condition."""
    table = contrasts.table[contrasts.table["kind"] == FINDING]
    conditions, order = table.index.unique("condition"), contrasts.studies[contrasts.reference].findings.about.index
    names = order[order.isin(table.index.unique("parameter"))]
    fig, axes = style.panels(len(names), _ACROSS, row_height=0.85 + _LINE * len(conditions))
    for position, (ax, name) in enumerate(zip(axes, names, strict=True)):
        rows = table.xs(name, level="parameter")
        _finding(ax, conditions.get_indexer(rows.index), rows)  # type: ignore[arg-type]
        first = position % style.grid(len(names), _ACROSS)[1] == 0
        style.lines(ax, [style.shortened(x, 24) * first for x in conditions])
    return _finish(fig, contrasts, f"Findings against {style.shortened(contrasts.reference, 30)}")


def _finding(ax: Axes, lines: np.ndarray, rows: pd.DataFrame) -> None:
    """An interval that is open on one side runs to the edge, and ends in an arrow."""
    unit = UNITS[rows["unit"].iloc[0]]
    name, none = ("ratio", 1) if unit.by_ratio else ("difference", 0)
    ends = unit.factor * rows[[name, f"{name}_lower", f"{name}_upper"]].to_numpy()
    finite = np.append(ends[np.isfinite(ends) & (ends > (0 if unit.by_ratio else -np.inf))], none)
    finite = np.log(finite) if unit.by_ratio else finite
    limits = np.array([finite.min(), finite.max()]) + (np.ptp(finite) or 1) * np.array([-0.15, 0.15])
    low, high = np.exp(limits) if unit.by_ratio else limits
    shown = rows.assign(median=ends[:, 0], lower=np.maximum(ends[:, 1], low), upper=np.minimum(ends[:, 2], high))
    ax.axvline(none, color=style.INK, lw=0.7)
    by_grade(ax, lines, shown)
    for line, (_, row) in zip(lines, shown.iterrows(), strict=True):
        for end, edge, arrow in (("lower", low, "<"), ("upper", high, ">")):
            if row[end] == edge:
                colour = LOOKS[row["evidence"]][0]
                ax.plot(
                    edge, line, arrow, ms=4.5, color=colour, mfc="w" if row["prior_driven"] else colour, clip_on=False
                )
    style.title(ax, rows["label"].iloc[0], 32)
    ax.set(xlim=(low, high), xlabel="Ratio" if unit.by_ratio else f"Difference ({unit.change_axis.lower()})")
    ax.xaxis.set_major_locator(MaxNLocator(4))
    if unit.by_ratio:
        style.log_scale(ax, "x")


def indices(contrasts: Contrasts) -> Figure:
    """A row of panels for each condition: how the source's indices differ at each harvest."""
    conditions = {name: rows for name, rows in contrasts.by_condition(INDEX) if len(rows)}
    network = contrasts.posteriors[contrasts.reference].spec.network
    shown = list(INDICES)[:3]
    fig, axes = style.figure(len(conditions), len(shown), height=1.7 * len(conditions) + 0.7, sharex=True, sharey="col")
    for row, (name, rows) in zip(axes, conditions.items(), strict=True):
        places = [member(key).rpartition(", ") for key in rows.index]
        rows = rows.assign(hours=[float(time.removesuffix(" h")) for *_, time in places])
        rows = rows.loc[[where in ("", network.source) for where, *_ in places]]
        for ax, index in zip(row, shown, strict=True):
            own = rows[rows.index.map(family) == index]
            own = own.assign(median=own["difference"], lower=own["difference_lower"], upper=own["difference_upper"])
            ax.axhline(0, color=style.INK, lw=0.7)
            by_grade(ax, own["hours"], own, vertical=True)
            style.title(ax, f"{INDICES[index][0]}, {style.shortened(name, 24)}", 34)
            ax.set_ylabel(UNITS[INDICES[index][1]].change_axis)
    for ax in axes[-1]:
        ax.set(xlabel="Time (h)", xlim=(0, 1.08 * contrasts.end))
    return _finish(fig, contrasts, f"Indices against {style.shortened(contrasts.reference, 30)}")


def parameter_names(contrasts: Contrasts, derived: bool = False) -> pd.Index:
    """Of the parameters or else of the derived quantities, without the noise terms."""
    names = contrasts.table[contrasts.table["kind"] == PARAMETER].index.unique("parameter")
    own = names.isin(contrasts.posteriors[contrasts.reference].parameters().indexes["parameter"])
    return names[(own != derived) & ~names.str.startswith(NOISE)]


def parameters(contrasts: Contrasts, derived: bool = False, conditions: Sequence[str] | None = None) -> Figure:
    """Ratios to the reference, in a panel for each condition. What lies beyond the axis is drawn at its end."""
    names, tables = parameter_names(contrasts, derived), dict(contrasts.by_condition(PARAMETER))
    tables = {name: tables[name].reindex(names) for name in conditions or tables}
    fig, axes = style.panels(len(tables), _ACROSS, row_height=_ROW * len(names) + 0.8)
    columns, firm = style.grid(len(tables), _ACROSS)[1], pd.concat(tables).query("prior_driven == 0")
    ends = np.append(firm[["ratio_lower", "ratio_upper"]], [1 / _NEAREST, _NEAREST])
    low, high = np.clip([np.nanmin(ends), np.nanmax(ends)], 1 / _FARTHEST, _FARTHEST)
    for position, (ax, (name, rows)) in enumerate(zip(axes, tables.items(), strict=True)):
        ends = rows[["ratio", "ratio_lower", "ratio_upper"]].clip(low, high).to_numpy()
        ax.axvline(1, color=style.INK, lw=0.7)
        by_grade(ax, range(len(names)), rows.assign(median=ends[:, 0], lower=ends[:, 1], upper=ends[:, 2]))
        style.lines(ax, [x * (position % columns == 0) for x in names])
        style.title(ax, style.shortened(name, 60), 90 // columns - 8)
        ax.set(xlim=(low / 1.15, high * 1.15), xlabel="Ratio")
        style.log_scale(ax, "x")
    what = "Derived quantities" if derived else "Parameters"
    return _finish(fig, contrasts, f"{what} against {style.shortened(contrasts.reference, 30)}")


def courses(contrasts: Contrasts) -> Figure:
    curves = {name: curves_of(posterior, contrasts.interval) for name, posterior in contrasts.posteriors.items()}
    return overlay(curves, contrasts.interval)


def _finish(fig: Figure, contrasts: Contrasts, heading: str) -> Figure:
    heading = f"{heading}: medians and {contrasts.interval} intervals"
    return style.finish(fig, heading, converged=contrasts.table.attrs["converged"], legend=grades_legend())
