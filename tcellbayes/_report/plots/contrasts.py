"""Plots of the differences between conditions, and how any graded contrast is drawn."""

from collections.abc import Iterable, Sequence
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
from tcellbayes._quantities.indices import INDICES
from tcellbayes._quantities.meanings import family, member
from tcellbayes._report.plots import style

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


def changes(ax: Axes, rows: pd.DataFrame, missing: str, ratios: bool, factor: float = 1) -> None:
    """A line for each row, with its ratio or else its difference, or with the words `missing` if it has neither.

    An interval that runs off the axis ends in an arrow.
    """
    name, rows = "ratio" if ratios else "difference", rows.reset_index(drop=True)
    ends = factor * rows[[name, f"{name}_lower", f"{name}_upper"]].to_numpy()
    with np.errstate(divide="ignore"):
        limits = _limits(np.log(ends) if ratios else ends, rows["prior_driven"].to_numpy() == 0)
    low, high = np.exp(limits) if ratios else limits
    rows = rows.assign(median=ends[:, 0], lower=np.maximum(ends[:, 1], low), upper=np.minimum(ends[:, 2], high))
    ax.axvline(1 if ratios else 0, color=style.INK, lw=0.7)
    by_grade(ax, rows.index, rows)
    for end, edge, arrow in (("lower", low, "<"), ("upper", high, ">")):
        for line, row in rows[rows[end] == edge].iterrows():
            colour = LOOKS[row["evidence"]][0]
            fill = "white" if row["prior_driven"] else colour
            ax.plot([edge], [line], arrow, ms=4.5, color=colour, mfc=fill, clip_on=False)
    remark(ax, rows.index[rows["lower"].isna()], missing, on_the_right=limits.sum() > 0)  # clear of the vertical line
    ax.set_xlim(low, high)
    ax.xaxis.set_major_locator(MaxNLocator(4))
    if ratios:
        style.log_scale(ax, "x")


def _limits(ends: np.ndarray, firm: np.ndarray) -> np.ndarray:
    """Of an axis that holds zero, the medians and the `firm` intervals. The others may stretch it threefold."""

    def extent(*parts: np.ndarray) -> np.ndarray:
        values = np.concatenate([[0], *(part[np.isfinite(part)] for part in parts)])
        return np.array([values.min(), values.max()])

    needed = extent(ends[:, 0], ends[firm] if np.isfinite(ends[firm]).any() else ends)
    limits = np.clip(extent(ends), *(needed + np.ptp(needed) * np.array([-1, 1])))
    return limits + (np.ptp(limits) or 1) * np.array([-0.1, 0.1])


def remark(ax: Axes, lines: Iterable[float], text: str, on_the_right: bool = False) -> None:
    """Say why those lines are empty."""
    (x, side), place = (0.97, "right") if on_the_right else (0.03, "left"), ax.get_yaxis_transform()
    for line in lines:
        ax.text(x, line, text, transform=place, ha=side, va="center", size=style.FONT - 2, color="#6B6B6B")


def name_lines(axes: Iterable[Axes], names: Sequence[str], length: int) -> None:
    """A line for each name in every panel. Only the panels on the left spell them out."""
    for ax in axes:
        on_the_left = ax.get_subplotspec().is_first_col()  # type: ignore[union-attr]
        style.lines(ax, [style.shortened(name, length) if on_the_left else "" for name in names])


def findings(contrasts: Contrasts) -> Figure:
    """A panel for each finding, on its own scale, with a line for each condition."""
    table, conditions = contrasts.table[contrasts.table["kind"] == FINDING], contrasts.conditions
    order = contrasts.studies[contrasts.reference].findings.about.index
    names = order[order.isin(table.index.unique("parameter"))]
    fig, axes = style.panels(len(names), _ACROSS, row_height=0.85 + _LINE * len(conditions))
    for ax, name in zip(axes, names, strict=True):
        rows = table.xs(name, level="parameter")
        unit = UNITS[rows["unit"].iloc[0]]
        changes(ax, rows.reindex(conditions), "not compared", unit.by_ratio, unit.factor)  # type: ignore[arg-type]
        style.title(ax, rows["label"].iloc[0], 32)
        ax.set_xlabel("Ratio" if unit.by_ratio else f"Difference ({unit.change_axis.lower()})")
    name_lines(axes, conditions, 24)
    return _finish(fig, contrasts, f"Findings up to {contrasts.end:g} h")


