"""The page of a comparison between conditions."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path

import pandas as pd

from tcellbayes._contrasts import wording
from tcellbayes._contrasts.comparison import FINDING, INDEX, PARAMETER, Contrasts
from tcellbayes._contrasts.survival import in_words
from tcellbayes._errors import NOT_CONVERGED
from tcellbayes._quantities.meanings import family, meaning
from tcellbayes._report.pages import display_tables
from tcellbayes._report.pages.display_tables import judged, with_interval
from tcellbayes._report.pages.page import Picture, Section, Table, Text, page_path, write_page
from tcellbayes._report.plots import contrasts as plots
from tcellbayes._report.plots.courses import in_groups
from tcellbayes._report.plots.svg import uncollected

_MOST_OPEN = 4  # conditions whose sentences stand open
_TOGETHER = 3  # conditions in one figure of indices or parameters, which then fits a printed page


@uncollected()
def write_comparison(contrasts: Contrasts, path: str | os.PathLike[str]) -> Path:
    path, reference, interval = page_path(path), contrasts.reference, contrasts.interval
    names = contrasts.conditions
    grades = (
        "A difference is likely if its interval does not cross the vertical line. It is clear if that still holds once "
        "the intervals are widened to contain all of the condition's findings together, with probability "
        f"{100 * interval.prob:g}%. The intervals leave out variation between donors and between repeats of the "
        "experiment; for that, use the command effects."
    )
    words = {name: [Text(text, lead) for lead, text in contrasts.sentences(name)] for name in names}
    alarms = [Text(text, tone="bad") for text in contrasts.notices if NOT_CONVERGED in text or "MISSES" in text]
    notes = [text for text in contrasts.notices if Text(text, tone="bad") not in alarms]
    few = len(names) <= _MOST_OPEN
    sections = [
        Section("Findings", [*alarms, Picture(plots.findings(contrasts), grades, "findings")]),
        *(Section(f"{name} against {reference}", words[name], folded=not few) for name in names),
        *[Section("Notes", notes)] * bool(notes),
        Section("Courses", [Picture(figure, name="courses") for figure in in_groups(contrasts.curves, interval)]),
        Section("The findings in numbers", list(_tables(contrasts, FINDING, "Finding")), folded=True),
        Section("Under other priors", list(_alternatives(contrasts)), folded=True),
        *_indices(contrasts),
        Section("Parameters and derived quantities", list(_parameters(contrasts)), folded=True),
        Section("The fits", [Table(_fits(contrasts))], folded=True),
    ]
    subtitle = f"Reference: {reference}. Estimates are posterior medians with {interval} credible intervals."
    converged = contrasts.table.attrs["converged"]
    return write_page(path, "Comparison of conditions", sections, subtitle=subtitle, converged=converged)


def _tables(contrasts: Contrasts, kind: str, head: str) -> Iterator[Table]:
    for name in contrasts.conditions:
        if len(rows := contrasts.rows(name, kind)):
            shown = display_tables.contrasts(rows, (head, "Reference", "Condition"))
            yield Table(shown, f"{name} against {contrasts.reference}.")


def _indices(contrasts: Contrasts) -> Iterator[Section]:
    if names := [name for name in contrasts.conditions if len(contrasts.rows(name, INDEX))]:
        pictures = [Picture(plots.indices(contrasts, some), name="indices") for some in _in_figures(names)]
        yield Section("Proliferation indices", [*pictures, *_tables(contrasts, INDEX, "Index")], folded=True)


def _in_figures(names: Sequence[str]) -> list[Sequence[str]]:
    return [names[first : first + _TOGETHER] for first in range(0, len(names), _TOGETHER)]


def _alternatives(contrasts: Contrasts) -> Iterator[str | Table]:
    yield "Each clear or likely difference is estimated again, with the priors of both fits changed in the same way."
    table = contrasts.alternatives.join(contrasts.table[["label", "unit", "survives"]]).dropna(subset="survives")
    for name, rows in table.groupby("condition", sort=False):
        columns = {
            "Finding": rows["label"].mask(rows["label"].duplicated(), "").to_numpy(),
            "Under": [in_words([alternative]) for alternative in rows.index.get_level_values("alternative")],
            "Change": [wording.change(row) for _, row in rows.iterrows()],
            "Still likely": rows["holds"].map({1: "yes", 0: "no"}).fillna("cannot be judged").to_numpy(),
        }
        frame = pd.DataFrame(columns)
        frame.attrs = contrasts.table.attrs
        yield Table(frame, f"{name} against {contrasts.reference}.")


def _parameters(contrasts: Contrasts) -> Iterator[Text | Picture | Table]:
    yield from (Text(contrasts.of_parameters(name), f"{name}.") for name in contrasts.conditions)
    for some in _in_figures(contrasts.conditions):
        for name, derived in (("parameters", False), ("derived", True)):
            yield Picture(plots.parameters(contrasts, derived, some), "What lies beyond the axis is at its end.", name)
    for name in contrasts.conditions:
        rows = contrasts.rows(name, PARAMETER)
        meanings = [meaning(contrasts.posteriors[contrasts.reference].spec, family(key)) for key in rows.index]
        columns = {
            "heading": [Text("", f"{label} ({unit})") for label, unit, _ in meanings],
            "Name": rows.index,
            "Reference": rows["reference_median"],
            "Condition": rows["median"],
            "Ratio": with_interval(rows["ratio"], rows["ratio_lower"], rows["ratio_upper"]),
        }
        yield Table(judged(rows, columns), f"{name} against {contrasts.reference}.")


def _fits(contrasts: Contrasts) -> pd.DataFrame:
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
        for name, posterior in contrasts.posteriors.items()
    )
