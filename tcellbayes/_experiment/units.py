"""What the counts are: cells, events, percentages of a compartment or shares of an animal."""

import pandas as pd

from tcellbayes._files.options import Unit
from tcellbayes._files.sheets.cells import Cell, Findings, option

PERCENTAGES: tuple[Unit, ...] = ("percent", "share")
MEANINGS: dict[Unit, str] = {
    "cells": "cell numbers",
    "events": "acquired events, comparable only within one compartment of one sample",
    "percent": "percentages or fractions of each compartment",
    "share": "percentages or fractions of the whole sample, over all compartments",
}


def sample_columns(frame: pd.DataFrame) -> list[str]:
    """The columns that identify one animal or well."""
    return [name for name in ("condition", "time_h", "replicate") if name in frame]


def compartment_columns(frame: pd.DataFrame) -> list[str]:
    """The columns that identify one organ of one animal, or one well."""
    return [*sample_columns(frame), "compartment"]


def whole_columns(frame: pd.DataFrame, unit: Unit) -> list[str]:
    """The columns that identify the whole that percentages in this unit are of."""
    return compartment_columns(frame) if unit == "percent" else sample_columns(frame)


def last_generations(frame: pd.DataFrame) -> pd.Series:
    """The last generation in the gate of each row."""
    return frame["through" if "through" in frame else "generation"]


def without_idle_through(frame: pd.DataFrame) -> pd.DataFrame:
    """The table has the column ``through`` only if some gate is merged."""
    merged = (last_generations(frame) > frame["generation"]).any()
    return frame if merged else frame.drop(columns="through", errors="ignore")


def unit_from_sums(frame: pd.DataFrame) -> Unit | None:
    """The kind of percentage, if every compartment or else every sample adds up to 100, or every one to 1."""
    for unit in PERCENTAGES:
        counts = frame.groupby(whole_columns(frame, unit), sort=False)["count"]
        sums, gaps = counts.sum(), counts.count() < counts.size()
        for whole in (100, 1):
            full = sums.between(0.95 * whole, 1.03 * whole)  # gates miss some events, and values are rounded
            if full.any() and (full | (sums == 0) | (gaps & (sums < whole))).all():
                return unit
    return None


def titled_unit(frame: pd.DataFrame, title: Cell | None, findings: Findings) -> Unit | None:
    """Percent, if a title says so and the values allow it."""
    if title is None:
        return None
    if not resembles_percentages(frame, 110):
        findings.warn(f"The values are too large to be the percentages of which {title} speaks.")
        return None
    findings.note(f"The title {title} says that the values are percentages.")
    return "percent"


def infer_unit(frame: pd.DataFrame, hint: Unit | None, findings: Findings) -> Unit:
    """The unit, from what the headers hint and the values add up to."""
    summed = unit_from_sums(frame)
    remedy = f"If not, use {option('unit')}."
    if hint == "events":
        findings.note(f"The values are {MEANINGS[hint]}. {remedy}")
        return hint
    if summed:
        tell = findings.note if hint == summed else findings.warn
        tell(f"Going by their sums, the values are {MEANINGS[summed]}. {remedy}")
        return summed
    if hint:
        findings.warn(f"The values do not add up to 100 or 1; they were taken as {MEANINGS[hint]}. {remedy}")
        return hint
    if resembles_percentages(frame):
        findings.warn(f"The values were taken as cell numbers, though they are as small as percentages. {remedy}")
    return "cells"


def resembles_percentages(frame: pd.DataFrame, most: float = 103) -> bool:
    """Whether no compartment adds up to more than a percentage could."""
    return bool(frame.groupby(compartment_columns(frame))["count"].sum().max() <= most)
