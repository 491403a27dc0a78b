"""The verdict and the tables as a reader sees them: headed in words, with intervals in one cell."""

from typing import Any

import numpy as np
import pandas as pd

from tcellbayes._contrasts import wording
from tcellbayes._model.specification import Specification
from tcellbayes._posterior.posterior import Posterior
from tcellbayes._posterior.summary import Interval
from tcellbayes._posterior.verdict import Verdict, describe_changes
from tcellbayes._process.network import BY_ORGAN
from tcellbayes._quantities import sentences
from tcellbayes._quantities.catalogue import COHORT
from tcellbayes._quantities.indices import INDICES
from tcellbayes._quantities.meanings import family, meaning
from tcellbayes._report.pages.page import Section, Table, Text, cell, fragment
from tcellbayes._report.tables import Tables
from tcellbayes._sensitivity.refutation import conflicts_of
from tcellbayes._sensitivity.verdict import describe_findings, verdict_of


def notebook_view(posterior: Posterior) -> str:
    tables = Tables(posterior, Interval())
    table = Table(estimates(posterior.spec, tables.parameters), "Parameters.")
    heading = Text(f"{run_line(posterior)}.", f"Fit of {posterior.spec.data._name}.")
    rest = Section("Errors, notices and parameters", [*small_print(posterior), table])
    return fragment([heading, *findings(tables), *verdict(tables)], rest)


def run_line(posterior: Posterior) -> str:
    chains, draws = posterior.shape
    return f"{chains} chain{'s' * (chains > 1)} of {draws:,} draws, seed {posterior.run['seed']}"


def findings(tables: Tables) -> list[str | Text | Table]:
    table = tables.noted_findings
    columns = {
        "Finding": table["label"],
        "Median": table.apply(sentences.estimate, axis=1),
        "Interval": table.apply(sentences.span, axis=1),
        "prior_driven": table["prior_driven"],
    }
    doubt = Text("These findings may be wrong: see the verdict.", "The model MISSES the data.", "bad")
    return [*[doubt] * (not tables.posterior.verdict.fits), *sentences.reasons(table), Table(like(table, columns))]


def meanings(tables: Tables) -> list[str | Text | Table]:
    """The findings in sentences, and what each is."""
    table = tables.noted_findings
    terms = [Text(row["definition"], f"{row['label']} ({name}).", "small") for name, row in table.iterrows()]
    return [*filter(None, [sentences.sentences(table)]), *terms, Text(COHORT, tone="small")]


def verdict(tables: Tables) -> list[Text]:
    posterior = tables.posterior
    determined = describe_findings(posterior, tables.noted_findings["prior_driven"] == 1)
    in_conflict = bool(conflicts_of(posterior)["contradicted"].any())
    changes = [Text(text, tone="note") for text in describe_changes(posterior.run)]
    return [*checks(posterior.verdict, determined, in_conflict), *changes]


def checks(passed: Verdict, determined: str, in_conflict: bool = False) -> list[Text]:
    """The three questions of a verdict, each in its box."""
    return [
        Text(passed.convergence, "Did it converge?", "good" if passed.converged else "bad"),
        Text(passed.fit, "Does the model fit?", "good" if passed.fits else "bad"),
        Text(determined, "What do the data determine?", "bad" if in_conflict else "note"),
    ]


def small_print(posterior: Posterior) -> list[Text]:
    """The rest of the verdict."""
    whole, changes = verdict_of(posterior), describe_changes(posterior.run)
    paragraphs = {
        "How large were the errors?": whole.noise,
        "How the data were used.": " ".join(text for text in whole.notices if text not in changes),
        "How they were read.": " ".join(posterior.spec.data.notes),
    }
    return [Text(text, lead) for lead, text in paragraphs.items() if text]


def estimates(spec: Specification, table: pd.DataFrame) -> pd.DataFrame:
    """Of parameters or of derived quantities."""
    meanings = [meaning(spec, family(name)) for name in table.index]
    columns = {
        "heading": [Text(definition, f"{label} ({unit}).") for label, unit, definition in meanings],
        "Name": table.index,
        "Median": table["median"],
        "Interval": _ranges(table["lower"], table["upper"]),
        "Prior's interval": _ranges(table["prior_lower"], table["prior_upper"]),
        "Narrowing": fixed(table["narrowing"], ".2f"),
        "Shift": fixed(table["shift"], ".1f"),
        "prior_driven": table["prior_driven"],
    }
    return like(table, columns)