def indices(contrasts: Contrasts, conditions: Sequence[str]) -> Figure:
    """A row of panels for each condition: how the source's indices differ at each harvest."""
    spec, shown = contrasts.posteriors[contrasts.reference].spec, list(INDICES)[:3]
    fig, axes = style.figure(len(conditions), len(shown), height=1.7 * len(conditions) + 0.7, sharex=True, sharey="col")
    for row, name in zip(axes, conditions, strict=True):
        rows = contrasts.rows(name, INDEX)
        places = [member(key).rpartition(", ") for key in rows.index]
        rows = rows.assign(hours=[float(time.removesuffix(" h")) for *_, time in places])
        rows = rows.loc[[where in ("", spec.network.source) for where, *_ in places]]
        for ax, index in zip(row, shown, strict=True):
            own = rows[rows.index.map(family) == index]
            own = own.assign(median=own["difference"], lower=own["difference_lower"], upper=own["difference_upper"])
            ax.axhline(0, color=style.INK, lw=0.7)
            by_grade(ax, own["hours"], own, vertical=True)
            style.title(ax, f"{INDICES[index][0]}, {style.shortened(name, 24)}", 34)
            ax.set_ylabel(UNITS[INDICES[index][1]].change_axis)
    for ax in axes[-1]:
        ax.set(xlabel="Time (h)", xlim=(0, 1.08 * spec.samples.harvests[-1]))
    return _finish(fig, contrasts, "Indices")


def parameters(contrasts: Contrasts, derived: bool = False, conditions: Sequence[str] | None = None) -> Figure:
    """Ratios to the reference, in a panel for each condition. What lies beyond the axis is drawn at its end."""
    names = contrasts.table[contrasts.table["kind"] == PARAMETER].index.unique("parameter")
    estimated = names.isin(contrasts.posteriors[contrasts.reference].parameters().indexes["parameter"])
    names = names[(estimated != derived) & ~names.str.startswith(NOISE)]
    tables = {name: contrasts.rows(name, PARAMETER).reindex(names) for name in conditions or contrasts.conditions}
    fig, axes = style.panels(len(tables), _ACROSS, row_height=_ROW * len(names) + 0.8)
    firm = pd.concat(tables).query("prior_driven == 0")
    ends = np.append(firm[["ratio_lower", "ratio_upper"]], [1 / _NEAREST, _NEAREST])
    low, high = np.clip([np.nanmin(ends), np.nanmax(ends)], 1 / _FARTHEST, _FARTHEST)
    for ax, (name, rows) in zip(axes, tables.items(), strict=True):
        ends = rows[["ratio", "ratio_lower", "ratio_upper"]].clip(low, high).to_numpy()
        ax.axvline(1, color=style.INK, lw=0.7)
        by_grade(ax, range(len(names)), rows.assign(median=ends[:, 0], lower=ends[:, 1], upper=ends[:, 2]))
        style.title(ax, style.shortened(name, 60), 90 // style.grid(len(tables), _ACROSS)[1] - 8)
        ax.set(xlim=(low / 1.15, high * 1.15), xlabel="Ratio")
        style.log_scale(ax, "x")
    name_lines(axes, list(names), 96)
    return _finish(fig, contrasts, "Derived quantities" if derived else "Parameters")


def _finish(fig: Figure, contrasts: Contrasts, what: str) -> Figure:
    heading = f"{what} against {style.shortened(contrasts.reference, 30)}: medians and {contrasts.interval} intervals"
    return style.finish(fig, heading, converged=contrasts.table.attrs["converged"], legend=grades_legend())
