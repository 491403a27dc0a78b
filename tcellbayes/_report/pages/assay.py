"""The page of an assay."""

import os
from pathlib import Path

import pandas as pd

from tcellbayes._assay import wording
from tcellbayes._assay.analysis import Analysis
from tcellbayes._posterior.summary import Interval
from tcellbayes._quantities.indices import INDICES, NOTATION
from tcellbayes._report.pages.page import Picture, Section, Table, Text, page_path, write_page
from tcellbayes._report.plots import assay as plots
from tcellbayes._report.plots.svg import uncollected

_OF_THE_CURVE = {
    "ic50": "IC50: the dose that halves the control's division index",
    "ic50_ratio": "IC50 over that of the reference group",
    "ec50": "EC50: the dose with half of the greatest effect",
    "ec50_ratio": "EC50 over that of the reference group",
    "hill_slope": "Hill slope",
    "donor_spread": "Spread of potency between donors (fold, one standard deviation)",
    "auc": "Area under the curve of suppression (%)",
}
_INDICES = {name: label for name, (label, *_) in INDICES.items()}
_MAIN_INDICES = ("division_index", "percent_divided")
_SIGNS = {"at most": "≤ ", "at least": "≥ ", "either way": "≈ ", "": ""}


@uncollected()
def write_assay(analysis: Analysis, interval: Interval, path: str | os.PathLike[str]) -> Path:
    path, summary, findings = page_path(path), analysis.summary(interval), analysis.findings
    opening = [Text(text, lead) for lead, text in wording.sentences(analysis, summary)]
    first = {"suppression": "Suppression (%)"} | {name: _INDICES[name] for name in _MAIN_INDICES}
    changes = {f"{name}_change": label for name, label in _INDICES.items()}
    formulas = " ".join(f"{label} = {formula}." for label, _, formula in INDICES.values())
    sections = [
        Section("Result", [*opening, *(Text(warning, tone="note") for warning in findings.warnings)]),
        Section("The response", [Picture(plots.responses(analysis, interval), name="response")]),
        Section("The generations", [Picture(plots.generations(analysis), name="generations")]),
        Section(
            "In numbers",
            [
                *_by_level(analysis, summary, first, "Means."),
                *_of_the_curve(summary, len(analysis.series) > 1),
                *_by_level(analysis, summary, changes, f"Each index minus that of {analysis.design.control}."),
            ],
        ),
        Section("Methods", [wording.methods(analysis, interval)]),
        Section(
            "All five indices",
            [*_by_level(analysis, summary, _INDICES, "Means."), Text(f"{NOTATION} {formulas}", tone="small")],
            folded=True,
        ),
        Section("Each well", [_wells(analysis.well_table(interval))], folded=True),
    ]
    if notes := findings.plain_notes:
        sections.append(Section("How the table was read", notes, folded=True))
    subtitle = f"{analysis.harvest.name}: {wording.heading(analysis)}. In brackets are {interval} intervals."
    return write_page(path, "Proliferation assay", sections, subtitle=subtitle, converged=analysis.converged)


def _worded(rows: pd.DataFrame) -> list[str]:
    return [
        wording.estimate(row).replace(" to ", "\N{NO-BREAK SPACE}to\N{NO-BREAK SPACE}") for _, row in rows.iterrows()
    ]


def _table(frame: pd.DataFrame, like: pd.DataFrame, caption: str) -> Table:
    frame.attrs = like.attrs
    return Table(frame, caption)


def _by_level(analysis: Analysis, summary: pd.DataFrame, labels: dict[str, str], caption: str) -> list[Table]:
    """A row for each dose or condition, and a column for each of those quantities that there are."""
    rows = summary[summary["quantity"].isin(labels)]
    if rows.empty:
        return []
    keys = ["group", "condition"]
    texts = rows.assign(text=_worded(rows)).pivot(index=keys, columns="quantity", values="text")
    order = [(series.group, level) for series in analysis.series for level in series.responses]
    texts = texts.loc[[key for key in order if key in texts.index], [name for name in labels if name in texts]]
    frame = texts.rename(columns=labels).fillna("–").reset_index(drop=True)
    if analysis.wells.table["donor"].any():
        frame["Donors"] = rows.groupby(keys)["donors"].min()[texts.index].to_numpy()
    frame.insert(0, "Dose" if analysis.design.doses else "Condition", texts.index.get_level_values(1))
    if len(analysis.series) > 1:
        frame["heading"] = [Text("", group) for group in texts.index.get_level_values(0)]
    return [_table(frame, summary, caption)]


def _of_the_curve(summary: pd.DataFrame, grouped: bool) -> list[Table]:
    rows = pd.concat([summary[summary["quantity"] == name] for name in _OF_THE_CURVE])
    columns = {"Quantity": rows["quantity"].map(_OF_THE_CURVE), "Group": rows["group"], "Estimate": _worded(rows)}
    frame = pd.DataFrame(columns).drop(columns=[] if grouped else "Group").reset_index(drop=True)
    return [_table(frame, summary, "The curve.")] * bool(len(rows))


def _wells(wells: pd.DataFrame) -> Table:
    frame = wells[[name for name in ("group", "donor", "condition", "well") if name in wells]].rename(columns=str.title)
    for name in _MAIN_INDICES:
        ends = {"median": wells[name], "lower": wells[f"{name}_lower"], "upper": wells[f"{name}_upper"], "bound": ""}
        signs = wells.get(f"{name}_bound", [""] * len(wells))
        frame[_INDICES[name]] = [_SIGNS[s] + text for s, text in zip(signs, _worded(pd.DataFrame(ends)), strict=True)]
    further = {
        "Suppression (%)": wells["suppression"],
        "Undivided events": wells["undivided_events"].round().astype("Int64"),
        "Their weight (%)": 100 * wells["undivided_weight"],
    }
    caption = "The weight is the undivided cells' share of the cohort from which the indices are computed."
    return _table(frame.assign(**further).dropna(axis=1, how="all"), wells, caption)
