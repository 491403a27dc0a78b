"""The page of a comparison between conditions."""

import os
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from tcellbayes._contrasts import wording
from tcellbayes._contrasts.comparison import FINDING, INDEX, PARAMETER, Contrasts
from tcellbayes._errors import NOT_CONVERGED
from tcellbayes._quantities.courses import curves_of
from tcellbayes._quantities.meanings import family, meaning
from tcellbayes._report.pages import display_tables
from tcellbayes._report.pages.display_tables import judged, with_interval
from tcellbayes._report.pages.page import Picture, Section, Table, Text, page_path, write_page
from tcellbayes._report.plots import contrasts as plots
from tcellbayes._report.plots.courses import in_groups
from tcellbayes._report.plots.svg import uncollected

_MOST_OPEN = 4  # conditions whose sentences stand open
_TOGETHER = 3  # conditions in one figure of parameters, which then fits a printed page


@uncollected()
def write_comparison(contrasts: Contrasts, path: str | os.PathLike[str]) -> Path:
    path, reference, interval = page_path(path), contrasts.reference, contrasts.interval
    names = list(contrasts.table.index.unique("condition"))
    grades = (
        f"A difference is clear if it lies outside wider intervals that hold all of a condition's findings at once "
        f"with probability {100 * interval.prob:g}%, and likely if only its own interval excludes no difference. The "
        "fits say nothing of variation between donors or repeats of the whole experiment; effects does."
    )
    words = {name: [Text(text, lead) for lead, text in contrasts.sentences(name)] for name in names}
    curves = {name: curves_of(posterior, interval) for name, posterior in contrasts.posteriors.items()}
    alarms = [Text(text, tone="bad") for text in contrasts.notices if NOT_CONVERGED in text or "MISSES" in text]
    notes = [text for text in contrasts.notices if Text(text, tone="bad") not in alarms]
    few = len(names) <= _MOST_OPEN
    sections = [
        Section("Findings", [*alarms, Picture(plots.findings(contrasts), grades, "findings")]),
        *(Section(f"{name} against {reference}", words[name], folded=not few) for name in names),
        *[Section("Notes", notes)] * bool(notes),
        Section("Courses", [Picture(figure, name="courses") for figure in in_groups(curves, interval)]),
        Section("The findings in numbers", list(_tables(contrasts, FINDING, "Finding")), folded=True),
        Section("Under other priors", list(_alternatives(contrasts)), folded=True),
        *_indices(contrasts),
        Section("Parameters and derived quantities", list(_parameters(contrasts, names)), folded=True),
        Section("The fits", [Table(_fits(contrasts))], folded=True),
    ]
    subtitle = f"Reference: {reference}. Estimates are posterior medians with {interval} credible intervals."
    converged = contrasts.table.attrs["converged"]
    return write_page(path, "Comparison of conditions", sections, subtitle=subtitle, converged=converged)


def _tables(contrasts: Contrasts, kind: str, head: str) -> Iterator[Table]:
    for name, rows in contrasts.by_condition(kind):
        if len(rows):
            shown = display_tables.contrasts(rows, (head, "Reference", "Condition"))
            yield Table(shown, f"{name} against {contrasts.reference}.")


def _indices(contrasts: Contrasts) -> Iterator[Section]:
    if tables := list(_tables(contrasts, INDEX, "Index")):
        yield Section(
            "Proliferation indices", [Picture(plots.indices(contrasts), name="indices"), *tables], folded=True
        )


def _alternatives(contrasts: Contrasts) -> Iterator[str | Table]:
    yield "The priors of both fits are changed alike: to half their strength (prior^0.5), twice it, or in a refit."
    table = contrasts.alternatives.join(contrasts.table[["label", "unit", "survives"]]).dropna(subset="survives")
    for name, rows in table.groupby("condition", sort=False):
        columns = {
            "heading": [Text("", label) for label in rows["label"]],
            "Priors": rows.index.get_level_values("alternative"),
            "Change": [wording.change(row) for _, row in rows.iterrows()],
            "Still likely": rows["holds"].map({1: "yes", 0: "no"}).fillna("does not count").to_numpy(),
        }
        frame = pd.DataFrame(columns)
        frame.attrs = contrasts.table.attrs
        yield Table(frame, f"The clear and likely differences of {name}.")


def _parameters(contrasts: Contrasts, names: list[str]) -> Iterator[Text | Picture | Table]:
    yield from (Text(contrasts.of_parameters(name), f"{name}.") for name in names)
    for first in range(0, len(names), _TOGETHER):
        for derived in (False, True):
            figure = plots.parameters(contrasts, derived, names[first : first + _TOGETHER])
            yield Picture(
                figure, "What lies beyond the axis is drawn at its end.", "derived" if derived else "parameters"
            )
    for name, rows in contrasts.by_condition(PARAMETER):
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
