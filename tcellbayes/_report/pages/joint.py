"""The page of a joint fit."""

import os
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from tcellbayes._joint.results import ADDITIVITY, LABELS, Results
from tcellbayes._quantities.catalogue import COHORT
from tcellbayes._quantities.courses import Curves, curves_of
from tcellbayes._report.pages import display_tables
from tcellbayes._report.pages.display_tables import with_interval
from tcellbayes._report.pages.methods import process_and_likelihood, sampling
from tcellbayes._report.pages.page import Picture, Section, Table, Text, page_path, write_page
from tcellbayes._report.plots import joint as plots
from tcellbayes._report.plots.courses import in_groups
from tcellbayes._report.plots.svg import uncollected

_MOST_OPEN = 8  # terms whose sentences stand open
_TOGETHER = 6  # combinations in one figure
_SCALED = "The last two columns give the factor if the prior on the effects had half or twice its strength."
_UNTESTED = (
    "The formula has no interaction, so it takes them to add up, and the combinations helped to estimate the single "
    "effects. Add an interaction to test that."
)
_BEYOND_BOTH = (
    "An interaction's table shows what the combination changes beyond its single treatments. A finding can show such "
    "a change even where the levers add up."
)


@uncollected()
def write_joint(results: Results, path: str | os.PathLike[str]) -> Path:
    path, spec, interval, verdict = page_path(path), results.spec, results.interval, results.verdict
    curves = {name: curves_of(member, interval) for name, member in results.posterior.members.items()}
    by_term = {term: Text(text, lead) for term, (lead, text) in zip(spec.terms, results.sentences(), strict=True)}
    combined = bool(results.combinations())
    interactions = [by_term.pop(term) for term in spec.terms if ":" in term and combined]
    sentences = list(by_term.values())
    grades = (
        "A lever is one factor on one process, and 1 means no change. An effect is likely if its interval excludes 1. "
        f"It is clear if 1 also lies outside a wider interval, made to hold all effects at once with probability "
        f"{100 * interval.prob:g}%. One experiment says nothing of variation between donors or days."
    )
    checks = [
        *display_tables.checks(verdict, verdict.determined),
        *(Text(notice, tone="small") for notice in verdict.notices),
    ]
    doubt = [Text("These effects may be wrong: see the verdict.", "The model MISSES some conditions.", "bad")]
    sections = [
        Section(
            "What each treatment changes", doubt * (not verdict.fits) + sentences, folded=len(sentences) > _MOST_OPEN
        ),
        Section("Levers", [Picture(plots.levers(results), grades, "levers")]),
        Section("Verdict", checks),
        Section("Courses", [Picture(figure, COHORT, "courses") for figure in in_groups(curves, interval)]),
        *([_combinations(results, curves, interactions)] if combined else []),
        Section("The levers in numbers", [Table(_levers(results), _SCALED)], folded=True),
        Section("Effects on the findings", list(_effects(results)), folded=True),
        Section("Methods", [_methods(results), _priors(results)], folded=True),
    ]
    subtitle = f"{len(spec.names)} conditions of {spec.data._name}. Factors are medians with {interval} intervals."
    return write_page(path, "Joint fit", sections, subtitle=subtitle, converged=verdict.converged)


def _combinations(results: Results, seen: dict[str, Curves], interactions: list[Text]) -> Section:
    rows, interval = results.combinations(), results.interval
    expected = [(name, curves_of(results.posterior.of_row(row, name), interval)) for name, row in rows.items()]
    groups = (dict(expected[first : first + _TOGETHER]) for first in range(0, len(expected), _TOGETHER))
    pictures = [Picture(plots.combinations(some, seen, interval), name="combinations") for some in groups]
    answers = interactions or [Text(_UNTESTED)]
    return Section("Do they add up?", [ADDITIVITY, *answers, *pictures], folded=len(answers) > _MOST_OPEN)


def _levers(results: Results) -> pd.DataFrame:
    table, moved = results.levers, results.sensitivity.filter(like="ratio_prior")
    columns = {
        "heading": [Text("", name) for name in table["compares"]],
        "Lever": table["lever"].map(LABELS),
        "Factor": with_interval(table["ratio"], table["ratio_lower"], table["ratio_upper"]),
        "Evidence": table["evidence"],
        "Weaker prior": moved.iloc[:, 0],
        "Stronger prior": moved.iloc[:, 1],
        "prior_driven": table["prior_driven"],
    }
    order = table["term"].map(results.spec.terms.index).argsort(kind="stable")
    return results.labelled(pd.DataFrame(columns).iloc[order].reset_index(drop=True))


def _effects(results: Results) -> Iterator[str | Table]:
    yield from [_BEYOND_BOTH] * any(":" in term for term in results.spec.terms)
    for term, rows in results.effects.groupby("term", sort=False):
        shown = display_tables.contrasts(results.labelled(rows.droplevel("term")), ("Finding", "Reference", "With it"))
        yield Table(shown, f"{results.spec.matrices.describe(str(term))}.")


def _priors(results: Results) -> Table:
    lines = [line for prior in results.spec.baseline for line in prior.describe()]
    return Table(pd.DataFrame(lines, columns=["Name", "Prior"]), "The priors of the baseline and of the noise.")


def _methods(results: Results) -> str:
    spec, posterior = results.spec, results.posterior
    shared = f" The levers {', '.join(spec.share)} were held equal." * bool(spec.share)
    plate = " Part of the error in cell numbers was common to a harvest." * spec.totals
    paired = " An animal's take, pace and recoveries were common to its populations." * spec.paired
    joint = (
        f"The {len(spec.names)} conditions were fitted together. They shared one baseline and the noise terms. The "
        f"terms of the formula “{spec.matrices.formula.text}” multiplied the levers {', '.join(spec.levers)}, "
        "under priors that have long tails and shrink towards no effect. Each condition also departed a little."
        f"{shared}{plate}{paired} For each condition:"
    )
    words = process_and_likelihood(spec.reference)[:-1]
    return " ".join([joint, *words, *sampling(posterior, results.interval)])
