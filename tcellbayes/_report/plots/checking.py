"""Plots of recovery studies, of validation and of model comparison."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, PercentFormatter
from scipy import stats

from tcellbayes._checking.loo import Ranking
from tcellbayes._checking.validation import by_harvest
from tcellbayes._errors import InputError
from tcellbayes._refits.study_results import Study
from tcellbayes._report.plots import style


def ranks(study: Study) -> Figure:
    """A histogram of the true values' ranks for each family."""
    _require_results(study)
    families, experiments = study.table.groupby("family", sort=False), study.table["name"].nunique()
    edges = np.linspace(0, 1, (10 if experiments >= 50 else 5) + 1)
    chance = np.array(stats.binom.interval(0.95, experiments, edges[1])) / experiments
    fig, axes = style.panels(len(families), 4, row_height=1.7, sharey=True)
    for ax, (family, rows) in zip(axes, families, strict=True):
        parts = [rows.loc[rows["converged"] == state, "rank"] for state in (True, False)]
        weights = [np.full(len(part), 1 / len(rows)) for part in parts]
        ax.axhspan(*chance, color=style.PRIOR, lw=0, zorder=0)
        ax.hist(
            parts, edges.tolist(), weights=weights, stacked=True, color=[style.POSTERIOR, style.WARNING], rwidth=0.7
        )
        ax.axhline(edges[1], color=style.INK, lw=0.8, ls="--")
        ax.set(xlim=(0, 1), xticks=[0, 0.5, 1], xlabel="rank of the true value")
        ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        style.title(ax, f"{family} ({rows['covered'].mean():.0%})", 22)
    legend = {
        "converged": Patch(color=style.POSTERIOR),
        **({"not converged": Patch(color=style.WARNING)} if study.unconverged else {}),
        "uniform": style.key(style.INK, "", lw=0.8, ls="--"),
        "95% range by chance": Patch(color=style.PRIOR),
    }
    heading = f"Simulated experiments (coverage of {study.interval} intervals). {study.tally()}"
    return style.finish(fig, heading, legend=legend)


def left_out(study: Study) -> Figure:
    """Each left-out harvest against its prediction, a panel for each compartment."""
    _require_results(study)
    scores, table = by_harvest(study), study.table
    compartments = table["compartment"].unique()
    places = [(time, compartment) for time in table["time_h"].unique() for compartment in compartments]
    several = len(compartments) > 1
    fig, axes = style.panels(len(places), min(len(compartments), 5) if several else 3, row_height=1.8)
    for ax, (time, compartment) in zip(axes, places, strict=True):
        _prediction(ax, table[(table["time_h"] == time) & (table["compartment"] == compartment)])
        ax.set_xlim(-0.5, table["generation"].max() + 0.5)
        notes = [f"{time:g} h" + f", {compartment}" * several]
        if compartment == compartments[0]:
            notes.append(f"{scores['misplaced'][time]:.1%}{' of all cells' * several} misplaced")
        style.title(ax, ": ".join(notes) + ("" if scores["converged"][time] else " (not converged)"), 32)
    legend = {
        f"predicted, {study.interval}": style.key(marker="_"),
        "left out, inside": style.key(style.INK, ls=""),
        "left out, outside": style.key(style.WARNING, "X", ls=""),
    }
    return style.finish(fig, f"Each harvest predicted from the others. {study.tally()}", legend=legend)


def _prediction(ax: Axes, rows: pd.DataFrame) -> None:
    band = rows.groupby("generation").agg({"frequency": "mean", "lower": "min", "upper": "max"})
    ax.bar(band.index, band["upper"] - band["lower"], 0.7, band["lower"], color=style.POSTERIOR, alpha=0.25)
    ax.hlines(band["frequency"], band.index - 0.35, band.index + 0.35, color=style.POSTERIOR)
    replicate, names = pd.factorize(rows["replicate"])
    x = rows["generation"] + 0.5 * ((replicate + 0.5) / max(len(names), 1) - 0.5)
    for inside, color, marker, size in ((True, style.INK, "o", 6), (False, style.WARNING, "X", 20)):
        chosen = rows["covered"] == inside
        ax.scatter(x[chosen], rows["observed"][chosen], size, color, marker=marker, lw=0, zorder=3, clip_on=False)
    ax.use_sticky_edges = False
    ax.set(xlabel="generation", ylabel="frequency", ylim=(0, None))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))


def model_ranking(ranking: Ranking) -> Figure:
    """The differences in elpd, and each sample's Pareto k."""
    models = ranking.models
    fig, ((left, right),) = style.figure(1, 2, height=max(2.8, 1.2 + 0.35 * len(models)))
    reach = 2 * models["diff_se"]
    differences = models.assign(lower=models["elpd_diff"] - reach, upper=models["elpd_diff"] + reach)
    left.set_yticks(range(len(models)), [style.plain(name, 30) for name in models.index])
    left.set_ylim(len(models) - 0.5, -0.5)
    left.axvline(0, color=style.PRIOR, zorder=0)
    left.set_xlabel("elpd less the best model's, ± 2 standard errors")
    legend = {}
    for i, (name, rows) in enumerate(ranking.samples.groupby("model", sort=False)):
        marker = style.marker(i)
        style.intervals(left, [i], differences.iloc[[i]], centre="elpd_diff", color=style.colour(i), marker=marker)
        right.scatter(rows["time_h"], rows["pareto_k"], 16, "none", marker=marker, edgecolors=style.colour(i))
        legend[str(name)] = style.key(style.colour(i), marker, hollow=True, ls="")
    right.axhline(ranking.samples["k_limit"].min(), color=style.WARNING, ls="--", lw=1)
    right.set(xlabel="time (h)", ylabel="Pareto k of each sample")
    legend["unreliable above this"] = style.key(style.WARNING, "", ls="--", lw=1)
    heading = f"Leave-one-out prediction of {ranking.scored}"
    return style.finish(fig, heading, converged=bool(models["converged"].all()), legend=legend)


def _require_results(study: Study) -> None:
    if study.table.empty:
        raise InputError("Every fit failed, so there is nothing to plot. The column error of .fits says why.")
