"""The overview of a batch: every finding across the fits, their courses, and their verdicts."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from urllib.parse import quote

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from tcellbayes._errors import InputError, log
from tcellbayes._files.sheets.cells import listing
from tcellbayes._posterior import storage
from tcellbayes._posterior.posterior import NOT_CONVERGED
from tcellbayes._posterior.summary import Interval
from tcellbayes._progress import counted
from tcellbayes._quantities import sentences
from tcellbayes._quantities.catalogue import COHORT
from tcellbayes._quantities.findings import ABSENT, BEYOND, FOUND
from tcellbayes._refits.likelihoods import mixed_likelihoods
from tcellbayes._refits.overview import Digest, digest
from tcellbayes._refits.store import report_beside
from tcellbayes._refits.study_results import Study, attempt
from tcellbayes._report.pages.page import Link, Picture, Section, Table, Text, write_page
from tcellbayes._report.pages.report import write_report
from tcellbayes._report.plots import style

_ACROSS = 3  # findings in a row
_ROW = 0.16  # inches for each fit
_MOST_COURSES = 24  # in one figure


def visit(study: Study, progress: bool) -> dict[str, Digest]:
    """Read each fit, and write its own report where its folder has none."""
    digests = {}
    for name, file in counted("Writing the reports", study.fits["file"].dropna().to_dict().items(), progress):
        posterior, report = storage.load(file), report_beside(Path(file))
        digests[str(name)] = digest(posterior, study.interval)
        if not report.exists() and isinstance(
            error := attempt(write_report, posterior, report, study.interval, None), InputError
        ):
            log.warning(f"{name} has no report: {error}")
    return digests


def write_overview(study: Study, digests: Mapping[str, Digest], path: Path) -> Path:
    reports = {name: report_beside(Path(study.fits["file"][name])) for name in digests}
    links = {name: _link(name, report, path) for name, report in reports.items() if report.exists()}
    notices = [*study.troubles(), *mixed_likelihoods({name: one.noise for name, one in digests.items()})]
    if missed := [name for name, one in digests.items() if not one.verdict.fits]:
        notices.append(f"The model MISSES the data of {listing(missed)}, so their findings may be wrong.")
    alarms = [Text(notice, tone="bad") for notice in notices]
    verdicts = Table(_verdicts(study, digests, links), "Each name links to the fit's own report.")
    sections = [Section("The fits", [*alarms * (not digests), verdicts])]
    if digests:
        sections = [_findings(digests, links, study.interval, alarms), _courses(digests, study.interval), *sections]
    subtitle = f"{study.tally()}. Estimates are posterior medians with {study.interval} credible intervals."
    return write_page(path, "Overview of a batch", sections, subtitle=subtitle)


def _link(name: str, report: Path, page: Path) -> Link:
    """Relative where it can be, so that the folder can be moved or shared."""
    try:
        return Link(name, "./" + quote(Path(os.path.relpath(report.resolve(), page.resolve().parent)).as_posix()))
    except ValueError:  # on another drive
        return Link(name, report.resolve().as_uri())


def _findings(
    digests: Mapping[str, Digest], links: Mapping[str, Link], interval: Interval, alarms: list[Text]
) -> Section:
    table = pd.concat({name: one.findings for name, one in digests.items()}, names=["fit", "finding"])
    names, short = list(table.index.unique("finding")), _short(list(digests))
    at_once = _ACROSS * max(1, 72 // (len(digests) + 3))
    pictures = [
        Picture(_findings_plot(table, names[first : first + at_once], digests, short, interval))
        for first in range(0, len(names), at_once)
    ]
    cells = table.apply(_stated, axis=1).unstack("finding").reindex(index=list(digests), columns=names).fillna("–")
    labels, tables = table["label"].groupby("finding").first(), []
    for first in range(0, len(names), _ACROSS):
        some = cells[names[first : first + _ACROSS]].rename(columns=labels).reset_index(drop=True)
        some.insert(0, "Fit", [links.get(name, name) for name in digests])
        if not all(one.verdict.converged for one in digests.values()):
            some["Sampler"] = ["converged" if one.verdict.converged else NOT_CONVERGED for one in digests.values()]
        tables.append(Table(some, f"Medians, with {interval} intervals."))
    scope = (
        "Each interval is for one culture or group of animals. To ask whether groups of donors, doses or repeats "
        "differ, use effects. Findings run to each fit's own last harvest. "
    )
    return Section("Findings", [*alarms, *pictures, *tables, Text(scope + COHORT, tone="small")])


def _stated(row: pd.Series) -> str:
    span = sentences.span(row).replace(" ", "\N{NO-BREAK SPACE}")
    return sentences.estimate(row) + f" ({span})" * bool(span) + f", {style.PRIOR_DRIVEN}" * int(row["prior_driven"])


def _findings_plot(
    table: pd.DataFrame,
    names: Sequence[str],
    digests: Mapping[str, Digest],
    short: Mapping[str, str],
    interval: Interval,
) -> Figure:
    fig, axes = style.panels(len(names), _ACROSS, row_height=0.75 + _ROW * len(digests))
    settled = pd.Series({name: one.verdict.converged for name, one in digests.items()})
    for position, (ax, name) in enumerate(zip(axes, names, strict=True)):
        rows = table.xs(name, level="finding")
        _across(ax, rows.assign(line=settled.index.get_indexer(rows.index), converged=settled))
        if position % style.grid(len(names), _ACROSS)[1] == 0:
            style.forest(ax, [style.shortened(short[fit], 30) for fit in digests], [])
        else:
            ax.set(ylim=(len(digests) - 0.4, -0.6), yticks=[])
        ax.hlines(range(len(digests)), 0, 1, transform=ax.get_yaxis_transform(), color="#EDEDED", lw=0.5, zorder=0)
    legend = {f"median and {interval} interval": style.key()}
    for shown, label, key in (
        (table["prior_driven"].any(), style.PRIOR_DRIVEN, style.key(hollow=True, ls="")),
        ((table["status"] == BEYOND).any(), "after the last harvest", style.key(marker=">", ls="")),
        (not settled.all(), NOT_CONVERGED, style.key(style.WARNING)),
    ):
        legend |= {label: key} if shown else {}
    return style.finish(fig, "Findings across the fits", legend=legend)


def _across(ax: Axes, rows: pd.DataFrame) -> None:
    """One finding, with a line for each fit."""
    unit, ends = rows["unit"].iloc[0], ["median", "lower", "upper"]
    rows[ends] *= 100 if unit == "fraction" else 1
    rows["upper"] = rows["upper"].where(np.isfinite(rows["upper"]), rows["end"])
    for converged, alike in rows.drop(columns=["prior_lower", "prior_upper"]).groupby("converged"):
        colour = style.POSTERIOR if converged else style.WARNING
        if len(found := alike[alike["status"] == FOUND]):
            style.intervals(ax, found["line"], found, color=colour)
        if len(late := alike[alike["status"] == BEYOND]):
            style.intervals(ax, late["line"], late, centre="upper", color=colour, marker=">")
    for line in rows["line"][rows["status"] == ABSENT]:
        ax.text(
            0.03,
            line,
            "does not apply",
            transform=ax.get_yaxis_transform(),
            va="center",
            size=style.FONT - 2,
            color="#6B6B6B",
        )
    style.title(ax, rows["label"].iloc[0], 30)
    ax.set_xlabel(style.AXIS_UNITS[unit])
    ax.xaxis.set_major_locator(MaxNLocator(4))
    if (rows["status"] == ABSENT).all():
        ax.set_xticks([])
    elif unit == "fold":
        style.log_scale(ax, "x")


def _courses(digests: Mapping[str, Digest], interval: Interval) -> Section:
    names, short = list(digests), _short(list(digests))
    values = np.concatenate(
        [np.r_[one.course["median"], one.course["cohort"], one.observed["observed"]] for one in digests.values()]
    )
    values = values[np.isfinite(values) & (values > 0)]
    limits = max(values.min(), 1e-3) / 1.5, values.max() * 1.5
    pictures = []
    for first in range(0, len(names), _MOST_COURSES):
        some = names[first : first + _MOST_COURSES]
        fig, axes = style.panels(len(some), 4, row_height=1.55)
        columns = style.grid(len(some), 4)[1]
        for position, (ax, name) in enumerate(zip(axes, some, strict=True)):
            _course(ax, digests[name], short[name])
            ax.set(ylim=limits, xlabel="Time (h)" * (position + columns >= len(some)))
            style.log_scale(ax)
            ax.set_ylabel("Per starting cell" * (position % columns == 0))
            ax.tick_params(axis="y", labelleft=position % columns == 0)
        legend = {
            "cells": style.key(marker=""),
            f"{interval} interval": Patch(color=style.POSTERIOR, alpha=0.25, lw=0),
            "observed": style.key(style.INK, ls=""),
            "cohort number": style.key(style.colour(2), ""),
        }
        pictures.append(Picture(style.finish(fig, "Fitted courses", legend=legend)))
    note = "All panels have one scale of cells. Dashed curves rest on the prior, since cell numbers were not fitted."
    return Section("Courses", [*pictures, Text(note, tone="small")])


def _course(ax: Axes, one: Digest, name: str) -> None:
    curves, dashes = one.course, "-" if len(one.observed) else "--"
    ax.fill_between(curves.index, curves["lower"], curves["upper"], color=style.POSTERIOR, alpha=0.25, lw=0)
    ax.plot(curves.index, curves["median"], dashes, color=style.POSTERIOR, lw=1.2)
    ax.plot(curves.index, curves["cohort"], dashes, color=style.colour(2), lw=1)
    ax.plot(one.observed["time_h"], one.observed["observed"], "o", ms=1.8, color=style.INK)
    ax.xaxis.set_major_locator(MaxNLocator(3))
    style.title(ax, style.shortened(name, 40), 22)
    if not one.verdict.converged:
        ax.text(0.04, 0.03, NOT_CONVERGED, transform=ax.transAxes, size=style.FONT - 2, color=style.WARNING)


def _verdicts(study: Study, digests: Mapping[str, Digest], links: Mapping[str, Link]) -> pd.DataFrame:
    rows = []
    for name, error in study.fits["error"].items():
        verdict = digests[name].verdict if name in digests else None
        said = (verdict.convergence, verdict.fit) if verdict else (f"FAILED: {error}", "–")
        rows.append((links.get(name, name), *said))
    return pd.DataFrame(rows, columns=["Fit", "Did it converge?", "Does the model fit?"])


def _short(names: list[str]) -> dict[str, str]:
    """Without the file's name, where all share it."""
    shared = "".join(os.path.commonprefix(names).rpartition("-")[:2])  # noqa: RUF071  these are no paths
    return {name: name.removeprefix(shared) or name for name in names}
