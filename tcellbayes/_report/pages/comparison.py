"""The plot and the page of a comparison between conditions."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from tcellbayes._contrasts.comparison import NOISE, Contrasts, are_findings
from tcellbayes._quantities.meanings import family, meaning
from tcellbayes._quantities.sentences import with_unit
from tcellbayes._report.pages.display_tables import judged, with_interval
from tcellbayes._report.pages.page import Picture, Section, Table, Text, write_page
from tcellbayes._report.plots import style
from tcellbayes._report.plots.svg import uncollected

_MOST_PANELS = 3
_FAR = 1e30  # where an interval that is open on one side is drawn to
_ROW = 0.145  # inches
_NEAREST_END = 3.0  # the axis covers this ratio, every median, and every interval that is not prior-driven


def plot(found: Contrasts, rows: pd.Index | None = None) -> Figure:
    """Ratios to the reference, in a panel for each condition. By default, of all but the noise terms."""
    names = _biology(found) if rows is None else rows
    conditions = dict(found.by_condition())
    lines = -(-len(conditions) // _MOST_PANELS)
    fig, axes = style.figure(
        lines, -(-len(conditions) // lines), height=lines * (_ROW * len(names) + 0.7) + 0.7, sharex=True, sharey=True
    )
    for spare in axes.flat[len(conditions) :]:
        spare.remove()
    for ax, (name, table) in zip(axes.flat, conditions.items(), strict=False):
        ratios = table.assign(
            lower=table["ratio_lower"].clip(lower=1 / _FAR), upper=table["ratio_upper"].clip(upper=_FAR)
        )
        ax.axvline(1, color=style.INK, lw=0.7)
        for differs, (colour, marker) in enumerate([(style.POSTERIOR, "o"), (style.WARNING, "D")]):
            chosen = ratios[(ratios["differs"] == differs) & ratios.index.isin(names)]
            if len(chosen):
                style.intervals(
                    ax, names.get_indexer(chosen.index), chosen, centre="ratio", color=colour, marker=marker
                )
        style.title(ax, name, 90 // axes.shape[1] - 8)
        ax.set_xlabel(style.plain(f"Ratio to {found.reference}", 90 // axes.shape[1] - 8))
        ax.grid(axis="y", color="#EDEDED", lw=0.5)
        ax.set_axisbelow(True)
        ax.tick_params(axis="y", length=0)
        ax.tick_params(axis="x", labelbottom=True)

    drawn, first = found.table[found.table.index.isin(names, level="parameter")], axes.flat[0]
    labels = drawn["label"].groupby("parameter").first()[names]
    style.forest(first, list(labels.where(are_findings(names), names)), [])
    determined = drawn.loc[drawn["prior_driven"] == 0, ["ratio_lower", "ratio_upper"]]
    ends = np.concatenate([determined.to_numpy().ravel(), drawn["ratio"], [1 / _NEAREST_END, _NEAREST_END]])
    low, high = np.quantile(ends[np.isfinite(ends) & (ends > 0)], [0, 1])
    first.set_xlim(low * (low / high) ** 0.04, high * (high / low) ** 0.04)
    style.log_scale(first, "x")
    legend = {
        "clear difference": style.key(style.WARNING, "D"),
        "no clear difference": style.key(),
        f"hollow: {style.PRIOR_DRIVEN}": style.key(style.INK, hollow=True, ls=""),
    }
    heading = f"Ratios between conditions: medians and {found.interval} intervals"
    return style.finish(fig, heading, converged=found.table.attrs["converged"], legend=legend)


@uncollected()
def write_comparison(found: Contrasts, path: str | os.PathLike[str]) -> Path:
    names = _biology(found)
    parameters = names.isin(found.posteriors[found.reference].parameters().indexes["parameter"])
    explanation = (
        "Each interval and probability is for its own contrast, so among many a few will exclude “no difference” by "
        f"chance. A difference is called clear only if it lies outside wider intervals that hold all "
        f"{found.table.index.isin(names, level='parameter').sum()} contrasts at once with probability "
        f"{100 * found.interval.prob:g}%. The fits are treated as independent, and say nothing of variation between "
        "donors or repeats of the whole experiment; effects does."
    )
    pictures = [
        Picture(plot(found, names[are_findings(names)]), "Findings."),
        Picture(plot(found, names[parameters]), "Parameters."),
        Picture(plot(found, names[~parameters & ~are_findings(names)]), "Derived quantities."),
    ]
    tables = [
        Table(_findings(rows[are_findings(rows.index)]), f"{name} against {found.reference}.")
        for name, rows in found.by_condition()
    ]
    notices = [Text(notice, tone="note") for notice in found.notices]
    sections = [
        Section("Findings", [*found.findings(), *notices, *tables, explanation]),
        Section("Ratios", pictures),
        *(
            Section(
                f"{name} against {found.reference}",
                [
                    Table(
                        _shown(found, rows[~are_findings(rows.index)]),
                        f"Differences from {found.reference}, and ratios to it.",
                    )
                ],
            )
            for name, rows in found.by_condition()
        ),
        Section("The fits", [Table(_fits(found))]),
    ]
    subtitle = (
        f"Reference: {found.reference}. Estimates are posterior medians with {found.interval} credible intervals."
    )
    converged = found.table.attrs["converged"]
    return write_page(path, "Comparison of conditions", sections, subtitle=subtitle, converged=converged)


def _biology(found: Contrasts) -> pd.Index:
    names = found.table.index.unique("parameter")
    return names[~names.str.startswith(NOISE)]


def _findings(rows: pd.DataFrame) -> pd.DataFrame:
    def stated(column: str) -> list[str]:
        pairs = zip(rows[column], rows["unit"], strict=True)
        return ["after the last harvest" if np.isnan(x) else with_unit(x, unit) for x, unit in pairs]

    return judged(
        rows, {"Finding": rows["label"], "Reference": stated("reference_median"), "Condition": stated("median")}
    )


def _shown(found: Contrasts, rows: pd.DataFrame) -> pd.DataFrame:
    meanings = [meaning(found.posteriors[found.reference].spec, family(name)) for name in rows.index]
    columns = {
        "heading": [Text("", f"{label} ({unit})") for label, unit, _ in meanings],
        "Name": rows.index,
        "Reference": rows["reference_median"],
        "Condition": rows["median"],
        "Difference": with_interval(rows["difference"], rows["difference_lower"], rows["difference_upper"]),
    }
    return judged(rows, columns)


def _fits(found: Contrasts) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Condition": name,
            "Data": posterior.spec.data._name,
            "Samples": len(posterior.spec.samples.labels),
            "Cell numbers fitted": posterior.spec.totals,
            "Converged": bool(posterior.convergence.passed),
            "Model fits": posterior.verdict.fits,
            "Seed": str(posterior.run["seed"]),
        }
        for name, posterior in found.posteriors.items()
    )
