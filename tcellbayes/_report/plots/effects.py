"""Plots of a study's effects, and of each finding's response to a covariate."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from matplotlib.ticker import MaxNLocator

from tcellbayes import _checks as check
from tcellbayes._contrasts.dependence import Dependence, is_wide
from tcellbayes._contrasts.matrices import zero_dose
from tcellbayes._contrasts.measurements import from_scale
from tcellbayes._quantities.catalogue import UNITS
from tcellbayes._quantities.findings import ABSENT, BEYOND
from tcellbayes._report.plots import style
from tcellbayes._report.plots.contrasts import changes, grades_legend, name_lines

_ACROSS = 3  # panels in a row
_ROW, _PANEL = 0.19, 1.85  # inches for a line of the forest, and for a row of responses


def plot(found: Dependence, against: str | None = None, responses: bool = True) -> Figure:
    """The effects, above the response to the first numeric covariate; or the response to one covariate alone."""
    matrices, table = found.matrices, found.estimates.table
    count, terms = len(table.index.unique("finding")), len(matrices.terms) - 1
    name = against or next(iter(matrices.numeric * responses), None)
    heights = [style.grid(terms, _ACROSS)[0] * (_ROW * count + 0.9)] * (against is None)
    heights += [style.grid(count, _ACROSS)[0] * _PANEL] * (name is not None)
    fig, parts = style.stacked(heights)
    legend = _forest(parts[0], found) if against is None else {}
    if name is not None:
        legend |= _responses(parts[-1], found, check.choice("against", name, matrices.formula.covariates))
    legend[f"hollow: {style.PRIOR_DRIVEN}"] = style.key(style.INK, hollow=True, ls="")
    heading = (
        f"{'Effects' if against is None else f'Findings against {against}'}: medians and {found.interval} intervals"
    )
    return style.finish(fig, heading, converged=found.converged, legend=legend)


def _forest(part: FigureBase, found: Dependence) -> dict[str, Any]:
    by_term = found.estimates.table.groupby("term", sort=False)
    axes, columns = style.panels_in(part, by_term.ngroups, _ACROSS), style.grid(by_term.ngroups, _ACROSS)[1]
    for ax, (term, rows) in zip(axes, by_term, strict=True):
        changes(ax, rows, "no estimate", ratios=True)
        style.title(ax, style.shortened(found.matrices.describe(str(term)), 90), 66 // columns)
        ax.set_xlabel("Ratio")
    name_lines(axes, list(rows["label"] + np.where(rows["scale"] == "logit", " (odds)", "")), 40)
    return grades_legend()


def _responses(part: FigureBase, found: Dependence, name: str) -> dict[str, Any]:
    """Each fit's own estimate, and the fitted response: one for each level of the first other grouping, if any."""
    matrices, by_finding = found.matrices, found.points.groupby("finding", sort=False)
    other = next((x for x in matrices.formula.covariates if x != name and x not in matrices.numeric), None)
    series: dict[str, tuple[np.ndarray, dict]] = {"each fit": (np.ones(len(found.fits), bool), {})}
    if other is not None:
        groups = matrices.table[other]
        series = {str(x): ((groups == x).to_numpy(), {other: x}) for x in groups.cat.categories}
    axis = _Axis(found, name)
    apart = min(0.03, 0.1 / len(series)) * np.ptp(axis.places) * axis.numeric  # so that no group hides another
    shifts = apart * (np.arange(len(series)) - (len(series) - 1) / 2)
    lines = [matrices.at({name: axis.grid} | level) for _, level in series.values()]
    for ax, (finding, rows) in zip(style.panels_in(part, by_finding.ngroups, _ACROSS), by_finding, strict=True):
        about, rows = rows.iloc[0], rows.droplevel("finding").reindex(found.fits.index)
        factor = UNITS[about["unit"]].factor
        rows[["median", "lower", "upper"]] *= factor
        rows["prior_driven"] = rows[["blind", "leans", "unmoved"]].any(axis=1)
        for i, ((members, _), columns) in enumerate(zip(series.values(), lines, strict=True)):
            shown = members & rows["status"].notna() & (rows["status"] != ABSENT)
            for late, alike in rows.assign(x=axis.places + shifts[i])[shown].groupby(rows["status"] == BEYOND):
                style.intervals(ax, alike["x"], alike, color=_colour(i), marker="^" if late else "o", vertical=True)
            if finding in found.estimates.coefficients:
                draws = factor * from_scale(found.estimates.coefficients[str(finding)] @ columns.T, about["scale"])
                axis.draw(ax, np.median(draws, axis=0), *found.interval.of(draws), _colour(i))
        style.title(ax, about["label"], 32)
        ax.set_ylabel(UNITS[about["unit"]].axis)
        ax.yaxis.set_major_locator(MaxNLocator(4))
        if UNITS[about["unit"]].by_ratio:
            style.log_scale(ax)
        axis.label(ax)
    legend = {style.shortened(label, 40): style.key(_colour(i)) for i, label in enumerate(series)}
    legend["fitted response"] = style.key(style.PRIOR, "", lw=6)
    if (found.points["status"] == BEYOND).any():
        legend["after the last harvest"] = style.key(style.INK, "^", ls="")
    return legend


