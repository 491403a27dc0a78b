"""The plot of a sensitivity study, and its section of a page."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tcellbayes._errors import InputError
from tcellbayes._posterior.posterior import Posterior
from tcellbayes._posterior.summary import Interval
from tcellbayes._report.pages.display_tables import run_line, with_interval
from tcellbayes._report.pages.page import Picture, Section, Table, Text, write_page
from tcellbayes._report.plots import style
from tcellbayes._sensitivity import power_scaling
from tcellbayes._sensitivity.movement import ERRORS, LARGE_SHIFT
from tcellbayes._sensitivity.sensitivity import CONFLICT, LARGE_RATIO, ROBUST, SensitivityStudy
from tcellbayes._sensitivity.sensitivity import study as run_study

_FARTHEST, _WIDEST = 4.0, 4.0  # the ends of the axes; what lies beyond is drawn there
_ROW = 0.135  # inches
_LOOKS: dict[str, dict[str, Any]] = {ROBUST: {"color": "#6B6B6B"}, CONFLICT: {"color": style.WARNING, "weight": "bold"}}


def plot(study: SensitivityStudy, names: pd.Index | None = None) -> Figure:
    """How far each alternative moves each quantity, and how it changes its width."""
    table = study.table if names is None else study.table.loc[names]
    alternatives = study.details.index.unique("alternative")
    legend_rows = len(alternatives) / (4 if alternatives.str.len().max() < 18 else 1)
    height = _ROW * len(table) + 1.1 + 0.18 * legend_rows
    fig, ((shift, width),) = style.figure(1, 2, height=height, width_ratios=[3, 2])
    shift.axvspan(-LARGE_SHIFT, LARGE_SHIFT, color=style.PRIOR, alpha=0.45, lw=0)
    width.axvspan(1 / LARGE_RATIO, LARGE_RATIO, color=style.PRIOR, alpha=0.45, lw=0)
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
    width.set_xticks([1 / _WIDEST, 0.5, 1, 2, _WIDEST], [f"≤{1 / _WIDEST:g}", "0.5", "1", "2", f"≥{_WIDEST:g}"])
    width.minorticks_off()
    _label_rows(shift, width, table)
    scope = f"the priors on {study.family}" if study.family else "the priors"
    heading = f"How the posterior moves when {scope} change"
    return style.finish(fig, heading, converged=table.attrs["converged"], legend=legend)


def _label_rows(left: Axes, right: Axes, table: pd.DataFrame) -> None:
    style.forest(left, list(table.index), [])
    right.set(ylim=left.get_ylim(), yticks=[])  # a shared axis would make every tick twice
    for ax in (left, right):
        ax.hlines(range(len(table)), *ax.get_xlim(), color="#EDEDED", lw=0.5, zorder=0)
    for row, verdict in enumerate(table["verdict"]):
        look = _LOOKS.get(verdict, {})
        right.text(1.04, row, verdict, transform=right.get_yaxis_transform(), va="center", size=style.FONT - 1, **look)


def study_of(posterior: Posterior, study: Any, interval: Interval) -> SensitivityStudy:
    """What a fit's report shows: the user's study, or else power-scaling alone."""
    study = run_study(posterior, interval) if study is None else study
    if not (isinstance(study, SensitivityStudy) and study.posterior.parameters().equals(posterior.parameters())):
        raise InputError("sensitivity is not a study of this fit. Give what sensitivity(fit, ...) returned.")
    return study


def alarm(study: SensitivityStudy) -> list[Text]:
    """For the verdict at the top of a report, if there is a conflict."""
    return [Text(next(study.findings()), "Do the priors suit the data?", "bad")] if len(study.named(CONFLICT)) else []


def section(study: SensitivityStudy) -> Section:
    first, *rest = study.findings()
    parameters = study.table.index.isin(study.posterior.parameters().indexes["parameter"])
    pictures = [
        Picture(plot(study, study.table.index[rows]), f"{what}. Movement inside the grey bands is small.")
        for what, rows in (("Parameters", parameters), ("Derived quantities", ~parameters))
    ]
    blocks: list[str | Text | Table | Picture] = [
        Text(first, tone="bad" if len(study.named(CONFLICT)) else "good"),
        *rest,
        _method(study),
        *study.notices,
        *pictures,
        Table(_shown(study), "Each quantity under the fit's priors, and under the alternative that moves it most."),
    ]
    if study.refits:
        changes = pd.DataFrame({"Refit": list(study.refits), "Priors": ["; ".join(x) for x in study.refits.values()]})
        blocks.append(Table(changes, "The priors that each refit changed."))
    return Section("Prior sensitivity", blocks)


def write_sensitivity(study: SensitivityStudy, path: str | os.PathLike[str]) -> Path:
    posterior, data = study.posterior, study.posterior.spec.data
    title = f"Priors: {', '.join([data._name, *data.conditions])}"
    converged = study.table.attrs["converged"]
    return write_page(path, title, [section(study)], subtitle=f"{run_line(posterior)}.", converged=converged)


def _method(study: SensitivityStudy) -> str:
    scope = f"the priors on {study.family}" if study.family else "all the priors"
    refits = f" The model was also refitted under {len(study.refits)} other sets of priors." * bool(study.refits)
    return (
        f"Power-scaling reweights the draws as if {scope} had half their strength (prior^0.5) or twice it (prior^2); "
        f"the largest Pareto k is {study.table['pareto_k'].max():.2f}.{refits} A quantity moves with the prior if its "
        f"logarithm shifts by over {LARGE_SHIFT:g} posterior standard deviation, or its width changes by over "
        f"{power_scaling.LARGE_RATIO:g} times ({LARGE_RATIO:g} in a refit), beyond {ERRORS:g} Monte Carlo errors."
    )


def _shown(study: SensitivityStudy) -> pd.DataFrame:
    table = study.table.sort_values(["verdict", "reason"], kind="stable")
    verdicts = zip(table["verdict"].str.capitalize(), table["reason"], strict=True)
    columns = {
        "heading": [Text(reason, verdict + ":" * bool(reason)) for verdict, reason in verdicts],
        "Name": table.index,
        "Median": with_interval(table["median"], table["lower"], table["upper"]),
        "Alternative": table["alternative"],
        "Its median": with_interval(*(table[f"alternative_{name}"] for name in ("median", "lower", "upper"))),
        "Shift": table["shift"].map(lambda x: "–" if np.isnan(x) else f"{x:z.2f}".replace("-", "−")),
        "Width": table["width_ratio"],
    }
    frame = pd.DataFrame(columns).reset_index(drop=True)
    frame.attrs = table.attrs
    return frame
