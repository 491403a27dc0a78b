"""A sensitivity study, as a section of a fit's report or as a page of its own."""

import os
from pathlib import Path
from typing import Any

import pandas as pd

from tcellbayes._errors import InputError
from tcellbayes._posterior import reweighting
from tcellbayes._posterior.posterior import Posterior
from tcellbayes._posterior.summary import Interval
from tcellbayes._quantities.findings import are_findings
from tcellbayes._quantities.sentences import between, with_unit
from tcellbayes._report.pages.display_tables import fixed, like, run_line, with_interval
from tcellbayes._report.pages.page import Picture, Section, Table, Text, write_page
from tcellbayes._report.plots import sensitivity as plots
from tcellbayes._report.plots.svg import uncollected
from tcellbayes._sensitivity.sensitivity import CONFLICT, LARGE_RATIO, SensitivityStudy
from tcellbayes._sensitivity.sensitivity import study as run_study


def study_of(posterior: Posterior, study: Any, interval: Interval) -> SensitivityStudy:
    """What a fit's report shows: the user's study, or else power-scaling alone."""
    study = run_study(posterior, interval) if study is None else study
    if not (isinstance(study, SensitivityStudy) and study.posterior.parameters().equals(posterior.parameters())):
        raise InputError("sensitivity is not a study of this fit. Give what sensitivity(fit, ...) returned.")
    return study


def section(study: SensitivityStudy) -> Section:
    """Power-scaling alone seldom moves anything that a picture or a row for each parameter would show."""
    picture, parameters = ([_picture(study)], _parameters(study)) if study.refits else ([], [*study.of_parameters()])
    return Section("Prior sensitivity", [*_answer(study), *picture, _findings(study), *_method(study), *parameters])


@uncollected()
def write_sensitivity(study: SensitivityStudy, path: str | os.PathLike[str]) -> Path:
    posterior, data, names = study.posterior, study.posterior.spec.data, study.verdicts.index
    own = names.isin(posterior.parameters().indexes["parameter"])
    pictures = [
        Picture(plots.parameters(study, names[rows]), f"{what}. Movement inside the grey bands is small.", what)
        for what, rows in (("Parameters", own), ("Derived quantities", ~own & ~are_findings(names)))
    ]
    sections = [
        Section("Do the findings survive?", [*_answer(study), _picture(study), _findings(study)]),
        Section("What was tried", _method(study), folded=True),
        Section("Parameters and derived quantities", [*pictures, *_parameters(study)], folded=True),
    ]
    title, converged = f"Priors: {', '.join([data._name, *data.conditions])}", study.verdicts.attrs["converged"]
    return write_page(path, title, sections, subtitle=f"{run_line(posterior)}.", converged=converged)


def _answer(study: SensitivityStudy) -> list[Text]:
    return [
        Text(" ".join(study.answer()), tone="note"),
        Text(study.conflict(), tone="bad" if len(study.named(CONFLICT)) else "good"),
        *(Text(notice, tone="note") for notice in study.refit_notices),
    ]


def _picture(study: SensitivityStudy) -> Picture:
    return Picture(plots.findings(study), "The grey band is the interval under the fit's own priors.", "sensitivity")


def _findings(study: SensitivityStudy) -> Table:
    rows = [
        (x["label"], x["verdict"], with_unit(x["median"], x["unit"]), between(x["lowest"], x["highest"], x["unit"]))
        for _, x in study.ranges().iterrows()
    ]
    frame = pd.DataFrame(rows, columns=["Finding", "Verdict", "Median", "Range of medians"])
    frame.attrs["converged"] = study.verdicts.attrs["converged"]
    return Table(frame, "Each finding's median under the fit's priors, and the lowest and highest under any tried.")


def _method(study: SensitivityStudy) -> list[str | Table]:
    refits = f" The model was also refitted under {len(study.refits)} other sets of priors." * bool(study.refits)
    text = (
        f"Power-scaling reweights the draws as if {study.scope} had half their strength (prior^0.5) or twice it "
        f"(prior^2); the largest Pareto k is {study.verdicts['pareto_k'].max():.2f}.{refits} A quantity moves with the "
        f"prior if its logarithm shifts by over {reweighting.LARGE_SHIFT:g} posterior standard deviation, or its width "
        f"changes by over {reweighting.LARGE_RATIO:g} times ({LARGE_RATIO:g} in a refit), beyond "
        f"{reweighting.ERRORS:g} Monte Carlo errors. The width of an interval that stays tight does not count."
    )
    changes = pd.DataFrame({"Refit": list(study.refits), "Priors": ["; ".join(x) for x in study.refits.values()]})
    tables = [Table(changes, "The priors that each refit changed.")] if study.refits else []
    return [text, *study.scaling_notices, *tables]


def _parameters(study: SensitivityStudy) -> list[str | Table]:
    caption = "Each quantity under the fit's priors, and under the alternative that moves it most."
    return [*study.of_parameters(), Table(_shown(study), caption)]


def _shown(study: SensitivityStudy) -> pd.DataFrame:
    table = study.verdicts[~are_findings(study.verdicts.index)].sort_values(["verdict", "reason"], kind="stable")
    verdicts = zip(table["verdict"].str.capitalize(), table["reason"], strict=True)
    columns = {
        "heading": [Text(reason, verdict + ":" * bool(reason)) for verdict, reason in verdicts],
        "Name": table.index,
        "Median": with_interval(table["median"], table["lower"], table["upper"]),
        "Alternative": table["alternative"],
        "Its median": with_interval(*(table[f"alternative_{name}"] for name in ("median", "lower", "upper"))),
        "Shift": fixed(table["shift"], ".2f"),
        "Width": table["width_ratio"],
    }
    return like(table, columns)