def _colour(series: int) -> str:
    """Other than those of the effects above."""
    return style.colour((2, 3, 1, 4, 6)[series % 5])


class _Axis:
    """Where a covariate's values go: groups side by side, numbers in order, and a dilution series by its logarithm."""

    def __init__(self, found: Dependence, name: str) -> None:
        formula, values, self.name = found.matrices.formula, found.matrices.table[name], name
        self.levels, self.numeric = values.drop_duplicates().sort_values().to_numpy(), name in found.matrices.numeric
        self.logged = self.numeric and values.min() >= 0 and (name in formula.logged or is_wide(values))
        self.smooth, self.grid = self.numeric and name not in formula.grouped, self.levels
        if self.smooth and self.logged:
            positive = self.levels[self.levels > 0]
            self.grid = np.r_[self.levels[self.levels == 0], np.geomspace(positive[0], positive[-1], 40)]
        elif self.smooth:
            self.grid = np.linspace(self.levels[0], self.levels[-1], 40)
        self.places = self._place(values.to_numpy())
        if not self.numeric:  # fits of one group stand side by side
            alike = values.groupby(values, observed=True)
            self.places = self.places + 0.6 * ((alike.cumcount() + 0.5) / alike.transform("size") - 0.5).to_numpy()

    def _place(self, values: np.ndarray) -> np.ndarray:
        if not self.numeric:
            return pd.Index(self.levels).get_indexer(values)
        return np.log10(np.where(values > 0, values, zero_dose(self.levels))) if self.logged else values

    def draw(self, ax: Axes, median: np.ndarray, lower: np.ndarray, upper: np.ndarray, colour: str) -> None:
        x = self._place(self.grid)
        apart = int(self.logged and self.grid[0] == 0) if self.smooth else len(x)  # zero is not on the axis's scale
        ax.vlines(x[:apart], lower[:apart], upper[:apart], color=colour, alpha=0.2, lw=9)
        ax.plot(x[:apart], median[:apart], "_", color=colour, ms=9)
        ax.fill_between(x[apart:], lower[apart:], upper[apart:], color=colour, alpha=0.2, lw=0)
        ax.plot(x[apart:], median[apart:], color=colour, lw=1.1)

    def label(self, ax: Axes) -> None:
        ax.set_xlabel(style.plain(style.shortened(self.name, 24)) + " (log scale)" * bool(self.logged))
        if self.numeric and not self.logged:
            ax.xaxis.set_major_locator(MaxNLocator(4))
            return
        ticks = self.levels[:: -(-len(self.levels) // 4)] if self.numeric else self.levels
        names = [f"{x:.3g}" if self.numeric else style.plain(style.shortened(x, 16)) for x in ticks]
        slanted = sum(map(len, names)) > 24
        ax.set_xticks(self._place(ticks), names, rotation=40 * slanted, ha="right" if slanted else "center")
        ends = self._place(self.levels[[0, -1]])
        ax.set_xlim(ends + np.array([-1, 1]) * (0.08 * np.ptp(ends) if self.numeric else 0.6))
