"""A table of findings in words, for the terminal and the pages alike."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from tcellbayes._quantities.catalogue import FINDINGS, UNITS
from tcellbayes._quantities.findings import ABSENT, BEYOND, FOUND
from tcellbayes._quantities.meanings import family, member


def amount(value: float, unit: str) -> str:
    """Three significant digits, without the unit, and at most four decimals. A fraction becomes a percentage."""
    value = float(f"{round(UNITS[unit].factor * value, 4):.3g}")
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:#.3g}" if abs(value) >= 0.1 else f"{value:z.2g}"


def with_unit(value: float, unit: str) -> str:
    return amount(value, unit) + UNITS[unit].suffix


def between(lower: float, upper: float, unit: str) -> str:
    return f"{amount(lower, unit)} to {with_unit(upper, unit)}"


def estimate(row: pd.Series) -> str:
    if row["status"] == ABSENT:
        return "does not apply"
    if row["status"] == BEYOND:
        return "probably " * bool(row["lower"] < row["end"]) + "after the last harvest"
    return with_unit(row["median"], row["unit"])


def span(row: pd.Series) -> str:
    """The interval."""
    if row["status"] == ABSENT:
        return ""
    if np.isinf(row["upper"]):
        return f"{with_unit(row['lower'], row['unit'])} or later"
    return between(row["lower"], row["upper"], row["unit"])


def enumerated(labels: Iterable[str]) -> str:
    """Labels within a sentence."""
    return "; ".join(label[0].lower() + label[1:] for label in labels)


def reasons(table: pd.DataFrame) -> list[str]:
    """That the cells do not divide, or that none leave: why much of the table is empty."""
    rows = table[table.index.isin(["divided_share", "departure_share"]) & (table["status"] == FOUND)]
    return [note for note in rows["note"] if note]


def sentences(table: pd.DataFrame) -> str:
    """A paragraph on what the data show. What rests on the prior is left to the verdict."""
    firm = table[(table["status"] != ABSENT) & (table["prior_driven"] == 0)]
    firm = firm[(firm.index != "departure_share") | (firm["note"] == "")]  # its note says it all
    names = sorted(firm.index, key=lambda name: list(FINDINGS).index(family(name)))
    return " ".join([*reasons(table), *(_sentence(name, firm.loc[name]) for name in names)])


def as_text(table: pd.DataFrame) -> str:
    """The table, and any reason that most of it is empty."""
    rows = [("Finding", "Median", table.columns.name or "", "")]
    for _, row in table.iterrows():
        rows.append((row["label"], estimate(row), span(row), "prior-driven" * int(row["prior_driven"])))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    return "\n".join([*lines, *reasons(table)])


def _sentence(name: str, row: pd.Series) -> str:
    sentence, beyond = FINDINGS[family(name)].sentence, FINDINGS[family(name)].beyond
    if row["status"] == BEYOND:
        return beyond if row["lower"] >= row["end"] else f"Probably {beyond[0].lower()}{beyond[1:]}"
    if name == "divided_share" and row["note"]:
        return f"At most {with_unit(row['upper'], row['unit'])} of them could have divided."
    return sentence.format(f"{estimate(row)} ({span(row)})", organ=member(name))
