"""The page of a study's effects."""

import os
from pathlib import Path

import pandas as pd

from tcellbayes._contrasts.dependence import Dependence
from tcellbayes._quantities.catalogue import COHORT
from tcellbayes._report.pages.display_tables import contrasts, with_interval
from tcellbayes._report.pages.page import Picture, Section, Table, Text, page_path, write_page
from tcellbayes._report.plots.effects import plot
from tcellbayes._report.plots.svg import uncollected

_MOST_OPEN = 4  # terms whose sentences stand open


@uncollected()
def write_effects(found: Dependence, path: str | os.PathLike[str]) -> Path:
    path, matrices, table = page_path(path), found.matrices, found.labelled(found.estimates.table)
    explanation = (
        "Each fit counts as one measurement of each finding, with its uncertainty and with its prior divided out. The "
        "intervals include the variation between fits. An effect is likely if its interval excludes 1. It is "
        "clear if that still holds once the intervals are widened to contain all the effects together, with "
        f"probability {100 * found.interval.prob:g}%. For shares, the ratio is one of odds. {COHORT}"
    )
    notices = [Text(notice, tone="note") for notice in found.notices]
    words = {term: [Text(text, lead) for lead, text in sentences] for term, sentences in found.sentences()}
    caption = "Points are the fits' own estimates. The fitted response holds any further covariates at their reference."
    responses = [Picture(plot(found, name), caption) for name in matrices.formula.covariates]
    tables = [
        Table(contrasts(rows, ("Finding", "From", "To"), ratios=True), f"{matrices.describe(str(term))}.")
        for term, rows in table.groupby("term", sort=False)
    ]
    noted = table[table["note"] != ""].drop_duplicates("label").groupby("note", sort=False)["label"]
    notes = [Text(str(note), f"{'. '.join(labels)}.", "small") for note, labels in noted]
    sections = [
        Section("Findings", [*notices, Picture(plot(found, responses=False), explanation)]),
        *(Section(term, blocks, folded=len(words) > _MOST_OPEN) for term, blocks in words.items()),
        Section("Responses", responses),
        Section("The effects in numbers", [*tables, *notes], folded=True),
        Section("The fits", [*_variation(found), Table(_design(found), "The design.")], folded=True),
    ]
    subtitle = f"{len(found.fits)} fits, seed {found.seed}. "
    subtitle += f"Estimates are posterior medians with {found.interval} credible intervals."
    return write_page(
        path, f"Effects of {matrices.formula.text}", sections, subtitle=subtitle, converged=found.converged
    )


def _design(found: Dependence) -> pd.DataFrame:
    covariates = found.matrices.table.map(lambda x: x if isinstance(x, str) else f"{x:.12g}")
    covariates = covariates.rename(columns=lambda name: name[0].upper() + name[1:])
    fits = found.fits.rename_axis("Fit").reset_index(name="Converged")
    return pd.concat([fits["Fit"], covariates, fits["Converged"]], axis=1)


def _variation(found: Dependence) -> list[Table]:
    table = found.estimates.variation
    if table.empty:
        return []
    table = table.assign(cell=with_interval(table["median"], table["lower"], table["upper"])).reset_index()
    wide = table.pivot(index="label", columns="between", values="cell")
    wide = wide.loc[table["label"].unique(), table["between"].unique()].add_prefix("Between ").rename_axis("Finding")
    caption = "Variation, as standard deviations of the logarithm (of the odds, for shares): 0.1 is about 10%."
    return [Table(found.labelled(wide), caption)]
