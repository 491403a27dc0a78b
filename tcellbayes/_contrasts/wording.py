"""A table of contrasts in sentences: what is clear, what is likely, and how large a difference the rest allow."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from tcellbayes._contrasts.evidence import CLEAR, LIKELY, NO_EVIDENCE
from tcellbayes._quantities.catalogue import UNITS
from tcellbayes._quantities.sentences import amount, enumerated, with_unit

LATE = "after the last harvest"
_LEADS = {CLEAR: "Clear:", LIKELY: "Likely:", NO_EVIDENCE: "No evidence of a difference; the data allow:"}


class Sentence(NamedTuple):
    lead: str
    text: str

    def __str__(self) -> str:
        return f"{self.lead} {self.text}"


def graded(rows: pd.DataFrame, ratios: bool = False) -> Iterator[Sentence]:
    """A sentence for each grade that some row has, and one for what the priors decide.

    `rows` need ``label``, ``unit``, ``evidence``, ``prior_driven``, ``prob_higher`` and a ratio with its interval. With
    `ratios` that is all; otherwise they need the difference too. The two medians are quoted where they are given.
    """
    rows = rows[rows["prob_higher"].notna()]
    driven = rows["prior_driven"] == 1
    for grade, lead in _LEADS.items():
        if len(chosen := rows[(rows["evidence"] == grade) & ~driven]):
            clause = _allowed if grade == NO_EVIDENCE else _stated
            yield Sentence(lead, f"{enumerated(clause(row, ratios) for _, row in chosen.iterrows())}.")
    if driven.any():
        yield Sentence("The priors decide:", f"{enumerated(rows['label'][driven])}.")


def change(row: pd.Series, ratios: bool = False, form: str = "{} ({})") -> str:
    """Such as ``+11 h (+9.1 to +13 h)``, on the scale that suits the row's unit."""
    name, suffix = _scale(row, ratios)
    if np.isnan(row[name]):
        return bounds(row, ratios)
    return form.format(_number(row, name) + suffix, bounds(row, ratios).removesuffix(suffix))


def bounds(row: pd.Series, ratios: bool = False) -> str:
    """The interval alone. It is open on the side of a time that may lie beyond the last harvest."""
    name, suffix = _scale(row, ratios)
    lower, upper = f"{name}_lower", f"{name}_upper"
    no_lower, no_upper = not row[lower] > (0 if name == "ratio" else -np.inf), not row[upper] < np.inf
    if no_lower and no_upper:
        return "any size"
    if no_lower or no_upper:
        return f"{_number(row, lower if no_upper else upper)}{suffix} or {'more' if no_upper else 'less'}"
    return f"{_number(row, lower)} to {_number(row, upper)}{suffix}"


def side(row: pd.Series, column: str) -> str:
    """One of the two medians."""
    return LATE if np.isnan(row[column]) else with_unit(row[column], row["unit"])


def _stated(row: pd.Series, ratios: bool) -> str:
    both = "median" in row and (row["unit"] == "h" or row[["median", "reference_median"]].notna().all())
    if not both:
        return f"{row['label']}, {change(row, ratios)}"
    sides = f"{side(row, 'median')} against {side(row, 'reference_median')}"
    return f"{row['label']}, {sides} ({change(row, ratios, '{}, {}')})"


def _allowed(row: pd.Series, ratios: bool) -> str:
    return f"{row['label']}, {bounds(row, ratios)}"


def _scale(row: pd.Series, ratios: bool) -> tuple[str, str]:
    if ratios or UNITS[row["unit"]].by_ratio:
        return "ratio", " times" + " the odds" * (row.get("scale") == "logit")
    return "difference", UNITS[row["unit"]].change_suffix


def _number(row: pd.Series, column: str) -> str:
    if column.startswith("ratio"):
        return _ratio(row, column)
    size = abs(UNITS[row["unit"]].factor * row[column])
    digits = f"{size:,.0f}" if size >= 9.95 else f"{size:.1f}" if size >= 0.995 else f"{size:.2f}"
    return ("−" if row[column] < 0 else "+") + digits


def _ratio(row: pd.Series, column: str) -> str:
    """Three digits, or more where those would hide a small effect, or the side of 1 on which an interval ends."""
    steps = {name: abs(row[name] - 1) for name in ("ratio", "ratio_lower", "ratio_upper") if 0 < row[name] < np.inf}
    if 1e-7 < (widest := max(steps.values(), default=0)) < 0.1:
        return f"{row[column]:.{1 - int(np.floor(np.log10(widest)))}f}"
    return f"{row[column]:.3f}" if column != "ratio" and steps.get(column, 1) < 0.005 else amount(row[column], "ratio")