def indices(tables: Tables) -> pd.DataFrame:
    """Where the organs share their dynamics and hold no naive cells, the first stands for all."""
    table, net = tables.indices, tables.spec.network
    if len(organs := net.organs) > 1 and net.outside != BY_ORGAN and not net.naive_pool:
        table = table[~table["compartment"].isin(organs[1:])].replace({"compartment": {organs[0]: "each organ"}})
    marks = np.where(table["prior_driven"], ", prior-driven", "")
    median, lower, upper = (table[name].round(3) for name in ("median", "lower", "upper"))
    ranges = " (" + _ranges(lower, upper).str.replace(" ", "\N{NO-BREAK SPACE}") + ")"
    cells = median.map(cell) + ranges.where(lower.map(cell) != upper.map(cell), "") + marks
    keys = ["compartment", "time_h"]
    wide = table.assign(cell=cells).pivot(index=keys, columns="quantity", values="cell")
    wide = wide.reindex(pd.MultiIndex.from_frame(table[keys].drop_duplicates()), columns=list(INDICES)).reset_index()
    columns = {"Compartment": wide["compartment"]} if organs else {}
    columns["Time"] = wide["time_h"].map("{:g}\N{NO-BREAK SPACE}h".format)
    columns |= {f"{label}, {formula}": wide[name].fillna("–") for name, (label, _, formula) in INDICES.items()}
    return like(table, columns)


def misfit(tables: Tables) -> pd.DataFrame:
    table = tables.misfit
    columns = {
        "Harvest": [f"{time:g} h" for time in table.index],
        "Misplaced cells": fixed(table["misplaced"], ".1%"),
        "Scatter": fixed(table["scatter"], ".1%"),
        "Data inside 90% bands": fixed(table["coverage_90"], ".0%"),
    }
    return like(table, columns | ({"Expected / observed total": table["total_ratio"]} if tables.spec.totals else {}))


def chains(tables: Tables) -> pd.DataFrame:
    table = tables.chains.reset_index()
    table["log_density"] = fixed(table["log_density"], ",.1f")
    heads = {name: "BFMI" if name == "bfmi" else name.replace("_", " ").capitalize() for name in table.columns}
    return like(table, {head: table[name] for name, head in heads.items()})


def mixing(tables: Tables) -> pd.DataFrame:
    table = tables.parameters
    table = table.loc[table[["ess_bulk", "ess_tail"]].min(axis=1).sort_values().index[:10]]
    columns = {
        "Name": table.index,
        "Bulk ESS": fixed(table["ess_bulk"], ",.0f"),
        "Tail ESS": fixed(table["ess_tail"], ",.0f"),
        "R-hat": fixed(table["r_hat"], ".3f"),
        "prior_driven": table["prior_driven"],
    }
    return like(tables.chains, columns)


def judged(rows: pd.DataFrame, columns: dict[str, Any]) -> pd.DataFrame:
    """Those columns, and then how sure each contrast's direction is."""
    higher = rows["prob_higher"]
    columns = columns | {
        "P(higher)": np.select(
            [higher.isna(), higher > 0.999, higher < 0.001], ["–", "> 0.999", "< 0.001"], higher.map("{:.3f}".format)
        ),
        "Evidence": rows["evidence"].where(higher.notna(), "–"),
        "prior_driven": rows["prior_driven"],
    }
    return like(rows, columns)


def contrasts(rows: pd.DataFrame, heads: tuple[str, str, str], ratios: bool = False) -> pd.DataFrame:
    """Contrasts in their own units. `heads` are those of the label and of the two medians."""
    texts = [
        (wording.side(row, "reference_median"), wording.side(row, "median"), wording.change(row, ratios))
        if pd.notna(row["prob_higher"])
        else ("–", "–", "–")
        for _, row in rows.iterrows()
    ]
    columns = dict(pd.DataFrame(texts, rows.index, [*heads[1:], "Change"]).items())
    return judged(rows, {heads[0]: rows["label"], **columns})  # type: ignore[dict-item]


def with_interval(centre: pd.Series, lower: pd.Series, upper: pd.Series) -> list[str]:
    """A line may break before the interval, but not inside it."""
    rows = zip(centre, lower, upper, strict=True)
    return ["{} ({}\N{NO-BREAK SPACE}to\N{NO-BREAK SPACE}{})".format(*map(cell, row)) for row in rows]


def _ranges(lower: pd.Series, upper: pd.Series) -> pd.Series:
    return lower.map(cell) + " to " + upper.map(cell)


def fixed(numbers: pd.Series, form: str) -> pd.Series:
    return numbers.map(lambda x: "–" if np.isnan(x) else format(x, f"z{form}").replace("-", "−"))


def like(table: pd.DataFrame, columns: dict) -> pd.DataFrame:
    """A table of those columns that keeps the other's interval and convergence labels."""
    frame = pd.DataFrame(columns).reset_index(drop=True)
    frame.attrs = dict(table.attrs)
    return frame
